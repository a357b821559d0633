"""The NAS security header (TS 24.301 9.3.1), and whether a message marked as ciphered can be read.

Under the null cipher such a message is plain text. Under any other it is noise, and about one short
payload in a thousand looks like a valid message, so structure alone is not enough.
"""

from collections import OrderedDict
from functools import lru_cache
from typing import TYPE_CHECKING

from connectors.protocols.aper import DecodeError
from connectors.protocols.nas import Messages, control_plane_container, read_plain
from connectors.protocols.nas_layouts import EMM, conforms, layout_of
from pipeline.events import CIPHERED, Erab, Nas, Signalling

if TYPE_CHECKING:
    from connectors.protocols.nas_keys import Keys

MAX_CONNECTIONS = 200_000
MAX_MMES = 4096
#: After any sign of real ciphering, an MME must choose the null cipher this often to be trusted again.
DOUBT = 100

_HEADER = 6
_CIPHERED = 2
_CIPHERED_WITH_NEW_CONTEXT = 4
_PARTLY_CIPHERED = 5
_SERVICE_REQUEST = 12

_SERVICE = (Nas("ServiceRequest"),)
_SECURITY_MODE_COMPLETE = (Nas("SecurityModeComplete"),)

#: The connections (link, `ue` or eNB UE id, MME UE id, whether the cipher is null) and each MME's trust.
SavedCiphers = tuple[list[tuple[str, int | str | None, int | None, bool]], dict[str, int]]
#: A connection as in `SavedCiphers`, with None for one that is forgotten, and the name of its MME.
Change = tuple[str, int | str | None, int | None, bool | None, str]


@lru_cache(maxsize=1024)
def _unreadable(size: int) -> Messages:
    return (Nas(CIPHERED, size=min(size, 0xFFFF)),)


def decode_nas(pdu: bytes, uplink: bool) -> Messages:
    """Decode one NAS PDU on its own, or raise `DecodeError`. Use `Ciphers.read` for a series of them."""
    carrier = Signalling(v=1, ts_us=0, source="nas", protocol="nas", message="")
    carrier.direction = "uplink" if uplink else "downlink"
    ciphers = Ciphers()
    messages = ciphers.read(carrier, pdu)
    if ciphers.fault:
        raise DecodeError(ciphers.fault)
    return messages


