import bz2
import gzip
import io
import lzma
import os
import pickle
import sys
import zipfile
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from connectors.input_format import Opening, ReadOptions
from connectors.inputs.files import find_inputs, read_input
from connectors.text.packing import zstd
from pipeline.errors import UsageError
from tests.connectors.inputs.heartbeats import beats
from tests.needs import shared


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def read(source):
    batches = list(read_input(source, source.format.reader(ReadOptions(), None)))
    times = [event.ts_us for batch in batches for event in batch.events]
    return times, [reject for batch in batches for reject in batch.rejects]


@pytest.fixture
def find(tmp_path):
    def find(data):
        (tmp_path / "file.txt").write_bytes(data)
        return find_inputs([str(tmp_path / "file.txt")])

    return find


PACKERS = {
    "plain": lambda data: data,
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zstd": zstd.compress,
    "joined gzip": lambda data: gzip.compress(data[:99]) + gzip.compress(data[99:]) + bytes(512),
    "joined zstd": lambda data: zstd.compress(data[:99]) + zstd.compress(data[99:]),
    "zip": lambda data: zipped({"a": data}),
    "stored zip": lambda data: zipped({".hidden": b"x", "a": data}, zipfile.ZIP_STORED),
    "nested": lambda data: gzip.compress(zipped({"a.zip": zipped({"b.gz": gzip.compress(data)})})),
}


@pytest.mark.parametrize("packer", PACKERS)
def test_packing_is_found_by_content(find, packer):
    times = list(range(7, 25_000))
    packed = PACKERS[packer](beats(times))
    (source,), rejects = find(packed)
    source = pickle.loads(pickle.dumps(source))
    assert (rejects, source.format.name, source.opening) == ([], "events", Opening(7, frozenset("a")))
    assert (source.size, source.position(), source.is_pipe) == (len(packed), 0, False)
    for _ in range(2):
        assert read(source) == (times, [])
    assert source.position() == len(packed)


def test_a_packed_capture_is_a_capture(find):
    data = shared("captures/magma-32ue-attach-detach.pcapng").read_bytes()
    (source,), _ = find(gzip.compress(data))
    with source.open() as stream:
        assert stream.read() == data
    assert pickle.loads(pickle.dumps(source)).format.name == "capture"


def test_each_member_of_an_archive_is_an_input(find):
    inputs, (reject,) = find(zipped({"d/": b"", "d/p10": beats([10]), "d/p2": beats([2]), "notes": b"hello"}))
    assert [source.name.partition("file.txt")[2] for source in inputs] == ["/d/p2", "/d/p10"]
    assert [read(source) for source in inputs] == [([2], []), ([10], [])]
    assert reject.input.endswith("file.txt/notes")


@pytest.mark.parametrize(("ending", "reason"), [(b"", "cut short"), (b"\x07garbage", "corrupt")])
def test_a_damaged_gzip_gives_all_that_is_whole(find, ending, reason):
    packer, whole = zlib.compressobj(wbits=31), beats(range(1000))
    (source,), _ = find(packer.compress(whole) + packer.flush(zlib.Z_FULL_FLUSH) + ending)
    times, (reject,) = read(source)
    assert times == list(range(1000))
    assert (reject.place, reject.reason) == (f"byte {len(whole)}", f"the gzip data is {reason}")


def test_a_wrong_checksum_is_reported(find):
    data = beats([1, 2])
    wrong_gzip = gzip.compress(data)[:-8] + bytes(8)
    wrong_zip = zipped({"a": data}, zipfile.ZIP_STORED).replace(b'"a"', b'"b"')
    for packed in (wrong_gzip, wrong_zip):
        times, (reject,) = read(find(packed)[0][0])
        assert times == [1, 2]
        assert "checksum is wrong" in reject.reason


def test_a_bomb_is_stopped(find):
    (source,), _ = find(zstd.compress(beats([1])) + zstd.compress(b" " * (32 << 20)) * 1000)
    with source.open() as stream:
        unpacked = sum(map(len, iter(stream.read1, b"")))
    assert unpacked < 200 << 20
    assert "more than 500 times its size" in source.fault.reason


