"""Puts the events of a pool's sources into time order.

A page seen by one probe and answered at another must be handled in that order, however the two
reach us. Only event time is used: a source waits for the others until some clock is `wait` ahead,
and never for a source that is out of step, such as a late file or a probe with a wrong clock.
"""

from collections.abc import Iterable
from heapq import merge

from msgspec import Struct
from msgspec.structs import replace

from pipeline.correlate.pool import IN_STEP
from pipeline.events import Event, Heartbeat, Signalling
from pipeline.identity import Identities, Identity

#: The queues are looked at once in this many microseconds of a source's time.
_TICK = 100_000

#: Bounds the queue of a source whose clock stands still.
_MAX_QUEUED = 100_000


class Queued(Struct, array_like=True, gc=False):
    """An event with its IMSI replaced by the identity, since the queue is part of the saved state."""

    event: Event
    identity: Identity | None = None


class Lane(Struct, gc=False):
    clock: int
    queue: list[Queued] = []
    ended: bool = False


class Merge:
    def __init__(self, lanes: dict[str, Lane], wait: int, identities: Identities) -> None:
        self.lanes = lanes
        self._wait = wait
        self._identities = identities

    def add(self, event: Event) -> list[Queued]:
        """Takes one event and returns those whose turn has come."""
        now = event.ts_us
        lane = self.lanes.setdefault(event.source, Lane(now))
        due: list[Queued] = []
        if now < lane.clock - self._wait or len(lane.queue) >= _MAX_QUEUED:
            due, lane.queue = lane.queue, []
        ticked = now // _TICK != lane.clock // _TICK
        lane.clock = now
        lane.queue.append(self._without_imsi(event))
        lane.ended = isinstance(event, Heartbeat) and event.final
        if ticked or isinstance(event, Heartbeat) or len(self.lanes) == 1:
            due += self._take()
        return due

    def flush(self) -> list[Queued]:
        due = _in_time_order(lane.queue for _, lane in sorted(self.lanes.items()))
        self.lanes.clear()
        return due

    def _horizon(self, lane: Lane) -> int:
        in_step = [other for other in self.lanes.values() if abs(other.clock - lane.clock) <= IN_STEP]
        slowest = min((other.clock for other in in_step if not other.ended), default=lane.clock)
        return max(slowest, max(other.clock for other in in_step) - self._wait)

    def _take(self) -> list[Queued]:
        due = []
        for _, lane in sorted(self.lanes.items()):
            horizon = self._horizon(lane)
            count = next(
                (i for i, queued in enumerate(lane.queue) if queued.event.ts_us > horizon), len(lane.queue)
            )
            due.append(lane.queue[:count])
            del lane.queue[:count]
        for name in [name for name, lane in self.lanes.items() if lane.ended and not lane.queue]:
            del self.lanes[name]
        return _in_time_order(due)

    def _without_imsi(self, event: Event) -> Queued:
        if not isinstance(event, Signalling):
            return Queued(event)
        identity = self._identities.revealed_by(event)
        if identity is not None or event.imei or any(nas.imei for nas in event.nas):
            nas = tuple(replace(nas, imsi="", imei=nas.imei[:8]) for nas in event.nas)
            event = replace(event, imsi="", imei=event.imei[:8], nas=nas)
        return Queued(event, identity)


def _in_time_order(queues: Iterable[list[Queued]]) -> list[Queued]:
    return list(merge(*queues, key=lambda queued: queued.event.ts_us))
