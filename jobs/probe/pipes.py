"""Publishes pipes as their data comes, and moves a live one's clock on while it is quiet."""

import queue
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from connectors.input_format import Batch
from connectors.inputs.input import Input, read_input
from connectors.kafka.publisher import RECORD_EVENTS
from jobs.probe.outlet import Outlet, Stopped
from jobs.probe.recording import Recording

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
    batch: Batch
    last_ts_us: int
    #: Whether silence after this read means silence on the wire.
    is_live: bool


class Pipe:
    def __init__(self, outlet: Outlet, source: Input) -> None:
        self.recording = Recording(outlet, source.format)
        self.ended = False
        self._source = source
        self._delay = outlet.options.pipe_delay
        self._reads: queue.Queue[_Read | Exception | None] = queue.Queue(_BACKLOG)
        self._content_bytes = 0
        self._last = _Read(Batch(), 0, False)
        self._quiet = 0.0
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        source, reader, before = self._source, self.recording.reader, 0
        try:
            source.pipe = self._counted(source.pipe or iter(()))
            for batch in read_input(source, reader):
                ts_us = reader.last_ts_us()
                # A compressor holds data back, and a read that completes nothing ends inside a record.
                is_flushed = (
                    self._content_bytes == source.meter.consumed
                    and self._content_bytes % _STDIO_BLOCK != 0
                    and (ts_us != before or bool(batch.events))
                )
                self._reads.put(_Read(batch, ts_us, is_flushed and abs(time.time() - ts_us / 1e6) < _LIVE_S))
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
        gathered = Batch()
        for _ in range(self._reads.qsize()):
            read = self._reads.get()
            if isinstance(read, Exception):
                raise read
            if read is None:
                self.ended = True
                break
            gathered.events += read.batch.events
            gathered.rejects += read.batch.rejects
            gathered.warnings += read.batch.warnings
            self._last, self._quiet = read, 0
            if len(gathered.events) >= RECORD_EVENTS:
                break
        self.recording.add(gathered)
        if self.ended:
            self.recording.end()
        elif self._reads.empty():
            self.recording.beat(self._clock())
        return len(gathered.events) >= RECORD_EVENTS or self._reads.qsize() > _BACKLOG // 2

    def note_round(self) -> None:
        """Counts rounds rather than wall time, which also passes while the probe is not listening."""
        self._quiet += _ROUND_S

    def _clock(self) -> int:
        """The input's own time, less what may be on its way. 0 leaves the clock where it is."""
        if not self._last.is_live:
            return 0
        return self._last.last_ts_us + int((self._quiet - self._delay) * 1e6)


def publish_pipes(outlet: Outlet, inputs: Sequence[Input]) -> None:
    """Until all have ended or the probe is stopped. A pipe cannot be taken up again, so either ends it."""
    pipes = [Pipe(outlet, source) for source in inputs]
    grace = _GRACE_S
    try:
        while (pipes := [pipe for pipe in pipes if not pipe.ended]) and grace > 0:
            began = time.monotonic()
            more = [pipe.publish() for pipe in pipes]
            if not any(more):
                outlet.publisher.check()
                time.sleep(_ROUND_S)
                for pipe in pipes:
                    pipe.note_round()
            if outlet.stop.is_set():
                grace -= time.monotonic() - began
    except Stopped:
        pass
    for pipe in pipes:
        if not pipe.ended:
            pipe.recording.end()
