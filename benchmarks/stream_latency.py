"""How soon a procedure can be queried, and whether memory and checkpoints level off, under a steady load.

    python -m benchmarks.stream_latency --rate EVENTS_A_SECOND [--minutes 20]

Give it half the rate of benchmarks.stream_throughput. One simulated network plays in real time, copied into
as many pools as make up the rate, through Kafka, Flink and the loader into an embedded store. A procedure's
delay runs from the time of its last message until a query, repeated every second, first returns it. So it
includes the second for which the probe gathers, and the time that a connection's rows wait for its IMSI.
The query follows one cell of each pool, so that it takes little from the pipeline. Timeouts have no last
message and are left out. The network starts some 40 % above the rate, and settles in three minutes.

Each minute's line also shows the cores used by the job, and by the loader with ClickHouse and the query.
When they come near the machine's cores, the delay is that of a growing queue.
"""

import argparse
import itertools
import multiprocessing
import statistics
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import msgspec
import psutil
from confluent_kafka import Producer

from benchmarks.stream_throughput import KEY, processor_seconds
from connectors.kafka.cluster import ensure_topics
from connectors.kafka.settings import KafkaSettings
from connectors.metrics import Monitor
from connectors.runtime.broker import LocalBroker
from connectors.runtime.flink import LocalFlink
from connectors.simulator import Scenario, Simulation
from connectors.store import open_store
from jobs.flink import control
from jobs.flink.metrics import read_metrics
from jobs.flink.spec import JobSpec
from jobs.load.loader import Loader
from pipeline.settings import Settings
from tests.brokers import eventually

SCENARIO = Scenario(sites=80, duration=None, source="the-source")
#: What that network sends once it has settled.
POOL_EVENTS_A_SECOND = 950
START = SCENARIO.start_us() / 1e6

CELL = next(event.cell for event in Simulation(SCENARIO).events() if getattr(event, "cell", ""))
SAMPLE = """
    SELECT source, call_id, procedure, qci,
        toUnixTimestamp64Micro(started_at) / 1e6 + ifNull(duration_ms, 0) / 1e3
    FROM procedures
    WHERE cell = '{cell}' AND started_at > toDateTime({since}) AND outcome IN ('success', 'failure')"""
#: Longer than the core holds any row.
LOOK_BACK_SECONDS = 180


def play(kafka, pools, began, sent):
    """Sends each simulated second when it has passed."""
    producer = Producer({"bootstrap.servers": kafka.servers, "compression.type": "zstd"})
    for second, events in enumerate(Simulation(SCENARIO).batches(), 1):
        value = msgspec.json.Encoder().encode_lines(events)
        time.sleep(max(0, began + second - time.time()))
        for pool in (f"pool-{number}" for number in range(pools)):
            producer.produce(kafka.topics.events, value.replace(b"the-source", pool.encode()), pool)
        producer.flush()
        sent.value += pools * len(events)


def memory_mb(flink):
    """Of the task manager's JVM, and of its Python workers."""
    java = python = 0
    for process in flink.task_manager.processes():
        with suppress(psutil.NoSuchProcess):
            size = process.memory_info().rss >> 20
            java, python = (java + size, python) if process.name() == "java" else (java, python + size)
    return java, python


def percentile(values, level):
    return statistics.quantiles(values, n=100)[level - 1] if len(values) > 1 else float("nan")


def watch(flink, job, store, began, sent, minutes):
    """Prints a line each minute. Returns every delay, and each minute's sizes."""
    delays, sizes, reported = {}, [], 0
    columns = "minute  events/s  p95 s  lag  contexts  JVM MB  Python MB  checkpoint MB (mean, most)"
    print(f"{columns}  cores (job, loader)")
    for minute in range(1, minutes + 1):
        known, checkpoints = len(delays), []
        job_seconds, own_seconds = sum(processor_seconds(flink)), time.process_time()
        while time.time() < began + 60 * minute:
            since = int(START + time.time() - began - LOOK_BACK_SECONDS)
            rows = store.query(SAMPLE.format(cell=CELL, since=since))
            now = START + time.time() - began
            for row in rows:
                delays.setdefault(tuple(row), now - row[-1])
            checkpoints.append(flink.rest.last_checkpoint(job)["state_size"] / 2**20)
            # Asking also makes Flink refresh its metrics.
            assert flink.rest.state(job) == "RUNNING"
            time.sleep(1)
        assert flink.rest.failures(job) == []
        metrics, (java, python) = read_metrics(flink.rest, job), memory_mb(flink)
        sizes.append((java, python, statistics.mean(checkpoints)))
        recent = list(itertools.islice(delays.values(), known, None))
        print(
            f"{minute:6} {(sent.value - reported) / 60:9,.0f} {percentile(recent, 95):6.1f} "
            f"{metrics['lag']:4} {metrics['contexts']:9,} {java:7} {python:10} "
            f"{sizes[-1][2]:9.1f} {max(checkpoints):6.1f} "
            f"{(sum(processor_seconds(flink)) - job_seconds) / 60:18.2f} "
            f"{(time.process_time() - own_seconds) / 60:5.2f}",
            flush=True,
        )
        reported = sent.value
    return list(delays.values()), sizes


def summarise(delays, sizes):
    levels = ", ".join(f"p{level} {percentile(delays, level):.1f} s" for level in (50, 95, 99))
    print(f"From last message to queryable, {len(delays):,} procedures sampled: {levels}")
    if quarter := len(sizes) // 4:
        for column, name in enumerate(("JVM memory", "Python memory", "Checkpoint size")):
            values = [size[column] for size in sizes]
            growth = statistics.mean(values[-quarter:]) / statistics.mean(values[-2 * quarter : -quarter])
            print(f"{name}, last quarter over the one before: {growth:.2f}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--rate", type=int, required=True)
    parser.add_argument("--minutes", type=int, default=20)
    arguments = parser.parse_args()
    pools = max(1, round(arguments.rate / POOL_EVENTS_A_SECOND))
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalBroker(Path(folder, "kafka")) as broker,
        LocalFlink(Path(folder, "flink")) as flink,
        open_store(Path(folder, "store")) as store,
    ):
        kafka, stop = KafkaSettings(broker.address), threading.Event()
        ensure_topics(kafka)
        job = control.start(flink.rest, JobSpec(kafka, Settings(), KEY), control.Launch(f"{folder}/state"))
        eventually(lambda: flink.rest.last_checkpoint(job))
        # An embedded session runs one query at a time, so the loader's own would hold up its inserts.
        reader = store.another_session()
        loader = threading.Thread(target=Loader(kafka, store, Monitor("load"), stop).run)
        processes = multiprocessing.get_context("spawn")
        began, sent = time.time() + 5, processes.Value("q", 0)
        probe = processes.Process(target=play, args=(kafka, pools, began, sent))
        loader.start()
        probe.start()
        try:
            summarise(*watch(flink, job, reader, began, sent, arguments.minutes))
        finally:
            probe.kill()
            stop.set()
            loader.join()


if __name__ == "__main__":
    main()
