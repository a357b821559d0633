"""The first stage: one pool's router, and the sources that feed it."""

import contextlib
from operator import attrgetter, itemgetter
from typing import Any

import msgspec

from jobs.flink import intake
from jobs.flink.intake import Routable
from jobs.flink.journal import Arrival, Journal, Snapshot
from jobs.flink.stage import Stage, Steps
from pipeline.core import Core
from pipeline.events import VERSION, Event, Heartbeat
from pipeline.settings import Settings
from pipeline.sharding import SLOTS, Router

Routed = dict[tuple[str, int], list[Any]]

_encoder = msgspec.json.Encoder()
_head, _payload = itemgetter(0), itemgetter(1)
_source = attrgetter("source")


class Pool(Stage[Router, Routed]):
    _UNIT = "routed events"

    def __init__(self, name: str, journal: Journal, settings: Settings, key: bytes) -> None:
        super().__init__(journal, settings, key)
        self.name = name
        #: The partition and offset of the latest record.
        self._place = (-1, -1)
        # Silence is not saved, so after a restart every source has its full time again.
        self._silence: dict[str, float] = {}
        self._idle = 0.0

    def take(self, partition: int, offset: int, value: bytes | None, is_ours: bool = False) -> None:
        """A record of the events topic. `is_ours` if its header says that our probe wrote it."""
        key = self.name.encode()
        if is_ours and value and (items := intake.read_checked(key, value)):
            arrival = Arrival(partition, offset, value, checked=True)
        else:
            usable, events, letters = intake.sort(key, partition, offset, value)
            arrival, items = Arrival(partition, offset, usable), intake.routable(events)
            self.output.dead_letters += letters
        if items:
            self.accept(arrival, items)

    def accept(self, arrival: Arrival, items: list[Routable], stored: bytes = b"") -> None:
        self._place = (arrival.partition, arrival.offset)
        super().accept(arrival, items, stored)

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
            self.accept(Arrival(-1, -1, _encoder.encode_lines(endings)), intake.routable(endings))
            self.step()

    def is_spent(self) -> bool:
        """Every source has ended, and a new one would find nothing of use."""
        return not self._sources and not self._arrivals and self._idle > self._settings.timers.subscriber

    def drop(self) -> None:
        """Leave nothing in the journal, and tell the slots to do the same."""
        self.journal.clear()
        self._dismiss_slots()

    def _open(self, settings: Settings, pieces: list[bytes]) -> Router:
        return Router(settings, self._key, pieces, intake.event_of)

    def _pieces(self, engine: Router) -> list[bytes]:
        return engine.save()

    def _read(self, arrival: Arrival) -> list[Routable]:
        items = intake.read_checked(self.name.encode(), arrival.value) if arrival.checked else []
        return items or intake.routable(intake.read_usable(arrival.value))

    def _line(self, item: Routable) -> bytes:
        return _encoder.encode(_payload(item))

    def _run(self, engine: Router, items: list[Routable]) -> Routed:
        return engine.route([*map(_head, items)], [*map(_payload, items)])

    def _run_alone(self, item: Routable) -> None:
        self._run(self._open(self._settings, []), [item])

    def _size(self, product: Routed) -> int:
        return sum(map(len, product.values()))

    def _keep(self, product: Routed) -> None:
        for (_, slot), items in product.items():
            lines, waiting = _encoder.encode_lines(items), self.output.routed.setdefault(slot, [])
            if waiting and waiting[-1]:
                waiting[-1].value += lines
            else:
                waiting.append(Arrival(*self._place, lines))

    def _passed(self, items: list[Routable]) -> None:
        self._idle = 0
        heads = [*map(_head, items)]
        for source, last in dict(zip(map(_source, heads), heads, strict=True)).items():
            self._silence.pop(source, None)
            if getattr(last, "final", False):
                self._sources.pop(source, None)
            else:
                self._sources[source] = last.ts_us

    def _record(self, product: Routed, items: list[Routable]) -> None:
        super()._record(product, items)
        if self._place != (-1, -1):
            self.output.events += len(items)

    def _rebuilt(self, snapshot: Snapshot, pieces: list[bytes], steps: Steps) -> Router:
        if snapshot.sharded:
            self._engine = super()._rebuilt(snapshot, pieces, steps)
        else:
            self._engine = self._open(self._settings, [self._unsharded(snapshot, steps).save()])
            self._keep(self._engine.route([], []))  # hands the state to the slots
        if snapshot.naming != self._naming:
            self._start_afresh("the pseudonym key or the IMSI mode has changed")
        return self._engine

    def _unsharded(self, snapshot: Snapshot, steps: Steps) -> Core:
        """The journal is that of a release that ran each pool in one core."""
        core, made = Core(self._settings_of(snapshot), self._key, snapshot.core or None), 0
        for arrivals, _ in steps:
            events = [event for arrival in arrivals for event in intake.read_usable(arrival.value)]
            made += len(core.step(events).procedures)
            self._passed(intake.routable(events))
        self._compare(made, steps, "procedures")
        return core

    def _start_afresh(self, why: str) -> None:
        with contextlib.suppress(Exception):
            self._keep(self._engine.finish())
        self._dismiss_slots()
        super()._start_afresh(why)

    def _dismiss_slots(self) -> None:
        for slot in range(SLOTS):
            self.output.routed.setdefault(slot, []).append(None)
