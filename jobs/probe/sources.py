"""Sends events in order and at their pace, with heartbeats between them and at the end."""

import time
from collections.abc import Iterator, Sequence

from jobs.probe.context import Context
from jobs.probe.ledger import Clock
from pipeline.events import Event, Heartbeat

HEARTBEAT_S = 1.0

_SECOND = 1_000_000
_PACE_STEP_S = 0.05
#: A replay jumps over a longer silence, which is more likely a clock that was set.
_LONGEST_GAP_US = 3600 * _SECOND
#: An input may relay other probes. One that has fallen this far behind the rest is not vouched for.
_SILENT_US = 60 * _SECOND


class Sources:
    """The sources of one load that have not ended."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.clocks: dict[str, Clock] = {}
        self._sent_at = time.monotonic()
        self._pace: tuple[int, float] | None = None
        self._paced_us = 0

    def note(self, events: Sequence[Event]) -> None:
        """The topic has these."""
        for name, last in {event.source: event for event in events}.items():
            self._sent_at = time.monotonic()
            if isinstance(last, Heartbeat) and last.final:
                self.clocks.pop(name, None)
            else:
                self.clocks[name] = Clock(last.pool, last.ts_us)

    def beat(self, until_us: int = 0) -> None:
        """Shows that a quiet source is alive, and that it has sent everything before `until_us`."""
        if self._is_quiet():
            latest = max((clock.ts_us for clock in self.clocks.values()), default=0)
            alive = {name: clock for name, clock in self.clocks.items() if clock.ts_us >= latest - _SILENT_US}
            self._heartbeats({name: max(clock.ts_us, until_us) for name, clock in alive.items()})

    def end(self) -> None:
        self._heartbeats({name: clock.ts_us for name, clock in sorted(self.clocks.items())}, final=True)
        self.clocks = {}

    def paced(self, events: list[Event]) -> Iterator[slice]:
        """Each stretch of the events when it is due."""
        start, is_paced = 0, bool(self._context.options.speed)
        while start < len(events):
            end = len(events)
            if is_paced:
                now_us = self._replay_time(events[start].ts_us)
                end = next((i for i in range(start, end) if events[i].ts_us > now_us), end)
            yield slice(start, end)
            start = end
            if start == len(events):
                return
            if self._is_quiet():
                # Only a source with a next event is known to go on, and only as far as that event.
                coming = {event.source: min(now_us, event.ts_us) for event in reversed(events[start:])}
                self._heartbeats({name: coming.get(name, each.ts_us) for name, each in self.clocks.items()})
            self._context.pause(_PACE_STEP_S)

    def _is_quiet(self) -> bool:
        return time.monotonic() - self._sent_at >= HEARTBEAT_S

    def _heartbeats(self, times: dict[str, int], final: bool = False) -> None:
        self._context.publisher.publish(
            [
                Heartbeat(v=1, ts_us=ts_us, source=name, pool=self.clocks[name].pool, final=final)
                for name, ts_us in times.items()
            ]
        )
        self._context.count("heartbeats", len(times))
        self._sent_at = time.monotonic()

    def _replay_time(self, next_us: int) -> int:
        if self._pace is None or abs(next_us - self._paced_us) > _LONGEST_GAP_US:
            self._pace = next_us, time.monotonic()
        self._paced_us = next_us
        origin_us, began = self._pace
        return origin_us + int((time.monotonic() - began) * self._context.options.speed * _SECOND)
