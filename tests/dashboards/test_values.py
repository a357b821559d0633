"""The panels' figures, against arithmetic on the single attempts."""

import statistics
from collections import Counter
from dataclasses import replace

import pytest

from tests.dashboards.network import (
    APOSTROPHE,
    AWKWARD,
    FAULT,
    FAULTY,
    HARDWARE,
    HOME,
    IDLE,
    MINUTES,
    NORTH,
    OUTAGE,
    ROAMERS,
    SOUTH,
    TINY,
    View,
    at,
    attempts,
    failed,
    failure_percent,
    grouped,
    label,
    micros,
    minute_of,
    success_percent,
    wilson,
)

#: Two whole hours between ragged ends.
RAGGED = View(17, 193)
VIEWS = {
    "all": RAGGED,
    "one cell, apostrophe": replace(RAGGED, cells=(FAULTY,), groups=(APOSTROPHE,)),
    "several": replace(RAGGED, cells=(NORTH, FAULTY), groups=(ROAMERS, AWKWARD)),
    "within an hour, awkward": View(70, 100, groups=(AWKWARD,)),
}


@pytest.fixture(params=VIEWS)
def view(request):
    return VIEWS[request.param]


@pytest.fixture
def show(in_grafana):
    """test_renderers.py shows that the console gives the same rows, and test_uncertainty.py the marks."""
    return lambda path, view: [
        {name: value for name, value in row.items() if not name.endswith("uncertain")}
        for row in in_grafana(path, view)
    ]


def cause_of(text):
    return text.rpartition("(")[2].removesuffix(")")


def assert_leading(text, rows):
    causes = Counter(row.cause for row in failed(rows))
    assert causes[cause_of(text)] == max(causes.values(), default=0)


@pytest.mark.parametrize(
    ("first", "last"), [(0, 200), (60, 120), (59, 121), (61, 119), (0, 61), (119, 180), (90, 91), (50, 70)]
)
@pytest.mark.parametrize("cells", [(), (FAULTY,)])
def test_every_minute_of_the_range_counts_once(show, first, last, cells):
    view = View(first, last, cells)
    rows = view.rows("context_release")
    assert show("overview/call_drop", view) == [
        {"value": pytest.approx(failure_percent(rows)), "attempts": len(rows)}
    ]


def test_no_attempts_is_no_data(show):
    nothing = [{"value": None, "attempts": 0}]
    assert show("overview/s1_ho_out_execution_success", RAGGED) == nothing
    assert show("overview/call_drop", View(OUTAGE.start, OUTAGE.stop)) == nothing
    assert show("overview/attach_success", replace(RAGGED, cells=(IDLE,))) == nothing


def test_trend_has_every_minute_and_gaps_where_nothing_was_tried(show, view):
    own = grouped(view.rows("context_release"), minute_of)
    everywhere = grouped(replace(view, cells=()).rows("context_release"), minute_of)
    assert show("cell/trend", view) == [
        {
            "time": at(minute),
            "value": pytest.approx(failure_percent(own[minute])),
            "network": pytest.approx(failure_percent(everywhere[minute])),
            "attempts": len(own[minute]) or None,
            "network_attempts": len(everywhere[minute]) or None,
        }
        for minute in range(view.first, view.last)
    ]


