"""The decoder process: finds the inputs, reads them in time order and sends their events to the runner."""

import gc
import os
import queue
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

import msgspec

from connectors.input_format import ReadOptions
from connectors.inputs.files import Input, find_inputs
from connectors.text.packing import Chunks
from jobs.ingest.merge import Inputs
from jobs.ingest.pieces import File, Piece
from jobs.ingest.recording import Ending, Start, resumption
from jobs.run import wire
from jobs.run.processes import Parent
from pipeline.errors import CellwatchError
from pipeline.records import Reject

#: Chunks that may wait for the runner. Each holds the events of one read.
_BACKLOG = 48
#: Ctrl-C also reaches tcpdump, which then flushes its last packets.
_PIPE_GRACE_S = 0.5


class _Interrupted(BaseException):
    pass


class Listener:
    """Takes the runner's requests, and ends any wait for a pipe when told to stop."""

    def __init__(self, parent: Parent) -> None:
        self.requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.stopped = False
        self._impatient = False
        self._waiting = False
        signal.signal(signal.SIGUSR1, self._interrupt)
        threading.Thread(target=self._listen, args=(parent,), daemon=True).start()

    def _listen(self, parent: Parent) -> None:
        while True:
            if (request := parent.receive()) == wire.STOP:
                self.stopped = True
                threading.Thread(target=self._end_waits, daemon=True).start()
            else:
                self.requests.put(request)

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
    """It is also the `History` of its inputs, from the endings that the store holds."""

    def __init__(self, parent: Parent, endings: list[tuple[int, bytes]]) -> None:
        self._parent = parent
        self._endings = [(load, msgspec.msgpack.decode(each, type=Ending)) for load, each in endings]
        self._open: set[File] = set()
        self._files = 0
        self._position = 0
        self._warned: set[str] = set()

    def look_up(self, source: Input) -> Start | None:
        found = resumption(self._endings, source)
        return found[1] if found else None

    def opened(self, file: File) -> None:
        self._files += 1
        self._open.add(file)
        if found := resumption(self._endings, file.source):
            del self._endings[found[0]]

    def read_all(self, inputs: Inputs) -> wire.Done:
        send, is_complete, encode = self._parent.send, True, msgspec.msgpack.encode
        for merge in inputs.merges():
            start = merge.start
            has_others = any(load == start.load for load, _ in self._endings)
            send(wire.Begin(merge.name, start.load, start.rereads, start.overlaps, has_others))
            for piece in merge.pieces():
                send(self._chunk(piece, merge.taps))
            untouched = [encode(ending) for load, ending in self._endings if load == start.load]
            send(wire.End([encode(ending) for ending in merge.endings()], untouched, merge.skipped()))
            is_complete &= merge.is_complete
        return wire.Done(self._files, is_complete and not inputs.remaining, sum(os.times()[:4]))

    def _chunk(self, piece: Piece, taps: int) -> wire.Chunk:
        shares, warnings = [], []
        for part, places in zip(piece.parts, piece.places, strict=True):
            shares.append(wire.Share(part.file.origin, places, part.batch.rejects))
            warnings += [each for each in dict.fromkeys(part.batch.warnings) if each not in self._warned]
            self._warned.update(warnings)
            if part.is_last:
                self._open.remove(part.file)
                self._position += part.file.source.position()
        position = self._position + sum(file.source.position() for file in self._open)
        return wire.Chunk(piece.encoded(), piece.times, piece.ids, shares, warnings, taps, position)


def _work(parent: Parent) -> None:
    listener = Listener(parent)
    options: ReadOptions
    paths, options = listener.requests.get()
    found, rejects = listener.find(paths)
    size = None if any(each.is_pipe for each in found) else sum(each.size or 0 for each in found)
    parent.send(wire.Found(len(found), size, rejects))
    for source in found:
        source.pipe = source.pipe and listener.until_stopped(source.pipe)
    decoder = Decoder(parent, listener.requests.get())
    parent.send(decoder.read_all(Inputs(found, options, decoder, lambda: listener.stopped)))


if __name__ == "__main__":
    gc.set_threshold(100_000, 50, 50)
    runner = Parent(_BACKLOG)
    runner.serve(lambda: _work(runner))
