import os
from random import Random

import msgspec
import pytest

from connectors.config import load_config
from connectors.metrics import Monitor
from connectors.notify.outbox import Outbox
from connectors.notify.receivers import receivers
from jobs.alerts.host import Host
from pipeline.records import Results
from tests.pipeline.alerts.feed import CELL, Feed
from tests.pipeline.alerts.slots import by_shard, in_step
from tests.receivers import webhook


class Job:
    """A host on a topic of one partition, with a clock that the test moves."""

    def __init__(self, path, outbox, hook):
        self.path, self.outbox, self.hook, self.now = path, outbox, hook, 0.0

    def start(self, backlog=0):
        self.host = Host(load_config(self.path), self.outbox, Monitor("alerts"), lambda: self.now)
        self.host.start("topic", {0: self.host.checkpoint.offsets.get(0, 0)}, {0: backlog})
        self.host.keep_house()

    def read(self, feed):
        """From the start of the topic, as after a rebalance."""
        for offset, activity in enumerate(feed.activity):
            self.host.take(0, offset, msgspec.json.encode(Results(activity=[activity])))
            self.host.keep_house()

    def configure(self, text):
        self.path.write_text(f"[alerts]\nwebhook = '{self.hook.url}'\n{text}")
        os.utime(self.path, (1, 1))

    def told(self, after=1):
        self.now += after
        self.host.keep_house()
        assert self.outbox.drain(30)
        return self.hook.accepted("kind", "state")


@pytest.fixture
def job(tmp_path):
    with webhook() as hook:
        job = Job(tmp_path / "cellwatch.toml", None, hook)
        job.configure("")
        with Outbox(None, receivers(load_config(job.path).alerts), print) as job.outbox:
            yield job


def test_of_the_history_only_what_still_fires_is_told(job):
    feed = Feed().run(30).run(10, {CELL: 20}).run(30).run(10, volume={CELL: 0})
    job.start(backlog=len(feed.activity))
    job.read(feed)
    assert job.told() == [("sleeping_cell", "firing")]


def test_what_happened_while_the_job_was_down_is_told(job):
    feed = Feed().run(30)
    job.start()
    job.read(feed)
    job.host.save()
    feed.run(10, {CELL: 20}).run(15)
    job.start(backlog=len(feed.activity))
    job.read(feed)
    assert job.told() == [("spike", "firing"), ("spike", "resolved")]


def test_the_only_probe_is_missed_by_the_clock_but_not_while_the_job_is_behind(job):
    feed = Feed().run(30)
    job.start(backlog=len(feed.activity) + 2)
    job.read(feed)
    assert job.told(after=3600) == []
    job.read(feed.run(1))
    assert job.told(after=300) == []
    assert job.told(after=60) == [("silent_probe", "firing")]
    job.read(feed.run(2))
    assert job.told()[1:] == [("silent_probe", "resolved")]


def test_silences_change_while_the_job_runs_and_a_bad_file_changes_nothing(job, capsys):
    job.start()
    job.configure(f"[[alerts.silences]]\ncells = ['{CELL}']")
    job.read(Feed().run(30).run(5, {CELL: 20}))
    assert job.told() == []
    job.configure("[[alerts.silences")
    assert job.told() == []
    assert "keeping the earlier configuration" in capsys.readouterr().err
    job.configure("")
    assert job.told() == [("spike", "firing")]


def test_slots_that_do_not_report_are_waited_for_two_minutes(job, capsys):
    feed = Feed().run(30).run(5, {CELL: 20})
    feed.activity = in_step(by_shard(feed.activity, [4] * 8, Random(0))[1:])
    job.start()
    job.read(feed)
    assert job.told(after=119) == []
    assert job.told(after=2) == [("spike", "firing")]
    assert "some slots of the pool pool do not report" in capsys.readouterr().err
