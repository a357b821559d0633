"""Each fault is put into a network with no other failures, and looked for in the core's rows."""

from collections import Counter
from dataclasses import replace

import pytest

from connectors.simulator import Fault, FaultKind, Scenario, Simulation
from connectors.simulator.model.network import coordinates
from connectors.simulator.model.scenario import parse_fault
from pipeline.errors import UsageError
from tests.simulations import procedures_of, simulated

FLAWLESS = Scenario(sites=4, subscribers=900, duration=300, background=0)
START, END = 100, 220


def with_fault(kind, **place):
    """The fault as it was placed, all rows with their second, and the rows that did not succeed."""
    run = simulated(replace(FLAWLESS, faults=(Fault(kind, START, END - START, **place),)))
    rows = [((row.started_at - run.simulation.start_us) / 1e6, row) for row in procedures_of(run.events)]
    bad = [(second, row) for second, row in rows if row.outcome != "success"]
    # A paging attempt is dated by its first page, and a drop by the timer that ends it.
    assert all(START - 7 < second < END + 6 for second, _ in bad)
    return run.truth.faults[0], rows, [row for _, row in bad]


def test_without_faults_and_background_nothing_fails():
    rows = procedures_of(simulated(FLAWLESS).events)
    assert len(rows) > 10_000
    assert {row.outcome for row in rows} == {"success"}


def test_a_congested_cell_refuses_contexts():
    fault, _, bad = with_fault(FaultKind.CONGESTED_CELL)
    setups = Counter((row.cell, row.cause) for row in bad if row.procedure == "initial_context_setup")
    assert list(setups) == [(fault.cell, "radioNetwork:radio-resources-not-available")]
    assert setups.total() > 10


def test_a_congested_cell_refuses_handovers():
    arrivals = procedures_of(simulated(FLAWLESS).events)
    cell = Counter(row.cell for row in arrivals if "ho_in_" in row.procedure).most_common(1)[0][0]
    _, _, bad = with_fault(FaultKind.CONGESTED_CELL, cell=cell)
    assert {(row.cell, row.cause) for row in bad if "ho_in_" in row.procedure} == {
        (cell, "radioNetwork:no-radio-resources-available-in-target-cell")
    }


def test_a_coverage_hole_drops_calls():
    fault, _, bad = with_fault(FaultKind.COVERAGE_HOLE)
    drops = [row for row in bad if row.procedure == "context_release"]
    assert {row.cause for row in drops} == {"radioNetwork:radio-connection-with-ue-lost"}
    cell, count = Counter(row.cell for row in drops).most_common(1)[0]
    assert cell == fault.cell
    assert count > 5


def test_a_coverage_hole_can_be_put_at_coordinates():
    site = Simulation(FLAWLESS).network.sites[3]
    latitude, longitude = coordinates(site.x, site.y + 250)
    fault, _, bad = with_fault(FaultKind.COVERAGE_HOLE, latitude=latitude, longitude=longitude, radius=200)
    assert fault.cell == site.cells[0].id
    assert Counter(row.cell for row in bad).most_common(1)[0][0] == fault.cell


def test_a_broken_neighbour_relation_loses_handovers_of_one_pair():
    fault, _, bad = with_fault(FaultKind.BROKEN_NEIGHBOUR)
    pairs = Counter((row.cell, row.target_cell) for row in bad if row.procedure.endswith("ho_out_execution"))
    assert list(pairs) == [(fault.cell, fault.target)]
    assert pairs.total() >= 3


def test_a_rejected_partner_fails_alone():
    _, rows, bad = with_fault(FaultKind.REJECTED_ROAMING, plmn="310-014")
    assert {(row.imsi_group, row.cause) for row in bad} == {("310-014", "emm:11")}
    attaches = [(at, row) for at, row in rows if (row.procedure, row.imsi_group) == ("attach", "310-014")]
    assert {row.outcome for at, row in attaches if START < at < END - 1} == {"failure"}
    assert {row.outcome for at, row in attaches if at > END} == {"success"}


def test_a_sleeping_cell_falls_silent_and_wakes():
    fault, rows, _ = with_fault(FaultKind.SLEEPING_CELL)
    opened = [second for second, row in rows if (row.procedure, row.cell) == ("s1_connection", fault.cell)]
    assert sum(second < START for second in opened) > 20
    assert not any(START <= second < END for second in opened)
    assert sum(second >= END for second in opened) > 20


def test_default_places_differ_and_a_cell_may_be_given_by_name():
    cell = next(iter(Simulation(FLAWLESS).network.cells.values()))
    faults = (Fault(FaultKind.SLEEPING_CELL, cell=cell.name.upper()), *[Fault(FaultKind.CONGESTED_CELL)] * 2)
    places = [fault.cell for fault in Simulation(replace(FLAWLESS, faults=faults)).truth.faults]
    assert places[0] == "001-01-25601"  # eNB 100, cell 1
    assert len(set(places)) == 3


def test_a_fault_is_read_from_text():
    assert parse_fault("broken-neighbour, cell=a, target=b, start=1.5m, duration=2h") == Fault(
        FaultKind.BROKEN_NEIGHBOUR, start=90, duration=7200, cell="a", target="b"
    )


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("meteor", "unknown fault 'meteor'"),
        ("sleeping-cell,plmn=999-10", "'plmn=999-10' is not KEY=VALUE"),
        ("sleeping-cell,start=soon", "'soon' is not a length of time"),
        ("sleeping-cell,start=1h", "when the run has ended"),
        ("sleeping-cell,cell=001-01-1", "no cell '001-01-1'"),
        ("rejected-roaming,plmn=001-01", "no roaming partner"),
        ("coverage-hole,latitude=52.2", "both latitude and longitude"),
        ("coverage-hole,latitude=0,longitude=0", "outside the network"),
        ("coverage-hole,radius=nan", "radius must be from"),
        ("broken-neighbour,cell=001-01-25601,target=001-01-25602", "cells of two sites"),
    ],
)
def test_a_wrong_fault_is_refused(text, reason):
    with pytest.raises(UsageError, match=reason):
        Simulation(replace(FLAWLESS, faults=(parse_fault(text),)))
