"""The job's two keyed operators: records of the events topic to slots, and slots to records for Kafka."""

import gc
import logging
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import msgspec
from pyflink.common import Row, Types
from pyflink.datastream import KeyedProcessFunction, TimeDomain
from pyflink.datastream.state import ListStateDescriptor

from jobs.flink import brokers, intake, keys
from jobs.flink.journal import Journal, packed
from jobs.flink.metrics import GROUP, QUALITY
from jobs.flink.outputs import KafkaRecord, Output, joined, refusals, result_records
from jobs.flink.pool import Pool
from jobs.flink.slot import Slot
from jobs.flink.spec import JobSpec
from pipeline.core import GC_THRESHOLDS

log = logging.getLogger(__name__)

BYTES = Types.PRIMITIVE_ARRAY(Types.BYTE())
#: A slot's key and a packed arrival, or nothing if the slot is to drop its state.
ROUTED = Types.ROW([Types.STRING(), BYTES])
OUTPUT = Types.ROW_NAMED(
    ["topic", "record_key", "record_value", "headers"],
    [Types.STRING(), BYTES, BYTES, Types.MAP(Types.STRING(), BYTES)],
)
#: Under this key, which is no slot's, a router's own records for Kafka pass through the second stage.
_PASSING = ""

#: A router gathers this many events, or for this long. Each step costs every slot a call and a state update.
STEP_EVENTS = 32_000
STEP_MS = 500

#: The longest time between two rounds of upkeep, and so the longest that an IMSI stays in the state.
UPKEEP_SECONDS = 300

#: The job has no watermarks but the last one, which Flink sends when it drains the job for a savepoint.
_DRAINED = 2**63 - 2

_decode_record = msgspec.msgpack.Decoder(KafkaRecord).decode


class _Operator(KeyedProcessFunction):  # type: ignore[misc]
    def __init__(self, spec: JobSpec) -> None:
        self._spec = spec

    def open(self, runtime_context: Any) -> None:
        gc.set_threshold(*GC_THRESHOLDS)

        @cache
        def volume(number: int) -> Any:
            name = f"journal-{number}" if number else "journal"
            return runtime_context.get_list_state(ListStateDescriptor(name, BYTES))

        self._volume = volume
        self._topics = self._spec.topics
        self._upkeep_seconds = min(UPKEEP_SECONDS, self._spec.silence / 4)
        self._metrics = runtime_context.get_metrics_group().add_group(GROUP)
        self._rejects = self._metrics.counter("rejects")

    def _plan_upkeep(self, timers: Any) -> int:
        due = _now() + int(self._upkeep_seconds * 1000)
        timers.register_processing_time_timer(due)
        return due

    def _refusals(self, key: bytes, output: Output) -> Iterator[KafkaRecord]:
        if output.dead_letters or output.warnings:
            for warning in output.warnings:
                log.warning("Pool %s: %s", key.decode(), warning)
            self._rejects.inc(len(output.dead_letters) + len(output.warnings))
            yield from refusals(self._topics, key, output)


@dataclass
class _HostedPool:
    pool: Pool
    #: When the timers already set will fire, in milliseconds of wall time.
    upkeep_due: int
    step_due: int = 0
    slot_keys: dict[int, str] = field(default_factory=dict)


