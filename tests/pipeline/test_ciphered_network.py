"""A network with ciphered NAS, tapped on S1 alone: rows get their own subscriber, or none."""

import io
import random
from collections import Counter
from functools import cache

import pytest

from connectors.capture import CAPTURE
from connectors.input_format import ReadOptions
from connectors.simulator import Scenario, Simulation
from connectors.simulator.pcap import PcapEncoder
from pipeline.events import Heartbeat
from pipeline.sharding import ShardedCore
from tests.pipeline.flows import CLEAR, KEY

SEEDS = (1, 2, 3)


@cache
def tapped(seed):
    """The simulation, what a tap on S1 sees of it, and whose each message is."""
    scenario = Scenario(
        seed=seed, sites=12, subscribers=200, mmes=2, duration=1800, background=3, ciphered=True
    )
    simulation = Simulation(scenario)
    owners = simulation.owners()
    events = [e for e in simulation.events() if isinstance(e, Heartbeat) or e.protocol == "s1ap"]
    return simulation, events, owners


def judge(events, owners):
    """The share of rows that are named once their subscriber has shown the IMSI, the wrong rows, and all."""
    core = ShardedCore(CLEAR, KEY)
    steps = core.step(events), core.finish()
    named, wrong, total = Counter(), [], 0
    for step in steps:
        for row in (*step.procedures, *step.calls):
            if getattr(row, "procedure", "") == "s1_setup":
                continue
            total += 1
            candidates = owners[row.started_at]
            if row.subscriber and row.subscriber not in {owner.imsi for owner in candidates}:
                wrong.append((row, candidates))
            if hasattr(row, "procedure") and all(owner.has_shown_imsi for owner in candidates):
                named[bool(row.subscriber)] += 1
    assert named.total() > 5000
    return named[True] / named.total(), wrong, total


@pytest.mark.parametrize("seed", SEEDS)
def test_subscribers_are_followed_in_events(seed):
    _, events, owners = tapped(seed)
    share, wrong, _ = judge(events, owners)
    assert wrong == []
    assert share >= 0.9


def test_subscribers_are_followed_in_a_capture():
    simulation, events, owners = tapped(SEEDS[0])
    capture = io.BytesIO(PcapEncoder(simulation).encode(events))
    batches = CAPTURE.reader(ReadOptions(source="tap"), None).read(capture, "tap.pcap")
    share, wrong, _ = judge([event for batch in batches for event in batch.events], owners)
    assert wrong == []
    assert share >= 0.9


@pytest.mark.parametrize("seed", SEEDS)
def test_a_tap_that_loses_one_message_in_a_hundred_names_hardly_any_row_wrongly(seed):
    _, events, owners = tapped(seed)
    rng = random.Random(seed)
    share, wrong, total = judge(
        [e for e in events if isinstance(e, Heartbeat) or rng.random() >= 0.01], owners
    )
    assert len(wrong) <= total / 1000
    assert share >= 0.85


def test_the_network_reuses_tunnels_and_temporary_identities_and_hides_some_imsis():
    _, events, owners = tapped(SEEDS[0])
    holders, seen, hidden_attaches = {}, Counter(), 0
    for event in events:
        if isinstance(event, Heartbeat) or len(owners.get(event.ts_us, ())) != 1:
            continue
        (owner,) = owners[event.ts_us]
        names = [("s_tmsi", event.s_tmsi)] if event.s_tmsi else []
        if event.message == "InitialContextSetupRequest":
            names = [("tunnel", erab.tunnel) for erab in event.erabs]
        for name in names:
            if name in holders:
                seen[name[0], "kept" if holders[name] == owner.imsi else "reused"] += 1
            holders[name] = owner.imsi
        hidden_attaches += (
            any(nas.message == "AttachRequest" for nas in event.nas) and not owner.has_shown_imsi
        )
    assert seen["tunnel", "kept"] > 10 * seen["tunnel", "reused"] > 500
    assert seen["s_tmsi", "reused"] > 50
    assert hidden_attaches > 10
