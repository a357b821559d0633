"""Each test has a store of its own."""

import time
from datetime import UTC, datetime

import pytest

from connectors.config.sections import Retention
from connectors.store import open_store
from dashboards.boards import DASHBOARDS
from dashboards.boards.coverage import MAX_HEXAGONS
from dashboards.sql.data_range import DATA_RANGE_SQL
from pipeline.records import CauseCounter, Counter, LoadCounter, Results
from tests.dashboards import network, radio
from tests.dashboards.network import FAULTY, View, at, failure_percent, micros
from tests.dashboards.renderers import Console, read


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path) as store:
        yield store


def counter(cell, numerator, denominator, minute=0, kpi="call_drop"):
    return Counter(
        micros(minute) // 10**6, "p", "lte", cell, "", None, "g", None, kpi, numerator, denominator
    )


def test_an_empty_store_shows_no_figure(store):
    assert store.query(DATA_RANGE_SQL) == [(None, None)]
    for board in DASHBOARDS.values():
        for panel in board.panels:
            rows = Console(store)(f"{board.name}/{panel.name}", View(0, 90))
            measured = [column.name for column in panel.columns if column.unit in ("%", "ms", "/h")]
            assert {row[name] for row in rows for name in measured} <= {None}
            assert rows == [] or panel.kind in ("stat", "series"), panel.name


def test_one_in_one_does_not_outrank_400_in_1000(store):
    counts = {"tiny": (1, 1), "bad": (400, 1000), "large": (500, 100_000), "sound": (0, 50), "": (9, 9)}
    store.write(Results(counters=[counter(cell, *ratio) for cell, ratio in counts.items()]))
    rows = Console(store)("overview/worst_cells", View(0, 60))
    assert [(row["cell"], row["value"]) for row in rows] == [("bad", 40), ("large", 0.5), ("tiny", 100)]


def test_a_kpi_that_is_poor_everywhere_does_not_hide_a_fault(store):
    attaches = [counter(f"cell-{n}", 8000, 10_000, kpi="attach_success") for n in range(20)]
    drops = [counter(f"cell-{n}", 800 if n == 5 else 50, 10_000) for n in range(20)]
    store.write(Results(counters=attaches + drops))
    worst = Console(store)("overview/worst_cells", View(0, 60))[0]
    assert (worst["cell"], worst["kpi"]) == ("cell-5", "call_drop")


def test_since_finds_a_short_fault_in_a_long_range(store):
    def drops(cell, minute):
        return 15 if cell == "bad" and 900 <= minute < 910 else int(minute * 7919 % 97 < 40)

    store.write(Results(counters=[counter(c, drops(c, m), 30, m) for c in ("bad", "a") for m in range(1440)]))
    worst = Console(store)("overview/worst_cells", View(0, 1440))[0]
    assert (worst["cell"], worst["since"], worst["until"]) == ("bad", at(900), at(909))


def test_a_rate_has_its_own_unit_and_volume(store):
    store.write(Results(counters=[counter("a", 3, 90 * 60_000, kpi="drops_per_connected_hour")]))
    (point,) = Console(store)("retainability/drops_per_connected_hour_trend", View(0, 1))
    assert (point["value"], point["hours"]) == (2, 1.5)


def test_the_books_drop_formula_may_divide_by_nothing(store):
    counts = {"negative": (2, -3), "over": (5, 2)}
    store.write(Results(counters=[counter(c, *ratio, kpi="book_call_drop") for c, ratio in counts.items()]))
    view = View(0, 1, others={"kpi": ["book_call_drop"]})
    assert Console(store)("retainability/trend", view)[0]["value"] is None
    assert [(r["cell"], r["value"]) for r in Console(store)("retainability/worst_cells", view)] == [
        ("over", 250)
    ]


def test_rare_causes_add_up_as_other(store):
    minute = micros(0) // 10**6
    causes = [CauseCounter(minute, "p", "lte", "a", "g", "attach", f"emm:{n}", "", n) for n in range(1, 10)]
    store.write(Results(causes=causes))
    rows = Console(store)("causes/causes_over_time", View(0, 1))
    assert {row["label"]: row["total"] for row in rows} == {
        "Other": 6,
        **{f"emm:{n}": n for n in range(4, 10)},
    }


