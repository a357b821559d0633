"""How a system plugs into the engine."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pipeline.engine.pool import Pool
from pipeline.engine.router import PoolRouter, Rules
from pipeline.engine.state import Call, Part, State, Transaction
from pipeline.events import Signalling
from pipeline.records import Procedure

#: Returns the transaction whose call the message belongs to, if any.
Taker = Callable[[Pool, Signalling], Transaction | None]
Watcher = Callable[[Pool, Transaction | None, Signalling], None]


@dataclass(frozen=True)
class System:
    """What a system, or one module of it, does at each point. Every field may be left out."""

    #: Its state, which `pool.of` returns and which is saved under the name of the class.
    state: type[Part] | None = None
    #: Called when that state has been read from version 1.
    upgrade: Callable[[Pool], None] | None = None
    #: Makes its rules for choosing the slot of an event.
    routing: Callable[[PoolRouter], Rules] | None = None
    #: What a slot does with the notes of those rules, by name. The note's values are the arguments.
    notes: Mapping[str, Callable[..., None]] = field(default_factory=dict)

    #: The messages that it handles, by technology and protocol. An empty protocol stands for any.
    takes: Mapping[tuple[str, str], Taker] = field(default_factory=dict)
    #: By technology and message: called after the taker, with its transaction, which may have closed.
    watches: Mapping[tuple[str, str], Watcher] = field(default_factory=dict)
    #: Protocols whose messages make no row, and messages whose NAS makes none because it was seen before.
    unlisted: frozenset[str] = frozenset()
    returns_nas: frozenset[str] = frozenset()
    #: Its own types of event.
    events: Mapping[type, Callable[[Pool, Any], None]] = field(default_factory=dict)

    #: Closes a transaction of its own type: expired, idle, evicted, or open at the end of its source.
    closes: Mapping[type, Callable[[Pool, Any], None]] = field(default_factory=dict)
    #: Handles an attempt whose timer has run out, where that is more than a timeout.
    times_out: Mapping[type, Callable[[Pool, Any, str], None]] = field(default_factory=dict)
    #: Called when another system closes a transaction of this type.
    sees_close: Mapping[type, Callable[[Pool, Any], None]] = field(default_factory=dict)
    #: Gives the row of an attempt its root cause. It is called for every row of a call that has faults.
    explains_row: Callable[[int, Procedure, Call | None], None] | None = None
    #: Called just before a call's record is written, with its outcome final.
    ends_call: Callable[[Pool, Call], None] | None = None

    #: Called when the clock of `pool.source` has crossed a multiple of 5 s, with `pool.now` at the last one.
    keep_house: Callable[[Pool], None] | None = None
    #: Called when `pool.source` ends, before its transactions are closed.
    end_source: Callable[[Pool], None] | None = None
    #: Called after they have been closed.
    after_source: Callable[[Pool], None] | None = None


def in_rat(rat: str, watches: Mapping[str, Watcher]) -> dict[tuple[str, str], Watcher]:
    return {(rat, message): watcher for message, watcher in watches.items()}


class Handling(NamedTuple):
    taker: Taker | None
    watchers: tuple[Watcher, ...]
    is_listed: bool
    lists_nas: bool


#: Third-party probes may send any names, so only so many are remembered.
_MOST_HANDLINGS = 10_000


class Systems:
    """The tables of all systems, joined in their order."""

    def __init__(self, systems: Iterable[System]) -> None:
        self._all = each = tuple(systems)
        self.parts: list[type[Part]] = [State, *(system.state for system in each if system.state)]
        self.upgrades = [system.upgrade for system in each if system.upgrade]
        self.routing = [system.routing for system in each if system.routing]
        self.notes = _gathered(system.notes for system in each)
        self.events = {kind: handler for system in each for kind, handler in system.events.items()}
        self.closes = {kind: closer for system in each for kind, closer in system.closes.items()}
        self.times_out = {kind: handler for system in each for kind, handler in system.times_out.items()}
        self.sees_close = _gathered(system.sees_close for system in each)
        self.explains_row = [system.explains_row for system in each if system.explains_row]
        self.ends_call = [system.ends_call for system in each if system.ends_call]
        self.keep_house = [system.keep_house for system in each if system.keep_house]
        self.end_source = [system.end_source for system in each if system.end_source]
        self.after_source = [system.after_source for system in each if system.after_source]
        #: By technology, protocol and message.
        self.handlings: dict[tuple[str, str, str], Handling] = {}

    def handling(self, rat: str, protocol: str, message: str) -> Handling:
        takers = {key: taker for system in self._all for key, taker in system.takes.items()}
        found = Handling(
            takers.get((rat, protocol)) or takers.get((rat, "")) or takers.get(("", "")),
            tuple(system.watches[rat, message] for system in self._all if (rat, message) in system.watches),
            not any(protocol in system.unlisted for system in self._all),
            not any(message in system.returns_nas for system in self._all),
        )
        if len(self.handlings) < _MOST_HANDLINGS:
            self.handlings[rat, protocol, message] = found
        return found


def _gathered(tables: Iterable[Mapping[Any, Callable[..., None]]]) -> dict[Any, list[Callable[..., None]]]:
    gathered: dict[Any, list[Callable[..., None]]] = {}
    for table in tables:
        for key, handler in table.items():
            gathered.setdefault(key, []).append(handler)
    return gathered
