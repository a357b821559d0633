"""The unit costs that docs/operations.md sizes a network from: python -m benchmarks.sizing [MINUTES]

It simulates 30 cells with 400 subscribers each, the density of 20 million subscribers in 50,000 cells, and
passes them through the publisher, the core, a real broker and the loader. Rates are per CPU second.
"""

import sys
import tempfile
import threading
import time
import tracemalloc
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import msgspec
from kafka import KafkaProducer

from connectors.capture.reader import CaptureReader
from connectors.input_format import ReadOptions
from connectors.inputs.event_json import decode_events
from connectors.kafka.publisher import Publisher
from connectors.kafka.settings import KafkaSettings
from connectors.metrics import Monitor
from connectors.runtime.broker import LocalBroker
from connectors.simulator import Scenario, Simulation
from connectors.simulator.pcap import PcapEncoder
from connectors.store import Store, open_store
from jobs.flink.outputs import encode_results
from jobs.load.loader import Loader
from pipeline.core import Core
from pipeline.settings import Settings

SITES, SUBSCRIBERS = 10, 12_000
KEY = b"k" * 32

cpu_seconds: Counter[str] = Counter()


@contextmanager
def timed(stage: str) -> Iterator[None]:
    began = time.process_time()
    yield
    cpu_seconds[stage] += time.process_time() - began  # type: ignore[assignment]


def stream(capture: bytes, kafka: KafkaSettings, core: Core) -> int:
    """Fills both topics as a probe and the job would, and gives the number of events."""
    events = 0
    with Publisher(kafka) as publisher:
        producer = KafkaProducer(**kafka.client_arguments(), compression_type="lz4")
        batches = CaptureReader(ReadOptions(source="probe-1", pool="pool-1")).read(BytesIO(capture), "")
        while True:
            with timed("probe"):
                batch = next(batches, None)
                if batch is None:
                    break
                publisher.publish(batch.events)
                publisher.flush()
            value = msgspec.json.Encoder().encode_lines(batch.events)
            with timed("core, with JSON in and out"):
                results = list(encode_results(core.step(decode_events(value)[0]), ""))
            for each in results:
                producer.send(kafka.topics.results, each, b"pool-1").get()
            events += len(batch.events)
        producer.close()
    return events


def print_state(core: Core) -> None:
    saved = core.save()
    tracemalloc.start()
    restored = Core(Settings(), KEY, saved)
    memory = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    print(f"state: {restored.gauges()}")
    print(f"bytes per subscriber: {memory / SUBSCRIBERS:.0f} in memory, {len(saved) / SUBSCRIBERS:.0f} saved")


def print_tables(store: Store, events: int) -> None:
    parts = "FROM system.parts WHERE database = currentDatabase() AND active AND table LIKE 'stored%'"
    for (table,) in store.query(f"SELECT DISTINCT table {parts}"):
        store.command(f"OPTIMIZE TABLE {table} FINAL")
    sizes = f"SELECT table, sum(rows), sum(bytes_on_disk) {parts} GROUP BY table ORDER BY table"
    for table, rows, size in store.query(sizes):
        print(f"{table:32} {rows:9,} rows {rows / events:7.4f} per event {size / rows:7.1f} bytes per row")


def main(minutes: float = 30) -> None:
    simulation = Simulation(Scenario(sites=SITES, subscribers=SUBSCRIBERS, duration=minutes * 60))
    capture = b"".join(map(PcapEncoder(simulation).encode, simulation.batches()))
    with tempfile.TemporaryDirectory() as folder, LocalBroker(Path(folder, "kafka")) as broker:
        kafka, core = KafkaSettings(broker.address), Core(Settings(), KEY)
        events = stream(capture, kafka, core)
        print(f"{events:,} events, {events / SUBSCRIBERS / minutes * 60:.0f} per subscriber and hour")
        for topic in (kafka.topics.events, kafka.topics.results):
            size = sum(file.stat().st_size for file in broker.folder.glob(f"data/{topic}-*/*.log"))
            print(f"{topic}: {size / events:.1f} bytes per event")
        print_state(core)
        with open_store(Path(folder, "store")) as store:
            with timed("loader, with embedded ClickHouse"):
                Loader(kafka, store, Monitor("load"), threading.Event()).run(once=True)
            print_tables(store, events)
    for stage, seconds in cpu_seconds.items():
        print(f"{stage}: {events / seconds:,.0f} events per CPU second")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
