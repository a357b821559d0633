"""The UTRA RRC of a handset's log, as GSMTAP or exported PDUs."""

from msgspec import Struct

from connectors.capture.air import new_event
from connectors.capture.handset import UE
from connectors.capture.messages import Messages
from connectors.capture.nas_copies import NasCopies
from connectors.protocols.aper import DecodeError
from connectors.protocols.utra_rrc import decode_utra_rrc


class SavedUmts(Struct):
    plmn: str = ""
    cell_identity: int | None = None
    p_tmsi: str = ""
    #: Those of further SIMs, by `ue`.
    others: "dict[str, SavedUmts]" = {}


class UmtsHandset:
    def __init__(self, messages: Messages, copies: NasCopies, saved: SavedUmts | None) -> None:
        self._messages = messages
        self._copies = copies
        self.state = saved or SavedUmts()

    def rrc(self, ts_us: int, ue: str, channel: str, pdu: bytes) -> None:
        state = self.state if ue == UE else self.state.others.setdefault(ue, SavedUmts())
        event = new_event(self._messages, ts_us, "rrc", ue, "", pdu)
        event.rat, event.handset_log = "umts", True
        try:
            heard = decode_utra_rrc(pdu, channel, event)
        except DecodeError as error:
            self._messages.faults.append(f"UMTS RRC {event.message or 'PDU'} does not decode: {error}")
            return
        state.plmn = heard.plmn or state.plmn
        state.cell_identity = state.cell_identity if heard.cell_identity is None else heard.cell_identity
        state.p_tmsi = event.s_tmsi or state.p_tmsi
        plmn = state.plmn or self._messages.plmn
        event.cell = f"{plmn}-{state.cell_identity}" if plmn and state.cell_identity is not None else ""
        if channel == "PCCH" and state.p_tmsi in heard.paged:
            event.s_tmsi = state.p_tmsi
        elif not channel.startswith(("UL", "DL")):
            event.ue = ""  # a broadcast, or a page that is not known to be for this UE
        self._copies.rrc(event, [])  # behind the LTE messages that wait there
