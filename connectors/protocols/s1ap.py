"""S1AP (TS 36.413): walks the IE list of a PDU and reads the IEs that an event carries."""

import struct
from collections.abc import Callable
from functools import lru_cache, partial
from operator import itemgetter
from typing import Literal

from msgspec import Struct

from connectors.protocols import elements, s1ap_handover
from connectors.protocols.aper import OVERRUN, DecodeError
from connectors.protocols.elements import cell
from connectors.protocols.nas_security import Ciphers
from connectors.protocols.outline import Outline
from connectors.protocols.s1ap_ies import ERAB_LISTS, HANDLERS, Handler, ItemReader, cause_text
from connectors.protocols.s1ap_names import PROCEDURES
from pipeline.events import Erab, Signalling

Direction = Literal["", "uplink", "downlink"]
#: NAS PDUs, each with the E-RAB whose item held it.
Carried = tuple[tuple[bytes, Erab | None], ...]

_STARTED_BY_ENB = frozenset(
    {0, 2, 3, 4, 8, 12, 13, 16, 17, 18, 20, 22, 24, 28, 29, 32, 33}
    | {37, 40, 42, 45, 47, 49, 50, 51, 53, 55, 56, 57, 58, 60, 62, 63, 65}
)
#: Reset, Error Indication and Private Message.
_STARTED_BY_EITHER = frozenset({14, 15, 39})

#: Messages with which an eNB takes a UE id into use.
_OPENING = frozenset({"InitialUEMessage", "HandoverRequestAcknowledge", "PathSwitchRequest"})
_CIPHER_ENDS = _OPENING | {"UEContextReleaseComplete"}

_MME_UE_ID, _CAUSE, _ENB_UE_ID, _NAS_PDU, _TAI, _UE_IDS, _CGI = 0, 2, 8, 26, 67, 99, 100
_NOTHING, _EVERYTHING = slice(0), slice(None)

_word = struct.Struct(">H").unpack_from
_from_bytes = int.from_bytes


class _Plan(Struct, gc=False):
    """Where the IEs lie in all PDUs of one outline."""

    message: str
    direction: Direction
    size: int
    #: What takes the deciding octets from a PDU, and what it must find.
    pick: Callable[[bytes], object] = len
    picked: object = None
    mme_ue_id: slice | None = None
    enb_ue_id: slice | None = None
    cell: slice | None = None
    tac: int | None = None
    cause: slice | None = None
    nas: slice | None = None
    #: What `read_ies` returns if there is no NAS PDU.
    without_nas: Carried | None = None
    erabs: list[tuple[ItemReader, slice]] = []
    others: list[tuple[Handler, slice]] = []


#: Plans are filed under a PDU's first octets, which hold its type, its length and the header of its first IE.
_PLAN_KEY = 11
MAX_PLAN_KEYS = 4096
_PLANS_PER_KEY = 8
#: A longer PDU seldom shares its outline with another.
_MAX_PLANNED_SIZE = 600
_plans: dict[bytes, tuple[_Plan, ...]] = {}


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
    """The hot path. Returns the NAS PDUs, or None if the message means nothing to the ciphers either."""
    try:
        for plan in _plans.get(pdu[:_PLAN_KEY], ()):
            if plan.size == len(pdu) and plan.pick(pdu) == plan.picked:
                break
        else:
            plan, pdu = _new_plan(event, pdu)
        event.message = plan.message
        event.direction = plan.direction or event.direction
        if plan.mme_ue_id is not None:
            event.mme_ue_id = _from_bytes(pdu[plan.mme_ue_id])
        if plan.enb_ue_id is not None:
            event.enb_ue_id = _from_bytes(pdu[plan.enb_ue_id])
        if plan.cell is not None:
            event.cell = cell(pdu[plan.cell])
        if plan.tac is not None:
            event.tac = _word(pdu, plan.tac)[0]
        if plan.cause is not None:
            event.cause = cause_text(pdu[plan.cause])
        carried = plan.without_nas if plan.nas is None else ((pdu[plan.nas], None),)
        if plan.erabs:
            for read_item, place in plan.erabs:
                erab, nas = read_item(pdu[place])
                event.erabs += (erab,)
                if nas is not None:
                    carried = (*(carried or ()), (nas, erab))
        if plan.others:
            for handler, place in plan.others:
                handler(event, pdu[place])
    except OVERRUN:
        raise DecodeError("the PDU or one of its IEs ends early") from None
    return carried


