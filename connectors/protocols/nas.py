"""Plain EMM and ESM messages (TS 24.301). `nas_security` decides what may be read as plain."""

from collections.abc import Callable
from functools import lru_cache
from struct import Struct

from connectors.protocols.aper import OVERRUN, DecodeError
from connectors.protocols.identities import apn_text, challenge_of, digits, nas_plmn, tbcd
from connectors.protocols.nas_layouts import EMM, EMM_LAYOUTS, ESM, ESM_LAYOUTS, Layout, optional_ie
from pipeline.events import Nas

Messages = tuple[Nas, ...]
#: Fills in the message, and returns the ESM message container if there is one.
_Reader = Callable[[Nas, bytes, Layout], bytes | None]

_ATTACH_TYPES = {1: "eps", 2: "combined", 3: "rlos", 6: "emergency", 7: "disaster-roaming"}
_UPDATE_TYPES = {0: "normal", 1: "combined", 2: "combined-imsi-attach", 3: "periodic", 6: "disaster-roaming"}
_UE_DETACH_TYPES = {1: "eps", 2: "imsi", 3: "combined"}
_NETWORK_DETACH_TYPES = {1: "re-attach-required", 2: "re-attach-not-required", 3: "imsi"}
_SERVICE_TYPES = {0: "mo-csfb", 1: "mt-csfb", 2: "emergency-csfb", **dict.fromkeys(range(8, 12), "packet")}
_CONTROL_PLANE_SERVICE_TYPES = {0: "mo", 1: "mt"}
_REQUEST_TYPES = {1: "initial", 2: "handover", 3: "rlos", 4: "emergency", 6: "emergency-handover"}

#: Messages up to this size hold no identity, so that all UEs send the same few.
_SHORT = 9

_guti_fields = Struct(">x3sHBI").unpack


def read_plain(body: bytes, uplink: bool) -> Messages:
    """A message with no security header, then the ESM message inside it, if any.

    Equal messages may be one shared object, so they must not be changed.
    """
    if len(body) <= _SHORT:
        return _read_short(body, uplink)
    return _NAME_ONLY.get(body[:2]) or _read(body, uplink)


def _read(body: bytes, uplink: bool) -> Messages:
    try:
        if body[0] == EMM:
            layouts, code, nas = EMM_LAYOUTS, body[1], Nas("")
        elif body[0] & 15 == ESM:
            layouts, code, nas = ESM_LAYOUTS, body[2], Nas("", ebi=body[0] >> 4, pti=body[1])
        else:
            raise DecodeError("it is neither EMM nor ESM")
        layout = layouts.get((code, uplink)) or layouts.get((code, not uplink))
        if layout is None:
            raise DecodeError(f"message type {code} is unknown")
        nas.message = layout.name
        if code in _READERS and (container := _READERS[code](nas, body, layout)):
            return (nas, *_read_piggybacked(container, uplink))
    except OVERRUN:
        raise DecodeError("it ends early") from None
    return (nas,)


_read_short = lru_cache(maxsize=4096)(_read)


@lru_cache(maxsize=1024)
def _read_piggybacked(container: bytes, uplink: bool) -> Messages:
    """A bad ESM message leaves the EMM message valid: the network answers it with EMM cause 19."""
    try:
        return _read(container, uplink) if container[0] & 15 == ESM else ()
    except DecodeError:
        return ()


def control_plane_container(body: bytes) -> bytes | None:
    """The ESM message container of a Control Plane Service Request, which is ciphered on its own."""
    return _optional(body, 3, EMM_LAYOUTS[0x4D, True], 0x78)


def _value(body: bytes, at: int, length_octets: int = 1) -> tuple[bytes, int]:
    """The value of a mandatory IE with a length, and where it ends."""
    start = at + length_octets
    end = start + (body[at] if length_octets == 1 else body[at] << 8 | body[at + 1])
    if end > len(body):
        raise IndexError
    return body[start:end], end


def _optional(body: bytes, at: int, layout: Layout, wanted: int) -> bytes | None:
    if body.find(wanted, at) >= 0:
        while at < len(body):
            iei, start, at = optional_ie(body, at, layout)
            if iei == wanted:
                return body[start:at] if at <= len(body) else None
    return None


def _eps_identity(nas: Nas, value: bytes | None) -> None:
    """TS 24.301 9.9.3.12. Its IMSI and IMEI are coded as in the mobile identity of TS 24.008 10.5.1.4."""
    if not value:
        return
    kind = value[0] & 7
    if kind == 6 and len(value) == 11:
        plmn, group, code, tmsi = _guti_fields(value)
        if network := nas_plmn(plmn):
            nas.guti = f"{network}-{group}-{code}-{tmsi}"
    elif kind == 1:
        nas.imsi = digits(tbcd(value)[1:], 6, 15)
    elif kind in (2, 3):
        nas.imei = digits(tbcd(value)[1:], 14, 16)


def _supports_control_plane_ciot(capability: bytes | None) -> bool:
    """TS 24.301 9.9.3.34, octet 8, bit 3."""
    return capability is not None and len(capability) > 5 and bool(capability[5] & 4)


def _kind(names: dict[int, str], value: int) -> str:
    return names.get(value) or str(value)


def _attach_request(nas: Nas, body: bytes, layout: Layout) -> bytes:
    nas.kind = _kind(_ATTACH_TYPES, body[2] & 7)
    capability_at = 4 + body[3]
    container_at = capability_at + 1 + body[capability_at]
    _eps_identity(nas, body[4:capability_at])
    nas.ciot = _supports_control_plane_ciot(body[capability_at + 1 : container_at])
    return _value(body, container_at, 2)[0]


