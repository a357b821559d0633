"""The cells of an S1 handover, from its target id and its source-to-target container."""

from contextlib import suppress
from zlib import crc32

from connectors.protocols.aper import OVERRUN, Bits, DecodeError, octets
from connectors.protocols.elements import last_visited_cell, read_cell
from connectors.protocols.identities import ran_plmn, within
from pipeline.events import Signalling

_TARGET_ID = 4
_CONTAINER = 104
_RANAP_UE_HISTORY = 200

#: The IEs that `read_cells` needs.
IES = frozenset({_TARGET_ID, _CONTAINER})

# The first bits of a TargetID: no extension, then the choice.
_TARGET_RNC = 1
_TARGET_GERAN_CELL = 2


def read_cells(event: Signalling, ies: dict[int, bytes]) -> None:
    container = octets(ies[_CONTAINER], 0)[0] if _CONTAINER in ies else b""
    if container:
        event.container = crc32(container) or 1
    target = ies.get(_TARGET_ID, b"\0")
    kind = target[0] >> 5
    # The MME does not look inside a container, so one that does not decode leaves the message valid.
    with suppress(DecodeError, *OVERRUN):
        if kind == _TARGET_GERAN_CELL:
            bits = Bits(target, 8)
            event.target_cell = within(ran_plmn(bits.fixed(3)), bits.take(32))
        elif kind == _TARGET_RNC:
            # The preambles of TargetRNC-ID and LAI take the first nine bits.
            _read_rnc_container(event, container, ran_plmn(target[2:5]))
        elif kind == 0:
            _read_enb_container(event, container)


def _read_enb_container(event: Signalling, container: bytes) -> None:
    """TS 36.413 9.2.1.7."""
    bits = Bits(container, 1)
    has_erabs, has_profile, _ = bits.take(1), bits.take(1), bits.take(1)
    bits.octets()
    if has_erabs:
        for _ in range(bits.take(8) + 1):
            bits.fixed(3)
            bits.octets()
    target_cell = read_cell(bits)
    if has_profile:
        bits.fixed(1)
    event.target_cell, event.source_cell = target_cell, last_visited_cell(bits)


def _read_rnc_container(event: Signalling, container: bytes, plmn: str) -> None:
    """TS 25.413 9.2.1.28."""
    bits = Bits(container, 1)
    *security, has_rnti, has_cell, has_mapping, has_extensions = (bits.take(1) for _ in range(10))
    bits.octets()
    bits.take(1)  # numberOfIuInstances
    if bits.take(1):  # relocationType
        bits.small()
    else:
        bits.take(1)
    for present, is_key in zip(security, (False, True, False, True, False, False), strict=True):
        if present and is_key:
            bits.fixed(16)
        elif present:
            bits.take(4)
    if has_rnti:
        bits.wide(2)
    if has_cell:
        event.target_cell = within(plmn, bits.wide(2) & 0xFFFFFFF)
    # Only an RNC sends a transport channel mapping, and only an eNB sends an LTE history.
    if has_extensions and not has_mapping and (history := bits.extensions().get(_RANAP_UE_HISTORY)):
        event.source_cell = last_visited_cell(Bits(octets(history, 0)[0]))
