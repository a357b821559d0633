"""The three session setups of TS 34.108, 7.2.4 and 7.2.5, message by message."""

import pytest

from pipeline.catalogue.funnels import FLOWS
from pipeline.events import Nas
from tests.pipeline.flows import ALICE, Tap

CELL = "001-01-6619137"

PAGE, PROMPT = "PagingType1 ", "RequestPDPContextActivation "
CONNECT = "RRCConnectionRequest RRCConnectionSetup RRCConnectionSetupComplete ServiceRequest "
AUTHENTICATE = "AuthenticationAndCipheringRequest AuthenticationAndCipheringResponse "
SECURE = "SecurityModeCommand SecurityModeComplete "
PRIMARY = "ActivatePDPContextRequest RadioBearerSetup RadioBearerSetupComplete ActivatePDPContextAccept "
SECONDARY = (
    "RequestSecondaryPDPContextActivation ActivateSecondaryPDPContextRequest "
    "RadioBearerSetup RadioBearerSetupComplete ActivateSecondaryPDPContextAccept"
)
MESSAGES = {
    "mobile_originated": (CONNECT + AUTHENTICATE + SECURE + PRIMARY).split(),
    "mobile_terminated": (PAGE + CONNECT + AUTHENTICATE + SECURE + PROMPT + PRIMARY).split(),
    "emergency": (CONNECT + SECURE + PRIMARY + SECONDARY).split(),
}
CAUSES = {
    "mobile_originated": "originatingInteractiveCall",
    "mobile_terminated": "terminatingBackgroundCall",
    "emergency": "emergencyCall",
}


def send(tap, message, cause="", kind="", **fields):
    if not message.startswith(("Paging", "RRC", "Security", "Radio")):
        fields["nas"], message, cause = (Nas(message, cause, kind=kind),), "UplinkDirectTransfer", ""
    tap.send(message, "rrc", rat="umts", cause=cause, **{"ue": "a", "cell": CELL} | fields)


def play(messages, establishment_cause, kind=""):
    tap = Tap()
    for message in messages:
        if message == "RRCConnectionRequest":
            send(tap, message, establishment_cause=establishment_cause, imsi=ALICE)
        else:
            send(tap, message, kind=kind if message == "ActivatePDPContextRequest" else "")
    return tap


def funnel(rows):
    return [(row.flow, row.position, row.cause, row.sessions) for row in rows.results.funnel_counters]


@pytest.mark.parametrize("flow", MESSAGES)
def test_a_complete_flow_reaches_the_last_step_and_nothing_fails(flow):
    tap = play(MESSAGES[flow], CAUSES[flow])
    send(tap, "RRCConnectionRelease", "rrc:normalEvent")
    tap.heartbeat(after=60)
    rows = tap.run()
    assert len(FLOWS[flow]) == len(MESSAGES[flow])
    assert funnel(rows) == [(flow, len(MESSAGES[flow]), "", 1)]
    assert {(r.rat, r.outcome, r.cell, r.imsi_group) for r in rows.results.procedures} == {
        ("umts", "success", CELL, "262-01")
    }
    assert rows.of("authentication", "duration_ms") == ([] if flow == "emergency" else [10])
    assert rows.of("rrc_setup", "duration_ms") == [20]
    assert rows.of("pdp_context", "duration_ms") == [30]
    assert rows.of("radio_bearer_setup", "duration_ms") == [10] * (2 if flow == "emergency" else 1)
    assert rows.of("secondary_pdp_context", "duration_ms") == ([30] if flow == "emergency" else [])
    assert rows.of("session_setup", "duration_ms") == [10 * (len(MESSAGES[flow]) - 1)]
    assert [(call.outcome, call.emergency, call.rat) for call in rows.calls] == [
        ("success", flow == "emergency", "umts")
    ]


BREAKS = [(flow, sent) for flow, messages in MESSAGES.items() for sent in range(1, len(messages))]


