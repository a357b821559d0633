"""How a pool is kept in Flink's state: a snapshot of its core, then the input since.

PyFlink gives no notice of a checkpoint, so the state must be complete after every record, and saving the core
that often would cost far more than the work itself. Savepoints hold these entries: add fields last, with
defaults.
"""

from collections.abc import Iterable
from typing import Protocol

from msgspec import Struct, msgpack

from pipeline.settings import Limits, Timers


class Snapshot(Struct, array_like=True, tag=0):
    #: Empty for a new pool.
    core: bytes
    #: They decide which rows are written when, so a replay must use those of the first time.
    timers: Timers
    limits: Limits
    #: Tells whether subscribers are still named in the same way.
    naming: bytes
    #: The latest time of each source that has not ended.
    sources: dict[str, int]


class Arrival(Struct, array_like=True, tag=1, gc=False):
    """The usable part of one record of the events topic."""

    partition: int
    offset: int
    value: bytes


class Step(Struct, array_like=True, tag=2):
    """The arrivals before this have been through the core, and their rows are written."""

    #: How many it wrote. A replay must make as many.
    procedures: int


Entry = Snapshot | Arrival | Step

_encode = msgpack.Encoder().encode
_decode = msgpack.Decoder(Entry).decode


class ListState(Protocol):
    def add(self, value: bytes, /) -> None: ...
    def get(self) -> Iterable[bytes]: ...
    def clear(self) -> None: ...


class Journal:
    def __init__(self, state: ListState) -> None:
        self._state = state
        self.snapshot_bytes = 0
        self.input_bytes = 0

    def read(self) -> list[Entry]:
        stored = list(self._state.get())
        self.snapshot_bytes = sum(map(len, stored[:1]))
        self.input_bytes = sum(map(len, stored[1:]))
        return [_decode(entry) for entry in stored]

    def append(self, entry: Arrival | Step) -> None:
        encoded = _encode(entry)
        self._state.add(encoded)
        self.input_bytes += len(encoded)

    def replace(self, snapshot: Snapshot) -> None:
        encoded = _encode(snapshot)
        self.clear()
        self._state.add(encoded)
        self.snapshot_bytes = len(encoded)

    def clear(self) -> None:
        self._state.clear()
        self.snapshot_bytes = self.input_bytes = 0
