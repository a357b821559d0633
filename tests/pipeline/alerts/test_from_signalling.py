import random
from itertools import pairwise

from connectors.simulator import Fault, FaultKind, Scenario, Simulation
from connectors.simulator.model.scenario import CORE_FAULTS, RADIO_FAULTS
from pipeline.alerts.rules import MINUTE
from pipeline.events import Heartbeat, Nas
from tests.pipeline.alerts.signalling import latest, minute_of, records_of
from tests.pipeline.flows import START, Tap, cell


def test_batches_and_heartbeats_change_no_alert():
    tap = Tap()
    minutes = [minute_of(tap, minute, *((6, 6) if 12 <= minute < 16 else ())) for minute in range(30)]
    events = [event for minute in minutes for event in minute]
    whole = records_of([events])
    [alert] = latest(whole)
    assert (alert.cell, alert.state, alert.subscribers) == (cell(1), "resolved", 4 * 12)
    cuts = sorted(random.Random(1).sample(range(len(events)), 300))
    assert records_of(events[a:b] for a, b in pairwise([0, *cuts, len(events)])) == whole
    assert records_of([event] for event in events) == whole
    beating = [[*minute, Heartbeat(1, minute[-1].ts_us + 500_000, "tap")] for minute in minutes]
    assert records_of(beating) == whole


def test_a_surge_of_unknown_subscribers_is_no_spike():
    """Their failures end at once, while their successes wait two minutes for an IMSI that never comes."""
    tap = Tap()
    for number in range(20 * 600):
        if number >= 16 * 600 or number % 20 == 0:
            tap.now = START * 1_000_000 + number * 100_000
            ue = tap.ue(1, number + 1, number + 1).connect(Nas("ServiceRequest"), s_tmsi=f"1-{number}")
            if number % 41 == 0:
                ue.nas_down("ServiceReject", cause="emm:9").release(request="")
            else:
                ue.set_up_context()
    assert records_of([tap.events]) == []


def test_each_simulated_fault_gives_one_alert_at_its_place():
    kinds = [kind for kind in FaultKind if kind not in RADIO_FAULTS + CORE_FAULTS]
    faults = tuple(Fault(kind, start=900 + 60 * n, duration=900) for n, kind in enumerate(kinds))
    simulation = Simulation(Scenario(seed=12, sites=7, duration=50 * 60, faults=faults))
    found = latest(records_of(simulation.batches()))
    alerts = {alert.cell or alert.imsi_group: alert for alert in found}
    placed = {fault.cell or fault.plmn: fault for fault in simulation.truth.faults}
    assert (len(found), alerts.keys()) == (5, placed.keys()), [alert.summary for alert in found]
    for place, fault in placed.items():
        alert, start = alerts[place], simulation.start_us + fault.start * 1_000_000
        assert alert.kind == ("sleeping_cell" if fault.kind == FaultKind.SLEEPING_CELL else "spike")
        assert start - MINUTE <= alert.started_at < alert.fired_at <= start + 15 * MINUTE


def test_a_healthy_simulated_network_gives_none():
    assert records_of(Simulation(Scenario(seed=12, sites=4, duration=30 * 60, background=3)).batches()) == []
