"""GTPv2-C and Diameter in the sample captures, against tshark; and Diameter however TCP cuts it."""

import random
import re
from functools import cache
from itertools import pairwise
from struct import pack

import pytest

from connectors.protocols import gtpv2
from tests.connectors.capture.build import Link, data, ethernet, ipv4, pcap, read, udp
from tests.connectors.capture.samples import decoded, microseconds, samples, tshark

IMSI = "001010123456789"


def of_protocol(name, protocol):
    return [event for event in decoded(name).events if getattr(event, "protocol", "") == protocol]


GTPV2_FIELDS = (
    *("frame.time_epoch", "gtpv2.seq", "gtpv2.teid", "gtpv2.cause", "e212.imsi", "gtpv2.apn", "gtpv2.mei"),
    "gtpv2.bearer_qos_label_qci",
)
S6A_FIELDS = tuple(
    f"diameter.{name}"
    for name in ("User-Name", "Result-Code", "Experimental-Result-Code", "hopbyhopid", "RAND")
)


@cache
def by_tshark(name):
    """The rows of GTPv2-C and those of S6a. One run gives both, because tshark is slow to start."""
    shown = "(gtpv2 and not icmp) or diameter.applicationId == 16777251"
    found = {"gtpv2": [], "diameter": []}
    for info, *values in tshark(name, shown, "_ws.col.Info", *GTPV2_FIELDS, *S6A_FIELDS):
        gtp, s6a = values[: len(GTPV2_FIELDS)], values[len(GTPV2_FIELDS) :]
        if any(s6a):
            found["diameter"].append((info, *s6a))
        else:
            found["gtpv2"].append((info, *gtp))
    return found


def test_gtpv2_agrees_with_tshark():
    checked = 0
    for name in samples():
        rows = by_tshark(name)["gtpv2"]
        for event, (info, epoch, sequence, teid, causes, imsi, apn, mei, qci) in zip(
            of_protocol(name, "gtpv2"), rows, strict=True
        ):
            assert (event.ts_us, event.message) == (microseconds(epoch), info.replace(" ", ""))
            assert (event.exchange.sequence & 0xFFFFFF, event.exchange.teid) == (
                int(sequence, 16),
                int(teid, 16),
            )
            assert event.cause == (causes and f"gtpv2:{causes.split(',')[0]}")
            assert (event.imsi, event.imei) == (imsi, mei)
            assert event.exchange.apn == re.sub(r"\.mnc.*", "", apn)
            assert ",".join(str(erab.qci) for erab in event.erabs if erab.qci) == qci
            checked += 1
    assert checked > 300


def test_gtpv2_names_are_tsharks(tmp_path):
    path = tmp_path / "every.pcap"
    path.write_bytes(pcap([gtp_c(pack(">BBH8x", 0x48, code, 8)) for code in gtpv2.NAMES]))
    theirs = [
        info.replace(" ", "").replace("Acknowledgement", "Acknowledge")
        for (info,) in tshark(path, "gtpv2", "_ws.col.Info")
    ]
    assert list(gtpv2.NAMES.values()) == theirs


def gtp_c(message):
    return ethernet(udp("10.0.0.1", "10.0.0.2", 2123, message))


def test_s6a_agrees_with_tshark():
    checked = 0
    for name in samples():
        rows = by_tshark(name)["diameter"]
        for event, (info, imsi, result, experimental, hop, rands) in zip(
            of_protocol(name, "diameter"), rows, strict=True
        ):
            assert event.message in re.sub(r"[- ]", "", info)
            assert event.imsi == imsi
            assert event.cause.removeprefix("diameter:") == (experimental or result)
            assert event.exchange.sequence & 0xFFFFFFFF == int(hop, 16)
            assert [f"{each:014x}" for each in event.exchange.challenges] == [
                r[:14] for r in rands.split(",") if r
            ]
            checked += 1
    assert checked > 300


def request(number, padding=0):
    avps = pack(">II", 1, 23) + IMSI.encode() + b"\0" + pack(">II", 9999, 8 + padding) + bytes(padding)
    return pack(">5I", 1 << 24 | 20 + len(avps), 0x80 << 24 | 316, 16777251, number, 0) + avps


def segment(sequence, payload, port=3868):
    header = pack(">HHIIBB6x", 40000, port, sequence & 0xFFFFFFFF, 0, 0x50, 0x18)
    return ethernet(ipv4("10.0.0.1", "10.0.0.2", header + payload, 6))


def numbers(result):
    assert result.rejects == []
    return [event.exchange.sequence & 0xFFFFFFFF for event in result.events]


@pytest.mark.parametrize("seed", range(20))
def test_each_message_of_a_tcp_stream_comes_once(seed):
    rng, first = random.Random(seed), 2**32 - 300
    stream = b"".join(request(number, 4 * rng.randrange(100)) for number in range(12))
    cuts = [0, *sorted(rng.sample(range(1, len(stream)), 15)), len(stream)]
    frames = [segment(first + start, stream[start:end]) for start, end in pairwise(cuts)]
    at = rng.randrange(1, len(frames) - 1)
    frames[at : at + 2] = frames[at + 1], frames[at]
    frames += [rng.choice(frames), segment(first, stream)]
    assert sorted(numbers(read(pcap(frames)))) == list(range(12))


def test_a_lost_segment_costs_only_its_own_messages():
    one, two = request(1, 400), request(2)
    assert numbers(read(pcap([segment(0, one[:100]), segment(200, one[200:]), segment(len(one), two)]))) == [
        2
    ]


def test_s6a_is_known_by_its_content_on_any_port_and_joined_from_sctp_fragments():
    message = request(7, 400)
    chunks = data(1, message[:200], flags=2, ppid=0), data(2, message[200:], flags=1, ppid=0)
    link = Link(enb_port=5000, mme_port=5001)
    assert numbers(read(pcap([segment(0, request(6), port=3870), *map(link.up, chunks)]))) == [6, 7]


@pytest.mark.parametrize("ppid", [0, 46])
def test_half_a_message_is_not_saved_with_its_imsi(ppid):
    half = request(1, 800)[:400]
    chunk = Link(enb_port=5000, mme_port=5001).up(data(1, half, flags=2, ppid=ppid))
    assert IMSI.encode() not in read(pcap([segment(0, half), chunk])).reader.save()


def test_a_gtp_message_that_is_cut_short_is_a_reject_and_a_second_copy_is_none():
    whole = bytes.fromhex("48 21 000e 00000001 00000500 02 0002 00 4900")
    result = read(pcap([gtp_c(whole), gtp_c(whole), gtp_c(whole[:-3])]))
    assert [(event.message, event.cause) for event in result.events] == [
        ("CreateSessionResponse", "gtpv2:73")
    ]
    assert [(reject.place[:8], reject.reason[:36]) for reject in result.rejects] == [
        ("packet 3", "GTPv2-C CreateSessionResponse does n")
    ]
