"""Simulated runs that several test modules share."""

from collections import Counter
from functools import cache
from types import SimpleNamespace

from connectors.simulator import Fault, FaultKind, Scenario, Simulation
from connectors.simulator.model.scenario import CORE_FAULTS, RADIO_FAULTS, SYSTEMS
from connectors.simulator.pcap import PcapEncoder
from pipeline.core import Core
from pipeline.events import Signalling
from pipeline.settings import Settings

#: Small, and so unreliable that it shows every kind of message and failure.
TROUBLED = Scenario(
    seed=4,
    sites=12,
    subscribers=700,
    mmes=2,
    duration=240,
    background=30,
    faults=tuple(
        Fault(kind, start=60, duration=90) for kind in FaultKind if kind not in RADIO_FAULTS + CORE_FAULTS
    ),
)

ALL_SYSTEMS = Scenario(
    seed=2,
    sites=6,
    subscribers=500,
    mmes=2,
    duration=240,
    background=20,
    systems=frozenset(SYSTEMS),
    faults=(Fault(FaultKind.CONGESTED_CELL),),
)


@cache
def simulated(scenario):
    simulation = Simulation(scenario)
    events = list(simulation.events())
    return SimpleNamespace(
        simulation=simulation,
        truth=simulation.truth,
        events=events,
        messages=[event for event in events if isinstance(event, Signalling)],
    )


@cache
def captured(scenario):
    run = simulated(scenario)
    return PcapEncoder(run.simulation).encode(run.events)


def procedures_of(events):
    core = Core(Settings(), b"k" * 32)
    return core.step(events).procedures + core.finish().procedures


def attempts_of(events):
    """The core's rows, counted as the truth counts."""
    return Counter((r.procedure, r.cell, r.imsi_group, r.outcome, r.cause) for r in procedures_of(events))
