"""The RRC (TS 36.331, unaligned PER) and RANAP (TS 25.413) content of transparent containers."""

from connectors.simulator.wire.elements import local_id, put_cell, put_history
from connectors.simulator.wire.per import IGNORE, Bits, ie, sized

_BANDS = (1, 2, 3, 4, 5, 7, 8, 12, 13, 17, 18, 19, 20, 25, 26, 28, 38, 39, 40, 41)
_RANAP_UE_HISTORY = 200


def _eutra_capability() -> bytes:
    bits = Bits().put(0b10, 2).zeros(4).put(4 - 1, 3)  # with feature groups; release 8; category 4
    bits.zeros(2).put(0b110000000, 9).zeros(2)  # ROHC profiles; physical layer
    bits.put(len(_BANDS) - 1, 6)
    for band in _BANDS:
        bits.put(band - 1, 6).zeros(1)
    bits.put(len(_BANDS) - 1, 6)
    for _ in _BANDS:  # from each band, every band needs measurement gaps
        bits.zeros(1).put(len(_BANDS) - 1, 6).put((1 << len(_BANDS)) - 1, len(_BANDS))
    return bits.put(0x7FCFFEBE, 32).zeros(7).done()


_EUTRA_CAPABILITY = sized(_eutra_capability())


def _put_capabilities(bits: Bits) -> Bits:
    """UE-CapabilityRAT-ContainerList."""
    return bits.put(1, 4).zeros(4).unaligned(_EUTRA_CAPABILITY)


#: UERadioAccessCapabilityInformation, around a UECapabilityInformation.
RADIO_CAPABILITY = Bits().zeros(5).unaligned(sized(_put_capabilities(Bits().zeros(7)).done())).done()


def handover_preparation(ue_id: int) -> bytes:
    """HandoverPreparationInformation. Its re-establishment information differs from UE to UE."""
    bits = _put_capabilities(Bits().zeros(4).put(0b0010, 4))
    return bits.put(0b100, 3).put((ue_id >> 16) % 504, 9).put(ue_id & 0xFFFF, 16).done()


def put_handover(bits: Bits, pci: int, c_rnti: int) -> Bits:
    """The body of an RRCConnectionReconfiguration with mobility control and security."""
    bits.zeros(4).put(0b010010, 6).zeros(5).put(pci, 9).put(5, 3).put(c_rnti, 16)  # T304 is between them
    bits.zeros(10).zeros(1).put(22, 10).zeros(21).zeros(1)  # common: PRACH, PUSCH, cyclic prefix
    return bits.zeros(4).put(1, 3)  # next hop chaining count


def handover_command(ue_id: int) -> bytes:
    bits = put_handover(Bits().put(4, 5).zeros(2), ue_id % 504, 100 + ue_id % 60_000)
    return Bits().zeros(5).unaligned(sized(bits.done())).done()


def source_to_target(handover_type: str, source_cell: str, target_cell: str, ue_id: int) -> bytes:
    seconds_in_cell = 1 + ue_id % 60
    if handover_type == "intralte":
        bits = put_cell(Bits().zeros(4).aligned(sized(handover_preparation(ue_id))), target_cell)
        return put_history(bits, source_cell, seconds_in_cell).done()
    # SourceRNC-ToTargetRNC-TransparentContainer with a target cell and extensions, and an empty
    # inter-RAT handover information (TS 25.331).
    rrc = Bits().zeros(5).unaligned(sized(b"\0")).done()
    bits = Bits().put(0b0_0000000_101, 11).aligned(sized(rrc))
    bits.zeros(2).put(1, 1).wide(local_id(target_cell), 2)  # one Iu instance, UE involved
    history = sized(put_history(Bits(), source_cell, seconds_in_cell).done())
    return bits.aligned(bytes(2) + ie(_RANAP_UE_HISTORY, IGNORE, history)).done()


def target_to_source(handover_type: str, ue_id: int) -> bytes:
    # The UMTS command is a HandoverToUTRANCommand that holds only its critical extension.
    return b"\0" + sized(handover_command(ue_id) if handover_type == "intralte" else b"\xff\x80")
