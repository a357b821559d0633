import pytest

from pipeline.events import Erab, Nas
from tests.pipeline.flows import ALICE, BOB, GUMMEI, HANDED_OVER, RADIO_LOST, Tap, cell

NO_ROOM = "radioNetwork:no-radio-resources-available-in-target-cell"
PAIR = ("cell", "source_cell", "target_cell", "handover_type", "subscriber", "outcome")


def require(source, container=11, target_cell=None, kind="intralte"):
    return source.up(
        "HandoverRequired", handover_type=kind, container=container, target_cell=target_cell or cell(2)
    )


def request(target, container=11, kind="intralte", source_cell=None):
    cells = {"source_cell": source_cell or cell(1), "target_cell": target.place["cell"]}
    fields = {"handover_type": kind, "container": container, "erabs": (Erab(5, 9),)}
    return target.down("HandoverRequest", enb_ue_id=None, **cells | fields)


def prepared(tap):
    source, target = tap.ue(1, 1, 100).attach(), tap.ue(2, 1, 200)
    require(source)
    request(target).up("HandoverRequestAcknowledge", erabs=(Erab(5),))
    return source.down("HandoverCommand"), target


def x2_request(tap, source=1, target=2, mme_ue_id=100):
    cells = {"source_cell": cell(source), "target_cell": cell(target)}
    tap.x2(source, target, "HandoverRequest", mme_ue_id=mme_ue_id, gummei=GUMMEI, **cells)


def switch_path(target, source_mme_ue_id=100):
    fields = {"source_mme_ue_id": source_mme_ue_id, "erabs": (Erab(5),)}
    return target.up("PathSwitchRequest", mme_ue_id=None, **target.place | fields)


def x2_handover(tap):
    tap.ue().attach()
    x2_request(tap)
    tap.x2(2, 1, "HandoverRequestAcknowledge")
    tap.x2(1, 2, "SNStatusTransfer")
    target = switch_path(tap.ue(2, 9, 100)).down("PathSwitchRequestAcknowledge")
    tap.x2(2, 1, "UEContextRelease")
    return target


def test_s1_handover_has_both_legs_and_stays_one_call():
    tap = Tap()
    source, target = prepared(tap)
    target.up("HandoverNotify", **target.place)
    source.release("", HANDED_OVER)
    target.release(RADIO_LOST)
    rows = tap.run()
    for phase in ("preparation", "execution"):
        assert rows.of(f"s1_ho_out_{phase}", *PAIR) == [
            (cell(1), cell(1), cell(2), "intra_lte", ALICE, "success")
        ]
        assert rows.of(f"s1_ho_in_{phase}", *PAIR) == [
            (cell(2), cell(1), cell(2), "intra_lte", ALICE, "success")
        ]
    assert rows.of("context_release", "cell", "subscriber", "outcome") == [(cell(2), ALICE, "failure")]
    assert rows.kpi("erab_drop", qci=9, cell=cell(2)) == rows.kpi("erab_drop") == (1, 1)
    assert [(c.first_cell, c.cell, c.handovers, c.cause) for c in rows.calls] == [
        (cell(1), cell(2), 1, RADIO_LOST)
    ]


def test_concurrent_s1_handovers_keep_their_subscribers():
    tap = Tap()
    require(tap.ue(1, 1, 100).attach(ALICE, 1), container=11)
    require(tap.ue(1, 2, 101).attach(BOB, 2), container=22)
    request(tap.ue(2, 1, 200), container=22)
    request(tap.ue(2, 2, 201), container=33)
    request(tap.ue(2, 3, 202), container=11)
    assert tap.run().of("s1_ho_in_preparation", "subscriber") == [BOB, "", ALICE]


def test_handovers_that_cannot_be_told_apart_are_not_guessed():
    tap = Tap()
    require(tap.ue(1, 1, 100).attach(ALICE, 1))
    require(tap.ue(1, 2, 101).attach(BOB, 2))
    request(tap.ue(2, 1, 200))
    assert tap.run().of("s1_ho_in_preparation", "subscriber") == [""]


def test_an_s1_handover_with_no_notify():
    tap = Tap()
    source, _ = prepared(tap)
    expiry = "radioNetwork:tS1relocoverall-expiry"
    source.release(expiry)
    tap.heartbeat(after=100)
    rows = tap.run()
    assert rows.outcomes("s1_ho_in_execution") == [("timeout", "timer:expired")]
    assert rows.outcomes("s1_ho_out_execution") == rows.outcomes("context_release") == [("failure", expiry)]
    assert [(call.cell, call.outcome, call.handovers) for call in rows.calls] == [(cell(1), "failure", 0)]


