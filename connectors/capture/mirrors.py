"""The headers that hosts, switches and clouds put around a frame that they log, mirror or tunnel.

Each function is given where its header begins. It returns the link type and the offset of what follows, or
None if that is nothing we read. A header that is cut short raises `IndexError` or `struct.error`.
"""

from collections.abc import Callable
from struct import Struct

Inner = tuple[int, int]
_Header = Callable[[bytes, int], Inner | None]

ETHERNET, RAW_IP = 1, 101
#: Not a link type of pcap: an EtherType, and then what it names.
ETHERTYPE = -1

#: Tags that end with the next EtherType, and their size: VLAN (four types), VN-Tag, E-Tag, Cisco MetaData.
TAGS = {0x8100: 4, 0x88A8: 4, 0x9100: 4, 0x9200: 4, 0x8926: 6, 0x893F: 8, 0x8909: 8}

_IPV4, _IPV6, _BRIDGED_ETHERNET, _ERSPAN, _ERSPAN_3 = 0x0800, 0x86DD, 0x6558, 0x88BE, 0x22EB
_NFLOG_PAYLOAD = 9
_PKTAP_HEADER = 108
#: What may follow an IP packet in a frame: padding, the check sequence and a time stamp.
_TRAILER = 32

_word = Struct(">H").unpack_from
_two_words = Struct(">HH").unpack_from
_two_little_words = Struct("<HH").unpack_from
_three_little_longs = Struct("<III").unpack_from


def _fixed(link: int, size: int) -> _Header:
    return lambda _, at: (link, at + size)


def _nflog(data: bytes, at: int) -> Inner | None:
    """The attributes are in the byte order of the host, and their types are small numbers."""
    at += 4
    attribute = _two_little_words if data[at + 2] & 0x3F else _two_words
    while at < len(data):
        size, kind = attribute(data, at)
        if kind & 0x3FFF == _NFLOG_PAYLOAD:
            return RAW_IP, at + 4
        at += max(4, size + 3 & ~3)
    return None


def _pflog(data: bytes, at: int) -> Inner:
    return RAW_IP, at + (data[at] + 3 & ~3)


def _ppi(data: bytes, at: int) -> Inner:
    first, link, _ = _three_little_longs(data, at)
    return link, at + (first >> 16)


def pktap(data: bytes, at: int) -> Inner:
    size, _, link = _three_little_longs(data, at)
    return link, at + size


def is_pktap(frame: bytes) -> bool:
    return frame[2:8] == b"\0\0\1\0\0\0" and _PKTAP_HEADER <= _three_little_longs(frame)[0] < len(frame)


def _juniper(data: bytes, at: int) -> Inner | None:
    """Flags tell of extensions, and of a frame whose link header gave way to a protocol number."""
    if not data.startswith(b"MGC", at):
        return None
    flags = data[at + 3]
    at += 6 + _word(data, at + 4)[0] if flags & 0x80 else 4
    return (RAW_IP, at + 4) if flags & 2 else (ETHERNET, at)


def _erf(data: bytes, at: int) -> Inner | None:
    kind, more = data[at + 8] & 0x7F, data[at + 8] & 0x80
    at += 16
    while more:
        more, at = data[at] & 0x80, at + 8
    if kind in (2, 11, 16, 20):
        return ETHERNET, at + 2
    return (RAW_IP, at) if kind in (22, 23) else None


def _ppp(data: bytes, at: int) -> Inner | None:
    """The address and control octets, and the first octet of the protocol, may be left out."""
    at += 2 if data.startswith(b"\xff\x03", at) else 0
    at += 0 if data[at] else 1
    return (RAW_IP, at + 1) if data[at] in (0x21, 0x57) else None


def _pppoe(data: bytes, at: int) -> Inner | None:
    return _ppp(data, at + 6)


def _mpls(data: bytes, at: int) -> Inner:
    """Nothing names what follows the labels: IP, or a pseudowire with or without its control word."""
    while not data[at + 2] & 1:
        at += 4
    at += 4
    if _is_ip(data, at, len(data)):
        return RAW_IP, at
    if not data[at] >> 4 and _is_ethernet(data, at + 4, len(data)):
        return ETHERNET, at + 4
    is_cut_ip = data[at] >> 4 in (4, 6) and not _is_ethernet(data, at, len(data))
    return RAW_IP if is_cut_ip else ETHERNET, at


def _next_protocol(protocol: int, data: bytes, at: int) -> Inner | None:
    """As VXLAN-GPE and NSH number them."""
    if protocol == 4:
        return _nsh(data, at)
    return {1: (RAW_IP, at), 2: (RAW_IP, at), 3: (ETHERNET, at)}.get(protocol)


def _nsh(data: bytes, at: int) -> Inner | None:
    protocol = data[at + 3]
    return None if protocol == 4 else _next_protocol(protocol, data, at + 4 * (data[at + 1] & 0x3F))


def _arista(data: bytes, at: int) -> Inner:
    """A subtype, a version and a time stamp of 48 or 64 bits."""
    return ETHERTYPE, at + (10 if data[at + 3] & 0xF0 == 0x20 else 12)


