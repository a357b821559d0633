"""Events a second through Kafka and Flink, beside Flink SQL computing one procedure from the same events.

    python -m benchmarks.stream_throughput [--events N]

Both jobs run in turn on one cluster, at the same parallelism and exactly once. Each is started and warmed
with a quarter of the events. The rest then appear at once, by the commit of a Kafka transaction, and the
clock runs from there until the broker has the job's last result.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

import msgspec
from confluent_kafka import Producer

from benchmarks import stream_peer
from connectors.kafka.cluster import ensure_topics
from connectors.kafka.settings import KafkaSettings
from connectors.runtime import flink_client
from connectors.runtime.broker import LocalBroker
from connectors.runtime.flink import LocalFlink
from connectors.simulator import Scenario, Simulation
from jobs.flink import graph
from jobs.flink.spec import JobSpec
from pipeline.core import Core
from pipeline.records import Results
from pipeline.settings import Settings
from tests.brokers import eventually
from tests.stream.harness import is_consumed
from tests.topics import records_in

KEY = b"a key for benchmarks only"
POOLS = 16
PROCEDURE = "initial_context_setup"
ANSWERS = ("InitialContextSetupResponse", "InitialContextSetupFailure")


def simulated(count):
    """Batches of up to 1,000 events of one pool, the pools in turn. The simulator runs once for each."""
    pools = []
    for seed in range(POOLS):
        events = Simulation(Scenario(seed=seed, duration=None)).events()
        pools.append([next(events) for _ in range(count // POOLS)])
    return [pool[start : start + 1000] for start in range(0, count // POOLS, 1000) for pool in pools]


def answered_setups(batches):
    return sum(getattr(event, "message", "") in ANSWERS for batch in batches for event in batch)


def publish(kafka, batches, encode):
    """Returns the time at which the records became visible."""
    settings = {"bootstrap.servers": kafka.servers, "compression.type": "zstd", "linger.ms": 100}
    producer = Producer({**settings, "transactional.id": "benchmark", "transaction.timeout.ms": 900_000})
    producer.init_transactions()
    producer.begin_transaction()
    for batch in batches:
        for value in encode(batch):
            producer.produce(kafka.topics.events, value, batch[0].source)
        if len(producer) > 50_000 or len(batch) == len(producer):
            producer.flush()
    producer.commit_transaction()
    return time.time()


def processor_seconds(flink):
    """Of the task manager's JVM, and of its Python workers."""
    seconds = Counter()
    for process in flink.task_manager.processes():
        seconds[process.name() == "java"] += sum(process.cpu_times()[:2])
    return seconds[True], seconds[False]


def measure(broker, flink, name, execute, batches, encode):
    """Events a second, and the job's committed results."""
    kafka = KafkaSettings(broker.address, name)
    spec = JobSpec(kafka, Settings(), KEY)
    ensure_topics(kafka)
    options = {"parallelism.default": "2", "execution.checkpointing.dir": (flink.folder / name).as_uri()}
    job = flink_client.submit(flink.rest, partial(execute, spec), options)
    warm_up, timed = batches[: len(batches) // 4], batches[len(batches) // 4 :]
    for part in (warm_up, timed):
        began, spent = publish(kafka, part, encode), processor_seconds(flink)
        eventually(lambda: flink.rest.failures(job) or is_consumed(kafka, markers=1), 1800, every=2)
        assert flink.rest.failures(job) == []
    java, python = (after - before for before, after in zip(spent, processor_seconds(flink), strict=True))
    print(f"({name}: {java:.1f} s of processor time in the JVM, {python:.1f} s in Python)", file=sys.stderr)
    last = flink.rest.last_checkpoint(job)["id"]
    eventually(lambda: flink.rest.last_checkpoint(job)["id"] > last + 1)
    flink.rest.cancel(job)
    records = records_in(kafka, kafka.topics.results)
    ended = max(record.timestamp()[1] for record in records) / 1000
    return sum(map(len, timed)) / (ended - began), [record.value() for record in records]


def compare(broker, flink, label, batches, ours, theirs):
    rate, values = measure(broker, flink, f"cellwatch-{label}", graph.execute, batches, ours)
    written = Counter(
        row.procedure for value in values for row in msgspec.json.decode(value, type=Results).procedures
    )
    core = Core(Settings(), KEY)
    assert written == Counter(row.procedure for batch in batches for row in core.step(batch).procedures)

    peer_rate, values = measure(broker, flink, f"peer-{label}", stream_peer.execute, batches, theirs)
    assert len(values) == answered_setups(batches), (len(values), answered_setups(batches))

    print(f"{label} ({sum(map(len, batches)):,} events)")
    print(f"  cellwatch        {rate:9,.0f} events/s  {written.total():,} rows of {len(written)} procedures")
    print(f"  MATCH_RECOGNIZE  {peer_rate:9,.0f} events/s  {len(values):,} rows of {PROCEDURE}")
    print(f"  ratio            {rate / peer_rate:9.2f}", flush=True)
    return rate, peer_rate


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--events", type=int, default=2_400_000)
    batches = simulated(parser.parse_args().events)
    encoder = msgspec.json.Encoder()

    def singly(batch):
        return map(encoder.encode, batch)

    with (
        tempfile.TemporaryDirectory() as folder,
        LocalBroker(Path(folder, "kafka")) as broker,
        LocalFlink(Path(folder, "flink")) as flink,
    ):
        # Flink's JSON format takes many events as an array, where cellwatch takes them as lines.
        lines, array = (lambda batch: [encoder.encode_lines(batch)]), (lambda batch: [encoder.encode(batch)])
        batched, _ = compare(broker, flink, "1000-a-record", batches, lines, array)
        _, single = compare(broker, flink, "1-a-record", batches[: len(batches) // 2], singly, singly)
    print(f"cellwatch at 1,000 a record over MATCH_RECOGNIZE at one a record: {batched / single:.2f}")


if __name__ == "__main__":
    main()
