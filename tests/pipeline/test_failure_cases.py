"""The failure messages of S1AP and NAS (Kreher and Gaenger, tables 2.1, 2.3 and 2.4).

Those of handover (the rest of 2.1, and 2.2) are in test_handover.py.
"""

import pytest

from pipeline.events import Erab, Nas
from tests.pipeline.flows import ALICE, NO_RESOURCES, RADIO_LOST, Tap


@pytest.mark.parametrize(
    "cause",
    [
        "radioNetwork:unspecified",
        RADIO_LOST,
        "radioNetwork:failure-in-radio-interface-procedure",
        "misc:om-intervention",
        "radioNetwork:release-due-to-eutran-generated-reason",
    ],
)
def test_an_abnormal_release_request_is_a_drop(cause):
    tap = Tap()
    tap.ue().attach().release(cause)
    rows = tap.run()
    assert [(c.procedure, c.cause, c.failures) for c in rows.results.causes] == [
        ("context_release", cause, 1)
    ]
    assert rows.results.causes[0].cause_text
    assert rows.calls[0].root_cause == ("maintenance" if cause == "misc:om-intervention" else "unknown")


def test_initial_context_setup_failure_fails_the_attach_that_was_already_accepted():
    tap = Tap()
    ue = tap.ue().request_attach(imsi=ALICE).offer_context(1)
    ue.up("InitialContextSetupFailure", cause=NO_RESOURCES)
    ue.nas_down("AttachReject", cause="emm:17").release(request="")
    rows = tap.run()
    for procedure in ("initial_context_setup", "erab_initial_setup", "attach", "default_bearer"):
        assert rows.outcomes(procedure) == [("failure", NO_RESOURCES)]
    assert rows.outcomes("context_release") == []
    assert rows.quality("orphans") == 0
    assert [(c.outcome, c.cause, c.established) for c in rows.calls] == [("failure", NO_RESOURCES, False)]


def test_a_failed_context_modification_leaves_the_call_up():
    tap = Tap()
    ue = tap.ue().attach().down("UEContextModificationRequest")
    ue.up("UEContextModificationFailure", cause="misc:unspecified")
    ue.down("UEContextModificationRequest").up("UEContextModificationResponse").release()
    rows = tap.run()
    assert rows.outcomes("context_modification") == [("failure", "misc:unspecified"), ("success", "")]
    assert [call.outcome for call in rows.calls] == ["success"]


@pytest.mark.parametrize(
    ("procedure", "request_message", "reject", "cause"),
    [
        ("attach", "AttachRequest", "AttachReject", "emm:11"),
        ("attach", "AttachRequest", "AttachReject", "emm:0"),
        ("tau", "TrackingAreaUpdateRequest", "TrackingAreaUpdateReject", "emm:9"),
        ("service_request", "ServiceRequest", "ServiceReject", "emm:10"),
        ("service_request", "ExtendedServiceRequest", "ServiceReject", "emm:39"),
    ],
)
def test_emm_rejects(procedure, request_message, reject, cause):
    tap = Tap()
    tap.ue().connect(Nas(request_message)).nas_down(reject, cause=cause).release(request="")
    rows = tap.run()
    assert rows.of(procedure, "outcome", "cause", "duration_ms") == [("failure", cause, 10)]
    assert [(c.purpose, c.outcome, c.cause) for c in rows.calls] == [(procedure, "failure", cause)]


def test_an_attach_reject_gives_the_pdn_connection_its_own_cause():
    tap = Tap()
    rejects = (Nas("AttachReject", cause="emm:19"), Nas("PDNConnectivityReject", cause="esm:38", pti=1))
    tap.ue().request_attach(imsi=ALICE).down("DownlinkNASTransport", nas=rejects)
    rows = tap.run()
    assert rows.outcomes("attach") == [("failure", "emm:19")]
    assert rows.outcomes("pdn_connectivity") == [("failure", "esm:38")]


def test_a_response_that_the_network_rejects_is_no_successful_authentication():
    tap = Tap()
    ue = tap.ue().request_attach(imsi=ALICE).nas_down("AuthenticationRequest")
    ue.nas_up("AuthenticationResponse").nas_down("AuthenticationReject").release(request="")
    rows = tap.run()
    assert (
        rows.outcomes("authentication")
        == rows.outcomes("attach")
        == [("failure", "nas:authentication-reject")]
    )


def test_a_resynchronisation_fails_one_authentication_but_not_the_attach():
    tap = Tap()
    ue = tap.ue().request_attach(imsi=ALICE)
    ue.nas_down("AuthenticationRequest").nas_up("AuthenticationFailure", cause="emm:21")
    ue.nas_down("AuthenticationRequest").nas_down("AuthenticationRequest").nas_up("AuthenticationResponse")
    ue.nas_down("SecurityModeCommand").nas_up("SecurityModeComplete").complete_attach(1)
    rows = tap.run()
    assert rows.of("authentication", "outcome", "cause", "duration_ms") == [
        ("failure", "emm:21", 10),
        ("success", "", 20),
    ]
    assert rows.outcomes("attach") == rows.outcomes("security_mode") == [("success", "")]


