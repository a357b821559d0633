"""X2AP (TS 36.423): names every message and reads the IEs of handover and setup."""

from collections.abc import Callable

from connectors.protocols import elements
from connectors.protocols.aper import OVERRUN, Bits, DecodeError, fields, items, octets
from connectors.protocols.identities import ran_plmn, within
from connectors.protocols.x2ap_names import CAUSES, PROCEDURES
from pipeline.events import Erab, Signalling

_OLD_UE_ID_EXTENSION = 156
_UE_IDS = 4096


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
    event.erabs = tuple(elements.erab(item[:4], 3) for item in items(value))


def _not_admitted(event: Signalling, value: bytes) -> None:
    event.failed_erabs = tuple(elements.erab_with_cause(item, CAUSES) for item in items(value))


def _ue_context(event: Signalling, value: bytes) -> None:
    """TS 36.423 9.1.1.1, as far as the E-RAB list."""
    has_profile = value[0] & 0x40
    bits = Bits(value, 5)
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
    event.erabs = tuple(map(_erab_to_set_up, items(value, bits.align())))


def _erab_to_set_up(item: bytes) -> Erab:
    bits = Bits(item, 3)
    return Erab(elements.read_erab_id(bits), elements.read_qci(bits))


#: By protocol IE id (TS 36.423 9.3.7).
_HANDLERS: dict[int, Callable[[Signalling, bytes], None]] = {
    1: _admitted,
    3: _not_admitted,
    5: _cause,
    10: _old_ue_id,
    11: _target_cell,
    14: _ue_context,
    15: _history,
    21: _global_enb,
    23: _gummei,
    98: elements.masked_imeisv,
}
