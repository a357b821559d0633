"""Puts the records of a file into time order, with bounded memory."""

import heapq
import pickle
import tempfile
from collections.abc import Iterator
from operator import itemgetter
from typing import IO, Generic, TypeVar

#: Beyond this, records wait in a temporary file that has no name.
MEMORY_BYTES = 64 << 20
_BLOCK_BYTES = 256 << 10

_T = TypeVar("_T")
_TIME = itemgetter(0)


class Sorter(Generic[_T]):
    """Records with the same time keep the order in which they were added."""

    def __init__(self) -> None:
        self._rows: list[tuple[int, _T, int]] = []
        self._bytes = 0
        self._file: IO[bytes] | None = None
        self._runs: list[tuple[int, int]] = []

    def add(self, ts_us: int, record: _T, size: int) -> None:
        """`size` is roughly the memory that the record takes."""
        self._rows.append((ts_us, record, size))
        self._bytes += size
        if self._bytes > MEMORY_BYTES:
            self._spill()

    def __iter__(self) -> Iterator[tuple[int, _T, int]]:
        self._rows.sort(key=_TIME)
        if self._file is None:
            return iter(self._rows)
        return heapq.merge(*(self._run(self._file, *run) for run in self._runs), self._rows, key=_TIME)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _spill(self) -> None:
        file = self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
        start, block, size = file.tell(), [], 0
        for row in sorted(self._rows, key=_TIME):
            block.append(row)
            if (size := size + row[2]) > _BLOCK_BYTES:
                pickle.dump(block, file)
                block, size = [], 0
        pickle.dump(block, file)
        self._runs.append((start, file.tell()))
        self._rows, self._bytes = [], 0

    def _run(self, file: IO[bytes], at: int, end: int) -> Iterator[tuple[int, _T, int]]:
        while at < end:
            file.seek(at)
            block = pickle.load(file)
            at = file.tell()
            yield from block
