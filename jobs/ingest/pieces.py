"""What ingestion hands to a job: pieces of events in order, made of parts of files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, chain
from typing import Any

import msgspec

from connectors.input_format import Batch
from connectors.inputs.input import Input
from pipeline.events import Event, Heartbeat
from pipeline.records import Reject

#: The place of an event that was left out of its piece.
LEFT_OUT = -1

_decode_events = msgspec.msgpack.Decoder(list[Event]).decode


@dataclass(eq=False)
class File:
    source: Input
    #: The reader's state before it. None for the first file of a recording.
    before: bytes | None
    #: The pool of those of its events that name none.
    pool: str = ""
    #: Until this time, another file may hold the same events.
    overlaps_until_us: float = -1
    #: Stands for its content: the id of its first event, else a hash of its name.
    origin: int = 0
    #: How much of the unpacked content has been read, once that is all of it.
    content_bytes: int = 0
    #: The next file of its recording.
    following: "File | None" = None


@dataclass(eq=False)
class Part:
    """A stretch of one file."""

    file: File
    batch: Batch = field(default_factory=Batch)
    times: list[int] = field(default_factory=list)
    ids: list[int] = field(default_factory=list)
    #: How far in time the file has been read with it.
    clock_us: int = 0
    is_last: bool = False

    @property
    def events(self) -> list[Event]:
        batch = self.batch
        if batch.encoded is not None:
            batch.events = decode_events(batch.encoded, self.file.source.name, batch.rejects)
        return batch.events

    def cut(self, count: int) -> "Part":
        """Takes off its first events, with its rejects and warnings."""
        events, batch = self.events, self.batch
        front = Batch(events[:count], batch.rejects, batch.warnings)
        taken = Part(self.file, front, self.times[:count], self.ids[:count], self.clock_us)
        self.batch, self.times, self.ids = Batch(events[count:]), self.times[count:], self.ids[count:]
        return taken


class Piece:
    """The events of some parts, one part after another until `arrange` is called."""

    def __init__(self, parts: list[Part]) -> None:
        self.parts = parts
        for part in parts:
            for event in part.events if part.file.pool else ():
                event.pool = event.pool or part.file.pool
        filled = [part for part in parts if part.ids]
        self._whole = filled[0] if len(filled) == 1 else None
        self._events = [] if self._whole else [event for part in filled for event in part.events]
        self.times = list(chain.from_iterable(part.times for part in filled))
        self.ids = list(chain.from_iterable(part.ids for part in filled))
        ends = accumulate(len(part.ids) for part in parts)
        #: For each part, where its events lie in the piece.
        self.places: list[Sequence[int]] = [
            range(end - len(part.ids), end) for part, end in zip(parts, ends, strict=True)
        ]

    @property
    def events(self) -> list[Event]:
        return self._whole.events if self._whole else self._events

    def encoded(self) -> bytes:
        """The events as one msgpack array."""
        return (self._whole and self._whole.batch.encoded) or msgspec.msgpack.encode(self.events)

    def arrange(self, order: Sequence[int]) -> None:
        """Keeps the events at these places, in this order."""
        events, moved = self.events, [LEFT_OUT] * (len(self.ids) + 1)
        for new, old in enumerate(order):
            moved[old] = new
        self.places = [[moved[old] for old in places] for places in self.places]
        self._whole, self._events = None, [events[old] for old in order]
        self.times, self.ids = [self.times[old] for old in order], [self.ids[old] for old in order]


def decode_events(encoded: bytes, name: str, rejects: list[Reject]) -> list[Event]:
    """A damaged message can decode to a value that the event format does not allow.

    It is added to `rejects`, and a heartbeat takes its place.
    """
    try:
        events: list[Event] = _decode_events(encoded)
    except msgspec.ValidationError:
        events = []
        for fields in msgspec.msgpack.decode(encoded):
            try:
                events.append(msgspec.convert(fields, Event))
            except msgspec.ValidationError as error:
                rejects.append(impossible_value(name, fields, error))
                events.append(Heartbeat(1, fields["ts_us"], fields["source"], fields.get("pool", "")))
    return events


def impossible_value(name: str, fields: dict[str, Any], error: msgspec.ValidationError) -> Reject:
    reason = f"an impossible value in {str(error).rpartition(' at ')[2]}"
    return Reject(name, f"time {fields.get('ts_us')} us", reason)
