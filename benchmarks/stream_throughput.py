"""Events a second of one pool through Kafka and Flink, beside Flink SQL computing one procedure from them.

    python -m benchmarks.stream_throughput [--events N] [--only 1000|1] [--subtasks N] [--peer-subtasks N]

Both jobs read the same events from one broker, and write exactly once with the same checkpoints. They run in
turn, each with the whole machine and one subtask for each core, on a local cluster set up to suit it:

- cellwatch has the cluster of `cellwatch job kpi`. The events are one pool, and so lie in one partition.
- The peer has Java's optimising compiler, and the events dealt to 16 pools by eNB, so it reads in parallel.

Each is started and warmed with a quarter of the events. The rest then appear at once, by the commit of a
Kafka transaction, and the clock runs from there until the broker has the job's last result. This is done
with 1,000 events a record, as our probe sends them, and with half as many events at one a record, as another
producer might. Both jobs' rows are counted against what they should be.

Last come the job's two stages without Flink, in this process, for the CPU seconds of each. They include
decoding, the journal and encoding. The router is the serial stage: a pool cannot be faster than that.
"""

import argparse
import gc
import os
import tempfile
import time
from collections import Counter, defaultdict
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import msgspec
from confluent_kafka import Producer

from benchmarks import stream_peer
from connectors.kafka.cluster import ensure_topics
from connectors.kafka.publisher import POSITION_HEADER
from connectors.kafka.settings import KafkaSettings
from connectors.kafka.topics import Topics
from connectors.runtime import flink_client
from connectors.runtime.broker import LocalBroker
from connectors.runtime.flink import LocalFlink
from connectors.simulator import Scenario, Simulation
from jobs.flink import graph, keys
from jobs.flink.journal import Journal, packed
from jobs.flink.operators import STEP_EVENTS
from jobs.flink.outputs import joined, result_records
from jobs.flink.pool import Pool
from jobs.flink.slot import Slot
from jobs.flink.spec import MAX_PARALLELISM, JobSpec
from pipeline.core import GC_THRESHOLDS
from pipeline.records import Results
from pipeline.settings import Settings
from pipeline.sharding import SLOTS
from tests.brokers import eventually
from tests.stream.harness import is_consumed
from tests.topics import records_in

KEY = b"a key for benchmarks only"
POOL = "network"
PEER_POOLS = 16
#: The network has a site for so many events, so that its subscribers are as busy in a short run as in a long.
EVENTS_FOR_A_SITE = 7500
PROCEDURE = "initial_context_setup"
ANSWERS = (b'"InitialContextSetupResponse"', b'"InitialContextSetupFailure"')
PROBE_HEADERS = {POSITION_HEADER: "benchmark:0"}


class Run(NamedTuple):
    events: int
    seconds: float
    #: CPU seconds.
    java: float
    python: float
    #: Committed rows, by procedure.
    rows: Counter


