"""Chooses the slot of each event of a pool, so that a subscriber's events meet in one slot.

The router only knows which slot has each key: a pseudonym, a temporary identity or a tunnel. Who a UE is, and
every counting rule, is left to the slots. A connection whose first message shows no known key may show one a
moment later, so the router holds the pool's events back, in order, until that connection's slot is settled.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, TypeVar, cast
from zlib import crc32

from msgspec import Struct

from pipeline.engine.controls import SLOTS, Clock, Item, Note
from pipeline.engine.heads import KINDS, SIGNALLING
from pipeline.engine.pool import HOUSEKEEPING, IN_STEP, Pool
from pipeline.engine.state import MINUTE, SECOND
from pipeline.events import Heartbeat, Signalling
from pipeline.identity import Identities, imsi_in
from pipeline.settings import Settings

#: A connection is held for between one and two of these.
_HOLD = SECOND
#: Its own source may have stopped, so the seconds of the others count too, and so do the events held.
_HOLD_TICKS, _MOST_HELD = 5, 200_000
#: With so many events and no radio connection, a pool is worth spreading even without an S1 connection.
_SPREAD_AFTER = 10_000
_KEYS_FOR_A_SUBSCRIBER = 6
_HOUR = 60 * MINUTE

# The value of a key is one number, since there are millions. From the lowest bit: the slot (6 bits),
# flags (2), a tag such as the bearer's id (4), a mark of the source (8) and the time.
SLOT_BITS = 63
#: The key names its slot, but any other known key of a connection is the better guide.
WEAK = 64
#: The core network has named the key's subscriber.
FROM_CORE = 128
TAG_SHIFT, _SOURCE_SHIFT, _TIME_SHIFT = 8, 12, 20


def stamp(ts: int) -> int:
    """To about a millisecond, so that the value fits 64 bits."""
    return ts >> 10 << _TIME_SHIFT


def time_of(value: int) -> int:
    return value >> _TIME_SHIFT << 10


class Route(Struct, array_like=True, gc=False, eq=False):
    """Where the events of one connection go."""

    slot: int
    number: int
    settled: bool = True
    source: str = ""
    opened: int = 0
    #: Of its first event, among all that the pool has had.
    position: int = 0
    ticks: int = 0


_ALL, _IF_MOVED = SLOTS, SLOTS + 1
#: The route to each slot.
TO = [Route(slot, slot) for slot in range(SLOTS + 2)]
EVERY_SLOT = TO[_ALL]


class _IfMoved(Struct, tag_field="type", tag="if_moved", gc=False):
    """Two notes that are sent only if the route ends up in another slot than `slot`."""

    route: Route
    slot: int
    to_old: Note
    to_new: Note


class Watched(Struct, array_like=True, gc=False):
    """One source."""

    name: str
    clock: int
    started: int
    last_message: int
    mark: int
    handset_log: bool = False
    #: It shows radio connections. Their messages depend on each other across UEs, so they share one slot.
    is_traced: bool = False


class Rules:
    """How one system's events are routed. Its state is saved as tables, which may be cut into pieces."""

    #: The type of each table's rows.
    TABLES: ClassVar[Mapping[str, Any]] = {}

    def __init__(self, router: "PoolRouter") -> None:
        self.router = router

    def save(self) -> Mapping[str, list[Any]]:
        return {}

    def restore(self, tables: Mapping[str, list[Any]]) -> None:
        pass

    def adopt(self, pool: Pool) -> None:
        """Learns what is open in a pool that was not sharded. All of it is in the home slot."""

    def keep_house(self, source: Watched, now: int) -> None:
        """Called when the clock crosses a multiple of 5 s. `source.clock` is still the earlier time."""

    def end_source(self, source: Watched) -> None:
        pass


_Rules = TypeVar("_Rules", bound=Rules)


def hashed(key: str) -> int:
    return crc32(key.encode(errors="replace")) % SLOTS


def _mark_of(source: str) -> int:
    return crc32(source.encode(errors="replace")) & 255


