"""Publishes one recording: its events in order and at their pace, heartbeats between them, and its end."""

import time
from collections import Counter
from collections.abc import Sequence

from connectors.input_format import Batch, Format
from connectors.inputs.input import Input
from connectors.inputs.recordings import continues
from connectors.kafka.cluster import KafkaRefused
from connectors.kafka.publisher import by_pool
from jobs.probe.ledger import Clock, Entry
from jobs.probe.outlet import Outlet
from pipeline.events import Event, Heartbeat

HEARTBEAT_S = 1.0
CHECKPOINT_S = 2.0

_SECOND = 1_000_000
_PACE_STEP_S = 0.05
#: A replay jumps over a longer silence, which is more likely a clock that was set.
_LONGEST_GAP_US = 3600 * _SECOND
#: An input may relay other probes. One that has fallen this far behind the rest is not vouched for.
_SILENT_US = 60 * _SECOND


class Recording:
    """As it is, for a pipe. `FileRecording` adds what lets a later probe go on from where it stopped."""

    def __init__(self, outlet: Outlet, format: Format, saved: bytes | None = None) -> None:
        self.outlet = outlet
        self.format = format
        self.reader = format.reader(outlet.options.reading, saved)
        self.sources: dict[str, Clock] = {}
        self._sent_at = time.monotonic()
        self._pace: tuple[int, float] | None = None
        self._paced_us = 0

    def add(self, batch: Batch) -> None:
        self.outlet.warn(batch.warnings)
        self.outlet.reject(batch.rejects)
        self._replay(batch.events)

    def beat(self, until_us: int = 0) -> None:
        """Shows that a quiet source is alive, and that it has sent everything before `until_us`."""
        if self._is_quiet():
            latest = max((clock.ts_us for clock in self.sources.values()), default=0)
            alive = {
                name: clock for name, clock in self.sources.items() if clock.ts_us >= latest - _SILENT_US
            }
            self._heartbeats({name: max(clock.ts_us, until_us) for name, clock in alive.items()})

    def end(self) -> None:
        self._heartbeats({name: clock.ts_us for name, clock in sorted(self.sources.items())}, final=True)
        self.sources = {}
        self.outlet.skipped.update(self.reader.skipped())

    def _is_quiet(self) -> bool:
        return time.monotonic() - self._sent_at >= HEARTBEAT_S

    def _heartbeats(self, times: dict[str, int], final: bool = False) -> None:
        self.outlet.publisher.publish(
            [
                Heartbeat(v=1, ts_us=ts_us, source=name, pool=self.sources[name].pool, final=final)
                for name, ts_us in times.items()
            ]
        )
        self.outlet.count("heartbeats", len(times))
        self._sent_at = time.monotonic()

    def _replay(self, events: list[Event]) -> None:
        if not self.outlet.options.speed:
            self._send(events)
            return
        start = 0
        while start < len(events):
            now_us = self._replay_time(events[start].ts_us)
            end = next((i for i in range(start, len(events)) if events[i].ts_us > now_us), len(events))
            self._send(events[start:end])
            start = end
            if start == len(events):
                return
            if self._is_quiet():
                # Only a source with a next event is known to go on, and only as far as that event.
                coming = {event.source: min(now_us, event.ts_us) for event in reversed(events[start:])}
                self._heartbeats({name: coming.get(name, each.ts_us) for name, each in self.sources.items()})
            self.outlet.pause(_PACE_STEP_S)

    def _replay_time(self, next_us: int) -> int:
        if self._pace is None or abs(next_us - self._paced_us) > _LONGEST_GAP_US:
            self._pace = next_us, time.monotonic()
        self._paced_us = next_us
        origin_us, began = self._pace
        return origin_us + int((time.monotonic() - began) * self.outlet.options.speed * _SECOND)

    def _send(self, events: Sequence[Event]) -> None:
        for pool, some in by_pool(events).items():
            self._send_pool(pool, some)
            self._sent_at = time.monotonic()
        self._note(events)

    def _send_pool(self, pool: str, events: list[Event]) -> None:
        self.outlet.send(pool, events, "", 0)

    def _note(self, events: Sequence[Event]) -> None:
        for name, last in {event.source: event for event in events}.items():
            if isinstance(last, Heartbeat) and last.final:
                self.sources.pop(name, None)
            else:
                self.sources[name] = Clock(last.pool, last.ts_us)


