"""The one implementation of every counting rule, in one piece. `pipeline.sharding` spreads it over cores."""

from collections.abc import Iterable

import msgspec

from pipeline.engine.correlator import Correlator
from pipeline.engine.host import STATE_VERSION, Host, SavedCore, SavedPool, check_version, parts_of
from pipeline.engine.merge import Merge, by_pool
from pipeline.engine.state import SECOND
from pipeline.events import Event
from pipeline.records import Results
from pipeline.settings import Settings
from pipeline.systems import SYSTEMS

#: For a host to set. The core makes many objects and hardly a cycle, and a full collection walks them all.
GC_THRESHOLDS = (200_000, 20, 20)


class Core:
    """Events in, rows out.

    The rows depend on the events of each pool and their order, and on nothing else: not on where
    batches are cut, on when state is saved, or on which other pools share the core.
    """

    def __init__(self, settings: Settings, key: bytes, saved: bytes | None = None) -> None:
        self._host: Host[str] = Host(SYSTEMS, settings, key, has_slots=False)
        self._wait = int(settings.timers.merge * SECOND)
        self._merges: dict[str, Merge] = {}
        if saved is not None:
            check_version(saved)
            state = msgspec.msgpack.decode(saved, type=SavedCore)
            for name, (parts, queues) in state.pools.items():
                self._host.add(name, name, SavedPool(state.version, parts))
                self._merges[name] = Merge(self._wait, queues)

    def step(self, events: Iterable[Event]) -> Results:
        events = events if isinstance(events, list) else list(events)
        correlators = []
        for name, own, _, one_source in by_pool(events, events):
            if name not in self._merges:
                self._host.add(name, name)
                self._merges[name] = Merge(self._wait, {})
            correlators.append(self._host.correlators[name])
            self._handle(correlators[-1], self._merges[name].add(own, own, one_source)[0])
        return self._host.collect(correlators)

    def _handle(self, correlator: Correlator, events: Iterable[Event]) -> None:
        clocks, handle = self._host.output.results.clocks, correlator.handle
        for event in events:
            clocks[event.source] = event.ts_us
            handle(event)

    def finish(self) -> Results:
        """The input has ended: writes whatever is still open, as `unknown`."""
        for name, correlator in self._host.correlators.items():
            self._handle(correlator, self._merges[name].flush()[0])
            for _, source in sorted(correlator.pool.state.sources.items()):
                correlator.end_source(source)
        return self._host.collect(list(self._host.correlators.values()))

    def save(self) -> bytes:
        """State for a later `Core`. It holds pseudonyms, and IMSIs only if the settings keep them clear."""
        pools = {
            name: (parts_of(correlator.pool), self._merges[name].save(self._host.identities.without_imsi))
            for name, correlator in self._host.correlators.items()
        }
        return msgspec.msgpack.encode(SavedCore(STATE_VERSION, pools))

    def gauges(self) -> dict[str, int]:
        return self._host.gauges()
