"""One input: a file, a member of an archive or a pipe, and how to read its unpacked content."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import inf
from typing import IO, Any

from connectors.input_format import Batch, Format, Opening, Reader
from connectors.inputs import tar
from connectors.inputs.tar import TarMember
from connectors.text import packing
from connectors.text.packing import Chunks, Member, PackingError
from pipeline.records import Reject

#: Packed data may grow by this factor, and by the allowance besides.
MAX_RATIO = 500
ALLOWANCE = 64 << 20
_BOMB = f"it unpacks to more than {MAX_RATIO} times its size; if that is right, unpack it first"

#: A compression method, or a member of an archive.
Layer = str | Member | TarMember


def unpacked_limit(size: int) -> int:
    return ALLOWANCE + MAX_RATIO * size


@dataclass
class Meter:
    """Counts the bytes taken from the disk or the pipe, and holds unpacking to the limit."""

    #: The members of an archive share its limit.
    budget: float = inf
    consumed: int = 0

    def read(self, file: IO[bytes], size: int = packing.CHUNK) -> Chunks:
        try:
            while chunk := file.read(size):
                self.consumed += len(chunk)
                yield chunk
        except OSError as error:
            raise PackingError(cannot_read(error)) from None

    def unwrap(self, chunks: Chunks, layer: Layer, position: int = 0, is_own: bool = True) -> Chunks:
        """A layer around the whole archive is not a member's own, so it does not count against its share."""
        budget = self.budget if is_own else inf
        if isinstance(layer, Member):
            chunks = packing.unzip(chunks, layer, position)
        elif isinstance(layer, TarMember):
            chunks = tar.extract(chunks, layer, position)
        else:
            chunks = packing.unpack(chunks, layer)
        return packing.limited(chunks, lambda: min(budget, unpacked_limit(self.consumed)), _BOMB)


def cannot_read(error: OSError) -> str:
    return f"it cannot be read: {error.strerror}"


def content(path: str, layers: tuple[Layer, ...], meter: Meter) -> Chunks:
    """The bytes of a file under its layers of packing, outermost first."""
    first, start = 0, 0
    for place, layer in enumerate(layers):
        if not isinstance(layer, str) and (not place or (isinstance(layer, TarMember) and layer.is_copied)):
            first, start = place, layer.offset
    outer, layers = layers[:first], layers[first:]
    try:
        with _copy(path, outer) if outer else open(path, "rb", buffering=0) as file:
            file.seek(start)
            # Small reads of packed data keep progress and the limit close to what was really used.
            chunks = meter.read(file, packing.CHUNK // 8 if layers else packing.CHUNK)
            own = max((place for place, layer in enumerate(layers) if not isinstance(layer, str)), default=0)
            for place, layer in enumerate(layers):
                chunks, start = meter.unwrap(chunks, layer, start, place >= own), 0
            yield from chunks
    except OSError as error:
        raise PackingError(cannot_read(error)) from None


def _copy(path: str, layers: tuple[Layer, ...]) -> IO[bytes]:
    status = os.stat(path)
    identity = path, layers, status.st_size, status.st_mtime_ns
    return tar.copy_of(identity, content(path, layers, Meter(unpacked_limit(status.st_size))))


class ChunkStream(io.RawIOBase):
    """Chunks as a file. A fault ends it and is kept in `fault`, so that readers see no exception."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")
        self.given = 0
        self.fault = ""

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self.given

    def readinto(self, buffer: Any) -> int:
        if not self._rest and not self.fault:
            try:
                self._rest = memoryview(next(self._chunks, b""))
            except PackingError as fault:
                self.fault = str(fault)
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        self.given += size
        return size

    def close(self) -> None:
        # Dropping the generators closes the file under them.
        self._chunks = iter(())
        super().close()

    def buffered(self) -> io.BufferedReader:
        return io.BufferedReader(self, packing.CHUNK)


@dataclass(eq=False)
class Input:
    """Made by `find_inputs`. A file can be pickled and opened again; a pipe is read once."""

    #: The path as given, `archive.zip/member` or `stdin`.
    name: str
    #: Bytes on disk. None for a pipe.
    size: int | None
    format: Format
    #: None for a pipe, and for a file that has no record with a time.
    opening: Opening | None = None
    path: str = ""
    layers: tuple[Layer, ...] = ()
    meter: Meter = field(default_factory=Meter, repr=False)
    pipe: Chunks | None = field(default=None, repr=False)
    #: Why the content ended early at the last reading, if it did.
    fault: Reject | None = None

    @property
    def is_pipe(self) -> bool:
        return self.pipe is not None

    @contextmanager
    def open(self) -> Iterator[io.BufferedIOBase]:
        """The unpacked content. `read1` gives what a pipe holds now, without waiting for more."""
        if self.pipe is None:
            self.meter = Meter(self.meter.budget)
        raw = ChunkStream(self.pipe or content(self.path, self.layers, self.meter))
        self.fault = None
        with raw.buffered() as stream:
            yield stream
            # A member's size includes its share of the archive's headers, which are not read.
            self.meter.consumed = max(self.meter.consumed, self.size or 0)
            if raw.fault:
                self.fault = Reject(self.name, f"byte {raw.tell()}", raw.fault)

    def position(self) -> int:
        """How many of the `size` bytes have been consumed."""
        return self.meter.consumed if self.size is None else min(self.meter.consumed, self.size)

    def __getstate__(self) -> dict[str, Any]:
        if self.is_pipe:
            raise TypeError("a pipe cannot be pickled")
        return self.__dict__ | {"format": self.format.name}

    def __setstate__(self, state: dict[str, Any]) -> None:
        from connectors.inputs.formats import formats

        self.__dict__ = state | {"format": next(each for each in formats() if each.name == state["format"])}


def read_input(source: Input, reader: Reader) -> Iterator[Batch]:
    """The reader's batches, then a reject if the packing or the disk ended the content early."""
    with source.open() as stream:
        yield from reader.read(stream, source.name)
    if source.fault:
        yield Batch(rejects=[source.fault])
