"""The activity of slots gives the alerts that the whole pool's would."""

from random import Random

import pytest
from msgspec.msgpack import decode

from pipeline.alerts import alignment
from pipeline.alerts.detector import Detector
from tests.pipeline.alerts.feed import Feed, at
from tests.pipeline.alerts.slots import by_shard, in_step, interleaved
from tests.pipeline.flows import cell


@pytest.fixture(scope="module")
def feed():
    """Two cells fail alike and a third falls asleep, so the order of their alerts is a tie to break."""
    feed = Feed(cells=6).run(30)
    feed.run(8, failing={cell(1): 30, cell(2): 30}, volume={cell(3): 0}).run(12)
    assert {(alert.kind, alert.state) for alert in feed.alerts} >= {
        ("spike", "resolved"),
        ("sleeping_cell", "resolved"),
    }
    return feed


@pytest.mark.parametrize("sizes", [[32], [16, 16], [1, 30, 1], [1] * 32])
@pytest.mark.parametrize("seed", range(2))
def test_any_grouping_and_interleaving_gives_the_same_alerts_and_state(feed, sizes, seed):
    random, detector, records = Random(seed), Detector(feed.rules), []
    for batch in interleaved(by_shard(feed.activity, sizes, random), random):
        records += detector.step(batch)
        if random.random() < 0.05:
            detector = Detector(feed.rules, saved=detector.save())
    assert records == feed.records
    assert decode(detector.save()) == decode(feed.detector.save())


def test_a_slot_that_never_reports_holds_only_so_much_back(feed, monkeypatch):
    monkeypatch.setattr(alignment, "MOST_HELD", 100)
    shards = by_shard(feed.activity, [4] * 8, Random(0))
    detector = Detector(feed.rules)
    records = detector.step(in_step(shards[1:]))
    assert len(detector.awaited()) == 10
    assert {alert.cell for alert in records if alert.kind == "spike"} == {cell(1), cell(2)}


def test_a_slot_that_was_given_up_does_not_turn_the_clock_back(feed):
    late, *others = by_shard(feed.activity, [4] * 8, Random(0))
    detector = Detector(feed.rules)
    assert detector.step(in_step(others)) == []
    assert detector.stop_waiting(*detector.awaited()[-1])
    assert detector.step(late) + detector.finish() == []
    assert detector.awaited() == []


def test_a_lost_record_delays_alerts_only_until_the_next_tick(feed):
    shards = by_shard(feed.activity, [8] * 4, Random(0))
    activity = in_step(shards)
    activity.remove(next(each for each in shards[0] if each.tick and each.tick.minute * 10**6 == at(31)))
    assert Detector(feed.rules).step(activity) == feed.records


@pytest.mark.parametrize("cut", [2, 4, 62, 63])
def test_epochs_may_start_again(feed, cut):
    random, detector = Random(cut), Detector(feed.rules)
    records = []
    for part in (feed.activity[:cut], feed.activity[cut:]):
        for batch in interleaved(by_shard(part, [8] * 4, random), random):
            records += detector.step(batch)
    assert records == feed.records
