"""Hand-built MAC-LTE captures and handset logs."""

import random
from itertools import pairwise, permutations
from struct import pack

import pytest

from connectors.capture import CAPTURE, mac_lte
from connectors.capture.rlc import MAX_WAITING_PIECES, Bearer
from connectors.input_format import ReadOptions
from tests.connectors.capture.build import ethernet, ipv4, pcap, read
from tests.connectors.protocols import rrc_oracle as oracle

UP, DOWN = 0, 1
REQUEST = bytes.fromhex("41a2440d98a8")
SETUP = bytes.fromhex("600000")
SETUP_COMPLETE_WITH_IMSI = bytes.fromhex("200015 0741 71 08 0910101032547698 02e0e0 0004 0201d011")
SECURITY_MODE_COMPLETE = bytes.fromhex("2800")
RECONFIGURATION_COMPLETE = bytes.fromhex("1000")
RELEASE = bytes.fromhex("2802")
MAC_I = b"sign"


def wrapped(channel, name, **fields):
    body = {"criticalExtensions": ("c1", (f"{name}-r8", fields))}
    if channel == "DL-DCCH":
        body["rrc-TransactionIdentifier"] = 0
    return oracle.pdu(channel, name, body)


def security_mode_command(cipher):
    config = {"securityAlgorithmConfig": {"cipheringAlgorithm": cipher, "integrityProtAlgorithm": "eia2"}}
    return wrapped("DL-DCCH", "securityModeCommand", securityConfigSMC=config)


def transfer(direction, nas):
    channel, name = (
        ("DL-DCCH", "dlInformationTransfer") if direction else ("UL-DCCH", "ulInformationTransfer")
    )
    return wrapped(channel, name, dedicatedInfoType=("dedicatedInfoNAS", nas))


def handover(c_rnti):
    info = oracle.RrcGenerator(random.Random(1)).value(oracle.TYPES.MobilityControlInfo)
    info["newUE-Identity"] = c_rnti, 16
    return wrapped("DL-DCCH", "rrcConnectionReconfiguration", mobilityControlInfo=info)


def sib1(eci):
    value = oracle.RrcGenerator(random.Random(1)).value(oracle.TYPES.SystemInformationBlockType1)
    access = value["cellAccessRelatedInfo"]
    access["cellIdentity"] = eci, 28
    access["plmn-IdentityList"][0]["plmn-Identity"] = {"mcc": [0, 0, 1], "mnc": [0, 1]}
    return oracle.pdu("BCCH-DL-SCH", "systemInformationBlockType1", value)


def framed(direction, pdu, rnti=70, rnti_type=3, tags=b""):
    return pack(">BBBBH", 1, direction, rnti_type, 2, rnti) + tags + b"\1" + pdu


def response(rnti, preamble=39):
    return framed(DOWN, pack(">BBHHH", 0x85, 0x40 | preamble, 1282 << 4, 0, rnti), rnti=2, rnti_type=2)


def am(number, data, framing=0):
    return pack(">H", 0x8000 | framing << 11 | number) + data


def srb(direction, number, rrc, mac_i=MAC_I, rnti=70):
    return framed(direction, b"\1" + am(number, b"\0" + rrc + mac_i), rnti)


def connected(cipher):
    frames = [response(70), framed(UP, b"\0" + REQUEST), framed(DOWN, b"\0" + SETUP)]
    return [*frames, srb(DOWN, 0, security_mode_command(cipher)), srb(UP, 0, SECURITY_MODE_COMPLETE)]


CONNECTED = [
    "RandomAccessResponse",
    "RRCConnectionRequest",
    "RRCConnectionSetup",
    "SecurityModeCommand",
    "SecurityModeComplete",
]


def events(frames, link=147):
    result = read(pcap(frames, link))
    assert result.rejects == []
    return result.events


def names(frames):
    return [event.message for event in events(frames)]


def udp(payload, port):
    return pack(">HHHH", 40000, port, 8 + len(payload), 0) + payload


def over_udp(payload, port):
    return ethernet(ipv4("10.0.0.1", "10.0.0.2", udp(payload, port), 17)) + b"trailer"


def test_every_framing_gives_the_same_events():
    frames = [*connected("eea0"), srb(DOWN, 1, RELEASE)]
    assert names(frames) == [*CONNECTED, "RRCConnectionRelease"]
    assert events([udp(b"mac-lte" + frame, 0xBEEF) for frame in frames], 149) == events(frames)
    assert events([over_udp(b"mac-lte" + frame, 9999) for frame in frames], 1) == events(frames)


