"""NAS messages (TS 24.301, clause 8), with the optional IEs that handsets and MMEs usually send."""

from collections.abc import Callable
from struct import pack

from connectors.simulator.wire.elements import PLMN_OCTETS, local_id, noise
from pipeline.events import CIPHERED, Nas

_PLAIN, _PROTECTED, _CIPHERED, _NEW_CONTEXT, _CIPHERED_NEW_CONTEXT = range(5)

#: The security header type of messages that are not ciphered in the ordinary way.
_HEADERS = {
    **dict.fromkeys(("IdentityRequest", "IdentityResponse", "SecurityModeReject"), _PLAIN),
    **dict.fromkeys(("AuthenticationRequest", "AuthenticationResponse"), _PLAIN),
    **dict.fromkeys(("AuthenticationFailure", "AuthenticationReject"), _PLAIN),
    **dict.fromkeys(("AttachReject", "TrackingAreaUpdateReject", "ServiceReject"), _PLAIN),
    **dict.fromkeys(("AttachRequest", "TrackingAreaUpdateRequest", "DetachRequest"), _PROTECTED),
    "SecurityModeCommand": _NEW_CONTEXT,
    "SecurityModeComplete": _CIPHERED_NEW_CONTEXT,
}

_NETWORK_CAPABILITY = bytes.fromhex("04 e060c040")
_DRX_AND_VOICE_DOMAIN = bytes.fromhex("5c 0a00  5d 01 03")
_SECURITY_MODE_COMPLETE_SIZE = 13  # with the IMEISV
_T3412 = b"\x49"  # 54 minutes
#: Protocol configuration options that ask for DNS servers, an address and the MTU, and that answer.
_OPTIONS_ASKED = bytes.fromhex("27 1d 80 8021 10 01000010 810600000000 830600000000 000d00 000a00 001000")
_OPTIONS_GIVEN = bytes.fromhex("27 0d 80 000d04 c0000235 001002 05dc")
_VOICE_QOS = bytes.fromhex("05 01 29292929")
#: One packet filter: UDP to and from one port.
_VOICE_FILTER = bytes.fromhex("09 21 31 10 05 3011 50c350")


def _header(messages: tuple[Nas, ...]) -> int:
    first = messages[0]
    if first.message == "AttachReject" and len(messages) > 1:
        return _CIPHERED  # the session is refused only after security is up
    if first.message == "AttachRequest" and first.imsi:
        return _PLAIN
    return _HEADERS.get(first.message, _CIPHERED)


def is_ciphered(messages: tuple[Nas, ...]) -> bool:
    return _header(messages) in (_CIPHERED, _CIPHERED_NEW_CONTEXT)


def has_active_flag(request: Nas) -> bool:
    """A third of TAU Requests ask for the bearers too. Events have no field for it, so the GUTI decides."""
    return local_id(request.guti) % 3 == 0


def _lv(value: bytes, length_octets: int = 1) -> bytes:
    return len(value).to_bytes(length_octets) + value


def _digits(kind: int, digits: str) -> bytes:
    """A mobile identity (TS 24.008, 10.5.1.4)."""
    nibbles = f"{len(digits) % 2 << 3 | kind:x}{digits}f"
    return _lv(bytes.fromhex("".join(nibbles[at + 1] + nibbles[at] for at in range(0, len(nibbles) - 1, 2))))


def _identity(nas: Nas) -> bytes:
    if nas.imsi:
        return _digits(1, nas.imsi)
    return _lv(b"\xf6" + PLMN_OCTETS + pack(">HBI", *map(int, nas.guti.split("-")[2:])))


def _cause(nas: Nas) -> bytes:
    return bytes([int(nas.cause[4:])])


def _apn(nas: Nas) -> bytes:
    return _lv(_lv(nas.apn.encode()))


def _connectivity_request(nas: Nas) -> bytes:
    # An initial request for IPv4. With no APN, it asks for the ESM information transfer.
    return b"\x11" + (b"\x28" + _apn(nas) if nas.apn else b"\xd1") + _OPTIONS_ASKED


def _default_bearer_request(nas: Nas, seed: int) -> bytes:
    address = _lv(b"\x01\x64\x40" + noise(seed, 2))
    return _lv(bytes([nas.qci or 0])) + _apn(nas) + address + bytes.fromhex("5e 02 fefe") + _OPTIONS_GIVEN


#: The type of each ESM message, and what follows the type.
_ESM: dict[str, tuple[int, Callable[[Nas, int], bytes]]] = {
    "ActivateDefaultEPSBearerContextRequest": (0xC1, _default_bearer_request),
    "ActivateDefaultEPSBearerContextAccept": (0xC2, lambda *_: b""),
    "ActivateDedicatedEPSBearerContextRequest": (0xC5, lambda *_: b"\x06" + _VOICE_QOS + _VOICE_FILTER),
    "ActivateDedicatedEPSBearerContextAccept": (0xC6, lambda *_: b""),
    "ActivateDedicatedEPSBearerContextReject": (0xC7, lambda nas, _: _cause(nas)),
    "ModifyEPSBearerContextRequest": (0xC9, lambda *_: b"\x5b" + _VOICE_QOS),
    "ModifyEPSBearerContextAccept": (0xCA, lambda *_: b""),
    "DeactivateEPSBearerContextRequest": (0xCD, lambda nas, _: _cause(nas)),
    "DeactivateEPSBearerContextAccept": (0xCE, lambda *_: b""),
    "PDNConnectivityRequest": (0xD0, lambda nas, _: _connectivity_request(nas)),
    "PDNConnectivityReject": (0xD1, lambda nas, _: _cause(nas)),
    "ESMInformationRequest": (0xD9, lambda *_: b""),
    "ESMInformationResponse": (0xDA, lambda nas, _: b"\x28" + _apn(nas)),
}

