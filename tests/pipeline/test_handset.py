"""Calls that only RRC shows: a handset's log, and an eNB's trace without S1AP."""

import random

import pytest

from pipeline.core import Core
from pipeline.events import Nas, Neighbour, Report
from pipeline.events.signalling import MeasConfig, MeasLink, MeasObject
from tests.pipeline.flows import CLEAR, KEY, Tap, cell, join

OK, UNKNOWN = ("success", ""), ("unknown", "")
A, B = cell(1), cell(2)
CSFB = Nas("ExtendedServiceRequest", kind="mo-csfb")


def connected(tap, own_log=True):
    ue = tap.traced(job="")
    ue.marks["handset_log"] = own_log
    return ue.set_up_rrc(Nas("ServiceRequest")).secure().reconfigure()


def command(ue, **fields):
    ue.hears("RRCConnectionReconfiguration", kind="handover", pci=7, transaction=2, **fields)
    if ue.marks["handset_log"]:
        ue.marks["cell"] = ""
    return ue


def complete(ue):
    return ue.says("RRCConnectionReconfigurationComplete", transaction=2)


def read_sib1(ue, name):
    ue.marks["cell"] = name
    return ue.hears("SystemInformationBlockType1")


def reestablish(ue, cause, answer="RRCConnectionReestablishment"):
    ue.says("RRCConnectionReestablishmentRequest", cause=f"rrc:{cause}").hears(answer)
    return ue if answer.endswith("Reject") else ue.says("RRCConnectionReestablishmentComplete")


def release(ue, **fields):
    return ue.hears("RRCConnectionRelease", cause="rrc:other", **fields)


def logs(ue, direction, message, **fields):
    ue.tap.send("NASMessage", "log", direction=direction, nas=(Nas(message, **fields),), **ue.marks)


def test_each_handover_command_is_an_attempt_whether_or_not_its_target_is_read():
    tap = Tap()
    ue = connected(tap)
    read_sib1(complete(command(ue)), B)
    read_sib1(complete(command(ue)), A)
    complete(command(ue)).reconfigure()
    tap.wait(20)
    complete(command(ue))
    rows = tap.run()
    assert rows.of("ue_ho_execution", "outcome", "cell", "target_cell", "duration_ms") == [
        ("success", *cells, 10) for cells in ((A, B), (B, A), (A, ""), ("", ""))
    ]
    assert rows.of("rrc_reconfiguration", "cell") == [A, ""]
    assert [each.kind for each in rows.results.mobility_events] == ["ping_pong"]
    assert (rows.calls[0].handovers, rows.quality("orphans")) == (4, 0)


@pytest.mark.parametrize(
    ("cause", "expected"),
    [("handoverFailure", ("failure", "rrc:handoverFailure")), ("otherFailure", OK)],
)
def test_a_logged_complete_does_not_prove_that_the_target_was_reached(cause, expected):
    tap = Tap()
    ue = complete(command(connected(tap)))
    tap.wait(1.5)
    release(reestablish(read_sib1(ue, cell(3)), cause))
    rows = tap.run()
    assert rows.of("ue_ho_execution", "outcome", "cause", "cell", "target_cell") == [(*expected, A, "")]
    assert rows.of("context_release", "outcome", "cell") == [("success", cell(3))]


@pytest.mark.parametrize("pause", [3, 40])
def test_a_handset_lost_in_handover_drops_in_the_source(pause):
    tap = Tap()
    ue = command(connected(tap))
    tap.wait(pause)
    read_sib1(ue, B).set_up_rrc()
    rows = tap.run()
    assert rows.outcomes("ue_ho_execution") == [("timeout", "timer:ue-silent")]
    assert rows.of("context_release", "outcome", "cell") == [("failure", A)]


def test_a_release_is_normal_unless_the_enb_was_waiting_for_the_ue():
    tap = Tap()
    release(connected(tap, own_log=False))
    release(connected(tap, own_log=False), redirection="eutra")
    release(connected(tap, own_log=False).hears("RRCConnectionReconfiguration", transaction=0))
    ue = connected(tap, own_log=False).hears("RRCConnectionReconfiguration", transaction=0)
    tap.wait(15)
    release(ue)
    rows = tap.run()
    ends = [("success", ""), ("success", "redirection"), ("unknown", ""), ("unknown", "")]
    assert rows.of("context_release", "outcome", "kind") == ends


