"""The radio dashboards in both renderers, against sums made by hand from tests/dashboards/radio.py."""

import json
from dataclasses import replace

import pytest

from connectors.store import open_store
from tests.dashboards import radio
from tests.dashboards.network import FAULTY, NORTH, SOUTH, View, label
from tests.dashboards.radio import APART, JOB, LATITUDE, LONGITUDE, MEASURED_ONLY
from tests.dashboards.renderers import Console, Grafana, panel_named

#: Leaves out minute 5, and has ragged ends around a whole hour.
VIEW = View(17, 193)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with open_store(tmp_path_factory.mktemp("radio")) as store:
        radio.fill(store)
        yield store


@pytest.fixture(scope="module")
def shown(store):
    """The named columns of a panel's rows, on which the console and Grafana must agree."""
    renderers = Console(store), Grafana(store)

    def rows(path, names="", view=VIEW):
        names = names.split() or [column.name for column in panel_named(*path.split("/")).columns]
        first, second = ([tuple(row[n] for n in names) for row in run(path, view)] for run in renderers)
        assert first == second
        return first

    return rows


def test_shares_are_of_the_samples_that_measured_them(shown):
    assert shown("coverage/samples") == [(100, 98)]
    assert shown("coverage/weak") == [(81, 100)]
    assert shown("coverage/interfered") == [(pytest.approx(100 * 6 / 99), 99)]
    assert shown("coverage/uplink_limited") == [(None, 0)]


def test_the_map_has_each_located_sample_its_cells_and_the_hole(shown):
    rows = shown("coverage/map", "layer cell band class rsrp samples latitude longitude outline")
    hexagons = [row for row in rows if row[0] == "hexagon"]
    assert sum(row[5] for row in hexagons) == 98
    assert {row[1:5] for row in hexagons} == {
        (NORTH, "\N{MINUS SIGN}80 dBm or more", "Good", -71.5),
        (SOUTH, "\N{MINUS SIGN}100 to \N{MINUS SIGN}90 dBm", "Interference", -95),
        (FAULTY, "Below \N{MINUS SIGN}120 dBm", "Weak coverage", -121),
    }
    (outline,) = [json.loads(row[-1]) for row in hexagons if row[1] == SOUTH]
    latitudes, longitudes = zip(*outline, strict=True)
    assert min(latitudes) < LATITUDE < max(latitudes) < LATITUDE + 0.002
    assert min(longitudes) < LONGITUDE + APART < max(longitudes)
    assert [row[1] for row in rows if row[0] == "cell"] == [NORTH, FAULTY]
    (hole,) = [row[6:8] for row in rows if row[0] == "finding"]
    assert hole == pytest.approx((LATITUDE + APART + 1.5 * 0.0012, LONGITUDE + 1.5 * 0.0014), abs=1e-5)


def test_the_map_follows_the_cell_and_the_colour(shown):
    view = replace(VIEW, cells=(SOUTH,), others={"colour": ["rsrq"]})
    assert [row for row in shown("coverage/map", "cell band", view) if row[1] != "Cell"] == [
        (SOUTH, "\N{MINUS SIGN}16 to \N{MINUS SIGN}13 dB")
    ]


def test_a_finding_leads_to_its_cell(store, shown):
    assert shown("coverage/findings", "finding label samples") == [("Coverage hole", label(FAULTY), 80)]
    grafana = Grafana(store)
    url = grafana.click("coverage/findings", "label", grafana("coverage/findings", VIEW)[0], VIEW)
    assert [row["samples"] for row in grafana.follow(url, "rsrp", VIEW)] == [80]
    assert MEASURED_ONLY in grafana.options("radio", "cell")


def test_distributions_leave_no_bin_out(shown):
    counts = {-121: 80, -111: 1, -95: 6, -90: 1, -73: 6, -70: 6}
    assert shown("radio/rsrp", "level samples") == [(n, counts.get(n, 0)) for n in range(-121, -69)]
    assert [row for row in shown("radio/rsrq", "level samples") if row[1]] == [
        (-18, 80),
        (-14.5, 6),
        (-8, 13),
    ]


def test_weak_cells_are_told_from_interfered_ones(shown):
    assert shown("radio/cells", "cell samples rsrp_median_dbm weak interfered") == [
        (FAULTY, 80, -121, 100, 0),
        (SOUTH, 6, -95, 0, 100),
        (NORTH, 13, -73, pytest.approx(100 / 13), 0),
        (MEASURED_ONLY, 1, -90, 0, None),
    ]


def test_rrc_setups_and_root_causes(shown):
    assert shown("radio/establishment") == [("mo-Data", 75, 4, 1, 20), ("emergency", 100, 1, 0, None)]
    assert ("rrc_setup_success", 80, 5) in shown("radio/kpis", "kpi value attempts")
    assert shown("radio/root_causes") == [("Weak coverage", 2), ("Unknown", 1)]
    assert shown("radio/drops", "call_id") == [("call-2",), ("call-1",)]


def test_no_link_failure_is_zero_only_where_rrc_is_seen(shown):
    assert shown("robustness/pairs", "cell target_cell attempts too_late too_early ping_pong") == [
        (NORTH, SOUTH, 6, 2, 0, 0),
        (SOUTH, FAULTY, 7, None, None, 3),
    ]
    assert shown("robustness/too_late") == [(2, 13)]
    assert shown("robustness/wrong_cell") == [(0, 13)]
    assert shown("robustness/wrong_cell", view=replace(VIEW, cells=(FAULTY,))) == [(None, 7)]
    over_time = shown("robustness/over_time", "events")
    assert (len(over_time), sum(count for (count,) in over_time)) == (2 * (193 - 17), 5)


def test_expected_reports_are_compared_with_those_of_the_same_sessions(shown):
    settings = "immediate-MDT-only, M1, every 5.12 s"
    assert shown("traces/jobs") == [(JOB, "Signalling-based", 3, 1, 14, 5, 11, 9, settings)]
    assert shown("traces/expected") == [(11, 9)]
    assert shown("traces/list", "number course") == [
        ("4", "Harbour <b>1</b>"),
        ("3", "Harbour <b>1</b>"),
        ("2", f"King's Cross A → {SOUTH}"),
    ]
    assert shown("traces/sessions", view=replace(VIEW, cells=(SOUTH,))) == [(1, 0)]
    assert shown("traces/withheld", view=View(100, 110)) == [(None, None)]
