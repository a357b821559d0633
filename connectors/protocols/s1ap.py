"""S1AP (TS 36.413): walks the IE list of a PDU and reads the IEs that an event carries."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from struct import Struct
from typing import Literal

from connectors.protocols import elements, s1ap_access, s1ap_erabs, s1ap_handover, trace
from connectors.protocols.aper import OVERRUN, Bits, DecodeError, items, octets
from connectors.protocols.elements import cell
from connectors.protocols.identities import digits, ran_plmn, tbcd, within
from connectors.protocols.nas_security import Ciphers
from connectors.protocols.s1ap_names import CAUSES, ESTABLISHMENT_CAUSES, HANDOVER_TYPES, PROCEDURES
from pipeline.events import Erab, Signalling, UeIds

Direction = Literal["", "uplink", "downlink"]
#: NAS PDUs, each with the E-RAB whose item held it.
Carried = Sequence[tuple[bytes, Erab | None]]
_Handler = Callable[[Signalling, bytes], Carried | None]

_STARTED_BY_ENB = frozenset(
    {0, 2, 3, 4, 8, 12, 13, 16, 17, 18, 20, 22, 24, 28, 29, 32, 33}
    | {37, 40, 42, 45, 47, 49, 50, 51, 53, 55, 56, 57, 58, 60, 62, 63, 65}
)
#: Reset, Error Indication and Private Message.
_STARTED_BY_EITHER = frozenset({14, 15, 39})

#: Messages with which an eNB takes a UE id into use.
_OPENING = frozenset({"InitialUEMessage", "HandoverRequestAcknowledge", "PathSwitchRequest"})
_CIPHER_ENDS = _OPENING | {"UEContextReleaseComplete"}

_ie_header = Struct(">HxB").unpack_from
_from_bytes = int.from_bytes


def decode_s1ap(pdu: bytes, event: Signalling | None = None, ciphers: Ciphers | None = None) -> Signalling:
    """Decode one PDU with the NAS messages it carries, or raise `DecodeError`.

    `event` is filled in place and brings the time, source, link and MME. Pass the same `ciphers` for all
    the PDUs of a recording to read NAS under the null cipher.
    """
    if event is None:
        event = Signalling(v=1, ts_us=0, source="s1ap", protocol="s1ap", message="")
    fill(event, pdu, ciphers or Ciphers())
    return event


def direction_of(pdu: bytes) -> Direction:
    """Which way the message travels, if its type says so."""
    if len(pdu) < 2 or pdu[1] in _STARTED_BY_EITHER or pdu[1] not in PROCEDURES:
        return ""
    return "uplink" if (pdu[1] in _STARTED_BY_ENB) == (pdu[0] == 0) else "downlink"


@lru_cache(maxsize=4096)
def _identify(header: bytes) -> tuple[str, Direction]:
    return elements.message_name(PROCEDURES, header), direction_of(header)


def fill(event: Signalling, pdu: bytes, ciphers: Ciphers) -> None:
    read_nas(event, read_ies(event, pdu) or (), ciphers)


def read_ies(event: Signalling, pdu: bytes) -> Carried | None:
    """Returns the NAS PDUs, or None if the message means nothing to the ciphers either."""
    carried: Carried | None = None
    nas: bytes | None = None
    handover: dict[int, bytes] | None = None
    try:
        message, direction = _identify(pdu[:3])
        event.message = message
        if direction:
            event.direction = direction
        if pdu[3] == len(pdu) - 4 < 0x80:
            at, count = 7, pdu[5] << 8 | pdu[6]
        else:
            pdu = octets(pdu, 3)[0]
            at, count = 3, pdu[1] << 8 | pdu[2]
        if not direction and message == "PrivateMessage":
            return None
        while count:
            count -= 1
            ie, size = _ie_header(pdu, at)
            start = at + 4
            at = start + size
            if ie == 0 or ie == 8:
                end = at
                if pdu[start] >> 6 != size - 2:
                    start, end, at = _padded_ue_id(pdu, start - 1)
                if ie:
                    event.enb_ue_id = _from_bytes(pdu[start + 1 : end])
                else:
                    event.mme_ue_id = _from_bytes(pdu[start + 1 : end])
                continue
            if size < 0x80:
                value = pdu[start:at]
            else:
                value, at = octets(pdu, start - 1)
            if ie == 26:
                nas = value[1:] if value[0] == size - 1 < 0x7F else octets(value, 0)[0]
            elif ie == 100:
                event.cell = cell(value)
            elif ie == 67:
                event.tac = value[4] << 8 | value[5]
            elif ie in _HANDLERS:
                carried = _HANDLERS[ie](event, value) or carried
            elif ie in s1ap_handover.IES:
                handover = {**(handover or {}), ie: value}
        if at > len(pdu):
            raise IndexError
        if handover:
            s1ap_handover.read_cells(event, handover)
    except OVERRUN:
        raise DecodeError("the PDU or one of its IEs ends early") from None
    if message == "InitialContextSetupRequest" and not event.mdt_allowed:
        # TS 32.422 4.6.2 obliges the MME to send consent here, but not in an S1 Handover Request.
        event.mdt_allowed = False
    # A NAS Non Delivery Indication hands back a message that has been counted already.
    if nas is not None and message != "NASNonDeliveryIndication":
        return [(nas, None), *(carried or ())]
    return carried or (() if message in _CIPHER_ENDS else None)


def read_nas(event: Signalling, carried: Carried, ciphers: Ciphers) -> None:
    if ciphers.keys is not None:
        ciphers.keys.follow(event)
    if event.message in _CIPHER_ENDS:
        ciphers.forget(event, event.message in _OPENING)
    for nas, erab in carried:
        event.nas += ciphers.read(event, nas, erab)


def _padded_ue_id(pdu: bytes, length_at: int) -> tuple[int, int, int]:
    """Where the number starts and ends, and where its IE ends. Some nodes give the IE a fixed size."""
    value, at = octets(pdu, length_at)
    start, size = at - len(value), 2 + (value[0] >> 6)
    if size > len(value):
        raise DecodeError("a UE id has the wrong length")
    return start, start + size, at


@lru_cache(maxsize=1024)
def _cause_text(value: bytes) -> str:
    return elements.read_cause(Bits(value), CAUSES)


@lru_cache(maxsize=256)
def _establishment_text(value: bytes) -> str:
    return Bits(value).enumerated(ESTABLISHMENT_CAUSES)


def _cause(event: Signalling, value: bytes) -> None:
    event.cause = _cause_text(value)


def _establishment_cause(event: Signalling, value: bytes) -> None:
    event.establishment_cause = _establishment_text(value)


def _handover_type(event: Signalling, value: bytes) -> None:
    event.handover_type = Bits(value).enumerated(HANDOVER_TYPES)


def _ue_ids(event: Signalling, value: bytes) -> None:
    first = value[0]
    if first & 0x80:
        return
    if first & 0x40:
        end = 2 + (first >> 4 & 3)
        event.mme_ue_id = _from_bytes(value[1:end])
    else:
        middle = 2 + (first >> 2 & 3)
        end = middle + 2 + (value[middle] >> 6)
        event.mme_ue_id = _from_bytes(value[1:middle])
        event.enb_ue_id = _from_bytes(value[middle + 1 : end])
    if end > len(value):
        raise IndexError


def _source_mme_ue_id(event: Signalling, value: bytes) -> None:
    event.source_mme_ue_id = Bits(value).wide(2)


_code_and_tmsi = Struct(">HI").unpack_from


def _s_tmsi(event: Signalling, value: bytes) -> None:
    head, tmsi = _code_and_tmsi(value)
    event.s_tmsi = f"{head >> 6 & 255}-{tmsi}"


def _paging_identity(event: Signalling, value: bytes) -> None:
    choice = value[0] >> 6
    if choice == 0:
        head, tmsi = _code_and_tmsi(value)
        event.s_tmsi = f"{head >> 4 & 255}-{tmsi}"
    elif choice == 1:
        event.imsi = digits(tbcd(value[1 : 4 + (value[0] >> 3 & 7)]), 6, 15)


def _user_location(event: Signalling, value: bytes) -> None:
    bits = Bits(value, 2)
    event.cell = elements.read_cell(bits)
    bits.take(2)
    event.tac = _from_bytes(bits.fixed(5)[3:])


def _global_enb(event: Signalling, value: bytes) -> None:
    if event.message == "S1SetupRequest":
        event.enb = elements.global_enb(value)


def _served_gummeis(event: Signalling, value: bytes) -> None:
    if event.message == "S1SetupResponse":
        bits = Bits(value, 5)
        plmns = bits.fixed(3 * (bits.take(5) + 1))
        groups = bits.fixed(2 * (bits.take(16) + 1))
        code = bits.fixed(2)[1]
        event.gummei = within(ran_plmn(plmns[:3]), f"{_from_bytes(groups[:2])}-{code}")


def _reset_type(event: Signalling, value: bytes) -> None:
    if value[0] >> 6 == 1:
        event.reset = tuple(map(_reset_connection, items(value, 1)))


def _reset_connection(item: bytes) -> UeIds:
    bits = Bits(item, 4)
    mme_ue_id = bits.wide(2) if item[0] & 0x40 else None
    return UeIds(bits.wide(2) if item[0] & 0x20 else None, mme_ue_id)


def _listed(read_item: Callable[[bytes], tuple[Erab, bytes | None]]) -> _Handler:
    def handle(event: Signalling, value: bytes) -> Carried:
        carried: list[tuple[bytes, Erab | None]] = []
        for item in items(value):
            erab, nas = read_item(item)
            event.erabs += (erab,)
            if nas is not None:
                carried.append((nas, erab))
        return carried

    return handle


def _named(event: Signalling, value: bytes) -> None:
    event.erabs += tuple(Erab(elements.read_erab_id(Bits(item, 2))) for item in items(value))


def _with_causes(event: Signalling, value: bytes) -> None:
    erabs = tuple(elements.erab_with_cause(item, CAUSES) for item in items(value))
    if event.message in ("E-RABReleaseCommand", "E-RABReleaseIndication"):
        event.erabs += erabs
    else:
        event.failed_erabs += erabs


#: By protocol IE id (TS 36.413 9.3.6).
_HANDLERS: dict[int, _Handler] = {
    1: _handover_type,
    2: _cause,
    13: _with_causes,  # E-RABtoReleaseListHOCmd
    16: _listed(s1ap_erabs.bearer_setup_item),
    18: _listed(s1ap_erabs.admitted_item),  # E-RABAdmittedList
    19: _with_causes,  # E-RABFailedToSetupListHOReqAck
    22: _listed(s1ap_erabs.tunnel_item),  # E-RABToBeSwitchedDLList
    24: _listed(s1ap_erabs.context_setup_item),
    25: trace.s1_activation,
    28: _listed(s1ap_erabs.tunnel_item),  # E-RABSetupListBearerSURes
    29: _with_causes,  # E-RABFailedToSetupListBearerSURes
    30: _listed(s1ap_erabs.modify_item),
    31: _named,  # E-RABModifyListBearerModRes
    32: _with_causes,  # E-RABFailedToModifyList
    33: _with_causes,  # E-RABToBeReleasedList
    34: _with_causes,  # E-RABFailedToReleaseList
    43: _paging_identity,
    48: _with_causes,  # E-RABFailedToSetupListCtxtSURes
    51: _listed(s1ap_erabs.tunnel_item),  # E-RABSetupListCtxtSURes
    53: _listed(s1ap_erabs.handover_item),
    59: _global_enb,
    69: _named,  # E-RABReleaseListBearerRelComp
    75: s1ap_access.gummei,
    86: trace.trace_id,
    88: _source_mme_ue_id,
    92: _reset_type,
    95: _listed(s1ap_erabs.tunnel_item),  # E-RABToBeSwitchedULList
    96: _s_tmsi,
    99: _ue_ids,
    105: _served_gummeis,
    108: s1ap_access.cs_fallback,
    110: _with_causes,  # E-RABReleasedList
    125: s1ap_access.srvcc,
    127: s1ap_access.csg_id,
    134: _establishment_cause,
    145: s1ap_access.access_mode,
    146: s1ap_access.membership,
    157: s1ap_access.gummei,  # SourceMME-GUMMEI
    158: s1ap_access.mme_ue_id_2,
    165: trace.mdt_allowed,
    166: trace.privacy_indicator,
    177: trace.mdt_plmns,
    189: _user_location,
    192: elements.masked_imeisv,
    199: _listed(s1ap_erabs.tunnel_item),  # E-RABToBeModifiedListBearerModInd
    203: _named,  # E-RABModifyListBearerModConf
    205: _with_causes,  # E-RABFailedToModifyListBearerModConf
    210: _with_causes,  # E-RABToBeReleasedListBearerModConf
    235: _with_causes,  # E-RABFailedToResumeListResumeReq
    237: _with_causes,  # E-RABFailedToResumeListResumeRes
}
#: All the IEs that `fill` reads.
READ_IES = frozenset({0, 8, 26, 67, 100, *_HANDLERS, *s1ap_handover.IES})
