"""The router and the shards: equal rows however slots are grouped, and the rows of the unsharded core."""

import io
import random
from collections import Counter
from functools import cache
from itertools import pairwise
from pathlib import Path

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.input_format import ReadOptions
from connectors.inputs.formats import format_of
from connectors.simulator import Scenario, Simulation
from connectors.simulator.model.scenario import SYSTEMS
from pipeline.alerts.detector import Detector
from pipeline.alerts.rules import Rules
from pipeline.core import Core
from pipeline.engine.router import hashed
from pipeline.events import Event, Nas, UeIds
from pipeline.settings import Settings
from pipeline.sharding import SLOTS, Head, Item, Router, Shard, ShardedCore
from tests import needs
from tests.pipeline import test_handover
from tests.pipeline.alerts.signalling import minute_of
from tests.pipeline.flows import ALICE, BOB, CLEAR, KEY, RADIO_LOST, Tap, cell, join, run
from tests.pipeline.test_ciphered import attach, resume, set_up
from tests.pipeline.test_core import SHORT, traffic

EVERYTHING = frozenset(SYSTEMS)
SCENARIOS = {
    "plain": {"systems": EVERYTHING},
    "ciphered": {"ciphered": True, "mmes": 2, "seed": 3},
    "radio": {"radio": True, "traced": 0.3, "systems": EVERYTHING, "duration": 100},
    "ciphered, with the core": {"ciphered": True, "mmes": 2, "seed": 2, "systems": EVERYTHING},
}


@cache
def simulated(name):
    scenario = {"sites": 6, "subscribers": 300, "duration": 200, "background": 30} | SCENARIOS[name]
    events = msgspec.msgpack.encode(list(Simulation(Scenario(**scenario)).events()))
    return msgspec.msgpack.decode(events, type=list[Event])


@cache
def in_one_process(name):
    return run(simulated(name), kind=ShardedCore)


def alike(events):
    """The rows, which must be the unsharded core's."""
    rows = run(events, kind=ShardedCore)
    assert rows.canonical() == run(events).canonical()
    return rows


def as_a_cluster(events, parallelisms, seed):
    """Passes bytes between the stages. At each new parallelism, every stage starts again from saved state."""
    codec, rng = random.Random(seed).choice([msgspec.json, msgspec.msgpack]), random.Random(seed)
    results, pieces, slots = [], [], {}
    cuts = [0, *sorted(rng.sample(range(len(events)), len(parallelisms) - 1)), len(events)]
    for count, (start, end) in zip(parallelisms, pairwise(cuts), strict=True):
        router = Router(CLEAR, KEY, pieces, lambda payload: codec.decode(payload, type=Event))
        shards = [Shard(CLEAR, KEY) for _ in range(count)]
        for slot, state in slots.items():
            shards[slot[1] % count].restore({slot: state})
        steps = []
        for first in range(start, end, size := rng.randrange(200, 3000)):
            record = codec.encode(events[first : min(first + size, end)])
            steps.append(
                router.route(
                    codec.decode(record, type=list[Head]), codec.decode(record, type=list[msgspec.Raw])
                )
            )
        steps += [router.finish()] if end == len(events) else []
        for number, shard in enumerate(shards):
            for step in steps:
                own = {slot: codec.encode(items) for slot, items in step.items() if slot[1] % count == number}
                results.append(shard.step({slot: codec.decode(own[slot], type=list[Item]) for slot in own}))
        pieces, slots = (
            router.save(),
            {slot: state for shard in shards for slot, state in shard.save().items()},
        )
    return join(results)


@pytest.mark.parametrize("name", SCENARIOS)
def test_rows_do_not_depend_on_the_number_of_shards_or_on_rescaling(name):
    expected = in_one_process(name)
    assert {"paging", "x2_ho_out_execution", "path_switch"} <= {
        r.procedure for r in expected.results.procedures
    }
    found = as_a_cluster(simulated(name), (3, 16, 1, 32, 5), seed=len(name))
    assert found.canonical() == expected.canonical()


@pytest.mark.parametrize("name", list(SCENARIOS)[:3])
def test_simulated_networks_give_the_rows_of_the_unsharded_core(name):
    assert in_one_process(name).canonical() == run(simulated(name)).canonical()


