"""The numbers by which the ledger recognises input. They are stored, so they must never change."""

import os
from collections.abc import Iterable
from hashlib import blake2b

import msgspec

from pipeline.events import Event

#: A smaller id is taken for a counter, which another pool's probe may have reached as well.
_LOWEST_UNIQUE_ID = 1 << 32

_encode = msgspec.json.Encoder().encode


def _hash(content: bytes) -> int:
    return int.from_bytes(blake2b(content, digest_size=8).digest())


def event_ids(events: Iterable[Event]) -> list[int]:
    return [
        event.id
        if event.id >= _LOWEST_UNIQUE_ID
        else _hash(_encode((event.pool or event.source, event.id) if event.id else event))
        for event in events
    ]


class _Stamp(msgspec.Struct, gc=False):
    ts_us: int
    id: int = 0


_decode_stamps = msgspec.msgpack.Decoder(list[_Stamp]).decode


def times_and_ids(encoded: bytes) -> tuple[list[int], list[int]] | None:
    """Of a msgpack array of events. None if some id depends on the whole event."""
    stamps = _decode_stamps(encoded)
    ids = [stamp.id for stamp in stamps]
    return None if ids and min(ids) < _LOWEST_UNIQUE_ID else ([stamp.ts_us for stamp in stamps], ids)


def name_id(name: str) -> int:
    return _hash(os.fsencode(os.path.abspath(name)))
