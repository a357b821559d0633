"""Several loaders on one topic and store, with a real broker."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import msgspec
import pytest

from connectors.kafka.cluster import ensure_topics
from connectors.metrics import Monitor
from connectors.store import open_store
from connectors.store.schema import ddl
from connectors.store.schema.tables import REJECTS
from jobs.load import loader
from jobs.load.ledger import BATCHES, Ledger
from jobs.load.loader import Loader
from pipeline.records import Reject, Results
from tests.brokers import eventually
from tests.clickhouse_http import StandIn
from tests.jobs.load.results import load_once, marker, markers, parts, values
from tests.topics import flags, produce, service

pytestmark = pytest.mark.stream


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "store") as opened:
        yield opened


def test_processes_share_the_partitions_through_kills_and_restarts(kafka, tmp_path):
    sent = []

    def publish():
        for partition in range(6):
            sent.append(f"{len(sent):04}")
            produce(kafka, kafka.topics.results, [marker(sent[-1])], partition)

    def have(shares, *loaders):
        publish()
        return sorted(each.metric("load_partitions") or 0 for each in loaders) == shares

    with StandIn(tmp_path / "server") as server, open_store(url=server.url) as store, ExitStack() as running:

        def start():
            return running.enter_context(service("load", *flags(kafka), "--clickhouse", server.url))

        first, second = start(), start()
        eventually(lambda: have([3, 3], first, second), 120, 0.3)
        eventually(lambda: all(each.metric("load_rows_total") for each in (first, second)), 60)
        for number, value in enumerate(values()):
            produce(kafka, kafka.topics.results, [value], number % 6)
        eventually(lambda: store.query("SELECT 1 FROM messages LIMIT 1"), 60, 0.05)
        first.kill()
        third = start()
        eventually(lambda: have([3, 3], second, third), 120, 0.3)
        second.stop()
        eventually(lambda: have([6], third), 60, 0.3)
        eventually(lambda: set(markers(store)) == set(sent), 60)
        third.stop()

        assert markers(store) == sent
        wanted = sum(each.denominator for part in parts() for each in part.counters)
        assert store.query("SELECT sum(denominator) FROM kpis_daily") == [(wanted,)]
        assert store.query("SELECT count() FROM messages") == [(sum(len(part.messages) for part in parts()),)]
        group = Ledger(store, kafka.topics.results).latest()
        assert (group.members, group.unfinished) == ({}, [])


class Killed(BaseException):
    pass


class Mortal:
    """A store whose loader dies, without a further word, right after it has written a batch."""

    def __init__(self, store):
        self.store, self.doomed = store, False

    def __getattr__(self, name):
        return getattr(self.store, name)

    def write(self, results, **options):
        self.store.write(results, **options)
        if self.doomed and results.rejects:
            raise Killed


@pytest.fixture
def group(kafka, monkeypatch):
    """Starts loaders as threads."""
    monkeypatch.setattr(loader, "BATCH_S", 0.05)
    stop, running = threading.Event(), []
    with ThreadPoolExecutor(8) as threads:

        def start(store):
            running.append(threads.submit(Loader(kafka, store, Monitor("load"), stop).run))
            return running[-1]

        start.stop = lambda: stop.set() or [each.exception() for each in running]
        yield start
        stop.set()


def one_dies(kafka, store, group):
    """Leaves a survivor, and a batch that is written and not marked so."""
    mortal, ledger = Mortal(store), Ledger(store, kafka.topics.results)
    group(store)
    dying = group(mortal)
    eventually(lambda: len((now := ledger.latest()).members) == 2 and len(now.offsets) == 6, 60)
    mortal.doomed, sent = True, []
    while not dying.done():
        sent.append(f"a{len(sent):04}")
        produce(kafka, kafka.topics.results, [marker(sent[-1])], len(sent) % 6)
    assert isinstance(dying.exception(), Killed)
    return ledger, sent


def test_the_partitions_of_a_dead_loader_are_taken_over(kafka, store, group, monkeypatch):
    ledger, sent = one_dies(kafka, store, group)
    monkeypatch.setattr(loader, "TAKEOVER_S", 0.5)
    eventually(lambda: len((now := ledger.latest()).members) == 1 and not now.unfinished, 60)
    eventually(lambda: set(markers(store)) == set(sent), 60)
    assert group.stop()[0] is None
    assert markers(store) == sent


def test_a_batch_is_finished_before_the_others_have_pushed_its_token_out(kafka, store, group, monkeypatch):
    window = 12
    store.command(f"ALTER TABLE {REJECTS.name} MODIFY SETTING non_replicated_deduplication_window = {window}")
    monkeypatch.setattr(loader, "MOST_AHEAD", loader.MOST_AHEAD * window // ddl.DEDUPLICATION_WINDOW)
    monkeypatch.setattr(loader, "TAKEOVER_S", 1000)
    ledger, sent = one_dies(kafka, store, group)
    for _ in range(window + 2):
        names = [f"b{len(sent):04} {partition}" for partition in (0, 1)]
        for partition, name in enumerate(names):
            produce(kafka, kafka.topics.results, [marker(name)], partition)
        sent += names
        eventually(lambda names=names: set(names) & set(markers(store)), 60, 0.02)
    assert len(ledger.latest().members) == 2
    group.stop()
    load_once(kafka, store)
    assert markers(store) == sent


def test_loaders_that_all_read_every_partition_still_load_each_record_once(kafka, store, group, monkeypatch):
    monkeypatch.setattr("jobs.load.ledger.Group.share", lambda _, member, partitions: partitions)
    for _ in range(3):
        group(store)
    ledger, owners = Ledger(store, kafka.topics.results), set()
    sent = []
    while len(owners) < 2 or len(sent) < 60:
        sent.append(f"{len(sent):05}")
        produce(kafka, kafka.topics.results, [marker(sent[-1])], len(sent) % 6)
        owners.update(batch.owner for batch in ledger.latest().unfinished)
    eventually(lambda: set(markers(store)) == set(sent), 60)
    assert group.stop() == [None] * 3
    assert markers(store) == sent


@pytest.mark.parametrize("done", [False, True])
def test_it_goes_on_from_the_ledger_of_a_loader_that_knew_no_groups(kafka, store, done):
    topic = kafka.topics.results
    produce(kafka, topic, [marker(name) for name in "abc"])
    entry = {
        "number": 7,
        "topic_id": ensure_topics(kafka, topic)[topic].id,
        "ranges": {"0": [1, 2], **{str(number): [0, 0] for number in range(1, 6)}},
        "notices": [],
        "loaded_at": store.query("SELECT toUnixTimestamp(now())")[0][0],
        "owner": "0123456789abcdef",
        "done": done,
    }
    Ledger(store, topic)
    store.insert(BATCHES, [(topic, 14 + done, json.dumps(entry))], token=f"{topic}:{14 + done}:0")
    written = Results(rejects=[Reject("marker", "b", "")])
    store.write(written, token=f"{topic}:7:0123456789abcdef", loaded_at=entry["loaded_at"])
    load_once(kafka, store)
    assert markers(store) == ["b", "c"]
    # Such a loader, were it still running, could not take the new entry for one of its own.
    [(latest,)] = store.query(f"SELECT argMax(entry, step) FROM {BATCHES.name}")
    assert isinstance(msgspec.json.decode(latest), list)
