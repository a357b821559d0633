"""The state of one pool, and the few operations that every call flow is written in."""

from collections import Counter
from collections.abc import Iterable
from heapq import heappush
from typing import TYPE_CHECKING, Protocol, TypeVar, cast

from msgspec.structs import replace

from pipeline.alerts.activity import Outcomes
from pipeline.catalogue.procedures import OPENING, TALLIES, TIMERS
from pipeline.causes import cause_text
from pipeline.engine.state import SECOND, Attempt, Call, Part, Source, State, Transaction
from pipeline.events import Signalling
from pipeline.identity import Identities, Identity
from pipeline.records import SUCCESS, UNKNOWN, Procedure, Results
from pipeline.settings import Settings

if TYPE_CHECKING:
    from pipeline.engine.system import Systems

#: Sources whose clocks differ by more are not describing the same moment.
IN_STEP = 60 * SECOND

#: Housekeeping runs when the clock crosses a multiple of this and judges by that multiple, so its
#: effect is the same whether a heartbeat or a message carries the clock across.
HOUSEKEEPING = 5 * SECOND

#: A connection that never shows its IMSI holds no more rows than this.
MAX_HELD_ROWS = 1000


class Output:
    """Where the pools of one core put their rows until the step ends."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.results = Results()
        #: By minute, source and name.
        self.quality: Counter[tuple[int, str, str]] = Counter()


_Part = TypeVar("_Part", bound=Part)


class _Parts(Protocol):
    def __call__(self, kind: type[_Part], /) -> _Part: ...


class Pool:
    """The whole of a pool or, if `is_slot`, the subscribers that one of its slots has."""

    def __init__(
        self,
        systems: "Systems",
        settings: Settings,
        identities: Identities,
        output: Output,
        parts: Iterable[Part] = (),
        is_slot: bool = False,
    ) -> None:
        self.systems = systems
        self.settings = settings
        self.identities = identities
        self.output = output
        self.is_slot = is_slot
        self.parts = {kind: kind() for kind in systems.parts} | {type(part): part for part in parts}
        #: The state of a system, by its type.
        self.of = cast(_Parts, self.parts.__getitem__)
        self.state = self.of(State)
        self.transactions = {
            each.number: each for part in self.parts.values() for each in part.transactions()
        }
        #: What is stored of the message at hand, where its taker has changed that.
        self.stored: Signalling | None = None
        #: The time and source of the event, or the timer, being handled.
        self.now = 0
        self.source = Source("", 0, 0)
        #: The subscriber whose IMSI the event shows.
        self.identity: Identity | None = None
        self.outcomes = Outcomes()
        timers = settings.timers
        self.default_timer = int(timers.default * SECOND)
        self._timers = {name: int(seconds * SECOND) for name, seconds in (TIMERS | timers.procedures).items()}

    def next_number(self) -> int:
        self.state.last_number += 1
        return self.state.last_number

    def in_step(self, source: str) -> bool:
        """Whether what that source saw may be joined with what is being handled now."""
        other = self.state.sources.get(source)
        return other is not None and (other is self.source or abs(other.clock - self.now) <= IN_STEP)

    def is_normal(self, cause: str) -> bool:
        return cause in self.settings.normal_release_causes

    def timer(self, procedure: str) -> int:
        return self._timers.get(procedure, self.default_timer)

    def row(self, place: Transaction, procedure: str, qci: int | None = None) -> Procedure:
        """A row that starts now, in the cell of `place`."""
        return Procedure(
            self.now, self.source.name, place.rat, procedure, place.cell, place.enb, place.tac, "", qci
        )

    def begin(self, owner: Transaction, procedure: str, key: str = "", qci: int | None = None) -> Attempt:
        """Opens an attempt. A request repeated while it is open is the same attempt."""
        key = key or procedure
        attempt = owner.pending.get(key)
        if attempt is None:
            now, source, duration = self.now, self.source, self._timers.get(procedure, self.default_timer)
            row = Procedure(now, source.name, owner.rat, procedure, owner.cell, owner.enb, owner.tac, "", qci)
            attempt = owner.pending[key] = Attempt(row, now + duration)
            if duration > HOUSEKEEPING:
                source.new_timers.append((attempt.deadline, owner.number, key))
            else:
                heappush(source.timers, (attempt.deadline, owner.number, key))
        return attempt

    def extend(self, owner: Transaction, key: str, deadline: int) -> None:
        attempt = owner.pending[key]
        if deadline > attempt.deadline:
            attempt.deadline = deadline
            heappush(self.state.sources[attempt.row.source].timers, (deadline, owner.number, key))

    def linger(self, transaction: Transaction, duration: int) -> None:
        """Closes the transaction after `duration`, unless something closes it sooner."""
        transaction.expires = self.now + duration
        if duration > HOUSEKEEPING:
            self.source.new_timers.append((transaction.expires, transaction.number, ""))
        else:
            heappush(self.source.timers, (transaction.expires, transaction.number, ""))

    def settle(self, owner: Transaction, key: str, outcome: str, cause: str = "") -> Procedure | None:
        """Ends an attempt because of a message seen now. None if it was not open."""
        attempt = owner.pending.get(key)
        if attempt is None:
            return None
        row = attempt.row
        elapsed = (self.now if attempt.answered_at is None else attempt.answered_at) - row.started_at
        if elapsed >= 0:  # a clock can step backwards
            row.duration_ms = elapsed / 1000
        if attempt.also:
            self.abandon(owner, key, outcome, cause)
        else:
            del owner.pending[key]
            self.write(owner, row, outcome, cause)
        return row

    def answer(self, owner: Transaction, key: str, outcome: str, cause: str = "") -> Procedure | None:
        """As `settle`, for the message that is the answer itself: without a request it is an orphan."""
        row = self.settle(owner, key, outcome, cause)
        if row is None:
            self.count("orphans")
        return row

    def abandon(self, owner: Transaction, key: str, outcome: str = UNKNOWN, cause: str = "") -> None:
        """Ends an open attempt that got no answer, so it has no duration."""
        attempt = owner.pending.pop(key)
        if attempt.also:
            self.write(owner, replace(attempt.row, procedure=attempt.also), outcome, cause)
        self.write(owner, attempt.row, outcome, cause)

    def cut_short(self, owner: Transaction, key: str, outcome: str, cause: str) -> None:
        """The connection is being released. An answer that crosses the release on the wire still counts."""
        attempt = owner.pending[key]
        if attempt.fallback is None:
            attempt.fallback = outcome, cause
            call = self.state.calls.get(owner.call)
            if call is not None and attempt.row.procedure in OPENING:
                record = call.record
                if not record.established and not record.cause:
                    record.outcome, record.cause = outcome, cause

    def write(self, owner: Transaction, row: Procedure, outcome: str, cause: str = "") -> None:
        row.outcome = outcome
        row.cause = cause
        if cause:
            row.cause_text = cause_text(cause)
        self.outcomes.decided.append(row)
        call = self.state.calls.get(owner.call)
        if (outcome != SUCCESS and row.procedure not in TALLIES) or (call is not None and call.faults):
            for explain in self.systems.explains_row:
                explain(self.now, row, call)
        if call is None:
            self.outcomes.attributed.append(row)
            self.output.results.procedures.append(row)
            return
        record = call.record
        if not record.established and row.procedure in OPENING and not record.cause:
            record.outcome = outcome
            record.cause = cause
        if call.holding or call.access:
            call.procedures.append(row)
            if not call.holding:
                self._attribute_rows(call)
            return
        row.call_id, row.subscriber = record.call_id, record.subscriber
        row.imsi_group, row.handset = record.imsi_group, record.handset
        self.output.results.procedures.append(row)
        self.outcomes.attributed.append(row)

    def stop_holding(self, call: Call) -> None:
        call.holding = False
        source = self.state.sources.get(call.source)
        if source is not None:
            source.holding.pop(call.number, None)
        record = call.record
        for message in call.messages:
            message.subscriber = record.subscriber
        self.output.results.messages += call.messages
        call.messages = []
        self._attribute_rows(call)

    def _attribute_rows(self, call: Call) -> None:
        record = call.record
        for row in call.procedures:
            row.call_id = record.call_id
            row.subscriber = record.subscriber
            row.imsi_group = record.imsi_group
            row.handset = record.handset
            if call.access and (access := call.access.get(row.cell)) is not None:
                row.csg_id, row.access_mode, row.membership = access.csg_id, access.mode, access.membership
        self.output.results.procedures += call.procedures
        self.outcomes.attributed += call.procedures
        call.procedures.clear()

    def count_messages(self, source: Source) -> None:
        if source.messages:
            self.output.quality[source.clock // (60 * SECOND) * 60, source.name, "messages"] += (
                source.messages
            )
            source.messages = 0

    def count(self, name: str, amount: int = 1) -> None:
        self.output.quality[self.now // (60 * SECOND) * 60, self.source.name, name] += amount
