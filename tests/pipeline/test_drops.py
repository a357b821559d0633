"""What is a drop: rules 7, 13, 14 and 18 of docs/counting.md."""

from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.events import Erab, Nas
from tests.pipeline import test_handover
from tests.pipeline.flows import ALICE, CLEAR, HANDED_OVER, INACTIVITY, RADIO_LOST, Tap, cell, run
from tests.pipeline.test_core import SHORT, traffic

EUTRAN = "radioNetwork:release-due-to-eutran-generated-reason"
RADIO_PROCEDURE = "radioNetwork:failure-in-radio-interface-procedure"
NORMAL = "nas:normal-release"
X2_EXPIRY, S1_EXPIRY = "radioNetwork:tx2relocoverall-expiry", "radioNetwork:tS1relocoverall-expiry"
UNSPECIFIED = "radioNetwork:unspecified"


@given(st.integers(0, 10**6), st.sampled_from([1, 3]), st.sampled_from([CLEAR, SHORT]))
def test_calls_procedures_and_kpis_agree_on_every_drop(seed, sources, settings):
    rows = run(traffic(seed, sources), settings)
    dropped = Counter((c.call_id, c.cause) for c in rows.calls if c.established and c.outcome == "failure")
    releases = rows.of("context_release", "call_id", "cause", "outcome")
    assert Counter((call, cause) for call, cause, outcome in releases if outcome == "failure") == dropped
    assert rows.kpi("call_drop") == (dropped.total(), sum(outcome != "unknown" for *_, outcome in releases))


@pytest.mark.parametrize("position", range(4))
@pytest.mark.parametrize(
    ("cause", "expected"),
    [(EUTRAN, ("success", "redirection")), (INACTIVITY, ("success", "redirection"))]
    + [(lost, ("failure", "")) for lost in (RADIO_LOST, RADIO_PROCEDURE)],
)
def test_a_redirection_is_no_drop_wherever_its_rrc_release_stands(position, cause, expected):
    tap = Tap()
    ue = tap.traced().call()
    steps = [
        lambda: ue.up("UEContextReleaseRequest", cause=cause),
        lambda: ue.down("UEContextReleaseCommand", cause=cause),
        lambda: ue.up("UEContextReleaseComplete"),
    ]
    steps.insert(position, lambda: ue.hears("RRCConnectionRelease", redirection="utra"))
    for step in steps:
        step()
    rows = tap.run()
    drops = int(expected[0] == "failure")
    assert rows.of("context_release", "outcome", "kind") == [expected]
    assert [call.outcome for call in rows.calls] == [expected[0]]
    assert (rows.kpi("call_drop"), rows.kpi("erab_drop")) == ((drops, 1), (drops, 1))
    assert rows.kpi("redirection_rate") == (1 - drops, 1)
    assert rows.kpi("book_call_drop")[0] == drops


def test_on_s1_alone_the_cause_shows_a_redirection():
    tap = Tap()
    tap.ue().attach().release("radioNetwork:interrat-redirection")
    tap.ue().resume().release()
    assert tap.run().kpi("redirection_rate") == (1, 2)


@pytest.mark.parametrize(
    ("kind", "cause", "outcome"),
    [("eps", EUTRAN, "success"), ("imsi", EUTRAN, "failure"), ("eps", RADIO_LOST, "failure")],
)
def test_a_release_after_a_detach(kind, cause, outcome):
    tap = Tap()
    tap.ue().attach().nas_up("DetachRequest", kind=kind).nas_down("DetachAccept").release("", cause)
    assert tap.run().outcomes("context_release") == [(outcome, cause)]


def test_a_ciphered_detach_shows_in_the_release_command():
    tap = Tap()
    tap.ue().attach().nas_up("Ciphered", size=15).release(EUTRAN, "nas:detach")
    assert tap.run().kpi("call_drop") == (0, 1)


@pytest.mark.parametrize("cause", [X2_EXPIRY, UNSPECIFIED, None])
def test_a_ue_that_is_lost_in_an_x2_handover(cause):
    tap = Tap()
    ue = tap.traced().call().prepare(2)
    tap.wait(5)
    if cause:
        ue.x2("sent", "HandoverCancel", cause=cause)
    tap.wait(3)
    ue.release("", NORMAL)
    rows = tap.run()
    expected = [("failure", cause or "handover:ue-never-arrived")]
    assert rows.outcomes("context_release") == rows.outcomes("x2_ho_out_execution") == expected
    assert [(c.cell, c.outcome, c.root_cause) for c in rows.calls] == [
        (cell(1), "failure", "handover_failure")
    ]


def test_a_ue_that_re_establishes_in_the_source_has_not_dropped():
    tap = Tap()
    ue = tap.traced().call().prepare(2)
    ue.says("RRCConnectionReestablishmentRequest", cause="rrc:handoverFailure")
    ue.x2("sent", "HandoverCancel", cause=UNSPECIFIED)
    ue.hears("RRCConnectionReestablishment").says("RRCConnectionReestablishmentComplete").release()
    rows = tap.run()
    assert rows.outcomes("context_release") == [("success", INACTIVITY)]
    assert rows.outcomes("x2_ho_out_execution") == [("cancelled", UNSPECIFIED)]


