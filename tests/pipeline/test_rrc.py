"""RRC procedures, and how RRC, S1AP and X2AP become one call."""

import pytest
from msgspec.structs import replace

from pipeline.events import Erab, Nas
from tests.pipeline.flows import ALICE, BOB, HANDED_OVER, NO_RESOURCES, RADIO_LOST, Tap, cell, guti

OK = ("success", "")


def test_rrc_and_s1ap_make_one_call_with_the_imsi_that_only_rrc_showed():
    tap = Tap()
    tap.traced().call().release().hears("RRCConnectionRelease", cause="rrc:other")
    rows = tap.run()
    (call,) = rows.calls
    assert (call.subscriber, call.outcome, call.purpose) == (ALICE, "success", "service_request")
    assert {(r.call_id, r.subscriber) for r in (*rows.results.procedures, *rows.results.messages)} == {
        (call.call_id, ALICE)
    }
    for procedure in ("rrc_security", "rrc_reconfiguration", "service_request", "s1_connection"):
        assert rows.outcomes(procedure) == [OK]
    assert rows.of("rrc_setup", "kind", "duration_ms", "cell", "tac") == [("mo-Data", 20, cell(1), 41)]
    assert [m.message for m in rows.results.messages].count("ServiceRequest") == 1
    assert rows.quality("orphans") == 0


def test_equations_4_5_to_4_7_tell_a_silent_enb_from_a_silent_ue():
    tap = Tap()
    tap.traced("a").set_up_rrc()
    tap.traced("b").ask().hears("RRCConnectionReject")
    tap.traced("c").ask().ask()  # T300 ran out, and the second request is an attempt of its own
    tap.traced("d").ask().hears("RRCConnectionSetup")
    tap.heartbeat(after=11)
    tap.traced("e").ask()
    rows = tap.run()
    enb, ue = ("timeout", "timer:enb-silent"), ("timeout", "timer:ue-silent")
    assert rows.outcomes("rrc_setup") == [OK, ("failure", "rrc:reject"), enb, enb, ue, ("unknown", "")]
    assert [call.outcome for call in rows.calls[1:5]] == ["failure", "timeout", "timeout", "timeout"]
    assert rows.kpi("rrc_setup_success") == (1, 5)
    book = [rows.kpi(f"book_rrc_{name}") for name in ("blocking", "setup_failure", "enb_silent", "ue_silent")]
    assert book == [(1, 5), (4, 5), (2, 5), (1, 5)]


def test_random_access_runs_from_the_preamble_to_the_first_rrc_message():
    tap = Tap()
    tap.send("RandomAccessPreamble", "mac", cell=cell(1), direction="uplink")
    tap.traced("a").hears("RandomAccessResponse", "mac").set_up_rrc()
    tap.traced("b").hears("RandomAccessResponse", "mac").ask()
    tap.traced("c").hears("RandomAccessResponse", "mac")
    tap.heartbeat(after=3)
    rows = tap.run()
    assert rows.of("random_access", "outcome", "duration_ms") == [
        *[("success", 20), ("success", None), ("timeout", None)]
    ]
    assert len(rows.calls) == 3


def test_nas_in_both_interfaces_is_one_row_and_one_attempt():
    tap = Tap()
    request = (Nas("AttachRequest", imsi=ALICE), Nas("PDNConnectivityRequest", pti=1))
    ue = tap.traced().set_up_rrc(*request).connect(*request)
    for _ in range(2):  # the MME repeats its request
        ue.nas_down("AuthenticationRequest").hears("DLInformationTransfer", nas=(Nas("Ciphered"),))
    ue.says("ULInformationTransfer", nas=(Nas("AuthenticationResponse"),)).nas_up("AuthenticationResponse")
    ue.offer_context(1).secure().reconfigure(nas=(Nas("AttachAccept", guti=guti(1)),))
    ue.up("InitialContextSetupResponse", erabs=(Erab(5),)).release()
    tap.traced("b", ue_id=2).set_up_rrc(Nas("ServiceRequest")).request_service(1).set_up_context()
    rows = tap.run()
    names = [m.message for m in rows.results.messages if m.protocol == "nas"]
    assert [name for name in names if names.count(name) > 1] == ["AuthenticationRequest"] * 2
    assert rows.outcomes("attach") == rows.outcomes("authentication") == [OK]
    assert rows.of("service_request", "subscriber") == [ALICE]
    assert rows.quality("ciphered") == 0


