"""Trace and MDT information in S1AP and X2AP, which whole generated messages reach too seldom."""

import random

import pytest
from pycrate_asn1dir import S1AP, X2AP

from connectors.protocols.s1ap import decode_s1ap
from connectors.protocols.x2ap import decode_x2ap
from pipeline.events import Signalling
from tests.connectors.protocols import oracle, rrc_oracle
from tests.connectors.protocols.generate import Generator, pdu


@pytest.mark.parametrize(
    ("protocol", "message"),
    [
        ("s1ap", "InitialContextSetupRequest"),
        ("s1ap", "HandoverRequest"),
        ("s1ap", "TraceStart"),
        ("x2ap", "HandoverRequest"),
    ],
)
def test_mdt_configurations_agree_with_pycrate(protocol, message):
    generator, found = Generator(random.Random(4)), []
    types, decode, ie, extension = {
        "s1ap": (S1AP.S1AP_IEs, decode_s1ap, 25, 162),
        "x2ap": (X2AP.X2AP_IEs, decode_x2ap, 13, 72),
    }[protocol]
    for _ in range(80):
        activation = generator.value(types.TraceActivation)
        configuration = "MDT-Configuration", generator.value(types.MDT_Configuration)
        activation["iE-Extensions"] = [
            {"id": extension, "criticality": "ignore", "extensionValue": configuration}
        ]
        found.append(decode(pdu(protocol, message, (ie, "TraceActivation", activation))).trace)
        assert found[-1] == oracle.trace_activation(activation)
    for field in ("cells", "tacs", "measurements", "threshold", "interval_ms", "amount", "plmns"):
        assert any(getattr(trace.mdt, field) for trace in found), field


def test_consent_is_absent_only_where_it_had_to_be_sent():
    allowed = 165, "ManagementBasedMDTAllowed", "allowed"
    assert decode_s1ap(pdu("s1ap", "InitialContextSetupRequest", allowed)).mdt_allowed is True
    assert decode_s1ap(pdu("s1ap", "InitialContextSetupRequest")).mdt_allowed is False
    assert decode_s1ap(pdu("s1ap", "HandoverRequest", allowed)).mdt_allowed is True
    assert decode_s1ap(pdu("s1ap", "HandoverRequest")).mdt_allowed is None


def test_x2_consent_is_found_behind_the_restriction_list():
    generator = Generator(random.Random(5))
    consent = [
        {"id": 74, "criticality": "ignore", "extensionValue": ("ManagementBasedMDTallowed", "allowed")},
        {"id": 89, "criticality": "ignore", "extensionValue": ("MDTPLMNList", [bytes.fromhex("132108")])},
    ]
    for _ in range(40):
        context = generator.value(X2AP.X2AP_PDU_Contents.UE_ContextInformation, without=("iE-Extensions",))
        event = decode_x2ap(pdu("x2ap", "HandoverRequest", (14, "UE-ContextInformation", context)))
        assert (event.mdt_allowed, event.mdt_plmns) == (False, ())
        context["iE-Extensions"] = consent
        event = decode_x2ap(pdu("x2ap", "HandoverRequest", (14, "UE-ContextInformation", context)))
        assert (event.mdt_allowed, event.mdt_plmns) == (True, ("311-280",))


@pytest.mark.parametrize("message", ["RLFIndication", "HandoverReport"])
def test_an_rlf_report_in_its_container(message):
    generator, asn1_type = rrc_oracle.RrcGenerator(random.Random(6)), rrc_oracle.TYPES.RLF_Report_r9
    for _ in range(15):
        report = generator.value(asn1_type)
        container = 60, "UE-RLF-Report-Container", rrc_oracle.encode(asn1_type, report)
        event = Signalling(v=1, ts_us=rrc_oracle.NOW_US, source="test", protocol="x2ap", message="")
        decode_x2ap(pdu("x2ap", message, container), event)
        assert event.reports == (rrc_oracle.rlf(rrc_oracle.plain(report)),)
