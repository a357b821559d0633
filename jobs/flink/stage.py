"""What the two stages share: an engine in memory, mirrored in a journal. Nothing here depends on Flink."""

import hmac
import os
import traceback
from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

from msgspec.structs import replace

from jobs.flink.journal import Arrival, Entry, Journal, Piece, Snapshot, Step, packed
from jobs.flink.outputs import DeadLetter, Output
from pipeline.errors import CellwatchError
from pipeline.settings import Settings

#: The journal's input is replaced by a snapshot once it is larger than this and than `GROWTH` snapshots.
#: So saving takes a fixed share of the work, and a replay is of the order of loading the snapshot.
SMALLEST_JOURNAL = 256 << 10
GROWTH = 2

#: After this many sound events in a row have failed, the fault must lie in the state.
MOST_FAULTS = 10

Engine = TypeVar("Engine")
Product = TypeVar("Product")

#: The arrivals of each step that a journal records.
Steps = list[tuple[list[Arrival], Step]]


class Stage(ABC, Generic[Engine, Product]):
    """Methods leave what they produce in `output`, for `take_output`."""

    #: What `_size` counts.
    _UNIT: str

    def __init__(self, journal: Journal, settings: Settings, key: bytes) -> None:
        self.journal = journal
        self.output = Output()
        self.waiting = 0
        self._settings = settings
        self._key = key
        self._naming = hmac.digest(key, f"journal:{settings.imsi}".encode(), "sha256")[:8]
        self._engine = self._open(settings, [])
        self._arrivals: list[tuple[Arrival, list[Any]]] = []
        self._sources: dict[str, int] = {}
        self._faults = 0

    @abstractmethod
    def _open(self, settings: Settings, pieces: list[bytes]) -> Engine: ...

    @abstractmethod
    def _pieces(self, engine: Engine) -> list[bytes]: ...

    @abstractmethod
    def _read(self, arrival: Arrival) -> list[Any]:
        """The items of an arrival that was accepted before."""

    @abstractmethod
    def _line(self, item: Any) -> bytes: ...

    @abstractmethod
    def _run(self, engine: Engine, items: list[Any]) -> Product: ...

    @abstractmethod
    def _run_alone(self, item: Any) -> None:
        """In an engine of its own."""

    @abstractmethod
    def _size(self, product: Product) -> int: ...

    @abstractmethod
    def _keep(self, product: Product) -> None:
        """Adds it to the output."""

    @abstractmethod
    def _passed(self, items: list[Any]) -> None:
        """They have been through the engine, for the first time or in a replay."""

    def take_output(self) -> Output:
        output, self.output = self.output, Output()
        return output

    def restore(self) -> None:
        """Continue from what the journal holds, which for a new key is nothing."""
        unstepped = self._replay()
        self._save()
        for arrival in unstepped:
            self.accept(arrival, self._read(arrival))

    def accept(self, arrival: Arrival, items: list[Any], stored: bytes = b"") -> None:
        """`stored` is the arrival packed, if the caller has that."""
        self.journal.append(stored or packed(arrival))
        self._arrivals.append((arrival, items))
        self.waiting += len(items)

    def step(self) -> None:
        """Pass the waiting items through the engine."""
        if not self._arrivals:
            return
        arrivals, self._arrivals, self.waiting = self._arrivals, [], 0
        items: list[Any] = []
        for _, some in arrivals:
            items += some
        try:
            product = self._run(self._engine, items)
        except Exception:
            self._step_around_faults(arrivals)
            return
        self._record(product, items)
        if self.journal.input_bytes > max(SMALLEST_JOURNAL, GROWTH * self.journal.snapshot_bytes):
            self._save()

    def compact(self) -> None:
        """Leave only a snapshot in the journal: no IMSI, and nothing to replay."""
        self.step()
        if self.journal.input_bytes:
            self._save()

    def _record(self, product: Product, items: list[Any]) -> None:
        self._faults = 0
        self._passed(items)
        self.journal.append(packed(Step(self._size(product))))
        self._keep(product)

    def _save(self) -> None:
        try:
            pieces = self._pieces(self._engine)
        except Exception as error:
            self._start_afresh(f"its state could not be saved ({_describe(error)})")
            pieces = []
        timers, limits = self._settings.timers, self._settings.limits
        self.journal.replace(Snapshot(b"", timers, limits, self._naming, self._sources, sharded=True), pieces)

    def _replay(self) -> list[Arrival]:
        """Rebuild the engine as it was after the last step, sending nothing. Returns the arrivals since."""
        entries = self.journal.read()
        if not entries:
            return []
        snapshot = entries[0]
        assert isinstance(snapshot, Snapshot)
        pieces = [entry.content for entry in entries if isinstance(entry, Piece)]
        steps, arrivals = _by_step(entries)
        self._sources = snapshot.sources
        try:
            self._engine = self._rebuilt(snapshot, pieces, steps)
        except CellwatchError:
            raise  # the state is sound, and a later release can go on from it
        except Exception as error:
            self._engine = self._open(self._settings, [])
            self._start_afresh(f"its saved state could not be read ({_describe(error)})")
        return arrivals

    def _settings_of(self, snapshot: Snapshot) -> Settings:
        return replace(self._settings, timers=snapshot.timers, limits=snapshot.limits)

    def _rebuilt(self, snapshot: Snapshot, pieces: list[bytes], steps: Steps) -> Engine:
        settings = self._settings_of(snapshot)
        engine = self._open(settings, pieces)
        made = 0
        for arrivals, _ in steps:
            items = [item for arrival in arrivals for item in self._read(arrival)]
            made += self._size(self._run(engine, items))
            self._passed(items)
        self._compare(made, steps, self._UNIT)
        return engine if settings == self._settings else self._open(self._settings, self._pieces(engine))

    def _compare(self, made: int, steps: Steps, unit: str) -> None:
        if made != (written := sum(step.made for _, step in steps)):
            self.output.warnings.append(
                f"replaying the checkpoint made {made} {unit} where {written} were written, so some "
                "may be missing or doubled; stop the job to a savepoint before changing the release"
            )

    def _start_afresh(self, why: str) -> None:
        self._engine = self._open(self._settings, [])
        self._sources = {}
        self._faults = 0
        self.output.warnings.append(f"open connections and known subscribers were forgotten: {why}")

    def _step_around_faults(self, arrivals: list[tuple[Arrival, list[Any]]]) -> None:
        """A step that raised may have been half done. Go back, and take its items one at a time."""
        self._replay()
        self._save()
        for arrival, items in arrivals:
            for item in items:
                if error := self._fails_alone(item) or self._step_one(arrival, item):
                    reason = f"cellwatch failed on this event ({_describe(error)})"
                    letter = DeadLetter(arrival.partition, arrival.offset, self._line(item), reason)
                    self.output.dead_letters.append(letter)
        self._save()

    def _fails_alone(self, item: Any) -> Exception | None:
        """Spares the cost of restoring the engine for an item that fails whatever the state."""
        try:
            self._run_alone(item)
        except Exception as error:
            return error
        return None

    def _step_one(self, arrival: Arrival, item: Any) -> Exception | None:
        try:
            product = self._run(self._engine, [item])
        except Exception as error:
            self._replay()
            self._faults += 1
            if self._faults >= MOST_FAULTS:
                self._start_afresh(f"{MOST_FAULTS} events in a row failed ({_describe(error)})")
            self._save()
            return error
        self.journal.append(packed(replace(arrival, value=self._line(item))))
        self._record(product, [item])
        return None


def _by_step(entries: list[Entry]) -> tuple[Steps, list[Arrival]]:
    steps: Steps = []
    arrivals: list[Arrival] = []
    for entry in entries:
        if isinstance(entry, Arrival):
            arrivals.append(entry)
        elif isinstance(entry, Step):
            steps.append((arrivals, entry))
            arrivals = []
    return steps, arrivals


def _describe(error: Exception) -> str:
    """Leaves out the exception's text, which may quote an IMSI."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} in {os.path.basename(frame.filename)}, line {frame.lineno}"
