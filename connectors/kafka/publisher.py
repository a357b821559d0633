"""Publishes events in order and once each, and holds its caller back while the broker is away."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from math import inf
from typing import Any, Self, TypeVar

import msgspec

from connectors.kafka.cluster import CONNECT_MS, KafkaAway, translate, translated_errors, wait_for_topics
from connectors.kafka.reader import Offsets, TopicReader, log_ends
from connectors.kafka.settings import KafkaSettings
from pipeline.errors import CellwatchError
from pipeline.events import Event
from pipeline.records import Reject, Results

RECORD_EVENTS = 1000
#: Before compression. A broker takes 1 MiB by default.
RECORD_BYTES = 900 << 10
#: How much may be sent and not yet acknowledged.
WINDOW_BYTES = 16 << 20

#: Its value is `<label>:<n>`: with this record, the label has come to its nth event under this key.
#: A record has one for each label among its events.
POSITION_HEADER = "cellwatch-position"

#: A label, and the number of an event among those of that label and pool, from 1.
Position = tuple[str, int]

T = TypeVar("T")

_PATIENCE_S = 5
_encode_lines = msgspec.json.Encoder().encode_lines


def by_pool(events: Sequence[Event]) -> dict[str, list[Event]]:
    pools = defaultdict(list)
    for event in events:
        pools[event.pool or event.source].append(event)
    return pools


def _fitting(items: Sequence[Any], encode: Callable[[Any], bytes]) -> Iterator[tuple[int, bytes]]:
    """Values that a broker takes, each with its number of items."""
    for start in range(0, len(items), RECORD_EVENTS):
        some = items[start : start + RECORD_EVENTS]
        value = encode(some)
        if len(value) <= RECORD_BYTES or len(some) == 1:
            yield len(some), value
        else:
            yield from _fitting(some[: len(some) // 2], encode)
            yield from _fitting(some[len(some) // 2 :], encode)


class Publisher:
    """For one thread. Leaving a `with` block without an exception flushes it.

    While the broker is away, `waiting` is called with the reason every second or so, and may raise to give
    up. It is called with "" when the broker is back.
    """

    def __init__(self, settings: KafkaSettings, waiting: Callable[[str], None] = lambda why: None) -> None:
        self._settings = settings
        self._waiting = waiting
        self._unacknowledged: deque[tuple[Any, int, float]] = deque()
        self.unacknowledged_bytes = 0
        topics = settings.topics
        #: The events topic.
        self.topic = wait_for_topics(settings, topics.events, topics.results, waiting=waiting)[topics.events]
        #: In the events topic, whatever has yet to be acknowledged will lie at or after these offsets.
        self.floors: Offsets = self._patiently(
            lambda: log_ends(settings, topics.events, self.topic.partitions)
        )
        self._producer = self._patiently(self._connect)
        waiting("")

    def _connect(self) -> Any:
        from kafka import KafkaProducer

        return KafkaProducer(
            **self._settings.client_arguments(),
            enable_idempotence=True,
            acks="all",
            # After a delivery timeout, the client drops the batch and goes on with the next.
            delivery_timeout_ms=inf,
            compression_type="zstd",
            linger_ms=5,
            batch_size=256 << 10,
            allow_auto_create_topics=False,
            bootstrap_timeout_ms=CONNECT_MS,
            max_block_ms=CONNECT_MS,
            metrics_enabled=False,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            if kind is None:
                self.flush()
        finally:
            self.close()

    def publish(self, events: Sequence[Event]) -> None:
        for pool, some in by_pool(events).items():
            self.publish_pool(pool, some)

    def publish_pool(self, pool: str, events: Sequence[Event], positions: Sequence[Position] = ()) -> None:
        """With a position for each event, the records say how far each label has come."""
        end = 0
        for count, value in _fitting(events, _encode_lines):
            start, end = end, end + count
            if len(value) > RECORD_BYTES:
                reason = f"the event has {len(value)} bytes; a Kafka record holds {RECORD_BYTES}"
                self.reject([Reject(self._settings.topics.events, f"pool {pool}", reason)])
                continue
            latest = dict(positions[start:end])
            headers = [(POSITION_HEADER, f"{label}:{number}".encode()) for label, number in latest.items()]
            self._send(self._settings.topics.events, pool.encode(), value, headers)

    def positions(self, label: str, pools: Iterable[str], floors: Offsets) -> dict[str, int]:
        """How far an earlier publisher got with a label after it had these `floors`, by the topic itself."""
        from kafka.partitioner import murmur2

        # The rule by which Kafka's clients place a key.
        partitions = {(murmur2(pool.encode()) & 0x7FFFFFFF) % len(floors) for pool in pools}
        ranges = {number: (floors[number], self.floors[number]) for number in partitions}

        def scan() -> dict[str, int]:
            found = {}
            with TopicReader(self._settings, self._settings.topics.events, committed=False) as reader:
                for record in reader.read(ranges):
                    for header, value in record.headers:
                        name, _, count = (value or b"").partition(b":")
                        if header == POSITION_HEADER and name == label.encode() and record.key:
                            found[record.key.decode()] = int(count)
            return found

        return self._patiently(scan) if ranges else {}

    def reject(self, rejects: Sequence[Reject]) -> None:
        for _, value in _fitting(rejects, lambda some: msgspec.json.encode(Results(rejects=list(some)))):
            self._send(self._settings.topics.results, b"", value, [])

    def flush(self) -> None:
        """Returns when the broker has acknowledged everything."""
        self._settle(0)

    def check(self) -> None:
        """Takes note of acknowledgements and failures. It waits only if one is overdue."""
        self._settle(WINDOW_BYTES)

    def close(self) -> None:
        """Drops what has not been acknowledged."""
        from kafka.errors import KafkaTimeoutError

        try:
            self._producer.close(timeout=0 if self._unacknowledged else 5)
        except KafkaTimeoutError:
            # `close` gives up before it ends its thread, which would deliver the records after all.
            self._producer._sender.force_close()

    def _send(self, topic: str, key: bytes, value: bytes, headers: list[tuple[str, bytes]]) -> None:
        self.check()
        # `send` times out only while it waits for metadata, before it has taken the record.
        future = self._patiently(lambda: self._producer.send(topic, value, key, headers))
        self._unacknowledged.append((future, len(value), time.monotonic()))
        self.unacknowledged_bytes += len(value)

    def _patiently(self, action: Callable[[], T]) -> T:
        while True:
            try:
                with translated_errors(self._settings):
                    return action()
            except KafkaAway as away:
                self._waiting(str(away))
                time.sleep(0.5)

    def _settle(self, allowed_bytes: int) -> None:
        """kafka-python buffers without limit, so the limit is here."""
        from kafka.errors import KafkaError

        while self._unacknowledged:
            future, size, sent_at = self._unacknowledged[0]
            overdue = time.monotonic() - sent_at > _PATIENCE_S
            if not future.is_done:
                if self.unacknowledged_bytes <= allowed_bytes and not overdue:
                    return
                if overdue:
                    self._waiting(f"Kafka at {self._settings.servers} does not acknowledge records")
                try:
                    future.get(timeout=1)
                except KafkaError:
                    continue
            if future.failed():
                raise CellwatchError(
                    f"a record was not accepted: {translate(self._settings, future.exception)}"
                )
            if future.value.topic == self._settings.topics.events and future.value.offset >= 0:
                self.floors[future.value.partition] = future.value.offset + 1
            self._unacknowledged.popleft()
            self.unacknowledged_bytes -= size
            self._waiting("")
