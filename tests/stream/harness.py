"""Runs the KPI job on a real cluster, through the command line."""

from dataclasses import dataclass
from pathlib import Path

import msgspec
from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition

from connectors.kafka.settings import KafkaSettings
from connectors.runtime.flink import LocalFlink
from jobs.flink.metrics import read_metrics
from jobs.flink.outputs import joined
from jobs.flink.spec import job_name
from pipeline.records import Results
from tests.brokers import eventually
from tests.stores import cellwatch, snapshot
from tests.topics import flags, records_in

VIEWS = ["procedures", "kpis", "failure_causes", "calls", "messages"]
PATIENCE = 400


@dataclass
class Job:
    flink: LocalFlink
    kafka: KafkaSettings
    folder: Path
    id: str = ""

    def submit(self, *options, connection=None, env=None):
        place = ["--flink", self.flink.rest.url, "--checkpoints", self.folder / "checkpoints"]
        done = cellwatch("job", "kpi", *(connection or flags(self.kafka)), *place, *options, env=env)
        self.id = done.stdout.strip()
        return done

    def failures(self):
        return self.flink.rest.failures(self.id)

    def metrics(self):
        return read_metrics(self.flink.rest, self.id)

    def until(self, condition):
        """For a job that should not fail: one that does ends the wait at once."""
        found = eventually(lambda: self.failures() or condition(), PATIENCE, 0.5)
        assert self.failures() == []
        return found

    def has_caught_up(self):
        return is_consumed(self.kafka)

    def stop(self):
        """Gives the savepoint. Every result is committed by then."""
        options = ["--flink", self.flink.rest.url, "--topic-prefix", self.kafka.prefix]
        savepoint = cellwatch("job", "stop", *options).stdout.strip()
        eventually(lambda: self.flink.rest.state(self.id) == "FINISHED")
        return Path(savepoint.removeprefix("file:"))

    def results(self):
        return results_in(self.kafka)

    def stored(self, views=VIEWS):
        cellwatch("load", *flags(self.kafka), "--store", self.folder / "store", "--once")
        return snapshot(self.folder / "store", views)


def results_in(kafka):
    records = records_in(kafka, kafka.topics.results)
    return joined([msgspec.json.decode(record.value(), type=Results) for record in records])


def run_on_files(store, *inputs, views=VIEWS):
    cellwatch("run", *inputs, "--store", store)
    return snapshot(store, views)


def is_consumed(kafka, markers=0):
    """Whether the job has checkpointed past every event. A transaction's marker takes an offset too."""
    group, topic = job_name(kafka.prefix), kafka.topics.events
    consumer = Consumer({"bootstrap.servers": kafka.servers, "group.id": group, "log_level": 0})
    try:
        numbers = consumer.list_topics(topic, timeout=60).topics[topic].partitions
        committed = consumer.committed([TopicPartition(topic, number) for number in numbers], timeout=60)
        return all(
            consumer.get_watermark_offsets(each, timeout=60)[1] <= max(each.offset, 0) + markers
            for each in committed
        )
    except KafkaException as error:
        if error.args[0].code() != KafkaError.NOT_COORDINATOR:
            raise
        return False  # a new broker has yet to set up its groups
    finally:
        consumer.close()


def send(kafka, records, compression="none", partition=-1):
    """Pairs of key and value, as a third party's producer would."""
    settings = {"compression.type": compression, "message.max.bytes": 64 << 20, "enable.idempotence": True}
    producer = Producer({"bootstrap.servers": kafka.servers, **settings})
    errors = []
    for key, value in records:
        producer.produce(
            kafka.topics.events, value, key, partition, on_delivery=lambda error, _: errors.append(error)
        )
    assert producer.flush(120) == 0
    assert not any(errors), errors


def singly(events):
    return [(event.pool or event.source, msgspec.json.encode(event)) for event in events]
