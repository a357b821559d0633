"""Deciphers NAS under 128-EEA2 with the authentication vectors seen on S6a (TS 33.401).

Keys live in this object alone. It is never saved, so a run that continues another has to see each UE
authenticate anew.
"""

import hmac
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import TypeVar

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

from connectors.protocols.nas import Messages
from pipeline.events import Signalling
from pipeline.systems.lte.identifiers import split_guti

MAX_KEYS = 2_000_000

_AES = 2
_CIPHERING, _INTEGRITY = 1, 2
_KASME_SIZE = 32
#: How many times the 8-bit sequence number may have wrapped unseen.
_OVERFLOWS_TRIED = 4

_K = TypeVar("_K")
_V = TypeVar("_V")


def derive(kasme: bytes, purpose: int, algorithm: int) -> bytes:
    """Annex A.7."""
    return hmac.digest(kasme, bytes([0x15, purpose, 0, 1, algorithm, 0, 1]), "sha256")[16:]


def _parameters(count: int, bearer: int, downlink: bool) -> bytes:
    return count.to_bytes(4) + bytes([bearer << 3 | downlink << 2, 0, 0, 0])


def eea2(key: bytes, count: int, bearer: int, downlink: bool, data: bytes) -> bytes:
    """Annex B.1.3. It ciphers and deciphers alike."""
    counter = modes.CTR(_parameters(count, bearer, downlink) + bytes(8))
    return Cipher(algorithms.AES(key), counter).encryptor().update(data)


def eia2(key: bytes, count: int, bearer: int, downlink: bool, data: bytes) -> bytes:
    """Annex B.2.3."""
    mac = CMAC(algorithms.AES(key))
    mac.update(_parameters(count, bearer, downlink) + data)
    return mac.finalize()[:4]


@dataclass(repr=False, slots=True)
class _Security:
    """A UE's EPS security context."""

    kasme: bytes = b""
    #: That of an authentication whose Security Mode Command has yet to come.
    offered: bytes = b""
    ciphering_key: bytes = b""
    integrity_key: bytes = b""
    #: The latest NAS COUNT, uplink and downlink.
    counts: list[int] = field(default_factory=lambda: [0, 0])


def _remember(table: OrderedDict[_K, _V], key: _K, value: _V) -> None:
    table.pop(key, None)
    table[key] = value
    if len(table) > MAX_KEYS:
        table.popitem(last=False)


def _connection(event: Signalling) -> str:
    return f"enb {event.link} {event.ue or event.enb_ue_id}"


class Keys:
    def __init__(self) -> None:
        self._vectors: OrderedDict[int, bytes] = OrderedDict()
        #: By connection, S-TMSI, the MME's id for the UE, and handover container.
        self._contexts: OrderedDict[str, _Security] = OrderedDict()

    def size(self) -> int:
        return len(self._vectors) + len(self._contexts)

    def add_vectors(self, vectors: dict[int, bytes]) -> None:
        for challenge, kasme in vectors.items():
            if len(kasme) == _KASME_SIZE:
                _remember(self._vectors, challenge, kasme)

    def follow(self, event: Signalling) -> None:
        """Carries the context over to a new connection, before the message's NAS is read."""
        message, contexts = event.message, self._contexts
        at_mme = f"mme {event.mme} {event.mme_ue_id}"
        earlier = {
            "InitialUEMessage": f"tmsi {event.s_tmsi}",
            "PathSwitchRequest": f"mme {event.mme} {event.source_mme_ue_id}",
            "HandoverRequest": f"container {event.container}",
            "HandoverRequestAcknowledge": at_mme,
        }.get(message)
        name = at_mme if message == "HandoverRequest" else _connection(event)
        if earlier is not None:
            security = contexts.get(earlier)
            contexts.pop(name, None)
            if security is not None:
                _remember(contexts, name, security)
        elif message == "UEContextReleaseComplete":
            contexts.pop(name, None)
            contexts.pop(at_mme, None)
        elif (security := contexts.get(name)) is not None:
            _remember(contexts, at_mme, security)
            if message == "HandoverRequired":
                _remember(contexts, f"container {event.container}", security)

    def note(self, event: Signalling, messages: Messages, body: bytes) -> None:
        """Takes in a message that has been read. `body` is its plain text."""
        nas, name = messages[0], _connection(event)
        if event.message == "InitialUEMessage" and nas.guti:
            known = self._contexts.get(f"tmsi {split_guti(nas.guti)[1]}")
            if known is not None:
                _remember(self._contexts, name, known)
        security = self._contexts.get(name)
        if nas.message == "AuthenticationRequest":
            security = security or _Security()
            security.offered = self._vectors.pop(nas.challenge, security.offered) or b"unknown"
            _remember(self._contexts, name, security)
        elif security is not None and nas.message == "SecurityModeCommand" and len(body) > 2:
            if security.offered:
                security.kasme, security.offered, security.counts = security.offered, b"", [0, 0]
            is_usable = len(security.kasme) == _KASME_SIZE and body[2] >> 4 & 7 == _AES
            security.ciphering_key = derive(security.kasme, _CIPHERING, _AES) if is_usable else b""
            security.integrity_key = derive(security.kasme, _INTEGRITY, _AES) if body[2] & 7 == _AES else b""
        elif security is not None and nas.guti and event.direction == "downlink":
            _remember(self._contexts, f"tmsi {split_guti(nas.guti)[1]}", security)

    def candidates(self, event: Signalling, pdu: bytes) -> list[tuple[bytes, int, bool]]:
        """What the ciphered PDU may say: the text, its COUNT, and whether its MAC proves it."""
        security = self._contexts.get(_connection(event))
        if security is None or not security.ciphering_key:
            return []
        downlink = event.direction == "downlink"
        first = security.counts[downlink] & ~0xFF | pdu[5]
        counts = [first + (wraps << 8) for wraps in range(_OVERFLOWS_TRIED)]
        if security.integrity_key:
            counts = [n for n in counts if eia2(security.integrity_key, n, 0, downlink, pdu[5:]) == pdu[1:5]]
        else:
            # Every further guess would be one more chance for noise to pass as a message.
            counts = [first if first >= security.counts[downlink] - 0x80 else first + 0x100]
        proven = bool(security.integrity_key)
        return [(eea2(security.ciphering_key, n, 0, downlink, pdu[6:]), n, proven) for n in counts]

    def counted(self, event: Signalling, count: int) -> None:
        self._contexts[_connection(event)].counts[event.direction == "downlink"] = count