@pytest.mark.parametrize("cells", [(), (FAULTY,)])
def test_a_range_whose_minutes_have_expired_widens_to_whole_hours(store, cells):
    store.write(network.results(network.attempts()), loaded_at=int(time.time()) - 20 * 86400)
    show, view, hours = Console(store), View(17, 133, cells), View(0, 180, cells)

    def handovers():
        return sum(row["attempts"] for row in show("mobility/pairs", view) if row["cell"] == FAULTY)

    assert handovers() == len(View(17, 133, (FAULTY,)).rows("x2_ho_out_execution"))
    store.set_retention(Retention(procedures=10))
    store.expire()
    assert handovers() == len(View(0, 180, (FAULTY,)).rows("x2_ho_out_execution"))
    assert show("overview/call_drop", view)[0]["attempts"] == len(view.rows("context_release"))

    store.set_retention(Retention(procedures=10, minutes=10))
    store.expire()
    rows = hours.rows("context_release")
    assert show("overview/call_drop", view) == [
        {"value": pytest.approx(failure_percent(rows)), "attempts": len(rows), "uncertain": None}
    ]
    assert [row["time"] for row in show("cell/trend", view)] == [at(0), at(60), at(120)]
    assert store.query(DATA_RANGE_SQL) == [(at(0), at(240))]

    # Minutes loaded since then are still exact.
    store.write(Results(counters=[counter(FAULTY, 1, 10, minute) for minute in range(600, 660)]))
    assert show("overview/call_drop", View(610, 615, cells))[0]["attempts"] == 50


def test_a_range_covers_the_minutes_it_touches_in_any_time_zone(store):
    store.write(Results(counters=[counter("a", 0, 1, minute) for minute in range(200)]))
    store.client.set_client_setting("session_timezone", "Asia/Kathmandu")

    def attempts(start, end):
        return read(store, Console(store).sql("overview", "call_drop", start, end, {}))[0]["attempts"]

    assert attempts(at(10, 59), at(150, 1)) == 141
    assert attempts(at(10), at(150)) == 140
    assert attempts(datetime(1900, 1, 1, tzinfo=UTC), datetime(9000, 1, 1, tzinfo=UTC)) == 200
    assert attempts(datetime(1970, 1, 1, tzinfo=UTC), datetime(1970, 1, 1, 0, 5, tzinfo=UTC)) == 0


def test_a_store_of_samples_alone_has_their_period(store):
    logged = radio.sample("", -90, minute=-200, source="logged_mdt")
    store.write(Results(samples=[logged, *(radio.sample("", -90, minute=m) for m in (3, 70, 75))]))
    assert store.query(DATA_RANGE_SQL) == [(at(-200), at(76))]


def test_a_wide_map_takes_larger_hexagons(store):
    """6,400 places, 550 m from each other, would each have a hexagon of resolution 9."""
    places = [(row / 200, column / 167) for row in range(80) for column in range(80)]
    store.write(Results(samples=[radio.sample("", -90, -9, *place) for place in places]))
    rows = Console(store)("coverage/map", View(0, 90))
    assert MAX_HEXAGONS / 7 < len(rows) <= MAX_HEXAGONS
    assert sum(row["samples"] for row in rows) == 6400


def test_ues_of_two_probes_add_up_only_while_both_watch(store):
    def ues(cell, source, minute, mean, peak):
        total = mean * 1000 * 60_000
        return LoadCounter(micros(minute) // 10**6, source, cell, "connected_ues", total, 60_000, peak * 1000)

    together = [ues("001-01-1", "a", 0, 10, 12), ues("001-01-1", "b", 0, 20, 25)]
    in_turn = [ues("001-01-2", "a", 0, 10, 12), ues("001-01-2", "b", 1, 20, 25)]
    alone = [ues("001-01-3", "a", 0, 2, 3), ues("001-01-3", "a", 1, 4, 5)]
    store.write(Results(load_counters=together + in_turn + alone))
    rows = Console(store)("load/cells", View(0, 90))
    assert [(row["shown_2"], row["shown_3"]) for row in rows] == [(10 + 20, 12 + 25), (15, 25), (3, 5)]
