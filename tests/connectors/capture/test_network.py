from itertools import permutations
from struct import pack

import pytest

from tests.connectors.capture.build import (
    Link,
    data,
    downlink,
    ethernet,
    initial,
    ipv4,
    ipv6,
    pcap,
    read,
    request,
    x2_setup,
)

SCTP = Link().sctp(data(1, initial(5)))
IP = ipv4("10.0.0.1", "10.0.0.2", SCTP)
ENDS = {20: bytes([10, 0, 0, 1]), 21: bytes([10, 0, 0, 2]), 25: pack(">I", 36412), 26: pack(">I", 36412)}


def outer(payload, protocol, **more):
    return ethernet(ipv4("10.0.0.1", "10.0.0.2", payload, protocol, **more))


def udp(port, payload):
    return outer(pack(">4H", 50000, port, 8 + len(payload), 0) + payload, 17)


def exported(dissector, payload, tags=None):
    pairs = {12: dissector + bytes(-len(dissector) % 4), **(tags or {}), 0: b""}
    return b"".join(pack(">HH", tag, len(value)) + value for tag, value in pairs.items()) + payload


CARRIERS = {
    "ethernet with a trailer": (1, ethernet(IP) + b"\xde\xad\xbe\xef" * 5),
    "one vlan": (1, ethernet(IP, "8100 0064 0800")),
    "two vlans": (1, ethernet(IP, "88a8 0064 8100 0065 0800")),
    "mpls": (1, ethernet(IP, "8847 00001040 00002140")),
    "cooked": (113, bytes(14) + b"\x08\0" + IP),
    "cooked with a vlan": (113, bytes(14) + bytes.fromhex("8100 0064 0800") + IP),
    "cooked v2": (276, b"\x08\0" + bytes(18) + IP),
    "null": (0, b"\2\0\0\0" + IP),
    "loopback": (108, b"\0\0\0\2" + IP),
    "raw": (101, IP),
    "raw ipv4": (228, IP),
    "ip options": (1, outer(SCTP, 132, options=b"\1\1\1\0")),
    "offloaded length": (1, ethernet(IP[:2] + bytes(2) + IP[4:])),
    "vxlan": (1, udp(4789, bytes(8) + ethernet(IP))),
    "gre": (1, outer(bytes.fromhex("2000 0800 00000001") + IP, 47)),
    "erspan ii": (1, outer(bytes.fromhex("1000 88be") + bytes(12) + ethernet(IP), 47)),
    "erspan iii": (1, outer(bytes.fromhex("1000 22eb") + bytes(16) + ethernet(IP), 47)),
    "ip in ip": (1, outer(IP, 4)),
    "sctp over udp": (1, udp(9899, SCTP)),
    "exported ip": (252, exported(b"ip", IP)),
    "exported sctp": (252, exported(b"sctp", SCTP, ENDS)),
    "exported s1ap": (252, exported(b"s1ap", initial(5), ENDS)),
}


@pytest.mark.parametrize("name", CARRIERS)
def test_carriers(name):
    link, frame = CARRIERS[name]
    result = read(pcap([frame], link))
    (event,) = result.events
    assert (event.enb_ue_id, event.cell, event.direction, event.mme) == (
        5,
        "001-01-257",
        "uplink",
        "10.0.0.2",
    )
    assert (event.link, result.rejects) == ("10.0.0.1:36412-10.0.0.2:36412#1", [])


def test_ipv6_with_extension_headers():
    headers = bytes([60, 0]) + bytes(6) + bytes([51, 1]) + bytes(14) + bytes([132, 1]) + bytes(10)
    (event,) = read(pcap([ethernet(ipv6(headers + SCTP, 0), "86dd")])).events
    assert (event.link, event.mme) == ("[2001:db8::1]:36412-[2001:db8::2]:36412#1", "2001:db8::2")


@pytest.mark.parametrize("version", [4, 6])
def test_ip_fragments_in_any_order_and_twice(version):
    def fragment(start, end):
        more = end < len(SCTP)
        if version == 4:
            return outer(SCTP[start:end], 132, fragment=more << 13 | start // 8)
        return ethernet(ipv6(pack(">BxHI", 132, start | more, 7) + SCTP[start:end], 44), "86dd")

    for order in permutations([fragment(0, 24), fragment(24, 48), fragment(48, len(SCTP))]):
        assert read(pcap([order[0], *order, *order])).ues == [5]
        assert read(pcap(order[:2])).reader.skipped() == {"IP fragments of incomplete packets": 2}
        assert read(pcap(order, step_us=31_000_000)).ues == []


def test_a_packet_quoted_by_icmp_is_no_message():
    frames = [outer(b"\3\2" + bytes(6) + IP, 1), ethernet(ipv6(b"\1\4" + bytes(6) + ipv6(SCTP), 58), "86dd")]
    result = read(pcap(frames))
    assert (result.events, result.reader.skipped()) == ([], {"ICMP packets": 2})


def test_bare_s1ap_takes_its_direction_from_the_message():
    events = read(pcap([initial(1), downlink(1), request(1), request(1)], 150)).events
    assert [event.direction for event in events] == ["uplink", "downlink", "uplink", "uplink"]
    assert {(event.link, event.mme) for event in events} == {("s1ap", "mme")}
    assert len({event.id for event in events}) == 4


def test_exported_x2ap():
    (event,) = read(pcap([exported(b"x2ap", x2_setup(7), ENDS)], 252)).events
    assert (event.enb, event.sender, event.receiver) == ("001-01-7", "10.0.0.1", "10.0.0.2")


@pytest.mark.parametrize(
    ("link", "frame", "name"),
    [
        (149, b"anything", "frames without a MAC-LTE context"),
        (1, udp(9999, b"mac-lte\1"), "frames without a MAC-LTE context"),
        (1, udp(4729, b""), "GSMTAP packets other than RRC and LTE NAS"),
        (1, udp(2123, b"\x32\x01"), "GTPv1-C packets"),
        (1, udp(2152, bytes(8) + IP), "GTP-U packets without an IP packet"),
        (1, outer(pack(">HH", 80, 40000) + bytes(16), 6), "other TCP packets"),
        (1, outer(bytes(40), 50), "IPsec (encrypted) packets"),
        (1, Link().up(data(1, initial(1), ppid=60)), "NGAP (5G) messages"),
        (252, exported(b"lte-rrc.ul.dcch.nb", b"x"), "LTE RRC messages of other channels"),
        (105, b"anything", "packets of link type 105"),
        (1, ethernet(IP)[:30], "packets cut off in their headers"),
    ],
)
def test_what_is_not_decoded_is_counted(link, frame, name):
    result = read(pcap([frame], link))
    assert (result.events, result.rejects, result.reader.skipped()) == ([], [], {name: 1})


def test_tunnels_do_not_nest_without_limit():
    packet = IP
    for _ in range(2000):
        packet = ipv4("10.0.0.1", "10.0.0.2", packet, 4)
    assert read(pcap([packet], 101)).reader.skipped() == {"packets nested too deeply": 1}
