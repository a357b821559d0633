"""Takes what the decoder process reads through the core into the store."""

import gc
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from math import inf

import msgspec

from connectors.config import Config
from connectors.input_format import ReadOptions
from connectors.store import Store
from connectors.store.ledger import Ledger
from jobs.run import wire
from jobs.run.alerting import Alerting
from jobs.run.decoding import STOP_SIGNALS, Decoding
from jobs.run.ids import name_id
from jobs.run.notices import warn_of_earlier_loads, warn_of_identity
from jobs.run.outcome import Outcome
from jobs.run.progress import Progress
from jobs.run.recording import Context, Part, Recording
from jobs.run.writer import Writer
from pipeline.core import GC_THRESHOLDS
from pipeline.events import Event
from pipeline.records import Reject

#: The core is faster on as few events as fit the processor's cache.
STEP_EVENTS = 1000
#: Looking for repeats has a fixed cost, so it is done for this many at once.
LOOKUP_EVENTS = 20_000
#: Everything that has come is written after this time.
_PIPE_WAIT_S = 1.0
_FILE_WAIT_S = 10.0
_TICK_S = 0.1
_REJECTS_SHOWN = 10

_decode_events = msgspec.msgpack.Decoder(list[Event]).decode


class Runner:
    def __init__(
        self,
        decoding: Decoding,
        store: Store,
        config: Config,
        key: bytes,
        options: ReadOptions,
        replace: bool,
        alerting: Alerting | None = None,
    ) -> None:
        self._decoding = decoding
        self._config = config
        self._progress = Progress()
        self._outcome = Outcome()
        alerting = alerting or Alerting(config, notify=False)
        self._context = Context(
            Ledger(store),
            Writer(),
            self._progress,
            self._outcome,
            config.settings,
            key,
            options,
            replace,
            alerting,
        )
        self._signalled = False
        self._stop_sent = False
        self._name = ""
        self._last_reject: Reject | None = None

    def endings(self) -> wire.Endings:
        """Where the recordings in the store stopped."""
        ledger = self._context.ledger
        states = {} if self._context.replace else ledger.states(ledger.resumable(), "ending")
        return wire.Endings(
            {load: msgspec.msgpack.decode(state, type=wire.Ending) for load, state in states.items()}
        )

    def run(self, found: wire.Found | None) -> Outcome:
        """`found` is the decoder's first report, if that has been received."""
        with self._context.writer, self._stopping_on_signals(), _tuned_interpreter():
            try:
                while found is None:
                    found = self._receive_found()
                if not self._context.replace:
                    warn_of_identity(self._context)
                self._load_unusable([*self._config.rejects, *found.rejects])
                self._load_recordings(found.size)
            finally:
                self._progress.clear()
        if self._outcome.rejects > _REJECTS_SHOWN and self._last_reject:
            if more := self._outcome.rejects - _REJECTS_SHOWN - 1:
                self._progress.warn(f"{more:,} more rejects; see the view `rejects`")
            # The last one says where a cut file broke.
            self._progress.warn(describe(self._last_reject))
        if self._context.replace:
            warn_of_identity(self._context)
        warn_of_earlier_loads(self._context)
        return self._outcome

    def _receive(self) -> wire.Report | None:
        if self._signalled and not self._stop_sent:
            self._stop_sent = True
            self._decoding.send(wire.Stop())
        self._context.writer.check()
        return self._decoding.receive(_TICK_S)

    def _receive_found(self) -> wire.Found | None:
        report = self._receive()
        return report if isinstance(report, wire.Found) else None

    def _load_unusable(self, rejects: list[Reject]) -> None:
        """Whole files that cannot be read, and bad rows of the files that the configuration names."""
        if not rejects:
            return
        self._note_rejects(rejects)
        recording = Recording(self._context, wire.RecordingStart())
        recording.start_file(wire.FileStart(rejects[0].input))
        for name, group in groupby(rejects, lambda reject: reject.input):
            recording.add(Part([], [], list(group), name_id(name)))
        recording.end(None)

    def _load_recordings(self, size: int | None) -> None:
        patience = _PIPE_WAIT_S if size is None else _FILE_WAIT_S
        recording = Recording(self._context, wire.RecordingStart())
        events, position, due = 0, 0, inf
        while True:
            match report := self._receive():
                case wire.RecordingStart():
                    recording = Recording(self._context, report)
                case wire.FileStart():
                    self._outcome.files += 1
                    self._name = report.name
                    recording.start_file(report)
                case wire.Piece():
                    due = min(due, time.monotonic() + patience)
                    events, position = events + len(report.ids), report.position
                    recording.add(self._unpack(report))
                case wire.Notice():
                    self._progress.warn(report.warning)
                case wire.RecordingEnd():
                    self._outcome.skipped.update(report.skipped)
                    recording.end(report.ending)
                case wire.Done():
                    self._outcome.complete = report.complete
                    return
            if time.monotonic() >= due:
                recording.flush()
                due = inf
            elif recording.waiting >= (LOOKUP_EVENTS if recording.may_repeat else STEP_EVENTS):
                recording.flush(more_follows=True)
            self._progress.update(events, position, size)

    def _unpack(self, piece: wire.Piece) -> Part:
        part = Part([], piece.ids, piece.rejects, piece.origin)
        try:
            part.events = _decode_events(piece.events)
        except msgspec.ValidationError:
            # A damaged message can decode to a value that the event format does not allow.
            part.ids = []
            for number, fields in zip(piece.ids, msgspec.msgpack.decode(piece.events), strict=True):
                try:
                    part.events.append(msgspec.convert(fields, Event))
                    part.ids.append(number)
                except msgspec.ValidationError as error:
                    reason = f"an impossible value in {str(error).rpartition(' at ')[2]}"
                    part.rejects.append(Reject(self._name, f"time {fields.get('ts_us')} us", reason))
        self._note_rejects(part.rejects)
        return part

    def _note_rejects(self, rejects: list[Reject]) -> None:
        for reject in rejects[: max(_REJECTS_SHOWN - self._outcome.rejects, 0)]:
            self._progress.warn(describe(reject))
        self._outcome.rejects += len(rejects)
        self._last_reject = rejects[-1] if rejects else self._last_reject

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


def describe(reject: Reject) -> str:
    return f"{reject.input}, {reject.place}: {reject.reason}"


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
