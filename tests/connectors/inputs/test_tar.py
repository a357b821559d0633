import gzip
import io
import lzma
import pickle
import random
import tarfile

import pytest

from connectors.inputs import files
from connectors.inputs.files import find_inputs
from connectors.text import packing
from tests.connectors.inputs.test_files import read, zipped

START_US = 1_772_359_200_000_000


def beat(second):
    return b'{"v":1,"type":"heartbeat","source":"a","ts_us":%d}\n' % (START_US + second * 1_000_000)


def tarred(members, format=tarfile.PAX_FORMAT):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w", format=format) as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            if isinstance(content, str):
                entry.type, entry.linkname, content = tarfile.SYMTYPE, content, b""
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


@pytest.fixture
def load(tmp_path, monkeypatch):
    """The seconds of the events in each input, and all the reasons of rejects."""
    monkeypatch.chdir(tmp_path)

    def load(content):
        (tmp_path / "f").write_bytes(content)
        inputs, rejects = find_inputs(["f"])
        found = {}
        for source in inputs:
            times, more = read(pickle.loads(pickle.dumps(source)))
            found[source.name] = [(time - START_US) // 1_000_000 for time in times]
            rejects += more
        return found, [reject.reason for reject in rejects]

    return load


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress])
@pytest.mark.parametrize("format", [tarfile.PAX_FORMAT, tarfile.GNU_FORMAT])
def test_each_file_is_an_input(load, pack, format):
    long = "é" * 120
    members = {"./d/b": beat(2), "./d/._b": b"\0\5", "link": "/etc/hosts", long: gzip.compress(beat(3))}
    assert load(pack(tarred(members, format))) == ({"f/d/b": [2], f"f/{long}": [3]}, [])


def test_archives_within_archives(load):
    inner = {"t.tgz": gzip.compress(tarred({"a": beat(1), "b": beat(2)})), "z": zipped({"c": beat(3)})}
    expected = {"f/t.tgz/a": [1], "f/t.tgz/b": [2], "f/z/c": [3]}
    assert load(gzip.compress(tarred(inner))) == load(zipped(inner)) == (expected, [])
    content = beat(1)
    for _ in range(5):
        content = tarred({"a": content})
    assert load(content) == ({}, ["it is packed more than 4 layers deep"])


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_damage_keeps_what_came_before(load, pack):
    whole = tarred({"a": beat(1), "b": beat(2) + beat(3)})
    cut = "the tar archive is cut short or corrupt"
    assert load(pack(whole[:1024] + b"?" + whole[1025:])) == ({"f/a": [1]}, [cut])
    assert load(pack(whole[: 1536 + len(beat(2))])) == (
        {"f/a": [1], "f/b": [2]},
        [cut, "the tar archive ends within this file"],
    )
    assert "more data follows" in load(pack(whole + whole))[1][0]


def test_a_wrong_checksum_around_the_archive_is_told(load):
    packed = gzip.compress(tarred({"a": beat(1)}))
    found, reasons = load(packed[:-8] + bytes(4) + packed[-4:])
    assert (found, ["checksum is wrong" in reason for reason in reasons]) == ({"f/a": [1]}, [True])


def test_a_packed_archive_of_many_files_is_unpacked_twice_only(load, monkeypatch):
    unpacked, unpack = [], packing.unpack
    monkeypatch.setattr(packing, "unpack", lambda *given: unpacked.append(1) or unpack(*given))
    monkeypatch.setattr(files, "ALLOWANCE", 0)
    seconds = random.Random(1).sample(range(200), 200)
    found = load(gzip.compress(tarred({str(second): beat(second) for second in seconds})))
    assert found == ({f"f/{second}": [second] for second in seconds}, [])
    # Once to tell that it is a tar archive and to list it, and once for the copy.
    assert len(unpacked) == 2


def test_limits(load, monkeypatch):
    assert load(tarred({"n" * 70_000: beat(1)})) == (
        {},
        ["a header of the tar archive is larger than 64 KiB"],
    )
    monkeypatch.setattr("connectors.inputs.tar.MAX_MEMBERS", 2)
    assert load(tarred(dict.fromkeys("abc", beat(1)))) == ({}, ["the tar archive has more than 2 members"])
    monkeypatch.setattr("connectors.inputs.input.ALLOWANCE", 0)
    _, reasons = load(lzma.compress(tarred({"a": beat(1), "b": bytes(8 << 20)}), preset=0))
    assert any("500 times its size" in reason for reason in reasons)
