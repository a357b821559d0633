"""Mobility robustness (TS 36.300, 22.4.2) and the root cause of a drop."""

import pytest
from msgspec.structs import replace

from pipeline.events import Neighbour, Report
from pipeline.settings import RadioRules, Settings
from tests.pipeline import test_handover
from tests.pipeline.flows import GUMMEI, RADIO_LOST, Tap, cell

A, B, C = cell(1), cell(2), cell(3)


def found(tap):
    return [(e.kind, e.source_cell, e.target_cell) for e in tap.run().results.mobility_events]


def rlf(**fields):
    return Report("rlf", **{"rsrp_dbm": -105.0, "failure": "rlf"} | fields)


@pytest.mark.parametrize(
    ("report", "expected"),
    [
        (rlf(cell=A, reestablishment_cell=B), ("too_late", A, B)),
        (rlf(cell=A, previous_cell=B, since_handover_ms=5100, reestablishment_cell=B), ("too_late", A, B)),
        (rlf(cell=B, previous_cell=A, since_handover_ms=5000, reestablishment_cell=A), ("too_early", A, B)),
        (rlf(cell=B, previous_cell=A, since_handover_ms=900, reestablishment_cell=C), ("wrong_cell", A, B)),
        (rlf(cell=B, previous_cell=A, failure="hof", reestablishment_cell=A), ("too_early", A, B)),
        (rlf(cell=B, previous_cell=A, failure="hof", reestablishment_cell=B), None),
        (rlf(cell=A, reestablishment_cell=A), None),
        (rlf(cell=A), None),
        (rlf(cell=A, reestablishment_cell=B, neighbours=(Neighbour(2, rsrp_dbm=-121),)), None),
    ],
)
def test_an_rlf_report_is_judged_by_where_the_ue_failed_and_where_it_went(report, expected):
    tap = Tap()
    tap.traced().says("UEInformationResponse", reports=(report,))
    assert found(tap) == [expected] * bool(expected)


def test_each_failure_counts_once_however_many_messages_tell_of_it():
    tap = Tap()
    report = rlf(cell=B, previous_cell=A, since_handover_ms=900, reestablishment_cell=A)
    for name in "ab":  # two UEs, with the very same report
        ue = tap.traced(name).says("UEInformationResponse", reports=(report,))
        ue.x2("sent", "RLFIndication", target_cell=A, reports=(report,))
        ue.x2("received", "HandoverReport", kind="hoTooEarly", source_cell=A, target_cell=B)
    assert found(tap) == [("too_early", A, B)] * 2
    assert [(s.source, s.cell) for s in tap.run().results.samples] == [("rlf_report", B)] * 2


@pytest.mark.parametrize(
    ("stay", "sector", "expected"),
    [(1, 1, ("too_early", 1, 2)), (1, 3, ("wrong_cell", 1, 2)), (6, 3, ("too_late", 2, 3))],
)
def test_a_reestablishment_is_judged_by_the_call_s_history(stay, sector, expected):
    tap = Tap()
    ue = tap.traced().call().move(2)
    tap.wait(stay)
    ue.says("RRCConnectionReestablishmentRequest", cause="rrc:otherFailure", cell=cell(1, sector))
    ue.hears("RRCConnectionReestablishmentReject").release(RADIO_LOST)
    kind, source, target = expected
    assert found(tap) == [(kind, cell(1, source), cell(1, target))]
    assert [(c.root_cause, c.cell) for c in tap.run().calls] == [(f"handover_{kind}", cell(1, 2))]


@pytest.mark.parametrize(("c_rnti", "expected"), [(70, "handover_too_early"), (71, "unknown")])
def test_a_reestablishment_under_another_name_finds_its_call_by_the_c_rnti(c_rnti, expected):
    tap = Tap()
    ue = tap.traced().call().move(2)
    tap.traced("b").says(
        "RRCConnectionReestablishmentRequest", cause="rrc:otherFailure", pci=2, c_rnti=c_rnti
    )
    ue.release(RADIO_LOST)
    assert tap.run().calls[0].root_cause == expected


