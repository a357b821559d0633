import random
import re
import subprocess
import sys

import msgspec
import pytest

from connectors.protocols.aper import DecodeError
from connectors.protocols.nas_security import Ciphers
from connectors.protocols.rrc import CHANNELS, channel_of, decode_rrc, selects_null_cipher
from pipeline.events import Neighbour, Signalling
from tests.connectors.protocols import rrc_oracle as oracle
from tests.connectors.protocols.generate import type_name

ROUNDS = {
    "MeasurementReport": 150,
    "UEInformationResponse": 80,
    "RRCConnectionReconfiguration": 150,
    "LoggedMeasurementConfiguration": 30,
    "RRCConnectionRequest": 40,
    "MobilityFromEUTRACommand": 30,
}


def blank(**fields):
    return Signalling(v=1, ts_us=oracle.NOW_US, source="test", protocol="rrc", **{"message": "", **fields})


@pytest.fixture(scope="module")
def generated():
    """Every message of every channel, as (channel, name, value, PDU)."""
    generator, found = oracle.RrcGenerator(random.Random(1)), []
    for channel in CHANNELS:
        message = oracle.channel_type(channel)._cont["message"]
        for path, asn1_type in oracle.alternatives(message) if message.TYPE == "CHOICE" else [((), message)]:
            name = re.sub(r"-r\d+$", "", type_name(asn1_type))
            name = name if path else "MasterInformationBlock"
            for _ in range(ROUNDS.get(name, 8 if name.startswith("RRC") or "Transfer" in name else 1)):
                value = generator.value(asn1_type)
                found.append((channel, name, value, oracle.message_pdu(channel, path, value)))
    return found


def test_generated_messages_agree_with_pycrate_field_by_field(generated):
    for channel, name, value, pdu in generated:
        fields, nas = oracle.expected_fields(name, value)
        event = decode_rrc(pdu, channel, blank())
        names = ["AuthenticationReject" if len(each) == 2 else "EMMInformation" for each in nas]
        assert [each.message for each in event.nas] == names, name
        direction = "uplink" if channel.startswith("UL") else "downlink"
        assert event == blank(message=name, direction=direction, nas=event.nas, **fields)
        assert channel_of(name) == channel


def test_the_generated_messages_reach_the_ends_of_each_range(generated):
    reports = [each for channel, _, _, pdu in generated for each in decode_rrc(pdu, channel).reports]
    cells = reports + [neighbour for report in reports for neighbour in report.neighbours]
    for field, ends in {
        "rsrp_dbm": {-157, -141, -44},
        "rsrq_db": {-34.5, -20, -3, 2.5},
        "rscp_dbm": {-121, -25},
        "ecno_db": {-24.5, 0},
        "timing_advance": {0, 1279},
        "since_handover_ms": {0, 102_300},
        "pci": {0, 503, 511},
    }.items():
        assert ends <= {getattr(each, field, None) for each in cells}, field


def measurement_report(rsrp, rsrq, neighbours):
    results = {"measId": 1, "measResultPCell": {"rsrpResult": rsrp, "rsrqResult": rsrq}}
    results["measResultNeighCells"] = "measResultListEUTRA", neighbours
    body = {"criticalExtensions": ("c1", ("measurementReport-r8", {"measResults": results}))}
    return oracle.pdu("UL-DCCH", "measurementReport", body)


def test_every_bin_of_a_plain_report():
    for rsrp in range(98):
        rsrq, pci = rsrp % 35, 503 - rsrp
        neighbour = {"physCellId": pci, "measResult": {"rsrpResult": rsrp, "rsrqResult": rsrq}}
        (report,) = decode_rrc(measurement_report(rsrp, rsrq, [neighbour] * 8), "UL-DCCH").reports
        assert (report.rsrp_dbm, report.rsrq_db, report.location) == (rsrp - 141, (rsrq - 40) / 2, None)
        assert report.neighbours == (Neighbour(pci, None, "", rsrp - 141, (rsrq - 40) / 2),) * 8


def test_a_cut_report_is_an_error():
    neighbour = {"physCellId": 1, "measResult": {"rsrpResult": 2, "rsrqResult": 3}}
    whole = measurement_report(50, 20, [neighbour] * 3)
    for size in range(len(whole)):
        with pytest.raises(DecodeError):
            decode_rrc(whole[:size], "UL-DCCH")


def test_damaged_messages_give_a_valid_event_or_a_decode_error(generated):
    rng, events = random.Random(2), []
    for channel, _, _, pdu in generated * 8:
        damaged = bytearray(pdu)
        for _ in range(rng.randint(1, 3)):
            damaged[rng.randrange(len(damaged))] ^= 1 << rng.randrange(8)
        try:
            events.append(decode_rrc(bytes(damaged[: rng.choice((None, None, 5, 20))]), channel, blank()))
        except DecodeError:
            continue
    assert 1000 < len(events) < len(generated) * 8
    assert msgspec.json.decode(msgspec.json.encode(events), type=list[Signalling]) == events


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("RRC CONNECTION REQUEST", "UL-CCCH"),
        ("RRC_CONNECTION_RE-ESTABLISHMENT", "DL-CCCH"),
        ("ueInformationResponse-r9", "UL-DCCH"),
        ("SystemInformationBlockType1", "BCCH-DL-SCH"),
        ("InitialUEMessage", ""),
        ("-", ""),
    ],
)
def test_a_channel_is_found_however_the_name_is_spelt(name, channel):
    assert channel_of(name) == channel


@pytest.mark.parametrize("algorithm", ["eea0", "eea1", "eea2", "eea3-v1130"])
def test_the_cipher_of_a_security_mode_command(algorithm):
    config = {"securityAlgorithmConfig": {"cipheringAlgorithm": algorithm, "integrityProtAlgorithm": "eia2"}}
    body = {"rrc-TransactionIdentifier": 3}
    body["criticalExtensions"] = "c1", ("securityModeCommand-r8", {"securityConfigSMC": config})
    assert selects_null_cipher(oracle.pdu("DL-DCCH", "securityModeCommand", body)) == (algorithm == "eea0")


def test_each_ue_has_its_own_nas_cipher():
    ciphers = Ciphers()

    def names(ue, nas):
        transfer = "dlInformationTransfer-r8", {"dedicatedInfoType": ("dedicatedInfoNAS", bytes.fromhex(nas))}
        body = {"rrc-TransactionIdentifier": 0, "criticalExtensions": ("c1", transfer)}
        pdu = oracle.pdu("DL-DCCH", "dlInformationTransfer", body)
        return [each.message for each in decode_rrc(pdu, "DL-DCCH", blank(ue=ue), ciphers).nas]

    assert names("null", "37 00000000 00 075d 02 00 02e0e0") == ["SecurityModeCommand"]
    assert names("real", "37 00000000 00 075d 22 00 02e0e0") == ["SecurityModeCommand"]
    looks_like_a_reject = "27 00000000 01 07440b"
    assert names("null", looks_like_a_reject) == ["AttachReject"]
    assert names("real", looks_like_a_reject) == names("unseen", looks_like_a_reject) == ["Ciphered"]


def test_decoding_does_not_import_pycrate():
    code = "import sys, connectors.protocols.rrc; sys.exit(any('pycrate' in name for name in sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
