"""Every system together: against the simulator's truth, and under any batching."""

import random
from collections import Counter

import msgspec
import pytest

from connectors.simulator import Fault, FaultKind, Scenario
from connectors.simulator.model.scenario import SYSTEMS
from pipeline.catalogue.epc import EXCHANGES
from pipeline.catalogue.funnels import FLOWS
from pipeline.core import Core
from pipeline.events import Event, Heartbeat
from tests.pipeline.flows import CLEAR, KEY, join, run
from tests.simulations import ALL_SYSTEMS, simulated


@pytest.fixture(scope="module")
def rows():
    return run(simulated(ALL_SYSTEMS).events)


def test_events_are_valid():
    events = simulated(ALL_SYSTEMS).events
    assert msgspec.json.decode(msgspec.json.encode(events), type=list[Event]) == events


def test_the_core_finds_the_truth(rows):
    truth, procedures = simulated(ALL_SYSTEMS).truth, rows.results.procedures
    on_s1 = [r for r in procedures if r.rat == "lte" and r.procedure not in (*EXCHANGES, "tcp_setup")]
    assert Counter((r.procedure, r.cell, r.outcome, r.cause) for r in on_s1) == Counter(
        (procedure, cell, *ending) for procedure, cell, _, *ending in truth.attempts.elements()
    )
    assert Counter((r.procedure, r.outcome, r.cause) for r in procedures if r.peer) == truth.exchanges
    assert {"cs_fallback", "emergency_setup", "resource_status"} <= {row.procedure for row in on_s1}

    sessions, sizes = Counter(), Counter()
    for row in rows.results.funnel_counters:
        sessions[row.flow, FLOWS[row.flow][row.position - 1]] += row.sessions * (row.flow != "attach")
    for row in rows.results.bearer_counters:
        sizes[row.cell, row.direction] += row.ip_bytes * (row.interface == "s1u")
    assert +sessions == truth.sessions
    assert +sizes == truth.ip_bytes


@pytest.mark.parametrize(
    ("kind", "root_cause", "cause"),
    [(FaultKind.HSS_OUTAGE, "hss_timeout", "emm:17"), (FaultKind.FULL_GATEWAY, "gateway", "emm:19")],
)
def test_a_fault_of_the_core_network_is_traced_to_its_node(kind, root_cause, cause):
    scenario = Scenario(
        sites=4, duration=120, background=0, systems=frozenset({"core"}), faults=(Fault(kind),)
    )
    failed = [call for call in run(simulated(scenario).events).calls if call.outcome == "failure"]
    never_set_up = [(call.cause, call.root_cause) for call in failed if call.cause.startswith("emm")]
    assert len(never_set_up) > 5
    assert set(never_set_up) == {(cause, root_cause)}


def test_rows_do_not_depend_on_batches_restoring_or_heartbeats():
    scenario = Scenario(sites=3, subscribers=60, duration=130, background=30, systems=frozenset(SYSTEMS))
    events, rng = simulated(scenario).events, random.Random(1)
    expected = run(events).canonical()
    saved, batches, at = None, [], 0
    while at < len(events):
        core, size = Core(CLEAR, KEY, saved), rng.choice((1, 7, 90))
        batches.append(core.step(events[at : at + size]))
        saved, at = core.save(), at + size
    assert join([*batches, core.finish()]).canonical() == expected
    quiet = run([event for event in events if not isinstance(event, Heartbeat) or event.final])
    assert quiet.canonical() == expected


def test_nothing_but_sessions_and_subscribers_stays_behind():
    core = Core(CLEAR, KEY)
    core.step(simulated(ALL_SYSTEMS).events)
    core.finish()
    ((state, _),) = msgspec.msgpack.decode(core.save())["pools"].values()
    assert set(state["EpcPart"]["epc"]) == {"sessions", "owners"}
    assert set(state["UserPlanePart"]["user_plane"]) == {"enbs"}
    assert state["Umts"] == state["CellLoadPart"] == state["State"]["named_calls"] == {}
    assert set(state["Lte"]) <= {"shows_csg"}
    assert "calls" not in state["State"]
