import copy
import io
import time
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice

import msgspec
import pytest

from connectors.capture import CAPTURE
from connectors.input_format import ReadOptions
from connectors.simulator import Scenario, Simulation
from connectors.simulator.model.radio import site_signals
from connectors.simulator.pcap import PcapEncoder
from pipeline.events import Event, Heartbeat, Signalling
from tests.simulations import TROUBLED, attempts_of, captured, procedures_of, simulated

SMALL = Scenario(sites=4, subscribers=200, duration=60)


def decoded(scenario):
    reader = CAPTURE.reader(ReadOptions(source=f"simulator-{scenario.seed}"), None)
    batches = list(reader.read(io.BytesIO(captured(scenario)), "simulated.pcap"))
    assert [reject for batch in batches for reject in batch.rejects] == []
    return [event for batch in batches for event in batch.events]


def test_a_seed_decides_every_byte():
    def capture(seed):
        simulation = Simulation(replace(SMALL, seed=seed))
        return PcapEncoder(simulation).encode(simulation.events())

    assert capture(7) == capture(7) != capture(8)


def test_events_are_valid_in_order_and_end_with_a_final_heartbeat():
    events = simulated(TROUBLED).events
    assert msgspec.json.decode(msgspec.json.encode(events), type=list[Event]) == events
    times = [event.ts_us for event in events]
    assert times == sorted(times)
    assert [event for event in events if isinstance(event, Heartbeat) and event.final] == [events[-1]]
    assert {event.source for event in events} == {"simulator-4"}


def test_an_endless_run_from_now_streams():
    before = time.time()
    batches = list(islice(Simulation(replace(SMALL, start="now", duration=None)).batches(), 900))
    assert before - 1 <= batches[0][-1].ts_us / 1e6 - 1 <= time.time()
    assert batches[-1][-1].ts_us - batches[0][-1].ts_us == 899_000_000
    assert sum(map(len, batches[-60:])) > 100


@pytest.mark.parametrize(
    "scenario",
    [
        TROUBLED,
        *(replace(SMALL, seed=seed, background=50, duration=100) for seed in range(2, 6)),
        Scenario(sites=1, subscribers=3, duration=3 * 3600, background=50),
    ],
    ids=lambda scenario: f"seed-{scenario.seed}-sites-{scenario.sites}",
)
def test_the_core_finds_the_truth_in_events_and_in_the_capture(scenario):
    run = simulated(scenario)
    assert run.truth.attempts.total() > 500
    assert attempts_of(run.events) == run.truth.attempts
    assert attempts_of(decoded(scenario)) == run.truth.attempts


@pytest.mark.parametrize("scenario", [TROUBLED, replace(SMALL, ciphered=True, background=30)])
def test_events_are_what_the_decoder_reads_from_the_capture(scenario):
    read = [e for e in decoded(scenario) if isinstance(e, Signalling)]
    for event in read:  # the encoder makes these up
        event.id = 0
        event.nas = tuple(msgspec.structs.replace(nas, challenge=0) for nas in event.nas)
    sent = copy.deepcopy(simulated(scenario).messages)
    for event in (*read, *sent):
        if event.protocol == "x2ap":  # the decoder has no use for the tunnels of an X2 Handover Request
            event.erabs = tuple(msgspec.structs.replace(erab, tunnel="") for erab in event.erabs)
    assert read == sent


def test_redirections_and_ues_lost_in_handover_count_whatever_their_s1_cause():
    run = simulated(
        replace(TROUBLED, seed=5, radio=True, subscribers=400, duration=400, report_interval_ms=10240)
    )
    releases = [row for row in procedures_of(run.events) if row.procedure == "context_release"]
    # Without the cell, since RRC also shows the moves within an eNB that the truth leaves out.
    assert Counter((row.outcome, row.cause) for row in releases) == Counter(
        key[3:] for key in run.truth.attempts.elements() if key[0] == "context_release"
    )
    assert sum(row.kind == "redirection" for row in releases) == run.truth.redirections.total() > 0
    cancelled = {event.cause for event in run.messages if event.message == "HandoverCancel"}
    assert {"radioNetwork:tx2relocoverall-expiry", "radioNetwork:tS1relocoverall-expiry"} <= cancelled


def test_ciphering_hides_nas_and_changes_nothing_else():
    clear, ciphered = simulated(SMALL), simulated(replace(SMALL, ciphered=True))
    assert ciphered.truth.attempts == clear.truth.attempts
    nas = [entry for event in ciphered.messages for entry in event.nas]
    assert {"Ciphered", "AttachRequest"} <= {entry.message for entry in nas}
    assert not any(entry.imei or entry.message.endswith("Accept") for entry in nas)


def test_a_healthy_network_is_mostly_successful_and_begins_without_an_attach_storm():
    attempts = simulated(Scenario(sites=9, duration=120)).truth.attempts
    procedures, outcomes, groups = (Counter(key[part] for key in attempts.elements()) for part in (0, 3, 2))
    assert 0.99 < outcomes["success"] / outcomes.total() < 1
    assert 0 < procedures["attach"] < procedures["service_request"] / 10
    assert set(groups) == {"001-01", "310-014", "999-10", "999-99", "unknown"}
    assert groups["unknown"] == procedures["s1_setup"] + procedures["x2_setup"]


def test_ue_ids_are_reused_by_other_subscribers():
    users = {}
    for event in simulated(TROUBLED).messages:
        if event.message == "InitialUEMessage" and event.s_tmsi:
            users.setdefault((event.link, event.enb_ue_id), set()).add(event.s_tmsi)
    assert sum(len(tmsis) > 1 for tmsis in users.values()) > 100


def test_the_night_is_quiet():
    def sessions(hour):
        run = simulated(replace(SMALL, duration=300, start=datetime(2026, 3, 2, hour, tzinfo=UTC)))
        return sum(event.establishment_cause == "mo-Data" for event in run.messages)

    assert 0 < 4 * sessions(3) < sessions(17)


def test_signal_strength_follows_the_macro_cell_model():
    site = Simulation(SMALL).network.sites[0]
    site.shadowing = []
    for cell, azimuth in zip(site.cells, (0, 35, 180), strict=True):
        cell.azimuth = azimuth
    # 22 dBm less 128.1 dB at 1 km; 3 dB less at half the beam width; 25 dB less behind the antenna.
    assert [rsrp for _, rsrp in site_signals(site, site.x, site.y + 1000)] == pytest.approx(
        [-106.1, -109.1, -131.1]
    )
    assert site_signals(site, site.x, site.y + 100)[0][1] == pytest.approx(-106.1 + 37.6)
