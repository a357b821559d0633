"""The core in two stages: a router that gives each event a slot, and shards that each own some slots.

Rows depend on the slots alone, so the number of shards cannot change them.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import GenericAlias
from typing import Any

import msgspec
from msgspec import Raw
from msgspec.structs import replace

from pipeline.engine.controls import SLOTS, Adopt, Clock, Item, Note
from pipeline.engine.heads import Head
from pipeline.engine.host import (
    STATE_VERSION,
    Host,
    SavedCore,
    SavedPool,
    Versioned,
    check_version,
    parts_of,
)
from pipeline.engine.merge import Merge, SavedQueue, by_pool
from pipeline.engine.router import PoolRouter
from pipeline.engine.state import SECOND
from pipeline.events import BaseEvent, Event
from pipeline.identity import Identities
from pipeline.records import Results
from pipeline.settings import Limits, Settings
from pipeline.systems import SYSTEMS

__all__ = ["SLOTS", "Head", "Item", "Router", "Shard", "ShardedCore", "pack", "unpack"]

#: A pool's name and one of its slots.
Slot = tuple[str, int]

_ROWS_IN_A_PIECE = 50_000
_QUEUES = "queues"

_encode, _decode = msgspec.msgpack.encode, msgspec.msgpack.decode


class _Piece(Versioned):
    """Some rows of one of a router's tables. The state of an unsharded core has no `table`."""

    pool: str = ""
    table: str = ""
    rows: Raw = Raw()


class _Packed(Versioned):
    router: list[bytes] | None = None
    slots: tuple[tuple[str, int, bytes], ...] = ()


class Router:
    """The serial stage. Its output depends on each pool's events and their order, and not on the batches.

    `saved` is what `save` returned, or the state of an unsharded `Core` alone in a list. `decode` turns a
    payload into its event, for `save`; it is not needed if the payloads are events.
    """

    def __init__(
        self,
        settings: Settings,
        key: bytes,
        saved: Sequence[bytes] = (),
        decode: Callable[[Any], Event] | None = None,
    ) -> None:
        self._settings, self._key, self._decode = settings, key, decode
        self._identities = Identities(settings, key)
        self._pools: dict[str, tuple[Merge, PoolRouter]] = {}
        #: The pools that were adopted and whose slots have yet to hear of it.
        self._unsent: list[str] = []
        pieces: dict[str, list[_Piece]] = defaultdict(list)
        for each in saved:
            check_version(each)
            piece = _decode(each, type=_Piece)
            if piece.table:
                pieces[piece.pool].append(piece)
            else:
                self._adopt(_decode(each, type=SavedCore))
        for name, own in pieces.items():
            self._restore(name, own)

    def _router(self, name: str) -> PoolRouter:
        return PoolRouter(name, self._settings, self._identities, SYSTEMS.routing)

    def _add(self, name: str, router: PoolRouter, queues: dict[str, SavedQueue]) -> tuple[Merge, PoolRouter]:
        self._pools[name] = Merge(int(self._settings.timers.merge * SECOND), queues), router
        return self._pools[name]

    def _restore(self, name: str, pieces: list[_Piece]) -> None:
        router = self._router(name)
        types = router.row_types() | {_QUEUES: tuple[str, SavedQueue]}
        tables: dict[str, list[Any]] = defaultdict(list)
        for piece in pieces:
            tables[piece.table] += _decode(piece.rows, type=GenericAlias(list, types[piece.table]))
        router.restore(tables)
        self._add(name, router, dict(tables[_QUEUES]))
        self._unsent.append(name)

    def _adopt(self, saved: SavedCore) -> None:
        """The home slot takes over all that the pool had. Subscribers who are new to it are spread."""
        for name, (parts, queues) in saved.pools.items():
            state, router = SavedPool(saved.version, parts), self._router(name)
            host: Host[str] = Host(SYSTEMS, self._settings, self._key, has_slots=False)
            router.send(router.home, Adopt(_encode(state)))
            router.adopt(host.add(name, name, state).pool)
            self._add(name, router, queues)
            self._unsent.append(name)

    def route(self, heads: Sequence[Head], payloads: Sequence[Any]) -> dict[Slot, list[Any]]:
        """Each slot's payloads, in order, with controls among them. Some may be held for a later call."""
        names, self._unsent = self._unsent, []
        for name, own_heads, own_payloads, one_source in by_pool(heads, payloads):
            merge, router = self._pools.get(name) or self._add(name, self._router(name), {})
            router.take(*merge.add(own_heads, own_payloads, one_source))
            names.append(name)
        return self._release(names)

    def finish(self) -> dict[Slot, list[Any]]:
        """The input has ended."""
        for merge, router in self._pools.values():
            router.take(*merge.flush())
            router.finish()
        return self._release(self._pools)

    def _release(self, names: Iterable[str]) -> dict[Slot, list[Any]]:
        return {
            (name, slot): items
            for name in dict.fromkeys(names)
            for slot, items in enumerate(self._pools[name][1].release())
            if items
        }

    def _item_of(self, payload: Any) -> Any:
        if isinstance(payload, Clock | Note | Adopt):
            return payload
        is_event = self._decode is None or isinstance(payload, BaseEvent)
        return self._identities.without_imsi(payload if is_event else self._decode(payload))  # type: ignore[misc]

    def save(self) -> list[bytes]:
        """Pieces of a few megabytes. They hold pseudonyms, and IMSIs only if the settings keep them clear."""
        return [
            _encode(_Piece(STATE_VERSION, name, table, Raw(_encode(rows[start : start + _ROWS_IN_A_PIECE]))))
            for name, (merge, router) in self._pools.items()
            for table, rows in (
                *router.tables(self._item_of),
                (_QUEUES, list(merge.save(self._item_of).items())),
            )
            for start in range(0, len(rows), _ROWS_IN_A_PIECE)
        ]

    def gauges(self) -> dict[str, int]:
        routers = [router for _, router in self._pools.values()]
        return {
            "keys": sum(len(each.keys) for each in routers),
            "sources": sum(len(each.sources) for each in routers),
        }


