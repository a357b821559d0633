"""What the unsharded core and a shard have in common: the correlators, their state and their output."""

from collections.abc import Hashable
from typing import Generic, TypeVar

import msgspec
from msgspec import Raw, Struct

from pipeline.alerts.activity import Outcomes
from pipeline.catalogue.counting import count
from pipeline.engine import subscribers
from pipeline.engine.correlator import Correlator
from pipeline.engine.merge import SavedQueue
from pipeline.engine.pool import Output, Pool
from pipeline.engine.system import Systems
from pipeline.errors import CellwatchError
from pipeline.identity import Identities
from pipeline.records import Activity, Quality, Results
from pipeline.settings import Settings

STATE_VERSION = 2

_Key = TypeVar("_Key", bound=Hashable)


class Versioned(Struct):
    version: int


class SavedCore(Versioned):
    """Each pool is a `SavedPool` without its version, and the queues of its sources."""

    pools: dict[str, tuple[Raw, dict[str, SavedQueue]]]


class SavedPool(Versioned):
    #: The parts by the name of their type. Version 1 had one map with the fields of all of them.
    parts: Raw


def check_version(saved: bytes) -> None:
    version = msgspec.msgpack.decode(saved, type=Versioned).version
    if version > STATE_VERSION:
        raise CellwatchError(f"the saved state has version {version}: it needs a newer cellwatch")


def parts_of(pool: Pool) -> Raw:
    return Raw(msgspec.msgpack.encode({kind.__name__: part for kind, part in pool.parts.items()}))


class Host(Generic[_Key]):
    def __init__(self, systems: Systems, settings: Settings, key: bytes, has_slots: bool) -> None:
        self._systems = systems
        self._settings = settings
        self._has_slots = has_slots
        self.identities = Identities(settings, key)
        self.output = Output()
        self.correlators: dict[_Key, Correlator] = {}

    def add(self, key: _Key, name: str, saved: SavedPool | None = None) -> Correlator:
        kinds = self._systems.parts
        if saved is None:
            found = {}
        elif saved.version == 1:
            found = {kind.__name__: saved.parts for kind in kinds}
        else:
            found = msgspec.msgpack.decode(saved.parts, type=dict[str, Raw])
        parts = [
            msgspec.msgpack.decode(found[kind.__name__], type=kind)
            for kind in kinds
            if kind.__name__ in found
        ]
        pool = Pool(self._systems, self._settings, self.identities, self.output, parts, self._has_slots)
        if saved is not None and saved.version == 1:
            for upgrade in self._systems.upgrades:
                upgrade(pool)
        self.correlators[key] = Correlator(name, pool)
        return self.correlators[key]

    def gauges(self) -> dict[str, int]:
        pools = [correlator.pool for correlator in self.correlators.values()]
        return {
            "contexts": sum(part.contexts_open() for pool in pools for part in pool.parts.values()),
            "subscribers": sum(subscribers.total(pool) for pool in pools),
            "attempts": sum(len(each.pending) for pool in pools for each in pool.transactions.values()),
        }

    def collect(self, correlators: list[Correlator], counts: bool = True) -> Results:
        """The output of the step in which these have worked. Without `counts` it has no counters."""
        results, quality = self.output.results, self.output.quality
        outcomes: dict[tuple[str, int], Outcomes] = {}
        for correlator in correlators:
            pool = correlator.pool
            for source in pool.state.sources.values():
                pool.count_messages(source)
            outcomes.setdefault((correlator.name, pool.state.epoch), Outcomes()).absorb(pool.outcomes)
        for (name, epoch), together in outcomes.items():
            for activity in together.take(name):
                activity.epoch = epoch
                results.activity.append(activity)
        if self._has_slots:
            results.activity = _with_ticks_joined(results.activity)
        self.output.clear()
        if counts:
            count(results, quality)
        else:
            results.quality = [Quality(*key, number) for key, number in quality.items()]
        return results


def _with_ticks_joined(activity: list[Activity]) -> list[Activity]:
    """In the order of the ticks, with one record for a tick that several slots have passed."""
    joined: list[Activity] = []
    for each in sorted(activity, key=lambda each: (each.pool, each.epoch, each.tick is not None)):
        last = joined[-1] if joined else None
        if each.tick and last and last.tick and (last.pool, last.epoch) == (each.pool, each.epoch):
            last.tick.slots += 1
        else:
            joined.append(each)
    return joined