def test_a_ue_that_is_lost_between_two_cells_of_one_enb():
    tap = Tap()
    ue = tap.traced().call().hears("RRCConnectionReconfiguration", kind="handover", pci=2, transaction=2)
    tap.wait(2)
    ue.release("", NORMAL)
    assert tap.run().kpi("call_drop") == (1, 1)


@pytest.mark.parametrize(
    ("cause", "pause", "asked", "expected"),
    [
        (S1_EXPIRY, 20, INACTIVITY, ("failure", S1_EXPIRY)),
        (S1_EXPIRY, 0, RADIO_LOST, ("failure", RADIO_LOST)),
        (UNSPECIFIED, 0, "", ("failure", UNSPECIFIED)),
        # S1 does not show a re-establishment, but the eNB went on serving the UE.
        (UNSPECIFIED, 20, INACTIVITY, ("success", INACTIVITY)),
    ],
)
def test_a_release_after_a_cancelled_s1_handover(cause, pause, asked, expected):
    tap = Tap()
    source, target = test_handover.prepared(tap)
    source.up("HandoverCancel", cause=cause)
    target.release("", "radioNetwork:handover-cancelled")
    tap.wait(pause)
    source.release(asked)
    rows = tap.run()
    assert rows.of("context_release", "cell", "outcome", "cause") == [(cell(1), *expected)]
    assert rows.of("s1_ho_out_execution", "outcome") == [
        "failure" if expected[0] == "failure" else "cancelled"
    ]


def test_a_ue_that_arrives_after_the_source_has_given_up_has_not_dropped():
    tap = Tap()
    source, target = test_handover.prepared(tap)
    source.up("UEContextReleaseRequest", cause=S1_EXPIRY)
    target.up("HandoverNotify", **target.place)
    source.release("", HANDED_OVER)
    target.release()
    rows = tap.run()
    assert rows.of("context_release", "cell", "outcome") == [(cell(2), "success")]
    assert rows.of("s1_ho_out_execution", "outcome") == ["success"]


def test_a_path_switch_proves_an_x2_handover_whose_release_is_not_seen():
    tap = Tap()
    test_handover.x2_handover(tap)
    tap.events = [event for event in tap.events if event.message != "UEContextRelease"]
    tap.heartbeat(after=100)
    rows = tap.run()
    assert rows.outcomes("x2_ho_out_execution") == rows.outcomes("x2_ho_in_execution") == [("success", "")]


@pytest.mark.parametrize(
    ("released", "expected"), [(False, ("unknown", "")), (True, ("failure", RADIO_LOST))]
)
def test_a_context_ends_when_its_subscriber_opens_another(released, expected):
    tap = Tap()
    old = tap.ue().attach(ALICE, 1)
    tap.wait(20)
    new = tap.ue(2, 1, 101).resume(1)
    tap.wait(40)
    if released:
        old.release(RADIO_LOST)
    new.release()
    rows = tap.run()
    first, second = rows.calls
    assert (first.ended_at, first.outcome) == (second.started_at, expected[0])
    assert rows.outcomes("context_release") == [expected, ("success", INACTIVITY)]


def test_a_call_ends_when_its_release_is_asked_for_even_at_the_end_of_the_input():
    tap = Tap()
    tap.ue().attach().up("UEContextReleaseRequest", cause=RADIO_LOST)
    asked = tap.now
    tap.heartbeat(after=5)
    assert [(call.outcome, call.ended_at) for call in tap.run().calls] == [("failure", asked)]


def test_answers_that_cross_the_release_command_count():
    tap = Tap()
    ue = tap.ue().attach()
    bearer = Nas("ActivateDedicatedEPSBearerContextRequest", ebi=6, qci=1)
    ue.down("E-RABSetupRequest", erabs=(Erab(6, 1), Erab(7, 2)), nas=(bearer,))
    ue.down("UEContextReleaseCommand", cause=NORMAL).up("E-RABSetupResponse", erabs=(Erab(6),))
    ue.nas_up("ActivateDedicatedEPSBearerContextAccept", ebi=6).up("UEContextReleaseComplete")
    rows = tap.run()
    assert sorted(rows.of("erab_setup", "qci", "outcome")) == [(1, "success"), (2, "cancelled")]
    assert rows.of("dedicated_bearer", "outcome") == ["success"]


@pytest.mark.parametrize(
    ("serving", "neighbour", "late"), [(-125.0, None, 0), (-125.0, -120.0, 0), (-125.0, -100.0, 1)]
)
def test_a_handover_is_too_late_only_if_there_was_a_cell_to_go_to(serving, neighbour, late):
    tap = Tap()
    ue = tap.traced().call()
    tap.wait(10)
    ue.report(serving, neighbour=neighbour)
    ue.says("RRCConnectionReestablishmentRequest", cause="rrc:otherFailure", cell=cell(1, 2))
    rows = ue.release(RADIO_LOST).tap.run()
    assert len(rows.results.mobility_events) == late
    assert rows.calls[0].root_cause == ("handover_too_late" if late else "weak_coverage")


def test_a_cause_without_its_group_is_not_taken_for_a_drop():
    tap = Tap()
    tap.ue().attach().release("s1ap:20")
    assert tap.run().outcomes("context_release") == [("unknown", "s1ap:20")]
