"""The E-RAB items of S1AP (TS 36.413 9.1.3, 9.1.4 and 9.1.5)."""

from collections.abc import Callable
from functools import lru_cache
from struct import Struct

from connectors.protocols.aper import Bits, octets
from connectors.protocols.elements import read_erab_id, read_qci
from connectors.protocols.tunnels import TEID_SIZE, address_text, read_address_size, read_tunnel
from pipeline.events import Erab

#: The octets before the tunnel address in a plain non-GBR item. All UEs share a few such heads.
_HEAD = 6
_MAX_HEADS = 4096

#: Takes the address and the TEID from an item.
_TunnelReader = Callable[[bytes], tuple[bytes, int]]
#: The E-RAB ID, the QCI, what reads the tunnel, and where the tunnel ends.
_Head = tuple[int, int, _TunnelReader, int]
_context_heads: dict[bytes, _Head] = {}
_bearer_heads: dict[bytes, _Head] = {}


@lru_cache(maxsize=256)
def _tunnel_reader(at: int, address_size: int) -> _TunnelReader:
    return Struct(f">{at}x{address_size}sI").unpack_from


def _setup_head(item: bytes, preamble_bits: int, known: dict[bytes, _Head]) -> _Head:
    bits = Bits(item, preamble_bits)
    identifier, qci, size, at = read_erab_id(bits), read_qci(bits), read_address_size(bits), bits.align()
    head = identifier, qci, _tunnel_reader(at, size), at + size + TEID_SIZE
    if at <= _HEAD and len(known) < _MAX_HEADS:
        known[item[:_HEAD]] = head
    return head


def context_setup_item(item: bytes) -> tuple[Erab, bytes | None]:
    identifier, qci, read, end = _context_heads.get(item[:_HEAD]) or _setup_head(item, 3, _context_heads)
    address, teid = read(item)
    node = address_text(address)
    return Erab(identifier, qci, "", node and f"{node}/{teid}"), octets(item, end)[0] if item[
        0
    ] & 0x40 else None


def bearer_setup_item(item: bytes) -> tuple[Erab, bytes | None]:
    identifier, qci, read, end = _bearer_heads.get(item[:_HEAD]) or _setup_head(item, 2, _bearer_heads)
    address, teid = read(item)
    node = address_text(address)
    return Erab(identifier, qci, "", node and f"{node}/{teid}"), octets(item, end)[0]


def modify_item(item: bytes) -> tuple[Erab, bytes | None]:
    bits = Bits(item, 2)
    return Erab(read_erab_id(bits), read_qci(bits)), bits.octets()


def handover_item(item: bytes) -> tuple[Erab, bytes | None]:
    bits = Bits(item, 2)
    identifier, tunnel = read_erab_id(bits), read_tunnel(bits)
    return Erab(identifier, read_qci(bits), tunnel=tunnel), None


@lru_cache(maxsize=_MAX_HEADS)
def _tunnel_head(head: bytes) -> tuple[int, _TunnelReader]:
    bits = Bits(head, 2)
    identifier, size = read_erab_id(bits), read_address_size(bits)
    return identifier, _tunnel_reader(bits.align(), size)


def tunnel_item(item: bytes) -> tuple[Erab, bytes | None]:
    """An E-RAB ID with the tunnel at which the sender receives."""
    identifier, read = _tunnel_head(item[:_HEAD] if item[0] & 0x21 else item[:2])
    address, teid = read(item)
    node = address_text(address)
    return Erab(identifier, None, "", node and f"{node}/{teid}"), None


def admitted_item(item: bytes) -> tuple[Erab, bytes | None]:
    bits = Bits(item, 6)
    erab = Erab(read_erab_id(bits), tunnel=read_tunnel(bits))
    if item[0] & 0x60 == 0x60:
        erab.forwarding = read_tunnel(bits)
    return erab, None
