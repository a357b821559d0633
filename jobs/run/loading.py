"""Makes one load. The order of its writes is what makes a killed run repeatable."""

from collections.abc import Sequence
from functools import partial

import msgspec

from connectors.store.block import Block
from connectors.store.insert_buffer import WORTH_AN_INSERT, InsertBuffer
from connectors.store.ledger import Load, Sightings, Step, ranges_of
from connectors.store.schema.ledger_tables import RANGES
from jobs.ingest.repeats import NEW, Repeats
from jobs.run import wire
from jobs.run.context import Context
from jobs.run.shards import as_events, split
from pipeline.alerts.detector import Detector
from pipeline.records import Activity, Reject, Results

#: Events wait for the ledger until there are so many, or a row of theirs is to be stored.
MOST_UNNOTED = 200_000

_decode_activity = msgspec.msgpack.Decoder(list[Activity]).decode


class Loading:
    def __init__(self, context: Context, begin: wire.Begin) -> None:
        self._context = context
        self._ledger = context.ledger
        self._begin = begin
        self._repeats = Repeats(self._sightings, self._gives_way)
        self._chunks: list[wire.Chunk] = []
        self._taps = 1
        #: How many events and rejects wait for `step`.
        self.waiting = 0
        #: Whether the latest events lay in the time of another load, and so had to be looked up.
        self.may_repeat = bool(context.ledger.loads)
        self._load: Load | None = None
        self._has_events = False
        self._detector: Detector = context.alerting.detector()
        self._alerts = InsertBuffer()
        #: The times and ids of the new events that the ledger has yet to get.
        self._unnoted: tuple[list[int], list[int]] = [], []
        self._last_repeat = 0
        self._last_id = 0
        #: The origins of the files whose latest events were all repeats.
        self._repeating: set[int] = set()
        self._known_rejects: dict[int, set[tuple[str, str]]] = {}
        if begin.overlaps and begin.resumes in self._ledger.loads:
            # The restored reader takes what it has seen before for retransmissions, and passes none of it on.
            context.outcome.overlapped.append(self._ledger.loads[begin.resumes])

    def add(self, chunk: wire.Chunk) -> None:
        self._taps = chunk.taps
        for share in chunk.shares:
            self._context.note_rejects(share.rejects)
            self._context.outcome.twins += len(share.places)
            self.waiting += len(share.rejects)
        self._context.outcome.twins -= len(chunk.ids)
        self.waiting += len(chunk.ids)
        self._last_id = chunk.ids[-1] if chunk.ids else self._last_id
        if any(share.places or share.rejects for share in chunk.shares):
            self._chunks.append(chunk)

    def step(self) -> None:
        """Hands the new events to the shards, and stores what those have ready."""
        chunks, self._chunks, self.waiting = self._chunks, [], 0
        outcome, shards = self._context.outcome, self._context.shards
        heads, payloads, times, ids = [], [], [], []
        for chunk in chunks:
            some_heads, some_payloads = split(chunk.events)
            heads += some_heads
            payloads += some_payloads
            times += chunk.times
            ids += chunk.ids
        outcome.events += len(ids)
        holders = self._repeats.holders(
            times, ids, None if self._begin.resumes else partial(as_events, payloads)
        )
        self.may_repeat = bool(self._ledger.loads_meeting(times, self._load)) if ids else self.may_repeat
        for some, holder in self._repeats.stretches(heads, holders):
            if holder != NEW:
                outcome.repeats[holder] += some.stop - some.start
                outcome.loads[holder] = self._ledger.loads[holder]
                self._last_repeat = ids[some.stop - 1]
                continue
            if not self._has_events:
                self._has_events = True
                shards.begin(self._begin.name, self._earlier_state())
            elif self._repeats.has_gap:
                shards.finish()
                shards.begin(self._begin.name)
            self._open_load().cover(times[some])
            self._unnoted[0].extend(times[some])
            self._unnoted[1].extend(ids[some])
            shards.step(heads[some], payloads[some])
            self.store_outputs()
        for origin, rejects in self._new_rejects(chunks, holders).items():
            self._write([], rejects, origin)

    def store_outputs(self, wait: bool = False, is_tail: bool = False) -> None:
        """Each insert has a fixed cost, so the workers' small blocks of one table are joined."""
        blocks: list[Block] = []
        rejects: list[Reject] = []
        for output in self._context.shards.outputs(wait):
            self._detect(_decode_activity(output.activity))
            rejects += output.rejects
            for block in output.blocks:
                same = (each for each in blocks if each.table.name == block.table.name)
                if first := next((each for each in same if each.rows + block.rows <= WORTH_AN_INSERT), None):
                    first.extend(block)
                else:
                    blocks.append(block)
        if is_tail:
            self._detect([], is_last=True)
        self._context.note_rejects(rejects)
        due = [*blocks, *self._alerts.take(everything=True)] if blocks or wait else []
        if due or rejects or wait or len(self._unnoted[1]) > MOST_UNNOTED:
            self._write(due, rejects, is_tail=is_tail)

    def flush(self) -> None:
        """Writes everything that has come."""
        self.step()
        if self._has_events:
            self._context.shards.flush()
            self.store_outputs(wait=True)

    def end(self, end: wire.End | None) -> None:
        self.flush()
        load, context = self._load, self._context
        if load is None:
            return
        context.outcome.merged += self._taps if self._taps > 1 else 0
        if self._has_events and end and not self._repeats.has_gap:
            endings = end.endings + (end.untouched if load.continues == self._begin.resumes else [])
            state = {"core": context.shards.save(), "alerts": self._detector.save()}
            state["endings"] = msgspec.msgpack.encode(endings)
            context.writer.submit(partial(self._ledger.save_state, load, **state))
            load.last_id = self._last_id
        if self._has_events:
            context.shards.finish()
            self.store_outputs(wait=True, is_tail=True)
        context.writer.wait()
        self._ledger.commit(load)

    def _detect(self, activity: list[Activity], is_last: bool = False) -> None:
        results = Results(activity=activity)
        self._context.alerting.detect(self._detector, results, is_last)
        self._alerts.add(results)

    def _write(
        self, blocks: list[Block], rejects: Sequence[Reject] = (), origin: int = 0, is_tail: bool = False
    ) -> None:
        load, store = self._open_load(), self._ledger.store
        # The ledger must know an event before any row of it is stored.
        ranges, self._unnoted = list(ranges_of(*self._unnoted)), ([], [])
        number = load.tail if is_tail else load.id

        def write() -> None:
            store.insert(RANGES, [tuple(each) for each in ranges], load=load.id)
            while blocks:
                block = blocks.pop(0)
                block.load = number
                store.send(block)
            if rejects:
                store.write(Results(rejects=list(rejects)), number, origin=origin)

        self._context.writer.submit(write)

    def _sightings(self, times: Sequence[int], ids: Sequence[int]) -> Sightings:
        return self._ledger.sightings(times, ids, self._load)

    def _gives_way(self, number: int) -> bool:
        context, load = self._context, self._ledger.loads[number]
        if load.is_committed and (not context.replace or load.id in context.outcome.made):
            return False
        context.writer.wait()
        if load.is_committed:
            context.outcome.replaced.append(load)
        else:
            context.progress.say(f"An earlier run of {load.name} did not finish. Its rows are loaded anew.")
        self._ledger.delete(load)
        return True

    def _earlier_state(self) -> bytes | None:
        """That of the load which this one continues, whose open attempts it then takes over."""
        context, earlier = self._context, self._predecessor()
        saved = self._ledger.states([earlier], "core").get(earlier.id) if earlier else None
        if earlier and saved:
            context.progress.say(f"Continuing the recording of {earlier.name}.")
            self._detector = context.alerting.detector(
                self._ledger.states([earlier], "alerts").get(earlier.id)
            )
            self._open_load(earlier.id)
            self._ledger.delete_tail(earlier)
        return saved

    def _predecessor(self) -> Load | None:
        """The load that stopped just where the new events begin. Each of several taps has its own place."""
        begin, repeat = self._begin, self._last_repeat
        resumable = self._ledger.resumable()
        candidates = [load for load in resumable if repeat and load.last_id == repeat] or [
            load
            for load in resumable
            if load.id == begin.resumes
            and (not begin.rereads or not load.last_id or begin.has_others or self._taps > 1)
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
            self._load = self._ledger.begin(
                self._begin.name, context.identity, context.settings_digest, continues
            )
            context.outcome.loads[self._load.id] = self._load
            context.outcome.made.add(self._load.id)
        self._load.continues = self._load.continues or continues
        return self._load

    def _new_rejects(self, chunks: list[wire.Chunk], holders: list[int]) -> dict[int, list[Reject]]:
        """Rejects among events that are all repeats are repeats too, though their place may differ."""
        rejects: dict[int, list[Reject]] = {}
        start = 0
        for chunk in chunks:
            for share in chunk.shares:
                origin = share.origin
                if any(at >= 0 and not (holders and holders[start + at]) for at in share.places):
                    self._repeating.discard(origin)
                elif share.places:
                    self._repeating.add(origin)
                if not share.rejects or origin in self._repeating:
                    continue
                if origin not in self._known_rejects:
                    self._known_rejects[origin] = self._ledger.stored_rejects(origin, self._load)
                known = self._known_rejects[origin]
                if new := [each for each in share.rejects if (each.place, each.reason) not in known]:
                    rejects.setdefault(origin, []).extend(new)
            start += len(chunk.ids)
        return rejects
