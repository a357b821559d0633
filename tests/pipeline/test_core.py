"""What hosts rely on: determinism, bounded state, and pools of several sources."""

import random
from itertools import pairwise

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from msgspec.structs import replace

from pipeline.catalogue import DELAYS, KPIS, PROCEDURES
from pipeline.core import Core
from pipeline.events import Erab, Heartbeat, Location, Mdt, Measurement, Nas, Neighbour, Report, Trace
from pipeline.settings import Limits, Settings, Timers
from pipeline.systems.lte import rrc
from pipeline.systems.lte.messages import MESSAGES, NAS_MESSAGES, UE_MESSAGES
from tests.pipeline import test_handover
from tests.pipeline.flows import (
    ALICE,
    BOB,
    CLEAR,
    GUMMEI,
    HANDED_OVER,
    INACTIVITY,
    JOB,
    KEY,
    RADIO_LOST,
    START,
    Tap,
    cell,
    guti,
    join,
    run,
)

SHORT = Settings(timers=Timers(default=5, identity=20, context=900, subscriber=1800), limits=Limits(12, 3))


def radio_noise(tap, rng):
    pick = rng.choice
    ue = tap.traced(pick("aab"), pick([1, 1, 2]), job=pick(["", JOB]))
    ue.marks["cell"] = pick(["", cell(1), cell(1, 2), cell(2)])
    report = Report(
        pick(["measurement", "logged", "rlf"]),
        cell=pick(["", cell(2)]),
        rsrp_dbm=pick([None, -90.0, -120.0]),
        location=pick([None, Location(1.0, 2.0)]),
        trace_reference=pick(["", JOB]),
        failure=pick(["rlf", "hof"]),
        previous_cell=pick(["", cell(1)]),
        reestablishment_cell=pick(["", cell(1), cell(3)]),
    )
    fields = {
        "reports": pick([(), (), (report,)]),
        "trace": pick([None, Trace(JOB, pick([None, 1, 2]))]),
        "cause": pick(["", "rrc:handoverFailure", "rrc:otherFailure"]),
        "kind": pick(["", "handover", "hoTooEarly"]),
        "pci": pick([1, 2]),
        "c_rnti": 70,
        "source_cell": cell(2),
        "target_cell": cell(1),
    }
    interface = rng.randrange(7)
    if interface == 0:
        ue.measure(power_headroom_db=-3.0)
    elif interface == 1:
        ue.x2(pick(["sent", "received"]), pick(["RLFIndication", "HandoverReport"]), **fields)
    elif interface == 2:
        ue.up(pick(["CellTrafficTrace", "TraceStart", "DeactivateTrace", "TraceFailureIndication"]), **fields)
    else:
        nas = pick([(), (Nas(pick(list(NAS_MESSAGES)), imsi=pick(["", BOB])),)])
        message = pick([*rrc.MESSAGES, "RandomAccessPreamble", "LoggedMeasurementConfiguration"])
        pick([ue.says, ue.hears])(message, nas=nas, transaction=pick([1, 2]), **fields)


def noise(tap, rng):
    """Any message at all, among so few ids that it meets the flows around it."""
    if rng.random() < 0.4:
        return radio_noise(tap, rng)
    protocol, message = rng.choice(
        [*MESSAGES, *[("s1ap", name) for name in (*UE_MESSAGES, "TraceStart")] * 2]
    )
    pick = rng.choice
    fields = {
        "mme_ue_id": pick([None, 100, 100, 200]),
        "cause": pick([INACTIVITY, RADIO_LOST, HANDED_OVER, "radioNetwork:unknown-pair-ue-s1ap-id"]),
        "erabs": pick([(), (Erab(5, 9),), (Erab(5), Erab(5), Erab(6, 1))]),
        "failed_erabs": pick([(), (Erab(6),)]),
        "source_cell": pick(["", cell(1)]),
        "target_cell": pick(["", cell(2)]),
        "gummei": pick(["", GUMMEI]),
        "ue": pick(["", "", "a", "b"]),
        "traced": pick(["", "", "sent", "received"]),
        "mdt_allowed": pick([None, False, True]),
    }
    if protocol == "x2ap":
        return tap.x2(*pick([(1, 2), (2, 1)]), message, **fields)
    nas = Nas(
        pick(list(NAS_MESSAGES)),
        imsi=pick(["", "", ALICE, BOB]),
        guti=pick(["", guti(1), guti(2)]),
        ebi=5,
        pti=1,
    )
    return tap.enb(
        pick([1, 2]),
        message,
        pick(["uplink", "downlink", ""]),
        protocol=protocol,
        enb_ue_id=pick([None, 1, 1, 9]),
        cell=pick(["", cell(1), cell(2)]),
        nas=pick([(), (nas,)]),
        s_tmsi=pick(["", "1-1"]),
        container=pick([0, 11]),
        source_mme_ue_id=pick([None, 100]),
        **fields,
    )