def test_where_slots_differ_from_the_unsharded_core_a_call_only_lacks_its_subscriber():
    name = "ciphered, with the core"
    whole = {call.call_id: call for call in run(simulated(name)).calls}
    calls = in_one_process(name).calls
    assert all((c.outcome, c.cause) == (whole[c.call_id].outcome, whole[c.call_id].cause) for c in calls)
    others = [call.subscriber for call in calls if call.subscriber != whole[call.call_id].subscriber]
    assert set(others) <= {""}
    assert len(others) < len(calls) / 100


def events_of(path):
    content = path.read_bytes()
    reader = format_of(content[:4096]).reader(ReadOptions(), None)
    return [
        event for batch in reader.read(io.BufferedReader(io.BytesIO(content)), "") for event in batch.events
    ]


def test_the_shared_captures_give_the_rows_of_the_unsharded_core():
    paths = sorted(needs.shared("captures").glob("*.pcap*"))
    assert len(paths) >= 18
    for path in paths:
        alike(events_of(path))


def test_the_cases_give_the_rows_of_the_unsharded_core():
    cases = Path(__file__).parent.parent / "cases"
    paths = [path for pattern in ("*/*.pcap", "*/*.jsonl", "*/trace.xml") for path in cases.glob(pattern)]
    assert len(paths) >= 25
    for path in paths:
        alike(events_of(path))


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([1, 3]), st.sampled_from([CLEAR, SHORT]), st.booleans())
def test_any_messages_give_the_same_rows_in_any_batches(seed, sources, limits, has_traces):
    events = [event for event in traffic(seed, sources) if has_traces or not getattr(event, "ue", "")]
    cuts = sorted(random.Random(seed).sample(range(len(events)), 4))
    core, batches = ShardedCore(limits, KEY), []
    for start, end in pairwise([0, *cuts, len(events)]):
        batches.append(core.step(events[start:end]))
        core = ShardedCore(limits, KEY, core.save())
    assert join([*batches, core.finish()]).canonical() == run(events, limits, ShardedCore).canonical()


def test_no_shard_of_16_has_much_more_than_its_share():
    tap = Tap()
    for number in range(4000):
        tap.ue(1 + number % 7, number, number).attach(f"26201{number:010}", number).release()
    load = Counter()
    for (_, slot), items in Router(Settings(), KEY).route(tap.events, tap.events).items():
        load[slot % 16] += len(items)
    assert max(load.values()) < 1.3 * load.total() / 16


def test_a_page_follows_its_answer_to_the_slot_of_the_tunnel():
    assert hashed("1-50") != hashed(ALICE)
    tap = Tap()
    attach(tap, 1, imsi=ALICE).release()
    for _ in range(3):
        tap.page(1, 50)
        tap.wait(4)
    ue = tap.ue().request_service(50)
    tap.page(2, 50)
    set_up(ue, 1)
    tap.heartbeat(after=60)
    assert alike(tap.events).of("paging", "outcome", "subscriber", "duration_ms") == [
        ("success", ALICE, 12_030)
    ]


def test_an_imsi_that_comes_too_late_to_move_the_connection_moves_the_subscriber():
    tap = Tap()
    tap.ue(2, 5, 5).attach(ALICE, 1)
    ue = tap.ue().request_service(77)
    tap.wait(5)
    ue.nas_up("IdentityResponse", imsi=ALICE).set_up_context().release()
    tap.ue().resume(77).release()
    rows = alike(tap.events)
    assert [call.subscriber for call in rows.calls] == [ALICE] * 3
    assert rows.of("context_release", "cell", "outcome")[0] == (cell(2), "unknown")


def test_evidence_of_two_slots_that_conflicts_names_nobody():
    assert hashed(ALICE) != hashed(BOB)
    tap = Tap()
    attach(tap, 1, imsi=ALICE).release()
    resume(tap, 50, 1).release()
    attach(tap, 2, imsi=BOB).release()
    resume(tap, 50, 2).release()
    resume(tap, 50, 2).release()
    attach(tap, 1, imsi=BOB).release()
    resume(tap, 51, 1)
    assert [call.subscriber for call in alike(tap.events).calls] == [ALICE, ALICE, BOB, "", BOB, BOB, BOB]