class PoolRouter:
    TABLES: ClassVar[Mapping[str, Any]] = {
        "counts": tuple[int, int, int, bool],
        "sources": Watched,
        "keys": tuple[str, int],
        "recent": tuple[str, tuple[int, str, int]],
        "held": tuple[Route, Item | _IfMoved],
    }

    def __init__(
        self,
        name: str,
        settings: Settings,
        identities: Identities,
        rules: Sequence[Callable[["PoolRouter"], Rules]],
    ) -> None:
        self.settings = settings
        self.identities = identities
        #: The slot of what cannot be spread.
        self.home = TO[hashed(name)]
        #: Until then everything goes to the home slot, so that a pool of traces stays whole.
        self.is_spread = False
        self.sources: dict[str, Watched] = {}
        #: The source and time of the event at hand.
        self.source = Watched("", 0, 0, 0, 0)
        self.keys: dict[str, int] = {}
        #: A number for each open exchange, such as its slot, with its source and time.
        self.recent: dict[str, tuple[int, str, int]] = {}
        timers = settings.timers
        self.longest_wait = (
            int(2 * max(timers.default, *timers.procedures.values(), 30) * SECOND) + 10 * SECOND
        )
        #: By technology and protocol, and by type of event. They return the route.
        self.takers: dict[tuple[str, str], Callable[[Signalling], Route]] = {}
        self.events: dict[type, Callable[[Any], Route]] = {}
        self._epoch = 0
        self._routes: list[Route] = []
        self._items: list[Any] = []
        self._sent = 0
        self._waiting: deque[Route] = deque()
        self._last_number = len(TO)
        self._restored: dict[int, Route] = dict(enumerate(TO))
        self.rules: list[Rules] = []
        for make in rules:
            self.rules.append(make(self))

    def rules_of(self, kind: type[_Rules]) -> _Rules:
        return next(each for each in self.rules if isinstance(each, kind))

    def take(self, heads: Sequence[Any], payloads: Sequence[Any]) -> None:
        add_route, add_item, takers, home = self._routes.append, self._items.append, self.takers, self.home
        source, name, low, high = self.source, None, 0, 0
        rat = protocol = taker = None
        for head, payload in zip(heads, payloads, strict=True):
            now = head.ts_us
            if type(head) in SIGNALLING:
                if not low <= now < high or head.source != name:
                    source = self._turn_to(head)
                    name, low = source.name, now - now % SECOND
                    high = low + SECOND
                source.clock = source.last_message = now
                if head.protocol != protocol or head.rat != rat:
                    rat, protocol = head.rat, head.protocol
                    taker = takers.get((rat, protocol))
                add_route(home if taker is None else taker(head))
            else:
                name = None
                route = self._other(head)
                if route is None:
                    continue
                add_route(route)
            add_item(payload)

    def _other(self, head: Any) -> Route | None:
        kind = KINDS[type(head)]
        source = self._turn_to(head, tells=kind is Heartbeat)
        source.clock = head.ts_us
        if kind is not Heartbeat:
            taker = self.events.get(kind)
            return self.home if taker is None else taker(head)
        if not head.final:
            return self.home
        self._end(source, "final")
        return None

    def _turn_to(self, head: Any, tells: bool = False) -> Watched:
        """Passes the time up to the event. `tells` makes the slots hear of it even within the same 5 s."""
        now, source = head.ts_us, self.sources.get(head.source)
        if source is None:
            mark = _mark_of(head.source)
            source = self.source = self.sources[head.source] = Watched(head.source, now, now, now, mark)
            source.handset_log = getattr(head, "handset_log", False)
            self._tell(source, None, now, ticks=True)
            return source
        self.source, before = source, source.clock
        if now // SECOND != before // SECOND:
            self._pass_second(source, now)
            source.handset_log = getattr(head, "handset_log", source.handset_log)
        if tells or now // HOUSEKEEPING != before // HOUSEKEEPING:
            self._tell(source, before, now, ticks=now // MINUTE != before // MINUTE)
        if now // HOUSEKEEPING != before // HOUSEKEEPING:
            self._keep_house(source, now)
        return source

    def _tell(self, source: Watched, before: int | None, now: int, ticks: bool, end: Any = "") -> None:
        heard = {each.name: each.last_message for each in self.sources.values()} if ticks else {}
        known = (source.started, source.last_message, self._epoch, source.handset_log)
        self.send(EVERY_SLOT, Clock(source.name, before, now, *known, heard, end))
        self._epoch += ticks

    def _pass_second(self, source: Watched, now: int) -> None:
        second = now - now % SECOND
        for route in self._waiting:
            if route.source == source.name:
                route.settled = route.settled or not second - _HOLD <= route.opened <= now + _HOLD
            else:
                route.ticks += 1
                route.settled = route.settled or route.ticks > _HOLD_TICKS * len(self.sources)
        self._drop_settled()
        if not self.is_spread and self._sent + len(self._items) > _SPREAD_AFTER:
            self.is_spread = not any(each.is_traced for each in self.sources.values())

    def _drop_settled(self) -> None:
        while self._waiting and self._waiting[0].settled:
            self._waiting.popleft()

    def _keep_house(self, source: Watched, now: int) -> None:
        for rules in self.rules:
            rules.keep_house(source, now)
        if now // MINUTE != source.clock // MINUTE:
            self._forget_recent(source, now)
        if now // _HOUR > source.clock // _HOUR:
            earliest = min([now, *(each.clock for each in self.sources.values() if each is not source)])
            self._forget_keys(earliest - int(self.settings.timers.subscriber * SECOND) - _HOUR)
        most = _KEYS_FOR_A_SUBSCRIBER * self.settings.limits.subscribers + 10_000
        if len(self.keys) > most:
            self._forget_keys(time_of(sorted(self.keys.values())[len(self.keys) - most * 9 // 10]))

    def _forget_recent(self, source: Watched, now: int | None) -> None:
        for key, (_, name, at) in list(self.recent.items()):
            if name == source.name and (now is None or abs(now - at) > self.longest_wait):
                del self.recent[key]

    def _forget_keys(self, before: int) -> None:
        for key in [key for key, value in self.keys.items() if time_of(value) < before]:
            del self.keys[key]

    def _end(self, source: Watched, how: str) -> None:
        for route in self._waiting:
            route.settled = route.settled or route.source == source.name
        self._tell(source, source.clock, source.clock, ticks=how == "final", end=how)
        for rules in self.rules:
            rules.end_source(source)
        self._forget_recent(source, None)
        del self.sources[source.name]

    def finish(self) -> None:
        for _, source in sorted(self.sources.items()):
            self._end(source, "finish")

    def send(self, route: Route, item: Any) -> None:
        self._routes.append(route)
        self._items.append(item)

    def noted(self, name: str, *values: str | int | None) -> Note:
        return Note(name, self.source.name, self.source.clock, values)

    def note(self, route: Route, name: str, *values: str | int | None) -> None:
        """The slot gets the note just before the event at hand."""
        self.send(route, self.noted(name, *values))

    def note_if_moved(self, route: Route, slot: int, to_old: Note, to_new: Note) -> None:
        self.send(TO[_IF_MOVED], _IfMoved(route, slot, to_old, to_new))

    def by_hash(self, key: str) -> int:
        """The slot of a key that no slot has."""
        return hashed(key) if self.is_spread and not self.source.is_traced else self.home.slot

    def hold(self, slot: int) -> Route:
        """A route that goes to the slot, unless it is changed before it is settled."""
        position = self._sent + len(self._items)
        self._drop_settled()
        if self._waiting and position - self._waiting[0].position > _MOST_HELD:
            self._waiting[0].settled = True
        self._last_number += 1
        route = Route(slot, self._last_number, False, self.source.name, self.source.clock, position)
        self._waiting.append(route)
        return route

    def claim(self, key: str, bits: int, forget: str = "") -> None:
        """Gives the key to the slot in `bits`. Another slot that had it gets the note `forget`."""
        source, keys = self.source, self.keys
        value = source.clock >> 10 << _TIME_SHIFT | source.mark << _SOURCE_SHIFT | bits
        old = keys.get(key, value)
        if (
            old > value
            and time_of(old) > source.clock + IN_STEP
            and old >> _SOURCE_SHIFT & 255 != source.mark
        ):
            return  # this is a late file, and the key has been given out since
        keys[key] = value
        if old & SLOT_BITS != bits & SLOT_BITS and forget:
            self.note(TO[old & SLOT_BITS], forget, key)

    def slot_of_subscriber(self, subscriber: str) -> int:
        """Only those who are not in the slot of their hash have a key."""
        value = self.keys.get(subscriber)
        return self.by_hash(subscriber) if value is None else value & SLOT_BITS

    def place_subscriber(self, subscriber: str, slot: int) -> None:
        if subscriber in self.keys or slot != hashed(subscriber):
            self.claim(subscriber, slot)

    def subscriber_in(self, head: Signalling) -> str:
        imsi = imsi_in(head)
        return self.identities.name(imsi) if imsi else head.subscriber

    def remember(self, key: str, slot: int) -> None:
        self.recent[key] = slot, self.source.name, self.source.clock

    def recall(self, key: str) -> int | None:
        found = self.recent.get(key)
        return None if found is None else found[0]

    def release(self) -> list[list[Any]]:
        """The items whose turn has come, by slot."""
        self._drop_settled()
        count = self._waiting[0].position - self._sent if self._waiting else len(self._items)
        slots: list[list[Any]] = [[] for _ in range(SLOTS)]

        def to_all(item: Any) -> None:
            for items in slots:
                items.append(item)

        def if_moved(item: _IfMoved) -> None:
            if item.route.slot != item.slot:
                slots[item.slot].append(item.to_old)
                slots[item.route.slot].append(item.to_new)

        add = [*(items.append for items in slots), to_all, if_moved]
        for route, item in zip(self._routes[:count], self._items, strict=False):
            add[route.slot](item)
        del self._routes[:count], self._items[:count]
        self._sent += count
        return slots

    def adopt(self, pool: Pool) -> None:
        for name, old in pool.state.sources.items():
            mark = _mark_of(name)
            self.source = self.sources[name] = Watched(
                name, old.clock, old.started, old.last_message, mark, old.handset_log
            )
            self._tell(self.source, old.clock, old.clock, ticks=False)
        latest = max((source.clock for source in self.sources.values()), default=0)
        for key, holder in pool.state.holders.items():
            for name in (key, *holder.tunnels):
                self.keys[name] = stamp(holder.seen) | self.home.slot
            for tunnel, bearer in zip(holder.tunnels, holder.erabs, strict=True):
                self.keys[tunnel] |= (bearer & 15) << TAG_SHIFT
        for call in pool.state.calls.values():
            if call.record.subscriber:
                self.keys[call.record.subscriber] = stamp(latest) | self.home.slot
        for rules in self.rules:
            rules.adopt(pool)

    def tables(self, item_of: Callable[[Any], Any]) -> Iterator[tuple[str, list[Any]]]:
        """`item_of` turns a payload into its event."""
        self._drop_settled()
        yield "counts", [(self._epoch, self._sent, self._last_number, self.is_spread)]
        yield "sources", list(self.sources.values())
        yield "keys", list(self.keys.items())
        yield "recent", list(self.recent.items())
        held = (item if type(item) is _IfMoved else item_of(item) for item in self._items)
        yield "held", list(zip(self._routes, held, strict=True))
        for rules in self.rules:
            yield from rules.save().items()

    def row_types(self) -> dict[str, Any]:
        return {name: kind for each in (self, *self.rules) for name, kind in cast(Rules, each).TABLES.items()}

    def restore(self, tables: Mapping[str, list[Any]]) -> None:
        ((self._epoch, self._sent, self._last_number, self.is_spread),) = tables["counts"]
        self.sources.update((source.name, source) for source in tables["sources"])
        self.keys.update(tables["keys"])
        self.recent.update(tables["recent"])
        for route, item in tables["held"]:
            if type(item) is _IfMoved:
                item.route = self.same_route(item.route)
            self.send(self.same_route(route), item)
        for rules in self.rules:
            rules.restore(tables)
        self._waiting.extend(route for _, route in sorted(self._restored.items()) if not route.settled)
        self._restored = dict(enumerate(TO))

    def same_route(self, saved: Route) -> Route:
        """Saving makes a copy of a route for each thing that has it. This makes them one again."""
        return self._restored.setdefault(saved.number, saved)
