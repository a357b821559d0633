"""One group of tests for each rule of docs/counting.md that the core carries out."""

import pytest

from pipeline.core import Core
from pipeline.events import Erab, Nas, UeIds
from pipeline.settings import Settings, Timers
from tests.pipeline.flows import (
    ALICE,
    BOB,
    CLEAR,
    HANDED_OVER,
    INACTIVITY,
    KEY,
    NO_RESOURCES,
    RADIO_LOST,
    START,
    Tap,
    cell,
    run,
)


def test_an_outcome_counts_in_the_minute_and_cell_of_its_attempt():
    tap = Tap()
    tap.wait(59.9)
    ue = tap.ue().request_attach(imsi=ALICE)
    tap.wait(1)
    ue.place["cell"] = cell(1, 2)
    ue.nas_up("IdentityResponse").complete_attach(1)
    rows = tap.run()
    assert rows.kpi("attach_success", minute=START, cell=cell(1), enb="001-01-1", tac=41) == (1, 1)
    assert rows.kpi("attach_success") == (1, 1)


def test_an_answer_without_its_request_is_an_orphan():
    tap = Tap()
    tap.ue(1, 1, 100).up("InitialContextSetupResponse", erabs=(Erab(5),))
    tap.ue(1, 2, 101).nas_down("AttachReject", cause="emm:11")
    tap.ue(1, 3, 102).up("UEContextReleaseComplete")
    tap.ue(1, 4, 103).up("HandoverRequestAcknowledge")
    tap.x2(2, 1, "HandoverRequestAcknowledge")
    rows = tap.run()
    assert rows.results.procedures == []
    assert rows.quality("orphans") == 5


def test_a_later_message_of_any_enb_times_a_request_out():
    tap = Tap()
    ue = tap.ue().request_attach(imsi=ALICE)
    tap.wait(31)
    tap.enb(2, "ENBConfigurationUpdate")
    ue.nas_down("AttachAccept")
    rows = tap.run()
    assert rows.of("attach", "outcome", "cause", "duration_ms") == [("timeout", "timer:expired", None)]
    assert rows.kpi("attach_success") == (0, 1)


@pytest.mark.parametrize(("wait", "outcome"), [(4.99, "success"), (4.990001, "timeout")])
def test_the_timer_is_configurable_and_exact(wait, outcome):
    tap = Tap()
    ue = tap.ue().connect(Nas("TrackingAreaUpdateRequest"))
    tap.wait(wait)
    ue.nas_down("TrackingAreaUpdateAccept")
    assert tap.run(Settings(timers=Timers(procedures={"tau": 5}))).of("tau", "outcome") == [outcome]


def test_a_heartbeat_advances_time_but_another_source_does_not():
    quiet, other = Tap("quiet", "pool"), Tap("other", "pool")
    quiet.ue().request_attach(imsi=ALICE)
    other.heartbeat(after=45)
    assert run(quiet.events + other.events).of("attach", "outcome") == ["unknown"]
    quiet.heartbeat(after=45)
    assert quiet.run().of("attach", "outcome") == ["timeout"]


def test_what_the_input_ends_before_is_unknown_and_in_no_ratio():
    tap = Tap()
    tap.ue().request_attach(imsi=ALICE).offer_context(1)
    rows = tap.run()
    assert rows.of("attach", "outcome") == rows.of("initial_context_setup", "outcome") == ["unknown"]
    assert rows.kpi("attach_success") == (0, 0)
    assert rows.results.causes == []
    assert [(call.outcome, call.ended_at) for call in rows.calls] == [("unknown", None)]


@pytest.mark.parametrize("released", [True, False])
def test_a_ciphered_answer_that_s1ap_does_not_settle_is_unknown(released):
    tap = Tap()
    ue = tap.ue().connect(Nas("TrackingAreaUpdateRequest")).nas_down("Ciphered")
    if released:
        ue.release(request="")
    tap.heartbeat(after=100)
    rows = tap.run()
    assert rows.outcomes("tau") == [("unknown", "")]
    assert [m.message for m in rows.results.messages if m.protocol == "nas"] == ["TrackingAreaUpdateRequest"]


