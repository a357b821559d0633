"""Reads and writes topics with librdkafka, a client that shares no code with ours, and runs our services."""

import subprocess
import time
import urllib.error
import urllib.request
from contextlib import contextmanager

import msgspec
from confluent_kafka import Consumer, Producer, TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from connectors.runtime.daemon import free_ports
from pipeline.events import Event, Heartbeat
from tests.stores import CELLWATCH, environment

_decode_lines = msgspec.json.Decoder(Event).decode_lines


def records_in(kafka, topic):
    """All that the topic holds now, partition by partition."""
    consumer = Consumer(
        {
            "bootstrap.servers": kafka.servers,
            "group.id": "test",
            "fetch.wait.max.ms": 10,
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "log_level": 0,
        }
    )
    try:
        partitions = consumer.list_topics(topic, timeout=60).topics[topic].partitions
        consumer.assign([TopicPartition(topic, number, 0) for number in partitions])
        records, unread, deadline = [], set(partitions), time.monotonic() + 60
        while unread:
            assert time.monotonic() < deadline
            if (record := consumer.poll(0.1)) is None:
                continue
            if record.error():
                unread.discard(record.partition())
            else:
                records.append(record)
        return sorted(records, key=lambda record: (record.partition(), record.offset()))
    finally:
        consumer.close()


def events_in(kafka):
    return [
        event for record in records_in(kafka, kafka.topics.events) for event in _decode_lines(record.value())
    ]


def messages_of(events):
    return [event for event in events if not isinstance(event, Heartbeat)]


def produce(kafka, topic, values, partition=0):
    producer = Producer({"bootstrap.servers": kafka.servers, "compression.type": "lz4"})
    for value in values:
        producer.produce(topic, value, partition=partition)
    assert producer.flush(60) == 0


def flags(kafka):
    return ["--kafka", kafka.servers, "--topic-prefix", kafka.prefix]


def get(port, path):
    """The status and the text; 0 while nothing listens."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"http://127.0.0.1:{port}{path}", timeout=30) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
    except OSError:
        return 0, ""


class Service(subprocess.Popen):
    def health(self):
        assert self.poll() is None, self.stderr.read().decode()
        return get(self.port, "/healthz")

    def metric(self, name, **labels):
        """Summed over the labels not given. None until it is served."""
        assert self.poll() is None, self.stderr.read().decode()
        families = text_string_to_metric_families(get(self.port, "/metrics")[1])
        values = [
            sample.value
            for family in families
            for sample in family.samples
            if sample.name == f"cellwatch_{name}" and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def stop(self):
        """Sends SIGTERM, expects a clean end and gives the log."""
        self.terminate()
        code, log = self.wait(60), self.stderr.read().decode()
        assert code == 0, log
        return log


@contextmanager
def service(*arguments, env=None):
    [port] = free_ports(1)
    command = [*CELLWATCH, *map(str, arguments), "--metrics", str(port)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with Service(command, env=environment(**env or {}), bufsize=0, **pipes) as process:
        process.port = port
        try:
            yield process
        finally:
            process.kill()
