"""Handset logs as QCSuper and SCAT write them."""

from struct import pack

import pytest

from connectors.capture import CAPTURE
from connectors.input_format import ReadOptions
from tests.connectors.capture.build import ethernet, pcap, read, udp
from tests.connectors.capture.test_radio import (
    DOWN,
    RECONFIGURATION_COMPLETE,
    RELEASE,
    REQUEST,
    SETUP_COMPLETE_WITH_IMSI,
    UP,
    sib1,
    transfer,
    wrapped,
)
from tests.connectors.protocols import rrc_oracle as oracle

ATTACH_REQUEST = SETUP_COMPLETE_WITH_IMSI[3:]
DETACH_BY_UE = bytes.fromhex("0745 01 0b f600f110 0001 01 00000001")
DETACH_BY_NETWORK, DETACH_ACCEPT = bytes.fromhex("074501"), bytes.fromhex("0746")
#: RRC Connection Release on the DL-CCCH of UMTS.
UMTS_RELEASE = bytes.fromhex("1000000000000000")


def sent(packet, sim=1):
    return ethernet(udp("127.0.0.1", f"127.0.0.{sim}", 4729, packet))


def rrc(subtype, pdu, sim=1):
    return sent(pack(">BBBxH6xB3x", 2, 4, 13, 1300, subtype) + pdu, sim)


def nas(pdu, sim=1):
    return sent(pack(">BBB13x", 2, 4, 18) + pdu, sim)


def ciphered(plain):
    return bytes.fromhex("27 01020304 05") + bytes(octet ^ 0xA5 for octet in plain)


def shown(frames, **options):
    result = read(pcap(frames, **options))
    assert not result.rejects
    return [(event.protocol, event.direction, each.message) for event in result.events for each in event.nas]


def test_several_plain_texts_logged_late_and_out_of_order():
    first, second = bytes.fromhex("6200c5 05 0101 0121"), bytes.fromhex("7200c5 05 0102 022100")
    both = wrapped(
        "DL-DCCH", "rrcConnectionReconfiguration", dedicatedInfoNASList=[ciphered(first), ciphered(second)]
    )
    events = read(pcap([rrc(1, both), rrc(3, RECONFIGURATION_COMPLETE), nas(second), nas(first)])).events
    assert [[(each.ebi, each.qci) for each in event.nas] for event in events] == [[(6, 1), (7, 2)], []]


def test_a_detach_has_its_direction_without_the_flag():
    frames = [
        nas(each) for each in (DETACH_BY_UE, DETACH_ACCEPT, DETACH_BY_NETWORK + bytes(9), DETACH_ACCEPT)
    ]
    assert [direction for _, direction, _ in shown(frames)] == ["uplink", "downlink", "downlink", "uplink"]


def test_plain_text_logged_after_its_uplink_message():
    frames = [rrc(3, transfer(UP, ciphered(DETACH_BY_UE))), nas(DETACH_BY_UE)]
    assert shown(frames) == [("rrc", "uplink", "DetachRequest")]


def test_nested_and_protected_copies_count_once():
    frames = [nas(ATTACH_REQUEST[-4:]), nas(ATTACH_REQUEST), nas(b"\x17mac!\1" + ATTACH_REQUEST)]
    frames += [nas(ciphered(b"\7\x44\x0b")), nas(b"\7\x44\x0b")]
    assert [name for *_, name in shown(frames)] == ["AttachRequest", "PDNConnectivityRequest", "AttachReject"]


def test_a_request_counts_once_however_long_its_connection_takes():
    body = "rrcConnectionSetupComplete-r8", {"selectedPLMN-Identity": 1, "dedicatedInfoNAS": ATTACH_REQUEST}
    message = {"rrc-TransactionIdentifier": 0, "criticalExtensions": ("c1", body)}
    complete = oracle.pdu("UL-DCCH", "rrcConnectionSetupComplete", message)
    frames = [nas(ATTACH_REQUEST), rrc(2, REQUEST), rrc(2, REQUEST), rrc(3, complete)]
    assert [protocol for protocol, *_ in shown(frames, step_us=900_000)] == ["rrc", "rrc"]


def test_two_sims_keep_their_cells_and_their_nas_across_saved_state():
    reader = read(pcap([rrc(5, sib1(257)), rrc(5, sib1(514), sim=2)])).reader
    frames = [rrc(1, transfer(DOWN, ciphered(DETACH_ACCEPT)), sim=2), nas(DETACH_ACCEPT)]
    events = read(pcap(frames, first=2), reader=CAPTURE.reader(ReadOptions(), reader.save())).events
    assert [(event.ue, event.cell, event.nas[0].message) for event in events] == [
        ("handset-2", "001-01-514", "Ciphered"),
        ("handset", "001-01-257", "DetachAccept"),
    ]


@pytest.mark.parametrize("padding", [b"", bytes(2)])
def test_version_3_with_and_without_padding(padding):
    metadata = pack(">HHIH", 2, 4, 66_486, 0xFFFE) + padding
    frames = [
        sent(pack(">BxHHH", 3, 5, *kind) + metadata + pdu)
        for kind, pdu in (((0x403, 9), RELEASE), ((0x404, 0), DETACH_BY_UE))
    ]
    release, detach = read(pcap(frames)).events
    assert (release.message, release.earfcn, detach.nas[0].message) == (
        "RRCConnectionRelease",
        66_486,
        "DetachRequest",
    )


def test_exported_pdus_keep_their_order_across_technologies():
    pdus = [(b"lte-rrc.dl.dcch", transfer(DOWN, ciphered(DETACH_ACCEPT))), (b"rrc.dl.ccch", UMTS_RELEASE)]
    events = read(pcap([pack(">HH16sI", 12, 16, name, 0) + pdu for name, pdu in pdus], 252)).events
    assert [(event.rat, event.handset_log) for event in events] == [("lte", True), ("umts", True)]
