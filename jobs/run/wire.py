"""What the runner and its decoder process say to each other."""

import os
import select

import msgspec
from msgspec import Struct

from connectors.input_format import Opening, ReadOptions
from pipeline.records import Reject


class Ending(Struct):
    """Where a recording stopped. It is stored, so a new field needs a default."""

    format: str
    marks: frozenset[str]
    last_ts_us: int
    reader: bytes
    #: How the last file opened and the reader's state before it, to read that file again when it has grown.
    opening: Opening | None
    reader_before: bytes | None


class Order(Struct, tag=True):
    #: As bytes, since a path need not be text.
    paths: list[bytes]
    options: ReadOptions


class Endings(Struct, tag=True):
    by_load: dict[int, Ending]


class Stop(Struct, tag=True):
    pass


class Found(Struct, tag=True):
    inputs: int
    #: None when one is a pipe.
    size: int | None
    rejects: list[Reject]


class RecordingStart(Struct, tag=True):
    #: The load whose ending the reader was restored from.
    resumes: int = 0
    #: The input starts with that load's last file, not after it.
    rereads: bool = False
    overlaps: bool = False


class FileStart(Struct, tag=True):
    name: str
    #: When it opens, if that is no later than the end of the recording's previous file.
    overlap_from_us: int | None = None


class Piece(Struct, tag=True):
    #: A list of events. It is decoded apart, so that one bad event costs no other.
    events: msgspec.Raw
    ids: list[int]
    rejects: list[Reject]
    #: Stands for the file: the id of its first event, else a hash of its name.
    origin: int
    #: Bytes consumed of all inputs.
    position: int


class Notice(Struct, tag=True):
    warning: str


class RecordingEnd(Struct, tag=True):
    ending: Ending
    skipped: dict[str, int]


class Done(Struct, tag=True):
    #: False when a stop left files unread.
    complete: bool


class Failed(Struct, tag=True):
    message: str
    usage: bool


Request = Order | Endings | Stop
Report = Found | RecordingStart | FileStart | Piece | Notice | RecordingEnd | Done | Failed

_LENGTH_BYTES = 8


def frame(message: Request | Report) -> bytes:
    body = msgspec.msgpack.encode(message)
    return len(body).to_bytes(_LENGTH_BYTES) + body


def write_all(descriptor: int, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[os.write(descriptor, rest) :]


def read_frame(descriptor: int, timeout: float | None = None) -> bytes | None:
    """None when nothing came in time. Raises EOFError when the other process is gone."""
    if timeout is not None:
        waiting = select.poll()
        waiting.register(descriptor, select.POLLIN)
        if not waiting.poll(max(timeout, 0) * 1000):
            return None
    return _read(descriptor, int.from_bytes(_read(descriptor, _LENGTH_BYTES)))


def _read(descriptor: int, size: int) -> bytes:
    chunks = []
    while size:
        chunk = os.read(descriptor, size)
        if not chunk:
            raise EOFError
        chunks.append(chunk)
        size -= len(chunk)
    return b"".join(chunks)
