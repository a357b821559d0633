import gzip
import io
from struct import pack

import pytest

from connectors.capture import CAPTURE
from connectors.input_format import Opening, ReadOptions
from pipeline.errors import CellwatchError
from pipeline.records import Reject
from tests.connectors.capture.build import START_US, Link, Pipe, Section, data, pcap, pcapng, read, request

FRAMES = [Link().up(data(ue, request(ue))) for ue in range(1, 7)]
ALL = [1, 2, 3, 4, 5, 6]


def read_in_any_pieces(content):
    whole = read(content)
    for size in (1, 7, 100):
        assert read(content, size)[:2] == whole[:2]
    return whole


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("nano", [False, True])
def test_pcap(order, nano):
    content = pcap(FRAMES, order=order, nano=nano)
    assert CAPTURE.matches(content[:4])
    result = read_in_any_pieces(content)
    assert [event.ts_us for event in result.events] == [START_US + 1000 * index for index in range(6)]
    assert {event.source for event in result.events} == {"capture-20260301T100000.000000"}
    assert (result.rejects, result.reader.last_ts_us()) == ([], START_US + 5000)


def test_pcapng_sections_interfaces_and_clocks():
    little, big = Section("<"), Section(">")
    content = b"".join(
        [
            little.header(),
            little.interface(resolution=9),
            little.interface(link=101, resolution=0x8A, offset_s=100),
            little.packet(FRAMES[0], 5_000_001_999),
            little.block(5, bytes(20)),
            little.packet(FRAMES[1][14:], 1024 + 512, interface=1),
            little.simple_packet(FRAMES[2]),
            big.header(),
            big.interface(link=101, resolution=3, offset_s=-1),
            big.packet(FRAMES[3][14:], 2500),
            big.block(2, pack(">HH4I", 0, 0, 0, 3000, *[len(FRAMES[4]) - 14] * 2) + FRAMES[4][14:]),
        ]
    )
    result = read_in_any_pieces(content)
    assert [event.ts_us for event in result.events] == [
        5_000_001,
        101_500_000,
        101_500_000,
        1_500_000,
        2_000_000,
    ]
    assert (result.ues, result.rejects) == (ALL[:5], [])


def test_pcap_files_joined_with_cat():
    result = read_in_any_pieces(pcap(FRAMES[:3]) + pcap([frame[14:] for frame in FRAMES[3:]], 101, ">"))
    assert (result.ues, result.rejects) == (ALL, [])


@pytest.mark.parametrize("wire", [0, 20])
def test_a_captured_length_above_the_wire_length(wire):
    content = bytearray(pcap(FRAMES))
    content[36:40] = pack("<I", wire)
    assert read_in_any_pieces(bytes(content))[:2] == read(pcap(FRAMES))[:2]


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_a_file_cut_anywhere_gives_what_is_whole(container):
    start, content = len(container(FRAMES[:5])), container(FRAMES)
    for size in range(start + 1, len(content)):
        result = read(content[:size])
        cause = "the record is cut short; no whole packet follows"
        assert (result.ues, result.rejects) == (ALL[:5], [Reject("input", f"packet 6, byte {start}", cause)])
    for size in range(1, 24):
        assert len(read(content[:size]).rejects) == 1


@pytest.mark.parametrize(("container", "length_at"), [(pcap, 8), (pcapng, 4)])
@pytest.mark.parametrize("length", [0, 200, 70_000, 0xFFFFFFF0])
def test_reading_resumes_after_a_damaged_length(container, length_at, length):
    start, following = len(container(FRAMES[:2])), len(container(FRAMES[:3]))
    content = bytearray(container(FRAMES))
    content[start + length_at : start + length_at + 4] = pack("<I", length)
    result = read_in_any_pieces(bytes(content))
    assert result.ues == [1, 2, 4, 5, 6]
    assert [reject.place for reject in result.rejects] == [f"packet 3, byte {start}"]
    assert result.rejects[0].reason.endswith(f"reading resumes at byte {following}")


@pytest.mark.parametrize("container", [pcap, pcapng])
@pytest.mark.parametrize("filler", [b"\0", b"\xff", b"tcpdump: listening\n"])
def test_reading_resumes_after_foreign_bytes(container, filler):
    start, content = len(container(FRAMES[:2])), container(FRAMES)
    result = read_in_any_pieces(content[:start] + filler * 101 + content[start:])
    assert (result.ues, len(result.rejects)) == (ALL, 1)


def test_reading_resumes_although_the_last_time_was_wrong():
    start, content = len(pcap(FRAMES[:1])), pcap(FRAMES)
    result = read_in_any_pieces(content[:24] + bytes(4) + content[28:start] + b"\xff" * 9 + content[start:])
    assert (result.ues, len(result.rejects)) == (ALL, 1)


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_a_few_lost_bytes_cost_only_the_packets_around_them(container):
    content = container([Link().up(data(ue, request(ue))) for ue in range(1, 21)])
    for at in range(len(container(FRAMES[:2])), len(container(FRAMES[:3]))):
        for count in (1, 4, 8, 30):
            result = read(content[:at] + content[at + count :])
            assert result.ues[-15:] == list(range(6, 21)), (at, count)


def test_bad_blocks_are_rejected_one_by_one():
    section = Section()
    bad = section.packet(FRAMES[0], interface=3) + section.packet(FRAMES[1], ticks=1 << 63)
    result = read(pcapng([]) + bad + section.packet(FRAMES[2]))
    assert result.ues == [3]
    assert [reject.reason for reject in result.rejects] == [
        "interface 3 is not described",
        "the time is before 1970 or after 2099",
    ]


def test_a_stream_that_fails_keeps_what_was_read():
    stream = gzip.GzipFile(fileobj=io.BytesIO(gzip.compress(pcap(FRAMES))[:-8]))
    batches = list(CAPTURE.reader(ReadOptions(), None).read(stream, "input"))
    assert sum(len(batch.events) for batch in batches) == 6
    assert "cannot be read beyond this point" in batches[-1].rejects[0].reason


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_a_pipe_is_passed_on_as_it_comes(container):
    size = len(container(FRAMES[:1]))
    pipe = Pipe(container(FRAMES), size)
    batch = next(CAPTURE.reader(ReadOptions(source="tap", pool="east"), None).read(pipe, "-"))
    assert [(event.source, event.pool) for event in batch.events] == [("tap", "east")]
    assert pipe.content.tell() == size


def test_the_opening_of_the_next_file_shares_a_mark():
    marks = read(pcap(FRAMES[:3])).reader.marks()
    assert marks == {"sctp:36412:36412:5a3c91e7"}
    assert CAPTURE.opening(io.BytesIO(pcap(FRAMES[3:], first=3))) == Opening(START_US + 3000, marks)
    assert CAPTURE.opening(io.BytesIO(pcap([bytes(60)] * 2000 + FRAMES))) == Opening(START_US, marks)
    assert CAPTURE.opening(io.BytesIO(pcap([]))) is None


def test_two_recordings_do_not_share_the_zero_tag_of_their_inits():
    first, second = (
        read(pcap(link.handshake())).reader.marks() for link in (Link(), Link(up_tag=8, down_tag=9))
    )
    assert len(first) == 2
    assert not first & second


def test_damaged_saved_state_is_a_clear_error():
    with pytest.raises(CellwatchError, match="saved state"):
        CAPTURE.reader(ReadOptions(), b"\xc1")
