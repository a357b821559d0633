"""The core network beside an attach or a bearer, as TS 23.401 draws them."""

import pytest

from pipeline.events import Erab, Exchange, Nas
from tests.pipeline.flows import ALICE, BOB, NO_RESOURCES, Tap, cell, guti

MME, HSS, SGW, PGW = "10.0.0.1", "10.0.0.2", "10.0.0.3", "10.0.0.4"


def ask(tap, message, peer, sequence=1, sender=MME, exchange=None, **fields):
    protocol = "diameter" if HSS in (peer, sender) else "gtpv2"
    exchange = Exchange(sequence, **exchange or {})
    tap.send(message, protocol, sender=sender, receiver=peer, exchange=exchange, **fields)


def answer(tap, message, peer, cause, sequence=1, to=MME, exchange=None, **fields):
    protocol, exchange = cause.partition(":")[0], Exchange(sequence, **exchange or {})
    tap.send(message, protocol, sender=peer, receiver=to, cause=cause, exchange=exchange, **fields)


def create_session(tap, cause="gtpv2:16", imsi=ALICE, **fields):
    request = {"tunnel": f"{MME}/7", "apn": "internet"}
    ask(tap, "CreateSessionRequest", SGW, imsi=imsi, erabs=(Erab(5, 9),), exchange=request, **fields)
    bearer = Erab(5, tunnel=f"{SGW}/90")
    answer(tap, "CreateSessionResponse", SGW, cause, erabs=(bearer,), exchange={"tunnel": f"{SGW}/8"})


def reject(ue, cause="emm:17"):
    ue.nas_down("AttachReject", cause=cause).release(request="")


def origin(rows):
    (call,) = rows.calls
    assert rows.of("attach", "root_cause", "origin_cause") == [(call.root_cause, call.origin_cause)]
    return call.root_cause, call.origin_cause


@pytest.mark.parametrize(
    ("cause", "root_cause"), [("diameter:5004", "hss_refusal"), ("diameter:3002", "hss_timeout")]
)
def test_an_answer_of_the_hss_explains_the_reject(cause, root_cause):
    tap = Tap()
    ue = tap.ue().request_attach(imsi=ALICE)
    ask(tap, "UpdateLocationRequest", HSS, imsi=ALICE)
    answer(tap, "UpdateLocationAnswer", HSS, cause)
    reject(ue)
    rows = tap.run()
    assert origin(rows) == (root_cause, cause)
    assert rows.of("update_location", "peer", "cell", "duration_ms", "call_id") == [
        (HSS, cell(1), 10, rows.calls[0].call_id)
    ]


@pytest.mark.parametrize("answers_late", [False, True])
def test_an_mme_that_gives_up_on_the_hss(answers_late):
    tap = Tap()
    ue = tap.ue().request_attach(imsi=ALICE)
    ask(tap, "AuthenticationInformationRequest", HSS, imsi=ALICE)
    tap.wait(4)
    reject(ue)
    if answers_late:
        answer(tap, "AuthenticationInformationAnswer", HSS, "diameter:2001")
    tap.heartbeat(after=40)
    rows = tap.run()
    assert origin(rows) == ("hss_timeout", "timer:expired")
    assert rows.of("authentication_information", "outcome", "subscriber", "call_id") == [
        ("success" if answers_late else "timeout", ALICE, rows.calls[0].call_id)
    ]


def test_an_answer_that_the_tap_missed_blames_nobody():
    tap = Tap()
    ue = tap.ue().request_attach(imsi=ALICE)
    ask(tap, "AuthenticationInformationRequest", HSS, imsi=ALICE)
    ue.nas_down("AuthenticationRequest").nas_up("AuthenticationResponse").nas_down("SecurityModeCommand")
    tap.wait(2)
    reject(ue)
    assert origin(tap.run()) == ("unknown", "")


def test_another_subscribers_refusal_explains_nothing():
    tap = Tap()
    ue = tap.ue().request_attach(imsi=ALICE)
    create_session(tap, "gtpv2:73", imsi=BOB)
    reject(ue)
    assert origin(tap.run()) == ("unknown", "")


def test_the_pdn_gateway_is_named_when_the_serving_gateway_passes_its_refusal_on():
    tap = Tap()
    ue = tap.ue().request_attach(imsi=ALICE)
    ask(tap, "CreateSessionRequest", SGW, imsi=ALICE)
    ask(tap, "CreateSessionRequest", PGW, sender=SGW, imsi=ALICE)
    answer(tap, "CreateSessionResponse", PGW, "gtpv2:84", to=SGW)
    answer(tap, "CreateSessionResponse", SGW, "gtpv2:84")
    reject(ue, "emm:19")
    rows = tap.run()
    assert origin(rows) == ("gateway", "gtpv2:84")
    assert PGW in rows.calls[0].evidence


def test_a_gateway_that_was_tried_again_with_success_is_not_to_blame():
    tap = Tap()
    ue = tap.ue().request_attach(imsi=ALICE)
    create_session(tap, "gtpv2:73")
    ask(tap, "CreateSessionRequest", PGW, sequence=2, imsi=ALICE)
    answer(tap, "CreateSessionResponse", PGW, "gtpv2:18", sequence=2)
    ue.offer_context(1).up("InitialContextSetupFailure", cause=NO_RESOURCES).release(request="")
    assert origin(tap.run()) == ("enb", NO_RESOURCES)