def test_s1ap_settles_a_ciphered_attach_either_way():
    tap = Tap()
    tap.ue(1, 1, 100).request_attach(imsi=ALICE).nas_down("Ciphered").set_up_context(nas=(Nas("Ciphered"),))
    tap.ue(1, 2, 101).request_attach(imsi=BOB).nas_down("Ciphered").release(request="")
    tap.ue(1, 3, 102).request_attach(imsi=BOB, ciot=True).nas_down("Ciphered").release(request="")
    assert tap.run().of("attach", "outcome", "cause", "duration_ms") == [
        ("success", "", 20),
        ("failure", "emm:ciphered", None),
        ("unknown", "", None),
    ]


def test_each_erab_has_a_row_and_one_can_fail_inside_a_successful_outcome():
    tap = Tap()
    ue = tap.ue().request_service()
    ue.down("InitialContextSetupRequest", erabs=(Erab(5, 9), Erab(6, 5)))
    ue.up("InitialContextSetupResponse", erabs=(Erab(5),), failed_erabs=(Erab(6, cause=NO_RESOURCES),))
    ue.down("E-RABSetupRequest", erabs=(Erab(7, 1), Erab(8, 2)))
    ue.up("E-RABSetupResponse", erabs=(Erab(7),), failed_erabs=(Erab(8, cause=NO_RESOURCES),))
    ue.down("E-RABModifyRequest", erabs=(Erab(5, 8), Erab(7, 3)))
    ue.up("E-RABModifyResponse", erabs=(Erab(5),), failed_erabs=(Erab(7, cause=NO_RESOURCES),))
    ue.down("E-RABReleaseCommand", erabs=(Erab(7, cause="nas:normal-release"),))
    ue.up("E-RABReleaseResponse", erabs=(Erab(7),))
    ue.up("E-RABReleaseIndication", erabs=(Erab(5, cause=RADIO_LOST),))
    rows = tap.run()
    columns = ("qci", "outcome", "cause")
    assert rows.outcomes("initial_context_setup") == [("success", "")]
    assert rows.of("erab_initial_setup", *columns) == [(9, "success", ""), (5, "failure", NO_RESOURCES)]
    assert rows.of("erab_setup", *columns) == [(1, "success", ""), (2, "failure", NO_RESOURCES)]
    assert rows.of("erab_modify", *columns) == [(8, "success", ""), (3, "failure", NO_RESOURCES)]
    assert rows.of("erab_release", *columns) == [
        (1, "success", "nas:normal-release"),
        (8, "failure", RADIO_LOST),
    ]


def test_a_service_request_succeeds_with_the_context_setup_response():
    tap = Tap()
    tap.ue(1, 1, 100).resume()
    tap.ue(1, 2, 101).request_service(2).down("InitialContextSetupRequest")
    assert tap.run().of("service_request", "outcome", "duration_ms") == [("success", 20), ("unknown", None)]


@pytest.mark.parametrize(
    ("requested", "commanded", "expected"),
    [
        (INACTIVITY, "radioNetwork:release-due-to-eutran-generated-reason", ("success", INACTIVITY)),
        (RADIO_LOST, "nas:normal-release", ("failure", RADIO_LOST)),
        ("", "nas:detach", ("success", "nas:detach")),
        ("", "nas:unspecified", ("failure", "nas:unspecified")),
        ("radioNetwork:57", "nas:normal-release", ("failure", "radioNetwork:57")),
    ],
)
def test_the_release_cause_is_the_requests_else_the_commands(requested, commanded, expected):
    tap = Tap()
    tap.ue().attach().release(requested, commanded)
    rows = tap.run()
    assert rows.outcomes("context_release") == [expected]
    assert rows.kpi("call_drop") == (expected[0] == "failure", 1)
    assert [(call.outcome, call.cause) for call in rows.calls] == [expected]


def test_the_normal_causes_are_configuration():
    tap = Tap()
    tap.ue(1, 1, 100).attach().release("misc:om-intervention")
    tap.ue(1, 2, 101).resume().release(INACTIVITY)
    rows = tap.run(Settings(normal_release_causes=frozenset({"misc:om-intervention"})))
    assert rows.of("context_release", "outcome") == ["success", "failure"]