def traffic(seed, sources=1):
    """Sound flows with messages lost, added and delayed."""
    rng = random.Random(seed)
    tap = Tap(pool="pool")
    for _ in range(12):
        flow = rng.randrange(6)
        if flow == 0:
            test_handover.x2_handover(tap).release()
        elif flow == 1:
            source, target = test_handover.prepared(tap)
            target.up("HandoverNotify", **target.place)
            source.release("", HANDED_OVER)
        elif flow == 2:
            tap.page(1, 1)
            tap.ue(rng.choice([1, 2]), rng.randrange(9), rng.randrange(100, 104)).resume(rng.randrange(6))
        elif flow == 3:
            job = Trace(JOB, 1, mdt=Mdt("immediate-MDT-only", trigger="periodic", interval_ms=120))
            tap.traced().call(trace=rng.choice([None, job])).report().move(2).move(1).leave(2)
        elif flow == 4:
            tap.traced("b", 2).come(1).report(-120.0).release(RADIO_LOST)
        else:
            tap.ue().attach(BOB, 2).release(RADIO_LOST)
    flows, tap.events, tap.now = tap.events, [], START * 1_000_000
    for event in flows:
        tap.wait(rng.choices([0, 2, 25, 700, -3], [90, 5, 3, 1, 1])[0])
        while rng.random() < 0.3:
            noise(tap, rng)
        if rng.random() < 0.9:
            tap.wait(0.01)
            tap.events.append(replace(event, ts_us=tap.now))
    if sources > 1:
        ends = [Heartbeat(1, event.ts_us, "s1-1-mme", "pool", final=True) for event in tap.events]
        return [
            end if rng.random() < 0.01 else replace(e, source=getattr(e, "ue", "") or e.link)
            for e, end in zip(tap.events, ends, strict=True)
        ]
    return tap.events


@given(st.integers(0, 10**6), st.sampled_from([1, 3]), st.sampled_from([CLEAR, SHORT]), st.data())
def test_rows_do_not_depend_on_batches_or_on_saving_and_restoring(seed, sources, settings, data):
    events = traffic(seed, sources)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(events)), max_size=20)))
    core, batches = Core(settings, KEY), []
    for start, end in pairwise([0, *cuts, len(events)]):
        batches.append(core.step(events[start:end]))
        if data.draw(st.booleans()):
            core = Core(settings, KEY, core.save())
    assert join([*batches, core.finish()]).canonical() == run(events, settings).canonical()


@pytest.mark.parametrize("seed", range(6))
def test_state_can_be_restored_after_every_single_event(seed):
    events = traffic(seed, 1 + seed % 2)
    core, batches = Core(SHORT, KEY), []
    for event in events:
        batches.append(core.step([event]))
        core = Core(SHORT, KEY, core.save())
    assert join([*batches, core.finish()]).canonical() == run(events, SHORT).canonical()


