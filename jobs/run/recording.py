"""Loads one recording. The order of its writes is what makes a killed run repeatable."""

import hmac
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import msgspec

from connectors.input_format import ReadOptions
from connectors.store.block import Block
from connectors.store.insert_buffer import WORTH_AN_INSERT, InsertBuffer
from connectors.store.ledger import Ledger, Load, Step
from connectors.store.ledger_tables import SEEN
from jobs.run import wire
from jobs.run.alerting import Alerting
from jobs.run.outcome import Outcome
from jobs.run.progress import Progress
from jobs.run.repeats import NEW, Repeats, claim_first_second
from jobs.run.writer import Writer
from pipeline.alerts.detector import Detector
from pipeline.core import Core
from pipeline.events import Event, Signalling
from pipeline.records import Reject, Results
from pipeline.settings import Settings

CLEAR = "clear"


def key_check(key: bytes) -> str:
    """Tells keys apart without giving one away."""
    return hmac.digest(key, b"key check", "sha256")[:8].hex()


@dataclass
class Context:
    """What the recordings of a run share."""

    ledger: Ledger
    writer: Writer
    progress: Progress
    outcome: Outcome
    settings: Settings
    key: bytes
    options: ReadOptions
    replace: bool
    alerting: Alerting

    @cached_property
    def identity(self) -> str:
        """Equal for two runs that give a subscriber the same name."""
        return CLEAR if self.settings.imsi == CLEAR else key_check(self.key)

    @cached_property
    def settings_digest(self) -> str:
        return self._digest(msgspec.msgpack.encode((self.settings, self.options), order="deterministic"))

    def _digest(self, content: bytes) -> str:
        return hmac.digest(b"" if self.settings.imsi == CLEAR else self.key, content, "sha256")[:8].hex()


@dataclass
class Part:
    """What one read of one file gave."""

    events: list[Event]
    ids: list[int]
    rejects: list[Reject]
    origin: int


