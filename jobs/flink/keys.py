"""Keys for a pool's slots. Flink and Kafka place a key by its hash, which would spread 32 keys unevenly.

So each key carries a number, chosen to make the hash fall in the right place. Savepoints hold the state under
Flink's keys, so `slot_key` never changes.
"""

from itertools import count
from zlib import crc32

from kafka.partitioner import murmur2

from jobs.flink.spec import MAX_PARALLELISM
from pipeline.sharding import SLOTS

#: A pool's rows spread evenly over any number of partitions that divides this.
_PARTITION_CYCLE = 96
_WORD = 0xFFFFFFFF
#: What a `Row` of one field adds to the hash of that field.
_ROW_HASH = 62


def slot_key(pool: str, slot: int) -> str:
    """A subtask has a run of key groups, so slots in evenly spaced groups spread over any parallelism."""
    name = pool.encode()
    wanted = (crc32(name) + slot * MAX_PARALLELISM // SLOTS) % MAX_PARALLELISM
    stem = f"{name.decode('latin-1')}/{slot}/"
    hashed = _string_hash(stem)
    return stem + next(salt for salt in map(str, count()) if _key_group(_string_hash(salt, hashed)) == wanted)


def slot_of(key: str) -> tuple[str, int]:
    name, slot, _ = key.rsplit("/", 2)
    return name.encode("latin-1").decode(), int(slot)


def key_group(key: str) -> int:
    return _key_group(_string_hash(key))


def rows_key(pool: str, slot: int) -> bytes:
    """For the results topic."""
    wanted = (crc32(pool.encode()) + slot) % _PARTITION_CYCLE
    keys = (f"{pool}/{slot}/{salt}".encode() for salt in count())
    return next(key for key in keys if (murmur2(key) & 0x7FFFFFFF) % _PARTITION_CYCLE == wanted)


def _string_hash(text: str, hashed: int = 0) -> int:
    """Java's `String.hashCode`, going on from that of the text before."""
    for character in text:
        hashed = (31 * hashed + ord(character)) & _WORD
    return hashed


def _key_group(string_hash: int) -> int:
    """Flink's `KeyGroupRangeAssignment`, for a `Row` of one string. It mixes the hash with MurmurHash3."""
    code = _rotated((_ROW_HASH + string_hash) * 0xCC9E2D51, 15)
    code = (_rotated(code * 0x1B873593, 13) * 5 + 0xE6546B64) & _WORD ^ 4
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        code = (code ^ code >> shift) * factor & _WORD
    magnitude = min(code, _WORD + 1 - code) & 0x7FFFFFFF
    return magnitude % MAX_PARALLELISM


def _rotated(word: int, bits: int) -> int:
    word &= _WORD
    return (word << bits | word >> 32 - bits) & _WORD
