"""Moves the results topic into a store, exactly once in effect. Several loaders share its partitions."""

import secrets
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from connectors.kafka.cluster import Cluster, KafkaAway
from connectors.kafka.reader import OffsetGone, Offsets, Record, TopicReader, log_ends
from connectors.kafka.settings import KafkaSettings
from connectors.metrics import Monitor
from connectors.store import Store, StoreError
from connectors.store.schema.ddl import DEDUPLICATION_WINDOW
from connectors.store.schema.tables import RESULTS
from jobs.load.ledger import Batch, Group, Ledger
from jobs.load.rows import rows_of
from pipeline.records import Reject, Results

#: ClickHouse prefers few, large inserts: a batch gathers for this long, unless it fills sooner. In a group of
#: more than two it gathers longer, so that a table gets two inserts a second from all of them.
BATCH_S = 1.0
BATCH_BYTES = 32 << 20
#: A loader that is behind gathers longer, since each batch has a fixed cost.
BACKLOG_BATCH_S = 5.0

#: A loader that has work and records nothing for this long, besides its gathering, loses its partitions.
TAKEOVER_S = 15.0
#: No batch is claimed while one so many steps older is unfinished, since ClickHouse would forget its token.
MOST_AHEAD = DEDUPLICATION_WINDOW // 4
RETRY_S = 1.0
_POLL_S = 0.2

#: Waiting does not mend these.
_REFUSALS = frozenset(
    {"ACCESS_DENIED", "CLUSTER_DOESNT_EXIST", "AUTHENTICATION_FAILED", "READONLY", "REQUIRED_PASSWORD"}
)


def is_refusal(error: StoreError) -> bool:
    return error.name in _REFUSALS or "certificate verify failed" in str(error)


@dataclass
class _Reading:
    """What a loader has read of one partition."""

    #: The ledger's offset that it goes on from, if there is one.
    after: int | None
    start: int
    end: int = 0
    notices: list[Reject] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)


