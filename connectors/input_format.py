"""What an input format provides. A new format is a `Format`, listed in `inputs/formats.py`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from io import BufferedIOBase
from typing import Protocol

from msgspec import Struct, msgpack

from pipeline.events import Event
from pipeline.records import Reject


class ReadOptions(Struct, frozen=True):
    #: Overrides the name that the reader would give the source.
    source: str = ""
    pool: str = ""
    #: `MCC-MNC` and an IANA zone, for files that do not say.
    plmn: str = ""
    timezone: str = ""
    #: Decipher NAS with the keys that S6a shows.
    decipher: bool = False
    #: How many processes the job may keep busy. It changes no event.
    workers: int = 1


@cache
def _decoder() -> msgpack.Decoder[list[Event]]:
    return msgpack.Decoder(list[Event])


class Batch:
    """What a reader found in a stretch of its input. Events from another process come encoded."""

    __slots__ = ("_events", "encoded", "rejects", "warnings")

    def __init__(
        self,
        events: list[Event] | None = None,
        rejects: list[Reject] | None = None,
        warnings: list[str] | None = None,
        encoded: bytes | None = None,
    ) -> None:
        self._events = [] if events is None else events
        #: The events as one msgpack array, or None if they are objects. Using `events` makes it None.
        self.encoded = encoded
        self.rejects = [] if rejects is None else rejects
        #: What the reader had to assume. The user sees each text once.
        self.warnings = [] if warnings is None else warnings

    @property
    def events(self) -> list[Event]:
        if self.encoded is not None:
            self._events, self.encoded = _decoder().decode(self.encoded), None
        return self._events

    @events.setter
    def events(self, events: list[Event]) -> None:
        self._events, self.encoded = events, None


class Opening(Struct, frozen=True):
    """How a file begins: enough to sort files and to tell whether one continues another."""

    ts_us: int
    #: Marks of the recording it belongs to, such as SCTP verification tags or source names.
    marks: frozenset[str] = frozenset()


class Reader(Protocol):
    """Reads one recording, which may span several files."""

    def read(self, stream: BufferedIOBase, name: str) -> Iterator[Batch]:
        """Yield a batch for each `read1` of the stream, so that a pipe is passed on as it comes.

        With several workers, the stream may be a few reads ahead of the batches, while `last_ts_us` keeps
        to the batches, and `save` must wait for the last one. Close the iterator if you stop early.
        A format that has to be sorted gives its events when the file ends. Bad input becomes rejects,
        never an exception.
        """

    def marks(self) -> frozenset[str]:
        """The marks that a following file may open with."""

    def last_ts_us(self) -> int:
        """The time of the last record read, decoded or not."""

    def skipped(self) -> dict[str, int]:
        """What the input held besides events, by readable name: `{"NGAP (5G) messages": 31}`."""

    def save(self) -> bytes:
        """State from which a later run reads the next file. It holds no IMSI."""


@dataclass(frozen=True)
class Format:
    name: str
    #: Judges the first bytes of the unpacked content: 4 KiB, or less from a short file or a slow pipe.
    matches: Callable[[bytes], bool]
    #: Reads as little as it can. None when the file has no record with a time.
    opening: Callable[[BufferedIOBase], Opening | None]
    #: A new reader, or one restored from `Reader.save`.
    reader: Callable[[ReadOptions, bytes | None], Reader]
    #: False if a file is sorted before it gives events, so that it must be complete to be read.
    streams: bool = True