def test_an_rlf_indication_without_a_report_needs_a_known_history():
    tap = Tap()
    tap.traced("mid-call").report().x2("received", "RLFIndication", target_cell=C)
    tap.traced("a").call().x2("received", "RLFIndication", target_cell=B)
    assert found(tap) == [("too_late", A, B)]


@pytest.mark.parametrize(("stay", "expected"), [(2, [("ping_pong", A, B)]), (6, [])])
@pytest.mark.parametrize("seen", [{"x2ap"}, {"s1ap"}, {"s1ap", "x2ap"}])
def test_ping_pong_on_a_tap(seen, stay, expected):
    tap = Tap()
    test_handover.x2_handover(tap)
    tap.wait(stay)
    tap.x2(2, 1, "HandoverRequest", mme_ue_id=100, gummei=GUMMEI, source_cell=B, target_cell=A)
    tap.x2(1, 2, "HandoverRequestAcknowledge")
    back = tap.ue(1, 5, 100)
    back.up("PathSwitchRequest", source_mme_ue_id=100, **back.place).down("PathSwitchRequestAcknowledge")
    tap.x2(1, 2, "UEContextRelease")
    tap.events = [
        replace(event, mme_ue_id=100) if event.mme_ue_id else event
        for event in tap.events
        if event.protocol in seen
    ]
    assert found(tap) == expected


def test_ping_pong_in_the_trace_of_either_enb_and_within_one():
    first, middle, within = Tap(), Tap(), Tap()
    first.traced("a").call().leave(2)
    first.traced("b", ue_id=2).come(2)
    middle.traced(enb=2).come(1).leave(1)
    within.traced().call().move(2).move(1)
    assert found(first) == found(middle) == [("ping_pong", A, B)]
    assert found(within) == [("ping_pong", A, cell(1, 2))]


@pytest.mark.parametrize(
    ("before", "cause", "expected"),
    [
        (lambda ue: ue.report(-111, -17), RADIO_LOST, "weak_coverage"),
        (lambda ue: ue.report(-125, -17, neighbour=-115), RADIO_LOST, "weak_coverage"),
        (lambda ue: ue.report(-110, -13), RADIO_LOST, "interference"),
        (lambda ue: ue.report(-100, -9).measure(power_headroom_db=0), RADIO_LOST, "uplink_limited"),
        (lambda ue: ue.report(-112, -17, neighbour=-100), RADIO_LOST, "handover_too_late"),
        (lambda ue: ue.report(-112, -17, neighbour=-100).prepare(2), RADIO_LOST, "handover_failure"),
        (lambda ue: ue.report(-120), "misc:hardware-failure", "equipment"),
        (lambda ue: ue.report(-120).tap.enb(1, "Reset", cause="misc:unspecified"), None, "reset"),
        (lambda ue: ue.report(-120), "protocol:semantic-error", "unknown"),
        (lambda ue: ue.report(-120).report(-80), RADIO_LOST, "unknown"),
        (lambda ue: ue.report(-120).move(2), RADIO_LOST, "unknown"),
        (lambda ue: ue.report(-120).tap.wait(16), RADIO_LOST, "unknown"),
    ],
)
def test_the_root_cause_of_a_drop(before, cause, expected):
    tap = Tap()
    ue = tap.traced().call()
    before(ue)
    if cause:
        ue.release(cause)
    (call,) = tap.run().calls
    assert (call.outcome, call.root_cause) == ("failure", expected)
    assert call.evidence or expected == "unknown"


def test_thresholds_are_configuration_and_a_normal_release_has_no_root_cause():
    tap = Tap()
    tap.traced("a").call().report(-105).release(RADIO_LOST)
    tap.traced("b").call().report(-130).release()
    rows = tap.run(Settings(radio=RadioRules(weak_rsrp_dbm=-100)))
    assert [call.root_cause for call in rows.calls] == ["weak_coverage", ""]
