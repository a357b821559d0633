import pytest
from msgspec.structs import replace

from pipeline.alerts.detector import Detector
from pipeline.alerts.rules import Silence, Threshold
from pipeline.alerts.wording import CellName
from tests.pipeline.alerts.feed import CELL, PARTNER, Feed, at, moment
from tests.pipeline.flows import cell

NAMES = {CELL: CellName("Harbour 1", "Harbour")}


def test_a_spike_fires_once_with_its_figures_and_resolves():
    feed = Feed(names=NAMES).run(30).run(20, {CELL: 20})
    assert [alert.state for alert in feed.alerts] == ["firing"]
    [alert] = feed.run(15).alerts
    assert (alert.kind, alert.state, alert.severity) == ("spike", "resolved", "warning")
    assert (alert.started_at, alert.fired_at, alert.resolved_at) == (at(30), at(32), at(50))
    assert (alert.cell, alert.kpi, alert.cause) == (CELL, "service_request_success", "emm:22")
    assert (alert.attempts, alert.failures, alert.subscribers) == (20 * 100, 20 * 20, 20 * 20)
    assert (alert.value, alert.normal) == (80, 99)
    assert alert.summary == (
        "Service request success in cell Harbour 1 (001-01-257) is 80.0 % against a normal 99.0 % "
        "(400 of 2,000 failed); leading cause: Congestion; 400 subscribers affected."
    )


def test_a_drop_ratio_is_given_as_drops():
    drops = {"procedure": "context_release"}
    [alert] = Feed().run(30, **drops).run(2, {CELL: 20}, **drops).alerts
    assert (alert.kpi, alert.value, alert.normal) == ("call_drop", 20, 1)


def test_handsets_that_keep_retrying_are_no_fault():
    feed = Feed().run(30)
    feed.run(30, extra=lambda: [row for who in "abc" for row in feed.failures(40, who=who)])
    assert feed.alerts == []


def test_a_few_failures_in_a_quiet_cell_are_no_fault():
    assert Feed().run(30, volume={CELL: 2}).run(2, {CELL: 2}, {CELL: 2}).run(5, volume={CELL: 2}).alerts == []


def test_one_bad_minute_needs_to_be_very_bad():
    assert Feed().run(30).run(1, {CELL: 20}).run(15).alerts == []
    assert len(Feed().run(30).run(1, {CELL: 90}).alerts) == 1


def test_a_cell_is_held_to_its_own_baseline_and_a_new_one_to_the_networks():
    assert Feed().run(120, {CELL: 6}).alerts == []
    [alert] = Feed().run(10, volume={CELL: 0}).run(3, {CELL: 40}).alerts
    assert (alert.cell, alert.normal) == (CELL, 99)


def test_a_long_fault_does_not_become_normal():
    feed = Feed(cells=3).run(60).run(26 * 60, {CELL: 10}).run(30).run(5, {CELL: 10})
    assert [(alert.state, round(alert.normal)) for alert in feed.alerts] == [("resolved", 99), ("firing", 99)]


def test_a_daily_peak_is_learnt_but_only_for_its_hour():
    feed = Feed(cells=2)
    for _ in range(3):
        feed.run(120).run(60, {CELL: 8}).run(21 * 60)
    assert [alert.started_at for alert in feed.alerts] == [at(120), at(1440 + 120)]
    assert len(feed.run(30, {CELL: 8}).alerts) == 3


def test_several_kpis_make_one_alert():
    also = ("attach", "context_release")
    [alert] = Feed().run(30, also=also).run(10, {CELL: 30}, also=also).alerts
    assert "also in service_request_success and call_drop" in alert.summary


def test_the_cells_of_one_enb_make_one_alert_and_others_their_own():
    feed = Feed(cells=[cell(enb, sector) for enb in range(1, 9) for sector in (1, 2, 3)]).run(30)
    feed.run(5, {cell(1, 1): 30, cell(1, 2): 40, cell(5, 1): 30})
    assert [(alert.cell, alert.cells) for alert in feed.alerts] == [(cell(1, 2), 2), (cell(5, 1), 1)]


@pytest.mark.parametrize("affected", [200, 40])
def test_a_wide_fault_is_one_alert(affected):
    feed = Feed(cells=200).run(15)
    [alert] = feed.run(10, dict.fromkeys(feed.cells[:affected], 30)).run(12).alerts
    assert (alert.kind, alert.state, alert.cell, alert.cells) == ("network", "resolved", "", affected)


