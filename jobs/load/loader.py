"""Moves the results topic into a store, exactly once in effect."""

import secrets
import threading
import time
from contextlib import ExitStack

from connectors.kafka.cluster import Cluster, KafkaAway, TopicInfo
from connectors.kafka.reader import OffsetGone, Offsets, Record, TopicReader, log_ends
from connectors.kafka.settings import KafkaSettings
from connectors.metrics import Monitor
from connectors.store import Store, StoreError
from connectors.store.tables import RESULTS
from jobs.load.batches import Batch, Batches
from jobs.load.rows import rows_of
from pipeline.records import Reject, Results

#: ClickHouse prefers few, large inserts: a batch gathers for this long, unless it fills sooner.
BATCH_S = 1.0
BATCH_BYTES = 32 << 20
#: A loader that is behind gathers longer, since each batch has a fixed cost.
BACKLOG_BATCH_S = 10.0

#: A loader that has lost a batch to another takes over when that one has done nothing for this long.
TAKEOVER_S = 10.0
RETRY_S = 1.0
_POLL_S = 0.2

#: Waiting does not mend these.
_REFUSALS = frozenset(
    {"ACCESS_DENIED", "CLUSTER_DOESNT_EXIST", "AUTHENTICATION_FAILED", "READONLY", "REQUIRED_PASSWORD"}
)


def is_refusal(error: StoreError) -> bool:
    return error.name in _REFUSALS or "certificate verify failed" in str(error)


