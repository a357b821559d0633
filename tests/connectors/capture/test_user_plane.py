"""GTP-U: the sample captures against tshark, and packets built by hand."""

import subprocess
from collections import Counter
from struct import pack

import msgspec
import pytest

from pipeline.events import Traffic
from tests import needs
from tests.connectors.capture.build import START_US, Section, ethernet, ipv4, ipv6, read, udp
from tests.connectors.capture.samples import decoded, samples, tshark

ENB, SGW, PGW, UE, SERVER = "10.0.1.1", "10.0.0.9", "10.0.0.8", "100.64.0.1", "192.0.2.77"
SYN, RST, ACK = 2, 4, 16


def summaries(events):
    return [event for event in events if isinstance(event, Traffic)]


@pytest.mark.parametrize("name", ["open5gs-srsenb-attach-userplane.pcapng", "ntnu-x2-handover.pcapng"])
def test_bytes_and_handshakes_of_each_tunnel_agree_with_tshark(name):
    expected, found = Counter(), Counter()
    for addresses, teid, sizes, longer in tshark(
        name, "gtp.message == 255", "ip.dst", "gtp.teid", "ip.len", "ipv6.plen"
    ):
        size = int(longer) + 40 if longer else int(sizes.split(",")[1])
        expected[f"{addresses.split(',')[0]}/{int(teid, 16)}"] += size
    for summary in summaries(decoded(name).events):
        found[summary.tunnel] += summary.ip_bytes
    assert +found == expected


def test_tcp_setup_times_agree_with_tshark(tmp_path):
    name, s1u = "open5gs-srsenb-attach-userplane.pcapng", tmp_path / "s1u.pcapng"
    command = [
        needs.program("tshark"),
        "-r",
        samples()[name],
        "-Y",
        "gtp and ip.addr == 127.0.1.1",
        "-w",
        s1u,
    ]
    subprocess.run(command, capture_output=True, check=True)
    # The UE's first ACK in each connection, with the time since its SYN.
    acknowledgements = tshark(
        s1u,
        "ip.src == 127.0.1.1 and tcp.flags.syn == 0 and tcp.analysis.initial_rtt",
        "tcp.stream",
        "tcp.time_relative",
    )
    expected = dict(reversed(acknowledgements))
    ours = summaries(read(s1u.read_bytes()).events)
    found = sorted(setup.duration_ms for summary in ours for setup in summary.tcp_setups)
    assert len(found) == 31
    assert found == pytest.approx(sorted(1000 * float(time) for time in expected.values()), abs=0.002)


def test_both_hops_of_a_gateway_that_loses_nothing():
    hops = summaries(decoded("open5gs-srsenb-attach-userplane.pcapng").events)
    assert sum(each.hop_received for each in hops) == sum(each.hop_expected for each in hops) > 900


def tunnel(inner, sender=ENB, receiver=SGW, teid=1, kind=255, extension=b""):
    flags = 0x34 if extension else 0x30
    gtp = pack(">BBHI", flags, kind, len(extension + inner), teid) + extension + inner
    return ethernet(udp(sender, receiver, 2152, gtp))


def up(flags, sequence, acknowledged=0, size=0, port=50000):
    header = pack(">HHIIBB6x", port, 443, sequence, acknowledged, 0x50, flags)
    return tunnel(ipv4(UE, SERVER, header + b"secret".ljust(size)[:size], 6))


def down(flags, sequence, acknowledged=0, size=0, port=50000):
    header = pack(">HHIIBB6x", 443, port, sequence, acknowledged, 0x50, flags)
    return tunnel(ipv4(SERVER, UE, header + b"secret".ljust(size)[:size], 6), SGW, ENB, 2)


def rtp(number, timestamp):
    return ipv4(
        UE,
        SERVER,
        pack(">4HBBHII", 40000, 40002, 52, 0, 0x80, 104, number & 0xFFFF, timestamp, 9) + bytes(32),
        17,
    )


def capture(*timed):
    """Each is milliseconds and a frame."""
    section = Section()
    packets = (section.packet(frame, START_US + round(ms * 1000)) for ms, frame in timed)
    return read(section.header() + section.interface() + b"".join(packets))


