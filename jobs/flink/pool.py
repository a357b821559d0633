"""One pool's core, kept in memory and mirrored in a journal. Nothing here depends on Flink."""

import contextlib
import hmac
import os
import traceback

import msgspec
from msgspec.structs import replace

from jobs.flink.intake import read_usable
from jobs.flink.journal import Arrival, Entry, Journal, Snapshot, Step
from jobs.flink.outputs import DeadLetter, Output, joined
from pipeline.core import Core
from pipeline.errors import CellwatchError
from pipeline.events import VERSION, Event, Heartbeat
from pipeline.settings import Settings

#: The journal's input is replaced by a snapshot once it is larger than this and than `GROWTH` snapshots.
#: So saving takes a fixed share of the work, and a replay is of the order of loading the snapshot.
SMALLEST_JOURNAL = 4 << 20
GROWTH = 4

#: After this many sound events in a row have failed, the fault must lie in the state.
MOST_FAULTS = 10


class Pool:
    """Methods leave what they produce in `output`, for `take_output`."""

    def __init__(self, name: str, journal: Journal, settings: Settings, key: bytes) -> None:
        self.name = name
        self.journal = journal
        self.output = Output()
        self.waiting = 0
        self._settings = settings
        self._key = key
        self._naming = hmac.digest(key, f"journal:{settings.imsi}".encode(), "sha256")[:8]
        self._core = Core(settings, key)
        self._arrivals: list[tuple[Arrival, list[Event]]] = []
        self._sources: dict[str, int] = {}
        self._faults = 0
        # Silence is not saved, so after a restart every source has its full time again.
        self._silence: dict[str, float] = {}
        self._idle = 0.0

    def take_output(self) -> Output:
        output, self.output = self.output, Output()
        return output

    def gauges(self) -> dict[str, int]:
        return self._core.gauges()

    def restore(self, entries: list[Entry]) -> None:
        """Continue from what the journal holds, which for a new pool is nothing."""
        unstepped = self._replay(entries)
        self._save()
        for arrival in unstepped:
            self.accept(arrival, read_usable(arrival.value))

    def accept(self, arrival: Arrival, events: list[Event]) -> None:
        self.journal.append(arrival)
        self._arrivals.append((arrival, events))
        self.waiting += len(events)

    def step(self) -> None:
        """Pass the waiting events through the core."""
        if not self._arrivals:
            return
        arrivals, self._arrivals, self.waiting = self._arrivals, [], 0
        events = [event for _, some in arrivals for event in some]
        self.output.events += len(events)
        try:
            results = self._core.step(events)
        except Exception:
            self._step_around_faults(arrivals)
            return
        self._faults = 0
        self._note_sources(events)
        self.output.results.append(results)
        self.journal.append(Step(len(results.procedures)))
        if self.journal.input_bytes > max(SMALLEST_JOURNAL, GROWTH * self.journal.snapshot_bytes):
            self._save()

    def compact(self) -> None:
        """Leave only a snapshot in the journal: no IMSI, and nothing to replay."""
        self.step()
        if self.journal.input_bytes:
            self._save()

    def has_quiet_sources(self) -> bool:
        return any(source in self._silence for source in self._sources)

    def pass_time(self, seconds: float, limit: float) -> None:
        """Count time in which input could have come, and end the sources silent for more than `limit`."""
        self.step()
        self._idle += seconds
        self._silence = {source: self._silence.get(source, 0) + seconds for source in self._sources}
        endings: list[Event] = [
            Heartbeat(v=VERSION, ts_us=self._sources[source], source=source, pool=self.name, final=True)
            for source, silence in self._silence.items()
            if silence > limit
        ]
        if endings:
            self.accept(Arrival(-1, -1, msgspec.json.Encoder().encode_lines(endings)), endings)
            self.step()
            self.output.events -= len(endings)

    def is_spent(self) -> bool:
        """Every source has ended, and a new one would find nothing of use."""
        if self._sources or self._arrivals:
            return False
        return not any(self.gauges().values()) or self._idle > self._settings.timers.subscriber

    def _note_sources(self, events: list[Event]) -> None:
        self._idle = 0
        for source, last in {event.source: event for event in events}.items():
            self._silence.pop(source, None)
            if isinstance(last, Heartbeat) and last.final:
                self._sources.pop(source, None)
            else:
                self._sources[source] = last.ts_us

    def _save(self) -> None:
        try:
            saved = self._core.save()
        except Exception as error:
            self._start_afresh(f"its state could not be saved ({_describe(error)})")
            saved = b""
        timers, limits = self._settings.timers, self._settings.limits
        self.journal.replace(Snapshot(saved, timers, limits, self._naming, self._sources))

    def _replay(self, entries: list[Entry]) -> list[Arrival]:
        """Rebuild the core as it was after the last step, writing nothing. Returns the arrivals since."""
        if not entries:
            return []
        snapshot, *rest = entries
        assert isinstance(snapshot, Snapshot)
        steps: list[tuple[list[Arrival], Step]] = []
        arrivals: list[Arrival] = []
        for entry in rest:
            if isinstance(entry, Arrival):
                arrivals.append(entry)
            elif isinstance(entry, Step):
                steps.append((arrivals, entry))
                arrivals = []
        self._sources = snapshot.sources
        try:
            self._core = self._rebuilt(snapshot, steps)
        except CellwatchError:
            raise  # the state is sound, and a later release can go on from it
        except Exception as error:
            self._core = Core(self._settings, self._key)
            self._start_afresh(f"its saved state could not be read ({_describe(error)})")
        if snapshot.naming != self._naming:
            self._start_afresh("the pseudonym key or the IMSI mode has changed")
        return arrivals

    def _rebuilt(self, snapshot: Snapshot, steps: list[tuple[list[Arrival], Step]]) -> Core:
        settings = replace(self._settings, timers=snapshot.timers, limits=snapshot.limits)
        core = Core(settings, self._key, snapshot.core or None)
        written = replayed = 0
        for arrivals, step in steps:
            events = [event for arrival in arrivals for event in read_usable(arrival.value)]
            replayed += len(core.step(events).procedures)
            written += step.procedures
            self._note_sources(events)
        if replayed != written:
            self.output.warnings.append(
                f"replaying the checkpoint made {replayed} procedures where {written} were written, so some "
                "may be missing or doubled; stop the job to a savepoint before changing the release"
            )
        return core if settings == self._settings else Core(self._settings, self._key, core.save())

    def _start_afresh(self, why: str) -> None:
        with contextlib.suppress(Exception):
            self.output.results.append(self._core.finish())
        self._core = Core(self._settings, self._key)
        self._sources = {}
        self._faults = 0
        self.output.warnings.append(f"open connections and known subscribers were forgotten: {why}")

    def _step_around_faults(self, arrivals: list[tuple[Arrival, list[Event]]]) -> None:
        """A step that raised may have been half done. Go back, and take its events one at a time."""
        self._replay(self.journal.read())
        self._save()
        for arrival, events in arrivals:
            for event in events:
                if error := self._fails_alone(event) or self._step_one(arrival, event):
                    reason = f"cellwatch failed on this event ({_describe(error)})"
                    letter = DeadLetter(arrival.partition, arrival.offset, msgspec.json.encode(event), reason)
                    self.output.dead_letters.append(letter)
        self.output.results = [joined(self.output.results)]
        self._save()

    def _fails_alone(self, event: Event) -> Exception | None:
        """Spares the cost of restoring the pool's core for an event that fails whatever the state."""
        try:
            Core(self._settings, self._key).step([event])
        except Exception as error:
            return error
        return None

    def _step_one(self, arrival: Arrival, event: Event) -> Exception | None:
        try:
            results = self._core.step([event])
        except Exception as error:
            self._replay(self.journal.read())
            self._faults += 1
            if self._faults >= MOST_FAULTS:
                self._start_afresh(f"{MOST_FAULTS} events in a row failed ({_describe(error)})")
            self._save()
            return error
        self._faults = 0
        self._note_sources([event])
        self.output.results.append(results)
        self.journal.append(replace(arrival, value=msgspec.json.encode(event)))
        self.journal.append(Step(len(results.procedures)))
        return None


def _describe(error: Exception) -> str:
    """Leaves out the exception's text, which may quote an IMSI."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} in {os.path.basename(frame.filename)}, line {frame.lineno}"