@pytest.mark.parametrize(("flow", "sent"), BREAKS)
def test_a_flow_that_breaks_off_stops_at_that_step(flow, sent):
    silent = play(MESSAGES[flow][:sent], CAUSES[flow])
    assert funnel(silent.run()) == []  # the input ended first
    silent.heartbeat(after=61)
    assert funnel(silent.run()) == [(flow, sent, "timer:expired", 1)]

    released = play(MESSAGES[flow][:sent], CAUSES[flow])
    send(released, "RRCConnectionRelease", "rrc:congestion")
    rows = released.run()
    assert funnel(rows) == [(flow, sent, "rrc:congestion", 1)]
    assert [call.outcome for call in rows.calls] == ["failure"]


@pytest.mark.parametrize(
    ("sent", "refusal", "cause", "procedure"),
    [
        (1, "RRCConnectionReject", "rrc:congestion", "rrc_setup"),
        (4, "ServiceReject", "gmm:10", "service_request"),
        (5, "AuthenticationAndCipheringFailure", "gmm:20", "authentication"),
        (6, "AuthenticationAndCipheringReject", "nas:authentication-reject", "authentication"),
        (7, "SecurityModeFailure", "rrc:invalidConfiguration", "rrc_security"),
        (9, "ActivatePDPContextReject", "sm:27", "pdp_context"),
        (10, "RadioBearerSetupFailure", "rrc:physicalChannelFailure", "radio_bearer_setup"),
    ],
)
def test_a_refusal_fails_its_procedure_and_the_session(sent, refusal, cause, procedure):
    tap = play(MESSAGES["mobile_originated"][:sent], "originatingBackgroundCall")
    send(tap, refusal, cause)
    rows = tap.run()
    assert rows.outcomes(procedure) == [("failure", cause)]
    assert funnel(rows) == [("mobile_originated", sent, cause, 1)]


def test_an_emergency_of_a_priority_ue_is_known_by_its_request_type():
    rows = play(MESSAGES["emergency"], "highPriorityAccess", kind="emergency").run()
    assert funnel(rows) == [("emergency", 15, "", 1)]


def test_a_network_may_skip_authentication_and_a_ue_may_have_its_context_still():
    skipping = play((CONNECT + SECURE + PRIMARY).split(), "originatingInteractiveCall")
    resuming = play(
        f"{CONNECT}{SECURE}RadioBearerSetup RadioBearerSetupComplete".split(), "originatingInteractiveCall"
    )
    assert funnel(skipping.run()) == funnel(resuming.run()) == [("mobile_originated", 12, "", 1)]


def test_a_connection_for_something_else_is_no_session():
    tap = play([*CONNECT.split()[:3], "CMServiceRequest"], "emergencyCall")
    tap.heartbeat(after=61)
    rows = tap.run()
    assert (funnel(rows), rows.kpi("rrc_setup_success")) == ([], (1, 1))


def test_repeated_pages_and_requests_are_one_attempt_each():
    tap = Tap()
    for paged in (CELL, "001-01-5", CELL):
        send(tap, "PagingType1", ue="", cell=paged, s_tmsi="0-77")
    for _ in range(2):
        send(tap, "RRCConnectionRequest", s_tmsi="0-77", establishment_cause="terminatingInteractiveCall")
    for message in MESSAGES["mobile_terminated"][2:]:
        send(tap, message)
    rows = tap.run()
    assert rows.kpi("paging_success") == rows.kpi("rrc_setup_success") == (1, 1)
    assert rows.kpi("session_setup_success", cell=CELL) == (1, 1)


@pytest.mark.parametrize("sent", range(1, 7))
def test_an_lte_attach_has_a_funnel_too(sent):
    tap = Tap()
    ue = tap.ue()
    steps = [
        lambda: ue.request_attach(imsi=ALICE),
        lambda: ue.nas_down("AuthenticationRequest"),
        lambda: ue.nas_up("AuthenticationResponse"),
        lambda: ue.nas_down("SecurityModeCommand"),
        lambda: ue.nas_up("SecurityModeComplete"),
        lambda: ue.offer_context(1),
    ]
    for step in steps[:sent]:
        step()
    tap.ue(2).attach(m_tmsi=2)
    tap.heartbeat(after=61)
    assert sorted(funnel(tap.run())) == [("attach", sent, "timer:expired", 1), ("attach", 7, "", 1)]