@given(st.integers(0, 10**6))
@example(21359)  # a context lapses during a silence
def test_heartbeats_and_other_pools_change_no_row(seed):
    events = traffic(seed)
    busy = events[:1]
    for before, event in pairwise(events):
        if before.ts_us < event.ts_us:
            busy.append(Heartbeat(1, (before.ts_us + event.ts_us) // 2, "tap", "pool"))
        busy.append(event)
    assert run(busy, SHORT).canonical() == run(events, SHORT).canonical()

    other = [replace(event, source="other", pool="") for event in traffic(seed + 1)]
    apart = join([run(events).results, run(other).results])
    assert run(sorted_by_position(events, other)).canonical() == apart.canonical()


def sorted_by_position(*streams):
    return [
        event for _, event in sorted((item for s in streams for item in enumerate(s)), key=lambda i: i[0])
    ]


@given(st.integers(0, 10**6), st.sampled_from([1, 3]))
def test_whatever_comes_in_counters_equal_rows_and_nothing_stays_behind(seed, sources):
    events = traffic(seed, sources)
    core = Core(CLEAR, KEY)
    rows = join([core.step(events), core.finish()])
    for procedure in PROCEDURES:
        outcomes = [outcome for outcome in rows.of(procedure, "outcome") if outcome != "unknown"]
        assert rows.kpi(f"{procedure}_success") == (outcomes.count("success"), len(outcomes))
        failures = sum(cause.failures for cause in rows.results.causes if cause.procedure == procedure)
        assert failures == len(outcomes) - outcomes.count("success")
    decoded = [event for event in events if getattr(event, "protocol", "sctp") != "sctp"]
    assert sum(message.protocol != "nas" for message in rows.results.messages) == len(decoded)
    assert {row.call_id for row in rows.results.procedures} - {""} <= {call.call_id for call in rows.calls}
    assert core.gauges()["contexts"] == core.gauges()["attempts"] == 0


def test_state_expires():
    tap = Tap()
    for number in range(50):
        tap.ue(1, number, number).attach(f"2620100000{number:05}", number)
    core = Core(CLEAR, KEY)
    core.step(tap.events)
    assert core.gauges() == {"contexts": 50, "subscribers": 50, "attempts": 0}
    results = core.step([Heartbeat(1, tap.now + 7 * 3600 * 10**6, "tap")])
    assert [call.outcome for call in results.calls] == ["unknown"] * 50
    assert core.gauges() == {"contexts": 0, "subscribers": 50, "attempts": 0}
    core.step([Heartbeat(1, tap.now + 49 * 3600 * 10**6, "tap")])
    assert core.gauges()["subscribers"] == 0
    assert len(core.save()) < 400


def test_state_is_bounded_and_what_is_dropped_is_counted():
    tap = Tap()
    for number in range(500):
        tap.ue(1, number, number).attach(f"2620100000{number:05}", number)
    core = Core(Settings(limits=Limits(contexts=40, subscribers=60)), KEY)
    rows = join([core.step(tap.events)])
    gauges = core.gauges()
    assert gauges["contexts"] <= 40
    assert gauges["subscribers"] <= 60
    assert rows.quality("evicted") == 2 * 500 - gauges["contexts"] - gauges["subscribers"]
    assert rows.kpi("attach_success") == (500, 500)


def test_a_page_seen_by_one_probe_is_answered_at_another_that_reports_first():
    west, east = Tap("west", "pool"), Tap("east", "pool")
    west.heartbeat()
    east.heartbeat()
    west.ue(1).attach().release()
    west.page(1, 1)
    east.wait(1)
    east.ue(2, 1, 101).resume()
    west.heartbeat(after=20)
    east.heartbeat(after=20)
    rows = run([west.events[0], *east.events[:-1], *west.events[1:], east.events[-1]])
    assert rows.of("paging", "outcome", "target_cell") == [("success", cell(2))]
    assert rows.of("service_request", "subscriber") == [ALICE]


@pytest.mark.parametrize("offset", [-7200, 0, 86400])
def test_a_late_silent_or_wrong_source_does_not_hold_up_its_pool(offset):
    live, odd = Tap("live", "pool"), Tap("odd", "pool", START + offset)
    odd.heartbeat()
    live.ue().attach()
    live.heartbeat(after=4)
    assert join([Core(CLEAR, KEY).step(odd.events + live.events)]).of("attach", "outcome") == ["success"]


def test_a_file_two_hours_late_lands_in_its_own_minute_and_spoils_no_identity():
    live, late = Tap("live", "pool"), Tap("late", "pool", START - 7200)
    live.ue().attach(ALICE, 1).release()
    late.ue(2).resume(1).release()
    late.ue(2).attach(BOB, 1).release()
    before = len(live.events)
    live.ue().resume(1)
    rows = run(live.events[:before] + late.events + live.events[before:])
    assert rows.of("service_request", "source", "subscriber") == [("late", ""), ("live", ALICE)]
    assert rows.kpi("attach_success", minute=START - 7200) == (1, 1)


def test_connected_time_counts_in_the_minutes_it_covers():
    tap = Tap()
    tap.wait(49.97)
    ue = tap.ue().resume()  # established at 50 s
    tap.wait(99.99)
    ue.release(RADIO_LOST)  # requested at 150 s
    rows = tap.run()
    by_minute = [rows.kpi("drops_per_connected_hour", minute=START + 60 * n) for n in range(3)]
    assert by_minute == [(0, 10_000), (0, 60_000), (1, 30_000)]
    kpi = next(kpi for kpi in KPIS if kpi.name == "drops_per_connected_hour")
    assert kpi.scale * 1 / 100_000 == 36  # one drop in 100 s


def test_umts_signalling_and_measurements_are_kept():
    tap = Tap()
    tap.send("RRCConnectionRequest", "rrc", rat="umts", cell="001-01-70001", imsi=ALICE)
    sample = Measurement(
        1, tap.now, "tap", cell=cell(1), rsrp_dbm=-101, latitude=5, neighbours=(Neighbour(7),)
    )
    results = run([*tap.events, sample]).results
    assert [(m.rat, m.cell, m.subscriber) for m in results.messages] == [("umts", "001-01-70001", ALICE)]
    assert [(s.rsrp_dbm, s.rsrq_db, s.latitude, s.neighbour_pci) for s in results.samples] == [
        (-101, None, None, (7,))
    ]


def test_the_catalogue_names_only_procedures_that_exist():
    assert {entry.procedure for entry in (*KPIS, *DELAYS)} <= set(PROCEDURES)
    assert len({kpi.name for kpi in KPIS}) == len(KPIS)
