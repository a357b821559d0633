"""What must raise no alert: a ratio that ciphering has bent, and a pause in a handset's log."""

from pathlib import Path

import msgspec
import pytest

from pipeline.alerts.activity import WATCHED, Outcomes
from pipeline.alerts.detector import Detector
from pipeline.alerts.rules import Rules, Threshold
from pipeline.core import Core
from pipeline.events import Event
from pipeline.records import Activity, Procedure
from pipeline.settings import Settings
from tests.pipeline.alerts.feed import CELL, HOME, Feed, at

LIMITS = [
    (),
    *(
        (Threshold("tau_success", below=90, per=per, min_attempts=10),)
        for per in ("cell", "group", "network")
    ),
]


def updates(feed, minutes, **outcomes):
    """Each minute has so many TAUs of each outcome in one cell."""
    for _ in range(minutes):
        rows = [
            Procedure(at(feed.minute), "probe", "lte", "tau", CELL, outcome=outcome, imsi_group=HOME)
            for outcome, number in outcomes.items()
            for _ in range(number)
        ]
        known = Outcomes()
        known.decided, known.attributed = list(rows), list(rows)
        for activity in known.take("pool"):
            feed.send(activity)
        feed.run(1)
    return feed


@pytest.mark.parametrize("thresholds", LIMITS)
def test_accepts_that_become_unreadable_raise_nothing(thresholds):
    feed = updates(Feed(cells=2, thresholds=thresholds), 20, success=190, failure=10)
    assert updates(feed, 20, unknown=190, failure=10).records == []


@pytest.mark.parametrize("thresholds", LIMITS)
def test_a_flood_of_rejects_alerts_though_accepts_are_unreadable(thresholds):
    feed = updates(Feed(cells=2, thresholds=thresholds), 20, unknown=190, failure=10)
    updates(feed, 10, unknown=100, failure=100)
    assert {alert.kpi for alert in feed.records} == {"tau_success"}
    assert feed.records[-1].value == pytest.approx(50, abs=5)
    assert "with unknown outcomes counted as successes" in feed.records[-1].summary
    assert updates(feed, 30, unknown=190, failure=10).detector.firing() == []


def test_a_few_unknown_attempts_do_not_move_a_limit():
    # 89 of 99 is 89.9 %. With the 4 unknown it would be 93 of 103, or 90.3 %.
    feed = updates(Feed(cells=2, thresholds=LIMITS[1]), 1, success=89, failure=10, unknown=4)
    assert [(alert.attempts, alert.failures) for alert in feed.records] == [(99, 10)]


def test_of_the_kpis_of_a_release_only_drops_are_watched():
    assert [name for name, kpi in WATCHED.items() if kpi.procedure == "context_release"] == [
        "call_drop",
        "erab_drop",
    ]


class HandsetFeed(Feed):
    def send(self, activity: Activity):
        if activity.tick:
            activity.tick.handset_log = True
        super().send(activity)


@pytest.mark.parametrize(("feed", "kinds"), [(Feed, {"sleeping_cell", "silent_probe"}), (HandsetFeed, set())])
def test_a_handset_may_leave_a_cell_and_pause(feed, kinds):
    log = feed(cells=3).run(30).run(20, volume={CELL: 0})
    log.records += log.detector.overdue("pool", "probe", 3600)
    log.minute += 60
    log.tick()
    assert {alert.kind for alert in log.run(5).records} == kinds


@pytest.mark.parametrize("kind", ["drive_test", "mro"])
def test_measurements_may_pause(kind):
    minutes = (*range(30), *range(200, 230))
    sample = {"v": 1, "type": "measurement", "source": "van", "kind": kind, "cell": CELL, "rsrp_dbm": -90}
    events = [msgspec.convert({**sample, "ts_us": at(m) + n}, Event) for m in minutes for n in range(50)]
    results = Core(Settings(), b"k" * 32).step(events)
    detector = Detector(Rules())
    assert len(results.activity) >= len(minutes)
    assert detector.step(results.activity) + detector.overdue(*detector.sources()[0], 3600) == []


def troubled():
    """Version 1 of the state was saved after this, with a spike, a threshold and a second KPI firing."""
    feed = Feed(cells=3, thresholds=(Threshold("erab_drop", above=20),))
    trouble = {"procedure": "context_release", "also": ("erab_end", "tau")}
    feed.run(15, **trouble).run(3, failing={CELL: 60}, **trouble)
    return feed, trouble


def test_the_state_of_version_1_goes_on_as_if_it_were_never_saved():
    saved = Path(__file__).parents[2].joinpath("compatibility/alert-state-1.msgpack").read_bytes()
    assert msgspec.msgpack.decode(saved)["version"] == 1
    (ours, trouble), (theirs, _) = troubled(), troubled()
    theirs.detector = Detector(Rules(thresholds=ours.rules.thresholds), saved=saved)
    assert len(theirs.detector.firing()) == 1
    for feed in (ours, theirs):
        feed.run(6, failing={CELL: 60}, **trouble).run(30, **trouble)
    assert theirs.records == ours.records
    assert ours.records[-1].state == "resolved"
