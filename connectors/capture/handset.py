"""A handset's log, as GSMTAP or exported PDUs: the RRC messages of one UE, already deciphered.

The NAS inside them is still ciphered, so a modem logs it again as plain text: uplink just before the RRC
message, downlink just after. The plain text takes the place of the ciphered one, so it counts once.
"""

from collections import Counter

from msgspec import Struct

from connectors.capture.air import new_event, read_rrc
from connectors.capture.messages import Messages
from connectors.protocols.nas import Messages as NasMessages
from connectors.protocols.nas_layouts import layout_of
from connectors.protocols.nas_security import Ciphers, SavedCiphers
from pipeline.events import CIPHERED, Erab, Signalling

UE = "handset"

#: By GSMTAP subtype.
GSMTAP_CHANNELS = ("DL-CCCH", "DL-DCCH", "UL-CCCH", "UL-DCCH", "BCCH-BCH", "BCCH-DL-SCH", "PCCH", "MCCH")

_SECURITY_HEADER = 6
#: The two copies of a NAS message are logged within this time.
_COPY_US = 1_000_000


class SavedHandset(Struct):
    cell: str = ""
    has_rrc: bool = False
    ciphers: SavedCiphers | None = None


class _LoggedCiphers(Ciphers):
    """Reads an uplink PDU from its plain copy, and notes the size of each PDU that stays unreadable."""

    def __init__(self, saved: SavedCiphers | None) -> None:
        super().__init__(saved)
        self.plain: list[tuple[int, bytes]] = []
        self.unread: list[int] = []

    def read(self, event: Signalling, pdu: bytes, erab: Erab | None = None) -> NasMessages:
        messages = super().read(event, pdu, erab)
        size = len(pdu) - _SECURITY_HEADER
        copies = [plain for ts_us, plain in self.plain if abs(event.ts_us - ts_us) < _COPY_US]
        copy = next((plain for plain in copies if _has_size(plain, size)), None)
        is_uplink = event.direction == "uplink"
        if copy and is_uplink:
            self.plain = [each for each in self.plain if each[1] is not copy]
        if not messages or messages[0].message != CIPHERED:
            return messages
        if copy and is_uplink:
            return super().read(event, copy[:size])
        self.unread.append(size)
        return messages


def _has_size(plain: bytes, size: int) -> bool:
    """Some modems pad the plain text with zeros."""
    return 0 < size <= len(plain) and not any(plain[size:])


class Handset:
    def __init__(self, messages: Messages, skipped: Counter[str], saved: SavedHandset | None) -> None:
        self._messages = messages
        self._skipped = skipped
        self._state = saved or SavedHandset()
        self._ciphers = _LoggedCiphers(self._state.ciphers)
        #: A downlink message that waits for the plain text of its NAS.
        self._held: Signalling | None = None

    def save(self) -> SavedHandset:
        return SavedHandset(self._state.cell, self._state.has_rrc, self._ciphers.save())

    def flush(self) -> None:
        if self._held:
            self._messages.events.append(self._held)
            self._held = None
        self._ciphers.unread.clear()

    def rrc(self, ts_us: int, channel: str, pdu: bytes) -> None:
        self.flush()
        self._state.has_rrc = True
        ue = UE if channel.startswith(("UL", "DL")) else ""
        event = new_event(self._messages, ts_us, "rrc", ue, self._state.cell, pdu)
        if not read_rrc(self._messages, event, channel, pdu, self._ciphers):
            return
        # After a handover the cell is unknown until the UE has read its SIB1.
        self._state.cell = "" if event.kind == "handover" else event.cell
        self._held = event
        if event.direction == "uplink" or not self._ciphers.unread:
            self.flush()

    def nas(self, ts_us: int, pdu: bytes, uplink: bool) -> None:
        is_plain = bool(layout_of(pdu, True) or layout_of(pdu, False))
        if not uplink:
            # Not every tool sets the direction, but most messages go only one way.
            uplink = layout_of(pdu, False) is None if is_plain else False
        if not self._state.has_rrc:
            self._nas_alone(ts_us, pdu, uplink)
            return
        self._skipped["NAS messages logged beside their RRC message"] += 1
        if is_plain and uplink:
            self._ciphers.plain = [*self._ciphers.plain[-3:], (ts_us, pdu)]
        elif is_plain and self._held and abs(ts_us - self._held.ts_us) < _COPY_US:
            self._decipher(self._held, pdu)

    def _decipher(self, event: Signalling, plain: bytes) -> None:
        unread = self._ciphers.unread
        names = [each.message for each in event.nas]
        if _has_size(plain, unread[0]) and CIPHERED in names:
            at = names.index(CIPHERED)
            messages = Ciphers().read(event, plain[: unread.pop(0)]) or event.nas[at : at + 1]
            event.nas = event.nas[:at] + messages + event.nas[at + 1 :]
            if not unread:
                self.flush()

    def _nas_alone(self, ts_us: int, pdu: bytes, uplink: bool) -> None:
        event = new_event(self._messages, ts_us, "log", UE, "", pdu)
        event.message, event.direction = "NASMessage", "uplink" if uplink else "downlink"
        event.nas = self._ciphers.read(event, pdu)
        self._ciphers.unread.clear()
        if self._ciphers.fault:
            self._messages.faults.append(f"the NAS PDU does not decode: {self._ciphers.fault}")
            self._ciphers.fault = ""
        else:
            self._messages.events.append(event)
