"""Each header is built by hand, and tshark must find the same message in it."""

import json
import subprocess
from struct import pack
from zlib import crc32

import pytest

from connectors.capture.tshark_packets import LINKS
from tests import needs
from tests.connectors.capture.build import START_US, Link, Section, data, ethernet, initial, ipv4, pcap, read

FRAME = Link().up(data(1, initial(7)))
IP = FRAME[14:]
HP_ERM = bytes.fromhex("00000000 00000000 00100000")
H = bytes.fromhex


def outer(protocol, payload, fragment=0):
    return ethernet(ipv4("192.0.2.1", "192.0.2.2", payload, protocol, fragment))


def datagram(port, payload, source=50000):
    return pack(">4H", source, port, 8 + len(payload), 0) + payload


def udp(port, payload, source=50000):
    return 1, outer(17, datagram(port, payload, source))


def nflog(order):
    prefix = pack(order + "HH", 7, 10) + b"s1\0\0"
    return 239, H("02000000") + prefix + pack(order + "HH", 4 + len(IP), 9) + IP


WRAPPED = {
    "NFLOG": nflog("<"),
    "pflog": (117, H("3d02") + bytes(62) + IP),
    "enc": (109, pack("<I", 2) + bytes(8) + IP),
    "ipnet": (226, pack(">BBHI16x", 1, 2, 0, len(IP)) + IP),
    "PKTAP": (258, pack("<III", 108, 1, 1) + bytes(96) + FRAME),
    "PPI": (192, pack("<BBHI", 0, 0, 8, 1) + FRAME),
    "Juniper": (178, b"MGC\x80" + H("0003 03010e") + FRAME),
    "Juniper without link header": (178, b"MGC\x02" + pack("<I", 2) + IP),
    "netANALYZER": (240, H("00040000") + FRAME + bytes(4)),
    "preamble": (274, H("55555555555555d5") + FRAME + pack("<I", crc32(FRAME))),
    "PPP": (9, H("ff030021") + IP),
    "Cisco HDLC": (104, H("0f000800") + IP),
    "TZSP link": (128, H("01000001 01") + FRAME),
    "TZSP with tags": udp(37008, H("01000001 00 0a0101 28040000000101") + FRAME),
    "HP ERM": udp(7932, HP_ERM + FRAME),
    "Juniper packet mirror": udp(30030, bytes(8) + IP),
    "VXLAN from the port of GTP-C": udp(4789, H("08000000 00000100") + FRAME, source=2123),
    "VXLAN of Linux": udp(8472, H("08000000 00000100") + FRAME),
    "VXLAN-GPE": udp(4790, H("0c000001 00000100") + IP),
    "Geneve with an option": udp(6081, H("02006558 00000100 01080101 00000000") + FRAME),
    "Geneve of IP": udp(6081, H("00000800 00000100") + IP),
    "MPLS in UDP": udp(6635, H("00100140") + IP),
    "MPLS in IP": (1, outer(137, H("00100140") + IP)),
    "pseudowire": (1, ethernet(H("00101140 00000000") + FRAME, "8847")),
    "EtherIP": (1, outer(97, H("3000") + FRAME)),
    "ERSPAN I": (1, outer(47, H("000088be") + FRAME)),
    "ERSPAN II": (1, outer(47, H("100088be 00000001 10000001 00000000") + FRAME)),
    "ERSPAN III": (1, outer(47, H("100022eb 00000001 20000001 00000000 00000000") + FRAME)),
    "PPPoE": (1, ethernet(H("11000001") + pack(">HH", len(IP) + 2, 0x21) + IP, "8864")),
    "backbone bridging": (1, ethernet(H("00000001") + FRAME, "88e7")),
    "NSH": (1, ethernet(H("0fc20203 00000101") + FRAME, "894f")),
    "VN-Tag": (1, ethernet(IP, "8926 00000000 0800")),
    "E-Tag": (1, ethernet(IP, "893f 000000000000 0800")),
    "Cisco MetaData": (1, ethernet(IP, "8909 010100010002 0800")),
    "Arista time stamp": (1, ethernet(IP, "d28b 0001 0010 0000000100000002 0800")),
}
#: tshark reads these only from a pcap file of their own.
OWN_FILE = {
    "big-endian NFLOG": pcap([nflog(">")[1]], 239, ">"),
    "PKTAP as macOS numbers it": pcap([WRAPPED["PKTAP"][1]], 149),
    "ERF": pcap(
        [
            pack("<Q", START_US // 10**6 << 32)
            + pack(">BBHHH2x", 2, 4, 18 + len(FRAME), 0, len(FRAME))
            + FRAME
        ],
        197,
    ),
}


def shown(path, content):
    """The link type in Wireshark's numbers and the UE id, for each packet."""
    path.write_bytes(content)
    command = [needs.program("tshark"), "-n", "-r", path, "-o", "sctp.tsn_analysis:FALSE", "-T", "json"]
    command += ["-d", "udp.port==7932,hp_erm", "-d", "udp.port==8472,vxlan", "-d", "mpls.label==257,pwethcw"]
    command += ["-e", "frame.encap_type", "-e", "s1ap.ENB_UE_S1AP_ID"]
    packets = [each["_source"]["layers"] for each in json.loads(subprocess.check_output(command))]
    return [(int(each["frame.encap_type"][0]), each.get("s1ap.ENB_UE_S1AP_ID")) for each in packets]


def interfaces(frames):
    section = Section()
    blocks = (
        section.interface(link) + section.packet(frame, interface=n) for n, (link, frame) in enumerate(frames)
    )
    return section.header() + b"".join(blocks)


def test_tshark_finds_the_message_in_each(tmp_path):
    found = dict(zip(WRAPPED, shown(tmp_path / "all", interfaces(WRAPPED.values())), strict=True))
    assert [name for name, (_, ue) in found.items() if ue != ["7"]] == []
    for name in ("big-endian NFLOG", "ERF"):
        assert shown(tmp_path / "one", OWN_FILE[name])[0][1] == ["7"], name


def test_wiresharks_numbers_for_link_types(tmp_path):
    # An ERF record needs a file of its own.
    links = {kind: link for kind, link in LINKS.items() if link != 197}
    found = shown(tmp_path / "all", interfaces((link, bytes(200)) for link in links.values()))
    assert {kind: link for (kind, _), link in zip(found, links.values(), strict=True)} == links
    assert LINKS[shown(tmp_path / "erf", OWN_FILE["ERF"])[0][0]] == 197


@pytest.mark.parametrize("name", [*WRAPPED, *OWN_FILE])
def test_a_wrapped_frame_gives_the_events_of_the_bare_one(name):
    found = read(OWN_FILE.get(name) or pcap([WRAPPED[name][1]], WRAPPED[name][0]))
    assert (found.events, found.rejects) == (read(pcap([FRAME])).events, [])
    assert found.ues == [7]


def test_a_header_cut_anywhere_gives_no_event():
    for link, frame in WRAPPED.values():
        cut = [frame[:size] for size in range(1, frame.index(IP) + 60)]
        assert read(pcap(cut, link)).events == []


@pytest.mark.parametrize(("port", "header"), [(37008, H("0100000101")), (7932, HP_ERM)])
def test_a_mirrored_frame_that_outgrew_the_mtu_is_joined(port, header):
    whole = datagram(port, header + FRAME)
    first, last = outer(17, whole[:80], 0x2000), outer(17, whole[80:], 80 // 8)
    assert read(pcap([first, last])).ues == [7]
    assert read(pcap([first])).reader.skipped() == {"IP fragments of incomplete packets": 1}


def test_other_udp_is_not_taken_for_a_mirror():
    found = read(pcap([udp(7932, HP_ERM + FRAME + bytes(100))[1], udp(37008, bytes(60))[1]]))
    assert (found.events, found.reader.skipped()) == ([], {"other UDP packets": 2})


def test_headers_within_headers_have_a_limit():
    found = read(pcap([pack("<BBHI", 0, 0, 0, 192) + FRAME], 192))
    assert found.reader.skipped() == {"packets nested too deeply": 1}
