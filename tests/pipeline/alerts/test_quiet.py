"""Sleeping cells, silent probes, the night, and clocks that disagree."""

from pipeline.alerts.rules import LONGEST, SECOND
from pipeline.records import Activity
from tests.pipeline.alerts.feed import CELL, Feed, at
from tests.pipeline.flows import cell


def outline(feed):
    return [(each.kind, each.cell or each.source, each.started_at, each.resolved_at) for each in feed.alerts]


def test_a_sleeping_cell_takes_its_unanswered_pages_and_failed_handovers():
    also = ("paging", "x2_ho_out_execution")
    feed = Feed().run(30, also=also)

    def fallout():
        pages = feed.failures(20, CELL, "paging", "timer:expired")
        return pages + feed.failures(20, cell(2), "x2_ho_out_execution", "timer:expired", peer=CELL)

    feed.run(20, volume={CELL: 0}, extra=fallout, also=also).run(15, also=also)
    assert outline(feed) == [("sleeping_cell", CELL, at(30), at(50))]
    assert feed.alerts[0].fired_at == at(35)
    assert feed.alerts[0].subscribers > 0


def test_many_sleeping_cells_are_one_alert():
    feed = Feed(cells=60).run(30)
    [alert] = feed.run(10, volume=dict.fromkeys(feed.cells[:25], 0)).alerts
    assert (alert.kind, alert.cells) == ("network", 25)


def test_a_cell_may_sleep_when_the_network_does():
    feed = Feed().run(30)
    assert feed.run(25, volume=dict.fromkeys(feed.cells, 1) | {CELL: 0}).alerts == []


def test_a_cell_that_only_trains_pass_is_not_asleep():
    feed = Feed(cells=3)
    for _ in range(8):
        feed.run(1, volume={CELL: 300}).run(19, volume={CELL: 0})
    assert feed.alerts == []


def test_a_mall_that_closes_every_night_is_reported_once():
    feed = Feed(cells=3)
    for _ in range(3):
        feed.run(12 * 60 + 20).run(12 * 60 - 20, volume={CELL: 0})
    assert [alert.started_at for alert in feed.alerts] == [at(12 * 60 + 20)]


def test_heartbeats_without_messages_are_a_silent_probe_and_no_sleeping_cell():
    feed = Feed().run(30).heartbeats(20).run(15)
    assert outline(feed) == [("silent_probe", "probe", at(30), at(50))]
    assert (feed.alerts[0].fired_at, feed.alerts[0].cells) == (at(35), 12)


def test_timeouts_of_a_probe_that_has_gone_deaf_are_no_spike():
    feed = Feed().run(30)
    feed.send(Activity("pool", "probe", failures=feed.failures(200, cause="timer:expired")))
    assert feed.heartbeats(2).run(10).alerts == []


def test_the_only_probe_gives_the_same_alert_when_overdue_as_by_the_gap_in_its_times():
    waited, unwatched = Feed().run(30), Feed().run(30)
    for feed in (waited, unwatched):
        feed.heard = at(30) + 20 * SECOND
    assert waited.detector.overdue("pool", "probe", 300) == []
    [firing] = waited.detector.overdue("pool", "probe", 360)
    for feed in (waited, unwatched):
        feed.minute = 50
        feed.tick()
        feed.run(5)
    assert unwatched.records[0] == firing
    assert waited.alerts == unwatched.alerts
    assert outline(waited) == [("silent_probe", "probe", at(31), at(50))]


def test_a_probe_that_was_only_held_up_resolves():
    feed = Feed().run(30)
    feed.records += feed.detector.overdue("pool", "probe", 600)
    assert [alert.state for alert in feed.run(2).alerts] == ["resolved"]


def test_an_input_that_has_ended_is_not_silent_and_is_forgotten_in_the_end():
    feed = Feed().run(30).run(5, {CELL: 30})
    feed.tick(final=True)
    assert feed.detector.overdue("pool", "probe", 3600) == []
    assert (len(feed.detector.firing()), feed.detector.firing(live=True)) == (1, [])
    [closed] = feed.detector.overdue("pool", "probe", LONGEST / SECOND + 1)
    assert closed.summary.endswith("closed with no recovery seen.")
    assert feed.detector.sources() == []


def test_one_silent_probe_of_a_pool_puts_none_of_its_cells_to_sleep():
    first = Feed(cells=6)
    second = Feed(cells=[cell(enb) for enb in range(10, 16)], source="other", beside=first)
    first.peers, second.peers = [second], [first]
    for _ in range(30):
        first.heard = second.heard = at(first.minute + 1) - 1
        first.run(1), second.run(1)
    first.run(20)
    assert outline(first) == [("silent_probe", "other", at(30), None)]


def test_a_late_file_and_a_wrong_clock_are_judged_in_their_own_time():
    live = Feed().run(5)
    late = Feed(source="late", start=-200, beside=live)
    ahead = Feed(source="ahead", start=500_000, beside=live)
    for minute in range(55):
        live.run(1), ahead.run(1), late.run(1, {CELL: 30} if 30 <= minute < 40 else None)
    live.records += live.detector.finish()
    assert outline(live) == [("spike", CELL, at(-170), at(-160))]


def test_a_file_in_which_one_pool_stops_early():
    first = Feed().run(30)
    Feed(source="other", pool="other", beside=first).run(60)
    assert [(alert.kind, alert.source) for alert in first.detector.finish()] == [("silent_probe", "probe")]