def test_nas_procedures_work_from_rrc_alone_and_no_drop_is_made_up():
    tap = Tap()
    ue = tap.traced().set_up_rrc(Nas("AttachRequest", imsi=ALICE)).secure()
    ue.reconfigure(nas=(Nas("AttachAccept", guti=guti(1)),)).hears("RRCConnectionRelease", cause="rrc:other")
    ue.set_up_rrc(Nas("ServiceRequest")).secure().reconfigure()
    tap.traced("ciphered").set_up_rrc(Nas("ServiceRequest")).secure()
    tap.heartbeat(after=60)
    rows = tap.run()
    assert rows.of("attach", "outcome", "subscriber") == [("success", ALICE)]
    assert rows.of("service_request", "outcome") == ["success", "unknown"]
    assert rows.kpi("call_drop") == (0, 1)


def test_security_and_reconfiguration_failures():
    tap = Tap()
    tap.traced("a").set_up_rrc().hears("SecurityModeCommand").says("SecurityModeFailure")
    ue = tap.traced("b").call().hears("RRCConnectionReconfiguration", transaction=0)
    ue.says("RRCConnectionReestablishmentRequest", cause="rrc:reconfigurationFailure")
    ue.hears("RRCConnectionReestablishment").says("RRCConnectionReestablishmentComplete")
    ue.hears("RRCConnectionReconfiguration", transaction=0).release(RADIO_LOST)
    tap.traced("c").says("RRCConnectionReestablishmentRequest").hears("RRCConnectionReestablishmentReject")
    rows = tap.run()
    assert rows.outcomes("rrc_security") == [("failure", "rrc:security-mode-failure"), OK]
    assert rows.of("rrc_reconfiguration", "cause") == ["", "rrc:reconfigurationFailure", RADIO_LOST]
    assert rows.kpi("rrc_reestablishment_success") == (1, 2)


def test_the_s1_context_follows_an_intra_enb_handover():
    tap = Tap()
    tap.traced().call().move(2).move(2).release(RADIO_LOST)
    rows = tap.run()
    assert rows.of("intra_enb_ho_out_execution", "outcome", "cell", "source_cell", "target_cell") == [
        ("success", cell(1), cell(1), cell(1, 2))
    ]
    assert rows.of("rrc_reconfiguration", "kind") == ["", "handover"]
    assert rows.kpi("call_drop", cell=cell(1, 2)) == (1, 1)
    assert [(c.first_cell, c.cell, c.handovers) for c in rows.calls] == [(cell(1), cell(1, 2), 1)]


@pytest.mark.parametrize(("x2_traced", "outcome"), [(True, "timeout"), (False, "unknown")])
def test_an_unanswered_handover_command_fails_only_if_it_cannot_have_led_elsewhere(x2_traced, outcome):
    tap = Tap()
    if x2_traced:
        tap.traced("b", ue_id=2).call().leave(2)
    tap.traced().call().hears("RRCConnectionReconfiguration", kind="handover", pci=5)
    tap.heartbeat(after=11)
    assert tap.run().of("intra_enb_ho_out_execution", "outcome") == [outcome]


def test_a_trace_sees_only_its_own_leg_of_an_x2_handover():
    tap = Tap()
    leaving, coming = tap.traced("a").call(), tap.traced("b", ue_id=2)
    leaving.prepare(2)
    coming.come(3).release()  # with the same X2AP id, on the same link
    leaving.x2("received", "UEContextRelease")
    tap.heartbeat(after=100)
    rows = tap.run()
    columns = ("outcome", "cell", "source_cell", "target_cell")
    for phase in ("preparation", "execution"):
        assert rows.of(f"x2_ho_out_{phase}", *columns) == [("success", cell(1), cell(1), cell(2))]
        assert rows.of(f"x2_ho_in_{phase}", *columns) == [("success", cell(1), cell(3), cell(1))]
    assert rows.of("path_switch", *columns) == [("success", cell(1), cell(3), cell(1))]
    assert [(c.purpose, c.outcome) for c in rows.calls] == [
        *[("service_request", "success"), ("handover", "success")]
    ]
    assert rows.kpi("rrc_reconfiguration_success") == (1, 1)
    assert rows.kpi("call_drop") == (0, 1)
    assert rows.quality("orphans") == rows.quality("unknown_outcomes") == 0


