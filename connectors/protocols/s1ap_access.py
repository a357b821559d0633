"""The S1AP IEs of home eNBs, and those that mark CS fallback and SRVCC."""

from connectors.protocols.aper import Bits, Enumeration
from connectors.protocols.identities import ran_plmn, within
from pipeline.events import Signalling

_ACCESS_MODES = Enumeration.of("hybrid", "")


def gummei(event: Signalling, value: bytes) -> None:
    event.gummei = within(ran_plmn(value[1:4]), f"{value[4] << 8 | value[5]}-{value[6]}")


def mme_ue_id_2(event: Signalling, value: bytes) -> None:
    event.mme_ue_id_2 = Bits(value).wide(2)


def csg_id(event: Signalling, value: bytes) -> None:
    event.csg_id = Bits(value).take(27)


def access_mode(event: Signalling, value: bytes) -> None:
    event.access_mode = Bits(value).enumerated(_ACCESS_MODES)


def membership(event: Signalling, value: bytes) -> None:
    event.membership = "not-member" if value[0] & 0x80 else "member"


def cs_fallback(event: Signalling, value: bytes) -> None:
    event.cs_fallback = True


def srvcc(event: Signalling, value: bytes) -> None:
    event.srvcc = True
