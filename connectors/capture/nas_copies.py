"""Puts together the copies of a NAS message in a handset's log, so that it is read and counts once.

The NAS inside RRC is still ciphered, so a modem logs it again as plain text: uplink before the RRC message,
downlink after it, and often after RRC has answered. Some modems also log the protected message, and the ESM
message inside an EMM one. Events wait here, in their order, until no further copy can come.
"""

from collections import Counter, deque
from dataclasses import dataclass, field
from itertools import chain

from connectors.capture.messages import Messages
from connectors.protocols.nas import Messages as NasMessages
from connectors.protocols.nas_security import Ciphers
from pipeline.events import CIPHERED, Nas, Signalling

#: The copies of a NAS message are logged within this time.
_COPY_US = 1_000_000
#: Bounds the work where a log's clock stands still.
_MAX_HELD = 256

SECURITY_HEADER = 6
_COPIES = "NAS messages logged beside their RRC message"
#: A UE logs these before it has a connection to send them on.
_INITIAL = frozenset(
    """AttachRequest TrackingAreaUpdateRequest ServiceRequest ExtendedServiceRequest DetachRequest
    ControlPlaneServiceRequest PDNConnectivityRequest""".split()  # noqa: SIM905
)


@dataclass(slots=True)
class Part:
    """One NAS PDU of an event."""

    pdu: bytes
    messages: NasMessages

    def is_unread(self) -> bool:
        """A Security Mode Complete is named by its header alone, so its plain text tells more."""
        name = self.messages[0].message if self.messages else ""
        return name == CIPHERED or (name == "SecurityModeComplete" and self.pdu[0] == 0x47)


@dataclass(slots=True, eq=False)
class _Entry:
    event: Signalling
    parts: list[Part] = field(default_factory=list)
    #: A NAS message logged on its own, and whether as plain text.
    is_logged: bool = False
    is_plain: bool = False
    is_copy: bool = False

    def waits(self) -> bool:
        return not self.is_copy and (self.is_logged or any(part.is_unread() for part in self.parts))


class NasCopies:
    def __init__(self, messages: Messages, skipped: Counter[str]) -> None:
        self._messages = messages
        self._skipped = skipped
        self._held: deque[_Entry] = deque()
        #: Those with NAS that were passed on last.
        self._passed: deque[_Entry] = deque(maxlen=16)

    def rrc(self, event: Signalling, parts: list[Part]) -> None:
        self._add(_Entry(event, parts))

    def logged(self, event: Signalling, pdu: bytes, is_plain: bool) -> None:
        self._add(_Entry(event, [Part(pdu, event.nas)], True, is_plain))

    def flush(self) -> None:
        while self._held:
            self._pass_on()

    def _add(self, entry: _Entry) -> None:
        held, event = self._held, entry.event
        while held and (not _is_near(held[0].event, event) or len(held) >= _MAX_HELD):
            self._pass_on()
        if entry.parts and event.direction == ("downlink" if entry.is_logged else "uplink"):
            self._pair(entry)
        elif event.message == "RRCConnectionRequest":
            self._wait_for_connection(event)
        held.append(entry)
        while held and not held[0].waits():
            self._pass_on()

    def _pair(self, entry: _Entry) -> None:
        """Gives ciphered PDUs the plain text of the same length and direction, the oldest first."""
        for other in self._held:
            carrier, plain = (other, entry) if entry.is_logged else (entry, other)
            if carrier.is_logged or not plain.is_plain or plain.is_copy:
                continue
            event, text = carrier.event, plain.parts[0].pdu
            if (event.ue, event.direction) != (plain.event.ue, plain.event.direction):
                continue
            # Zeros at the end may be padding or content, so an exact length is tried first.
            for part in sorted(carrier.parts, key=lambda each: len(each.pdu) - SECURITY_HEADER != len(text)):
                size = len(part.pdu) - SECURITY_HEADER
                if part.is_unread() and _has_size(text, size):
                    part.pdu, part.messages = (
                        text[:size],
                        Ciphers().read(event, text[:size]) or plain.event.nas,
                    )
                    event.nas = tuple(nas for each in carrier.parts for nas in each.messages)
                    plain.is_copy = True
                    break

    def _wait_for_connection(self, request: Signalling) -> None:
        """The message that the UE connects for is sent in Setup Complete, however late, or never."""
        for entry in reversed(self._held):
            event = entry.event
            if event.ue == request.ue:
                if not entry.is_logged or event.direction != "uplink" or event.nas[0].message not in _INITIAL:
                    return
                entry.is_copy = True

    def _pass_on(self) -> None:
        entry = self._held.popleft()
        if entry.is_logged and not entry.is_copy:
            entry.is_copy = self._is_shown_elsewhere(entry)
        if entry.waits():
            self._pair(entry)  # with a copy that came in the unusual order
        if entry.is_copy:
            self._skipped[_COPIES] += 1
            return
        if entry.parts:
            self._passed.append(entry)
        self._messages.events.append(entry.event)

    def _is_shown_elsewhere(self, entry: _Entry) -> bool:
        event, pdu = entry.event, entry.parts[0].pdu
        wanted = _name(event.nas[0])
        for other in chain(self._passed, self._held):
            if other.event.ue != event.ue or not _is_near(other.event, event):
                continue
            # RRC comes before plain text, and plain text before a protected copy.
            is_better = not other.is_logged or (other.is_plain and not entry.is_plain)
            if wanted[0] != CIPHERED:
                if wanted in map(_name, other.event.nas[0 if is_better else 1 :]):
                    return True
            elif is_better and any(
                _has_size(pdu, len(part.pdu)) or _has_size(part.pdu, len(pdu) - SECURITY_HEADER)
                for part in other.parts
            ):
                return True
        return False


def _name(nas: Nas) -> tuple[str, int, int]:
    return nas.message, nas.ebi, nas.pti


def _is_near(one: Signalling, other: Signalling) -> bool:
    return abs(one.ts_us - other.ts_us) < _COPY_US


def _has_size(logged: bytes, size: int) -> bool:
    """Some modems pad what they log with zeros."""
    return 0 < size <= len(logged) and not any(logged[size:])
