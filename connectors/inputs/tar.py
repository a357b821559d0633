"""Finds the members of a tar archive and reads them, without unpacking anything under its own name."""

import io
import os
import tarfile
import tempfile
from collections import OrderedDict
from collections.abc import Hashable
from threading import RLock
from typing import IO, Any, NamedTuple, cast

from connectors.text.packing import CHUNK, MAX_MEMBERS, Chunks, PackingError, is_hidden

#: A long name or the extended header of a member is read into memory.
MAX_HEADER = 64 << 10
MAX_COPIES = 16
_CUT = "the tar archive is cut short or corrupt"


class TarMember(NamedTuple):
    """Where one file lies in a tar archive."""

    name: str
    offset: int
    packed_size: int
    #: Why it cannot be read; empty when it can.
    problem: str = ""
    #: Whether it is read from an unpacked copy of the archive.
    is_copied: bool = False


def is_tar(head: bytes) -> bool:
    """Old archives have no magic number, but each header has a checksum."""
    try:
        tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return False
    return True


class _Headers:
    """What `tarfile` needs of a file to list it. It goes only forward, so the archive may be packed."""

    def __init__(self, stream: io.BufferedReader) -> None:
        self._stream = stream
        self._at = 0
        self.last = b""

    def tell(self) -> int:
        return self._at

    def seek(self, to: int) -> None:
        if to < self._at:
            raise PackingError(_CUT)
        if self._stream.seekable():
            self._at = self._stream.seek(to)
        while self._at < to and (passed := self._stream.read1(min(CHUNK, to - self._at))):
            self._at += len(passed)

    def read(self, size: int) -> bytes:
        if not 0 <= size <= MAX_HEADER:
            raise PackingError(f"a header of the tar archive is larger than {MAX_HEADER >> 10} KiB")
        self.last = self._stream.read(size)
        self._at += len(self.last)
        return self.last


def members(stream: io.BufferedReader) -> tuple[list[TarMember], str]:
    """The files, without links and hidden ones, and why the list ends early if it does."""
    found: list[TarMember] = []
    headers = _Headers(stream)
    count = 0
    try:
        with tarfile.TarFile(fileobj=cast(IO[bytes], headers), encoding="utf-8") as archive:
            for entry in archive:
                if (count := count + 1) > MAX_MEMBERS:
                    return [], f"the tar archive has more than {MAX_MEMBERS:,} members"
                parts = [part for part in entry.name.split("/") if part not in ("", ".")]
                if entry.isreg() and not any(is_hidden(part) for part in parts if part != ".."):
                    problem = "it is a sparse file; unpack it first" if entry.issparse() else ""
                    found.append(TarMember("/".join(parts), entry.offset_data, max(0, entry.size), problem))
                # The extended headers of all members together could fill the memory.
                entry.pax_headers = {}
    except PackingError as fault:
        return found, str(fault)
    except (tarfile.TarError, OSError, ValueError, OverflowError, IndexError, RecursionError):
        return found, _CUT
    # `tarfile` takes a damaged header for the end, which is a block of zeros.
    if headers.last != bytes(tarfile.BLOCKSIZE):
        return found, _CUT
    # Reading on also checks the checksum of the packing around the archive.
    while rest := stream.read1(CHUNK):
        if rest.strip(b"\0"):
            return found, "more data follows the end of the tar archive; unpack it with `tar --ignore-zeros`"
    return found, ""


def extract(archive: Chunks, member: TarMember, position: int = 0) -> Chunks:
    """The content of one member. `archive` begins at byte `position` of the tar file."""
    if member.problem:
        raise PackingError(member.problem)
    skip, left = member.offset - position, member.packed_size
    while left:
        if not (chunk := next(archive, b"")):
            raise PackingError("the tar archive ends within this file")
        part = chunk[skip : skip + left]
        skip, left = max(0, skip - len(chunk)), left - len(part)
        if part:
            yield part


class _Copy:
    """An archive unpacked into a temporary file that has no name, and so is gone when the process is."""

    def __init__(self, chunks: Chunks) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            for chunk in chunks:
                self.file.write(chunk)
        except PackingError:
            # The listing has reported the fault, and the members before it are whole.
            pass
        self.file.flush()

    def __del__(self) -> None:
        if hasattr(self, "file"):
            self.file.close()


class _Cursor(io.RawIOBase):
    """Reads a copy at a position of its own, since threads and forked workers share the file."""

    def __init__(self, copy: _Copy) -> None:
        self._copy = copy
        self._at = 0

    def seek(self, to: int, whence: int = os.SEEK_SET) -> int:
        self._at = to
        return to

    def readinto(self, buffer: Any) -> int:
        data = os.pread(self._copy.file.fileno(), len(buffer), self._at)
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


_copies: OrderedDict[Hashable, _Copy] = OrderedDict()
_lock = RLock()


def copy_of(identity: Hashable, chunks: Chunks) -> IO[bytes]:
    """A packed archive as a file that can seek. `chunks` is read only if there is no copy yet."""
    with _lock:
        copy = _copies[identity] = _copies.pop(identity) if identity in _copies else _Copy(chunks)
        if len(_copies) > MAX_COPIES:
            _copies.popitem(last=False)
        return cast(IO[bytes], _Cursor(copy))
