"""X2AP (TS 36.423): names every message, and reads those of handover, setup, load and robustness."""

from collections.abc import Callable
from contextlib import suppress

from connectors.protocols import elements, trace, x2ap_load
from connectors.protocols.aper import OVERRUN, Bits, DecodeError, Enumeration, fields, items, octets
from connectors.protocols.identities import ran_plmn, within
from connectors.protocols.rrc_logs import read_rlf_report
from connectors.protocols.tunnels import read_tunnel
from connectors.protocols.uper import Cursor
from connectors.protocols.x2ap_names import CAUSES, PROCEDURES
from pipeline.events import Erab, Signalling

_OLD_UE_ID_EXTENSION = 156
_UE_IDS = 4096
_MDT_ALLOWED, _MDT_PLMNS = 74, 89

_REPORT_TYPES = Enumeration.of("hoTooEarly hoToWrongCell", "interRATpingpong interSystemPingpong")
_REESTABLISHMENT_CAUSES = Enumeration.of("reconfigurationFailure handoverFailure otherFailure", "")
_RESTRICTED_RATS = Enumeration.of("all geran utran cdma2000", "geranandutran cdma2000andutran")
_ONE_VALUE = Enumeration.of("only", "")


def decode_x2ap(pdu: bytes, event: Signalling | None = None) -> Signalling:
    """Decode one PDU, or raise `DecodeError`. `event` is filled in place and brings time, source and link."""
    if event is None:
        event = Signalling(v=1, ts_us=0, source="x2ap", protocol="x2ap", message="")
    extension = 0
    try:
        event.message = elements.message_name(PROCEDURES, pdu)
        body = octets(pdu, 3)[0]
        if event.message == "PrivateMessage":
            return event
        for ie, value in fields(body, 3, body[1] << 8 | body[2]):
            if ie in _HANDLERS:
                _HANDLERS[ie](event, value)
            elif ie == _OLD_UE_ID_EXTENSION and not value[0]:
                extension = value[1] << 8 | value[2]
    except OVERRUN:
        raise DecodeError("the PDU or one of its IEs ends early") from None
    # TS 36.423 9.2.86: the id is unique within the eNB only together with its extension.
    if event.enb_ue_id is not None:
        event.enb_ue_id += extension * _UE_IDS
    return event


def _old_ue_id(event: Signalling, value: bytes) -> None:
    event.enb_ue_id = value[0] << 8 | value[1]


def _cause(event: Signalling, value: bytes) -> None:
    event.cause = elements.read_cause(Bits(value), CAUSES)


def _target_cell(event: Signalling, value: bytes) -> None:
    event.target_cell = elements.cell(value)


def _history(event: Signalling, value: bytes) -> None:
    event.source_cell = elements.last_visited_cell(Bits(value))


def _global_enb(event: Signalling, value: bytes) -> None:
    # Elsewhere the IE may name an eNB other than the sender.
    if event.message.startswith("X2Setup"):
        event.enb = elements.global_enb(value)


def _gummei(event: Signalling, value: bytes) -> None:
    bits = Bits(value, 2)
    preamble = bits.take(2)
    plmn, group = ran_plmn(bits.fixed(3)), bits.take(16)
    bits.close(preamble)
    event.gummei = within(plmn, f"{group}-{bits.take(8)}")


def _admitted(event: Signalling, value: bytes) -> None:
    event.erabs = tuple(map(_admitted_item, items(value)))


def _admitted_item(item: bytes) -> Erab:
    """It may have a tunnel for forwarded uplink data, and then one for downlink data."""
    bits = Bits(item, 4)
    erab = Erab(elements.read_erab_id(bits))
    if item[0] & 0x60 == 0x60:
        preamble = bits.take(2)
        read_tunnel(bits)
        bits.close(preamble)
    if item[0] & 0x20:
        bits.take(2)
        erab.forwarding = read_tunnel(bits)
    return erab


def _not_admitted(event: Signalling, value: bytes) -> None:
    event.failed_erabs = tuple(elements.erab_with_cause(item, CAUSES) for item in items(value))


