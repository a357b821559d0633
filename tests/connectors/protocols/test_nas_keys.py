"""Deciphering: the published test data, and a real attach whose NAS the test ciphers."""

import hmac
import re
from functools import cache

import msgspec
import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from connectors.capture import CAPTURE
from connectors.input_format import ReadOptions
from connectors.protocols.nas_keys import derive, eea2, eia2
from tests.connectors.capture.build import read
from tests.connectors.capture.samples import decoded, samples, tshark

KEY = bytes.fromhex("d3c5d592327fb11c4035c6680af8c6d1")
#: Both use EIA2 and the null cipher. In the second the UE goes idle and comes back.
SAMPLES = ["open5gs-srsenb-attach-userplane.pcapng", "magma-roaming-idle-service-request.pcapng"]


def test_eea2_test_set_1():
    """TS 33.401, C.1.1. It has 253 bits."""
    plain = bytes.fromhex("981ba6824c1bfb1ab485472029b71d808ce33e2cc3c0b5fc1f3de8a6dc66b1f0")
    ciphered = int.from_bytes(eea2(KEY, 0x398A59B4, 0x15, True, plain))
    assert ciphered >> 3 == 0xE9FED8A63D155304D71DF20BF3E82214B20ED7DAD2F233DC3C22D7BDEEED8E78 >> 3


def test_eia2_test_set_2():
    """TS 33.401, C.2.2."""
    assert eia2(KEY, 0x398A59B4, 0x1A, True, bytes.fromhex("484583d5afe082ae")).hex() == "b93787e6"


@cache
def secrets_of(name):
    """The KASME in use, and each protected PDU from the Security Mode Command on with its direction."""
    kasme = bytes.fromhex(tshark(name, "diameter.KASME", "diameter.KASME")[0][0].split(",")[0])
    rows = tshark(name, "s1ap.NAS_PDU or s1ap.nAS_PDU", "s1ap.NAS_PDU", "s1ap.nAS_PDU", "s1ap.procedureCode")
    pdus = [
        (bytes.fromhex(pdu), not {"12", "13"} & set(codes.split(",")))
        for *both, codes in rows
        for pdu in re.findall(r"\w+", " ".join(both))
    ]
    return kasme, list(dict.fromkeys(each for each in pdus if each[0][0] in (0x27, 0x37, 0x47)))


@pytest.mark.parametrize("name", SAMPLES)
def test_the_derived_key_gives_the_macs_of_a_real_mme_and_ue(name):
    kasme, pdus = secrets_of(name)
    assert len(pdus) > 4
    for pdu, downlink in pdus:
        assert eia2(derive(kasme, 2, 2), pdu[5], 0, downlink, pdu[5:]) == pdu[1:5]


def ciphered(name, integrity):
    """The capture as it would be under EEA2."""
    content, (kasme, pdus) = samples()[name].read_bytes(), secrets_of(name)
    key = hmac.digest(kasme, bytes.fromhex("15 01 0001 02 0001"), "sha256")[16:]
    for pdu, downlink in pdus:
        if pdu[0] == 0x37:
            body = pdu[6:8] + bytes([0x20 | integrity]) + pdu[9:]
        else:
            counter = modes.CTR(bytes([0, 0, 0, pdu[5], 4 * downlink]) + bytes(11))
            body = Cipher(algorithms.AES(key), counter).encryptor().update(pdu[6:])
        mac = eia2(derive(kasme, 2, 2), pdu[5], 0, downlink, pdu[5:6] + body)
        content = content.replace(pdu, pdu[:1] + mac + pdu[5:6] + body)
    return content


def nas_of(result):
    return [nas for event in result.events for nas in getattr(event, "nas", ())]


def deciphering(content):
    return read(content, reader=CAPTURE.reader(ReadOptions(decipher=True), None))


@pytest.mark.parametrize("integrity", [1, 2], ids=["EIA1", "EIA2"])
@pytest.mark.parametrize("name", SAMPLES)
def test_ciphered_nas_is_read_only_when_asked_for_and_no_key_gets_out(name, integrity):
    content, (kasme, _) = ciphered(name, integrity), secrets_of(name)
    assert "AttachAccept" not in {nas.message for nas in nas_of(read(content))}
    result = deciphering(content)
    assert nas_of(result) == nas_of(decoded(name))
    leaving = msgspec.msgpack.encode((result.events, result.rejects)) + result.reader.save()
    for key in (kasme[:8], derive(kasme, 1, 2)[:8], derive(kasme, 2, 2)[:8]):
        assert key not in leaving
        assert key.hex().encode() not in leaving


def test_a_wrong_key_makes_no_message():
    content, (kasme, _) = ciphered(SAMPLES[0], 2), secrets_of(SAMPLES[0])
    assert nas_of(deciphering(content.replace(kasme, kasme[::-1]))) == nas_of(read(content))