def test_no_release_row_for_a_handover_an_unestablished_context_or_an_open_one():
    tap = Tap()
    tap.ue(1, 1, 100).attach().release("", HANDED_OVER)
    tap.ue(1, 2, 101).request_service().release(RADIO_LOST)
    tap.ue(1, 3, 102).resume()
    rows = tap.run()
    assert rows.outcomes("context_release") == []
    assert rows.kpi("call_drop") == (0, 0)


@pytest.mark.parametrize("commanded", [True, False])
def test_a_release_that_never_completes_still_counts_once(commanded):
    tap = Tap()
    ue = tap.ue().attach().up("UEContextReleaseRequest", cause=RADIO_LOST)
    if commanded:
        ue.down("UEContextReleaseCommand", cause="nas:normal-release")
    tap.heartbeat(after=31)
    assert tap.run().outcomes("context_release") == [("failure", RADIO_LOST)]


def test_a_reset_drops_the_contexts_it_covers_even_unacknowledged():
    tap = Tap()
    for enb, ue_id in [(1, 1), (1, 2), (2, 1), (2, 2), (2, 3), (3, 1)]:
        tap.ue(enb, ue_id, 100 * enb + ue_id).resume(10 * enb + ue_id)
    tap.ue(1, 9, 109).request_service(99)
    tap.enb(1, "Reset", cause="misc:hardware-failure")
    partial = (UeIds(enb_ue_id=1), UeIds(mme_ue_id=202), UeIds(2, 202), UeIds(3, 999), UeIds())
    tap.enb(2, "Reset", "downlink", cause="misc:om-intervention", reset=partial)
    rows = tap.run()
    assert rows.of("context_release", "cell", "outcome", "cause") == [
        *[(cell(1), "failure", "misc:hardware-failure")] * 2,
        *[(cell(2), "failure", "misc:om-intervention")] * 2,
    ]
    assert rows.outcomes("service_request")[-1] == ("failure", "misc:hardware-failure")


def test_a_page_to_several_enbs_and_its_repeats_are_one_attempt():
    tap = Tap()
    tap.ue().attach().release()
    for _ in range(3):
        tap.page(1, 1)
        tap.page(2, 1)
        tap.wait(6)
    answer = tap.ue(2, 1, 101).request_service()
    tap.page(3, 1)
    answer.set_up_context()
    rows = tap.run()
    # 3 rounds of 2 pages 10 ms apart and 6 s of waiting, measured from the first page.
    expected = ("success", 18_060, ALICE, cell(1), cell(2))
    assert rows.of("paging", "outcome", "duration_ms", "subscriber", "cell", "target_cell") == [expected]
    assert {m.subscriber for m in rows.results.messages if m.message == "Paging"} == {ALICE}


def test_an_unanswered_page_times_out_where_the_ue_was_last_seen():
    tap = Tap()
    tap.ue(2).attach().release()
    tap.page(1, 1)
    tap.wait(11)
    tap.page(1, 1)
    tap.ue(1, 1, 101).resume(m_tmsi=77)
    tap.heartbeat(after=11)
    assert tap.run().of("paging", "outcome", "cell", "imsi_group") == [("timeout", cell(2), "262-01")] * 2


def test_a_page_by_imsi_is_answered_by_an_attach():
    tap = Tap()
    tap.enb(1, "Paging", "downlink", imsi=ALICE)
    tap.ue().attach()
    assert tap.run().of("paging", "outcome", "subscriber") == [("success", ALICE)]


def test_rows_come_out_while_the_call_is_still_open():
    tap = Tap()
    tap.ue().attach()
    assert "attach" in {row.procedure for row in Core(CLEAR, KEY).step(tap.events).procedures}


def test_a_clock_that_steps_back_gives_no_negative_duration():
    tap = Tap()
    ue = tap.ue().request_service()
    tap.wait(-5)
    ue.set_up_context()
    assert tap.run().of("service_request", "outcome", "duration_ms") == [("success", None)]
