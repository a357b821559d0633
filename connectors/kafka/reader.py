"""Reads the committed records of one topic by offset, in no consumer group."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

from connectors.kafka.cluster import ANSWER_MS, CONNECT_MS, KafkaAway, translated_errors
from connectors.kafka.settings import KafkaSettings

#: By partition.
Offsets = dict[int, int]


class OffsetGone(KafkaAway):
    """The partition does not hold the offset asked for."""


@dataclass(frozen=True, slots=True)
class Record:
    partition: int
    offset: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes]]


class TopicReader:
    def __init__(self, settings: KafkaSettings, topic: str, *, committed: bool = True) -> None:
        from kafka import KafkaConsumer, TopicPartition

        self._settings = settings
        self._topic = topic
        self._partition = partial(TopicPartition, topic)
        with translated_errors(settings):
            self._consumer = KafkaConsumer(
                **settings.client_arguments(),
                isolation_level="read_committed" if committed else "read_uncommitted",
                enable_auto_commit=False,
                auto_offset_reset="none",
                allow_auto_create_topics=False,
                fetch_max_wait_ms=200,
                fetch_max_bytes=8 << 20,
                bootstrap_timeout_ms=CONNECT_MS,
                request_timeout_ms=ANSWER_MS,
                metrics_enabled=False,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1000)

    def beginnings(self, partitions: Sequence[int]) -> Offsets:
        with translated_errors(self._settings):
            found = self._consumer.beginning_offsets([*map(self._partition, partitions)], ANSWER_MS)
        return {each.partition: offset for each, offset in found.items()}

    def ends(self, partitions: Sequence[int]) -> Offsets:
        """For a reader of committed records, an open transaction marks the end."""
        with translated_errors(self._settings):
            found = self._consumer.end_offsets([*map(self._partition, partitions)], ANSWER_MS)
        return {each.partition: offset for each, offset in found.items()}

    def seek(self, offsets: Mapping[int, int]) -> None:
        """From now on, reads these partitions and no others."""
        self._consumer.assign([*map(self._partition, offsets)])
        for number, offset in offsets.items():
            self._consumer.seek(self._partition(number), offset)

    def positions(self) -> Offsets:
        """Past what `poll` has given, and past the markers and aborted records that follow it."""
        with translated_errors(self._settings):
            assigned = self._consumer.assignment()
            return {each.partition: self._consumer.position(each, ANSWER_MS) for each in assigned}

    def poll(self, seconds: float) -> list[Record]:
        from kafka.errors import LogTruncationError, OffsetOutOfRangeError

        with translated_errors(self._settings):
            try:
                polled = self._consumer.poll(timeout_ms=seconds * 1000, max_records=32)
            except (OffsetOutOfRangeError, LogTruncationError):
                raise OffsetGone(f"{self._topic} no longer holds the offset to be read") from None
        return [
            Record(each.partition, each.offset, each.key, each.value, each.headers)
            for records in polled.values()
            for each in records
        ]

    def read(self, ranges: Mapping[int, tuple[int, int]]) -> Iterator[Record]:
        """What the topic still holds of each partition's range, start included and end not, in order."""
        partitions = sorted(ranges)
        beginnings, ends = self.beginnings(partitions), self.ends(partitions)
        for number in partitions:
            position, end = max(ranges[number][0], beginnings[number]), min(ranges[number][1], ends[number])
            self.seek({number: position})
            moved_at = time.monotonic()
            while position < end:
                yield from (record for record in self.poll(0.1) if record.offset < end)
                if (reached := self.positions()[number]) > position:
                    position, moved_at = reached, time.monotonic()
                elif time.monotonic() - moved_at > ANSWER_MS / 1000:
                    raise KafkaAway(f"Kafka at {self._settings.servers} does not deliver {self._topic}")


def log_ends(settings: KafkaSettings, topic: str, partitions: Sequence[int]) -> Offsets:
    """Open transactions included."""
    with TopicReader(settings, topic, committed=False) as reader:
        return reader.ends(partitions)