def _attach_accept(nas: Nas, body: bytes, layout: Layout) -> bytes:
    container, at = _value(body, 5 + body[4], 2)
    _eps_identity(nas, _optional(body, at, layout, 0x50))
    # The UE's address follows the APN. Without it, all UEs share a few containers, which are read once.
    if len(container) > 3 and container[2] == 0xC1 and (apn_at := 4 + container[3]) < len(container):
        return container[: apn_at + 1 + container[apn_at]]
    return container


def _attach_complete(nas: Nas, body: bytes, layout: Layout) -> bytes:
    return _value(body, 2, 2)[0]


def _attach_reject(nas: Nas, body: bytes, layout: Layout) -> bytes | None:
    _emm_cause(nas, body, layout)
    return _optional(body, 3, layout, 0x78)


def _detach_request(nas: Nas, body: bytes, layout: Layout) -> None:
    if layout is EMM_LAYOUTS[0x45, True]:
        nas.kind = _kind(_UE_DETACH_TYPES, body[2] & 7)
        nas.switch_off = bool(body[2] & 8)
        _eps_identity(nas, _value(body, 3)[0])
    else:
        nas.kind = _kind(_NETWORK_DETACH_TYPES, body[2] & 7)
        if cause := _optional(body, 3, layout, 0x53):
            nas.cause = f"emm:{cause[0]}"


def _update_request(nas: Nas, body: bytes, layout: Layout) -> None:
    nas.kind = _kind(_UPDATE_TYPES, body[2] & 7)
    identity, at = _value(body, 3)
    _eps_identity(nas, identity)
    nas.ciot = _supports_control_plane_ciot(_optional(body, at, layout, 0x58))


def _update_accept(nas: Nas, body: bytes, layout: Layout) -> None:
    _eps_identity(nas, _optional(body, 3, layout, 0x50))


def _extended_service_request(nas: Nas, body: bytes, layout: Layout) -> None:
    nas.kind = _kind(_SERVICE_TYPES, body[2] & 15)


def _control_plane_service_request(nas: Nas, body: bytes, layout: Layout) -> None:
    nas.kind = _kind(_CONTROL_PLANE_SERVICE_TYPES, body[2] & 7)


def _leading_identity(nas: Nas, body: bytes, layout: Layout) -> None:
    _eps_identity(nas, _value(body, 2)[0])


def _security_mode_complete(nas: Nas, body: bytes, layout: Layout) -> None:
    _eps_identity(nas, _optional(body, 2, layout, 0x23))


def _authentication_request(nas: Nas, body: bytes, layout: Layout) -> None:
    nas.challenge = challenge_of(body[3:19])


def _emm_cause(nas: Nas, body: bytes, layout: Layout) -> None:
    nas.cause = f"emm:{body[2]}"


def _esm_cause(nas: Nas, body: bytes, layout: Layout) -> None:
    nas.cause = f"esm:{body[3]}"


def _default_bearer_request(nas: Nas, body: bytes, layout: Layout) -> None:
    qos, at = _value(body, 3)
    nas.qci = qos[0]
    nas.apn = apn_text(_value(body, at)[0])


def _dedicated_bearer_request(nas: Nas, body: bytes, layout: Layout) -> None:
    nas.qci = _value(body, 4)[0][0]


def _modify_bearer_request(nas: Nas, body: bytes, layout: Layout) -> None:
    if qos := _optional(body, 3, layout, 0x5B):
        nas.qci = qos[0]


def _connectivity_request(nas: Nas, body: bytes, layout: Layout) -> None:
    nas.kind = _kind(_REQUEST_TYPES, body[3] & 7)
    nas.apn = apn_text(_optional(body, 4, layout, 0x28))


def _allocation_request(nas: Nas, body: bytes, layout: Layout) -> None:
    nas.qci = _value(body, 5 + body[4])[0][0]


def _modification_request(nas: Nas, body: bytes, layout: Layout) -> None:
    at = 5 + body[4]
    if qos := _optional(body, at, layout, 0x5B):
        nas.qci = qos[0]
    if cause := _optional(body, at, layout, 0x58):
        nas.cause = f"esm:{cause[0]}"


def _information_response(nas: Nas, body: bytes, layout: Layout) -> None:
    nas.apn = apn_text(_optional(body, 3, layout, 0x28))


#: By message type. EMM and ESM types do not overlap.
_READERS: dict[int, _Reader] = {
    0x41: _attach_request,
    0x42: _attach_accept,
    0x43: _attach_complete,
    0x44: _attach_reject,
    0x45: _detach_request,
    0x48: _update_request,
    0x49: _update_accept,
    0x4C: _extended_service_request,
    0x4D: _control_plane_service_request,
    0x50: _leading_identity,
    0x52: _authentication_request,
    0x56: _leading_identity,
    0x5E: _security_mode_complete,
    0xC1: _default_bearer_request,
    0xC5: _dedicated_bearer_request,
    0xC9: _modify_bearer_request,
    0xD0: _connectivity_request,
    0xD4: _allocation_request,
    0xD6: _modification_request,
    0xDA: _information_response,
    **dict.fromkeys((0x4B, 0x4E, 0x5C, 0x5F, 0x60), _emm_cause),
    **dict.fromkeys((0xC3, 0xC7, 0xCB, 0xCD, 0xD1, 0xD3, 0xD5, 0xD7, 0xE8), _esm_cause),
}

#: The EMM messages of which an event has only the name, by their first two octets.
_NAME_ONLY = {
    bytes([EMM, code]): (Nas(layout.name),)
    for (code, _), layout in EMM_LAYOUTS.items()
    if code not in _READERS
}