def test_a_probe_that_sees_both_enbs_keeps_one_call_and_what_it_knows_of_consent():
    tap = Tap()
    tap.traced("other", ue_id=3).call(BOB, mdt_allowed=True)
    source = tap.traced("a").call(mdt_allowed=False)
    tap.x2(1, 2, "HandoverRequest", mme_ue_id=101, source_cell=cell(1), target_cell=cell(2))
    tap.x2(2, 1, "HandoverRequestAcknowledge")
    source.hears("RRCConnectionReconfiguration", kind="handover")
    target = tap.traced("b", 2, 2).says("RRCConnectionReconfigurationComplete")
    target.up("PathSwitchRequest", mme_ue_id=None, source_mme_ue_id=101).down("PathSwitchRequestAcknowledge")
    tap.x2(2, 1, "UEContextRelease")
    target.report().release()
    tap.events = [replace(event, traced="") for event in tap.events]
    rows = tap.run()
    _, call = rows.calls
    assert (call.subscriber, call.cell, call.handovers, call.outcome) == (ALICE, cell(2), 1, "success")
    positions = [row.position for row in rows.results.messages if row.call_id == call.call_id]
    assert sorted(positions) == list(range(1, call.messages + 1))
    assert rows.quality("orphans") == rows.quality("unknown_outcomes") == 0
    assert rows.quality("withheld_no_consent") == 1


def test_the_enb_latencies_of_an_s1_handover():
    tap = Tap()
    source = tap.traced("a").call().up("HandoverRequired", target_cell=cell(2), container=5)
    target = tap.traced("b", 2, 2).down("HandoverRequest", enb_ue_id=None, target_cell=cell(2), container=5)
    target.up("HandoverRequestAcknowledge")
    source.down("HandoverCommand").hears("RRCConnectionReconfiguration", kind="handover")
    target.says("RRCConnectionReconfigurationComplete")
    tap.wait(0.02)
    target.up("HandoverNotify")
    source.release("", HANDED_OVER)
    rows = tap.run()
    assert rows.of("s1_ho_out_execution", "outcome", "enb_latency_ms") == [("success", 10)]
    assert rows.of("s1_ho_in_execution", "outcome", "enb_latency_ms", "subscriber") == [
        ("success", 30, ALICE)
    ]
    assert rows.of("intra_enb_ho_out_execution", "outcome") == []


def test_a_trace_that_starts_mid_call_still_counts_the_drop_and_the_handover():
    tap = Tap()
    tap.traced("a").report().release(RADIO_LOST)
    tap.traced("b", ue_id=2).report().leave(2)
    tap.traced("c", ue_id=3).up("UEContextReleaseComplete")
    rows = tap.run()
    assert rows.kpi("call_drop", cell=cell(1)) == (1, 1)
    assert [(call.outcome, call.cause) for call in rows.calls] == [
        *[("failure", RADIO_LOST), ("success", HANDED_OVER)]
    ]


def test_a_ue_name_that_is_given_out_again_begins_another_call():
    tap = Tap()
    tap.traced().call(ALICE).release().call(BOB).release()
    assert [call.subscriber for call in tap.run().calls] == [ALICE, BOB]


def test_end_to_end_accessibility_equals_the_product_of_its_stages():
    tap = Tap()
    ues = [tap.traced(str(number), ue_id=number) for number in range(8)]
    for ue in ues[:4]:
        ue.call()
    ues[4].ask().hears("RRCConnectionReject")
    ues[5].ask()
    ues[6].set_up_rrc().connect()
    ues[7].set_up_rrc().connect().down("InitialContextSetupRequest", erabs=(Erab(5, 9),))
    ues[7].up("InitialContextSetupFailure", cause=NO_RESOURCES)
    tap.heartbeat(after=60)
    rows = tap.run()
    stages = [rows.kpi(f"{name}_success") for name in ("rrc_setup", "s1_connection", "erab_initial_setup")]
    assert stages == [(6, 8), (5, 6), (4, 5)]
    assert rows.kpi("erab_accessibility") == (4, 8)


def test_end_to_end_accessibility_has_no_data_without_both_interfaces_or_a_wish_for_an_erab():
    s1, radio, signalling = Tap(), Tap(), Tap()
    s1.ue().attach().release()
    radio.traced("a").set_up_rrc().secure().reconfigure()
    radio.traced("b").ask().hears("RRCConnectionReject")
    signalling.traced("a").set_up_rrc().connect().nas_down("ServiceReject")
    signalling.traced("b").ask("mo-Signalling")
    for tap in (s1, radio, signalling):
        tap.heartbeat(after=60)
        assert tap.run().kpi("erab_accessibility") == (0, 0)