@pytest.mark.parametrize("own_log", [True, False])
def test_calls_procedures_and_kpis_agree_on_every_drop(own_log):
    steps = [
        lambda ue: connected(ue.tap, own_log),
        lambda ue: connected(ue.tap, own_log),
        command,
        complete,
        release,
        lambda ue: read_sib1(ue, B),
        lambda ue: reestablish(ue, "handoverFailure"),
        lambda ue: reestablish(ue, "otherFailure", "RRCConnectionReestablishmentReject"),
        lambda ue: ue.says("RRCConnectionReestablishmentRequest", cause="rrc:otherFailure"),
        lambda ue: ue.hears("MobilityFromEUTRACommand", cs_fallback=True),
        lambda ue: logs(ue, "uplink", "TrackingAreaUpdateRequest"),
        lambda ue: ue.tap.wait(12),
    ]
    rng, tap = random.Random(1), Tap()
    ue = connected(tap, own_log)
    for _ in range(1500):
        rng.choice(steps)(ue)
    rows = tap.run()
    failed = sorted(call.call_id for call in rows.calls if call.established and call.outcome == "failure")
    ends = rows.of("context_release", "call_id", "outcome")
    assert sorted(call_id for call_id, outcome in ends if outcome == "failure") == failed
    assert rows.kpi("call_drop")[0] == len(failed) > 20
    assert len(dict(ends)) == len(ends)
    assert set(ends) <= {(call.call_id, call.outcome) for call in rows.calls}


@pytest.mark.parametrize(
    ("then", "fallback", "handover"),
    [
        (lambda ue: None, "success", "unknown"),
        (lambda ue: ue.tap.heartbeat(after=30), "success", "success"),
        (lambda ue: reestablish(ue, "handoverFailure"), "failure", "failure"),
    ],
)
def test_cs_fallback_by_handover(then, fallback, handover):
    tap = Tap()
    ue = connected(tap).says("ULInformationTransfer", nas=(CSFB,))
    then(ue.hears("MobilityFromEUTRACommand", cs_fallback=True, handover_type="ltetoutran"))
    rows = tap.run()
    assert rows.of("cs_fallback", "outcome", "handover_type") == [(fallback, "to_utran")]
    assert rows.of("inter_rat_ho_execution", "outcome") == [handover]
    assert (rows.outcomes("service_request"), rows.outcomes("context_release")) == ([OK, OK], [])


@pytest.mark.parametrize(("target", "outcome"), [("geran", "success"), ("eutra", "cancelled")])
def test_only_a_redirection_out_of_lte_is_a_fallback(target, outcome):
    tap = Tap()
    release(connected(tap).says("ULInformationTransfer", nas=(CSFB,)), redirection=target)
    assert tap.run().of("cs_fallback", "outcome") == [outcome]


def test_reconfigurations_do_not_answer_a_request_that_is_then_rejected():
    tap = Tap()
    ue = connected(tap).says("ULInformationTransfer", nas=(Nas("PDNConnectivityRequest", pti=3),))
    reject = Nas("PDNConnectivityReject", "esm:27", pti=3)
    ue.reconfigure().reconfigure().hears("DLInformationTransfer", nas=(reject,))
    assert tap.run().outcomes("pdn_connectivity") == [("failure", "esm:27")]


def test_nas_without_rrc_between_connections():
    tap = Tap()
    ue = release(connected(tap))
    logs(ue, "uplink", "TrackingAreaUpdateRequest")
    logs(ue, "downlink", "TrackingAreaUpdateAccept")
    logs(ue, "uplink", "ServiceRequest")
    tap.wait(100)
    logs(ue, "uplink", "DetachRequest", switch_off=True)
    release(connected(tap))
    rows = tap.run()
    purposes = ["service_request", "tau", "service_request", "detach", "service_request"]
    assert [call.purpose for call in rows.calls] == purposes
    assert rows.outcomes("service_request") == [OK, UNKNOWN, OK]
    assert (rows.outcomes("tau"), rows.outcomes("detach"), rows.kpi("call_drop")) == ([OK], [OK], (0, 2))


@pytest.mark.parametrize("restored", [False, True])
def test_neighbours_follow_the_measurement_configuration(restored):
    def report(meas_id):
        heard = Report(rsrp_dbm=-50.0 - len(tap.events), neighbours=(Neighbour(77),))
        ue.says("MeasurementReport", meas_id=meas_id, reports=(heard,))

    tap = Tap()
    ue = connected(tap, own_log=False)
    ue.reconfigure(meas_config=MeasConfig(objects=(MeasObject(1, 1300),), ids=(MeasLink(1, 1),)))
    ue.reconfigure(meas_config=MeasConfig(objects=(MeasObject(2, 6300),), ids=(MeasLink(2, 2),)))
    report(2)
    report(3)
    reestablish(command(ue, target_earfcn=6300), "handoverFailure")
    report(1)
    complete(command(ue, target_earfcn=6300))
    report(1)
    report(2)
    ue.reconfigure(meas_config=MeasConfig(removed_objects=(1,)))
    report(2)
    core, batches = Core(CLEAR, KEY), []
    for event in tap.events:
        batches.append(core.step([event]))
        core = Core(CLEAR, KEY, core.save()) if restored else core
    samples = sorted(join([*batches, core.finish()]).results.samples, key=lambda each: -each.rsrp_dbm)
    assert [(each.earfcn, *each.neighbour_arfcn) for each in samples] == [
        (1300, 6300),
        (1300, None),
        (1300, 1300),
        (6300, 6300),
        (6300, 1300),
        (6300, None),
    ]
