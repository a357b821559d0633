"""GTPv2-C (TS 29.274): names every message, and reads what ties it to a subscriber and a bearer."""

from collections.abc import Iterator
from struct import Struct

from connectors.protocols.aper import OVERRUN, DecodeError
from connectors.protocols.identities import apn_text, digits, nas_plmn, tbcd, within
from connectors.protocols.tunnels import address_text
from pipeline.events import Erab, Exchange, Signalling

_PAIRS = {
    1: "Echo",
    32: "CreateSession",
    34: "ModifyBearer",
    36: "DeleteSession",
    38: "ChangeNotification",
    95: "CreateBearer",
    97: "UpdateBearer",
    99: "DeleteBearer",
    101: "DeletePDNConnectionSet",
    128: "Identification",
    130: "Context",
    133: "ForwardRelocation",
    139: "RelocationCancel",
    160: "CreateForwardingTunnel",
    166: "CreateIndirectDataForwardingTunnel",
    168: "DeleteIndirectDataForwardingTunnel",
    170: "ReleaseAccessBearers",
    200: "UpdatePDNConnectionSet",
    211: "ModifyAccessBearers",
}
_NOTIFICATIONS = {
    135: "ForwardRelocationComplete",
    137: "ForwardAccessContext",
    149: "Detach",
    162: "Suspend",
    164: "Resume",
}
#: Table 6.1-1.
NAMES = {
    **{code: f"{stem}Request" for code, stem in _PAIRS.items()},
    **{code + 1: f"{stem}Response" for code, stem in _PAIRS.items()},
    **{code: f"{stem}Notification" for code, stem in _NOTIFICATIONS.items()},
    **{code + 1: f"{stem}Acknowledge" for code, stem in _NOTIFICATIONS.items()},
    3: "VersionNotSupportedIndication",
    64: "ModifyBearerCommand",
    65: "ModifyBearerFailureIndication",
    66: "DeleteBearerCommand",
    67: "DeleteBearerFailureIndication",
    68: "BearerResourceCommand",
    69: "BearerResourceFailureIndication",
    70: "DownlinkDataNotificationFailureIndication",
    71: "TraceSessionActivation",
    72: "TraceSessionDeactivation",
    73: "StopPagingIndication",
    132: "ContextAcknowledge",
    141: "ConfigurationTransferTunnel",
    176: "DownlinkDataNotification",
    177: "DownlinkDataNotificationAcknowledge",
    179: "PGWRestartNotification",
    180: "PGWRestartNotificationAcknowledge",
}

_IMSI, _CAUSE, _APN, _EBI, _MEI, _QOS, _ULI, _F_TEID, _BEARER, _GUTI = 1, 2, 71, 73, 75, 80, 86, 87, 93, 117
#: The interface types of an F-TEID at the eNB and at the gateway.
_S1U = (0, 1)
_PGW_CONTROL = 7
#: The sizes of the CGI, SAI and RAI, which come before the TAI and the ECGI in a User Location.
_OLDER_LOCATIONS = (7, 7, 7)

_ie_header = Struct(">BHB").unpack_from
_guti_fields = Struct(">3xHBI").unpack_from


def is_gtpv2(data: bytes, at: int) -> bool:
    return data[at] >> 5 == 2


def split(datagram: bytes) -> list[bytes]:
    """A second message may follow the first in one datagram (5.5.1)."""
    end = 4 + int.from_bytes(datagram[2:4])
    return [datagram[:end], datagram[end:]] if datagram[0] & 0x10 and end < len(datagram) else [datagram]


def _ies(data: bytes, at: int, end: int, is_cut: bool) -> Iterator[tuple[int, int, bytes]]:
    while at < end:
        if is_cut and (at + 4 > len(data) or at + 4 + _ie_header(data, at)[1] > len(data)):
            return
        kind, size, instance = _ie_header(data, at)
        at += 4 + size
        if at > min(end, len(data)):
            raise IndexError
        yield kind, instance & 15, data[at - size : at]


def decode_gtpv2(pdu: bytes, event: Signalling, is_cut: bool = False) -> Exchange:
    """Fills the event, or raises `DecodeError`. With `is_cut`, `pdu` is only the message's beginning."""
    try:
        event.message = NAMES.get(pdu[1]) or f"Message-{pdu[1]}"
        at, end = 12 if pdu[0] & 8 else 8, 4 + int.from_bytes(pdu[2:4])
        if at > min(end, len(pdu)) or (end > len(pdu) and not is_cut):
            raise IndexError
        exchange = event.exchange = Exchange(
            int.from_bytes(pdu[at - 4 : at - 1]), int.from_bytes(pdu[4 : at - 4])
        )
        linked: tuple[Erab, ...] = ()
        for kind, instance, value in _ies(pdu, at, end, is_cut):
            if kind == _BEARER and not instance:
                event.erabs += (_bearer(value),)
            elif kind == _EBI:
                linked += (Erab(value[0] & 15),)
            elif kind == _F_TEID and value[0] & 0x3F == _PGW_CONTROL and event.message.endswith("Response"):
                exchange.tunnel = exchange.tunnel or _tunnel(value)  # on S5 it is the sender's own
            elif not instance:
                _read(kind, value, event, exchange)
        # A new bearer has no identity yet, so the one that it is linked to stands for it.
        if linked and event.erabs and not event.erabs[0].id:
            event.erabs[0].id = linked[0].id
        event.erabs = event.erabs or linked
    except OVERRUN:
        raise DecodeError("the message or one of its IEs ends early") from None
    return exchange


def _read(kind: int, value: bytes, event: Signalling, exchange: Exchange) -> None:
    if kind == _IMSI:
        event.imsi = digits(tbcd(value), 6, 15)
    elif kind == _CAUSE:
        event.cause = f"gtpv2:{value[0]}"
    elif kind == _APN:
        exchange.apn = apn_text(value)
    elif kind == _MEI:
        event.imei = digits(tbcd(value), 14, 16)
    elif kind == _F_TEID:
        exchange.tunnel = _tunnel(value)
    elif kind == _GUTI:
        _, code, tmsi = _guti_fields(value)
        event.s_tmsi = f"{code}-{tmsi}"
    elif kind == _ULI:
        _location(value, event)


def _tunnel(value: bytes) -> str:
    """8.22."""
    address = address_text(value[5 : 9 if value[0] & 0x80 else 21]) if value[0] & 0xC0 else ""
    return address and f"{address}/{int.from_bytes(value[1:5])}"


def _location(value: bytes, event: Signalling) -> None:
    """8.21."""
    at = 1 + sum(size for bit, size in enumerate(_OLDER_LOCATIONS) if value[0] >> bit & 1)
    if value[0] & 8:
        event.tac = value[at + 3] << 8 | value[at + 4]
        at += 5
    if value[0] & 16 and len(value) >= at + 7:
        event.cell = within(nas_plmn(value[at : at + 3]), int.from_bytes(value[at + 3 : at + 7]) & 0xFFFFFFF)


def _bearer(grouped: bytes) -> Erab:
    erab = Erab(0)
    for kind, _, value in _ies(grouped, 0, len(grouped), False):
        if kind == _EBI:
            erab.id = value[0] & 15
        elif kind == _QOS:
            erab.qci = value[1]
        elif kind == _CAUSE:
            erab.cause = f"gtpv2:{value[0]}"
        elif kind == _F_TEID and value[0] & 0x3F in _S1U:
            erab.tunnel = erab.tunnel or _tunnel(value)
    return erab