def test_the_members_of_an_archive_share_its_limit(find):
    member = zstd.compress(beats([1]) + b" " * (20 << 20))
    inputs, _ = find(zipped({str(number): member for number in range(10)}))
    assert "500 times" in read(inputs[0])[1][-1].reason


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "it is empty"),
        (gzip.compress(b""), "it is empty"),
        (gzip.compress(beats([1]))[:14], "cut short"),
        (zipped({"a": beats([1])})[:-30], "zip archive is cut short"),
        (zipped({}), "holds no files"),
        (zipped({"a": beats([1])}, zipfile.ZIP_LZMA), "zip method 14"),
        (gzip.compress(gzip.compress(PACKERS["nested"](beats([1])))), "more than 4 layers"),
        (bytes(257) + b"ustar\0", "tar archive"),
        (b"<?xml version='1.0'?><a/>", "XML"),
        (b"imsi;name\n262011234567891;Ann\n", "a table"),
        (b"[" + beats([1]) + b"]", "jq -c '.[]'"),
        (beats([1]).replace(b"{", b"{\n"), "jq -c ."),
        (b'{"name": 1}', "JSON without"),
        (bytes(range(256)), "binary data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_says_what_it_is(find, data, reason):
    inputs, (reject,) = find(data)
    assert inputs == []
    assert reason in reject.reason


def test_folders(tmp_path):
    for name in ("s1.pcap10", "s1.pcap2", "sub/x", ".hidden", ".git/y"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(beats([1]))
    (tmp_path / "sub/loop").symlink_to(tmp_path)
    (tmp_path / "dangling").symlink_to("nowhere")
    os.mkfifo(tmp_path / "fifo")
    inputs, rejects = find_inputs([str(tmp_path), str(tmp_path / "sub/x")])
    assert [os.path.relpath(each.name, tmp_path) for each in inputs] == ["s1.pcap2", "s1.pcap10", "sub/x"]
    assert [os.path.basename(reject.input) for reject in rejects] == ["dangling", "fifo"]


def test_an_empty_folder_is_a_reject_and_a_missing_path_an_error(tmp_path):
    (tmp_path / "sub").mkdir()
    assert [reject.reason for reject in find_inputs([str(tmp_path)])[1]] == ["it holds no files"]
    with pytest.raises(UsageError, match="gone: No such file"):
        find_inputs([str(tmp_path), str(tmp_path / "gone")])


def test_a_name_that_is_not_text_can_be_stored(tmp_path):
    (tmp_path / os.fsdecode(b"caf\xe9\n")).write_bytes(beats([1]))
    (source,), _ = find_inputs([str(tmp_path)])
    assert source.name.encode().endswith(rb"caf\udce9\n")
    assert read(source) == ([1], [])


def test_a_file_that_vanishes_is_a_reject(find, tmp_path):
    (source,), _ = find(beats([1]))
    (tmp_path / "file.txt").unlink()
    assert "cannot be read" in read(source)[1][0].reason


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("named", [False, True])
def test_a_pipe_is_passed_on_as_it_comes(monkeypatch, pack, named):
    reading, writing = os.pipe()
    with ThreadPoolExecutor(1) as pool, open(reading) as stdin, open(writing, "wb", buffering=0) as probe:
        monkeypatch.setattr(sys, "stdin", stdin)
        probe.write(pack(beats([1])))
        (source,), _ = pool.submit(find_inputs, [f"/dev/fd/{reading}" if named else "-"]).result(10)
        assert (source.is_pipe, source.size, source.opening) == (True, None, None)
        batches = read_input(source, source.format.reader(ReadOptions(), None))
        assert pool.submit(next, batches).result(10).events[0].ts_us == 1
        probe.write(pack(beats([2])))
        assert pool.submit(next, batches).result(10).events[0].ts_us == 2
        probe.close()
        assert list(batches) == []