def _share_of(limit: int) -> int:
    """Slots are not filled evenly, and one has all the traces."""
    return min(limit, max(2 * limit // SLOTS, 100_000))


class Shard:
    """Any slots of any pools. With `count` false, its results lack the counters."""

    def __init__(self, settings: Settings, key: bytes, count: bool = True) -> None:
        limits = Limits(_share_of(settings.limits.contexts), _share_of(settings.limits.subscribers))
        self._host: Host[Slot] = Host(SYSTEMS, replace(settings, limits=limits), key, has_slots=True)
        self._count = count

    def step(self, routed: Mapping[Slot, Iterable[Item]]) -> Results:
        host = self._host
        clocks = host.output.results.clocks
        for slot, items in routed.items():
            correlator = host.correlators.get(slot) or host.add(slot, slot[0])
            for item in items:
                if type(item) not in _CONTROLS:
                    correlator.handle(item)  # type: ignore[arg-type]
                elif type(item) is Clock:
                    correlator.clock(item)
                    clocks[item.source] = item.ts_us
                elif type(item) is Note:
                    correlator.note(item)
                elif type(item) is Adopt:
                    correlator = host.add(slot, slot[0], _decode(item.state, type=SavedPool))
            source = correlator.pool.source
            if source.name:
                clocks[source.name] = max(source.clock, clocks.get(source.name, 0))
        return host.collect([host.correlators[slot] for slot in routed], self._count)

    def save(self) -> dict[Slot, bytes]:
        return {
            slot: _encode(SavedPool(STATE_VERSION, parts_of(correlator.pool)))
            for slot, correlator in self._host.correlators.items()
        }

    def restore(self, saved: Mapping[Slot, bytes]) -> None:
        for slot, state in saved.items():
            check_version(state)
            self._host.add(slot, slot[0], _decode(state, type=SavedPool))

    def gauges(self) -> dict[str, int]:
        return self._host.gauges()


_CONTROLS = frozenset({Clock, Note, Adopt})


def pack(router: list[bytes], slots: Mapping[Slot, bytes]) -> bytes:
    return _encode(_Packed(STATE_VERSION, router, tuple((*slot, state) for slot, state in slots.items())))


def unpack(saved: bytes) -> tuple[list[bytes], dict[Slot, bytes]]:
    """It also takes the state of an unsharded `Core`."""
    check_version(saved)
    packed = _decode(saved, type=_Packed)
    if packed.router is None:
        return [saved], {}
    return packed.router, {(pool, slot): state for pool, slot, state in packed.slots}


class ShardedCore:
    """Both stages in one process, with the methods of `Core`."""

    def __init__(
        self, settings: Settings, key: bytes, saved: bytes | None = None, count: bool = True
    ) -> None:
        pieces, slots = ([], {}) if saved is None else unpack(saved)
        self._router = Router(settings, key, pieces)
        self._shard = Shard(settings, key, count)
        self._shard.restore(slots)

    def step(self, events: Iterable[Event]) -> Results:
        events = events if isinstance(events, list) else list(events)
        return self._shard.step(self._router.route(events, events))

    def finish(self) -> Results:
        return self._shard.step(self._router.finish())

    def save(self) -> bytes:
        return pack(self._router.save(), self._shard.save())

    def gauges(self) -> dict[str, int]:
        return self._shard.gauges()
