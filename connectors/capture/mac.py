"""MAC PDUs (TS 36.321 6.1), and the context that Wireshark's MAC-LTE framing puts in front of them.

Reading past the end raises `IndexError`.
"""

from typing import NamedTuple

from connectors.protocols.aper import DecodeError

#: What precedes the context in a UDP packet.
SIGNATURE = b"mac-lte"

NO_RNTI, P_RNTI, RA_RNTI, C_RNTI, SI_RNTI, SPS_RNTI = range(6)
POWER_HEADROOM, C_RNTI_ELEMENT = 26, 27

_PAYLOAD, _RNTI, _PREDEFINED, _RETRANSMISSION, _CRC, _PREAMBLE, _CARRIER = 1, 2, 5, 6, 7, 9, 10
_PHY, _NB_MODE, _SCHEDULING_REQUESTS = 11, 15, 17
_TAG_SIZES = {2: 2, 3: 2, 4: 2, 5: 1, 6: 1, 7: 1, 8: 0, 9: 2, 10: 1, 12: 0, 13: 0, 14: 1, 15: 1, 16: 1}

#: Control elements whose subheader has no length (tables 6.2.1-1 and 6.2.1-2).
_UPLINK_SIZES = {18: 1, 19: 4, 20: 2, 21: 0, 26: 1, 27: 2, 28: 1, 29: 1, 30: 3, 31: 0}
_DOWNLINK_SIZES = {18: 4, 19: 1, 20: 1, 22: 2, 23: 0, 24: 4, 26: 0, 27: 1, 28: 6, 29: 1, 30: 0, 31: 0}
_RESPONSE_SIZE = 6


class Context(NamedTuple):
    uplink: bool
    rnti_type: int
    rnti: int
    carrier: int
    retransmitted: bool
    #: The index of a preamble that was sent. Such a frame holds no PDU.
    preamble: int | None
    #: Why the PDU is not to be read, as a name to count it under.
    unusable: str
    pdu: bytes


class Response(NamedTuple):
    preamble: int
    timing_advance: int
    c_rnti: int


def is_framed(frame: bytes) -> bool:
    """Whether it begins with a radio type, a direction and an RNTI type. User link types hold anything."""
    return len(frame) > 3 and frame[0] in (1, 2) and frame[1] < 2 and frame[2] < 11


def read_context(frame: bytes) -> Context:
    tags = {}
    at = 3
    while (tag := frame[at]) != _PAYLOAD:
        if tag == _PHY:
            size = 1 + frame[at + 1]
        elif tag == _SCHEDULING_REQUESTS:
            size = 2 + 4 * (frame[at + 1] << 8 | frame[at + 2])
        elif tag in _TAG_SIZES:
            size = _TAG_SIZES[tag]
            tags[tag] = int.from_bytes(frame[at + 1 : at + 1 + size])
        else:
            raise DecodeError(f"context tag {tag} is unknown")
        at += 1 + size
    unusable = ""
    if tags.get(_CRC, 1) != 1:
        unusable = "MAC-LTE frames with a failed CRC"
    elif tags.get(_NB_MODE):
        unusable = "NB-IoT frames"
    elif tags.get(_PREDEFINED):
        unusable = "MAC-LTE frames of test data"
    return Context(
        uplink=frame[1] == 0,
        rnti_type=frame[2],
        rnti=tags.get(_RNTI, 0),
        carrier=tags.get(_CARRIER, 0),
        retransmitted=bool(tags.get(_RETRANSMISSION)),
        preamble=tags[_PREAMBLE] >> 8 if _PREAMBLE in tags else None,
        unusable=unusable,
        pdu=frame[at + 1 :],
    )


def elements(pdu: bytes, uplink: bool) -> list[tuple[int, bytes]]:
    """The logical channel id and the octets of each control element and SDU (6.1.2)."""
    fixed = _UPLINK_SIZES if uplink else _DOWNLINK_SIZES
    sizes: list[tuple[int, int | None]] = []
    at, more = 0, True
    while more:
        first = pdu[at]
        lcid, more = first & 31, bool(first & 0x20)
        at += 1
        if lcid in fixed or not more:
            size = fixed.get(lcid)
        elif first & 0x40 or pdu[at] & 0x80:
            size = (pdu[at] << 8 | pdu[at + 1]) & (0xFFFF if first & 0x40 else 0x7FFF)
            at += 2
        else:
            size = pdu[at]
            at += 1
        sizes.append((lcid, size))
    found = []
    for lcid, size in sizes:
        end = len(pdu) if size is None else at + size
        if end > len(pdu):
            raise IndexError
        found.append((lcid, pdu[at:end]))
        at = end
    return found


def responses(pdu: bytes) -> list[Response]:
    """6.1.5. A subheader without the T bit is a backoff indicator."""
    at = 1
    while pdu[at - 1] & 0x80:
        at += 1
    found = []
    for preamble in [subheader & 63 for subheader in pdu[:at] if subheader & 0x40]:
        advance = (pdu[at] << 4 | pdu[at + 1] >> 4) & 0x7FF
        found.append(Response(preamble, advance, pdu[at + 4] << 8 | pdu[at + 5]))
        at += _RESPONSE_SIZE
    return found
