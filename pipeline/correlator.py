"""Feeds the events of one pool to the call flows, and lets time pass."""

from heapq import heapify, heappop, heappush

from pipeline import planes
from pipeline.correlate import calls, contexts, holders, subscribers
from pipeline.correlate.pool import HOUSEKEEPING, MAX_HELD_ROWS, Pool
from pipeline.correlate.state import (
    SECOND,
    Call,
    Connection,
    Context,
    Dialogue,
    Link,
    Page,
    Source,
    X2Handover,
)
from pipeline.events import CIPHERED, Event, Heartbeat, Measurement, Signalling
from pipeline.identity import Identity
from pipeline.procedures import (
    MESSAGES,
    NAS_MESSAGES,
    RETURNS_NAS,
    UE_MESSAGES,
    interface,
    paging,
    release,
    rrc,
    x2_handover,
)
from pipeline.procedures import nas as shared_nas
from pipeline.radio import connections, router
from pipeline.records import SUCCESS, TIMEOUT, Activity, Message, Tick

TIMER_EXPIRED = "timer:expired"

_IDLE_CHECK = 600 * SECOND
_MINUTE = 60 * SECOND

_MIN_TIMERS_TO_COMPACT = 200_000


class Correlator:
    def __init__(self, pool: Pool) -> None:
        self.pool = pool
        self._compact_at = _MIN_TIMERS_TO_COMPACT
        # A context and its call are a dialogue each.
        self._most_dialogues = 2 * pool.settings.limits.contexts

    def handle(self, event: Event, identity: Identity | None = None) -> None:
        """`identity` stands in for an IMSI that was taken out of the event."""
        pool = self.pool
        now = event.ts_us
        source = pool.state.sources.get(event.source)
        if source is None:
            source = pool.state.sources[event.source] = Source(event.source, now, now, started=now)
            source.handset_log = type(event) is Signalling and event.handset_log
            self._tick(event)
        pool.source = source
        if now // HOUSEKEEPING != source.clock // HOUSEKEEPING:
            self._pass_time(event)
        elif source.timers and source.timers[0][0] < now:
            self._run_timers(now)
        pool.now = source.clock = now

        if type(event) is Signalling:
            source.last_message = now
            source.handset_log = event.handset_log
            pool.identity = identity or (
                pool.identities.revealed_by(event) if event.nas or event.imsi else None
            )
            self._signalling(event)
            if (
                len(pool.dialogues) > self._most_dialogues
                or len(source.timers) + len(source.new_timers) > self._compact_at
            ):
                self._bound()
        elif isinstance(event, Measurement):
            router.measurement(pool, event)
            if event.ue:
                self._bound()
        elif not isinstance(event, Heartbeat):
            planes.EVENTS[type(event)](pool, event)
        elif event.final:
            self._tick(event, final=True)
            self.end_source(source)
        else:
            pool.count("heartbeats")

    def _pass_time(self, event: Event) -> None:
        now, source = event.ts_us, self.pool.source
        self._arm_new_timers()
        if now // _MINUTE != source.clock // _MINUTE:
            self.pool.count_messages(source)
            self._end_minute(now)
            self._tick(event)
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
        last = min(now, clock + int(self.pool.settings.timers.context * SECOND) + 2 * _IDLE_CHECK)
        return range(clock - clock % _IDLE_CHECK + _IDLE_CHECK, last, _IDLE_CHECK)

    def _arm_new_timers(self) -> None:
        source, dialogues = self.pool.source, self.pool.dialogues
        for timer in source.new_timers:
            dialogue = dialogues.get(timer[1])
            if dialogue is not None and (not timer[2] or timer[2] in dialogue.pending):
                heappush(source.timers, timer)
        source.new_timers.clear()

    def _end_minute(self, now: int) -> None:
        """Writes what fell due within the minute that the source leaves, as a heartbeat would have."""
        clock = self.pool.source.clock
        end = clock - clock % _MINUTE + _MINUTE
        if now >= end:
            self._run_timers(end)
            if end - clock > HOUSEKEEPING:
                self._keep_house(end - 1)

    def _tick(self, event: Event, final: bool = False) -> None:
        pool, name = self.pool, event.pool or event.source
        heard = {source.name: source.last_message for source in pool.state.sources.values()}
        tick = Tick(event.ts_us // _MINUTE * 60, heard, final, pool.state.sources[event.source].handset_log)
        pool.output.results.activity += [*pool.outcomes.take(name), Activity(name, event.source, tick=tick)]

    def _signalling(self, event: Signalling) -> None:
        pool = self.pool
        if event.protocol == "s1ap" and not event.ue and event.trace is None:
            dialogue = self._dispatch(event) if event.rat == "lte" else None
        elif taker := planes.TAKERS.get((event.rat, event.protocol)) or planes.TAKERS.get((event.rat, "")):
            dialogue = taker(pool, event)
        else:
            dialogue, event = router.signalling(pool, event, self._dispatch)
        if event.message in planes.WATCHERS and event.rat == "lte":
            for watcher in planes.WATCHERS[event.message]:
                watcher(pool, dialogue, event)
        if event.protocol == "sctp":
            return
        call = pool.state.calls.get(dialogue.call) if dialogue is not None else None
        cell = event.cell or (dialogue.cell if dialogue is not None else "")
        ts, source, rat, direction, link = event.ts_us, event.source, event.rat, event.direction, event.link
        if event.exchange is not None:
            link = f"{event.sender}>{event.receiver}"
        rows = [Message(ts, source, rat, event.protocol, event.message, direction, link, event.cause, cell)]
        if event.nas and event.message not in RETURNS_NAS:
            for nas in event.nas:
                if nas.message != CIPHERED:
                    rows.append(
                        Message(ts, source, rat, "nas", nas.message, direction, link, nas.cause, cell)
                    )
        pool.source.messages += len(rows)

        if dialogue is None or not dialogue.call:
            for row in rows:
                row.subscriber = self._subscriber_outside_calls(dialogue)
            pool.output.results.messages += rows
            return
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

    def _subscriber_outside_calls(self, dialogue: Dialogue | None) -> str:
        if isinstance(dialogue, Page):
            return dialogue.subscriber
        return "" if self.pool.identity is None else self.pool.identity.subscriber

    def _dispatch(self, event: Signalling) -> Dialogue | None:
        pool = self.pool
        link = contexts.link_of(pool, event)
        on_context = UE_MESSAGES.get(event.message) if event.protocol == "s1ap" else None
        dialogue: Dialogue | None
        if on_context is not None:
            dialogue = contexts.find(pool, link, event)
            if dialogue is None:
                pool.count("orphans")
                return None
            if "s1_connection" in dialogue.pending and event.direction != "uplink":
                pool.settle(dialogue, "s1_connection", SUCCESS)
            if event.cell and (event.cell != dialogue.cell or event.tac != dialogue.tac):
                contexts.locate(pool, dialogue, event.cell, event.tac)
            on_context(pool, dialogue, event)
        elif (on_link := MESSAGES.get((event.protocol, event.message))) is not None:
            dialogue = on_link(pool, link, event)
        else:
            dialogue = self._other(link, event)
        if isinstance(dialogue, Context) and dialogue.number in pool.dialogues:
            self._learn(dialogue, event)
        return dialogue

    def _other(self, link: Link, event: Signalling) -> Context | None:
        """A message that no procedure uses still belongs to its call."""
        pool = self.pool
        if event.protocol != "s1ap":
            return None
        context = contexts.named_exactly(pool, link, event.enb_ue_id, event.mme_ue_id)
        if context is None:
            return contexts.current(pool, link, event.enb_ue_id) if event.direction == "uplink" else None
        if event.direction == "downlink":
            pool.settle(context, "s1_connection", SUCCESS)
        elif event.cell and not context.released:
            contexts.locate(pool, context, event.cell, event.tac)
        return context

    def _learn(self, context: Context, event: Signalling) -> None:
        """Takes in what the message tells about the UE: who it is, and its NAS."""
        pool = self.pool
        call = pool.state.calls[context.call]
        context.seen = call.seen = pool.now
        if pool.identity is not None:
            holders.identify(pool, call, pool.identity)
            paging.answered(pool, pool.identity.subscriber, context)
        if event.imei and not call.record.handset:
            call.record.handset = pool.identities.handset(event.imei)
        if event.nas and event.message not in RETURNS_NAS:
            for nas in event.nas:
                if context.released and not shared_nas.crosses_release(call, nas, event):
                    continue
                if nas.imei:
                    call.record.handset = pool.identities.handset(nas.imei)
                on_nas = NAS_MESSAGES.get(nas.message)
                if on_nas is not None:
                    on_nas(pool, call, nas, event)
        if call.replaces:
            release.supersede(pool, call)

    def _run_timers(self, now: int) -> None:
        pool = self.pool
        timers = pool.source.timers
        while timers and timers[0][0] < now:
            deadline, number, key = heappop(timers)
            dialogue = pool.dialogues.get(number)
            if dialogue is None or not _is_armed(dialogue, deadline, key):
                continue
            pool.now = deadline
            if key and isinstance(dialogue, Connection):
                rrc.time_out(pool, dialogue, key)
            elif key:
                calls.give_up(pool, dialogue, key, TIMEOUT, TIMER_EXPIRED)
            if not key or isinstance(dialogue, Page):
                self._close(dialogue)
            self._arm_new_timers()  # what it has set off may be due as well

    def _keep_house(self, now: int) -> None:
        pool = self.pool
        source, timers = pool.source, pool.settings.timers
        pool.now = now - now % HOUSEKEEPING
        opened_before = pool.now - int(timers.identity * SECOND)
        for number in [number for number, opened in source.holding.items() if opened < opened_before]:
            pool.stop_holding(pool.state.calls[number])
        for keep_house in planes.HOUSEKEEPERS:
            keep_house(pool)
        if now // _IDLE_CHECK > source.clock // _IDLE_CHECK:
            pool.now = now - now % _IDLE_CHECK
            idle_since = pool.now - int(timers.context * SECOND)
            self._close_all(
                [d for d in pool.dialogues.values() if d.seen < idle_since and d.source == source.name]
            )
            subscribers.expire(pool, pool.now - int(timers.subscriber * SECOND))
            holders.expire(pool, pool.now - int(timers.subscriber * SECOND))
            self._arm_new_timers()

    def _bound(self) -> None:
        pool = self.pool
        limit = pool.settings.limits.contexts
        if len(pool.dialogues) > self._most_dialogues:
            candidates = [d for d in pool.dialogues.values() if _can_close(d)]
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
                if number in pool.dialogues and _is_armed(pool.dialogues[number], deadline, key)
            ]
            heapify(timers)
            self._compact_at = max(_MIN_TIMERS_TO_COMPACT, 2 * len(timers))

    def _close_all(self, dialogues: list[Dialogue]) -> None:
        """In an order that does not depend on whether the state has been restored: links last."""
        for dialogue in sorted(dialogues, key=lambda d: (isinstance(d, Link), d.number)):
            if dialogue.number in self.pool.dialogues and _can_close(dialogue):
                self._close(dialogue)

    def _close(self, dialogue: Dialogue) -> None:
        match dialogue:
            case Context():
                release.lapse(self.pool, dialogue)
            case X2Handover():
                x2_handover.close_handover(self.pool, dialogue)
            case Connection():
                connections.close(self.pool, dialogue)
            case Page():
                paging.close_page(self.pool, dialogue)
            case Link():
                interface.close_link(self.pool, dialogue)
            case _:
                planes.CLOSERS[type(dialogue)](self.pool, dialogue)

    def end_source(self, source: Source) -> None:
        """The input has ended, so nothing still open can be decided."""
        pool = self.pool
        pool.source = source
        pool.now = source.last_message
        pool.count_messages(source)
        for end in planes.SOURCE_ENDERS:
            end(pool)
        own = [dialogue for dialogue in pool.dialogues.values() if dialogue.source == source.name]
        for dialogue in own:
            if isinstance(dialogue, Context):
                until = dialogue.release_requested_at
                contexts.count_connected_time(pool, dialogue, pool.now if until is None else until)
        self._close_all(own)
        for sweep in planes.SOURCE_SWEEPERS:
            sweep(pool)
        # Calls that have moved on to another source keep no timer and hold no row with this one.
        for number in list(source.holding):
            pool.stop_holding(pool.state.calls[number])
        for deadline, number, key in sorted(source.timers + source.new_timers):
            if key and number in pool.dialogues and _is_armed(pool.dialogues[number], deadline, key):
                calls.give_up(pool, pool.dialogues[number], key)
        del pool.state.sources[source.name]


def _is_armed(dialogue: Dialogue, deadline: int, key: str) -> bool:
    """Timers are never removed from the heap, so most that come up are stale."""
    if not key:
        return dialogue.expires == deadline
    attempt = dialogue.pending.get(key)
    return attempt is not None and attempt.deadline == deadline


def _can_close(dialogue: Dialogue) -> bool:
    """A call closes with its last member, and a link not before its own."""
    if isinstance(dialogue, Link):
        return not dialogue.contexts and not dialogue.handovers
    return not isinstance(dialogue, Call)
