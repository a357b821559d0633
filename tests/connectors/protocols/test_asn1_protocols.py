import random

import pytest
from pycrate_asn1dir import S1AP, X2AP

from connectors.protocols import s1ap_names, x2ap_names
from connectors.protocols.aper import DecodeError
from connectors.protocols.s1ap import decode_s1ap
from connectors.protocols.x2ap import decode_x2ap
from pipeline.events import Erab
from tests.connectors.protocols import oracle
from tests.connectors.protocols.generate import OUTCOMES, Generator, encode, messages, pdu, type_name

DECODERS = {"s1ap": decode_s1ap, "x2ap": decode_x2ap}
NAMES = {"s1ap": s1ap_names, "x2ap": x2ap_names}
IDS = (0, "MME-UE-S1AP-ID", 7), (8, "ENB-UE-S1AP-ID", 9)


@pytest.mark.parametrize("protocol", NAMES)
def test_every_message_has_its_asn1_name(protocol):
    ours = {
        (OUTCOMES[outcome], code): name
        for code, names in NAMES[protocol].PROCEDURES.items()
        for outcome, name in enumerate(names)
        if name
    }
    assert ours == {(outcome, code): type_name(each) for outcome, code, each in messages(protocol)}


@pytest.mark.parametrize(("names", "ies"), [(s1ap_names, S1AP.S1AP_IEs), (x2ap_names, X2AP.X2AP_IEs)])
def test_causes_are_those_of_the_asn1(names, ies):
    assert [(group, list(values.root), list(values.extensions)) for group, values in names.CAUSES] == [
        (group, values._root, values._ext) for group, values in ies.Cause._cont.items()
    ]


@pytest.mark.parametrize("protocol", DECODERS)
def test_generated_messages_agree_with_pycrate_field_by_field(protocol):
    generator = Generator(random.Random(1))
    for _, _, message in messages(protocol):
        name = type_name(message)
        if name == "PrivateMessage":
            continue
        intricate = name.startswith(("Handover", "E-RAB", "InitialContext", "S1Setup", "Paging", "Reset"))
        intricate |= "Trace" in name or name in ("RLFIndication", "LoadInformation", "ResourceStatusUpdate")
        for _ in range(40 if intricate else 4):
            value = generator.message(protocol, message)
            event = DECODERS[protocol](encode(oracle.PDUS[protocol], value))
            assert oracle.decoded_fields(event) == oracle.expected_fields(protocol, value)
            if protocol == "s1ap":
                assert [nas.message for nas in event.nas] == [
                    "AuthenticationReject" if len(nas) == 2 else "EMMInformation"
                    for nas in oracle.nas_pdus(value)
                ]


def test_directions_follow_the_procedure():
    for _, _, message in messages("s1ap"):
        name = type_name(message)
        if name.startswith(("Uplink", "ENB", "Downlink", "MME")):
            from_enb = name.startswith(("Uplink", "ENB")) != name.endswith(("Acknowledge", "Failure"))
            assert decode_s1ap(pdu("s1ap", name)).direction == ("uplink" if from_enb else "downlink"), name
    assert decode_s1ap(pdu("s1ap", "HandoverRequest")).direction == "downlink"
    assert decode_s1ap(pdu("s1ap", "HandoverFailure")).direction == "uplink"
    assert decode_s1ap(pdu("s1ap", "Reset")).direction == ""


@pytest.mark.parametrize(("index", "expected"), [(21, "radioNetwork:57"), (70, "radioNetwork:106")])
def test_a_cause_from_a_future_release_keeps_its_number(index, expected):
    # The root of CauseRadioNetwork has 36 values.
    cause = 2, "Cause", ("radioNetwork", f"_ext_{index}")
    assert decode_s1ap(pdu("s1ap", "UEContextReleaseRequest", *IDS, cause)).cause == expected


def test_an_establishment_cause_from_a_future_release_keeps_its_number():
    cause = 134, "RRC-Establishment-Cause", "_ext_9"
    assert decode_s1ap(pdu("s1ap", "InitialUEMessage", cause)).establishment_cause == "14"


@pytest.mark.parametrize("size", [110, 126, 127, 128, 16370, 16383, 16384, 16385, 65536, 70000])
def test_lengths_of_every_form(size):
    capability = 74, "UERadioCapability", bytes(size)
    event = decode_s1ap(pdu("s1ap", "UECapabilityInfoIndication", capability, *IDS))
    assert (event.mme_ue_id, event.enb_ue_id) == (7, 9)
    nas = 26, "NAS-PDU", bytes.fromhex("07440b") + bytes(size - 3)
    event = decode_s1ap(pdu("s1ap", "DownlinkNASTransport", nas, *IDS))
    assert (event.nas[0].cause, event.enb_ue_id) == ("emm:11", 9)


def test_an_erab_id_beyond_the_root_range():
    item = {"id": 15, "criticality": "ignore", "value": ("E-RABReleaseItemBearerRelComp", {"e-RAB-ID": 200})}
    event = decode_s1ap(pdu("s1ap", "E-RABReleaseResponse", (69, "E-RABReleaseListBearerRelComp", [item])))
    assert event.erabs == (Erab(200),)


def test_an_odd_container_leaves_the_message_valid():
    container = 104, "Source-ToTarget-TransparentContainer", b"123456789"
    event = decode_s1ap(pdu("s1ap", "HandoverRequired", *IDS, container))
    assert (event.container, event.target_cell, event.source_cell) == (0xCBF43926, "", "")


def test_a_procedure_from_a_future_release_keeps_its_number():
    known = pdu("s1ap", "UEContextReleaseComplete", *IDS)
    event = decode_s1ap(known[:1] + bytes([200]) + known[2:])
    assert (event.message, event.enb_ue_id) == ("SuccessfulOutcome-200", 9)


@pytest.mark.parametrize("protocol", DECODERS)
def test_every_truncation_is_an_error(protocol):
    message = next(each for _, _, each in messages(protocol) if type_name(each) == "HandoverRequest")
    whole = encode(oracle.PDUS[protocol], Generator(random.Random(2)).message(protocol, message))
    for size in range(len(whole)):
        with pytest.raises(DecodeError):
            DECODERS[protocol](whole[:size])
