"""The panels and views of the further systems, against what the simulator says happened."""

from collections import Counter
from datetime import timedelta

import pytest

from connectors.store import open_store
from dashboards.boards import DASHBOARDS
from dashboards.panels.query import Filters, panel_sql
from pipeline.catalogue.funnels import FLOWS
from pipeline.catalogue.procedures import PROCEDURES
from pipeline.events import Load, Traffic
from tests.dashboards.renderers import panel_named
from tests.pipeline.flows import run
from tests.simulations import ALL_SYSTEMS, simulated

START = ALL_SYSTEMS.start
#: The first reads single rows and minutes, and the second whole hours.
RANGES = [(START, START + timedelta(minutes=20)), (START - timedelta(hours=3), START + timedelta(hours=9))]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with open_store(tmp_path_factory.mktemp("systems")) as store:
        store.write(run(simulated(ALL_SYSTEMS).events).results)
        yield store


@pytest.fixture(params=RANGES, ids=["minutes", "hours"])
def panel(request, store):
    def rows(path, **values):
        board, name = path.split("/")
        found = panel_named(board, name)
        filters = Filters(*request.param, {key: [value] for key, value in values.items()})
        names = [column.name for column in found.columns]
        return [
            dict(zip(names, row, strict=True))
            for row in store.query(panel_sql(DASHBOARDS[board], found, filters))
        ]

    return rows


def events(kind):
    return [event for event in simulated(ALL_SYSTEMS).events if isinstance(event, kind)]


def test_peers(panel, store):
    expected, found = Counter(), Counter()
    for (procedure, outcome, _), count in simulated(ALL_SYSTEMS).truth.exchanges.items():
        expected.update({(PROCEDURES[procedure], "attempts"): count})
        expected.update({(PROCEDURES[procedure], "failed"): count * (outcome != "success")})
    for row in panel("core/peers"):
        found.update({(row["title"], name): row[name] for name in ("attempts", "failed")})
    assert found == expected
    assert {row["apn"] for row in panel("core/peers") if row["title"] == "Create Session"} == {
        "internet",
        "ims",
    }
    assert {"HSS refusal", "Gateway", "eNB", "Handset"} <= {row["node"] for row in panel("core/origins")}
    failed = sum(count for (_, name), count in expected.items() if name == "failed")
    assert store.query("SELECT sum(attempts - successes) FROM peers_hourly") == [(failed,)]
    assert store.query("SELECT sum(failures) FROM peer_causes_hourly") == [(failed,)]


def test_throughput(panel, store):
    kbits = sorted(e.ip_bytes * 8 / 1000 for e in events(Traffic) if e.sender == "10.0.2.1" and e.packets)
    assert panel("user_plane/downlink") == [
        {"value": pytest.approx(sum(kbits) / len(kbits)), "number": len(kbits)}
    ]
    bands = {row["label"]: row["number"] for row in panel("user_plane/ip_histogram")}
    assert bands["From 1 Mbit/s"] == sum(1024 <= each < 4096 for each in kbits)
    assert sum(bands.values()) == len(kbits)
    sizes = simulated(ALL_SYSTEMS).truth.ip_bytes
    assert {row["cell"]: round(row["megabytes"] * 1e6) for row in panel("user_plane/cells")} == {
        cell: size for (cell, direction), size in sizes.items() if direction == "downlink"
    }
    rows = store.query(
        "SELECT cell, direction, sum(ip_bytes) FROM bearer_traffic WHERE interface = 's1u' GROUP BY ALL"
    )
    assert {(cell, direction): size for cell, direction, size in rows} == sizes


def test_quantiles_are_within_a_bin(panel):
    trips = sorted(trip for event in events(Traffic) for trip in event.round_trips_ms)
    (row,) = [row for row in panel("user_plane/measures") if row["title"].startswith("TCP round")]
    assert (row["direction"], row["samples"]) == ("downlink", len(trips))
    assert row["mean"] == pytest.approx(sum(trips) / len(trips))
    assert row["median"] == pytest.approx(trips[len(trips) // 2], rel=0.19)
    assert row["p95"] == pytest.approx(trips[len(trips) * 95 // 100], rel=0.19)


def test_the_congested_cell_is_the_busiest_and_the_slowest(panel):
    congested = simulated(ALL_SYSTEMS).truth.faults[0].cell
    busiest = panel("load/cells")[0]
    assert busiest["cell"] == panel("user_plane/cells")[0]["cell"] == congested
    preambles = [each.preambles for event in events(Load) for each in event.cells if each.cell == congested]
    assert 2 * min(preambles) <= busiest["shown_4"] <= 2 * max(preambles)
    assert 92 <= busiest["shown_0"] <= 100


def test_funnel(panel, store):
    steps, sessions = FLOWS["mobile_originated"], simulated(ALL_SYSTEMS).truth.sessions
    ended = [sessions["mobile_originated", step] for step in steps]
    expected = [(sum(ended[place:]), count) for place, count in enumerate([*ended[:-1], 0])]
    assert [
        (row["attempts"], row["stopped"]) for row in panel("funnels/steps", flow="mobile_originated")
    ] == expected
    view = "SELECT sum(reached), sum(stopped) FROM funnels WHERE flow = 'mobile_originated'"
    assert store.query(f"{view} GROUP BY position ORDER BY position") == expected


def test_small_cells(panel):
    hybrid = {
        site.cells[0].id for site in simulated(ALL_SYSTEMS).simulation.network.sites if site.enb_id % 3 == 0
    }
    attempts = simulated(ALL_SYSTEMS).truth.attempts.elements()
    rows = panel("small_cells/cells", kpi="initial_context_setup_success")
    assert {(row["access_mode"], row["standing"]) for row in rows} == {
        ("hybrid", "member"),
        ("hybrid", "not-member"),
    }
    assert sum(row["attempts"] for row in rows) == sum(
        key[0] == "initial_context_setup" and key[1] in hybrid for key in attempts
    )
