"""Which files are read one after another, which side by side, and which apart."""

import gzip
import subprocess
from collections import Counter
from dataclasses import replace

import msgspec
import psutil
import pytest

from connectors.input_format import ReadOptions
from connectors.inputs.files import find_inputs
from connectors.simulator.radio_files import write_trace_file
from jobs.ingest import merge
from tests import needs
from tests.connectors.inputs.heartbeats import beats
from tests.jobs.ingest.taps import BUSY, Unused, ingested, site_taps, written
from tests.jobs.probe.inputs import SECOND, decoded, rotated
from tests.jobs.run.traffic import as_lines, attach, write
from tests.simulations import attempts_of, captured, procedures_of


def names(loads):
    return [load.names for load in loads]


def pools(load):
    return {event.pool or event.source for event in load.events}


def test_the_next_file_is_the_earliest_that_continues(tmp_path):
    files = {"z": (5, "a"), "other": (10, "b"), "p10": (11, "a"), "p9": (11, "a"), "a": (20, "a")}
    written(tmp_path, {name: beats([at * SECOND], source) for name, (at, source) in files.items()})
    assert names(ingested(tmp_path)) == [["z", "p9", "p10", "a"], ["other"]]


def test_two_sources_that_rotate_together_stay_apart(tmp_path):
    written(tmp_path, {f"tap{tap}-{n}": beats([n * 10 * SECOND], tap) for tap in "12" for n in (1, 2)})
    assert names(ingested(tmp_path)) == [["tap1-1", "tap1-2"], ["tap2-1", "tap2-2"]]


@pytest.mark.parametrize(
    ("capture", "packets"),
    [
        # One part opens earlier than the part before it.
        ("magma-32ue-attach-detach.pcapng", "100"),
        # Some parts hold new associations only.
        ("open5gs-testattach-rejects-reset.pcapng", "7"),
    ],
)
def test_a_split_capture_is_one_recording_and_another_capture_is_not(tmp_path, capture, packets):
    command = [
        needs.program("editcap"),
        "-c",
        packets,
        needs.shared(f"captures/{capture}"),
        tmp_path / "part",
    ]
    subprocess.run(command, check=True)
    parts = sorted(path.name for path in tmp_path.iterdir())
    stranger = needs.shared("captures/oai-mme-repeated-attach-eth.pcapng")
    loads = ingested(tmp_path, stranger)
    assert len(parts) > 40
    assert sorted(names(loads)) == [[stranger.name], parts]
    assert [load.taps for load in loads] == [1, 1]


@pytest.mark.parametrize(("taps", "files", "skew_us"), [(2, 1, 0), (3, 4, 0), (2, 3, 300), (6, 2, -100)])
def test_taps_on_one_network_give_the_attempts_of_one_tap(tmp_path, monkeypatch, taps, files, skew_us):
    monkeypatch.setattr(merge, "_OPEN_STREAMS", 3)
    for tap, content in enumerate(site_taps(taps, skew_us=skew_us)):
        written(tmp_path, {f"tap{tap}-{n}": part for n, part in enumerate(rotated(content, files))})
    whole = decoded(captured(BUSY))
    (load,) = ingested(tmp_path)
    assert (load.taps, len(load.names), len(pools(load))) == (taps, taps * files, 1)
    assert Counter(event.id for event in load.events) == Counter(event.id for event in whole)
    times = [event.ts_us for event in load.events]
    assert times == sorted(times)
    assert sum(row.procedure == "x2_ho_in_execution" for row in procedures_of(whole)) > 10
    assert attempts_of(load.events) == attempts_of(whole)


def test_copies_and_cuts_are_left_to_the_ledger(tmp_path):
    first, second = site_taps(2)
    written(tmp_path, {"a": first, "b": second, "c": gzip.compress(first), "d": rotated(second, 3)[1]})
    assert [sorted(each) for each in names(ingested(tmp_path))] == [["a", "b"], ["c", "d"]]


