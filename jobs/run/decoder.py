"""The decoder process: finds the inputs, joins them into recordings and sends their events to the runner."""

import gc
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Iterator

import msgspec

from connectors.input_format import Reader, ReadOptions
from connectors.inputs.files import Input, find_inputs, read_input
from connectors.inputs.recordings import continues, in_order, next_file
from connectors.text.packing import Chunks
from jobs.common.failures import describe_bug
from jobs.run import wire
from jobs.run.ids import event_ids, name_id
from pipeline.errors import CellwatchError, UsageError
from pipeline.records import Reject

#: Frames that may wait for the runner. Each holds the events of one read.
_BACKLOG = 48
#: Ctrl-C also reaches tcpdump, which then flushes its last packets.
_PIPE_GRACE_S = 0.5
_MOST_HELD_REJECTS = 10_000


class _Interrupted(BaseException):
    pass


class Link:
    """The connection to the runner. The process ends as soon as the runner is gone."""

    def __init__(self, requests: int, reports: int) -> None:
        self.requests: queue.SimpleQueue[wire.Request] = queue.SimpleQueue()
        self.stopped = False
        self._impatient = False
        self._waiting = False
        self._outbox: queue.Queue[bytes] = queue.Queue(_BACKLOG)
        signal.signal(signal.SIGUSR1, self._interrupt)
        threading.Thread(target=self._listen, args=(requests,), daemon=True).start()
        threading.Thread(target=self._talk, args=(reports,), daemon=True).start()

    def send(self, report: wire.Report) -> None:
        self._outbox.put(wire.frame(report))

    def flush(self) -> None:
        self._outbox.join()

    def _talk(self, descriptor: int) -> None:
        try:
            while True:
                wire.write_all(descriptor, self._outbox.get())
                self._outbox.task_done()
        finally:
            os._exit(1)

    def _listen(self, descriptor: int) -> None:
        try:
            while True:
                request = msgspec.msgpack.decode(wire.read_frame(descriptor) or b"", type=wire.Request)
                if isinstance(request, wire.Stop):
                    self.stopped = True
                    threading.Thread(target=self._end_waits, daemon=True).start()
                else:
                    self.requests.put(request)
        finally:
            os._exit(1)

    def _end_waits(self) -> None:
        time.sleep(_PIPE_GRACE_S)
        self._impatient = True
        while True:
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR1)
            time.sleep(0.1)

    def _interrupt(self, *_: object) -> None:
        # Anywhere else, it would leave the reader's state half changed.
        if self._waiting:
            self._waiting = False
            raise _Interrupted

    def find(self, paths: list[str]) -> tuple[list[Input], list[Reject]]:
        try:
            self._waiting = True
            return find_inputs(paths)
        except _Interrupted:
            raise CellwatchError("interrupted before any input was read") from None
        finally:
            self._waiting = False

    def until_stopped(self, chunks: Chunks) -> Iterator[bytes]:
        while not self._impatient:
            try:
                self._waiting = True
                chunk = next(chunks)
                self._waiting = False
            except (_Interrupted, StopIteration):
                return
            finally:
                self._waiting = False
            yield chunk


class Decoder:
    def __init__(self, link: Link, options: ReadOptions, endings: dict[int, wire.Ending]) -> None:
        self._link = link
        self._options = options
        self._endings = endings
        self._position = 0
        self._cut_short = False
        self._warned: set[str] = set()

    def read_all(self, inputs: list[Input]) -> bool:
        """False when a stop left something unread."""
        remaining = in_order(inputs)
        while remaining and (remaining[0].is_pipe or not self._link.stopped):
            self._read_recording(remaining)
        return not remaining and not self._cut_short

    def _resumption(self, source: Input) -> wire.RecordingStart | None:
        opening = source.opening
        if opening is None:
            return None
        endings = {load: each for load, each in self._endings.items() if each.format == source.format.name}
        for load, ending in endings.items():
            last = ending.opening
            if last and last.ts_us == opening.ts_us and last.marks <= opening.marks:
                return wire.RecordingStart(load, rereads=True)
        for load, ending in sorted(endings.items(), key=lambda item: -item[1].last_ts_us):
            is_later = ending.opening is None or ending.opening.ts_us < opening.ts_us
            if is_later and continues(ending.marks, ending.last_ts_us, opening):
                return wire.RecordingStart(load, overlaps=opening.ts_us <= ending.last_ts_us)
        return None

    def _read_recording(self, remaining: list[Input]) -> None:
        source = remaining.pop(0)
        start, before = self._resumption(source) or wire.RecordingStart(), None
        if start.resumes:
            ending = self._endings.pop(start.resumes)
            before = ending.reader_before if start.rereads else ending.reader
        reader = source.format.reader(self._options, before)
        self._link.send(start)
        self._link.send(wire.FileStart(source.name))
        while True:
            self._read_file(source, reader)
            following = next_file(remaining, source.format, reader.marks(), reader.last_ts_us(), source.name)
            if following is None or self._link.stopped or self._resumption(following):
                break
            remaining.remove(following)
            source, before = following, reader.save()
            opens = source.opening.ts_us if source.opening else 0
            self._link.send(wire.FileStart(source.name, opens if opens <= reader.last_ts_us() else None))
        ending = wire.Ending(
            source.format.name, reader.marks(), reader.last_ts_us(), reader.save(), source.opening, before
        )
        self._link.send(wire.RecordingEnd(ending, reader.skipped()))

    def _read_file(self, source: Input, reader: Reader) -> None:
        if source.pipe is not None:
            source.pipe = self._link.until_stopped(source.pipe)
        origin: int | None = None
        held: list[Reject] = []

        def send(events: object, ids: list[int]) -> None:
            packed = msgspec.Raw(msgspec.msgpack.encode(events))
            known_as = name_id(source.name) if origin is None else origin
            self._link.send(wire.Piece(packed, ids, held, known_as, self._position + source.position()))
            held.clear()

        for batch in read_input(source, reader):
            for warning in batch.warnings:
                if warning not in self._warned:
                    self._warned.add(warning)
                    self._link.send(wire.Notice(warning))
            ids = event_ids(batch.events)
            if origin is None and ids:
                origin = ids[0]
            held += batch.rejects
            # Rejects wait for the first event, which tells what file they are of.
            if origin is not None or not held or len(held) >= _MOST_HELD_REJECTS:
                send(batch.events, ids)
            if self._link.stopped and not source.is_pipe:
                self._cut_short = True
                break
        if held:
            send([], [])
        self._position += source.position()


def _serve(link: Link) -> wire.Report:
    order = link.requests.get()
    assert isinstance(order, wire.Order)
    inputs, rejects = link.find([os.fsdecode(path) for path in order.paths])
    size = None if any(each.is_pipe for each in inputs) else sum(each.size or 0 for each in inputs)
    link.send(wire.Found(len(inputs), size, rejects))
    endings = link.requests.get()
    assert isinstance(endings, wire.Endings)
    return wire.Done(Decoder(link, order.options, endings.by_load).read_all(inputs))


def main() -> None:
    # SIGINT and SIGTERM arrive blocked and stay so: the runner decides when to stop.
    link = Link(int(sys.argv[1]), int(sys.argv[2]))
    gc.set_threshold(100_000, 50, 50)
    try:
        link.send(_serve(link))
    except CellwatchError as error:
        link.send(wire.Failed(str(error), isinstance(error, UsageError)))
    except Exception as error:
        link.send(wire.Failed(describe_bug(error), usage=False))
    link.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
