"""A UMTS handset's log: built with pycrate, named by tshark, and followed through the core."""

import random
import re
from struct import pack

import pytest
from pycrate_asn1dir import RRC3G
from pycrate_mobile import NAS

from connectors.protocols import utra_nas
from tests.connectors.capture.build import ethernet, pcap, read, udp
from tests.connectors.capture.samples import tshark
from tests.connectors.protocols.generate import Generator
from tests.pipeline.flows import run

SUBTYPES = {"DL_DCCH": 0, "UL_DCCH": 1, "DL_CCCH": 2, "UL_CCCH": 3, "PCCH": 4}
P_TMSI = 0xC0FFEE01
PLMN = {"mcc": [0, 0, 1], "mnc": [0, 1]}


class Mandatory(Generator):
    """Values with no optional field, and the first of every choice."""

    def value(self, asn1_type, depth=6, without=()):
        if asn1_type.TYPE == "CHOICE":
            name, first = next(iter(asn1_type._cont.items()))
            return name, self.value(first)
        return super().value(asn1_type, 6)


def gsmtap(subtype, pdu):
    packet = pack(">BBB9xB3x", 2, 4, 12, subtype) + pdu
    return ethernet(udp("127.0.0.1", "127.0.0.1", 4729, packet))


def replaced(value, changes):
    if isinstance(value, dict):
        return {name: changes.get(name, replaced(inner, changes)) for name, inner in value.items()}
    return (value[0], replaced(value[1], changes)) if isinstance(value, tuple) else value


def rrc(channel, name, body=None, **changes):
    asn1 = getattr(RRC3G.Class_definitions, f"{channel}_Message")
    body = body or Mandatory(random.Random(1)).value(asn1._cont["message"]._cont[name])
    changes = {name.replace("_", "-"): value for name, value in changes.items()}
    asn1.set_val({"message": (name, replaced(body, changes))})
    return gsmtap(SUBTYPES[channel], asn1.to_uper())


def block(name, subtype, **changes):
    asn1 = getattr(RRC3G.InformationElements, name)
    changes = {name.replace("_", "-"): value for name, value in changes.items()}
    asn1.set_val(replaced(Mandatory(random.Random(1)).value(asn1), changes))
    return gsmtap(subtype, asn1.to_uper())


def transfer(name, octets):
    return rrc(
        "DL_DCCH" if name == "downlink" else "UL_DCCH",
        f"{name}DirectTransfer",
        nas_Message=bytes.fromhex(octets),
    )


def page(tmsi):
    record = {"pagingCause": "terminatingInteractiveCall", "cn-DomainIdentity": "ps-domain"}
    record["cn-pagedUE-Identity"] = "p-TMSI-GSM-MAP", (tmsi, 32)
    return rrc("PCCH", "pagingType1", {"pagingRecordList": [("cn-Identity", record)]})


def request(cause):
    area = {"lai": {"plmn-Identity": PLMN, "lac": (1, 16)}, "rac": (1, 8)}
    identity = "p-TMSI-and-RAI", {"p-TMSI": (P_TMSI, 32), "rai": area}
    return rrc("UL_CCCH", "rrcConnectionRequest", establishmentCause=cause, initialUE_Identity=identity)


@pytest.fixture(scope="module")
def frames():
    return [
        block("MasterInformationBlock", 16, plmn_Type=("gsm-MAP", {"plmn-Identity": PLMN})),
        block("SysInfoType3", 19, cellIdentity=(6619137, 28)),
        request("originatingInteractiveCall"),
        rrc("DL_CCCH", "rrcConnectionSetup"),
        rrc("UL_DCCH", "rrcConnectionSetupComplete"),
        transfer("initial", "08 0c 01 05 f4c0ffee01"),
        transfer("downlink", "08 12 00 00"),
        transfer("uplink", "08 13 00"),
        rrc("DL_DCCH", "securityModeCommand"),
        rrc("UL_DCCH", "securityModeComplete"),
        transfer("uplink", "1a 41 05 03 03 000000 02 0121 28 04 03574542"),
        rrc("DL_DCCH", "radioBearerSetup"),
        rrc("UL_DCCH", "radioBearerSetupComplete"),
        transfer("downlink", "9a 42 03 03 000000 01"),
        rrc("DL_DCCH", "rrcConnectionRelease", releaseCause="userInactivity"),
        page(5),
        page(P_TMSI),
        request("terminatingInteractiveCall"),
        rrc("DL_CCCH", "rrcConnectionReject", rejectionCause="congestion"),
    ]


def test_names_agree_with_tshark(frames, tmp_path):
    path = tmp_path / "umts.pcap"
    path.write_bytes(pcap(frames))
    result = read(path.read_bytes())
    assert result.rejects == []
    for event, (info,) in zip(result.events, tshark(path, "gsmtap", "_ws.col.Info"), strict=True):
        shown = re.sub(r"\W", "", info).lower().replace("req", "request").replace("requestuest", "request")
        assert event.message.lower() in shown
        assert all(nas.message.lower()[:29] in shown for nas in event.nas)


def test_the_log_gives_its_sessions(frames):
    rows = run(read(pcap(frames)).events)
    assert rows.of("session_setup", "kind", "outcome", "cause", "step", "cell") == [
        ("mobile_originated", "success", "", "pdp_accept", "001-01-6619137"),
        ("mobile_terminated", "failure", "rrc:congestion", "rrc_request", "001-01-6619137"),
    ]
    assert rows.of("pdp_context", "outcome", "apn") == [("success", "web")]
    assert rows.kpi("paging_success") == (1, 1)


def test_an_emergency_request_type_and_a_cause():
    pdu = bytes.fromhex("0a 41 05 03 03 000000 02 018d a4")
    message, error = NAS.parse_NAS_MO(pdu)
    assert (error, message["ReqType"]["V"].get_val()) == (0, 4)
    assert [nas.kind for nas in utra_nas.decode_utra_nas(pdu)] == ["emergency"]
    assert [(n.cause, n.pti) for n in utra_nas.decode_utra_nas(bytes.fromhex("fa 89 43 1b"))] == [
        ("sm:27", 9)
    ]


def test_what_is_no_rrc_is_a_reject():
    result = read(pcap([gsmtap(3, b"\x1f")]))
    assert (result.events, [reject.reason[:8] for reject in result.rejects]) == ([], ["UMTS RRC"])