class FileRecording(Recording):
    """A file that was begun before is decoded from its start, and what the topic has is left out."""

    def __init__(self, outlet: Outlet, source: Input, entry: Entry) -> None:
        super().__init__(outlet, source.format, outlet.ledger.reader_before(entry))
        self.sources = dict(entry.sources)
        if entry.floors is not None:
            self._recount(source, entry, entry.floors)
        self._open(entry)

    def _recount(self, source: Input, entry: Entry, floors: dict[int, int]) -> None:
        try:
            entry.events |= self.outlet.publisher.positions(f"{entry.id:x}", entry.events, floors)
        except KafkaRefused:
            self.outlet.monitor.say(
                f"{source.name}: this user may not read the events topic, so what the last probe published "
                f"in its final {CHECKPOINT_S:g} s may be published again"
            )

    def _open(self, entry: Entry) -> None:
        self.entry, entry.done, entry.floors = entry, False, None
        self._events_to_skip = +Counter(entry.events)
        self._rejects_to_skip = entry.rejects
        self._saved_at = time.monotonic()

    def is_continued_by(self, source: Input) -> bool:
        same_format = source.format.name == self.format.name
        return same_format and continues(self.reader.marks(), self.reader.last_ts_us(), source.opening)

    def add(self, batch: Batch) -> None:
        self.outlet.warn(batch.warnings)
        rejects = batch.rejects[self._rejects_to_skip :]
        self._rejects_to_skip -= len(batch.rejects) - len(rejects)
        if rejects:
            self.outlet.reject(rejects)
            self.entry.rejects += len(rejects)
        self._replay(self._unpublished(batch.events) if self._events_to_skip else batch.events)
        self._checkpoint_if_due()

    def beat(self, until_us: int = 0) -> None:
        super().beat(until_us)
        if self.entry.floors is not None and time.monotonic() - self._saved_at > CHECKPOINT_S:
            self._settle()

    def file_read(self, disk_bytes: int, content_bytes: int) -> None:
        self.entry.disk_bytes, self.entry.content_bytes = disk_bytes, content_bytes

    def go_on(self, following: Entry) -> None:
        """The recording continues in a new file."""
        self.outlet.publisher.flush()
        self.entry.done, self.entry.floors = True, None
        following.sources = dict(self.sources)
        self.outlet.ledger.hand_over(self.entry, following, self.reader.save())
        self.outlet.ledger.release(self.entry)
        self._open(following)

    def end(self) -> None:
        super().end()
        self.entry.done = True
        self.suspend()

    def suspend(self) -> None:
        """Leaves the recording open, for a later probe to take up."""
        self._settle()
        self.outlet.ledger.release(self.entry)

    def _unpublished(self, events: list[Event]) -> list[Event]:
        old, new = [], []
        for event in events:
            pool = event.pool or event.source
            if self._events_to_skip[pool] > 0:
                self._events_to_skip[pool] -= 1
                old.append(event)
            else:
                new.append(event)
        self._events_to_skip = +self._events_to_skip
        self._note(old)
        return new

    def _send(self, events: Sequence[Event]) -> None:
        # Before anything is sent, the ledger says where in the topic to look for it.
        pools = {event.pool or event.source for event in events}
        if pools and (self.entry.floors is None or not pools <= self.entry.events.keys()):
            self.entry.events = dict.fromkeys(pools, 0) | self.entry.events
            self._checkpoint()
        super()._send(events)
        self._checkpoint_if_due()

    def _send_pool(self, pool: str, events: list[Event]) -> None:
        self.outlet.send(pool, events, f"{self.entry.id:x}", self.entry.events[pool])
        self.entry.events[pool] += len(events)

    def _checkpoint_if_due(self) -> None:
        if time.monotonic() - self._saved_at > CHECKPOINT_S:
            self._checkpoint()

    def _checkpoint(self) -> None:
        self._settle(more_to_come=True)

    def _settle(self, more_to_come: bool = False) -> None:
        publisher = self.outlet.publisher
        publisher.flush()
        self.entry.floors = dict(publisher.floors) if more_to_come else None
        self.outlet.ledger.save(self.entry)
        self._saved_at = time.monotonic()
