"""The one stateful operator: records of the events topic in, records for Kafka out."""

import gc
import logging
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from pyflink.common import Row, Types
from pyflink.datastream import KeyedProcessFunction, TimeDomain
from pyflink.datastream.state import ListStateDescriptor

from jobs.flink import brokers, intake
from jobs.flink.journal import Arrival, Journal
from jobs.flink.metrics import COUNTERS, GAUGES, GROUP
from jobs.flink.outputs import Output, encode_results
from jobs.flink.pool import Pool
from jobs.flink.spec import JobSpec
from pipeline.core import GC_THRESHOLDS
from pipeline.records import Reject, Results

log = logging.getLogger(__name__)

BYTES = Types.PRIMITIVE_ARRAY(Types.BYTE())
OUTPUT = Types.ROW_NAMED(
    ["topic", "record_key", "record_value", "headers"],
    [Types.STRING(), BYTES, BYTES, Types.MAP(Types.STRING(), BYTES)],
)

#: Small records are gathered into one step, of this many events or this long.
STEP_EVENTS = 500
STEP_MS = 250

#: The longest time between two rounds of upkeep, and so the longest that an IMSI stays in the state.
UPKEEP_SECONDS = 300

#: The job has no watermarks but the last one, which Flink sends when it drains the job for a savepoint.
_DRAINED = 2**63 - 2


@dataclass
class _Hosted:
    pool: Pool
    #: When the timers already set will fire, in milliseconds of wall time.
    step_due: int = 0
    upkeep_due: int = 0


class KpiOperator(KeyedProcessFunction):  # type: ignore[misc]
    def __init__(self, spec: JobSpec) -> None:
        self._spec = spec

    def open(self, runtime_context: Any) -> None:
        gc.set_threshold(*GC_THRESHOLDS)
        self._state = runtime_context.get_list_state(ListStateDescriptor("journal", BYTES))
        self._hosted: dict[bytes, _Hosted] = {}
        self._topics = self._spec.topics
        self._upkeep_seconds = min(UPKEEP_SECONDS, self._spec.silence / 4)
        self._broker_answered = (False, 0.0)
        self._gauges: Counter[str] = Counter()
        self._gauges_due = 0.0
        group = runtime_context.get_metrics_group().add_group(GROUP)
        self._counters = {name: group.counter(name) for name in COUNTERS}
        for name in GAUGES:
            group.gauge(name, partial(self._gauge, name))

    def process_element(self, value: Row, ctx: Any) -> Iterator[Row]:
        key = ctx.get_current_key().encode("latin-1")
        partition, offset, payload = value
        usable, events, dead_letters = intake.sort(key, partition, offset, payload)
        if dead_letters:
            yield from self._send(key, Output(dead_letters=dead_letters))
        if not events:
            return
        hosted = self._hosted.get(key)
        if hosted is None:
            hosted = self._load(key, ctx.timer_service())
            yield from self._send(key, hosted.pool.take_output())
        hosted.pool.accept(Arrival(partition, offset, usable), events)
        if hosted.pool.waiting >= STEP_EVENTS:
            hosted.pool.step()
            yield from self._send(key, hosted.pool.take_output())
        elif not hosted.step_due:
            hosted.step_due = _now() + STEP_MS
            ctx.timer_service().register_processing_time_timer(hosted.step_due)

    def on_timer(self, timestamp: int, ctx: Any) -> Iterator[Row]:
        key, timers = ctx.get_current_key().encode("latin-1"), ctx.timer_service()
        hosted = self._hosted.get(key) or self._load(key, timers)
        hosted.step_due = 0
        hosted.pool.step()
        if ctx.time_domain() == TimeDomain.EVENT_TIME:
            hosted.pool.compact()
        elif timestamp >= hosted.upkeep_due:
            self._keep_up(key, hosted, timers)
        yield from self._send(key, hosted.pool.take_output())

    def _load(self, key: bytes, timers: Any) -> _Hosted:
        pool = Pool(key.decode(), Journal(self._state), self._spec.settings, self._spec.key)
        pool.restore(pool.journal.read())
        hosted = self._hosted[key] = _Hosted(pool)
        timers.register_event_time_timer(_DRAINED)
        self._plan_upkeep(hosted, timers)
        return hosted

    def _plan_upkeep(self, hosted: _Hosted, timers: Any) -> None:
        hosted.upkeep_due = _now() + int(self._upkeep_seconds * 1000)
        timers.register_processing_time_timer(hosted.upkeep_due)

    def _keep_up(self, key: bytes, hosted: _Hosted, timers: Any) -> None:
        pool = hosted.pool
        # While the broker is away, every source looks silent.
        if not pool.has_quiet_sources() or self._broker_answers():
            pool.pass_time(self._upkeep_seconds, self._spec.silence)
        if pool.is_spent():
            pool.journal.clear()
            timers.delete_event_time_timer(_DRAINED)
            del self._hosted[key]
        else:
            pool.compact()
            self._plan_upkeep(hosted, timers)

    def _broker_answers(self) -> bool:
        """Asks once for all the pools of a round."""
        answered, valid_until = self._broker_answered
        if time.monotonic() >= valid_until:
            answered = brokers.events_can_arrive(self._spec.kafka)
            self._broker_answered = (answered, time.monotonic() + self._upkeep_seconds)
        return answered

    def _send(self, key: bytes, output: Output) -> Iterator[Row]:
        topics = self._topics
        rejects = [letter.reject(topics.events) for letter in output.dead_letters]
        for warning in output.warnings:
            log.warning("Pool %s: %s", key.decode(), warning)
            rejects.append(Reject(topics.events, f"pool {key.decode()}", warning))
        for letter in output.dead_letters:
            facts = {"reason": letter.full_reason, "partition": letter.partition, "offset": letter.offset}
            headers = {name: str(fact).encode(errors="replace") for name, fact in facts.items()}
            yield Row(topics.dead_letter, key or None, letter.kept_value, headers)
        if rejects:
            # The key of an unusable record may be anything, an IMSI included.
            for value in encode_results(Results(rejects=rejects), topics.events):
                yield Row(topics.results, b"", value, None)
        counts = Counter(events=output.events, rejects=len(rejects))
        for results in output.results:
            for quality in results.quality:
                counts[quality.name] += quality.count
            for value in encode_results(results, topics.events):
                yield Row(topics.results, key, value, None)
        for name, counter in self._counters.items():
            counter.inc(counts[name])

    def _gauge(self, name: str) -> int:
        """Flink asks several times a second. Counting a large state gets 1 % of the time at most."""
        if (began := time.monotonic()) >= self._gauges_due:
            self._gauges = Counter(pools=len(self._hosted))
            for hosted in self._hosted.values():
                self._gauges.update(hosted.pool.gauges())
            self._gauges_due = began + 100 * (time.monotonic() - began)
        return self._gauges[name]


def _now() -> int:
    return time.time_ns() // 1_000_000