def test_an_s1_handover_with_no_release_at_the_source():
    tap = Tap()
    _, target = prepared(tap)
    target.up("HandoverNotify", **target.place)
    tap.heartbeat(after=40)
    tap.enb(1, "Reset", cause="misc:om-intervention")
    target.release()
    rows = tap.run()
    assert rows.of("s1_ho_in_execution", "outcome") == ["success"]
    assert rows.of("s1_ho_out_execution", "outcome") == ["success"]
    assert rows.of("context_release", "cell", "outcome") == [(cell(2), "success")]


def test_handover_failure_and_preparation_failure():
    tap = Tap()
    source = require(tap.ue().attach())
    request(tap.ue(2, 1, 200)).up("HandoverFailure", enb_ue_id=None, cause=NO_ROOM)
    source.down("HandoverPreparationFailure", cause=NO_ROOM).release()
    rows = tap.run()
    assert (
        rows.outcomes("s1_ho_in_preparation")
        == rows.outcomes("s1_ho_out_preparation")
        == [("failure", NO_ROOM)]
    )
    assert (
        rows.kpi("book_s1_ho_in_preparation_failure")
        == rows.kpi("book_s1_ho_out_preparation_failure")
        == (1, 1)
    )
    assert rows.outcomes("s1_ho_out_execution") == []
    assert [call.outcome for call in rows.calls] == ["success"]


def test_a_cancelled_s1_handover_is_no_drop():
    tap = Tap()
    source, target = prepared(tap)
    source.up("HandoverCancel", cause="radioNetwork:tS1relocprep-expiry").down("HandoverCancelAcknowledge")
    target.release("", "radioNetwork:handover-cancelled")
    rows = tap.run()
    assert (
        rows.of("s1_ho_out_execution", "outcome") == rows.of("s1_ho_in_execution", "outcome") == ["cancelled"]
    )
    assert rows.kpi("s1_ho_out_execution_success") == (0, 1)
    assert rows.kpi("call_drop") == (0, 0)


@pytest.mark.parametrize(("kind", "expected"), [("ltetoutran", "to_utran"), ("ltetogeran", "to_geran")])
def test_handover_to_another_radio_technology(kind, expected):
    tap = Tap()
    require(tap.ue().attach(), 11, "001-01-70001", kind).down("HandoverCommand").release("", HANDED_OVER)
    rows = tap.run()
    assert rows.of("s1_ho_out_execution", *PAIR) == [
        (cell(1), cell(1), "001-01-70001", expected, ALICE, "success")
    ]
    assert [(call.outcome, call.cause) for call in rows.calls] == [("success", HANDED_OVER)]


@pytest.mark.parametrize(("kind", "expected"), [("utrantolte", "from_utran"), ("gerantolte", "from_geran")])
def test_handover_from_another_radio_technology(kind, expected):
    tap = Tap()
    target = request(tap.ue(2), 11, kind, "001-01-70001").up("HandoverRequestAcknowledge")
    target.up("HandoverNotify", **target.place).release()
    rows = tap.run()
    assert rows.of("s1_ho_in_execution", *PAIR) == [
        (cell(2), "001-01-70001", cell(2), expected, "", "success")
    ]
    assert rows.kpi("call_drop", cell=cell(2)) == (0, 1)


def test_x2_handover_has_both_legs_and_moves_the_context():
    tap = Tap()
    target = x2_handover(tap)
    tap.enb(1, "Reset", cause="misc:om-intervention")
    target.release()
    tap.page(1, 1)
    rows = tap.run()
    for phase in ("preparation", "execution"):
        assert rows.of(f"x2_ho_out_{phase}", *PAIR) == [
            (cell(1), cell(1), cell(2), "intra_lte", ALICE, "success")
        ]
        assert rows.of(f"x2_ho_in_{phase}", *PAIR) == [
            (cell(2), cell(1), cell(2), "intra_lte", ALICE, "success")
        ]
    assert rows.of("path_switch", *PAIR) == [(cell(2), cell(1), cell(2), "intra_lte", ALICE, "success")]
    assert rows.of("x2_ho_out_execution", "status_transfer_ms", "duration_ms") == [(20, 40)]
    assert rows.of("context_release", "cell", "outcome") == [(cell(2), "success")]
    assert rows.kpi("erab_drop", qci=9) == (0, 1)
    assert rows.of("paging", "cell") == [cell(2)]
    assert [(call.handovers, call.outcome) for call in rows.calls] == [(1, "success")]
    assert {message.subscriber for message in rows.results.messages if message.protocol == "x2ap"} == {ALICE}