def test_security_mode_reject():
    tap = Tap()
    ue = tap.ue().request_attach(imsi=ALICE).nas_down("SecurityModeCommand")
    ue.nas_up("SecurityModeReject", cause="emm:23").release("", "nas:unspecified")
    rows = tap.run()
    assert rows.outcomes("security_mode") == [("failure", "emm:23")]
    assert rows.outcomes("attach") == [("failure", "nas:unspecified")]


@pytest.mark.parametrize(
    ("procedure", "stem"),
    [
        ("default_bearer", "ActivateDefaultEPSBearerContext"),
        ("dedicated_bearer", "ActivateDedicatedEPSBearerContext"),
        ("bearer_modification", "ModifyEPSBearerContext"),
    ],
)
def test_the_ue_rejects_one_bearer_and_accepts_another(procedure, stem):
    tap = Tap()
    ue = tap.ue().resume().nas_down(f"{stem}Request", ebi=6, qci=1).nas_down(f"{stem}Request", ebi=7, qci=2)
    ue.nas_up(f"{stem}Accept", ebi=7).nas_up(f"{stem}Reject", ebi=6, cause="esm:44")
    assert tap.run().of(procedure, "qci", "outcome", "cause") == [
        (1, "failure", "esm:44"),
        (2, "success", ""),
    ]


@pytest.mark.parametrize(
    ("procedure", "stem", "grant"),
    [
        ("pdn_connectivity", "PDNConnectivity", "ActivateDefaultEPSBearerContextRequest"),
        ("pdn_disconnect", "PDNDisconnect", "DeactivateEPSBearerContextRequest"),
        (
            "bearer_resource_allocation",
            "BearerResourceAllocation",
            "ActivateDedicatedEPSBearerContextRequest",
        ),
        ("bearer_resource_modification", "BearerResourceModification", "ModifyEPSBearerContextRequest"),
    ],
)
def test_the_network_rejects_one_request_and_grants_another(procedure, stem, grant):
    tap = Tap()
    ue = tap.ue().resume().nas_up(f"{stem}Request", pti=2).nas_up(f"{stem}Request", pti=3)
    ue.nas_down(grant, pti=3, ebi=6).nas_down(f"{stem}Reject", pti=2, cause="esm:27")
    assert tap.run().outcomes(procedure) == [("failure", "esm:27"), ("success", "")]


def test_a_failed_erab_fails_its_bearer_rather_than_timing_it_out():
    tap = Tap()
    request = Nas("ActivateDedicatedEPSBearerContextRequest", ebi=6, qci=1)
    ue = tap.ue().resume().down("E-RABSetupRequest", erabs=(Erab(6, 1),), nas=(request,))
    ue.up("E-RABSetupResponse", failed_erabs=(Erab(6, cause=NO_RESOURCES),))
    tap.heartbeat(after=100)
    assert tap.run().outcomes("dedicated_bearer") == [("failure", NO_RESOURCES)]


def test_a_nas_message_handed_back_undelivered_is_not_counted_again():
    tap = Tap()
    request = Nas("AuthenticationRequest")
    tap.ue().request_service().nas_down(request.message).up("NASNonDeliveryIndication", nas=(request,))
    assert [m.message for m in tap.run().results.messages].count(request.message) == 1


@pytest.mark.parametrize(
    ("answer", "cause", "outcome"),
    [
        ("S1SetupResponse", "", "success"),
        ("S1SetupFailure", "misc:unknown-PLMN", "failure"),
        ("ErrorIndication", "protocol:semantic-error", "failure"),
    ],
)
def test_s1_setup(answer, cause, outcome):
    tap = Tap()
    tap.send("S1SetupRequest", link="a", direction="uplink", enb="001-01-9")
    tap.send(answer, link="a", direction="downlink", cause=cause)
    assert tap.run().of("s1_setup", "enb", "cell", "outcome", "cause") == [("001-01-9", "", outcome, cause)]


def test_detach_by_the_ue_by_the_network_and_by_switching_off():
    tap = Tap()
    tap.ue(1, 1, 100).resume().nas_up("DetachRequest").nas_down("DetachAccept")
    tap.ue(1, 2, 101).resume().nas_down("DetachRequest").nas_up("DetachAccept")
    tap.ue(1, 3, 102).connect(Nas("DetachRequest", switch_off=True))
    tap.ue(1, 4, 103).connect(Nas("DetachRequest")).nas_down("Ciphered").release("", "nas:detach")
    tap.ue(1, 5, 104).resume().nas_down("DetachRequest")
    tap.heartbeat(after=31)
    assert tap.run().of("detach", "outcome") == ["success"] * 4 + ["timeout"]


def test_contexts_on_a_lost_association_end_without_a_verdict():
    tap = Tap()
    tap.ue().attach()
    tap.send("Abort", "sctp", link="s1-1-mme")
    tap.enb(1, "Reset", cause="misc:unspecified")
    rows = tap.run()
    assert rows.kpi("call_drop") == (0, 0)
    assert [(call.outcome, call.cause) for call in rows.calls] == [("unknown", "sctp:abort")]