@pytest.mark.parametrize(
    ("message", "fields", "outcomes"),
    [
        ("Reset", {"cause": "misc:hardware-failure"}, {"failure": 40}),
        ("Reset", {"cause": "misc:hardware-failure", "reset": (UeIds(3), UeIds(None, 9))}, {"failure": 2}),
        ("S1SetupRequest", {}, {}),
        ("Abort", {"protocol": "sctp"}, {}),
    ],
)
def test_what_ends_a_link_reaches_every_slot(message, fields, outcomes):
    tap = Tap()
    for number in range(40):
        tap.ue(1, number, number).attach(f"26201{number:010}", number)
    tap.enb(1, message, **fields)
    rows = alike(tap.events)
    assert Counter(rows.of("context_release", "outcome")) == outcomes
    assert sum(call.ended_at is not None for call in rows.calls) == outcomes.get("failure", 40)


def test_an_enb_ue_id_that_is_given_to_a_ue_of_another_slot():
    tap = Tap()
    old = tap.ue(1, 1, 100).attach(ALICE, 1)
    new = tap.ue(1, 1, 101).attach(BOB, 2)
    old.release("", RADIO_LOST)
    new.release()
    assert alike(tap.events).of("context_release", "subscriber", "outcome") == [
        (ALICE, "failure"),
        (BOB, "success"),
    ]


def test_a_quiet_slot_times_out_by_the_others_clock():
    tap = Tap()
    tap.ue().request_attach(imsi=ALICE)
    tap.wait(200)
    tap.ue(1, 2, 2).attach(BOB, 2)
    rows = ShardedCore(CLEAR, KEY).step(tap.events).procedures
    assert [row.outcome for row in rows if row.procedure == "attach"].count("timeout") == 1


def test_alerts_see_a_cell_whole():
    tap = Tap()
    events = [
        e for minute in range(22) for e in minute_of(tap, minute, *((6, 6) if 12 <= minute < 16 else ()))
    ]
    expected = Detector(Rules()).step(run(events).results.activity)
    assert expected
    assert Detector(Rules()).step(as_a_cluster(events, (4,), seed=1).results.activity) == expected


@pytest.mark.parametrize("name", ["plain", "ciphered"])
def test_the_state_of_an_unsharded_core_carries_on_in_slots(name):
    events = simulated(name)
    core = Core(CLEAR, KEY)
    before = core.step(events[: len(events) // 2])
    sharded = ShardedCore(CLEAR, KEY, ShardedCore(CLEAR, KEY, core.save()).save())
    rows = join([before, sharded.step(events[len(events) // 2 :]), sharded.finish()])
    assert rows.canonical()["procedures"] == run(events).canonical()["procedures"]


def test_an_open_handover_carries_on_from_an_unsharded_core():
    tap = Tap()
    test_handover.x2_handover(tap).release()
    expected = run(tap.events).canonical()["procedures"]
    for cut in range(1, len(tap.events)):
        core = Core(CLEAR, KEY)
        before = core.step(tap.events[:cut])
        sharded = ShardedCore(CLEAR, KEY, core.save())
        assert (
            join([before, sharded.step(tap.events[cut:]), sharded.finish()]).canonical()["procedures"]
            == expected
        )


def test_the_routers_state_holds_no_imsi_and_comes_in_pieces(monkeypatch):
    monkeypatch.setattr("pipeline.sharding._ROWS_IN_A_PIECE", 10)
    tap = Tap()
    tap.ue(2).request_service(77)  # everything after it is held
    for number in range(12):
        tap.ue(1, number, number).attach(f"26201{number:010}", number).nas_up(
            "IdentityResponse", imei="3567590412345601"
        )
    tap.events.append(msgspec.structs.replace(tap.events[-1], nas=(Nas("IdentityResponse", imsi=BOB),)))
    router = Router(Settings(), KEY)
    assert sum(map(len, router.route(tap.events, tap.events).values())) <= 3 * SLOTS
    pieces = router.save()
    assert max(map(len, pieces)) < sum(map(len, pieces)) / 5
    assert not any(
        secret in piece for piece in pieces for secret in (b"262010000", b"3567590412", BOB.encode())
    )


def test_connected_ues_of_a_source_that_restarts_within_a_minute():
    tap = Tap()
    for first in (0, 20):
        for number in range(first, first + 20):
            tap.ue(1, number, number).attach(f"26201{number:010}", number)
        tap.wait(20)
        tap.page(1, 999)
        tap.heartbeat(after=1, final=True)
    [(_, area, watched_ms, peak)] = alike(tap.events).canonical()["load_counters"]
    assert (round(area / watched_ms / 1000), peak / 1000) == (20, 20)