class Loader:
    """`run` may have a thread of its own, while other threads query the same store."""

    def __init__(self, kafka: KafkaSettings, store: Store, monitor: Monitor, stop: threading.Event) -> None:
        self._kafka = kafka
        self._topic = kafka.topics.results
        self._store = store
        self._monitor = monitor
        self._stop = stop
        self._owner = secrets.token_hex(8)
        self._rows = monitor.counter("rows", "Rows written, by kind. `rejects` is one.", "kind")
        self._quality = monitor.counter("quality", "The counts of the view data_quality.", "name")
        self._gaps = monitor.counter("gaps", "Times that the topic did not hold what was to be read next.")
        self._lag = monitor.gauge("lag_records", "Committed offsets not yet loaded.", "partition")
        self._newest = monitor.gauge("event_time_seconds", "The latest source clock of the last batch.")
        self._standby = monitor.gauge("standby", "1 while another loader does the work.")
        for name in RESULTS:
            self._rows.labels(name)
        for name in ("messages", "orphans", "evicted", "procedures", "attributed"):
            self._quality.labels(name)

    def run(self, once: bool = False) -> None:
        """Until `stop` is set or, with `once`, until what the topic held at the start is loaded."""
        while not self._stop.is_set():
            try:
                with ExitStack() as connections:
                    self._batches = Batches(self._store, self._topic)
                    self._cluster = connections.enter_context(Cluster(self._kafka))
                    topic = self._cluster.ensure(self._topic)
                    self._reader = connections.enter_context(TopicReader(self._kafka, self._topic))
                    if self._follow(topic, once):
                        return
            except OffsetGone:
                self._stop.wait(RETRY_S)
            except (KafkaAway, StoreError) as error:
                if isinstance(error, StoreError) and is_refusal(error):
                    raise
                self._monitor.waiting(str(error))
                self._stop.wait(RETRY_S)

    def _commit(self, batch: Batch, records: list[Record]) -> Batch | None:
        """The commit order. None if another loader has claimed the batch's number.

        Killed before step 1, nothing has happened. Killed after it, `_recover` reads the same ranges and
        repeats steps 2 and 3, and ClickHouse drops from each table and roll-up what it has of that token.
        """
        if not self._batches.claim(batch):  # 1. The offset ranges.
            return None
        return self._write(batch, records)

    def _write(self, batch: Batch, records: list[Record]) -> Batch:
        results = rows_of(records, self._topic)
        results.rejects += batch.notices
        self._store.write(
            results, token=self._batches.token(batch), loaded_at=batch.loaded_at
        )  # 2. The rows.
        finished = self._batches.finish(batch)  # 3. The mark that spares the next start a repeat.
        self._count(results)
        return finished

    def _recover(self, topic: TopicInfo) -> Batch:
        last = self._batches.latest()
        if last.done:
            return last
        ranges = {number: span for number, span in last.ranges.items() if span[0] < span[1]}
        records: list[Record] = []
        is_whole = not ranges
        if ranges and last.topic_id == topic.id:
            beginnings, ends = self._reader.beginnings(list(ranges)), self._reader.ends(list(ranges))
            is_whole = all(beginnings[n] <= start and end <= ends[n] for n, (start, end) in ranges.items())
            records = list(self._reader.read(ranges))
        if not is_whole:
            notice = self._notice(
                f"batch {last.number}", "it was cut short, and the topic has lost part of it"
            )
            token = f"{self._batches.token(last)}:lost"
            self._store.write(Results(rejects=[notice]), token=token, loaded_at=last.loaded_at)
        return self._write(last, records)

    def _follow(self, topic: TopicInfo, once: bool) -> bool:
        """True when the work is done; False when it must begin again from what the store says."""
        last = self._recover(topic)
        goal = ends = self._reader.ends(topic.partitions)
        starts, notices = self._starts(last, topic)
        self._reader.seek(starts)
        while not self._stop.is_set():
            records = self._gather(ends)
            positions = self._reader.positions()
            # Offsets mean nothing in a topic that was created anew meanwhile.
            if self._cluster.describe(self._topic) != topic:
                return False
            if positions != starts or notices:
                ranges = {number: (start, positions[number]) for number, start in starts.items()}
                batch = Batch(
                    last.number + 1, topic.id, ranges, notices, int(time.time()), self._owner, False
                )
                finished = self._commit(batch, records)
                if finished is None:
                    self._stand_by(once)
                    return False
                last, starts, notices = finished, positions, []
            ends = self._reader.ends(topic.partitions)
            for number, end in ends.items():
                self._lag.labels(number).set(max(0, end - starts[number]))
            self._monitor.waiting("")
            if once and all(starts[number] >= end for number, end in goal.items()):
                break
        return True

    def _gather(self, ends: Offsets) -> list[Record]:
        records: list[Record] = []
        size, began = 0, time.monotonic()
        while size < BATCH_BYTES:
            is_behind = any(offset < ends[number] for number, offset in self._reader.positions().items())
            left = began + (BACKLOG_BATCH_S if is_behind else BATCH_S) - time.monotonic()
            if left <= 0:
                break
            polled = self._reader.poll(min(left, _POLL_S))
            records += polled
            size += sum(len(record.value or b"") for record in polled)
        return records

    def _starts(self, last: Batch, topic: TopicInfo) -> tuple[Offsets, list[Reject]]:
        """Where to go on in each partition, and what is wrong if that is not where the last batch ended."""
        starts = self._reader.beginnings(topic.partitions)
        if not last.number:
            return starts, []
        if last.topic_id != topic.id:
            reason = "it was deleted and created again, so results that had not been loaded are lost"
            return starts, [self._notice("whole topic", reason)]
        notices = []
        ends = log_ends(self._kafka, self._topic, topic.partitions)
        for number, wanted in last.ends.items():
            if wanted < starts[number]:
                place = f"partition {number}, offsets {wanted} to {starts[number] - 1}"
                notices.append(self._notice(place, "Kafka deleted these results before they were loaded"))
            elif wanted > ends[number]:
                place = f"partition {number}, offsets {ends[number]} to {wanted - 1}"
                reason = "Kafka has lost these results since they were loaded; rows may be missing or doubled"
                notices.append(self._notice(place, reason))
                starts[number] = ends[number]
            else:
                starts[number] = wanted
        return starts, notices

    def _notice(self, place: str, reason: str) -> Reject:
        self._gaps.inc()
        self._monitor.say(f"warning: {self._topic}, {place}: {reason}")
        return Reject(self._topic, place, reason)

    def _stand_by(self, once: bool) -> None:
        self._monitor.say(f"another loader is loading {self._topic} into this store; standing by")
        self._monitor.waiting("")
        self._lag.clear()
        self._standby.set(1)
        try:
            before = self._batches.latest()
            while not self._stop.wait(RETRY_S if once else TAKEOVER_S):
                before, earlier = self._batches.latest(), before
                if before == earlier:
                    return
        finally:
            self._standby.set(0)

    def _count(self, results: Results) -> None:
        for name in RESULTS:
            self._rows.labels(name).inc(len(getattr(results, name)))
        for quality in results.quality:
            self._quality.labels(quality.name).inc(max(0, quality.count))
        if results.clocks:
            self._newest.set(max(results.clocks.values()) / 1e6)
