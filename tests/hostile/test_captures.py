"""Captures that once ended a run, or took time or memory out of proportion."""

from struct import pack

from connectors.text.packing import zstd
from tests.connectors.capture import build
from tests.fuzz.captures import ACK, DIAMETER, GSMTAP, LINK, SYN, tcp, tunnelled, udp
from tests.hostile.capped import capped
from tests.hostile.test_limits import GOOD, padding


def test_a_umts_cell_update_with_a_failure_cause():
    packet = pack(">BBB9xB3x", 2, 4, 12, 3) + bytes.fromhex("11c0b20cc4808061009140a221411100")
    [event] = build.read(build.pcap([build.ethernet(udp(GSMTAP, packet))])).events
    assert (event.message, event.cause) == ("CellUpdate", "rrc:configurationUnsupported")


def test_a_message_in_too_many_pieces_is_not_joined_in_part():
    flags = [2, *[0] * 300, 1]
    frames = [LINK.up(build.data(tsn, b"abcd", flags=flag)) for tsn, flag in enumerate(flags, 1)]
    result = build.read(build.pcap([*frames[:150], *frames[151:], frames[150]]))
    assert (result.rejects, result.reader.skipped()) == ([], {"SCTP fragments of incomplete messages": 302})


def test_a_syn_flood_is_told_in_parts():
    flood = build.pcap((tunnelled(tcp((port, 80), 0, SYN)) for port in range(5000)), step_us=10)
    events = build.read(flood + build.pcap([tunnelled(tcp((1, 1), 0, ACK))], first=20_000)[24:]).events
    assert [len(event.tcp_setups) for event in events if event.tcp_setups] == [2000, 2000, 1000]


def test_diameter_messages_that_never_end(tmp_path):
    header = pack(">5I", 1 << 24 | 1 << 18, 318, 16777251, 1, 1)
    with (tmp_path / "input").open("wb") as file:
        file.write(padding(1 << 30) + zstd.compress(build.pcap([GOOD])))
        for port in range(4000):
            segments = (tcp((DIAMETER, port), n * 60_000, ACK, header + bytes(59_980)) for n in range(4))
            file.write(zstd.compress(build.pcap(map(build.ethernet, segments))[24:]))
    assert capped(tmp_path / "input").events == 1
