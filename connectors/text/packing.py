"""Unpacks gzip, bzip2, xz, zstd and zip by content, as streams of chunks.

The file classes of the standard library wait for a full buffer and drop the data before a fault,
so this module drives their decompressors itself.
"""

import bz2
import lzma
import re
import struct
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import chain
from typing import IO, Any, NamedTuple

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

Chunks = Iterator[bytes]

CHUNK = 1 << 20
MAX_MEMBERS = 100_000
#: The end of each stream copies what follows it, so many small streams in a large piece are slow.
_PIECE = 128 << 10

_MAGIC = {
    "gzip": re.compile(rb"\x1f\x8b\x08"),
    "bzip2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
    "xz": re.compile(rb"\xfd7zXZ\x00"),
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
    "zip": re.compile(rb"PK(\x03\x04|\x05\x06)"),
}
_ZIP_METHODS = {0: "stored", 8: "deflate", 12: "bzip2", 93: "zstd", 95: "xz"}
_LOCAL_HEADER = struct.Struct("<4s22xHH")


class PackingError(Exception):
    """The packed data ends here. The text says why."""


class Member(NamedTuple):
    """Where one file lies in a zip archive."""

    name: str
    offset: int
    packed_size: int
    method: str
    crc: int
    #: Why it cannot be read; empty when it can.
    problem: str = ""


def packing_of(head: bytes) -> str:
    """`gzip`, `bzip2`, `xz`, `zstd`, `zip`, or empty for anything else."""
    return next((name for name, magic in _MAGIC.items() if magic.match(head)), "")


def file_chunks(file: IO[bytes]) -> Chunks:
    """An unbuffered file gives what a pipe holds now."""
    while chunk := file.read(CHUNK):
        yield chunk


def peek(chunks: Chunks, enough: Callable[[bytes], bool]) -> tuple[bytes, Chunks]:
    """The first bytes, and the whole stream again. A fault is kept for whoever reads up to it."""
    head = b""
    try:
        while not enough(head) and (chunk := next(chunks, b"")):
            head += chunk
    except PackingError as fault:
        if not head:
            raise
        chunks = _raising(fault)
    return head, chain([head] if head else [], chunks)


def _raising(fault: PackingError) -> Chunks:
    yield from ()
    raise fault


class _Inflater:
    """zlib with the interface of the other decompressors. It hands over the data before a fault."""

    def __init__(self, window: int) -> None:
        self._zlib = zlib.decompressobj(window)
        self._fault: zlib.error | None = None
        self.needs_input = True
        self.eof = False
        self.unused_data = b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        if self._fault:
            raise self._fault
        data = self._zlib.unconsumed_tail + data
        before = self._zlib.copy()
        try:
            unpacked = self._zlib.decompress(data, max_length)
        except zlib.error as fault:
            self._fault, self.needs_input = fault, False
            whole = bytearray()
            try:
                for index in range(len(data)):
                    whole += before.decompress(data[index : index + 1])
            except zlib.error:
                pass
            return bytes(whole)
        self.needs_input = len(unpacked) < max_length and not self._zlib.unconsumed_tail
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        return unpacked


_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "gzip": lambda: _Inflater(16 + zlib.MAX_WBITS),
    "deflate": lambda: _Inflater(-zlib.MAX_WBITS),
    "bzip2": bz2.BZ2Decompressor,
    "xz": lambda: lzma.LZMADecompressor(memlimit=256 << 20),
    "zstd": zstd.ZstdDecompressor,
}


def unpack(chunks: Chunks, method: str) -> Chunks:
    """Also streams that were joined with `cat`, or padded with zeros."""
    decompressor = None
    for data in (chunk[at : at + _PIECE] for chunk in chunks for at in range(0, len(chunk), _PIECE)):
        while data or (decompressor and not decompressor.needs_input):
            if decompressor is None:
                if not (data := data.lstrip(b"\0") if method != "deflate" else data):
                    break
                decompressor = _DECOMPRESSORS[method]()
            try:
                unpacked, data = decompressor.decompress(data, CHUNK), b""
            except (OSError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
                raise PackingError(_corruption(method, error)) from None
            if unpacked:
                yield unpacked
            if decompressor.eof:
                data, decompressor = decompressor.unused_data, None
    if decompressor:
        raise PackingError(f"the {method} data is cut short")


def _corruption(method: str, error: Exception) -> str:
    if re.search("data check|checksum", str(error)):
        return f"the {method} checksum is wrong, so some of what was read is damaged"
    return f"the {method} data is corrupt"


def limited(chunks: Chunks, limit: Callable[[], float], reason: str) -> Chunks:
    """Ends the stream when it has given more bytes than `limit()`."""
    total = 0
    for chunk in chunks:
        total += len(chunk)
        if total > limit():
            raise PackingError(reason)
        yield chunk


def is_hidden(name: str) -> bool:
    """Dot files, and what file managers leave behind."""
    return name.startswith(".") or name.lower() in ("__macosx", "thumbs.db", "desktop.ini")


def zip_members(file: IO[bytes]) -> list[Member]:
    """The files of an archive, without hidden ones."""
    try:
        with zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError, struct.error):
        raise PackingError("the zip archive is cut short or corrupt") from None
    if len(entries) > MAX_MEMBERS:
        raise PackingError(f"the zip archive has more than {MAX_MEMBERS:,} members")
    if {"[Content_Types].xml", "META-INF/manifest.xml"} & {entry.filename for entry in entries}:
        raise PackingError("it is a spreadsheet or another office document; save tables as CSV")
    return [
        _member(file, entry)
        for entry in entries
        if not entry.filename.endswith("/")
        and not any(is_hidden(part) for part in entry.filename.split("/") if part not in (".", ".."))
    ]


def _member(file: IO[bytes], entry: zipfile.ZipInfo) -> Member:
    method = _ZIP_METHODS.get(entry.compress_type, "")
    member = Member(entry.filename, 0, entry.compress_size, method, entry.CRC)
    if entry.flag_bits & 1:
        return member._replace(problem="it is protected by a password")
    if not method:
        return member._replace(problem=f"zip method {entry.compress_type} is not supported; unpack it first")
    try:
        file.seek(entry.header_offset)
        magic, name_length, extra_length = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
    except (OSError, OverflowError, ValueError, struct.error):
        magic = b""
    if magic != b"PK\x03\x04":
        return member._replace(problem="its zip header is corrupt")
    return member._replace(offset=entry.header_offset + _LOCAL_HEADER.size + name_length + extra_length)


def unzip(archive: Chunks, member: Member, position: int = 0) -> Chunks:
    """The content of one member. `archive` begins at byte `position` of the zip file."""
    if member.problem:
        raise PackingError(member.problem)
    chunks = _part(archive, member.offset - position, member.packed_size)
    crc = 0
    for chunk in chunks if member.method == "stored" else unpack(chunks, member.method):
        crc = zlib.crc32(chunk, crc)
        yield chunk
    if crc != member.crc:
        raise PackingError("the zip checksum is wrong, so some of what was read is damaged")


def _part(chunks: Chunks, skip: int, length: int) -> Chunks:
    while length and (chunk := next(chunks, b"")):
        part = chunk[skip : skip + length]
        skip, length = max(0, skip - len(chunk)), length - len(part)
        if part:
            yield part