class Ciphers:
    """Reads NAS PDUs, and remembers which connections and MMEs use the null cipher."""

    def __init__(self, saved: SavedCiphers | None = None) -> None:
        connections, trust = saved or ([], {})
        self._connections = OrderedDict(((link, enb), (mme, null)) for link, enb, mme, null in connections)
        #: Positive while all recent evidence says that the MME uses the null cipher.
        self._trust = trust
        #: Why a PDU could not be decoded. It stays until the caller clears it.
        self.fault = ""
        #: Set to decipher.
        self.keys: Keys | None = None
        #: Set to a list, to collect the changes that `replay` repeats in a copy of this object.
        self.journal: list[Change] | None = None

    def size(self) -> int:
        return len(self._connections) + (self.keys.size() if self.keys else 0)

    def replay(self, journal: list[Change]) -> None:
        for link, ue, mme_ue_id, null, mme in journal:
            if null is None:
                del self._connections[link, ue]
            else:
                self._remember(link, ue, mme_ue_id, null, mme)

    def save(self) -> SavedCiphers:
        return [(*key, *state) for key, state in self._connections.items()], self._trust

    def forget(self, event: Signalling, any_owner: bool) -> None:
        """The connection has ended, or, with `any_owner`, its eNB UE id now belongs to a new one."""
        key = event.link, event.ue or event.enb_ue_id
        if key in self._connections and (any_owner or self._connections[key][0] == event.mme_ue_id):
            del self._connections[key]
            if self.journal is not None:
                self.journal.append((*key, None, None, ""))

    def read(self, event: Signalling, pdu: bytes, erab: Erab | None = None) -> Messages:
        """The messages in a PDU that `event` carries, in the item of `erab` if given."""
        try:
            if not pdu:
                raise DecodeError("it is empty")
            uplink = event.direction == "uplink"
            header = pdu[0] >> 4 if pdu[0] & 15 == EMM else 0
            if header >= _SERVICE_REQUEST:
                return _SERVICE
            if header > _PARTLY_CIPHERED:
                raise DecodeError(f"security header type {header} is reserved")
            body = pdu[_HEADER:] if header else pdu
            if header in (_CIPHERED, _CIPHERED_WITH_NEW_CONTEXT):
                if not body:
                    raise DecodeError("it ends early")
                if self.keys and (messages := _deciphered(self.keys, event, pdu)):
                    return messages
                messages = self._read_ciphered(event, body, erab)
                if self.keys and messages[0].challenge:
                    self.keys.note(event, messages, b"")
                if messages[0].message == CIPHERED and header == _CIPHERED_WITH_NEW_CONTEXT and uplink:
                    return _SECURITY_MODE_COMPLETE
                return messages
            messages = read_plain(body, uplink)
        except DecodeError as error:
            self.fault = str(error)
            return ()
        if self.keys:
            self.keys.note(event, messages, body)
        name = messages[0].message
        if name == "SecurityModeCommand" and len(body) > 2:
            self._learn(event, null=not body[2] & 0x70)
        elif name == "SecurityModeReject":
            self.forget(event, any_owner=True)
        elif name == "ControlPlaneServiceRequest" and (container := control_plane_container(body)):
            return messages + self._read_ciphered(event, container, None)
        return messages

    def _read_ciphered(self, event: Signalling, body: bytes, erab: Erab | None) -> Messages:
        uplink = event.direction == "uplink"
        state = self._connections.get((event.link, event.ue or event.enb_ue_id))
        if state and state[0] == event.mme_ue_id:
            if not state[1]:
                return _unreadable(len(body))
            try:
                return read_plain(body, uplink)
            except DecodeError:
                # The Security Mode Command of a new cipher may be missing from the capture.
                self.forget(event, any_owner=True)
        layout = layout_of(body, uplink)
        if layout is None:
            self._learn(event, null=False)
            return _unreadable(len(body))
        if not conforms(body, layout):
            return _unreadable(len(body))
        messages = read_plain(body, uplink)
        for nas in messages:
            if _proves_null_cipher(nas, body, erab):
                self._learn(event, null=True)
                return messages
        return messages if self._trust.get(event.mme or event.link, 0) > 0 else _unreadable(len(body))

    def _learn(self, event: Signalling, null: bool) -> None:
        change = event.link, event.ue or event.enb_ue_id, event.mme_ue_id, null, event.mme or event.link
        self._remember(*change)
        if self.journal is not None:
            self.journal.append(change)

    def _remember(self, link: str, ue: int | str | None, mme_ue_id: int | None, null: bool, mme: str) -> None:
        if ue is not None:
            self._connections[link, ue] = mme_ue_id, null
            if len(self._connections) > MAX_CONNECTIONS:
                self._connections.popitem(last=False)
        self._trust[mme] = min(self._trust.get(mme, 0) + 1, 1) if null else 1 - DOUBT
        if len(self._trust) > MAX_MMES:
            del self._trust[next(iter(self._trust))]


def _deciphered(keys: "Keys", event: Signalling, pdu: bytes) -> Messages:
    uplink = event.direction == "uplink"
    for body, count, is_proven in keys.candidates(event, pdu):
        layout = layout_of(body, uplink)
        if layout is not None and (is_proven or conforms(body, layout)):
            messages = read_plain(body, uplink)
            keys.counted(event, count)
            keys.note(event, messages, body)
            return messages
    return ()


def _proves_null_cipher(nas: Nas, body: bytes, erab: Erab | None) -> bool:
    """Whether a conforming message holds so much that can be checked that noise would not pass.

    Either form leaves noise less than one chance in 10**10.
    """
    if erab is not None and nas.message.startswith("Activate"):
        return nas.ebi == erab.id and nas.qci == erab.qci
    # A GUTI is 11 octets, and the first is F6.
    return (bool(nas.guti) and b"\x0b\xf6" in body) or len(nas.imsi or nas.imei) >= 15