class RouterOperator(_Operator):
    """Keyed by the key of the Kafka record, which is the pool."""

    def open(self, runtime_context: Any) -> None:
        super().open(runtime_context)
        self._hosted: dict[bytes, _HostedPool] = {}
        self._broker_answered = (False, 0.0)
        self._events = self._metrics.counter("events")
        self._metrics.gauge("pools", lambda: len(self._hosted))

    def process_element(self, value: Row, ctx: Any) -> Iterator[Row]:
        key = ctx.get_current_key().encode("latin-1")
        partition, offset, payload, is_ours = value
        hosted = self._hosted.get(key)
        if hosted is None:
            # A key gets state only once it has proved to be a pool's.
            _, events, dead_letters = intake.sort(key, partition, offset, payload)
            if not events:
                yield from self._pass_on(key, Output(dead_letters=dead_letters))
                return
            hosted = self._load(key, ctx.timer_service())
        hosted.pool.take(partition, offset, payload, is_ours)
        if hosted.pool.waiting >= STEP_EVENTS:
            hosted.pool.step()
        elif not hosted.step_due:
            hosted.step_due = _now() + STEP_MS
            ctx.timer_service().register_processing_time_timer(hosted.step_due)
        yield from self._send(key, hosted)

    def on_timer(self, timestamp: int, ctx: Any) -> Iterator[Row]:
        key, timers = ctx.get_current_key().encode("latin-1"), ctx.timer_service()
        hosted = self._hosted.get(key) or self._load(key, timers)
        hosted.step_due = 0
        hosted.pool.step()
        if ctx.time_domain() == TimeDomain.EVENT_TIME:
            hosted.pool.compact()
        elif timestamp >= hosted.upkeep_due:
            self._keep_up(key, hosted, timers)
        yield from self._send(key, hosted)

    def _load(self, key: bytes, timers: Any) -> _HostedPool:
        pool = Pool(key.decode(), Journal(self._volume), self._spec.settings, self._spec.key)
        pool.restore()
        timers.register_event_time_timer(_DRAINED)
        hosted = self._hosted[key] = _HostedPool(pool, self._plan_upkeep(timers))
        return hosted

    def _keep_up(self, key: bytes, hosted: _HostedPool, timers: Any) -> None:
        pool = hosted.pool
        # While the broker is away, every source looks silent.
        if not pool.has_quiet_sources() or self._broker_answers():
            pool.pass_time(self._upkeep_seconds, self._spec.silence)
        if pool.is_spent():
            pool.drop()
            timers.delete_event_time_timer(_DRAINED)
            del self._hosted[key]
        else:
            pool.compact()
            hosted.upkeep_due = self._plan_upkeep(timers)

    def _broker_answers(self) -> bool:
        """Asks once for all the pools of a round."""
        answered, valid_until = self._broker_answered
        if time.monotonic() >= valid_until:
            answered = brokers.events_can_arrive(self._spec.kafka)
            self._broker_answered = (answered, time.monotonic() + self._upkeep_seconds)
        return answered

    def _send(self, key: bytes, hosted: _HostedPool) -> Iterator[Row]:
        output = hosted.pool.take_output()
        yield from self._pass_on(key, output)
        for slot, arrivals in output.routed.items():
            if slot not in hosted.slot_keys:
                hosted.slot_keys[slot] = keys.slot_key(hosted.pool.name, slot)
            for arrival in arrivals:
                yield Row(hosted.slot_keys[slot], packed(arrival) if arrival else b"")
        if output.events:
            self._events.inc(output.events)

    def _pass_on(self, key: bytes, output: Output) -> Iterator[Row]:
        for record in self._refusals(key, output):
            yield Row(_PASSING, msgspec.msgpack.encode(record))


@dataclass
class _HostedSlot:
    slot: Slot
    rows_key: bytes
    #: When the journal is next compacted, in milliseconds of wall time. 0 while it holds no input.
    upkeep_due: int = 0


class ShardOperator(_Operator):
    """Keyed by `keys.slot_key`."""

    def open(self, runtime_context: Any) -> None:
        super().open(runtime_context)
        self._hosted: dict[str, _HostedSlot] = {}
        self._gauges: Counter[str] = Counter()
        self._gauges_due = 0.0
        self._quality = {name: self._metrics.counter(name) for name in QUALITY}
        self._metrics.gauge("slots", lambda: len(self._hosted))
        for name in ("contexts", "subscribers"):
            self._metrics.gauge(name, partial(self._gauge, name))

    def process_element(self, value: bytes, ctx: Any) -> Iterator[Row]:
        key, timers = ctx.get_current_key(), ctx.timer_service()
        if key == _PASSING:
            yield Row(*_decode_record(value))
            return
        hosted = self._hosted.get(key) or self._load(key)
        if value:
            hosted.slot.take(value)
            if not hosted.upkeep_due:
                hosted.upkeep_due = self._plan_upkeep(timers)
                timers.register_event_time_timer(_DRAINED)
        else:
            hosted.slot.journal.clear()
            timers.delete_event_time_timer(_DRAINED)
            del self._hosted[key]
        yield from self._send(hosted)

    def on_timer(self, timestamp: int, ctx: Any) -> Iterator[Row]:
        key = ctx.get_current_key()
        if key in self._hosted or any(self._volume(0).get()):
            hosted = self._hosted.get(key) or self._load(key)
            hosted.slot.compact()
            if timestamp >= hosted.upkeep_due:
                hosted.upkeep_due = 0
            yield from self._send(hosted)

    def _load(self, key: str) -> _HostedSlot:
        pool, number = keys.slot_of(key)
        slot = Slot(pool, number, Journal(self._volume), self._spec.settings, self._spec.key)
        slot.restore()
        hosted = self._hosted[key] = _HostedSlot(slot, keys.rows_key(pool, number))
        return hosted

    def _send(self, hosted: _HostedSlot) -> Iterator[Row]:
        output, pool = hosted.slot.take_output(), hosted.slot.pool.encode()
        for results in output.results:
            for quality in results.quality:
                if counter := self._quality.get(quality.name):
                    counter.inc(quality.count)
        for record in self._refusals(pool, output):
            yield Row(*record)
        for record in result_records(self._topics, pool, hosted.rows_key, joined(output.results)):
            yield Row(*record)

    def _gauge(self, name: str) -> int:
        """Flink asks several times a second. Counting a large state gets 1 % of the time at most."""
        if (began := time.monotonic()) >= self._gauges_due:
            self._gauges = Counter()
            for hosted in list(self._hosted.values()):
                self._gauges.update(hosted.slot.gauges())
            self._gauges_due = began + 100 * (time.monotonic() - began)
        return self._gauges[name]


def _now() -> int:
    return time.time_ns() // 1_000_000