def _ue_context(event: Signalling, value: bytes) -> None:
    """TS 36.423 9.1.1.1."""
    bits = Bits(value, 1)
    has_profile, has_restrictions, has_reporting, has_extensions = (bits.take(1) for _ in range(4))
    event.mme_ue_id = bits.wide(2)

    preamble = bits.take(2)  # UE security capabilities
    for _ in range(2):
        bits.take(bits.fixed(1)[0] if bits.take(1) else 16)
    bits.close(preamble)

    preamble = bits.take(2)  # AS security information
    bits.fixed(32)
    bits.take(3)
    bits.close(preamble)

    preamble = bits.take(2)  # UE aggregate maximum bit rate
    bits.wide(3)
    bits.wide(3)
    bits.close(preamble)

    if has_profile:
        bits.fixed(1)
    for _ in range(bits.fixed(1)[0] + 1):
        bits.fixed(3)
        event.erabs += (_erab_to_set_up(bits.octets()),)

    # TS 32.422 4.6.2: the source must forward consent, so without the IE there is none.
    event.mdt_allowed = False
    if has_extensions:
        bits.octets()  # RRC context
        if has_restrictions:
            _skip_restrictions(bits)
        if has_reporting:
            preamble = bits.take(2)
            bits.enumerated(_ONE_VALUE)
            bits.enumerated(_ONE_VALUE)
            bits.close(preamble)
        extensions = bits.extensions()
        event.mdt_allowed = _MDT_ALLOWED in extensions
        if _MDT_PLMNS in extensions:
            trace.mdt_plmns(event, extensions[_MDT_PLMNS])


def _skip_restrictions(bits: Bits) -> None:
    """TS 36.423 9.2.3."""
    extended, has_plmns, has_tas, has_las, has_rats, has_extensions = (bits.take(1) for _ in range(6))
    bits.fixed(3)
    if has_plmns:
        bits.fixed(3 * (bits.take(4) + 1))
    for _ in range(has_tas + has_las):
        for _ in range(bits.take(4) + 1):
            preamble = bits.take(2)
            bits.fixed(3)
            bits.fixed(2 * (bits.take(16) + 1))
            bits.close(preamble)
    if has_rats:
        bits.enumerated(_RESTRICTED_RATS)
    bits.close(extended << 1 | has_extensions)


def _erab_to_set_up(item: bytes) -> Erab:
    bits = Bits(item, 3)
    erab = Erab(elements.read_erab_id(bits), elements.read_qci(bits))
    if item[0] & 0x40 and bits.take(1):
        bits.small()  # DL Forwarding has one value so far, so only a later one takes any bits
    bits.take(2)
    erab.tunnel = read_tunnel(bits)
    return erab


def _failure_pci(event: Signalling, value: bytes) -> None:
    pci = value[1] << 8 | value[2]
    if value[0] or pci > 503:
        raise DecodeError("the PCI is out of range")
    event.pci = pci


def _failure_c_rnti(event: Signalling, value: bytes) -> None:
    event.c_rnti = value[0] << 8 | value[1]


def _reestablishment_cell(event: Signalling, value: bytes) -> None:
    if event.message == "RLFIndication":
        event.target_cell = elements.cell(value)
    else:
        event.cell = elements.cell(value)


def _reestablishment_cause(event: Signalling, value: bytes) -> None:
    event.cause = f"rrc:{Bits(value).enumerated(_REESTABLISHMENT_CAUSES)}"


def _source_cell(event: Signalling, value: bytes) -> None:
    event.source_cell = elements.cell(value)


def _report_type(event: Signalling, value: bytes) -> None:
    event.kind = Bits(value).enumerated(_REPORT_TYPES)


def _rlf_report(event: Signalling, value: bytes) -> None:
    container = octets(value, 0)[0]
    # The eNB passes on what the UE wrote, so a report that does not decode leaves the message valid.
    with suppress(DecodeError):
        event.reports = (read_rlf_report(Cursor(container), event.ts_us),)


#: By protocol IE id (TS 36.423 9.3.7).
_HANDLERS: dict[int, Callable[[Signalling, bytes], None]] = {
    1: _admitted,
    3: _not_admitted,
    5: _cause,
    6: x2ap_load.cell_information,
    10: _old_ue_id,
    11: _target_cell,
    13: trace.x2_activation,
    14: _ue_context,
    15: _history,
    21: _global_enb,
    23: _gummei,
    32: x2ap_load.measurement_results,
    39: x2ap_load.measurement_id,
    48: _failure_pci,
    49: _reestablishment_cell,
    50: _failure_c_rnti,
    52: _source_cell,
    53: _target_cell,  # FailureCellECGI
    54: _report_type,
    60: _rlf_report,
    78: _reestablishment_cause,
    98: elements.masked_imeisv,
}
#: All the IEs that `decode_x2ap` reads.
READ_IES = frozenset({_OLD_UE_ID_EXTENSION, *_HANDLERS})