def test_status_transfer_is_no_proof_of_arrival_except_in_the_books_form():
    tap = Tap()
    source = tap.ue().attach()
    x2_request(tap)
    tap.x2(2, 1, "HandoverRequestAcknowledge")
    tap.x2(1, 2, "SNStatusTransfer")
    expiry = "radioNetwork:tx2relocoverall-expiry"
    source.release(expiry)
    rows = tap.run()
    assert rows.outcomes("x2_ho_out_execution") == rows.outcomes("context_release") == [("failure", expiry)]
    assert rows.kpi("book_x2_ho_execution") == (1, 1)


def test_x2_handovers_in_both_directions_may_share_an_id():
    tap = Tap()
    x2_request(tap, 1, 2)
    x2_request(tap, 2, 1, mme_ue_id=101)
    tap.x2(1, 2, "HandoverPreparationFailure", cause=NO_ROOM)
    tap.x2(1, 2, "HandoverCancel", cause="radioNetwork:trelocprep-expiry")
    rows = tap.run()
    assert rows.of("x2_ho_out_preparation", "cell", "outcome") == [
        (cell(1), "cancelled"),
        (cell(2), "failure"),
    ]
    assert rows.kpi("book_x2_ho_preparation_failure") == (1, 2)


def test_an_x2_handover_with_no_context_release_times_out():
    tap = Tap()
    x2_request(tap)
    tap.x2(2, 1, "HandoverRequestAcknowledge")
    tap.heartbeat(after=31)
    rows = tap.run()
    assert (
        rows.of("x2_ho_out_execution", "outcome") == rows.of("x2_ho_in_execution", "outcome") == ["timeout"]
    )


def test_a_path_switch_that_fails_and_is_repeated_needs_no_x2_tap():
    tap = Tap()
    tap.ue().attach()
    target = switch_path(tap.ue(2, 9, 100)).down("PathSwitchRequestFailure", cause="misc:unspecified")
    target.ids["mme_ue_id"] = 555
    switch_path(target).down("PathSwitchRequestAcknowledge").release(RADIO_LOST)
    rows = tap.run()
    assert rows.of("path_switch", "outcome", "subscriber") == [("failure", ALICE), ("success", ALICE)]
    assert rows.kpi("book_path_switch_failure") == (1, 2)
    assert rows.of("context_release", "cell", "subscriber") == [(cell(2), ALICE)]


def test_a_path_switch_does_not_take_the_same_id_of_another_mme():
    tap = Tap()
    tap.ue(1, 1, 100, "other").attach()
    switch_path(tap.ue(2, 9, 100)).down("PathSwitchRequestAcknowledge")
    assert tap.run().of("path_switch", "subscriber") == [""]


def test_a_nas_procedure_is_answered_after_the_handover():
    tap = Tap()
    tap.ue().attach().nas_up("TrackingAreaUpdateRequest")
    target = switch_path(tap.ue(2, 9, 100)).down("PathSwitchRequestAcknowledge")
    target.down("DownlinkNASTransport", nas=(Nas("TrackingAreaUpdateAccept"),))
    assert tap.run().of("tau", "cell", "outcome") == [(cell(1), "success")]


def test_the_books_drop_formula_misses_x2_arrivals():
    tap = Tap()
    x2_handover(tap).release(RADIO_LOST)
    rows = tap.run()
    assert rows.kpi("book_call_drop", cell=cell(2)) == (1, 0)
    assert rows.kpi("call_drop", cell=cell(2)) == (1, 1)


def test_the_books_drop_formula_moves_an_s1_handover_between_cells():
    tap = Tap()
    source, target = prepared(tap)
    target.up("HandoverNotify", **target.place)
    source.release("", HANDED_OVER)
    target.release(RADIO_LOST)
    rows = tap.run()
    assert rows.kpi("book_call_drop", cell=cell(1)) == (0, 1 - 1)
    assert rows.kpi("book_call_drop", cell=cell(2)) == (1, 1)
