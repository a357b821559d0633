"""A recording is what one tap wrote, in one file or in several. A later command can go on with it."""

from collections.abc import Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass
from io import BufferedIOBase
from typing import Any, Protocol, cast

import msgspec
from msgspec.structs import replace

from connectors.input_format import Batch, Format, Opening, ReadOptions
from connectors.inputs.input import Input
from connectors.inputs.recordings import continues
from jobs.ingest.ids import event_ids, name_id, times_and_ids
from jobs.ingest.pieces import File, Part
from pipeline.records import Reject

_MOST_HELD_REJECTS = 10_000
#: No file continues a recording that ends then.
_NEVER_US = -(1 << 62)


class Ending(msgspec.Struct):
    """Where a recording stopped. It is stored, so a new field needs a default."""

    format: str
    marks: frozenset[str]
    last_ts_us: int
    reader: bytes
    #: How the last file opened and the reader's state before it, to read that file again when it has grown.
    opening: Opening | None
    reader_before: bytes | None
    #: The pool that was given to its events.
    pool: str = ""


@dataclass
class Start:
    """What an earlier command left for a file."""

    reader: bytes | None = None
    pool: str = ""
    #: Recordings that were read together have the same number, and are read together again.
    load: int = 0
    #: The file is the last one that was read, perhaps grown, and not the one after it.
    rereads: bool = False
    #: It begins before the last one ended.
    overlaps: bool = False
    #: It holds nothing for this command.
    is_done: bool = False


class History(Protocol):
    def look_up(self, source: Input) -> Start | None:
        """None for a file that starts afresh, or continues one that this command reads."""

    def opened(self, file: File) -> None:
        """The file is being read, as its last look-up said."""


def resumption(endings: list[tuple[int, Ending]], source: Input) -> tuple[int, Start] | None:
    """Which of the endings, each with its load, the file goes on from, and how."""
    opening = source.opening
    if opening is None:
        return None
    ours = [(place, *each) for place, each in enumerate(endings) if each[1].format == source.format.name]
    for place, load, ending in ours:
        last = ending.opening
        if last and last.ts_us == opening.ts_us and last.marks <= opening.marks:
            return place, Start(ending.reader_before, ending.pool, load, rereads=True)
    earlier = [
        (likeness(ending.marks, opening), ending.last_ts_us, place, load, ending)
        for place, load, ending in ours
        if (ending.opening is None or ending.opening.ts_us < opening.ts_us)
        and continues(ending.marks, ending.last_ts_us, opening)
    ]
    if not earlier:
        return None
    _, _, _, load, _ = max(earlier, key=lambda each: each[1])
    *_, place, _, ending = max((each for each in earlier if each[3] == load), key=lambda each: each[:2])
    return place, Start(ending.reader, ending.pool, load, overlaps=opening.ts_us <= ending.last_ts_us)


def likeness(marks: frozenset[str], opening: Opening | None) -> tuple[int, bool]:
    """Of the taps that a file could continue, it belongs to the one for which this is highest."""
    theirs = opening.marks if opening else frozenset()
    return len(marks & theirs), bool(marks) == bool(theirs)


class Recording:
    def __init__(self, format: Format, options: ReadOptions, start: Start | None = None) -> None:
        start = start or Start()
        self.format = format
        self._before = start.reader
        self.pool = options.pool or start.pool
        #: The id of an event without one depends on its pool, so --pool is applied after that is known.
        self._override = options.pool if format.name == "events" else ""
        self._is_pooled_by_reader = bool(options.pool)
        self.reader = format.reader(replace(options, pool="") if self._override else options, start.reader)
        self.file: File | None = None
        #: The pool that the latest file's events are in if they are given none.
        self.own_pool = ""
        self._clock_us = 0
        self._is_cut_short = False

    def set_pool(self, pool: str, files: list[File]) -> None:
        """`files` are those of which events have yet to be passed on."""
        self.pool = pool
        for file in files:
            file.pool = "" if self._is_pooled_by_reader else pool

    def is_continued_by(self, source: Input, in_series: bool = False) -> bool:
        """The next file of a numbered series needs no mark in common: it may open with new associations."""
        marks, last_us = self.reader.marks(), self.reader.last_ts_us()
        return source.format.name == self.format.name and (
            continues(marks, last_us, source.opening)
            or (in_series and continues(frozenset(), last_us, source.opening))
        )

    def open(self, source: Input) -> File:
        """The file that is read next."""
        file = File(source, self.reader.save() if self.file else self._before)
        if self.file:
            self.file.following = file
            if source.opening and source.opening.ts_us <= self.reader.last_ts_us():
                file.overlaps_until_us = self._clock_us
        self.file = file
        self.set_pool(self.pool, [file])
        return file

    def read(self, file: File, growing: BufferedIOBase | None = None) -> Iterator[Part]:
        """A part for each read of the file, or of the stream that follows it as it grows."""
        held: list[Reject] = []
        self._is_cut_short = True
        for batch in self._batches(file, growing):
            part = self._part(file, batch)
            held += batch.rejects
            # Rejects wait for the first event, which tells what file they are of.
            if file.origin or len(held) >= _MOST_HELD_REJECTS:
                file.origin = file.origin or name_id(file.source.name)
                batch.rejects, held = held, []
            else:
                batch.rejects = []
            yield part
        self._is_cut_short = False
        file.origin = file.origin or name_id(file.source.name)
        if held:
            yield Part(file, Batch(rejects=held), clock_us=self._clock_us)

    def _batches(self, file: File, growing: BufferedIOBase | None) -> Iterator[Batch]:
        source = file.source
        with nullcontext(growing) if growing else source.open() as stream:
            with closing(cast(Any, self.reader.read(stream, source.name))) as batches:
                yield from batches
            file.content_bytes = stream.tell()
        if source.fault:
            yield Batch(rejects=[source.fault])

    def _part(self, file: File, batch: Batch) -> Part:
        part = Part(file, batch)
        stamps = batch.encoded is not None and file.origin and times_and_ids(batch.encoded)
        part.times, part.ids = stamps or ([event.ts_us for event in part.events], event_ids(part.events))
        for event in part.events if self._override else ():
            event.pool = self._override
        if part.ids and not file.origin:
            file.origin = part.ids[0]
            self.own_pool = part.events[0].pool or part.events[0].source
        if self.format.streams:
            self._clock_us = self.reader.last_ts_us()
        elif part.times:
            self._clock_us = part.times[-1]
        part.clock_us = self._clock_us
        return part

    def ending(self, is_whole: bool = True) -> Ending:
        """A file that was not passed on whole can only be read again."""
        assert self.file is not None
        reader, last = self.reader, (self.file.source.opening, self.file.before, self.pool)
        if self._is_cut_short or not is_whole:
            return Ending(self.format.name, frozenset(), _NEVER_US, b"", *last)
        return Ending(self.format.name, reader.marks(), reader.last_ts_us(), reader.save(), *last)