class Loader:
    """`run` may have a thread of its own, while other threads query the same store."""

    def __init__(self, kafka: KafkaSettings, store: Store, monitor: Monitor, stop: threading.Event) -> None:
        self._kafka = kafka
        self._topic = kafka.topics.results
        self._store = store
        self._monitor = monitor
        self._stop = stop
        self._name = secrets.token_hex(8)
        #: The numbers of the batches that are written and not yet marked so.
        self._written: set[int] = set()
        #: For each other loader that has work: its last step, and since when that has been its last.
        self._busy: dict[str, tuple[int, float]] = {}
        self._has_joined = False
        self._share: Sequence[int] | None = None
        self._rows = monitor.counter("rows", "Rows written, by kind. `rejects` is one.", "kind")
        self._quality = monitor.counter("quality", "The counts of the view data_quality.", "name")
        self._gaps = monitor.counter("gaps", "Times that the topic did not hold what was to be read next.")
        self._lag = monitor.gauge("lag_records", "Committed offsets not yet loaded.", "partition")
        self._newest = monitor.gauge("event_time_seconds", "The latest source clock of the last batch.")
        self._partitions = monitor.gauge("partitions", "The partitions that this loader reads.")
        self._standby = monitor.gauge("standby", "1 while other loaders have all the partitions.")
        for name in RESULTS:
            self._rows.labels(name)
        for name in ("messages", "orphans", "evicted", "procedures", "attributed"):
            self._quality.labels(name)

    def run(self, once: bool = False) -> None:
        """Until `stop` is set or, with `once`, until what the topic held at the start is loaded."""
        while not self._stop.is_set():
            try:
                with ExitStack() as connections:
                    self._ledger = Ledger(self._store, self._topic)
                    self._cluster = connections.enter_context(Cluster(self._kafka))
                    self._info = self._cluster.ensure(self._topic)
                    self._reader = connections.enter_context(TopicReader(self._kafka, self._topic))
                    self._follow(once)
                    return
            except OffsetGone:
                self._stop.wait(RETRY_S)
            except (KafkaAway, StoreError) as error:
                if isinstance(error, StoreError) and is_refusal(error):
                    raise
                self._busy.clear()
                self._monitor.waiting(str(error))
                self._stop.wait(RETRY_S)

    def _follow(self, once: bool) -> None:
        goal = ends = self._reader.ends(self._info.partitions)
        #: Where the reader stands. Empty if that is not known.
        self._positions: Offsets = {}
        group = self._commit({}, ends)
        while not self._stop.is_set():
            group = self._commit(self._gather(group, ends), ends)
            ends = self._reader.ends(self._info.partitions)
            for number, position in self._positions.items():
                self._lag.labels(number).set(max(0, ends[number] - position))
            self._monitor.waiting("")
            if once and self._has_loaded(group, goal):
                break
        group = self._ledger.latest()
        while self._name in group.members:
            group = self._ledger.append(self._successor(group, without=[self._name]))

    def _commit(self, readings: dict[int, _Reading], ends: Offsets) -> Group:
        """The commit order. Returns the state of the group, of which this loader is then a member.

        Killed before step 1, nothing has happened. Killed after it, a loader reads the same ranges and
        repeats step 2, and ClickHouse drops from each table and roll-up what it has of that token.
        """
        group = self._ledger.latest()
        while True:
            self._check_topic()
            self._repeat_abandoned(group)
            entry = self._successor(group, without=self._presumed_dead(group, ends))
            batch = self._claim(entry, readings)
            is_news = entry.members.keys() != group.members.keys() or entry.unfinished != group.unfinished
            if self._has_joined and not is_news:
                return group
            entry.members[self._name] = entry.step
            group = self._ledger.append(entry)  # 1. The offset ranges.
            if group.members.get(self._name) == entry.step:
                break
        self._has_joined, self._written = True, set()
        if batch:
            # 2. The rows. The next entry marks them as written, which spares a successor the repeat.
            self._write(batch, [record for number in batch.ranges for record in readings[number].records])
        return group

    def _successor(self, group: Group, without: Sequence[str]) -> Group:
        unfinished = [batch for batch in group.unfinished if batch.number not in self._written]
        members = {self._name: 0} | group.members
        members = {name: step for name, step in members.items() if name not in without}
        return Group(group.step + 1, group.topic_id, dict(group.offsets), unfinished, members)

    def _claim(self, entry: Group, readings: dict[int, _Reading]) -> Batch | None:
        """Adds a batch of the readings that no other loader has overtaken."""
        ranges, notices = {}, []
        if entry.topic_id != self._info.id:
            if entry.offsets:
                reason = "it was deleted and created again, so results that had not been loaded are lost"
                notices.append(Reject(self._topic, "whole topic", reason))
            entry.topic_id, entry.offsets = self._info.id, {}
        for number, reading in readings.items():
            # A partition's first reading is recorded even if empty, so that a later loss in it is noticed.
            is_news = reading.end != reading.after or reading.notices
            if is_news and entry.offsets.get(number) == reading.after:
                ranges[number], entry.offsets[number] = (reading.start, reading.end), reading.end
                notices += reading.notices
        if not ranges and not notices:
            return None
        batch = Batch(entry.step, entry.topic_id, ranges, notices, int(time.time()), self._name)
        entry.unfinished.append(batch)
        return batch

    def _write(self, batch: Batch, records: list[Record]) -> None:
        results = rows_of(records, self._topic)
        results.rejects += batch.notices
        self._store.write(results, token=self._ledger.token(batch), loaded_at=batch.loaded_at)
        self._written.add(batch.number)
        self._count(results)
        self._warn(batch.notices)

    def _presumed_dead(self, group: Group, ends: Offsets) -> list[str]:
        """A wrong guess does no harm: a loader that finds itself left out joins again.

        So a loader that starts leaves out all others, and need not wait for the one that it replaces.
        """
        others = [name for name in group.members if name != self._name]
        if not self._has_joined:
            return others
        now, busy = time.monotonic(), {}
        for name in others:
            share = group.share(name, self._info.partitions)
            if any(batch.owner == name for batch in group.unfinished) or any(
                group.offsets.get(number, 0) < ends[number] for number in share
            ):
                step, since = self._busy.get(name, (0, now))
                busy[name] = (group.members[name], since if step == group.members[name] else now)
        self._busy = busy
        return [name for name, (_, since) in busy.items() if now - since > TAKEOVER_S + _batch_seconds(group)]

    def _repeat_abandoned(self, group: Group) -> None:
        for batch in group.unfinished:
            is_in_hand = batch.owner != self._name and batch.owner in group.members
            if batch.number in self._written or (is_in_hand and group.step - batch.number < MOST_AHEAD):
                continue
            self._positions = {}
            ranges = {number: span for number, span in batch.ranges.items() if span[0] < span[1]}
            records: list[Record] = []
            is_whole = not ranges
            if ranges and batch.topic_id == self._info.id:
                firsts, ends = self._reader.beginnings(list(ranges)), self._reader.ends(list(ranges))
                is_whole = all(firsts[n] <= start and end <= ends[n] for n, (start, end) in ranges.items())
                records = list(self._reader.read(ranges))
            if not is_whole:
                reason = "it was cut short, and the topic has lost part of it"
                notice = Reject(self._topic, f"batch {batch.number}", reason)
                token = f"{self._ledger.token(batch)}:lost"
                self._store.write(Results(rejects=[notice]), token=token, loaded_at=batch.loaded_at)
                self._warn([notice])
            self._write(batch, records)

    def _check_topic(self) -> None:
        """Offsets mean nothing in a topic that was created anew meanwhile."""
        if self._cluster.describe(self._topic) != self._info:
            raise OffsetGone(f"{self._topic} was deleted, or has other partitions")

    def _gather(self, group: Group, ends: Offsets) -> dict[int, _Reading]:
        share = self._take_share(group)
        if not share:
            self._stop.wait(BATCH_S)
            return {}
        readings = self._seek(group, share)
        size, began = 0, time.monotonic()
        while size < BATCH_BYTES:
            is_behind = any(offset < ends[number] for number, offset in self._reader.positions().items())
            left = began + max(_batch_seconds(group), BACKLOG_BATCH_S if is_behind else 0) - time.monotonic()
            if left <= 0:
                break
            for record in self._reader.poll(min(left, _POLL_S)):
                readings[record.partition].records.append(record)
                size += len(record.value or b"")
        self._positions = self._reader.positions()
        for number, reading in readings.items():
            reading.end = self._positions[number]
        return readings

    def _take_share(self, group: Group) -> Sequence[int]:
        share = group.share(self._name, self._info.partitions)
        if share != self._share:
            if self._share is not None:
                listed = ", ".join(map(str, share)) or "none"
                self._monitor.say(
                    f"loaders of {self._topic}: {len(group.members)}; partitions here: {listed}"
                )
            self._share, self._positions = share, {}
            self._lag.clear()
            self._partitions.set(len(share))
            self._standby.set(not share)
        return share

    def _seek(self, group: Group, share: Sequence[int]) -> dict[int, _Reading]:
        """Where to go on in each partition, and what is wrong if that is not where its last batch ended."""
        offsets = group.offsets if group.topic_id == self._info.id else {}
        if self._positions and self._positions.items() <= offsets.items():
            return {number: _Reading(at, at) for number, at in self._positions.items()}
        firsts, ends = self._reader.beginnings(share), log_ends(self._kafka, self._topic, share)
        readings = {}
        for number in share:
            wanted, first, end = offsets.get(number, firsts[number]), firsts[number], ends[number]
            reading = readings[number] = _Reading(offsets.get(number), min(max(wanted, first), end))
            if wanted < first:
                place = f"partition {number}, offsets {wanted} to {first - 1}"
                reason = "Kafka deleted these results before they were loaded"
                reading.notices.append(Reject(self._topic, place, reason))
            elif wanted > end:
                place = f"partition {number}, offsets {end} to {wanted - 1}"
                reason = "Kafka has lost these results since they were loaded; rows may be missing or doubled"
                reading.notices.append(Reject(self._topic, place, reason))
        self._reader.seek({number: reading.start for number, reading in readings.items()})
        return readings

    def _has_loaded(self, group: Group, goal: Offsets) -> bool:
        reached = {number: group.offsets.get(number, 0) for number in goal}
        for batch in group.unfinished:
            if batch.number not in self._written and batch.topic_id == self._info.id:
                reached |= {
                    number: min(start, reached[number]) for number, (start, _) in batch.ranges.items()
                }
        return all(reached[number] >= end for number, end in goal.items())

    def _warn(self, notices: list[Reject]) -> None:
        for notice in notices:
            self._gaps.inc()
            self._monitor.say(f"warning: {self._topic}, {notice.place}: {notice.reason}")

    def _count(self, results: Results) -> None:
        for name in RESULTS:
            self._rows.labels(name).inc(len(getattr(results, name)))
        for quality in results.quality:
            self._quality.labels(quality.name).inc(max(0, quality.count))
        if results.clocks:
            self._newest.set(max(results.clocks.values()) / 1e6)


def _batch_seconds(group: Group) -> float:
    return BATCH_S * max(1, len(group.members) / 2)