class Recording:
    def __init__(self, context: Context, start: wire.RecordingStart) -> None:
        self._context = context
        self._ledger = context.ledger
        self._start = start
        self._repeats = Repeats(context.ledger, self._gives_way)
        self._name = ""
        #: Its reader began with no state, and no event has been flushed.
        self._is_fresh = not start.resumes
        self._parts: list[Part] = []
        #: How many events and rejects wait for `flush`.
        self.waiting = 0
        #: Whether the latest events lay in the time of another load, and so had to be looked up.
        self.may_repeat = bool(context.ledger.loads)
        self._buffer: InsertBuffer | None = None
        self._seen = Block(SEEN)
        self._load: Load | None = None
        self._core: Core | None = None
        self._detector: Detector = context.alerting.detector()
        #: The links that the core has had messages of, and whether it has since missed one.
        self._links: set[str] = set()
        self._has_gap = False
        self._last_repeat = 0
        self._last_id = 0
        #: The origin of the file whose latest events were all repeats.
        self._repeating: int | None = None
        self._known_rejects: tuple[int, set[tuple[str, str]]] | None = None
        if start.overlaps and start.resumes in self._ledger.loads:
            # The restored reader takes what it has seen before for retransmissions, and passes none of it on.
            context.outcome.overlapped.append(self._ledger.loads[start.resumes])

    def start_file(self, start: wire.FileStart) -> None:
        self._name = self._name or start.name
        self._last_id = 0
        if start.overlap_from_us is not None:
            self.flush()
            self._context.writer.wait()
            self._repeats.overlap(self._load, start.overlap_from_us)

    def add(self, part: Part) -> None:
        if part.ids or part.rejects:
            self._parts.append(part)
            self.waiting += len(part.ids) + len(part.rejects)
            self._last_id = part.ids[-1] if part.ids else self._last_id

    def flush(self, more_follows: bool = False) -> None:
        parts, self._parts, self.waiting = self._parts, [], 0
        events = [event for part in parts for event in part.events]
        ids = [number for part in parts for number in part.ids]
        times = [event.ts_us for event in events]
        self._context.outcome.events += len(events)
        holders = self._repeats.holders(times, ids, self._load) if events else None
        if holders and self._is_fresh:
            claim_first_second(events, holders)
        self._is_fresh &= not events
        self.may_repeat = bool(self._ledger.loads_meeting(times, self._load)) if events else self.may_repeat
        results = [
            rows for stretch in self._new_stretches(events, ids, holders) for rows in self._step(stretch)
        ]
        if holders:
            times = [time for time, holder in zip(times, holders, strict=True) if holder == NEW]
            ids = [number for number, holder in zip(ids, holders, strict=True) if holder == NEW]
        rejects = self._new_rejects(parts, holders)
        if self._buffer is None and not ids and not rejects:
            return
        load = self._open_load()
        load.cover(times)
        self._buffer = self._buffer or InsertBuffer(load.id)
        self._seen.add(list(zip(times, ids, strict=True)))
        for each in results:
            self._context.alerting.detect(self._detector, each)
            self._buffer.add(each)
        due = self._buffer.take(not more_follows)
        # The ledger must know an event before any row of it is stored.
        if self._seen.rows >= (WORTH_AN_INSERT if more_follows and not due else 1):
            self._seen.load = load.id
            due, self._seen = [self._seen, *due], Block(SEEN)
        self._write(due, rejects, load)

    def _write(self, blocks: list[Block], rejects: dict[int, list[Reject]], load: Load) -> None:
        store = self._ledger.store

        def write() -> None:
            for block in blocks:
                store.send(block)
            for origin, bad in rejects.items():
                store.write(Results(rejects=bad), load.id, origin=origin)

        if blocks or rejects:
            self._context.writer.submit(write)

    def end(self, ending: wire.Ending | None) -> None:
        self.flush()
        load, core = self._load, self._core
        if load is None:
            return
        state = {}
        if core is not None and ending is not None and not self._has_gap:
            state = {"ending": msgspec.msgpack.encode(ending), "core": core.save()}
            state["alerts"] = self._detector.save()
            load.last_id = self._last_id
        tail = core.finish() if core is not None else Results()
        self._context.alerting.detect(self._detector, tail, is_last=True)
        self._context.writer.wait()
        self._ledger.save_state(load, **state)
        self._ledger.store.write(tail, load.tail)
        self._ledger.commit(load)

    def _gives_way(self, load: Load) -> bool:
        context = self._context
        if load.is_committed and (not context.replace or load.id in context.outcome.made):
            return False
        context.writer.wait()
        if load.is_committed:
            context.outcome.replaced.append(load)
        else:
            context.progress.say(f"An earlier run of {load.name} did not finish. Its rows are loaded anew.")
        self._ledger.delete(load)
        return True

    def _new_stretches(
        self, events: list[Event], ids: list[int], holders: list[int] | None
    ) -> Iterator[list[Event]]:
        if holders is None:
            yield from [events] if events else []
            return
        outcome, position = self._context.outcome, 0
        for holder, stretch in groupby(holders):
            start, position = position, position + len(list(stretch))
            if holder == NEW:
                yield events[start:position]
                continue
            outcome.repeats[holder] += position - start
            outcome.loads[holder] = self._ledger.loads[holder]
            if self._load is None or holder != self._load.id:
                self._last_repeat = ids[position - 1]
                self._has_gap |= bool(self._links) and not self._links.isdisjoint(
                    _links(events[start:position])
                )

    def _step(self, events: list[Event]) -> Iterator[Results]:
        context = self._context
        if self._core is None:
            self._core = self._first_core()
        elif self._has_gap:
            # The answers to what is open may be among the repeats, so it is unknown rather than timed out.
            yield self._core.finish()
            self._core = Core(context.settings, context.key)
            self._links, self._has_gap = set(), False
        self._links |= _links(events)
        yield self._core.step(events)

    def _first_core(self) -> Core:
        context = self._context
        earlier = self._predecessor()
        saved = self._ledger.states([earlier], "core").get(earlier.id) if earlier else None
        core = Core(context.settings, context.key, saved)
        if earlier and saved:
            context.progress.say(f"Continuing the recording of {earlier.name}.")
            self._detector = context.alerting.detector(
                self._ledger.states([earlier], "alerts").get(earlier.id)
            )
            self._open_load(earlier.id)
            self._ledger.delete_tail(earlier)
        return core

    def _predecessor(self) -> Load | None:
        """The load that stopped just where the new events begin."""
        start, repeat = self._start, self._last_repeat
        resumable = self._ledger.resumable()
        candidates = [load for load in resumable if repeat and load.last_id == repeat] or [
            load for load in resumable if load.id == start.resumes and (not start.rereads or not load.last_id)
        ]
        # A killed load that went on from there has already closed some of what the state holds open.
        spoilt = {
            load.continues for load in self._ledger.loads.values() if load.step == Step.OPEN and load.events
        }
        usable = (load for load in candidates if load.identity == self._context.identity)
        return next((load for load in usable if load.id not in spoilt), None)

    def _open_load(self, continues: int = 0) -> Load:
        context = self._context
        if self._load is None:
            self._load = self._ledger.begin(self._name, context.identity, context.settings_digest, continues)
            context.outcome.loads[self._load.id] = self._load
            context.outcome.made.add(self._load.id)
        self._load.continues = self._load.continues or continues
        return self._load

    def _new_rejects(self, parts: list[Part], holders: list[int] | None) -> dict[int, list[Reject]]:
        """Rejects among events that are all repeats are repeats too, though their place may differ."""
        rejects: dict[int, list[Reject]] = {}
        position = 0
        for part in parts:
            start, position = position, position + len(part.ids)
            if part.ids:
                self._repeating = part.origin if holders and all(holders[start:position]) else None
            if not part.rejects or part.origin == self._repeating:
                continue
            if self._known_rejects is None or self._known_rejects[0] != part.origin:
                self._known_rejects = part.origin, self._ledger.stored_rejects(part.origin, self._load)
            known = self._known_rejects[1]
            if new := [reject for reject in part.rejects if (reject.place, reject.reason) not in known]:
                rejects.setdefault(part.origin, []).extend(new)
        return rejects


def _links(events: list[Event]) -> set[str]:
    return {event.link for event in events if type(event) is Signalling}