def read_nas(event: Signalling, carried: Carried, ciphers: Ciphers) -> None:
    if ciphers.keys is not None:
        ciphers.keys.follow(event)
    if (message := event.message) in _CIPHER_ENDS:
        ciphers.forget(event, message in _OPENING)
    for nas, erab in carried:
        event.nas += ciphers.read(event, nas, erab)


def _new_plan(event: Signalling, pdu: bytes) -> tuple[_Plan, bytes]:
    """Walks the IE list. The plan refers to the bytes that come with it."""
    plan = _Plan(*_identify(pdu[:3]), len(pdu))
    event.message = plan.message
    outline = Outline(pdu)
    body = outline.value(3, slice(0, len(pdu)))[0]
    if plan.message != "PrivateMessage":
        _place_ies(plan, outline, body)
    if plan.message in _CIPHER_ENDS:
        plan.without_nas = ()
    elif plan.message == "InitialContextSetupRequest":
        plan.others.append((_consent_is_known, _NOTHING))
    elif plan.message == "NASNonDeliveryIndication":
        # It hands back a message that has been counted already.
        plan.nas = None
    if len(pdu) <= _MAX_PLANNED_SIZE:
        plan.pick = itemgetter(0, *(at for at in outline.deciding if at >= _PLAN_KEY))
        plan.picked = plan.pick(pdu)
        if len(_plans) >= MAX_PLAN_KEYS:
            _plans.clear()
        _plans[pdu[:_PLAN_KEY]] = (plan, *_plans.get(pdu[:_PLAN_KEY], ())[: _PLANS_PER_KEY - 1])
    return plan, outline.data


def _place_ies(plan: _Plan, outline: Outline, body: slice) -> None:
    handover: dict[int, slice] = {}
    for ie, place in outline.fields(body):
        if ie == _MME_UE_ID:
            plan.mme_ue_id = _ue_id(outline, place)
        elif ie == _ENB_UE_ID:
            plan.enb_ue_id = _ue_id(outline, place)
        elif ie == _NAS_PDU:
            plan.nas = outline.value(place.start, place)[0]
        elif ie == _CGI:
            plan.cell = place
        elif ie == _TAI:
            plan.tac = _part(place, 4, 2).start
        elif ie == _CAUSE:
            plan.cause = place
        elif ie == _UE_IDS:
            _place_ue_ids(plan, outline, place)
        elif ie in ERAB_LISTS:
            plan.erabs += [(ERAB_LISTS[ie], item) for item in outline.items(place)]
        elif ie in HANDLERS:
            plan.others.append((HANDLERS[ie], place))
        elif ie in s1ap_handover.IES:
            handover[ie] = place
    if handover:
        plan.others.append((partial(_handover_cells, handover), _EVERYTHING))


def _part(place: slice, offset: int, size: int) -> slice:
    if place.start + offset + size > place.stop:
        raise IndexError
    return slice(place.start + offset, place.start + offset + size)


def _ue_id(outline: Outline, place: slice) -> slice:
    """Some nodes give the IE a fixed size, so the number may end before it does."""
    end = place.start + 2 + (outline.octet(place.start, place) >> 6)
    if end > place.stop:
        raise DecodeError("a UE id has the wrong length")
    return slice(place.start + 1, end)


def _place_ue_ids(plan: _Plan, outline: Outline, place: slice) -> None:
    first = outline.octet(place.start, place)
    if first & 0xC0 == 0x40:
        plan.mme_ue_id = _part(place, 1, 1 + (first >> 4 & 3))
    elif not first & 0x80:
        plan.mme_ue_id = _part(place, 1, 1 + (first >> 2 & 3))
        middle = plan.mme_ue_id.stop
        plan.enb_ue_id = _part(place, middle + 1 - place.start, 1 + (outline.octet(middle, place) >> 6))


def _handover_cells(places: dict[int, slice], event: Signalling, pdu: bytes) -> None:
    s1ap_handover.read_cells(event, {ie: pdu[place] for ie, place in places.items()})


def _consent_is_known(event: Signalling, _: bytes) -> None:
    """TS 32.422 4.6.2 obliges the MME to send consent at context setup, but not in an S1 Handover Request."""
    event.mdt_allowed = bool(event.mdt_allowed)


#: All the IEs that `fill` reads.
READ_IES = frozenset(
    {
        _MME_UE_ID,
        _CAUSE,
        _ENB_UE_ID,
        _NAS_PDU,
        _TAI,
        _UE_IDS,
        _CGI,
        *ERAB_LISTS,
        *HANDLERS,
        *s1ap_handover.IES,
    }
)