@pytest.mark.parametrize(("days", "step"), [(1, 5), (10, 60)])
def test_longer_steps_are_sum_over_sum(show, days, step):
    view = View(17, 17 + days * 1440, (NORTH,))
    steps = grouped(view.rows("service_request"), lambda row: minute_of(row) // step * step)
    points = [row for row in show("overview/service_request_success_trend", view) if row["attempts"]]
    assert points == [
        {"time": at(minute), "value": pytest.approx(success_percent(rows)), "attempts": len(rows)}
        for minute, rows in sorted(steps.items())
    ]


def test_worst_cells(show, view):
    cells = grouped(view.rows("context_release"), lambda row: row.cell)
    cells = sorted((rows for rows in cells.values() if failed(rows)), key=wilson, reverse=True)
    shown = show("retainability/worst_cells", view)
    assert [(r["label"], r["value"], r["attempts"], r["failed"]) for r in shown] == [
        (label(rows[0].cell), pytest.approx(failure_percent(rows)), len(rows), len(failed(rows)))
        for rows in cells
    ]
    for row, rows in zip(shown, cells, strict=True):
        assert row["network"] == pytest.approx(
            failure_percent(replace(view, cells=()).rows("context_release"))
        )
        assert_leading(row["leading_cause"], rows)


def test_overview_names_the_fault_its_time_and_its_cause(show):
    worst = show("overview/worst_cells", RAGGED)[0]
    assert (worst["cell"], worst["title"], cause_of(worst["leading_cause"])) == (
        FAULTY,
        "Call drop",
        HARDWARE,
    )
    assert (worst["since"], worst["until"]) == (at(FAULT[0]), at(FAULT[-1]))


def test_kpi_tables(show, view):
    procedures = {"attach": "attach_success", "erab_setup": "erab_setup_success"}
    for path in ("accessibility/kpis", "cell/kpis"):
        shown = {row["kpi"]: (row["value"], row["attempts"], row["failed"]) for row in show(path, view)}
        for procedure, kpi in procedures.items():
            rows = view.rows(procedure)
            assert shown[kpi] == (pytest.approx(success_percent(rows)), len(rows), len(failed(rows)))
    by_qci = grouped(view.rows("erab_setup"), lambda row: row.qci)
    assert [tuple(row.values()) for row in show("accessibility/erab_setup_success_by_qci", view)] == [
        (str(qci), pytest.approx(success_percent(rows)), len(rows), len(failed(rows)))
        for qci, rows in sorted(by_qci.items())
    ]


def test_cell_pairs_match_the_filter_at_either_end(show, view):
    handovers = replace(view, cells=()).rows("x2_ho_out_execution")
    pairs = grouped(handovers, lambda row: (row.cell, row.target_cell))
    pairs = {pair: rows for pair, rows in pairs.items() if not view.cells or set(pair) & set(view.cells)}
    shown = show("mobility/pairs", view)
    assert {(r["source"], r["target"]): (r["value"], r["attempts"], r["failed"]) for r in shown} == {
        (label(a), label(b)): (pytest.approx(success_percent(rows)), len(rows), len(failed(rows)))
        for (a, b), rows in pairs.items()
    }
    scores = [round(wilson(pairs[row["cell"], row["target_cell"]]), 9) for row in shown]
    assert scores == sorted(scores, reverse=True)
    for row in shown:
        assert_leading(row["leading_cause"], pairs[row["cell"], row["target_cell"]])


def assert_quantiles(row, delays):
    """A quantile lies between two samples, and its bin's middle within 2 % of it."""
    delays = sorted(delays)
    assert row["samples"] == len(delays)
    assert statistics.median_low(delays) / 1.02 <= row["median"] <= statistics.median_high(delays) * 1.02
    rank = 0.95 * len(delays)
    assert delays[max(int(rank) - 1, 0)] / 1.02 <= row["p95"] <= delays[int(rank)] * 1.02


def test_delays(show, view):
    shown = {row["delay"]: row for row in show("cell/delays", view)}
    attaches = [row for row in view.rows("attach") if row.outcome == "success"]
    assert_quantiles(shown["attach_delay"], [row.duration_ms for row in attaches])
    assert shown["x2_handover_delay"]["samples"] >= len(view.rows("x2_ho_out_execution"))

    points = {row["time"]: row for row in show("accessibility/delay_trend", view) if row["samples"]}
    minutes = grouped(attaches, minute_of)
    assert set(points) == set(map(at, minutes))
    for minute, rows in minutes.items():
        assert_quantiles(points[at(minute)], [row.duration_ms for row in rows])


def test_causes(show, view):
    failures = Counter((row.procedure, row.cause) for row in failed(view.rows()))
    shown = show("causes/causes", view)
    assert {(r["procedure"], r["cause"]): (r["failed"], r["share"], r["attempts"]) for r in shown} == {
        (procedure, cause): (n, pytest.approx(100 * n / len(view.rows(procedure))), len(view.rows(procedure)))
        for (procedure, cause), n in failures.items()
    }
    drops = Counter(row.cause for row in failed(view.rows("context_release")))
    assert {cause_of(row["label"]): row["failed"] for row in show("cell/causes", view)} == drops

    stacked = show("causes/groups_over_time", view)
    assert {(row["time"], row["label"]): row["total"] for row in stacked if row["total"]} == Counter(
        (at(minute_of(row)), row.imsi_group) for row in failed(view.rows())
    )
    assert len(stacked) == (view.last - view.first) * len({row["label"] for row in stacked})


def test_cells_with_a_chosen_cause(show):
    view = replace(RAGGED, others={"procedure": ["attach"], "cause": ["emm:11"]})
    cells = grouped(view.rows("attach"), lambda row: row.cell)
    assert {row["cell"]: (row["failed"], row["attempts"]) for row in show("causes/cells", view)} == {
        cell: (sum(row.cause == "emm:11" for row in rows), len(rows)) for cell, rows in cells.items()
    }


def test_affected_subscribers_and_their_calls(show, view):
    drops = sorted(failed(view.rows("context_release")), key=lambda row: -row.started_at)
    by_subscriber = grouped(drops, lambda row: row.subscriber)
    anonymous = len(by_subscriber.pop("", ()))
    assert show("cell/affected", view) == [{"subscribers": len(by_subscriber), "anonymous": anonymous}]
    assert [
        (row["subscriber"], row["subscriber_group"], row["failed"], cause_of(row["last_cause"]))
        for row in show("cell/subscribers", view)
    ] == sorted(
        ((name, rows[0].imsi_group, len(rows), rows[0].cause) for name, rows in by_subscriber.items()),
        key=lambda row: (-row[2], row[0]),
    )
    assert [row["call_id"] for row in show("cell/failures", view)] == [row.call_id for row in drops[:50]]


def test_groups(show, view):
    groups = grouped(view.rows("context_release"), lambda row: row.imsi_group)
    assert {row["imsi_group"]: (row["value"], row["attempts"]) for row in show("cell/groups", view)} == {
        group: (pytest.approx(failure_percent(rows)), len(rows)) for group, rows in groups.items()
    }


def test_the_barred_roaming_partner_stands_out(show):
    rows = replace(RAGGED, groups=(ROAMERS,)).rows("attach")
    (partner,) = show("groups/roaming", RAGGED)
    for row in (partner, show("groups/worst_groups", RAGGED)[0]):
        assert (row["imsi_group"], row["kpi"], cause_of(row["leading_cause"])) == (
            ROAMERS,
            "attach_success",
            "emm:11",
        )
        assert (row["value"], row["attempts"]) == (pytest.approx(success_percent(rows)), len(rows))


def test_handsets(show):
    models = grouped(RAGGED.rows("attach"), lambda row: row.handset or "Not known")
    unknown = Counter(row.handset or "Not known" for row in RAGGED.rows("attach", known=False))
    assert [(row["label"], row["value"], row["attempts"]) for row in show("groups/handsets", RAGGED)] == [
        (model, pytest.approx(success_percent(rows)), len(rows))
        for model, rows in sorted(
            models.items(), key=lambda item: (-wilson(item[1], unknown[item[0]]), item[0])
        )
    ]


def test_alerts(show):
    def subjects(view):
        return [(row["status"], row["subject"]) for row in show("alerts/alerts", view)]

    drops, odd, probe = ("firing", label(FAULTY)), ("firing", AWKWARD), ("resolved", "probe-2")
    assert subjects(RAGGED) == [drops, odd, ("silenced", label(IDLE)), probe]
    assert subjects(View(0, 60)) == [odd, ("resolved", label(NORTH))]
    assert subjects(replace(RAGGED, cells=(FAULTY,), groups=(HOME,))) == [drops, probe]
    counts = [show(f"alerts/{name}", RAGGED)[0]["number"] for name in ("firing", "silenced", "resolved")]
    assert counts == [2, 1, 1]
    assert [(row["time"], row["label"]) for row in show("alerts/starts", RAGGED) if row["total"]] == [
        (at(20), "Threshold"),
        (at(75), "Spike"),
        (at(100), "Sleeping cell"),
        (at(140), "Silent probe"),
    ]


def test_health(show):
    rows = [row for row in attempts() if micros(17) <= row.started_at < micros(193)]
    attributed = 100 * sum(row.subscriber != "" for row in rows) / len(rows)
    assert show("health/attributed", RAGGED) == [
        {"value": pytest.approx(attributed), "procedures": len(rows)}
    ]
    assert show("health/orphans", RAGGED) == [{"value": 100 * 12 / 200, "messages": 176 * 200}]
    sources = show("health/sources", View(0, OUTAGE.stop))
    assert [(row["source"], row["behind"]) for row in sources] == [("probe-5", 600), ("probe-2", 0)]
    quiet = show("health/quiet_cells", RAGGED)
    assert [(row["label"], row["last"]) for row in quiet] == [(TINY, at(30)), (label(IDLE), None)]
    (reject,) = show("health/rejects", RAGGED)
    assert (reject["input"], reject["number"], reject["example"]) == ("a.pcap", 2, "packet 3")


def test_inventory(show):
    rows = show("cell/inventory", replace(RAGGED, cells=(NORTH, SOUTH)))
    assert [(row["name"], row["code"], row["last"]) for row in rows] == [
        ("King's Cross A", "300", at(MINUTES - 1)),
        ("", None, at(MINUTES - 1)),
    ]
