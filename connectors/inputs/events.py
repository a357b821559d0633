"""Events as JSON Lines."""

import re
from collections.abc import Iterator
from io import BufferedIOBase

import msgspec

from connectors.input_format import Batch, Format, Opening, ReadOptions
from connectors.inputs.event_json import MAX_LINE_BYTES, Notes, Transcoder, decode_lines
from connectors.text.packing import CHUNK
from pipeline.events import Event
from pipeline.records import Reject

_MAX_MARKS = 10_000
_OPENING_BYTES = 64 << 10
#: A file with no event in this many lines has no opening.
_OPENING_LINES = 10_000
_EVENT_KEY = re.compile(rb'"ts_us"\s*:|"type"\s*:\s*"(signalling|measurement|heartbeat)"')


def _matches(head: bytes) -> bool:
    """Any line will do, since the first may be damaged."""
    lines = Transcoder(head)(head).splitlines()
    return any(line.lstrip(b"\xef\xbb\xbf \t").startswith(b"{") and _EVENT_KEY.search(line) for line in lines)


def _utf8(stream: BufferedIOBase, size: int) -> Iterator[bytes]:
    head = b""
    while len(head) < 4 and (data := stream.read1(size)):
        head += data
    transcode = Transcoder(head)
    yield transcode(head)
    while data := stream.read1(size):
        yield transcode(data)


def _lines(stream: BufferedIOBase, size: int) -> Iterator[list[bytes]]:
    """The lines that each read completes. Of an overlong line, only enough is kept to refuse it."""
    pending, after_return = b"", False
    for data in _utf8(stream, size):
        if not data:
            continue
        split_ending = after_return and data.startswith(b"\n")
        after_return = data.endswith(b"\r")
        lines = (pending + data[split_ending:]).splitlines()
        pending = lines.pop()[: MAX_LINE_BYTES + 1] if lines and not data.endswith((b"\n", b"\r")) else b""
        yield lines
    if pending:
        yield [pending]


def _opening(stream: BufferedIOBase) -> Opening | None:
    seen, notes = 0, Notes({})
    for lines in _lines(stream, _OPENING_BYTES):
        events, _ = decode_lines(lines, 1, notes)
        if events:
            return Opening(events[0].ts_us, frozenset(event.source for event in events))
        if (seen := seen + len(lines)) > _OPENING_LINES:
            break
    return None


class _State(msgspec.Struct):
    last_ts_us: int = 0
    #: As the file names them, since an opening knows nothing of `ReadOptions`.
    sources: set[str] = set()
    unset_clocks: dict[str, bool] = {}


class EventReader:
    def __init__(self, options: ReadOptions, saved: bytes | None = None) -> None:
        self._options = options
        self._state = msgspec.msgpack.decode(saved, type=_State) if saved else _State()

    def read(self, stream: BufferedIOBase, name: str) -> Iterator[Batch]:
        number, notes = 1, Notes(self._state.unset_clocks)
        for lines in _lines(stream, CHUNK):
            events, faults = decode_lines(lines, number, notes)
            warnings = [
                f"{name}, first at line {line}: {text}"
                for text, line in notes.warnings.items()
                if line >= number
            ]
            number += len(lines)
            if events:
                self._note(events)
            yield Batch(events, [Reject(name, f"line {line}", reason) for line, reason in faults], warnings)

    def _note(self, events: list[Event]) -> None:
        self._state.last_ts_us = events[-1].ts_us
        if len(self._state.sources) < _MAX_MARKS:
            self._state.sources.update(event.source for event in events)
        source, pool = self._options.source, self._options.pool
        if source or pool:
            for event in events:
                event.source, event.pool = source or event.source, pool or event.pool

    def marks(self) -> frozenset[str]:
        return frozenset(self._state.sources)

    def last_ts_us(self) -> int:
        return self._state.last_ts_us

    def skipped(self) -> dict[str, int]:
        return {}

    def save(self) -> bytes:
        return msgspec.msgpack.encode(self._state, order="deterministic")


EVENTS = Format(name="events", matches=_matches, opening=_opening, reader=EventReader)
