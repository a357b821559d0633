"""Events a second through Kafka and Flink, beside Flink SQL computing one procedure from the same events.

    python -m benchmarks.stream_throughput [--events N] [--only 1000|1] [--subtasks N] [--peer-subtasks N]

Both jobs read the same events of 16 pools from one broker, and write exactly once with the same checkpoints.
They run in turn, each with the whole machine, on a local cluster set up to suit it:

- cellwatch has the cluster of `cellwatch job kpi`, and two subtasks for each core. Flink spreads pools by a
  hash, so with one for each core, some cores run out of work before others.
- The peer has Java's optimising compiler, and one subtask for each core. Its keys spread evenly.

Each is started and warmed with a quarter of the events. The rest then appear at once, by the commit of a
Kafka transaction, and the clock runs from there until the broker has the job's last result. This is done
with 1,000 events a record, as our probe sends them, and with half as many events at one a record. Both jobs'
rows are counted against what they should be. Last comes the core alone, in this process and on decoded
events: no host can be faster than that rate times the cores.
"""

import argparse
import gc
import os
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path
from typing import NamedTuple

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
from pipeline.core import GC_THRESHOLDS, Core
from pipeline.records import Results
from pipeline.settings import Settings
from tests.brokers import eventually
from tests.stream.harness import is_consumed
from tests.topics import records_in

KEY = b"a key for benchmarks only"
POOLS = 16
PROCEDURE = "initial_context_setup"
ANSWERS = ("InitialContextSetupResponse", "InitialContextSetupFailure")
_encoder = msgspec.json.Encoder()

#: By events a record: how a batch is sent to cellwatch, and to the peer. Flink's JSON format takes many
#: events as an array, where cellwatch takes them as lines.
RECORDS = {
    1000: (lambda batch: [_encoder.encode_lines(batch)], lambda batch: [_encoder.encode(batch)]),
    1: (lambda batch: map(_encoder.encode, batch),) * 2,
}


class Run(NamedTuple):
    rate: float
    #: Microseconds of processor time for each event.
    java: float
    python: float
    #: Committed rows, by procedure.
    rows: Counter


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
    settings = {
        "bootstrap.servers": kafka.servers,
        "compression.type": "zstd",
        "linger.ms": 100,
        "log_level": 3,
    }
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


def measure(broker, flink, subtasks, name, execute, batches, encode, count):
    kafka = KafkaSettings(broker.address, name)
    spec = JobSpec(kafka, Settings(), KEY)
    ensure_topics(kafka)
    options = {
        "parallelism.default": str(subtasks),
        "execution.checkpointing.dir": (flink.folder / name).as_uri(),
    }
    job = flink_client.submit(flink.rest, partial(execute, spec), options)
    warm_up, timed = batches[: len(batches) // 4], batches[len(batches) // 4 :]
    for part in (warm_up, timed):
        began, spent = publish(kafka, part, encode), processor_seconds(flink)
        eventually(lambda: flink.rest.failures(job) or is_consumed(kafka, markers=1), 1800, every=2)
        assert flink.rest.failures(job) == []
    java, python = (after - before for before, after in zip(spent, processor_seconds(flink), strict=True))
    last = flink.rest.last_checkpoint(job)["id"]
    eventually(lambda: flink.rest.last_checkpoint(job)["id"] > last + 1)
    flink.rest.cancel(job)
    records = records_in(kafka, kafka.topics.results)
    ended = max(record.timestamp()[1] for record in records) / 1000
    events = sum(map(len, timed))
    rows = count(record.value() for record in records)
    return Run(events / (ended - began), 1e6 * java / events, 1e6 * python / events, rows)


def our_rows(values):
    results = (msgspec.json.decode(value, type=Results) for value in values)
    return Counter(row.procedure for each in results for row in each.procedures)


def peer_rows(values):
    return Counter(PROCEDURE for _ in values)


def core_alone(batches):
    """The rows that the job should write, and the core's microseconds for each event."""
    core, rows, seconds = Core(Settings(), KEY), Counter(), 0
    for batch in batches:
        began = time.process_time()
        results = core.step(batch)
        seconds += time.process_time() - began
        rows.update(row.procedure for row in results.procedures)
    return rows, 1e6 * seconds / sum(map(len, batches))


def report(size, batches, ours, peer):
    expected, core = core_alone(batches)
    assert ours.rows == expected
    assert peer.rows == {PROCEDURE: answered_setups(batches)}, (peer.rows, answered_setups(batches))
    print(f"{size:,} a record, {sum(map(len, batches)):,} events")
    print(f"  {'':16} {'events/s':>9} {'JVM µs':>7} {'Python µs':>10} {'rows':>10} {'procedures':>11}")
    for name, run in (("cellwatch", ours), ("MATCH_RECOGNIZE", peer)):
        figures = f"{run.rate:9,.0f} {run.java:7.1f} {run.python:10.1f} {run.rows.total():10,}"
        print(f"  {name:16} {figures} {len(run.rows):11}")
    print(f"  {'the core alone':16} {1e6 / core:9,.0f} {'':7} {core:10.1f}")
    print(f"  {'ratio':16} {ours.rate / peer.rate:9.2f}", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    cores = os.cpu_count()
    parser.add_argument("--events", type=int, default=2_400_000)
    parser.add_argument("--only", type=int, choices=RECORDS, help="events a record")
    parser.add_argument("--subtasks", type=int, default=min(2 * cores, POOLS))
    parser.add_argument("--peer-subtasks", type=int, default=cores)
    arguments = parser.parse_args()
    gc.set_threshold(*GC_THRESHOLDS)
    batches = simulated(arguments.events)
    gc.freeze()
    inputs = {1000: batches, 1: batches[: len(batches) // 2]}
    sizes = [arguments.only] if arguments.only else list(inputs)

    ours, peer = {}, {}
    with tempfile.TemporaryDirectory() as folder, LocalBroker(Path(folder, "kafka")) as broker:
        with LocalFlink(Path(folder, "ours"), slots=arguments.subtasks) as flink:
            for size in sizes:
                job = (f"cellwatch-{size}", graph.execute, inputs[size], RECORDS[size][0], our_rows)
                ours[size] = measure(broker, flink, arguments.subtasks, *job)
        with LocalFlink(Path(folder, "peer"), slots=arguments.peer_subtasks, optimising=True) as flink:
            for size in sizes:
                job = (f"peer-{size}", stream_peer.execute, inputs[size], RECORDS[size][1], peer_rows)
                peer[size] = measure(broker, flink, arguments.peer_subtasks, *job)
    for size in sizes:
        report(size, inputs[size], ours[size], peer[size])
    if not arguments.only:
        ratio = ours[1000].rate / peer[1].rate
        print(f"cellwatch at 1,000 a record over MATCH_RECOGNIZE at one a record: {ratio:.2f}")


if __name__ == "__main__":
    main()
