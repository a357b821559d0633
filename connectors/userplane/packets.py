"""The headers of a GTP-U packet (TS 29.281) and of the IP packet inside it."""

from hashlib import blake2b
from struct import Struct
from typing import NamedTuple

TCP, UDP = 6, 17
G_PDU, END_MARKER = 255, 254

_IPV6_FRAGMENT = 44
_IPV6_EXTENSIONS = (0, 43, _IPV6_FRAGMENT, 60)
#: Enough to hold a TCP checksum and timestamps, or a UDP checksum and an RTP header.
_FINGERPRINTED = 32

_gtp_header = Struct(">BBHI").unpack_from
_ipv4_header = Struct(">BxH2sHxB2x8s").unpack_from
_ipv6_header = Struct(">4xHBx32s").unpack_from


class Packet(NamedTuple):
    """The user's packet."""

    size: int
    addresses: bytes
    protocol: int
    #: Where its transport header begins, or the data of a later fragment, and how long that part is.
    at: int
    length: int
    is_later_fragment: bool
    #: What no router changes.
    fingerprint: int
    #: It has an IP id, so an equal packet is the same one and not a repeat.
    is_numbered: bool


def digest(data: bytes) -> int:
    """Stands for addresses and payload in the state, which is saved."""
    return int.from_bytes(blake2b(data, digest_size=7).digest())


def read_gtp(data: bytes, at: int) -> tuple[int, int, int]:
    """The message type, the TEID and where the payload begins. The type is 0 for another version."""
    flags, kind, _, teid = _gtp_header(data, at)
    at += 12 if flags & 7 else 8
    while flags & 4 and data[at - 1] and data[at]:
        at += 4 * data[at]
    return kind if flags >> 4 == 3 else 0, teid, at


def read_ip(data: bytes, at: int) -> Packet | None:
    """Sizes come from the header, so they are right also when the capture holds only the beginning."""
    version = data[at] >> 4
    if version == 4:
        first, size, number, fragment, protocol, addresses = _ipv4_header(data, at)
        start, is_later = at + (first & 15) * 4, bool(fragment & 0x1FFF)
    elif version == 6:
        size, protocol, addresses = _ipv6_header(data, at)
        size, start, number, fragment, is_later = size + 40, at + 40, b"", 0, False
        while protocol in _IPV6_EXTENSIONS and not is_later and start + 8 <= len(data):
            if protocol == _IPV6_FRAGMENT:
                fragment, number = int.from_bytes(data[start + 2 : start + 4]), data[start + 4 : start + 8]
                protocol, start, is_later = data[start], start + 8, fragment > 7
            else:
                protocol, start = data[start], start + 8 + 8 * data[start + 1]
    else:
        return None
    head = data[start : min(start + _FINGERPRINTED, at + size)]
    fingerprint = digest(b"%b%b%d %d%b" % (addresses, number, size, fragment, head))
    return Packet(
        size, addresses, protocol, start, max(at + size - start, 0), is_later, fingerprint, any(number)
    )
