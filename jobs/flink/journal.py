"""How a router or a slot is kept in Flink's state: a snapshot, then the input since.

PyFlink gives no notice of a checkpoint, so the state must be complete after every record, and saving it that
often would cost far more than the work itself. Savepoints hold these entries: add fields last, with defaults.
"""

from collections.abc import Callable, Iterable
from itertools import count
from typing import Protocol

import zstandard
from msgspec import Struct, msgpack

from pipeline.settings import Limits, Timers

#: A list state passes between Python and Flink as one message, of 2 GB at most. So a journal goes on in
#: another list state once one holds this much.
VOLUME_BYTES = 64 << 20


class Snapshot(Struct, array_like=True, tag=0):
    """The first entry. Its pieces follow it."""

    #: Where a release without slots kept its pool's `Core`.
    core: bytes
    #: They decide which rows are written when, so a replay must use those of the first time.
    timers: Timers
    limits: Limits
    #: Tells whether subscribers are still named in the same way.
    naming: bytes
    #: The latest time of each source that has not ended.
    sources: dict[str, int]
    #: False in a journal of a release without slots.
    sharded: bool = False


class Arrival(Struct, array_like=True, tag=1, gc=False):
    """For a router, the usable part of a record of the events topic.

    For a slot, what its router sends it in one step, with the place of the last record of that step.
    """

    partition: int
    offset: int
    value: bytes
    #: Our probe wrote the record, so its events need no check.
    checked: bool = False


class Step(Struct, array_like=True, tag=2):
    """The arrivals before this have been processed, and what came of them is sent."""

    #: How many procedures or routed items that was. A replay must make as many.
    made: int


class Piece(Struct, array_like=True, tag=3):
    content: bytes


Entry = Snapshot | Arrival | Step | Piece

_encode = msgpack.Encoder().encode
_decode = msgpack.Decoder(Entry).decode


def packed(entry: Entry) -> bytes:
    """All that enters Flink's state, or goes from a router to a slot, passes through here."""
    encoded = _encode(entry)
    return encoded if isinstance(entry, Step) else zstandard.compress(encoded, 1)


def unpacked(stored: bytes) -> Entry:
    is_compressed = stored.startswith(zstandard.FRAME_HEADER)
    entry: Entry = _decode(zstandard.decompress(stored) if is_compressed else stored)
    return entry


class ListState(Protocol):
    def add(self, value: bytes, /) -> None: ...
    def get(self) -> Iterable[bytes]: ...
    def clear(self) -> None: ...


class Journal:
    """`volume` gives the list state of a number. `read` comes before any other call."""

    def __init__(self, volume: Callable[[int], ListState]) -> None:
        self._volume = volume
        self._sizes = [0]
        self.snapshot_bytes = 0
        self.input_bytes = 0

    def read(self) -> list[Entry]:
        entries = []
        self._sizes, self.snapshot_bytes, self.input_bytes = [], 0, 0
        for number in count():
            stored = list(self._volume(number).get())
            self._sizes.append(sum(map(len, stored)))
            for each in stored:
                entries.append(unpacked(each))
                if isinstance(entries[-1], Snapshot | Piece):
                    self.snapshot_bytes += len(each)
                else:
                    self.input_bytes += len(each)
            if self._sizes[-1] < VOLUME_BYTES:
                break
        return entries

    def append(self, stored: bytes) -> None:
        """Takes an arrival or a step, packed."""
        self.input_bytes += self._add(stored)

    def replace(self, snapshot: Snapshot, pieces: Iterable[bytes]) -> None:
        self.clear()
        self.snapshot_bytes = self._add(packed(snapshot))
        self.snapshot_bytes += sum(self._add(packed(Piece(piece))) for piece in pieces)

    def clear(self) -> None:
        for number in range(len(self._sizes)):
            self._volume(number).clear()
        self._sizes, self.snapshot_bytes, self.input_bytes = [0], 0, 0

    def _add(self, stored: bytes) -> int:
        if self._sizes[-1] >= VOLUME_BYTES:
            self._sizes.append(0)
        self._volume(len(self._sizes) - 1).add(stored)
        self._sizes[-1] += len(stored)
        return len(stored)