def test_a_rejected_partner_is_one_alert_and_hides_no_cell():
    feed = Feed().run(30)

    def rejected():
        return [row for each in feed.cells for row in feed.failures(15, each, cause="emm:11", group=PARTNER)]

    feed.run(10, extra=rejected).run(5, {CELL: 30}, extra=rejected)
    places = [(alert.imsi_group, alert.cell, alert.cause, alert.cells) for alert in feed.alerts]
    assert places == [(PARTNER, "", "emm:11", 12), ("", CELL, "emm:22", 1)]


def test_turning_critical_is_written_at_once():
    feed = Feed().run(30).run(2, {CELL: 40}).run(1, {CELL: 100})
    assert [(record.severity, record.revision) for record in feed.records] == [
        ("warning", 0),
        ("critical", 1),
    ]


def test_an_ignored_kpi_raises_nothing():
    assert Feed(ignore_kpis=("service_request_success",)).run(30).run(5, {CELL: 50}).alerts == []


def test_a_threshold_holds_whatever_the_baseline():
    rule = Threshold("service_request_success", below=95, minutes=3, min_attempts=300, severity="critical")
    failing = {CELL: 6, cell(2): 5, cell(3): 6}
    feed = Feed(thresholds=(rule,)).run(20, failing, {cell(3): 99})
    [alert] = feed.alerts
    assert (alert.kind, alert.cell, alert.severity, alert.fired_at) == ("threshold", CELL, "critical", at(3))
    assert "is 94.0 %, below the limit of 95 % (18 of 300 failed)" in alert.summary
    assert [alert.resolved_at for alert in feed.run(10).alerts] == [at(20)]


def test_a_spike_past_a_threshold_is_one_alert():
    rules = {"thresholds": (Threshold("service_request_success", below=95),)}
    assert len(Feed(**rules).run(30).run(10, {CELL: 30}).run(20).alerts) == 1
    feed = Feed(**rules).run(30)
    assert [alert.kind for alert in feed.run(10, dict.fromkeys(feed.cells, 30)).alerts] == ["network"]


@pytest.mark.parametrize(
    ("silence", "silenced"),
    [
        (Silence(cells=(CELL,)), True),
        (Silence(cells=("Harbour 1",)), True),
        (Silence(sites=("Harbour",), kpis=("service_request_success",)), True),
        (Silence(sites=("Harbour",), kpis=("call_drop",)), False),
        (Silence(sites=("Hill",)), False),
        (Silence(groups=("001-01",)), False),
        (Silence(start=moment(30), end=moment(40)), True),
        (Silence(start=moment(41)), False),
    ],
)
def test_what_a_silence_covers(silence, silenced):
    feed = Feed(names=NAMES, silences=(silence,)).run(30).run(10, {CELL: 20}).run(15)
    assert {record.silenced for record in feed.records} == {silenced}


def test_a_fault_that_outlasts_its_silence_is_the_same_alert():
    feed = Feed(silences=(Silence(end=moment(35)),)).run(30).run(6, {CELL: 20})
    assert [record.silenced for record in feed.records] == [True, False]
    [alert] = feed.alerts
    [again] = feed.detector.configure(replace(feed.rules, silences=(Silence(cells=(CELL,)),)), {})
    assert again == replace(alert, silenced=True, revision=2)


def test_two_pools_that_see_one_fault_make_one_alert():
    first = Feed()
    second = Feed(source="other", pool="other", beside=first)
    for minute in range(55):
        for feed in (first, second):
            feed.run(1, {CELL: 20} if 30 <= minute < 40 else None)
    [alert] = first.alerts
    assert (alert.state, alert.failures, alert.cells) == ("resolved", 2 * 10 * 20, 1)
    Feed(source="late", pool="late", beside=first).run(30).run(10, {CELL: 20}).run(15)
    assert first.alerts == [alert]


def test_saving_at_any_point_changes_nothing():
    feed = Feed(cells=4, thresholds=(Threshold("service_request_success", below=90),)).run(25)
    feed.run(10, {CELL: 20}, {cell(2): 0}).heartbeats(8).run(25)
    assert {alert.kind for alert in feed.alerts} == {"spike", "sleeping_cell", "silent_probe"}
    saved, records = None, []
    for activity in feed.activity:
        detector = Detector(feed.rules, saved=saved)
        records += detector.step([activity])
        saved = detector.save()
    assert records == feed.records
