"""The limits of docs/limits.md hold under a cap on memory and time, and good records beside them load."""

import gzip
import io
import json
import os
import zipfile
from struct import pack

import pytest

from connectors.text.packing import zstd
from tests.connectors.capture import build
from tests.connectors.inputs import test_trace_files as traces
from tests.connectors.inputs.heartbeats import beats
from tests.connectors.inputs.test_drive_tests import HEADER, ROW
from tests.hostile.capped import capped
from tests.jobs.run.traffic import attach

MIB = 1 << 20
BEAT = beats([1])
DRIVE = (HEADER + ROW).encode()
TRACE = traces.file(traces.session(traces.msg("1", *traces.REQUEST))).encode().rpartition(b"</")[0]
LINK = build.Link()
GOOD = LINK.up(build.data(1 << 30, build.initial(1)))


def padding(unpacked):
    """A skippable zstd frame that keeps a file of this unpacked size from counting as a bomb."""
    return pack("<II", 0x184D2A50, unpacked // 400) + bytes(unpacked // 400)


def swelling(start, filler, mib, end=b""):
    body = zstd.compress(filler * (MIB // len(filler))) * mib
    return padding(mib * MIB) + zstd.compress(start) + body + zstd.compress(end)


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for number, member in enumerate(members):
            archive.writestr(str(number), member)
    return file.getvalue()


def layered(data, layers):
    return layered(gzip.compress(data), layers - 1) if layers else data


def tunnelled(depth):
    packet = GOOD[14:]
    for _ in range(depth):
        packet = build.ipv4("10.0.0.1", "10.0.0.2", packet, protocol=4)
    return build.ethernet(packet)


def entities():
    levels = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    return f'<!DOCTYPE a [<!ENTITY e0 "x">{levels}]><traceCollecFile>&e12;</traceCollecFile>'.encode()


def names(count, length):
    return TRACE + b"".join(b"<%b%d/>" % (b"n" * length, number) for number in range(count))


#: The content, the events that load, and what is said of the rest.
INPUTS = {
    "event line": (lambda: swelling(BEAT, b"x", 900, b"\n" + BEAT), 2, "longer than 1 MiB"),
    "event nesting": (lambda: BEAT + b"[" * 500_000 + b"\n" + BEAT, 2, "more than 256 levels"),
    "unpacked size": (lambda: zstd.compress(BEAT) + zstd.compress(b"x" * 32 * MIB) * 3000, 1, "500 times"),
    "layers": (lambda: layered(BEAT, 200), 0, "more than 4 layers"),
    "members": (lambda: zipped([b""] * 100_001), 0, "more than 100,000 members"),
    "members of a packed zip": (
        lambda: gzip.compress(zipped([BEAT * 20] * 20_000), 1),
        0,
        "unpack the outer",
    ),
    "empty streams": (lambda: zstd.compress(gzip.compress(b"") * 100_000 + gzip.compress(BEAT)), 1, ""),
    "entities": (entities, 0, "DOCTYPE is not allowed"),
    "xml nesting": (lambda: swelling(TRACE, b"<a>", 900), 1, "more than 64 deep"),
    "xml text": (lambda: swelling(TRACE + b"<msg>", b"x", 900), 1, "larger than 4 MiB"),
    "xml attribute": (lambda: swelling(TRACE + b'<a b="', b"x", 900), 1, "larger than 4 MiB"),
    "xml comment": (lambda: swelling(TRACE + b"<!--", b"x", 900), 1, "larger than 4 MiB"),
    "xml mixed content": (lambda: swelling(TRACE + b"<msg>", b"xxxxxxxx<a/>", 9), 1, "larger than 4 MiB"),
    "xml names": (lambda: names(50_000, 1), 1, "more than 10,000 names"),
    "xml long names": (lambda: names(3, MIB), 1, "name is longer than 1,000"),
    "drive test size": (lambda: swelling(DRIVE, b"x", 900), 0, "may hold 256 MiB"),
    "drive test line": (lambda: swelling(DRIVE, b"ab,", 40), 1, "longer than 64 KiB"),
    "drive test lines": (lambda: swelling(DRIVE, b"ab\n", 60), 0, "20,000,000 lines"),
    "drive test of stray bytes": (lambda: swelling(DRIVE, b"\xe9", 30), 1, "longer than 64 KiB"),
    "pcap record": (
        lambda: swelling(build.pcap([GOOD]) + pack("<4I", 1, 0, 1 << 31, 1 << 31), b"\xff", 2),
        1,
        "more than the limit of 262144",
    ),
    "pcapng block": (
        lambda: swelling(build.pcapng([GOOD]) + pack("<II", 6, 1 << 31), b"\xff", 2),
        1,
        "block",
    ),
    "tunnels": (lambda: build.pcap([tunnelled(3000), GOOD]), 1, "nested too deeply"),
}


@pytest.mark.parametrize("name", INPUTS)
def test_an_input(name, tmp_path):
    content, events, reason = INPUTS[name]
    (tmp_path / "input").write_bytes(content())
    result = capped(tmp_path / "input")
    assert result.events == events
    assert reason in result.reasons if reason else not result.reasons


def test_a_packed_zip_of_ordinary_size_is_no_bomb(tmp_path):
    (tmp_path / "input").write_bytes(gzip.compress(zipped([BEAT * 20_000, *[BEAT] * 20])))
    result = capped(tmp_path / "input")
    assert (result.events, result.reasons) == (20_020, "")


def test_folders_within_folders(tmp_path):
    os.makedirs(tmp_path / ("a/" * 150))
    (tmp_path / "events").write_bytes(BEAT)
    result = capped(tmp_path)
    assert (result.events, result.reasons) == (1, "it lies more than 100 folders deep")


def test_messages_that_never_end_are_given_up(tmp_path):
    count, size = 16_000, 60_000
    with (tmp_path / "input").open("wb") as file:
        file.write(padding(count * size) + zstd.compress(build.pcap([])))
        for tsn in range(count):
            file.write(zstd.compress(build.pcap([LINK.up(build.data(2 * tsn, bytes(size), flags=2))])[24:]))
        file.write(zstd.compress(build.pcap([LINK.up(build.data(2 * count, build.initial(1)))])[24:]))
    result = capped(tmp_path / "input")
    assert (result.events, result.skipped) == (1, {"SCTP fragments of incomplete messages": count})


def test_associations_are_forgotten(tmp_path):
    chunk = build.data(1, build.request(1))
    links = (build.Link(enb=f"11.0.{n >> 8}.{n & 255}", up_tag=n + 1) for n in range(51_000))
    (tmp_path / "input").write_bytes(build.pcap(link.up(chunk) for link in links))
    result = capped(tmp_path / "input")
    assert result.events == 51_000
    assert result.skipped["SCTP associations forgotten for want of room"] >= 1000


def test_contexts_that_never_end_are_dropped(tmp_path):
    (tmp_path / "config").write_text("[limits]\ncontexts = 1000\nsubscribers = 2000")
    (tmp_path / "input").write_text("".join(json.dumps(attach(n, 0)[0]) + "\n" for n in range(20_000)))
    result = capped(tmp_path / "input", config=tmp_path / "config")
    assert result.events == 20_000
    assert 0 < result.contexts <= 1000
    assert result.subscribers <= 2000


#: The configuration, the list that it names, and the error.
CONFIGURATIONS = {
    "size": (lambda: swelling(b"", b"#", 900), bytes, "more than 4 MiB"),
    "nesting": (lambda: b"a = " + b"[" * MIB, bytes, "nested too deeply"),
    "key": (lambda: b"a." * MIB + b"a = 1", bytes, "line 1: a key has more than 32 parts"),
    "list size": (lambda: b"cells.file = 'list'", lambda: swelling(b"", b"x", 900), "more than 256 MiB"),
    "list line": (
        lambda: b"cells.file = 'list'",
        lambda: swelling(b"cell\n", b"ab,", 40),
        "list, line 2: the line is longer than 64 KiB",
    ),
    "bad rows": (
        lambda: b"handsets.file = 'list'",
        lambda: swelling(b"tac,model\n", b"ab\n", 50),
        "more than 200,000 rows cannot be used",
    ),
    "bad cells": (
        lambda: b"cells.file = 'list'",
        lambda: swelling(b"cell\n", b"ab\n", 50),
        "more than 200,000 rows cannot be used",
    ),
}


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_a_configuration(name, tmp_path):
    config, listed, reason = CONFIGURATIONS[name]
    (tmp_path / "config").write_bytes(config())
    (tmp_path / "list").write_bytes(listed())
    assert reason in capped(config=tmp_path / "config").reasons
