"""How soon a procedure can be queried, and whether memory and checkpoints level off, under a steady load.

    python -m benchmarks.stream_latency [--rate 24500] [--minutes 6] [--pools 1]

A network is simulated beforehand and then played in real time, as one pool, through Kafka, Flink and the
loader into an embedded store. With `--pools`, a smaller network is copied into that many pools. A procedure's
delay runs from the time of its last message until a query, repeated every second, first returns it. So it
includes the second for which the probe gathers, and the time that a connection's rows wait for its IMSI.
The query follows 24 cells, so that it takes little from the pipeline. Timeouts have no last message and are
left out.

Each minute's line also shows the CPU seconds of Kafka, of Flink's JVM, of its Python workers, and of the
loader with ClickHouse and the query. When they add up to 60 for each core, the delay is that of a growing
queue.
"""

import argparse
import gc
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
import zstandard
from confluent_kafka import Producer

from benchmarks.stream_throughput import KEY, PROBE_HEADERS, processor_seconds
from connectors.kafka.cluster import ensure_topics
from connectors.kafka.publisher import RECORD_EVENTS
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
from pipeline.core import GC_THRESHOLDS
from pipeline.settings import Settings
from tests.brokers import eventually

SOURCE = "the-source"
START = Scenario().start_us() / 1e6
TRIAL_SITES = 40
SAMPLED_CELLS = 24

SAMPLE = """
    SELECT source, call_id, procedure, qci,
        toUnixTimestamp64Micro(started_at) / 1e6 + ifNull(duration_ms, 0) / 1e3
    FROM procedures
    WHERE cell IN {cells} AND started_at > toDateTime({since}) AND outcome IN ('success', 'failure')"""
#: Longer than the core holds any row.
LOOK_BACK_SECONDS = 180


def simulated(rate, seconds):
    """Each second's records, compressed, and the cells seen first.

    The network is sized to send `rate` on average over so many seconds, by a trial with a small one.
    """
    trial = Simulation(Scenario(sites=TRIAL_SITES, duration=None)).batches()
    per_site = sum(map(len, itertools.islice(trial, seconds))) / seconds / TRIAL_SITES
    scenario = Scenario(sites=max(1, round(rate / per_site)), duration=None, source=SOURCE)
    encode, played, cells = msgspec.json.Encoder().encode_lines, [], {}
    for events in itertools.islice(Simulation(scenario).batches(), seconds):
        cells = cells or dict.fromkeys(event.cell for event in events if getattr(event, "cell", ""))
        parts = (events[start : start + RECORD_EVENTS] for start in range(0, len(events), RECORD_EVENTS))
        played.append([(len(part), zstandard.compress(encode(part), 1)) for part in parts])
    return played, list(cells)


def play(kafka, played, pools, began, sent):
    """Sends each simulated second when it has passed."""
    settings = {"compression.type": "zstd", "compression.level": 1}
    producer = Producer({"bootstrap.servers": kafka.servers, **settings})
    for second, records in enumerate(played, 1):
        values = [zstandard.decompress(value) for _, value in records]
        time.sleep(max(0, began + second - time.time()))
        for pool, value in itertools.product((f"pool-{number}" for number in range(pools)), values):
            value = value.replace(SOURCE.encode(), pool.encode())
            producer.produce(kafka.topics.events, value, pool, headers=PROBE_HEADERS)
        producer.flush()
        sent.value += pools * sum(count for count, _ in records)


def cpu_seconds(broker, flink):
    """Of Kafka, Flink's JVM, its Python workers and this process."""
    kafka = sum(sum(process.cpu_times()[:2]) for process in broker.daemon.processes())
    return kafka, *processor_seconds(flink), time.process_time()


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


def watch(broker, flink, job, store, cells, began, sent, minutes):
    """Prints a line each minute. Returns every delay, and each minute's sizes."""
    delays, sizes, reported = {}, [], 0
    columns = "minute  events/s  p95 s  lag  contexts  JVM MB  Python MB  checkpoint MB (mean, most)"
    print(f"{columns}  CPU s (Kafka, JVM, Python, loader)")
    for minute in range(1, minutes + 1):
        known, checkpoints = len(delays), []
        spent = cpu_seconds(broker, flink)
        while time.time() < began + 60 * minute:
            since = int(START + time.time() - began - LOOK_BACK_SECONDS)
            rows = store.query(SAMPLE.format(cells=cells, since=since))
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
        spent = [after - before for before, after in zip(spent, cpu_seconds(broker, flink), strict=True)]
        print(
            f"{minute:6} {(sent.value - reported) / 60:9,.0f} {percentile(recent, 95):6.1f} "
            f"{metrics['lag']:4} {metrics['contexts']:9,} {java:7} {python:10} "
            f"{sizes[-1][2]:9.1f} {max(checkpoints):6.1f} "
            f"{'':17}{''.join(f'{seconds:7.1f}' for seconds in spent)}",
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
    parser.add_argument("--rate", type=int, default=24_500, help="events a second")
    parser.add_argument("--minutes", type=int, default=6)
    parser.add_argument("--pools", type=int, default=1)
    arguments = parser.parse_args()
    pools = arguments.pools
    gc.set_threshold(*GC_THRESHOLDS)
    played, cells = simulated(arguments.rate / pools, 60 * arguments.minutes)
    cells = cells[: max(1, SAMPLED_CELLS // pools)]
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
        probe = processes.Process(target=play, args=(kafka, played, pools, began, sent))
        loader.start()
        probe.start()
        try:
            summarise(*watch(broker, flink, job, reader, cells, began, sent, arguments.minutes))
        finally:
            probe.kill()
            stop.set()
            loader.join()


if __name__ == "__main__":
    main()