#: EMM messages whose content never changes, from their type on.
_FIXED_EMM = {
    "DetachAccept": b"\x46",
    "TrackingAreaUpdateComplete": b"\x4a",
    "GUTIReallocationComplete": b"\x51",
    "AuthenticationReject": b"\x54",
    "IdentityRequest": b"\x55\x01",
    "EMMInformation": b"\x61\x43" + _lv(b"\x90" + "Test Network".encode("utf-16-be")) + b"\x46\x00",
}
#: EMM messages that hold a cause and nothing else.
_REJECTS = {"TrackingAreaUpdateReject": b"\x4b", "ServiceReject": b"\x4e", "SecurityModeReject": b"\x5f"}


def _esm(nas: Nas, seed: int) -> bytes:
    message_type, content = _ESM[nas.message]
    return bytes([nas.ebi << 4 | 2, nas.pti, message_type]) + content(nas, seed)


def _emm(messages: tuple[Nas, ...], tac: int, seed: int, ciphered: bool) -> bytes:
    """From the message type on."""
    nas = messages[0]
    esm = _lv(_esm(messages[1], seed), 2) if len(messages) > 1 else b""
    areas = _lv(b"\0" + PLMN_OCTETS + tac.to_bytes(2))
    match nas.message:
        case "AttachRequest":
            key_set = b"\x71" if nas.imsi else b"\x01"
            return b"\x41" + key_set + _identity(nas) + _NETWORK_CAPABILITY + esm + _DRX_AND_VOICE_DOMAIN
        case "AttachAccept":
            return b"\x42\x01" + _T3412 + areas + esm + b"\x50" + _identity(nas) + b"\x64\x01\x01"
        case "AttachComplete":
            return b"\x43" + esm
        case "AttachReject":
            return b"\x44" + _cause(nas) + (b"\x78" + esm if esm else b"")
        case "DetachRequest":
            return bytes([0x45, nas.switch_off << 3 | 1]) + _identity(nas)
        case "TrackingAreaUpdateRequest":
            update_type = bytes([has_active_flag(nas) << 3 | (3 if nas.kind == "periodic" else 0)])
            return b"\x48" + update_type + _identity(nas) + b"\x58" + _NETWORK_CAPABILITY
        case "TrackingAreaUpdateAccept":
            return (
                b"\x49\x00\x5a" + _T3412 + (b"\x50" + _identity(nas) if nas.guti else b"") + b"\x54" + areas
            )
        case "GUTIReallocationCommand":
            return b"\x50" + _identity(nas)
        case "AuthenticationRequest":
            vector = noise(seed, 30)
            return b"\x52\x00" + vector[:16] + _lv(vector[16:22] + b"\x80\x00" + vector[22:])
        case "AuthenticationResponse":
            return b"\x53" + _lv(noise(seed, 8))
        case "AuthenticationFailure":
            return b"\x5c" + _cause(nas) + b"\x30" + _lv(noise(seed, 14))
        case "IdentityResponse":
            return b"\x56" + _identity(nas)
        case "SecurityModeCommand":  # EEA2 or EEA0, with EIA2, and a request for the IMEISV
            return b"\x5d" + (b"\x22" if ciphered else b"\x02") + b"\x00" + _NETWORK_CAPABILITY + b"\xc1"
        case "SecurityModeComplete":
            return b"\x5e\x23" + _digits(3, nas.imei)
        case name if name in _REJECTS:
            return _REJECTS[name] + _cause(nas)
    return _FIXED_EMM[nas.message]


def _plain(messages: tuple[Nas, ...], tac: int, seed: int, ciphered: bool) -> bytes:
    if messages[0].message in _ESM:
        return _esm(messages[0], seed)
    return b"\x07" + _emm(messages, tac, seed, ciphered)


def plain_size(messages: tuple[Nas, ...]) -> int:
    """The octets after the security header. Ciphering does not change their number."""
    return len(_plain(messages, 0, 0, ciphered=True))


def encode_nas(messages: tuple[Nas, ...], tac: int, seed: int, ciphered: bool) -> bytes:
    """One NAS PDU. `seed` decides its random parts."""
    name = messages[0].message
    if name == "ServiceRequest":
        return bytes([0xC7, seed % 32]) + noise(seed, 2)
    header = _header(messages)
    if name == CIPHERED or (ciphered and header == _CIPHERED_NEW_CONTEXT):
        body = noise(seed, messages[0].size if name == CIPHERED else _SECURITY_MODE_COMPLETE_SIZE)
        if body[0] & 15 in (2, 7, 15):  # Wireshark would take it for plain text, and call it malformed
            body = bytes([body[0] ^ 1]) + body[1:]
    else:
        body = _plain(messages, tac, seed, ciphered)
    return bytes([header << 4 | 7]) + noise(~seed % 2**64, 5) + body if header else body
