import threading
from concurrent.futures import ThreadPoolExecutor

import msgspec
import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, ConfigResource

from connectors.kafka import publisher as publishing
from connectors.kafka.cluster import ensure_topics
from connectors.kafka.publisher import Publisher
from connectors.kafka.settings import KafkaSettings
from connectors.metrics import Monitor
from connectors.store import open_store
from jobs.flink import intake
from jobs.load.loader import Loader
from pipeline.events import Erab
from pipeline.records import Reject
from tests.brokers import eventually
from tests.jobs.probe.inputs import START, message
from tests.topics import events_in, records_in

pytestmark = pytest.mark.stream


@pytest.fixture
def kafka(broker, prefix):
    return KafkaSettings(broker.address, prefix)


def test_missing_topics_are_created_and_imsis_are_kept_for_a_day(kafka):
    created = ensure_topics(kafka)
    assert ensure_topics(kafka) == created
    assert [len(topic.partitions) for topic in created.values()] == [12, 6, 1]
    admin = AdminClient({"bootstrap.servers": kafka.servers})
    for topic in (kafka.topics.events, kafka.topics.dead_letter):
        [answer] = admin.describe_configs([ConfigResource("topic", topic)]).values()
        assert [answer.result()[name].value for name in ("retention.ms", "segment.ms")] == [
            "86400000",
            "3600000",
        ]


def test_records_hold_one_pool_and_fit_the_broker(kafka):
    small = [message(START + number, f"tap-{number % 2}") for number in range(5000)]
    large = [message(START + number, "large") for number in range(301)]
    for event in large:
        event.erabs = (Erab(1),) * 1000
    large[7].erabs *= 200
    with Publisher(kafka) as publisher:
        publisher.publish(small + large)
    del large[7]
    published = events_in(kafka)
    for pool, wanted in (("tap-0", small[::2]), ("tap-1", small[1::2]), ("large", large)):
        assert [event for event in published if event.source == pool] == wanted
    for record in records_in(kafka, kafka.topics.events):
        sources = [msgspec.json.decode(line)["source"] for line in record.value().splitlines()]
        assert set(sources) == {record.key().decode()}
        assert len(sources) <= 1000
    [reject] = records_in(kafka, kafka.topics.results)
    assert b"a Kafka record holds" in reject.value()


def test_a_third_party_with_the_documented_key_and_partitioner_joins_our_pools(kafka):
    pools = [f"pool-{number}-é" for number in range(20)]
    with Publisher(kafka) as publisher:
        publisher.publish([message(START, pool) for pool in pools])
    producer = Producer({"bootstrap.servers": kafka.servers, "partitioner": "murmur2_random"})
    for pool in pools:
        value = f"""{{"type": "signalling", "v": 1, "ts_us": {START + 1}, "source": "theirs",
                     "pool": "{pool}", "protocol": "s1ap", "message": "Paging"}}"""
        producer.produce(kafka.topics.events, key=pool, value=value)
    assert producer.flush(60) == 0
    records = records_in(kafka, kafka.topics.events)
    assert len({(record.key(), record.partition()) for record in records}) == len(pools)
    taken = [intake.sort(each.key(), each.partition(), each.offset(), each.value())[1] for each in records]
    assert sorted(event.pool for [event] in taken if event.source == "theirs") == sorted(pools)


def test_a_broker_crash_holds_publisher_and_loader_up_and_costs_nothing(kafka, broker, tmp_path, monkeypatch):
    monkeypatch.setattr(publishing, "WINDOW_BYTES", 200_000)
    sending, loading, stop, sent = Monitor("probe"), Monitor("load"), threading.Event(), []

    def publish():
        with Publisher(kafka, sending.waiting) as publisher:
            while not stop.wait(0.002):
                events = [message(START + len(sent) + number) for number in range(100)]
                publisher.publish(events)
                sent.extend(events)
                publisher.reject([Reject("test", str(len(sent)), "")])

    def loaded():
        return store.query("SELECT count(), uniqExact(place) FROM rejects")[0]

    with open_store(tmp_path) as store, ThreadPoolExecutor() as pool:
        stop_loading = threading.Event()
        loader = pool.submit(Loader(kafka, store, loading, stop_loading).run)
        publisher = pool.submit(publish)
        try:
            eventually(lambda: loaded()[0], 60)
            broker.kill()
            before = len(sent)
            eventually(lambda: "Kafka" in sending.trouble and "Kafka" in loading.trouble, 60)
            # An event has about 100 bytes, so the window holds 2,000.
            assert len(sent) - before < 3000
            broker.start()
            eventually(lambda: publisher.done() or len(sent) > before + 10_000, 120)
            stop.set()
            publisher.result(120)
            eventually(lambda: loader.done() or loaded()[0] >= len(sent) // 100, 120)
        finally:
            stop.set()
            stop_loading.set()
            if broker.daemon.pid is None:
                broker.start()
        loader.result()
        assert loaded() == (len(sent) // 100, len(sent) // 100)
    assert events_in(kafka) == sent
    assert not sending.trouble
