"""The E-RAB items of S1AP requests (TS 36.413 9.1.3, 9.1.4.1 and 9.1.5.4)."""

from connectors.protocols.aper import Bits, octets
from connectors.protocols.elements import read_erab_id, read_qci
from pipeline.events import Erab

_TEID = 4
#: The octets before the tunnel address in a plain non-GBR item. All UEs share a few such heads.
_HEAD = 6
_MAX_HEADS = 4096

_Head = tuple[Erab, int]
_context_heads: dict[bytes, _Head] = {}
_bearer_heads: dict[bytes, _Head] = {}


def _read_address_size(bits: Bits) -> int:
    """The length, in bits, of the TransportLayerAddress that follows."""
    if not bits.take(1):
        return bits.take(8) + 1
    first = bits.fixed(1)[0]
    return first if first < 0x80 else (first & 0x3F) << 8 | bits.take(8)


def _setup_head(item: bytes, preamble_bits: int, known: dict[bytes, _Head]) -> _Head:
    """The E-RAB, and the offset of what follows its tunnel endpoint."""
    bits = Bits(item, preamble_bits)
    erab = Erab(read_erab_id(bits), read_qci(bits))
    address_size = (_read_address_size(bits) + 7) >> 3
    address_at = bits.align()
    head = erab, address_at + address_size + _TEID
    if address_at <= _HEAD and len(known) < _MAX_HEADS:
        known[item[:_HEAD]] = head
    return head


def context_setup_item(item: bytes) -> tuple[Erab, bytes | None]:
    erab, at = _context_heads.get(item[:_HEAD]) or _setup_head(item, 3, _context_heads)
    return erab, octets(item, at)[0] if item[0] & 0x40 else None


def bearer_setup_item(item: bytes) -> tuple[Erab, bytes | None]:
    erab, at = _bearer_heads.get(item[:_HEAD]) or _setup_head(item, 2, _bearer_heads)
    return erab, octets(item, at)[0]


def modify_item(item: bytes) -> tuple[Erab, bytes | None]:
    bits = Bits(item, 2)
    return Erab(read_erab_id(bits), read_qci(bits)), bits.octets()


def handover_item(item: bytes) -> tuple[Erab, bytes | None]:
    bits = Bits(item, 2)
    identifier = read_erab_id(bits)
    bits.fixed(((_read_address_size(bits) + 7) >> 3) + _TEID)
    return Erab(identifier, read_qci(bits)), None
