"""Puts the events of a pool's sources into time order.

A page seen by one probe and answered at another must be handled in that order, however the two
reach us. Only event time is used: a source waits for the others until some clock is `wait` ahead,
and never for a source that is out of step, such as a late file or a probe with a wrong clock.
"""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from operator import attrgetter, itemgetter
from typing import Any

from msgspec import Struct

from pipeline.engine.heads import HEARTBEATS
from pipeline.engine.pool import IN_STEP
from pipeline.events import Event, Signalling
from pipeline.identity import Identity

#: The queues are looked at once in this many microseconds of a source's time.
_TICK = 100_000

#: Among more sources, only the first to reach a tick has the queues looked at.
_FEW_SOURCES = 8

#: Bounds the queue of a source whose clock stands still.
_MAX_QUEUED = 100_000

#: The latest time in its queue so far, so that a source keeps its own order; the event's head; its payload.
Queued = tuple[int, Any, Any]

_time, _source, _pool = itemgetter(0), attrgetter("source"), attrgetter("pool")


class _SavedEvent(Struct, array_like=True, gc=False):
    event: Event
    #: State of version 1 has the subscriber here and not in the event.
    identity: Identity | None = None


class SavedQueue(Struct, gc=False):
    clock: int
    queue: list[_SavedEvent] = []
    ended: bool = False


@dataclass(slots=True)
class _SourceQueue:
    clock: int
    queue: list[Queued] = field(default_factory=list)
    ended: bool = False


def by_pool(
    heads: Sequence[Any], payloads: Sequence[Any]
) -> Iterator[tuple[str, Sequence[Any], Sequence[Any], bool]]:
    """Each pool's name, heads and payloads, and whether they all have one source."""
    sources, pools = set(map(_source, heads)), set(map(_pool, heads))
    if len(pools) == 1 and (len(sources) == 1 or "" not in pools):
        yield heads[0].pool or heads[0].source, heads, payloads, len(sources) == 1
        return
    found: dict[str, tuple[list[Any], list[Any]]] = {}
    for head, payload in zip(heads, payloads, strict=True):
        name = head.pool or head.source
        own = found.get(name) or found.setdefault(name, ([], []))
        own[0].append(head)
        own[1].append(payload)
    for name, (own_heads, own_payloads) in found.items():
        yield name, own_heads, own_payloads, len(set(map(_source, own_heads))) == 1


class Merge:
    def __init__(self, wait: int, saved: dict[str, SavedQueue]) -> None:
        self._wait = wait
        self._sources = {name: _SourceQueue(each.clock, ended=each.ended) for name, each in saved.items()}
        for name, each in saved.items():
            latest = 0
            for entry in each.queue:
                event, latest = entry.event, max(latest, entry.event.ts_us)
                if entry.identity is not None and isinstance(event, Signalling):
                    event.subscriber, event.imsi_group = entry.identity.subscriber, entry.identity.imsi_group
                self._sources[name].queue.append((latest, event, event))

    def save(self, event_of: Callable[[Any], Event]) -> dict[str, SavedQueue]:
        return {
            name: SavedQueue(
                each.clock, [_SavedEvent(event_of(entry[2])) for entry in each.queue], each.ended
            )
            for name, each in self._sources.items()
        }

    def add(
        self, heads: Sequence[Any], payloads: Sequence[Any], one_source: bool
    ) -> tuple[Sequence[Any], Sequence[Any]]:
        """Returns the heads and payloads whose turn has come. `one_source` says that all have the same."""
        sources, last = self._sources, heads[-1]
        alone = sources.get(last.source) if len(sources) == 1 else None
        if one_source and (not sources or (alone is not None and not alone.queue)):
            sources.clear()
            if not (type(last) in HEARTBEATS and last.final):
                sources[last.source] = _SourceQueue(last.ts_us)
            return heads, payloads
        due: list[Queued] = []
        ticks = Counter(each.clock // _TICK for each in sources.values())
        for head, payload in zip(heads, payloads, strict=True):
            now = head.ts_us
            if (source := sources.get(head.source)) is None:
                source = sources[head.source] = _SourceQueue(now)
                ticks[now // _TICK] += 1
            queue, before = source.queue, source.clock
            if now < before - self._wait or len(queue) >= _MAX_QUEUED:
                due += queue
                queue.clear()
            queue.append((queue[-1][0] if queue and now < queue[-1][0] else now, head, payload))
            source.clock = now
            is_due = len(sources) == 1
            if (tick := now // _TICK) != before // _TICK:
                ticks[before // _TICK] -= 1
                ticks[tick] += 1
                is_due = ticks[tick] == 1 or len(sources) <= _FEW_SOURCES
            source.ended = type(head) in HEARTBEATS and head.final
            if is_due or type(head) in HEARTBEATS:
                count = len(sources)
                due += self._take()
                if len(sources) < count:
                    ticks = Counter(each.clock // _TICK for each in sources.values())
        return [entry[1] for entry in due], [entry[2] for entry in due]

    def flush(self) -> tuple[Sequence[Any], Sequence[Any]]:
        due = sorted((entry for _, each in sorted(self._sources.items()) for entry in each.queue), key=_time)
        self._sources.clear()
        return [entry[1] for entry in due], [entry[2] for entry in due]

    def _horizon(self, clock: int, clocks: list[int], running: list[int]) -> int:
        """The lists are sorted: the clocks of all sources, and of those that have not ended."""
        first = bisect_left(running, clock - IN_STEP)
        slowest = running[first] if first < len(running) and running[first] <= clock + IN_STEP else clock
        return max(slowest, clocks[bisect_right(clocks, clock + IN_STEP) - 1] - self._wait)

    def _take(self) -> list[Queued]:
        sources = self._sources
        clocks = sorted(source.clock for source in sources.values())
        running = sorted(source.clock for source in sources.values() if not source.ended)
        due: list[Queued] = []
        for _, source in sorted(sources.items()):
            if source.queue:
                horizon = self._horizon(source.clock, clocks, running)
                count = bisect_right(source.queue, horizon, key=_time)
                due += source.queue[:count]
                del source.queue[:count]
        if len(running) < len(clocks):
            for name in [name for name, source in sources.items() if source.ended and not source.queue]:
                del sources[name]
        due.sort(key=_time)
        return due
