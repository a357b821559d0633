"""The state of one MME pool, and the few operations that every call flow is written in."""

from collections import Counter
from functools import lru_cache
from heapq import heappush
from itertools import chain

from msgspec.structs import replace

from pipeline.alerts.activity import Outcomes
from pipeline.catalogue.procedures import TIMERS
from pipeline.causes import cause_text
from pipeline.correlate.state import SECOND, Attempt, Call, Dialogue, Source, State
from pipeline.epc import blame
from pipeline.identity import Identities, Identity
from pipeline.records import FAILURE, SUCCESS, UNKNOWN, Procedure, Results
from pipeline.settings import Settings

#: Sources whose clocks differ by more are not describing the same moment.
IN_STEP = 60 * SECOND

#: Housekeeping runs when the clock crosses a multiple of this and judges by that multiple, so its
#: effect is the same whether a heartbeat or a message carries the clock across.
HOUSEKEEPING = 5 * SECOND

#: A connection that never shows its IMSI holds no more rows than this.
MAX_HELD_ROWS = 1000

#: Until a context is established, these decide the outcome of the call.
_OPENING_PROCEDURES = frozenset(
    {"attach", "tau", "service_request", "detach", "initial_context_setup", "path_switch"}
    | {"session_setup"}
    | {"s1_ho_in_preparation", "s1_ho_in_execution", "x2_ho_in_preparation", "x2_ho_in_execution"}
)


@lru_cache(maxsize=1 << 17)
def enb_of(cell: str) -> str:
    """The macro eNB that a cell belongs to: the first 20 of the ECI's 28 bits."""
    plmn, _, eci = cell.rpartition("-")
    return f"{plmn}-{int(eci) >> 8}" if cell else ""


class Output:
    """Where the pools of one core put their rows until the step ends."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.results = Results()
        #: By minute, source and name.
        self.quality: Counter[tuple[int, str, str]] = Counter()


class Pool:
    def __init__(self, settings: Settings, identities: Identities, output: Output, state: State) -> None:
        self.settings = settings
        self.identities = identities
        self.output = output
        self.state = state
        self.dialogues: dict[int, Dialogue] = {
            dialogue.number: dialogue
            for dialogue in chain(
                state.links.values(),
                state.contexts.values(),
                state.calls.values(),
                state.x2_handovers.values(),
                state.pages.values(),
                state.connections.values(),
                state.umts.values(),
                () if state.epc is None else state.epc.transactions.values(),
            )
        }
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

    def release_outcome(self, cause: str, normal: bool) -> str:
        """A cause that a probe gave as a number without its group, such as `s1ap:20`, could be either."""
        return SUCCESS if normal else UNKNOWN if cause.startswith("s1ap:") else FAILURE

    def timer(self, procedure: str) -> int:
        return self._timers.get(procedure, self.default_timer)

    def row(self, place: Dialogue, procedure: str, qci: int | None = None) -> Procedure:
        """A row that starts now, in the cell of `place`."""
        return Procedure(
            self.now, self.source.name, place.rat, procedure, place.cell, place.enb, place.tac, "", qci
        )

    def begin(self, owner: Dialogue, procedure: str, key: str = "", qci: int | None = None) -> Attempt:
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

    def extend(self, owner: Dialogue, key: str, deadline: int) -> None:
        attempt = owner.pending[key]
        if deadline > attempt.deadline:
            attempt.deadline = deadline
            heappush(self.state.sources[attempt.row.source].timers, (deadline, owner.number, key))

    def linger(self, dialogue: Dialogue, duration: int) -> None:
        """Closes the dialogue after `duration`, unless something closes it sooner."""
        dialogue.expires = self.now + duration
        if duration > HOUSEKEEPING:
            self.source.new_timers.append((dialogue.expires, dialogue.number, ""))
        else:
            heappush(self.source.timers, (dialogue.expires, dialogue.number, ""))

    def settle(self, owner: Dialogue, key: str, outcome: str, cause: str = "") -> Procedure | None:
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

    def answer(self, owner: Dialogue, key: str, outcome: str, cause: str = "") -> Procedure | None:
        """As `settle`, for the message that is the answer itself: without a request it is an orphan."""
        row = self.settle(owner, key, outcome, cause)
        if row is None:
            self.count("orphans")
        return row

    def abandon(self, owner: Dialogue, key: str, outcome: str = UNKNOWN, cause: str = "") -> None:
        """Ends an open attempt that got no answer, so it has no duration."""
        attempt = owner.pending.pop(key)
        if attempt.also:
            self.write(owner, replace(attempt.row, procedure=attempt.also), outcome, cause)
        self.write(owner, attempt.row, outcome, cause)

    def cut_short(self, owner: Dialogue, key: str, outcome: str, cause: str) -> None:
        """The connection is being released. An answer that crosses the release on the wire still counts."""
        attempt = owner.pending[key]
        if attempt.fallback is None:
            attempt.fallback = outcome, cause
            call = self.state.calls.get(owner.call)
            if call is not None and attempt.row.procedure in _OPENING_PROCEDURES:
                record = call.record
                if not record.established and not record.cause:
                    record.outcome, record.cause = outcome, cause

    def write(self, owner: Dialogue, row: Procedure, outcome: str, cause: str = "") -> None:
        row.outcome = outcome
        row.cause = cause
        if cause:
            row.cause_text = cause_text(cause)
        self.outcomes.decided.append(row)
        call = self.state.calls.get(owner.call)
        if outcome != SUCCESS or (call is not None and call.faults):
            blame.assign(self.now, row, call)
        if call is None:
            self.outcomes.attributed.append(row)
            self.output.results.procedures.append(row)
            return
        record = call.record
        if not record.established and row.procedure in _OPENING_PROCEDURES and not record.cause:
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
