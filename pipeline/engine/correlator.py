"""Feeds the events of one pool, or of one slot, to the systems, and lets time pass."""

from heapq import heapify, heappop, heappush

from pipeline.engine import calls, holders, subscribers
from pipeline.engine.controls import SLOTS, Clock, Note
from pipeline.engine.pool import HOUSEKEEPING, MAX_HELD_ROWS, Pool
from pipeline.engine.state import MINUTE, SECOND, Source, Transaction
from pipeline.events import CIPHERED, Event, Heartbeat, Signalling
from pipeline.records import TIMEOUT, Activity, Message, Tick

TIMER_EXPIRED = "timer:expired"

IDLE_CHECK = 600 * SECOND

_MIN_TIMERS_TO_COMPACT = 200_000


class Correlator:
    def __init__(self, name: str, pool: Pool) -> None:
        self.name = name
        self.pool = pool
        self._compact_at = _MIN_TIMERS_TO_COMPACT
        # A context and its call are a transaction each.
        self._most_transactions = 2 * pool.settings.limits.contexts
        self._handlings = pool.systems.handlings
        #: In a slot, the router's word on the sources while a tick is due.
        self._heard: dict[str, int] = {}

    def handle(self, event: Event) -> None:
        pool = self.pool
        now = event.ts_us
        source = pool.state.sources.get(event.source)
        if source is None:
            source = self._begin_source(event.source, now, type(event) is Signalling and event.handset_log)
        pool.source = source
        if now // HOUSEKEEPING != source.clock // HOUSEKEEPING:
            self._pass_time(now)
        elif source.timers and source.timers[0][0] < now:
            self._run_timers(now)
        pool.now = source.clock = now

        if type(event) is Signalling:
            source.last_message = now
            source.handset_log = event.handset_log
            shows_identity = event.nas or event.imsi or event.subscriber
            pool.identity = pool.identities.revealed_by(event) if shows_identity else None
            self._signalling(event)
        elif not isinstance(event, Heartbeat):
            pool.systems.events[type(event)](pool, event)
        elif event.final:
            self._tick(now, final=True)
            self.end_source(source)
            return
        else:
            pool.count("heartbeats")
            return
        if (
            len(pool.transactions) > self._most_transactions
            or len(source.timers) + len(source.new_timers) > self._compact_at
        ):
            self._bound()

    def clock(self, clock: Clock) -> None:
        """Does what the events that went to other slots would have done to the time."""
        pool = self.pool
        self._heard, pool.state.epoch = clock.heard, clock.epoch
        source = pool.state.sources.get(clock.source)
        if source is None:
            before = clock.ts_us if clock.before is None else clock.before
            source = pool.state.sources[clock.source] = Source(
                clock.source, before, before, started=clock.started
            )
        source.handset_log = clock.handset_log
        if clock.before is None:
            pool.source = source
            self._tick(clock.ts_us)
        else:
            self._advance(source, clock.before)
            self._advance(source, clock.ts_us)
        source.last_message = clock.last_message
        if clock.end == "final":
            self._tick(clock.ts_us, final=True)
        self._heard = {}
        if clock.end:
            self.end_source(source)

    def note(self, note: Note) -> None:
        pool = self.pool
        if note.source:  # a note on adopted state may have none
            source = pool.state.sources.get(note.source) or self._begin_source(note.source, note.ts_us, False)
            self._advance(source, note.ts_us)
        for handler in pool.systems.notes[note.name]:
            handler(pool, *note.values)

    def _begin_source(self, name: str, now: int, handset_log: bool) -> Source:
        pool = self.pool
        pool.source = pool.state.sources[name] = Source(name, now, now, started=now, handset_log=handset_log)
        self._tick(now)
        return pool.source

    def _advance(self, source: Source, now: int) -> None:
        self.pool.source = source
        if now // HOUSEKEEPING != source.clock // HOUSEKEEPING:
            self._pass_time(now)
        elif source.timers and source.timers[0][0] < now:
            self._run_timers(now)
        self.pool.now = source.clock = now

    def _pass_time(self, now: int) -> None:
        source = self.pool.source
        self._arm_new_timers()
        if now // MINUTE != source.clock // MINUTE:
            self.pool.count_messages(source)
            self._end_minute(now)
            self._tick(now)
        for check in self._idle_checks(now):
            self._run_timers(check)
            self._keep_house(check)
            source.clock = check
        self._run_timers(now)
        if now > source.clock:
            self._keep_house(now)

    def _idle_checks(self, now: int) -> range:
        """Those that heartbeats would have brought about, for as long as a context may still be open."""
        clock = self.pool.source.clock
        last = min(now, clock + int(self.pool.settings.timers.context * SECOND) + 2 * IDLE_CHECK)
        return range(clock - clock % IDLE_CHECK + IDLE_CHECK, last, IDLE_CHECK)

    def _arm_new_timers(self) -> None:
        source, transactions = self.pool.source, self.pool.transactions
        for timer in source.new_timers:
            transaction = transactions.get(timer[1])
            if transaction is not None and (not timer[2] or timer[2] in transaction.pending):
                heappush(source.timers, timer)
        source.new_timers.clear()

    def _end_minute(self, now: int) -> None:
        """Writes what fell due within the minute that the source leaves, as a heartbeat would have."""
        clock = self.pool.source.clock
        end = clock - clock % MINUTE + MINUTE
        if now >= end:
            self._run_timers(end)
            if end - clock > HOUSEKEEPING:
                self._keep_house(end - 1)

    def _tick(self, now: int, final: bool = False) -> None:
        pool, state = self.pool, self.pool.state
        if pool.is_slot and not self._heard:
            return
        heard = self._heard or {source.name: source.last_message for source in state.sources.values()}
        tick = Tick(
            now // MINUTE * 60, heard, final, pool.source.handset_log, of=SLOTS if pool.is_slot else 1
        )
        activity = [*pool.outcomes.take(self.name), Activity(self.name, pool.source.name, tick=tick)]
        if pool.is_slot:
            for each in activity:
                each.epoch = state.epoch
            state.epoch += 1
        pool.output.results.activity += activity

    def _signalling(self, event: Signalling) -> None:
        pool = self.pool
        rat, protocol, message = key = event.rat, event.protocol, event.message
        taker, watchers, is_listed, lists_nas = self._handlings.get(key) or pool.systems.handling(*key)
        transaction = None if taker is None else taker(pool, event)
        if pool.stored is not None:
            event, pool.stored = pool.stored, None
        for watcher in watchers:
            watcher(pool, transaction, event)
        if not is_listed:
            return
        cell = event.cell or (transaction.cell if transaction is not None else "")
        ts, source, direction, link = event.ts_us, event.source, event.direction, event.link
        if event.exchange is not None:
            link = f"{event.sender}>{event.receiver}"
        rows = [Message(ts, source, rat, protocol, message, direction, link, event.cause, cell)]
        if event.nas and lists_nas:
            for nas in event.nas:
                if nas.message != CIPHERED:
                    rows.append(
                        Message(ts, source, rat, "nas", nas.message, direction, link, nas.cause, cell)
                    )
        pool.source.messages += len(rows)

        if transaction is None or not transaction.call:
            if pool.identity is not None:
                for row in rows:
                    row.subscriber = pool.identity.subscriber
            pool.output.results.messages += rows
            return
        call = pool.state.calls.get(transaction.call)
        # Without the call, this very message has ended it.
        record = pool.output.results.calls[-1] if call is None else call.record
        for row in rows:
            record.messages = row.position = record.messages + 1
            row.subscriber, row.call_id = record.subscriber, record.call_id
        if call is None or not call.holding:
            pool.output.results.messages += rows
            return
        call.messages += rows
        certain = record.established and record.subscriber
        if certain or len(call.messages) + len(call.procedures) > MAX_HELD_ROWS:
            pool.stop_holding(call)

    def _run_timers(self, now: int) -> None:
        pool = self.pool
        timers = pool.source.timers
        while timers and timers[0][0] < now:
            deadline, number, key = heappop(timers)
            transaction = pool.transactions.get(number)
            if transaction is None or not _is_armed(transaction, deadline, key):
                continue
            pool.now = deadline
            if not key:
                self._close(transaction)
            elif (time_out := pool.systems.times_out.get(type(transaction))) is not None:
                time_out(pool, transaction, key)
            else:
                calls.give_up(pool, transaction, key, TIMEOUT, TIMER_EXPIRED)
            self._arm_new_timers()  # what it has set off may be due as well

    def _keep_house(self, now: int) -> None:
        pool = self.pool
        source, timers = pool.source, pool.settings.timers
        pool.now = now - now % HOUSEKEEPING
        opened_before = pool.now - int(timers.identity * SECOND)
        for number in [number for number, opened in source.holding.items() if opened < opened_before]:
            pool.stop_holding(pool.state.calls[number])
        for keep_house in pool.systems.keep_house:
            keep_house(pool)
        if now // IDLE_CHECK > source.clock // IDLE_CHECK:
            pool.now = now - now % IDLE_CHECK
            idle_since = pool.now - int(timers.context * SECOND)
            self._close_all(
                [d for d in pool.transactions.values() if d.seen < idle_since and d.source == source.name]
            )
            subscribers.expire(pool, pool.now - int(timers.subscriber * SECOND))
            holders.expire(pool, pool.now - int(timers.subscriber * SECOND))
            self._arm_new_timers()

    def _bound(self) -> None:
        pool = self.pool
        limit = pool.settings.limits.contexts
        if len(pool.transactions) > self._most_transactions:
            candidates = [d for d in pool.transactions.values() if d.can_close()]
            oldest = sorted(candidates, key=lambda d: (d.seen, d.number))[: 1 + limit // 20]
            pool.count("evicted", len(oldest))
            self._close_all(oldest)
        timers = pool.source.timers
        # Only when the source's clock stands still, or is very busy.
        if len(timers) + len(pool.source.new_timers) > self._compact_at:
            self._arm_new_timers()
            timers[:] = [
                (deadline, number, key)
                for deadline, number, key in timers
                if number in pool.transactions and _is_armed(pool.transactions[number], deadline, key)
            ]
            heapify(timers)
            self._compact_at = max(_MIN_TIMERS_TO_COMPACT, 2 * len(timers))

    def _close_all(self, transactions: list[Transaction]) -> None:
        """In an order that does not depend on whether the state has been restored."""
        for transaction in sorted(transactions, key=lambda each: (each.IS_PARENT, each.number)):
            if transaction.number in self.pool.transactions and transaction.can_close():
                self._close(transaction)

    def _close(self, transaction: Transaction) -> None:
        self.pool.systems.closes[type(transaction)](self.pool, transaction)

    def end_source(self, source: Source) -> None:
        """The input has ended, so nothing still open can be decided."""
        pool = self.pool
        pool.source = source
        pool.now = source.last_message
        pool.count_messages(source)
        for end in pool.systems.end_source:
            end(pool)
        self._close_all([each for each in pool.transactions.values() if each.source == source.name])
        for sweep in pool.systems.after_source:
            sweep(pool)
        # Calls that have moved on to another source keep no timer and hold no row with this one.
        for number in list(source.holding):
            pool.stop_holding(pool.state.calls[number])
        for deadline, number, key in sorted(source.timers + source.new_timers):
            if key and number in pool.transactions and _is_armed(pool.transactions[number], deadline, key):
                calls.give_up(pool, pool.transactions[number], key)
        del pool.state.sources[source.name]


def _is_armed(transaction: Transaction, deadline: int, key: str) -> bool:
    """Timers are never removed from the heap, so most that come up are stale."""
    if not key:
        return transaction.expires == deadline
    attempt = transaction.pending.get(key)
    return attempt is not None and attempt.deadline == deadline
