"""Radio faults go through the core and the analytics, and must be found where the truth has them."""

from collections import Counter
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import h3
import pytest

from connectors.config import load_config
from connectors.simulator import Fault, FaultKind, Scenario, Simulation
from connectors.simulator.files import write_description
from connectors.simulator.model.scenario import RADIO_FAULTS
from connectors.store import open_store
from pipeline.core import Core
from pipeline.errors import UsageError
from pipeline.records import Results

NETWORK = Scenario(sites=9, subscribers=400, duration=1200, radio=True, report_interval_ms=10240)
FAULTS = tuple(map(Fault, (FaultKind.COVERAGE_HOLE, *RADIO_FAULTS)))
FAULTY_SEEDS, HEALTHY_SEEDS = (501, 502, 503), (304, 305)

AREAS = {
    FaultKind.COVERAGE_HOLE: "coverage_hole",
    FaultKind.OVERSHOOTING_CELL: "overshooting",
    FaultKind.NO_DOMINANT_SERVER: "no_dominant_server",
    FaultKind.INTERFERENCE: "interference",
    FaultKind.UPLINK_LIMITED: "uplink_limited",
}
HANDOVERS = {
    FaultKind.EARLY_HANDOVER: "too_early",
    FaultKind.LATE_HANDOVER: "too_late",
    FaultKind.WRONG_CELL_HANDOVER: "wrong_cell",
    FaultKind.PING_PONG: "ping_pong",
}


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("radio")

    @cache
    def analyse(seed, faults=()):
        simulation = Simulation(replace(NETWORK, seed=seed, faults=faults))
        config = load_config(write_description(folder, simulation.network))
        core = Core(config.settings, b"k" * 32)
        steps = [core.step(list(simulation.events())), core.finish()]
        store.set_cells(config.cells)
        for step in steps:
            handovers = [row for row in step.procedures if "_ho_" in row.procedure]
            store.write(Results(samples=step.samples, procedures=handovers), load=seed)
        findings = list(store.client.query("SELECT * FROM radio_findings").named_results())
        store.delete_loads([seed])
        return SimpleNamespace(
            truth=simulation.truth,
            faults={fault.kind: fault for fault in simulation.truth.faults},
            findings=findings,
            mobility=Counter(
                (e.kind, e.source_cell, e.target_cell) for step in steps for e in step.mobility_events
            ),
            attempts=Counter(
                (row.procedure, row.cell, row.outcome) for step in steps for row in step.procedures
            ),
        )

    with open_store(folder / "store") as store:
        yield analyse


@pytest.mark.parametrize("seed", FAULTY_SEEDS)
def test_each_area_is_found_once_at_its_place(analysed, seed):
    run = analysed(seed, FAULTS)
    for kind, name in AREAS.items():
        fault = run.faults[kind]
        assert [row["kind"] for row in run.findings].count(name) == 1, (name, run.findings)
        found = next(row for row in run.findings if row["kind"] == name)
        places = (fault.latitude, fault.longitude), (found["latitude"], found["longitude"])
        assert h3.great_circle_distance(*places, unit="m") < fault.radius, found
        assert name != "overshooting" or found["cell"] == fault.cell


@pytest.mark.parametrize("seed", FAULTY_SEEDS)
def test_the_missing_neighbour_is_found(analysed, seed):
    run = analysed(seed, FAULTS)
    fault = run.faults[FaultKind.MISSING_NEIGHBOUR]
    found = [(row["cell"], row["other_cell"]) for row in run.findings if row["kind"] == "missing_neighbour"]
    assert found == [(fault.cell, fault.target)]


@pytest.mark.parametrize("seed", FAULTY_SEEDS)
def test_each_bad_handover_is_found_at_its_pair_of_cells(analysed, seed):
    run = analysed(seed, FAULTS)
    for kind, name in HANDOVERS.items():
        key = name, run.faults[kind].cell, run.faults[kind].target
        assert run.mobility[key] > 0, (key, run.truth.mobility)
    assert not run.mobility - run.truth.mobility


@pytest.mark.parametrize("seed", HEALTHY_SEEDS)
def test_a_healthy_network_has_no_finding(analysed, seed):
    run = analysed(seed)
    assert run.findings == []
    # A route along the border of two cells makes a real ping-pong now and then.
    assert run.mobility == run.truth.mobility
    assert {kind for kind, *_ in run.mobility} <= {"ping_pong"}


def test_rrc_setups_are_counted_as_they_happened(analysed):
    run = analysed(FAULTY_SEEDS[0], FAULTS)
    happened, counted = Counter(), Counter()
    for (procedure, cell, outcome), count in run.truth.radio_attempts.items():
        happened[cell, outcome == "success"] += count * (procedure == "setup")
    for (procedure, cell, outcome), count in run.attempts.items():
        counted[cell, outcome == "success"] += count * (procedure == "rrc_setup")
    assert counted == happened
    assert sum(count for (_, succeeded), count in counted.items() if not succeeded) > 10


def test_a_radio_fault_needs_the_radio_side():
    with pytest.raises(UsageError, match="add --radio"):
        Scenario(faults=(Fault(FaultKind.PING_PONG),))


def test_one_site_has_no_place_to_overshoot_to():
    with pytest.raises(UsageError, match="add sites"):
        Simulation(Scenario(sites=1, radio=True, faults=(Fault(FaultKind.OVERSHOOTING_CELL),)))


def test_only_the_traced_share_has_a_radio_side():
    events = list(Simulation(Scenario(sites=4, duration=60, radio=True, traced=0.25)).events())
    names = Counter(getattr(event, "message", "") for event in events)
    assert 0.15 < names["RRCConnectionSetupComplete"] / names["InitialUEMessage"] < 0.35
