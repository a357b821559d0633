"""Addresses and GTP tunnels, as the event format spells them."""

from functools import lru_cache
from ipaddress import ip_address
from struct import Struct

from connectors.protocols.aper import Bits

TEID_SIZE = 4

_teid = Struct(">I").unpack_from


@lru_cache(maxsize=1 << 17)
def address_text(address: bytes) -> str:
    """Of 4 or 16 octets. A node with both kinds gives 20, IPv4 first (TS 36.414, 5.3)."""
    return (
        str(ip_address(address[:4] if len(address) == 20 else address)) if len(address) in (4, 16, 20) else ""
    )


def tunnel_at(data: bytes, at: int, address_size: int) -> str:
    """An address, and the TEID that follows it."""
    end = at + address_size + TEID_SIZE
    if end > len(data):
        raise IndexError
    address = address_text(data[at : end - TEID_SIZE])
    return address and f"{address}/{_teid(data, end - TEID_SIZE)[0]}"


def read_address_size(bits: Bits) -> int:
    """The length, in octets, of the TransportLayerAddress that follows."""
    if not bits.take(1):
        return bits.take(8) + 8 >> 3
    first = bits.fixed(1)[0]
    return (first if first < 0x80 else (first & 0x3F) << 8 | bits.take(8)) + 7 >> 3


def read_tunnel(bits: Bits) -> str:
    size = read_address_size(bits)
    return tunnel_at(bits.fixed(size + TEID_SIZE), 0, size)