def test_the_handset_refuses_security():
    tap = Tap()
    ue = tap.ue().request_attach(imsi=ALICE).nas_down("SecurityModeCommand")
    ue.nas_up("SecurityModeReject", cause="emm:24").release(request="", command="nas:unspecified")
    assert origin(tap.run()) == ("handset", "emm:24")


@pytest.mark.parametrize("root_cause", ["enb", "handset"])
def test_a_dedicated_bearer_says_who_failed_it(root_cause):
    tap = Tap()
    ue = tap.ue().request_attach(imsi=ALICE)
    create_session(tap)
    ue.complete_attach(1)
    ask(tap, "CreateBearerRequest", MME, sender=SGW, erabs=(Erab(5, 1),), exchange={"teid": 7})
    request = Nas("ActivateDedicatedEPSBearerContextRequest", ebi=6, qci=1)
    ue.down("E-RABSetupRequest", erabs=(Erab(6, 1),), nas=(request,))
    if root_cause == "enb":
        ue.up("E-RABSetupResponse", failed_erabs=(Erab(6, cause=NO_RESOURCES),))
    else:
        ue.up("E-RABSetupResponse", erabs=(Erab(6),))
        ue.nas_up("ActivateDedicatedEPSBearerContextReject", ebi=6, cause="esm:44")
    answer(tap, "CreateBearerResponse", MME, "gtpv2:88", to=SGW)
    rows = tap.run()
    assert rows.of("dedicated_bearer", "root_cause") == [root_cause]
    assert rows.of("create_bearer", "root_cause", "subscriber", "apn", "qci") == [
        (root_cause, ALICE, "internet", 1)
    ]


def test_the_challenge_gives_a_call_its_imsi():
    tap = Tap()
    ue = tap.ue().request_attach(guti=guti(77))
    ask(tap, "AuthenticationInformationRequest", HSS, imsi=BOB)
    answer(tap, "AuthenticationInformationAnswer", HSS, "diameter:2001", exchange={"challenges": (41, 42)})
    ue.nas_down("AuthenticationRequest", challenge=42)
    create_session(tap, "gtpv2:73", imsi=BOB, imei="3572200924123456")
    reject(ue, "emm:19")
    rows = tap.run()
    assert rows.of("attach", "subscriber", "imsi_group", "handset") == [(BOB, "311-280", "35722009")]
    assert origin(rows) == ("gateway", "gtpv2:73")


def test_the_uplink_tunnel_gives_a_ciphered_call_its_imsi():
    tap = Tap()
    create_session(tap)
    ue = tap.ue().request_service(m_tmsi=99)
    ue.down("InitialContextSetupRequest", erabs=(Erab(5, 9, tunnel=f"{SGW}/90"),))
    ue.up("InitialContextSetupResponse", erabs=(Erab(5),))
    assert tap.run().of("service_request", "subscriber") == [ALICE]


def test_a_context_transfer_gives_a_tau_its_imsi():
    tap = Tap()
    ue = tap.ue().connect(Nas("TrackingAreaUpdateRequest", guti="001-01-9-200-5"))
    ask(tap, "ContextRequest", PGW, s_tmsi="200-5")
    answer(tap, "ContextResponse", PGW, "gtpv2:16", imsi=BOB)
    ue.nas_down("TrackingAreaUpdateAccept")
    rows = tap.run()
    assert rows.of("tau", "subscriber") == rows.of("context_transfer", "subscriber") == [BOB]


def test_a_repeated_request_is_one_attempt_and_an_answer_alone_is_an_orphan():
    tap = Tap()
    create_session(tap)
    for _ in range(2):
        ask(tap, "DownlinkDataNotification", MME, sequence=5, sender=SGW, exchange={"teid": 7})
        answer(tap, "DownlinkDataNotificationAcknowledge", MME, "gtpv2:90", sequence=5, to=SGW)
    answer(tap, "ModifyBearerResponse", SGW, "gtpv2:16", sequence=6)
    rows = tap.run()
    assert rows.of("downlink_data_notification", "outcome", "cause", "subscriber") == [
        ("failure", "gtpv2:90", ALICE)
    ]
    assert (rows.of("modify_bearer", "outcome"), rows.quality("orphans")) == ([], 1)


def test_a_deleted_session_no_longer_owns_its_tunnels():
    tap = Tap()
    create_session(tap)
    ask(tap, "DeleteSessionRequest", SGW, sequence=2, erabs=(Erab(5),), exchange={"teid": 8})
    answer(tap, "DeleteSessionResponse", SGW, "gtpv2:16", sequence=2)
    ask(tap, "ReleaseAccessBearersRequest", SGW, sequence=3, exchange={"teid": 8})
    rows = tap.run()
    assert rows.of("delete_session", "subscriber", "apn") == [(ALICE, "internet")]
    assert rows.of("release_access_bearers", "subscriber") == [""]


def test_a_request_has_an_apn_only_if_all_of_its_bearers_have_that_one():
    tap = Tap()
    create_session(tap)
    ask(tap, "UpdateLocationRequest", HSS, imsi=ALICE)
    ask(tap, "ReleaseAccessBearersRequest", SGW, exchange={"teid": 8})
    for sequence, bearers in enumerate([(5,), (6,), (5, 6)], 2):
        ask(tap, "ModifyBearerRequest", SGW, sequence, erabs=tuple(map(Erab, bearers)), exchange={"teid": 8})
    rows = tap.run()
    assert rows.of("update_location", "apn") == rows.of("release_access_bearers", "apn") == [""]
    assert rows.of("modify_bearer", "apn") == ["internet", "", ""]
