"""Takes what the decoder process reads through the shards into the store."""

import gc
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from math import inf
from typing import Any

import msgspec

from connectors.input_format import ReadOptions
from jobs.ingest.ids import name_id
from jobs.run import wire
from jobs.run.context import REJECTS_SHOWN, Context, describe
from jobs.run.loading import Loading
from jobs.run.notices import warn_of_earlier_loads, warn_of_identity
from jobs.run.processes import STOP_SIGNALS, Child
from pipeline.core import GC_THRESHOLDS
from pipeline.records import Reject

#: A shard is faster on a few hundred events for each slot.
STEP_EVENTS = 16_000
#: Looking for repeats has a fixed cost, so it is done for this many at once.
LOOKUP_EVENTS = 20_000
#: Everything that has come is written after this time.
_PIPE_WAIT_S = 1.0
_FILE_WAIT_S = 60.0
_TICK_S = 0.1


class Runner:
    def __init__(self, decoder: Child, context: Context) -> None:
        self._decoder = decoder
        self._context = context
        self._signalled = False
        self._stop_sent = False

    def endings(self) -> list[tuple[int, bytes]]:
        """Where the recordings in the store stopped, each with its load."""
        ledger = self._context.ledger
        loads = [] if self._context.replace else ledger.resumable()
        # A load of format 1 has a single recording.
        return list(ledger.states(loads, "ending").items()) + [
            (load, ending)
            for load, state in ledger.states(loads, "endings").items()
            for ending in msgspec.msgpack.decode(state)
        ]

    def run(self, found: wire.Found | None, unusable: list[Reject]) -> None:
        """`found` is the decoder's first report, if that has been received."""
        context, outcome = self._context, self._context.outcome
        with context.writer, self._stopping_on_signals(), _tuned_interpreter():
            try:
                while found is None:
                    found = self._receive()
                if not context.replace:
                    warn_of_identity(context)
                self._load_unusable([*unusable, *found.rejects])
                self._load_all(found.size)
            finally:
                context.progress.clear()
        if outcome.rejects > REJECTS_SHOWN and outcome.last_reject:
            if more := outcome.rejects - REJECTS_SHOWN - 1:
                context.progress.warn(f"{more:,} more rejects; see the view `rejects`")
            # The last one says where a cut file broke.
            context.progress.warn(describe(outcome.last_reject))
        if context.replace:
            warn_of_identity(context)
        warn_of_earlier_loads(context)

    def _receive(self) -> Any:
        if self._signalled and not self._stop_sent:
            self._stop_sent = True
            self._decoder.send(wire.STOP)
        self._context.writer.check()
        return self._decoder.receive() if self._decoder.has_report(_TICK_S) else None

    def _load_unusable(self, rejects: list[Reject]) -> None:
        """Whole files that cannot be read, and bad rows of the files that the configuration names."""
        if rejects:
            by_file = groupby(rejects, lambda reject: reject.input)
            shares = [wire.Share(name_id(name), (), list(group)) for name, group in by_file]
            loading = Loading(self._context, wire.Begin(rejects[0].input))
            loading.add(wire.Chunk(msgspec.msgpack.encode([]), [], [], shares))
            loading.end(None)

    def _load_all(self, size: int | None) -> None:
        context, outcome = self._context, self._context.outcome
        patience = _PIPE_WAIT_S if size is None else _FILE_WAIT_S
        loading = Loading(context, wire.Begin(""))
        events, position, due = 0, 0, inf
        while True:
            match report := self._receive():
                case wire.Begin():
                    loading = Loading(context, report)
                case wire.Chunk():
                    due = min(due, time.monotonic() + patience)
                    events, position = events + len(report.ids), report.position
                    for warning in report.warnings:
                        context.progress.warn(warning)
                    loading.add(report)
                case wire.End():
                    outcome.skipped.update(report.skipped)
                    loading.end(report)
                    due = inf
                case wire.Done():
                    outcome.files, outcome.complete = report.files, report.complete
                    outcome.cpu_seconds["decode"] = report.cpu_seconds
                    return
            if time.monotonic() >= due:
                loading.flush()
                due = inf
            elif loading.waiting >= (LOOKUP_EVENTS if loading.may_repeat else STEP_EVENTS):
                loading.step()
            loading.store_outputs()
            context.progress.update(events, position, size)

    @contextmanager
    def _stopping_on_signals(self) -> Iterator[None]:
        """The first signal ends the input. A second one ends the process, which is safe too."""

        def stop(*_: object) -> None:
            self._signalled = True
            for number in STOP_SIGNALS:
                signal.signal(number, signal.SIG_DFL)

        numbers = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
        before = {number: signal.signal(number, stop) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


def start_decoder(paths: Sequence[str], options: ReadOptions) -> Child:
    decoder = Child("jobs.run.decoder", "the decoder process", inherits=True)
    decoder.send((list(paths), options))
    return decoder


@contextmanager
def _tuned_interpreter() -> Iterator[None]:
    """The writer needs the interpreter lock many times for each insert, always for a moment only."""
    thresholds, interval = gc.get_threshold(), sys.getswitchinterval()
    sys.setswitchinterval(0.0005)
    gc.set_threshold(*GC_THRESHOLDS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        sys.setswitchinterval(interval)
