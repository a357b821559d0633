"""The GSMTAP headers that handset logging tools write."""

from struct import Struct
from typing import NamedTuple

LTE_RRC, UMTS_RRC, NAS = "lte", "umts", "nas"

#: In the order of the subtypes of version 2.
LTE_CHANNELS = ("DL-CCCH", "DL-DCCH", "UL-CCCH", "UL-DCCH", "BCCH-BCH", "BCCH-DL-SCH", "PCCH", "MCCH")
UMTS_CHANNELS = ("DL-DCCH", "UL-DCCH", "DL-CCCH", "UL-CCCH", "PCCH", "BCCH-BCH", "MIB", "SIB3")
UMTS_SUBTYPES = (0, 1, 2, 3, 4, 8, 16, 19)


def _contents(
    kind: int, content: str, subtypes: tuple[int, ...], channels: tuple[str, ...]
) -> dict[tuple[int, int], tuple[str, str]]:
    return {(kind, subtype): (content, name) for subtype, name in zip(subtypes, channels, strict=True)}


#: By type and subtype. The types of the two versions do not overlap.
_RRC = {
    **_contents(13, LTE_RRC, tuple(range(8)), LTE_CHANNELS),
    **_contents(12, UMTS_RRC, UMTS_SUBTYPES, UMTS_CHANNELS),
    **_contents(0x403, LTE_RRC, (8, 9, 10, 11, 1, 3, 7, 6), LTE_CHANNELS),
    **_contents(0x303, UMTS_RRC, (1, 2, 3, 4, 5, 9, 0x106, 0x109), UMTS_CHANNELS),
}
_NAS_TYPES = (18, 0x404)

_V2_UPLINK, _V2_CHANNEL_NUMBER = 0x4000, 0x3FFF
_V3_CHANNEL_NUMBER, _V3_END = 2, 0xFFFE
_LAST_EARFCN = 262_143

_version_2 = Struct(">xBBxH6xB3x")
_version_3 = Struct(">2xHHH")


class Packet(NamedTuple):
    content: str
    channel: str
    pdu: bytes
    #: False also where the tool does not set the flag.
    uplink: bool = False
    earfcn: int | None = None


def read(packet: bytes) -> Packet | None:
    """None unless the packet holds LTE or UMTS RRC, or LTE NAS."""
    # Older SCAT wrote version 3 on the header of version 2, lengthened by the modem's time.
    if len(packet) >= _version_2.size and packet[0] in (2, 3) and packet[1] >= 4:
        words, kind, arfcn, subtype = _version_2.unpack_from(packet)
        start, uplink, number = 4 * words, bool(arfcn & _V2_UPLINK), arfcn & _V2_CHANNEL_NUMBER
    elif len(packet) >= _version_3.size and packet[:2] == b"\3\0":
        words, kind, subtype = _version_3.unpack_from(packet)
        start, number = _metadata(packet, max(4 * words, _version_3.size))
        uplink = False
    else:
        return None
    content = (NAS, "") if kind in _NAS_TYPES else _RRC.get((kind, subtype))
    # The tools write 0 for a channel number that they do not know.
    earfcn = number if 0 < number <= _LAST_EARFCN else None
    return None if content is None else Packet(*content, packet[start:], uplink, earfcn)


def _metadata(packet: bytes, end: int) -> tuple[int, int]:
    """Where the payload starts, and the channel number."""
    at, number = _version_3.size, 0
    while at + 2 <= min(end, len(packet)):
        tag, size = int.from_bytes(packet[at : at + 2]), int.from_bytes(packet[at + 2 : at + 4])
        if tag == _V3_END:
            # SCAT rounds the header's length up to whole words, but writes no padding.
            return at + 2 if any(packet[at + 2 : end]) else end, number
        if tag == _V3_CHANNEL_NUMBER:
            number = int.from_bytes(packet[at + 4 : at + 4 + min(size, 4)])
        at += 4 + size
    return end, number