def total(result, field, start=0):
    return sum((getattr(summary, field) for summary in result.events), start)


def test_handshakes_succeed_are_refused_or_time_out():
    result = capture(
        *(
            (0, up(SYN, 100)),
            (1000, up(SYN, 100)),
            (1010, down(SYN | ACK, 500, 101)),
            (1040, up(ACK, 101, 501)),
        ),
        *((2000, up(SYN, 7, port=50001)), (2015, down(RST | ACK, 0, 8, port=50001))),
        (3000, up(SYN, 9, port=50002)),
        (14_500, up(SYN, 9, port=50003)),
    )
    setups = total(result, "tcp_setups", ())
    assert [(each.started_us - START_US, each.outcome, each.duration_ms) for each in setups] == [
        (0, "success", 1040),
        (2_000_000, "refused", 15),
        (3_000_000, "timeout", None),
    ]
    assert [event.ts_us for event in result.events] == sorted(event.ts_us for event in result.events)


def test_payload_counts_once_and_a_repeated_segment_gives_no_round_trip():
    result = capture(
        *((0, down(ACK, 0, size=1000)), (30, up(ACK, 0, 1000))),
        *((100, down(ACK, 1000, size=500)), (400, down(ACK, 1000, size=500)), (420, up(ACK, 0, 1500))),
        *((500, down(ACK, 1700, size=100)), (800, down(ACK, 1500, size=200))),
    )
    assert total(result, "round_trips_ms", ()) == (30,)
    assert total(result, "application_bytes") == 1800
    assert total(result, "ip_bytes") == 2300 + 7 * 40


def test_rtp_loss_and_jitter():
    # 20 ms of 16 kHz in each packet, and every other one 4 ms late: each transit differs by 4 ms.
    sent = [(20 * n + 4 * (n % 2), tunnel(rtp(65_500 + n, 320 * n))) for n in range(300) if n not in (70, 71)]
    result = capture(*sent)
    assert (total(result, "rtp_expected"), total(result, "rtp_received")) == (300, 298)
    assert total(result, "jitter_ms", ())[-1] == pytest.approx(4, abs=0.001)


def test_hop_delay_and_loss_between_s1_and_s5():
    packets = [rtp(n, 0) for n in range(10)]
    before = [(20 * n, tunnel(packet)) for n, packet in enumerate(packets)]
    after = [(20 * n + 3, tunnel(packet, SGW, PGW, 5)) for n, packet in enumerate(packets) if n not in (4, 9)]
    hop = [each for each in capture(*sorted(before + after)).events if each.hop_from]
    # The last is not known to be lost, since nothing came after it.
    assert [(e.tunnel, e.hop_from, e.hop_expected, e.hop_received, e.hop_delay_us) for e in hop] == [
        (f"{PGW}/5", f"{SGW}/1", 9, 8, 8 * 3000)
    ]


def test_a_packet_that_two_taps_see_on_one_link_is_traffic_once():
    result = capture(*((20 * n + copy, tunnel(rtp(n, 0))) for n in range(5) for copy in (0, 2)))
    assert [total(result, field) for field in ("packets", "hop_received", "hop_delay_us")] == [5, 5, 10_000]


def test_extension_headers_ipv6_and_end_markers():
    pdcp_number = bytes.fromhex("0000 00 c0 01 1234 00")
    result = capture((0, tunnel(ipv6(bytes(108), 17), extension=pdcp_number)), (5, tunnel(b"", kind=254)))
    assert (total(result, "ip_bytes"), total(result, "application_bytes")) == (148, 100)
    assert [each.end_marker_us for each in result.events if each.end_marker_us] == [START_US + 5000]


def test_neither_payload_nor_a_users_address_leaves_the_probe():
    result = capture((0, up(SYN, 1)), (9, down(ACK, 0, size=50)), (12, tunnel(rtp(1, 0))))
    leaving = msgspec.msgpack.encode(result.events) + result.reader.save()
    for secret in (b"secret", UE.encode(), SERVER.encode(), bytes([100, 64, 0, 1]), bytes([192, 0, 2, 77])):
        assert secret not in leaving
