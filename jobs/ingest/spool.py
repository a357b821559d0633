"""Keeps the parts of a file on disk, so that hundreds of files can be merged with few of them open."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterable, Iterator

from connectors.input_format import Batch
from jobs.ingest.pieces import File, Part
from pipeline.errors import CellwatchError

#: Each merged file has about this many events in memory.
_BLOCK_EVENTS = 100
#: A full temporary file is left to its readers, and disappears with the last of them.
_FILE_BYTES = 256 << 20


class _Scratch:
    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.file.close)


class Spool:
    def __init__(self) -> None:
        self._scratch: _Scratch | None = None

    def hold(self, file: File, parts: Iterable[Part]) -> Iterator[Part]:
        """Takes all the parts now, and gives them back in small ones."""
        try:
            if self._scratch is None or self._scratch.file.tell() > _FILE_BYTES:
                self._scratch = _Scratch()
            stream = self._scratch.file
            start, sizes = stream.tell(), []
            for part in parts:
                sizes += [stream.write(pickle.dumps(block)) for block in _blocks(part)]
            stream.flush()
        except OSError as error:
            raise CellwatchError(
                f"{file.source.name}: merging needs a temporary file: {error.strerror}"
            ) from None
        return _read_back(self._scratch, file, start, sizes)


def _blocks(part: Part) -> Iterator[tuple[Batch, list[int], list[int], int]]:
    events, batch = part.events, part.batch
    if batch.rejects or batch.warnings:
        yield Batch([], batch.rejects, batch.warnings), [], [], 0
    for start in range(0, len(events), _BLOCK_EVENTS):
        some = slice(start, start + _BLOCK_EVENTS)
        times = part.times[some]
        yield Batch(events[some]), times, part.ids[some], min(times[-1], part.clock_us)


def _read_back(scratch: _Scratch, file: File, at: int, sizes: list[int]) -> Iterator[Part]:
    for size in sizes:
        yield Part(file, *pickle.loads(os.pread(scratch.file.fileno(), size, at)))
        at += size
