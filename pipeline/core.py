"""The one implementation of every counting rule. Each engine is a thin host around `Core`."""

from collections.abc import Iterable

import msgspec
from msgspec import Struct

from pipeline.catalogue.counting import count
from pipeline.correlate import subscribers
from pipeline.correlate.pool import Output, Pool
from pipeline.correlate.state import SECOND, State
from pipeline.correlator import Correlator
from pipeline.errors import CellwatchError
from pipeline.events import Event, Heartbeat
from pipeline.identity import Identities
from pipeline.merge import Lane, Merge
from pipeline.records import Results
from pipeline.settings import Settings

STATE_VERSION = 1

#: For a host to set. The core makes many objects and hardly a cycle, and a full collection walks them all.
GC_THRESHOLDS = (200_000, 20, 20)


class _Version(Struct):
    version: int


class _Saved(_Version):
    pools: dict[str, tuple[State, dict[str, Lane]]]


class Core:
    """Events in, rows out.

    The rows depend on the events of each pool and their order, and on nothing else: not on where
    batches are cut, on when state is saved, or on which other pools share the core.
    """

    def __init__(self, settings: Settings, key: bytes, saved: bytes | None = None) -> None:
        self._settings = settings
        self._identities = Identities(settings, key)
        self._output = Output()
        self._pools: dict[str, tuple[Correlator, Merge]] = {}
        if saved is not None:
            version = msgspec.msgpack.decode(saved, type=_Version).version
            if version > STATE_VERSION:
                raise CellwatchError(f"the saved state has version {version}: it needs a newer cellwatch")
            for name, (state, lanes) in msgspec.msgpack.decode(saved, type=_Saved).pools.items():
                self._add_pool(name, state, lanes)

    def _add_pool(self, name: str, state: State, lanes: dict[str, Lane]) -> tuple[Correlator, Merge]:
        correlator = Correlator(Pool(self._settings, self._identities, self._output, state))
        self._pools[name] = (
            correlator,
            Merge(lanes, int(self._settings.timers.merge * SECOND), self._identities),
        )
        return self._pools[name]

    def step(self, events: Iterable[Event]) -> Results:
        pools = self._pools
        clocks = self._output.results.clocks
        for event in events:
            name = event.pool or event.source
            correlator, merge = pools.get(name) or self._add_pool(name, State(), {})
            lane = merge.lanes.get(event.source)
            if lane is not None and len(merge.lanes) == 1 and not lane.queue and type(event) is not Heartbeat:
                lane.clock = clocks[event.source] = event.ts_us  # alone in its pool: nothing to wait for
                correlator.handle(event)
                continue
            for queued in merge.add(event):
                clocks[queued.event.source] = queued.event.ts_us
                correlator.handle(queued.event, queued.identity)
        return self._collect()

    def finish(self) -> Results:
        """The input has ended: writes whatever is still open, as `unknown`."""
        for correlator, merge in self._pools.values():
            for queued in merge.flush():
                correlator.handle(queued.event, queued.identity)
            for _, source in sorted(correlator.pool.state.sources.items()):
                correlator.end_source(source)
        return self._collect()

    def save(self) -> bytes:
        """State for a later `Core`. It holds pseudonyms, and IMSIs only if the settings keep them clear."""
        pools = {
            name: (correlator.pool.state, merge.lanes) for name, (correlator, merge) in self._pools.items()
        }
        return msgspec.msgpack.encode(_Saved(STATE_VERSION, pools))

    def gauges(self) -> dict[str, int]:
        pools = [correlator.pool for correlator, _ in self._pools.values()]
        return {
            "contexts": sum(len(pool.state.contexts) for pool in pools),
            "subscribers": sum(subscribers.total(pool) for pool in pools),
            "attempts": sum(len(dialogue.pending) for pool in pools for dialogue in pool.dialogues.values()),
        }

    def _collect(self) -> Results:
        output = self._output
        results, quality = output.results, output.quality
        for name, (correlator, _) in self._pools.items():
            for source in correlator.pool.state.sources.values():
                correlator.pool.count_messages(source)
            results.activity += correlator.pool.outcomes.take(name)
        output.clear()
        count(results, quality)
        return results
