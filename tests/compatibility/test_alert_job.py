"""The alert job goes on from the state of a release without slots.

That release wrote `stream-1/alerts.db.xz` just before the last tick of `Feed().run(30).run(5, {CELL: 20})`.
"""

import lzma
from pathlib import Path
from random import Random

import msgspec

from connectors.config import load_config
from connectors.metrics import Monitor
from connectors.notify.outbox import Outbox
from jobs.alerts.host import Host
from pipeline.records import Results
from tests.pipeline.alerts.feed import CELL, Feed
from tests.pipeline.alerts.slots import by_shard, interleaved


class Archive(list):
    name = "archive"
    send = list.append

    def __bool__(self):
        return True


def test_a_firing_alert_goes_on_and_resolves_with_the_activity_of_slots(tmp_path):
    stored = Path(__file__).with_name("stream-1") / "alerts.db.xz"
    (tmp_path / "alerts.db").write_bytes(lzma.decompress(stored.read_bytes()))
    feed, random, archive = Feed().run(30).run(5, {CELL: 20}), Random(0), Archive()
    read = len(feed.activity) - 1
    feed.run(3, {CELL: 20}).run(15)

    with Outbox(tmp_path / "alerts.db", [], print, archive) as outbox:
        host = Host(load_config(None), outbox, Monitor("alerts"))
        assert host.checkpoint.offsets == {0: read}
        host.start("topic", {0: read}, {0: read})
        batches = interleaved(by_shard(feed.activity[read:], [8] * 4, random), random)
        for offset, activity in enumerate(batches, read):
            host.take(0, offset, msgspec.json.encode(Results(activity=activity)))
        host.save()
        assert outbox.drain(30)

    assert archive[0].revision > 0
    assert archive == feed.records[-len(archive) :]
    assert [archive[-1]] == feed.alerts
    assert archive[-1].state == "resolved"