def noise():
    rng = random.Random(1)
    return [
        srb(n % 2, 1 + n // 2, rng.randbytes(rng.choice((2, 3, 9))), rng.randbytes(4)) for n in range(1000)
    ]


def test_ciphered_noise_is_never_a_message():
    assert names(connected("eea2") + noise()) == CONNECTED + ["Ciphered"] * 1000
    assert names(noise()) == ["Ciphered"] * 1000
    assert names(connected("eea2")[:3] + noise()) == CONNECTED[:3] + ["Ciphered"] * 1000


def test_a_c_rnti_that_is_given_out_again_is_another_ue():
    found = events([*connected("eea0"), srb(DOWN, 1, RELEASE), response(70), *noise()[:20]])
    assert [event.message for event in found[7:]] == ["Ciphered"] * 20
    assert found[0].ue == found[5].ue != found[6].ue == found[7].ue


def test_a_ue_is_followed_through_a_handover():
    before = [*connected("eea0"), srb(DOWN, 1, handover(71)), response(71)]
    found = events([*before, srb(UP, 0, RECONFIGURATION_COMPLETE, rnti=71), srb(DOWN, 0, RELEASE, rnti=71)])
    assert [event.message for event in found[-2:]] == [
        "RRCConnectionReconfigurationComplete",
        "RRCConnectionRelease",
    ]
    assert len({event.ue for event in found}) == 1
    assert (
        names([*before, srb(UP, 0, b"noise", rnti=71), srb(DOWN, 0, RELEASE, rnti=71)])[-2:]
        == ["Ciphered"] * 2
    )


def test_repeats_and_failed_blocks_count_once():
    frames = connected("eea0")
    broken = framed(UP, b"\0" + REQUEST[::-1], tags=b"\7\0")
    assert names([frames[0], broken, *(frame for frame in frames[1:] for _ in range(2))]) == CONNECTED


def test_random_access_power_headroom_and_the_cell():
    system_information = framed(DOWN, sib1(257), rnti=0xFFFF, rnti_type=4)
    preamble = framed(UP, b"", rnti_type=0, tags=bytes([9, 39, 1]))
    lowest, highest = framed(UP, b"\x3a\x1f\x00"), framed(UP, b"\x3b\x1a\x00\x46\x3f", rnti=99)
    found = events([system_information, preamble, response(70), lowest, highest])
    assert (found[1].message, found[2].timing_advance, found[2].c_rnti) == ("RandomAccessPreamble", 1282, 70)
    assert [event.power_headroom_db for event in found[3:]] == [-23, 40]
    assert {(event.cell, event.ue) for event in found[1:]} == {("001-01-257", found[1].ue)}


def test_saved_state_is_bounded_and_holds_no_imsi(monkeypatch):
    monkeypatch.setattr(mac_lte, "MAX_UES", 10)
    half = framed(UP, b"\1" + am(0, b"\0" + SETUP_COMPLETE_WITH_IMSI, framing=1))
    saved = read(pcap([*map(response, range(100, 1100)), half], 147)).reader.save()
    assert len(saved) < 2000
    assert bytes.fromhex("1032547698") not in saved


def test_saved_state_keeps_the_cipher_and_half_a_downlink_message():
    sdu = b"\0" + RELEASE + MAC_I
    first = read(pcap([*connected("eea0"), framed(DOWN, b"\1" + am(1, sdu[:2], framing=1))], 147))
    reader = CAPTURE.reader(ReadOptions(), first.reader.save())
    (event,) = read(pcap([framed(DOWN, b"\1" + am(2, sdu[2:], framing=2))], 147), reader=reader).events
    assert (event.message, event.ue) == ("RRCConnectionRelease", first.events[0].ue)


def test_rlc_reassembles_in_any_order_and_across_the_wrap():
    # Lengths 1 and 2 in the first PDU; the last arrives as two overlapping segments with a length each.
    pdus = [
        bytes.fromhex("8ffe 801002") + b"abbcc",
        am(1023, b"cc", framing=3),
        bytes.fromhex("dc00 0000 0020") + b"ccd",
        bytes.fromhex("d400 8001 0010") + b"cdd",
    ]
    for order in permutations(pdus):
        bearer = Bearer()
        assert sorted(sdu for pdu in order * 2 for sdu in bearer.receive(pdu)) == [
            b"a",
            b"bb",
            b"c" * 6,
            b"dd",
        ]
        assert bearer.waiting() == 0


def test_rlc_loses_only_the_sdu_of_a_missed_pdu():
    bearer, found = Bearer(), []
    for count in range(3000):
        if count != 5:
            found += bearer.receive(am(count % 1024, count.to_bytes(2), framing=1 + count % 2))
    assert found == [n.to_bytes(2) + (n + 1).to_bytes(2) for n in range(0, 3000, 2) if n != 4]


def test_rlc_pieces_that_never_join_are_dropped_and_counted():
    frames = [framed(UP, b"\1" + pack(">HH", 0xD800, 2 * n) + b"x") for n in range(MAX_WAITING_PIECES + 1)]
    assert read(pcap(frames, 147)).reader.skipped() == {"RLC pieces of incomplete messages": len(frames)}


def gsmtap(kind, subtype, pdu, uplink=False):
    return over_udp(pack(">BBBxH6xB3x", 2, 4, kind, uplink << 14, subtype) + pdu, 4729)


def test_a_handset_log_counts_each_nas_message_once():
    def ciphered(plain):
        return bytes.fromhex("27 01020304 05") + bytes(octet ^ 0xA5 for octet in plain)

    complete, reject, status = bytes.fromhex("074a"), bytes.fromhex("074e0b"), bytes.fromhex("07606f")
    frames = [
        gsmtap(13, 5, sib1(257)),
        gsmtap(18, 0, complete, uplink=True),
        gsmtap(13, 3, transfer(UP, ciphered(complete))),
        gsmtap(13, 1, transfer(DOWN, ciphered(reject))),
        gsmtap(18, 1, ciphered(reject)),
        gsmtap(18, 0, reject + bytes(6)),
        gsmtap(13, 1, transfer(DOWN, status)),
        gsmtap(18, 0, status),
        gsmtap(13, 1, transfer(DOWN, ciphered(status))),
    ]
    found = events(frames, 1)
    assert [[nas.message for nas in event.nas] for event in found[1:]] == [
        ["TrackingAreaUpdateComplete"],
        ["ServiceReject"],
        ["EMMStatus"],
        ["Ciphered"],
    ]
    assert {(event.ue, event.cell) for event in found[1:]} == {("handset", "001-01-257")}
    assert read(pcap(frames), size=20).events == found
    assert all(earlier.ts_us < later.ts_us for earlier, later in pairwise(found))


def test_a_handset_has_no_cell_between_a_handover_and_the_next_sib1():
    frames = [(5, sib1(257)), (1, handover(71)), (3, RECONFIGURATION_COMPLETE), (5, sib1(258)), (1, RELEASE)]
    cells = [event.cell for event in events([gsmtap(13, *frame) for frame in frames], 1)]
    assert cells == ["001-01-257", "001-01-257", "", "001-01-258", "001-01-258"]


@pytest.mark.parametrize(
    ("link", "header"), [(148, b""), (252, pack(">HH16sI", 12, 16, b"nas-eps_plain", 0))]
)
def test_nas_without_rrc(link, header):
    found = events([header + SETUP_COMPLETE_WITH_IMSI[3:], header + bytes.fromhex("07440b")], link)
    assert [(event.direction, event.nas[0].message) for event in found] == [
        ("uplink", "AttachRequest"),
        ("downlink", "AttachReject"),
    ]


def test_damaged_frames_raise_nothing():
    rng = random.Random(7)
    mac = [*connected("eea0"), srb(DOWN, 1, handover(71)), srb(UP, 1, SETUP_COMPLETE_WITH_IMSI)]
    log = [
        gsmtap(13, 1, transfer(DOWN, b"\x27cipheredd")),
        gsmtap(18, 0, b"\7\x4e\x0b"),
        gsmtap(13, 5, sib1(1)),
    ]
    for link, frames in ((147, mac), (1, log), (148, [SETUP_COMPLETE_WITH_IMSI[3:]])):
        damaged = [bytearray(frame) for frame in frames * 1000]
        for frame in damaged:
            frame[-1 - rng.randrange(min(len(frame), 30))] = rng.randrange(256)
            del frame[rng.choice((len(frame), len(frame), rng.randrange(len(frame)))) :]
        result = read(pcap(damaged, link))
        assert result.events
        assert result.rejects
        CAPTURE.reader(ReadOptions(), result.reader.save())