def test_unrelated_captures_with_the_same_addresses_stay_apart(tmp_path):
    other = replace(BUSY, seed=4, duration=20)
    written(tmp_path, {"a": captured(BUSY), "b": captured(other)})
    for options in ({}, {"pool": "north"}):
        assert sorted(names(ingested(tmp_path, **options))) == [["a"], ["b"]]


def tap(path, cell, **fields):
    events = [event | fields for n in range(9) for event in attach(n, 3 * n, cell, source=path.name)]
    return write(path, as_lines(events))


@pytest.mark.parametrize(
    ("cell", "first", "second", "is_merged", "is_warned"),
    [
        ("001-01-513", {"mme": "m1"}, {"mme": "m1"}, True, False),
        ("001-01-513", {"mme": "m1"}, {"mme": "m2"}, False, True),
        ("262-01-513", {"mme": "m1"}, {"mme": "m1"}, False, False),
        ("001-01-257", {"mme": "m1", "link": "x"}, {"mme": "m1", "link": "y"}, False, False),
        ("001-01-513", {"pool": "p"}, {"pool": "p"}, True, False),
        ("001-01-513", {"mme": "m1", "pool": "p"}, {"mme": "m1", "pool": "q"}, False, False),
    ],
    ids=["one MME", "nothing in common", "two networks", "one cell twice", "a named pool", "two named pools"],
)
def test_what_shows_one_network(tmp_path, cell, first, second, is_merged, is_warned):
    loads = ingested(tap(tmp_path / "a", "001-01-257", **first), tap(tmp_path / "b", cell, **second))
    assert [len(pools(load)) for load in loads] == ([1] if is_merged else [1, 1])
    assert any("give --pool" in warning for warning in loads[0].warnings) == is_warned


def test_a_named_pool_merges_what_shows_nothing_in_common(tmp_path):
    paths = tap(tmp_path / "a", "001-01-257", mme="m1"), tap(tmp_path / "b", "001-01-513", mme="m2")
    (load,) = ingested(*paths, pool="north")
    assert pools(load) == {"north"}
    assert [event.source for event in load.events[:4]] == ["a", "b", "a", "b"]


def test_a_time_far_ahead_changes_no_taps_order(tmp_path):
    paths = [tap(tmp_path / name, f"001-01-{n}", mme="m") for n, name in enumerate("ab", 1)]
    lines = paths[0].read_text().splitlines(keepends=True)
    lines[5] = lines[5].replace('"ts_us": 17', '"ts_us": 19')
    write(paths[0], lines)
    (load,) = ingested(*paths)
    for path in paths:
        assert [event.ts_us for event in load.events if event.source == path.name] == [
            msgspec.json.decode(line)["ts_us"] for line in path.read_text().splitlines()
        ]


def test_too_many_taps_are_merged_in_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(merge, "MOST_TAPS", 2)
    loads = ingested(*(tap(tmp_path / name, f"001-01-{n}", mme="m") for n, name in enumerate("abc", 1)))
    assert [load.taps for load in loads] == [2, 1]
    assert ["--pool merges them all" in warning for warning in loads[0].warnings] == [True]


def test_many_trace_files_are_merged_with_few_open(tmp_path, monkeypatch):
    monkeypatch.setattr(merge, "MOST_TAPS", 100)
    write_trace_file(tmp_path / "one", 120)
    content, (alone,) = (tmp_path / "one").read_bytes(), ingested(tmp_path / "one")
    (tmp_path / "one").unlink()
    sender = content.partition(b'elementDn="')[2].partition(b'"')[0]
    written(tmp_path, {f"enb{n}.xml": content.replace(sender, b"%b%d" % (sender, n)) for n in range(100)})
    only = next(merge.Inputs(find_inputs([str(tmp_path)])[0], ReadOptions(), Unused()).merges())
    before, times, sources = psutil.Process().num_fds(), [], set()
    for piece in only.pieces():
        assert psutil.Process().num_fds() <= before + 3
        times += piece.times
        sources |= {(event.pool, event.source) for event in piece.events}
    assert (only.taps, len(sources), len({pool for pool, _ in sources})) == (100, 100, 1)
    assert times == sorted(event.ts_us for event in alone.events * 100)
