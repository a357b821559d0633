"""Publishes pipes as their data comes, and moves a live one's clock on while it is quiet."""

import queue
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from connectors.inputs.input import Input
from connectors.kafka.publisher import RECORD_EVENTS
from jobs.ingest.pieces import Part, Piece
from jobs.ingest.recording import Recording
from jobs.probe.context import Context, Stopped
from jobs.probe.ledger import Ledger
from jobs.probe.publication import Publication
from pipeline.errors import CellwatchError

#: Reads that may wait for the broker. After that the pipe fills, and its writer blocks.
_BACKLOG = 256
_ROUND_S = 0.05
#: Ctrl-C also reaches tcpdump, which then flushes its last packets.
_GRACE_S = 0.5

#: A record stamped this close to its arrival comes from a live tap, not from an old capture.
_LIVE_S = 60
#: A writer that buffers, such as tcpdump without -U, stops at a multiple of this, with packets in hand.
_STDIO_BLOCK = 4096


@dataclass(frozen=True)
class _Read:
    part: Part
    last_ts_us: int
    #: Whether silence after this read means silence on the wire.
    is_live: bool


class Pipe:
    def __init__(self, context: Context, ledger: Ledger | None, source: Input) -> None:
        self._context = context
        self._recording = Recording(source.format, context.options.reading)
        self._publication = Publication(context, ledger)
        self.ended = False
        self._source = source
        self._delay = context.options.pipe_delay
        self._reads: queue.Queue[_Read | Exception | None] = queue.Queue(_BACKLOG)
        self._content_bytes = 0
        self._last: _Read | None = None
        self._quiet = 0.0
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        source, recording, before = self._source, self._recording, 0
        try:
            source.pipe = self._counted(source.pipe or iter(()))
            for part in recording.read(recording.open(source)):
                ts_us = recording.reader.last_ts_us()
                # A compressor holds data back, and a read that completes nothing ends inside a record.
                is_flushed = (
                    self._content_bytes == source.meter.consumed
                    and self._content_bytes % _STDIO_BLOCK != 0
                    and (ts_us != before or bool(part.ids))
                )
                self._reads.put(_Read(part, ts_us, is_flushed and abs(time.time() - ts_us / 1e6) < _LIVE_S))
                before = ts_us
            self._reads.put(None)
        except Exception as error:
            self._reads.put(error)

    def _counted(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self._content_bytes += len(chunk)
            yield chunk

    def publish(self) -> bool:
        """Publishes what has come. True if more is waiting."""
        parts, events = [], 0
        for _ in range(self._reads.qsize()):
            read = self._reads.get()
            if isinstance(read, Exception):
                raise read
            if read is None:
                self.ended = True
                break
            parts.append(read.part)
            self._last, self._quiet = read, 0
            if (events := events + len(read.part.ids)) >= RECORD_EVENTS:
                break
        self._publication.add(Piece(parts))
        if self.ended:
            self.end()
        elif self._reads.empty():
            self._publication.beat(self._clock())
        return events >= RECORD_EVENTS or self._reads.qsize() > _BACKLOG // 2

    def end(self) -> None:
        self._publication.end()
        self._context.skipped.update(self._recording.reader.skipped())

    def note_round(self) -> None:
        """Counts rounds rather than wall time, which also passes while the probe is not listening."""
        self._quiet += _ROUND_S

    def _clock(self) -> int:
        """The input's own time, less what may be on its way. 0 leaves the clock where it is."""
        if not (self._last and self._last.is_live):
            return 0
        return self._last.last_ts_us + int((self._quiet - self._delay) * 1e6)


def publish_pipes(context: Context, inputs: Sequence[Input]) -> None:
    """Until all have ended or the probe is stopped. A pipe cannot be taken up again, so either ends it."""
    try:
        ledger = context.ledger if inputs else None
    except CellwatchError as error:
        context.warn([f"{error}. Until then, what is piped in twice counts twice."])
        ledger = None
    pipes = [Pipe(context, ledger, source) for source in inputs]
    grace = _GRACE_S
    try:
        while (pipes := [pipe for pipe in pipes if not pipe.ended]) and grace > 0:
            began = time.monotonic()
            more = [pipe.publish() for pipe in pipes]
            if not any(more):
                context.publisher.check()
                time.sleep(_ROUND_S)
                for pipe in pipes:
                    pipe.note_round()
            if context.stop.is_set():
                grace -= time.monotonic() - began
    except Stopped:
        pass
    for pipe in pipes:
        if not pipe.ended:
            pipe.end()
