"""GMM and SM (TS 24.008), and the names of the messages that open a circuit-switched connection."""

from connectors.protocols.aper import OVERRUN, DecodeError
from connectors.protocols.identities import apn_text, digits, tbcd
from pipeline.events import Nas

_MM, _RR, _GMM, _SM = 5, 6, 8, 10

NAMES = {
    (_MM, 0x01): "IMSIDetachIndication",
    (_MM, 0x08): "LocationUpdatingRequest",
    (_MM, 0x24): "CMServiceRequest",
    (_RR, 0x27): "PagingResponse",
    (_GMM, 0x01): "AttachRequest",
    (_GMM, 0x02): "AttachAccept",
    (_GMM, 0x03): "AttachComplete",
    (_GMM, 0x04): "AttachReject",
    (_GMM, 0x05): "DetachRequest",
    (_GMM, 0x06): "DetachAccept",
    (_GMM, 0x08): "RoutingAreaUpdateRequest",
    (_GMM, 0x09): "RoutingAreaUpdateAccept",
    (_GMM, 0x0A): "RoutingAreaUpdateComplete",
    (_GMM, 0x0B): "RoutingAreaUpdateReject",
    (_GMM, 0x0C): "ServiceRequest",
    (_GMM, 0x0D): "ServiceAccept",
    (_GMM, 0x0E): "ServiceReject",
    (_GMM, 0x10): "PTMSIReallocationCommand",
    (_GMM, 0x11): "PTMSIReallocationComplete",
    (_GMM, 0x12): "AuthenticationAndCipheringRequest",
    (_GMM, 0x13): "AuthenticationAndCipheringResponse",
    (_GMM, 0x14): "AuthenticationAndCipheringReject",
    (_GMM, 0x15): "IdentityRequest",
    (_GMM, 0x16): "IdentityResponse",
    (_GMM, 0x1C): "AuthenticationAndCipheringFailure",
    (_GMM, 0x20): "GMMStatus",
    (_GMM, 0x21): "GMMInformation",
    (_SM, 0x41): "ActivatePDPContextRequest",
    (_SM, 0x42): "ActivatePDPContextAccept",
    (_SM, 0x43): "ActivatePDPContextReject",
    (_SM, 0x44): "RequestPDPContextActivation",
    (_SM, 0x45): "RequestPDPContextActivationReject",
    (_SM, 0x46): "DeactivatePDPContextRequest",
    (_SM, 0x47): "DeactivatePDPContextAccept",
    (_SM, 0x48): "ModifyPDPContextRequest",
    (_SM, 0x49): "ModifyPDPContextAccept",
    (_SM, 0x4A): "ModifyPDPContextRequest",
    (_SM, 0x4B): "ModifyPDPContextAccept",
    (_SM, 0x4C): "ModifyPDPContextReject",
    (_SM, 0x4D): "ActivateSecondaryPDPContextRequest",
    (_SM, 0x4E): "ActivateSecondaryPDPContextAccept",
    (_SM, 0x4F): "ActivateSecondaryPDPContextReject",
    (_SM, 0x55): "SMStatus",
    (_SM, 0x5B): "RequestSecondaryPDPContextActivation",
    (_SM, 0x5C): "RequestSecondaryPDPContextActivationReject",
}
#: In these the cause is the first IE.
_WITH_CAUSE = {
    _GMM: ("gmm", (0x04, 0x0B, 0x0E, 0x1C, 0x20)),
    _SM: ("sm", (0x43, 0x45, 0x46, 0x4C, 0x4F, 0x55, 0x5C)),
}
_SERVICE_TYPES = {0: "signalling", 1: "data", 2: "paging-response"}
_EMERGENCY_REQUEST = 4
_APN, _REQUEST_TYPE, _EXTENDED_OPTIONS = 0x28, 0xA0, 0x7B


def decode_utra_nas(pdu: bytes) -> tuple[Nas, ...]:
    """Nothing for the other messages of the circuit-switched domain. Raises `DecodeError`."""
    try:
        protocol, transaction, at = pdu[0] & 15, pdu[0] >> 4 & 7, 1
        if protocol == _SM and transaction == 7:
            transaction, at = pdu[1] & 0x7F, 2
        code = pdu[at] & 0x3F if protocol == _MM else pdu[at]
        if (protocol, code) not in NAMES:
            return ()
        nas, body = Nas(NAMES[protocol, code], pti=transaction if protocol == _SM else 0), pdu[at + 1 :]
        group, codes = _WITH_CAUSE.get(protocol, ("", ()))
        if code in codes:
            nas.cause = f"{group}:{body[0]}"
        elif nas.message == "ServiceRequest":
            nas.kind = _SERVICE_TYPES.get(body[0] >> 4 & 7, str(body[0] >> 4 & 7))
        elif nas.message == "IdentityResponse":
            _identity(nas, body, 0)
        elif nas.message == "AttachRequest":
            _identity(nas, body, body[0] + 4)
        elif nas.message == "ActivatePDPContextRequest":
            _pdp_request(nas, body)
    except OVERRUN:
        raise DecodeError("its NAS message ends early") from None
    return (nas,)


def _identity(nas: Nas, body: bytes, at: int) -> None:
    """10.5.1.4."""
    value = body[at + 1 : at + 1 + body[at]]
    if value[0] & 7 == 1:
        nas.imsi = digits(tbcd(value)[1:], 6, 15)
    elif value[0] & 7 in (2, 3):
        nas.imei = digits(tbcd(value)[1:], 14, 16)


def _pdp_request(nas: Nas, body: bytes) -> None:
    """9.5.1: the NSAPI, the LLC SAPI, the QoS and the PDP address come first."""
    at = 3 + body[2]
    at += 1 + body[at]
    while at < len(body) and body[at] != _EXTENDED_OPTIONS:
        iei = body[at]
        if iei == _APN:
            nas.apn = apn_text(body[at + 2 : at + 2 + body[at + 1]])
        elif iei & 0xF7 == _REQUEST_TYPE | _EMERGENCY_REQUEST:
            nas.kind = "emergency"
        at += 1 if iei & 0x80 else 2 + body[at + 1]
