"""The loader on a real broker and embedded ClickHouse."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import AdminClient

from connectors.kafka.cluster import Cluster, ensure_topics
from connectors.metrics import Monitor
from connectors.store import open_store
from jobs.load.ledger import Group, Ledger
from jobs.load.loader import Loader
from tests.brokers import eventually
from tests.jobs.load.results import expected_rows, load_once, marker, markers, values
from tests.stores import cellwatch, environment, query, snapshot
from tests.topics import flags, produce

pytestmark = pytest.mark.stream

#: `cellwatch`, killed just before or after its nth insert into a table.
DYING = """
import os, signal, sys
from connectors.store.database import Database
from jobs.cli import main

when, table, left = sys.argv.pop(1), sys.argv.pop(1), int(sys.argv.pop(1))
insert = Database.insert

def dying(self, into, *arguments, **options):
    global left
    left -= into.name == table
    if left or when == "after":
        insert(self, into, *arguments, **options)
    if not left:
        os.kill(os.getpid(), signal.SIGKILL)

Database.insert = dying
main()
"""


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "store") as opened:
        yield opened


def notices(store, kafka):
    return store.query(f"SELECT place, reason FROM rejects WHERE input = '{kafka.topics.results}'")


def test_a_kill_at_each_step_of_the_commit_order_loses_and_doubles_nothing(kafka, tmp_path):
    arguments = ["load", *flags(kafka), "--store", str(tmp_path / "store")]
    deaths = [
        "before ledger_batches 2",  # it has joined, and no range is recorded
        "after ledger_batches 2",  # the ranges are recorded
        "after stored_procedures 1",  # in the repeat, with some tables written
        "before ledger_batches 2",  # in the second repeat, with all rows written
        "after ledger_batches 1",  # the third repeat is marked as written
        "after stored_kpis 1",  # the next batch
    ]
    for number, death in enumerate(deaths):
        # More arrives each time, so a repeat that took other ranges would show.
        produce(kafka, kafka.topics.results, values(number, number + 1), partition=number % 3)
        command = [sys.executable, "-c", DYING, *death.split(), *arguments]
        done = subprocess.run(command, env=environment(), capture_output=True, timeout=120)
        assert done.returncode == -signal.SIGKILL, done.stderr.decode()
    produce(kafka, kafka.topics.results, values(len(deaths)))
    cellwatch(*arguments, "--once")
    assert snapshot(tmp_path / "store") == expected_rows(tmp_path / "expected")


def test_only_committed_results_are_loaded(kafka, store):
    producer = Producer({"bootstrap.servers": kafka.servers, "transactional.id": kafka.prefix})
    producer.init_transactions(60)

    def begin(name):
        producer.begin_transaction()
        producer.produce(kafka.topics.results, marker(name), partition=0)
        assert producer.flush(60) == 0

    begin("a aborted")
    producer.abort_transaction(60)
    begin("b committed")
    producer.commit_transaction(60)
    begin("c open")
    load_once(kafka, store)
    assert markers(store) == ["b committed"]
    producer.commit_transaction(60)
    eventually(lambda: load_once(kafka, store) or markers(store) == ["b committed", "c open"], 60)
    # Three records and three markers: stopping short of the last would look like a loss once it expires.
    assert Ledger(store, kafka.topics.results).latest().offsets[0] == 6


def test_it_shares_its_store_with_other_threads_and_passes_bad_records(kafka, store):
    stop, monitor = threading.Event(), Monitor("load")
    with ThreadPoolExecutor() as pool:
        running = pool.submit(Loader(kafka, store, monitor, stop).run)
        try:
            produce(kafka, kafka.topics.results, [marker("a"), b"{", None, marker("b")])
            eventually(lambda: running.done() or markers(store) == ["a", "b"], 60)
        finally:
            stop.set()
        running.result()
    assert sorted(notices(store, kafka)) == [
        ("partition 0, offset 1", "the record is not JSON"),
        ("partition 0, offset 2", "the record has no value"),
    ]
    assert b'cellwatch_load_rows_total{kind="rejects"} 4.0' in monitor.exposition()


def test_lost_offsets_and_a_new_topic_are_reported_once(kafka, store, capsys):
    topic, admin = kafka.topics.results, AdminClient({"bootstrap.servers": kafka.servers})
    produce(kafka, topic, [marker("a")])
    load_once(kafka, store)
    produce(kafka, topic, [marker("lost 1"), marker("lost 2"), marker("b")])
    [deleted] = admin.delete_records([TopicPartition(topic, 0, 3)]).values()
    deleted.result()
    load_once(kafka, store)
    assert markers(store) == ["a", "b"]
    assert [place for place, _ in notices(store, kafka)] == ["partition 0, offsets 1 to 2"]

    admin.delete_topics([topic])[topic].result()
    with Cluster(kafka) as cluster:
        eventually(lambda: cluster.describe(topic) is None, 60)
    ensure_topics(kafka, topic)
    # It is longer than the old one, so the old offset is valid in it.
    produce(kafka, topic, [marker(name) for name in "cdefgh"])
    load_once(kafka, store)
    load_once(kafka, store)
    assert markers(store) == list("abcdefgh")
    assert sorted(place for place, _ in notices(store, kafka)) == [
        "partition 0, offsets 1 to 2",
        "whole topic",
    ]
    assert "deleted and created again" in capsys.readouterr().err


def test_of_two_claims_to_one_step_the_first_holds(store):
    first, second = (Group(1, "id", {0: end}) for end in (9, 5))
    assert Ledger(store, "t").append(first) == Ledger(store, "t").append(second) == first


def test_it_applies_the_inventory_and_the_retention(kafka, tmp_path):
    (tmp_path / "cells.csv").write_text("cell,name\n001-01-257,Harbour\nnonsense,Hill\n")
    (tmp_path / "c.toml").write_text('[cells]\nfile = "cells.csv"\n[retention]\nmessages = 2\n')
    for _ in range(2):
        cellwatch("load", *flags(kafka), "--store", tmp_path / "s", "--config", tmp_path / "c.toml", "--once")
    assert query(tmp_path / "s", "SELECT cell, name FROM cells") == [("001-01-257", "Harbour")]
    assert query(tmp_path / "s", "SELECT place FROM rejects") == [("line 3",)]
    with open_store(tmp_path / "s") as store:
        assert store.retention.messages == 2
