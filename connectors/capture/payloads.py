"""Recognises what a packet carries.

To decode a further protocol, take its name out of these tables and pass it to a decoder where the table
is used: `network.py` for link types, UDP, TCP and exported PDUs, `messages.py` for SCTP.
"""

from connectors.protocols.aper import DecodeError
from connectors.protocols.diameter import is_s6a
from connectors.protocols.s1ap import decode_s1ap
from connectors.protocols.x2ap import decode_x2ap

S1AP = "s1ap"
X2AP = "x2ap"
DIAMETER = "diameter"
#: The protocols of an eNB, whose associations are links.
DECODED = (S1AP, X2AP)

S1AP_PORT = 36412
X2AP_PORT = 36422
DIAMETER_PORT = 3868

_NGAP = "NGAP (5G) messages"
OTHER_DIAMETER = "Diameter messages other than S6a"
_OTHER_RRC = "LTE RRC messages of other channels"
NOT_MAC_LTE = "frames without a MAC-LTE context"
OTHER_GSMTAP = "GSMTAP packets other than RRC and LTE NAS"
OTHER_SCTP = "SCTP messages of other protocols"

BY_PPID = {
    3: "M3UA messages",
    18: S1AP,
    19: "RUA (UMTS) messages",
    20: "HNBAP (UMTS) messages",
    24: "SBc-AP messages",
    27: X2AP,
    46: DIAMETER,
    47: "Diameter messages under DTLS",
    60: _NGAP,
    61: "XnAP (5G) messages",
    62: "F1AP (5G) messages",
    64: "E1AP (5G) messages",
}
BY_SCTP_PORT = {
    DIAMETER_PORT: DIAMETER,
    29118: "SGsAP messages",
    S1AP_PORT: S1AP,
    X2AP_PORT: X2AP,
    38412: _NGAP,
}
BY_UDP_PORT = {6343: "sFlow packets, which hold only samples", 8805: "PFCP packets"}
BY_IP_PROTOCOL = {1: "ICMP packets", 50: "IPsec (encrypted) packets", 58: "ICMP packets"}
#: By the name of the Wireshark dissector, up to its first dot.
BY_DISSECTOR = {
    "gtp": "GTP packets",
    "lte-rrc": _OTHER_RRC,
    "lte_rrc": _OTHER_RRC,
    "mac-lte": NOT_MAC_LTE,
    "ngap": _NGAP,
    "nr-rrc": "NR RRC (5G) messages",
    "rrc": "UMTS RRC messages of other channels",
}

#: The initiating messages of S1 Setup and of X2 Setup and EN-DC X2 Setup.
_SETUP_REQUESTS = {S1AP: (b"\0\x11",), X2AP: (b"\0\x06", b"\0\x24")}
#: The messages that can hold an IMSI: Paging, and those with uplink NAS.
_S1AP_WITH_IMSI = (b"\0\x0a", b"\0\x0c", b"\0\x0d", b"\0\x34")
#: In all of them the IMSI comes within this many octets.
_IMSI_REACH = 256


def by_number(ppid: int, source_port: int, destination_port: int) -> str:
    """The protocol of an SCTP message. Some stacks write the identifier in their own byte order."""
    return (
        BY_PPID.get(ppid if ppid & 0xFFFFFF else ppid >> 24)
        or BY_SCTP_PORT.get(destination_port)
        or BY_SCTP_PORT.get(source_port, "")
    )


def by_content(pdu: bytes) -> str:
    """S1AP, X2AP and NGAP share one envelope, so the PDU must also hold an IE that marks the protocol."""
    if is_s6a(pdu):
        return DIAMETER
    try:
        s1 = decode_s1ap(pdu)
        if s1.enb_ue_id is not None or s1.mme_ue_id is not None:
            return S1AP
        if s1.enb or s1.gummei or s1.s_tmsi or s1.imsi:
            return S1AP
    except DecodeError:
        pass
    try:
        x2 = decode_x2ap(pdu)
    except DecodeError:
        return ""
    return X2AP if x2.enb or (x2.erabs and x2.message.startswith("HandoverRequest")) else ""


def is_setup_request(protocol: str, pdu: bytes) -> bool:
    return pdu[:2] in _SETUP_REQUESTS.get(protocol, ())


def cell_in(protocol: str, pdu: bytes) -> str:
    """The cell of the sending eNB, if the message names it."""
    try:
        if protocol == S1AP:
            return decode_s1ap(pdu).cell
    except DecodeError:
        pass
    return ""


def is_free_of_imsi(part: bytes, is_beginning: bool) -> bool:
    """Whether this part of an S1AP or X2AP message cannot hold an IMSI."""
    if is_beginning:
        return len(part) >= 2 and part[:2] not in _S1AP_WITH_IMSI
    # No fragment is longer than the first, so a long one lies beyond the IMSI.
    return len(part) >= _IMSI_REACH
