"""What each S1AP IE adds to an event, except for the few that nearly every message has."""

import struct
from collections.abc import Callable
from functools import lru_cache

from connectors.protocols import elements, s1ap_access, s1ap_erabs, trace
from connectors.protocols.aper import Bits, items
from connectors.protocols.identities import digits, ran_plmn, tbcd, within
from connectors.protocols.s1ap_names import CAUSES, ESTABLISHMENT_CAUSES, HANDOVER_TYPES
from pipeline.events import Erab, Signalling, UeIds

Handler = Callable[[Signalling, bytes], None]
ItemReader = Callable[[bytes], tuple[Erab, bytes | None]]

_from_bytes = int.from_bytes


@lru_cache(maxsize=1024)
def cause_text(value: bytes) -> str:
    return elements.read_cause(Bits(value), CAUSES)


@lru_cache(maxsize=256)
def _establishment_text(value: bytes) -> str:
    return Bits(value).enumerated(ESTABLISHMENT_CAUSES)


def _establishment_cause(event: Signalling, value: bytes) -> None:
    event.establishment_cause = _establishment_text(value)


def _handover_type(event: Signalling, value: bytes) -> None:
    event.handover_type = Bits(value).enumerated(HANDOVER_TYPES)


def _source_mme_ue_id(event: Signalling, value: bytes) -> None:
    event.source_mme_ue_id = Bits(value).wide(2)


_code_and_tmsi = struct.Struct(">HI").unpack_from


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


def _named(event: Signalling, value: bytes) -> None:
    event.erabs += tuple(Erab(elements.read_erab_id(Bits(item, 2))) for item in items(value))


def _with_causes(event: Signalling, value: bytes) -> None:
    erabs = tuple(elements.erab_with_cause(item, CAUSES) for item in items(value))
    if event.message in ("E-RABReleaseCommand", "E-RABReleaseIndication"):
        event.erabs += erabs
    else:
        event.failed_erabs += erabs


#: By protocol IE id (TS 36.413 9.3.6).
ERAB_LISTS: dict[int, ItemReader] = {
    16: s1ap_erabs.bearer_setup_item,
    18: s1ap_erabs.admitted_item,  # E-RABAdmittedList
    22: s1ap_erabs.tunnel_item,  # E-RABToBeSwitchedDLList
    24: s1ap_erabs.context_setup_item,
    28: s1ap_erabs.tunnel_item,  # E-RABSetupListBearerSURes
    30: s1ap_erabs.modify_item,
    51: s1ap_erabs.tunnel_item,  # E-RABSetupListCtxtSURes
    53: s1ap_erabs.handover_item,
    95: s1ap_erabs.tunnel_item,  # E-RABToBeSwitchedULList
    199: s1ap_erabs.tunnel_item,  # E-RABToBeModifiedListBearerModInd
}
HANDLERS: dict[int, Handler] = {
    1: _handover_type,
    13: _with_causes,  # E-RABtoReleaseListHOCmd
    19: _with_causes,  # E-RABFailedToSetupListHOReqAck
    25: trace.s1_activation,
    29: _with_causes,  # E-RABFailedToSetupListBearerSURes
    31: _named,  # E-RABModifyListBearerModRes
    32: _with_causes,  # E-RABFailedToModifyList
    33: _with_causes,  # E-RABToBeReleasedList
    34: _with_causes,  # E-RABFailedToReleaseList
    43: _paging_identity,
    48: _with_causes,  # E-RABFailedToSetupListCtxtSURes
    59: _global_enb,
    69: _named,  # E-RABReleaseListBearerRelComp
    75: s1ap_access.gummei,
    86: trace.trace_id,
    88: _source_mme_ue_id,
    92: _reset_type,
    96: _s_tmsi,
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
    203: _named,  # E-RABModifyListBearerModConf
    205: _with_causes,  # E-RABFailedToModifyListBearerModConf
    210: _with_causes,  # E-RABToBeReleasedListBearerModConf
    235: _with_causes,  # E-RABFailedToResumeListResumeReq
    237: _with_causes,  # E-RABFailedToResumeListResumeRes
}