def _gre(data: bytes, at: int) -> Inner | None:
    flags, ethertype = _two_words(data, at)
    # A checksum, a key and a sequence number take four octets each.
    at += 4 + 4 * (flags & 0xB000).bit_count()
    if ethertype == _ERSPAN and not flags & 0x1000:
        # Type I has neither a sequence number nor a header.
        return ETHERNET, at
    if ethertype == _ERSPAN and data[at] >> 4 != 2:
        return ETHERNET, at + 8
    if ethertype in (_ERSPAN, _ERSPAN_3):
        return RAW_IP if data[at + 10] >> 2 & 31 == 2 else ETHERNET, at + (20 if data[at + 11] & 1 else 12)
    return by_ethertype(ethertype, data, at)


def _vxlan(data: bytes, at: int) -> Inner | None:
    # GTP-C may be sent to any port, and has its version in these bits.
    return None if data[at] & 0x60 else (ETHERNET, at + 8)


def _vxlan_gpe(data: bytes, at: int) -> Inner | None:
    return _next_protocol(data[at + 3], data, at + 8) if data[at] & 0x64 == 4 else _vxlan(data, at)


def _geneve(data: bytes, at: int) -> Inner | None:
    return None if data[at] >> 6 else by_ethertype(_word(data, at + 2)[0], data, at + 8 + 4 * data[at])


def _tzsp(data: bytes, at: int) -> Inner | None:
    """Version 1, received or to be sent, Ethernet. Tag 0 is padding and tag 1 is the last."""
    if data[at : at + 4] not in (b"\1\0\0\1", b"\1\1\0\1"):
        return None
    at += 4
    while data[at] != 1:
        at += 2 + data[at + 1] if data[at] else 1
    return ETHERNET, at + 1


def _is_ip(data: bytes, at: int, end: int) -> bool:
    """Whether an IP packet begins here whose length leads to `end`."""
    if at + 20 > len(data):
        return False
    if 0x45 <= data[at] <= 0x4F:
        return bool(0 <= end - at - _word(data, at + 2)[0] <= _TRAILER)
    return data[at] >> 4 == 6 and bool(0 <= end - at - 40 - _word(data, at + 4)[0] <= _TRAILER)


def _is_ethernet(data: bytes, at: int, end: int) -> bool:
    at += 12
    while size := TAGS.get(ethertype := int.from_bytes(data[at : at + 2])):
        at += size
    return ethertype in (_IPV4, _IPV6) and _is_ip(data, at + 2, end)


BY_LINK: dict[int, _Header] = {
    9: _ppp,
    50: _ppp,
    51: _pppoe,
    117: _pflog,
    128: _tzsp,
    178: _juniper,
    192: _ppi,
    197: _erf,
    239: _nflog,
    240: _fixed(ETHERNET, 4),  # netANALYZER
    258: pktap,
    274: _fixed(ETHERNET, 8),  # Ethernet with its preamble
}
BY_IP_PROTOCOL: dict[int, _Header] = {47: _gre, 97: _fixed(ETHERNET, 2), 137: _mpls}  # 97 is EtherIP.
_BY_ETHERTYPE: dict[int, _Header] = {
    _IPV4: _fixed(RAW_IP, 0),
    _IPV6: _fixed(RAW_IP, 0),
    _BRIDGED_ETHERNET: _fixed(ETHERNET, 0),
    0x8847: _mpls,
    0x8848: _mpls,
    0x8864: _pppoe,
    0x88E7: _fixed(ETHERNET, 4),  # Provider backbone bridging
    0x894F: _nsh,
    0xD28B: _arista,
}
_BY_PORT: dict[int, _Header] = {
    4789: _vxlan,
    4790: _vxlan_gpe,
    6081: _geneve,
    6635: _mpls,
    8472: _vxlan,
    37008: _tzsp,
}


def by_ethertype(ethertype: int, data: bytes, at: int) -> Inner | None:
    if ethertype in TAGS:
        return ETHERTYPE, at + TAGS[ethertype] - 2
    return _BY_ETHERTYPE[ethertype](data, at) if ethertype in _BY_ETHERTYPE else None


def by_port(port: int, data: bytes, at: int) -> Inner | None:
    """The payload of a UDP packet to a port that is assigned to a tunnel."""
    return _BY_PORT[port](data, at) if port in _BY_PORT else None


def by_content(data: bytes, udp_at: int) -> Inner | None:
    """A mirror to a port of the operator's choice, known by an IP packet that fills the rest.

    HP ERM has a header of 12 octets. Those of VXLAN and of Juniper's packet mirror have 8.
    """
    if udp_at + 36 > len(data):
        return None
    at, end = udp_at + 8, udp_at + _word(data, udp_at + 4)[0]
    for size in (12, 8):
        if _is_ethernet(data, at + size, end):
            return ETHERNET, at + size
    if _is_ip(data, at + 8, end):
        return RAW_IP, at + 8
    if data.startswith(b"\xff\x03\0", at + 8) and _is_ip(data, at + 12, end):
        return RAW_IP, at + 12
    try:
        inner = _tzsp(data, at)
    except IndexError:
        return None
    return inner if inner and _is_ethernet(data, inner[1], end) else None