def simulated(count):
    """The JSON of each event, and its pool for the peer."""
    scenario = Scenario(sites=max(1, count // EVENTS_FOR_A_SITE), duration=None, source=POOL)
    encode = msgspec.json.Encoder().encode
    return [
        (encode(event), crc32(getattr(event, "link", "").encode()) % PEER_POOLS)
        for event in islice(Simulation(scenario).events(), count)
    ]


def our_records(events, size):
    """Key, value and headers."""
    for start in range(0, len(events), size):
        value = b"".join(line + b"\n" for line, _ in events[start : start + size])
        yield POOL, value, PROBE_HEADERS if size > 1 else {}


def peer_records(events, size):
    """Flink's JSON format takes many events as an array."""
    pools = defaultdict(list)
    for line, pool in events:
        pools[pool].append(line)
        if len(pools[pool]) == size:
            yield f"pool-{pool}", _array(pools.pop(pool)), {}
    for pool, lines in pools.items():
        yield f"pool-{pool}", _array(lines), {}


def _array(lines):
    return lines[0] if len(lines) == 1 else b"[%b]" % b",".join(lines)


def publish(kafka, records):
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
    waiting = 0
    for key, value, headers in records:
        producer.produce(kafka.topics.events, value, key, headers=headers)
        if (waiting := waiting + len(value)) > 8 << 20:
            waiting = producer.flush()
    producer.commit_transaction()
    return time.time()


def processor_seconds(flink):
    """Of the task manager's JVM, and of its Python workers."""
    seconds = Counter()
    for process in flink.task_manager.processes():
        seconds[process.name() == "java"] += sum(process.cpu_times()[:2])
    return seconds[True], seconds[False]


def measure(broker, flink, subtasks, name, execute, events, records_of, count):
    kafka = KafkaSettings(broker.address, name)
    spec = JobSpec(kafka, Settings(), KEY)
    ensure_topics(kafka)
    options = {
        "parallelism.default": str(subtasks),
        "execution.checkpointing.dir": (flink.folder / name).as_uri(),
    }
    job = flink_client.submit(flink.rest, partial(execute, spec), options)
    warm_up, timed = events[: len(events) // 4], events[len(events) // 4 :]
    for part in (warm_up, timed):
        began, spent = publish(kafka, records_of(part)), processor_seconds(flink)
        eventually(lambda: flink.rest.failures(job) or is_consumed(kafka, markers=1), 1800, every=2)
        assert flink.rest.failures(job) == []
    java, python = (after - before for before, after in zip(spent, processor_seconds(flink), strict=True))
    last = flink.rest.last_checkpoint(job)["id"]
    eventually(lambda: flink.rest.last_checkpoint(job)["id"] > last + 1)
    flink.rest.cancel(job)
    records = records_in(kafka, kafka.topics.results)
    ended = max(record.timestamp()[1] for record in records) / 1000
    rows = count(record.value() for record in records)
    return Run(len(timed), ended - began, java, python, rows)


def our_rows(values):
    results = (msgspec.json.decode(value, type=Results) for value in values)
    return Counter(row.procedure for each in results for row in each.procedures)


def peer_rows(values):
    return Counter(PROCEDURE for _ in values)


class NoState:
    """Keeping the journal's bytes is Flink's part."""

    def add(self, value):
        pass

    def get(self):
        return ()

    def clear(self):
        pass


def stages_alone(records):
    """The rows that the job should write, and the CPU seconds of the router and of each slot."""
    settings, rows, seconds = Settings(), Counter(), Counter()
    pool = Pool(POOL, Journal(lambda _: NoState()), settings, KEY)
    slots = [Slot(POOL, number, Journal(lambda _: NoState()), settings, KEY) for number in range(SLOTS)]
    for offset, (_, value, headers) in enumerate(records):
        began = time.process_time()
        pool.take(0, offset, value, bool(headers))
        if pool.waiting >= STEP_EVENTS or offset == len(records) - 1:
            pool.step()
        routed = [
            (number, packed(each)) for number, sent in pool.take_output().routed.items() for each in sent
        ]
        seconds["router"] += time.process_time() - began
        for number, stored in routed:
            began = time.process_time()
            slots[number].take(stored)
            results = joined(slots[number].take_output().results)
            list(result_records(Topics(), b"", b"", results))
            seconds[number] += time.process_time() - began
            rows.update(row.procedure for row in results.procedures)
    return rows, seconds


def report(size, events, ours, peer):
    expected, seconds = stages_alone(list(our_records(events, size)))
    assert ours.rows == expected
    setups = sum(ANSWERS[0] in line or ANSWERS[1] in line for line, _ in events)
    assert peer.rows == {PROCEDURE: setups}, (peer.rows, setups)
    print(f"{size:,} a record, {len(events):,} events, of which {ours.events:,} are timed")
    print(f"  {'':16} {'events/s':>9} {'JVM CPU s':>10} {'Python CPU s':>13} {'rows':>10} {'procedures':>11}")
    for name, run in (("cellwatch", ours), ("MATCH_RECOGNIZE", peer)):
        figures = (
            f"{run.events / run.seconds:9,.0f} {run.java:10.1f} {run.python:13.1f} {run.rows.total():10,}"
        )
        print(f"  {name:16} {figures} {len(run.rows):11}")
    print(f"  {'ratio':16} {peer.seconds / ours.seconds:9.2f}")
    router, subtasks = seconds.pop("router"), Counter()
    for slot, spent in seconds.items():
        subtasks[keys.key_group(keys.slot_key(POOL, slot)) * 16 // MAX_PARALLELISM] += spent
    print(f"  {'without Flink':16} {'CPU s':>9} {'events/CPU s':>13}")
    for name, spent in (("router", router), ("shards", seconds.total())):
        print(f"  {name:16} {spent:9.1f} {len(events) / spent:13,.0f}")
    busiest = max(subtasks.values()) / (seconds.total() / 16)
    print(f"  The busiest of 16 subtasks would have {busiest:.2f} times the mean.", flush=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--events", type=int, default=2_400_000)
    parser.add_argument("--only", type=int, choices=(1000, 1), help="events a record")
    parser.add_argument("--subtasks", type=int, default=os.cpu_count())
    parser.add_argument("--peer-subtasks", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    gc.set_threshold(*GC_THRESHOLDS)
    events = simulated(arguments.events)
    gc.freeze()
    inputs = {1000: events, 1: events[: len(events) // 2]}
    sizes = [arguments.only] if arguments.only else list(inputs)

    ours, peer = {}, {}
    with tempfile.TemporaryDirectory() as folder, LocalBroker(Path(folder, "kafka")) as broker:
        with LocalFlink(Path(folder, "ours"), slots=arguments.subtasks) as flink:
            for size in sizes:
                job = (graph.execute, inputs[size], partial(our_records, size=size), our_rows)
                ours[size] = measure(broker, flink, arguments.subtasks, f"cellwatch-{size}", *job)
        with LocalFlink(Path(folder, "peer"), slots=arguments.peer_subtasks, optimising=True) as flink:
            for size in sizes:
                job = (stream_peer.execute, inputs[size], partial(peer_records, size=size), peer_rows)
                peer[size] = measure(broker, flink, arguments.peer_subtasks, f"peer-{size}", *job)
    for size in sizes:
        report(size, inputs[size], ours[size], peer[size])


if __name__ == "__main__":
    main()
