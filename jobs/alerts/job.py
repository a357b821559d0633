"""The whole of `cellwatch job alerts`."""

import asyncio
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from connectors.config import Config
from connectors.kafka.cluster import ANSWER_MS, CONNECT_MS, Cluster, KafkaAway, TopicInfo, translated_errors
from connectors.kafka.reader import TopicReader
from connectors.kafka.settings import KafkaSettings
from connectors.metrics import Monitor
from connectors.notify.outbox import Outbox
from connectors.notify.post import NotDelivered
from connectors.notify.receivers import receivers
from jobs.alerts.app import FaustStopped, consume, group_of
from jobs.alerts.host import Host
from jobs.alerts.topic_monitor import TopicMonitor
from jobs.common.stopping import stop_on_signals
from pipeline.errors import CellwatchError
from pipeline.records import Alert, Results

_RETRY_S = 1
_LAST_DELIVERIES_S = 3


class ResultsTopic:
    """Takes every record to the loader. One that is sent twice changes nothing."""

    name = "results"

    def __init__(self, kafka: KafkaSettings) -> None:
        self._kafka = kafka
        self._producer: Any = None

    def send(self, alert: Alert) -> None:
        from kafka import KafkaProducer

        kafka, value = self._kafka, msgspec.json.encode(Results(alerts=[alert]))
        try:
            with translated_errors(kafka):
                self._producer = self._producer or KafkaProducer(
                    **kafka.client_arguments(),
                    acks="all",
                    allow_auto_create_topics=False,
                    bootstrap_timeout_ms=CONNECT_MS,
                    max_block_ms=CONNECT_MS,
                    metrics_enabled=False,
                )
                self._producer.send(kafka.topics.results, value, alert.alert_id.encode()).get(
                    ANSWER_MS / 1000
                )
        except CellwatchError as error:
            raise NotDelivered(str(error)) from None

    def close(self) -> None:
        if self._producer:
            with suppress(CellwatchError), translated_errors(self._kafka):
                self._producer.close(timeout=1)


def run(kafka: KafkaSettings, config: Config, folder: Path, metrics: str | None = None) -> None:
    monitor, stop, archive = Monitor("alerts"), threading.Event(), ResultsTopic(kafka)
    people = receivers(config.alerts)
    folder.mkdir(parents=True, exist_ok=True)
    with (
        monitor.serving(metrics),
        stop_on_signals(stop),
        Outbox(folder / "alerts.db", people, monitor.say, archive) as outbox,
    ):
        host = Host(config, outbox, monitor)
        told = ", ".join(receiver.name for receiver in people) or "nobody"
        monitor.say(f"watching {kafka.topics.results}, and notifying {told}")

        def keep_house(is_reading: bool) -> None:
            if topic_monitor.restart_reason:
                raise FaustStopped(topic_monitor.restart_reason)
            joining = "" if is_reading else f"joining the consumer group {group_of(kafka)}"
            monitor.waiting(topic_monitor.outage or joining)
            host.keep_house()

        while not stop.is_set():
            try:
                topic = _rewind(kafka, host, monitor)
                with TopicMonitor(kafka, topic, host.checkpoint.offsets) as topic_monitor:
                    asyncio.run(consume(kafka, folder, host.take, keep_house, monitor.say, stop))
            except (KafkaAway, FaustStopped) as away:
                monitor.waiting(str(away))
                host.keep_house()
                stop.wait(_RETRY_S)
        host.save()
        outbox.drain(_LAST_DELIVERIES_S)
    archive.close()


def _rewind(kafka: KafkaSettings, host: Host, monitor: Monitor) -> TopicInfo:
    """Sets the group's offsets to those of the checkpoint, which is where Faust then begins."""
    name, checkpoint = kafka.topics.results, host.checkpoint
    with Cluster(kafka) as cluster:
        topic = cluster.ensure(name)
        known = checkpoint.offsets if checkpoint.topic_id == topic.id else {}
        with TopicReader(kafka, name) as reader:
            beginnings, ends = reader.beginnings(topic.partitions), reader.ends(topic.partitions)
            offsets = {number: max(known.get(number, 0), first) for number, first in beginnings.items()}
            offsets = {number: min(offset, ends[number]) for number, offset in offsets.items()}
            cluster.set_offsets(group_of(kafka), name, offsets)
            backlog = {
                number: _after_last(reader, number, offsets[number], end) for number, end in ends.items()
            }
    if any(offsets.get(number, 0) > offset for number, offset in known.items()):
        monitor.say(f"{name} no longer holds all that came since the last checkpoint")
    host.start(topic.id, offsets, backlog)
    return topic


def _after_last(reader: TopicReader, partition: int, start: int, end: int) -> int:
    """The offset after the last record. A partition may end with markers and aborted records."""
    span = 4
    while end > start:
        low = max(end - span, start)
        if offsets := [record.offset for record in reader.read({partition: (low, end)})]:
            return offsets[-1] + 1
        end, span = low, 2 * span
    return start
