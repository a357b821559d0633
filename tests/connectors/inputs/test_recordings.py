import os
import subprocess

import pytest

from connectors.input_format import Opening, ReadOptions
from connectors.inputs.files import find_inputs, read_input
from connectors.inputs.recordings import continues, in_order, next_file
from tests.connectors.inputs.heartbeats import beats
from tests.needs import program, shared

SECOND = 1_000_000


@pytest.mark.parametrize(
    ("marks", "opening_marks", "gap", "expected"),
    [
        ("ab", "bc", -1, True),
        ("ab", "bc", -1.1, False),
        ("ab", "bc", 48 * 3600, True),
        ("ab", "bc", 48 * 3600 + 1, False),
        ("ab", "cd", 0, False),
        ("ab", "", 60, True),
        ("", "cd", 60, True),
        ("ab", "", 61, False),
        ("", "", -2, False),
    ],
)
def test_when_a_file_continues_a_recording(marks, opening_marks, gap, expected):
    opening = Opening(int((100 + gap) * SECOND), frozenset(opening_marks))
    assert continues(frozenset(marks), 100 * SECOND, opening) is expected


def test_the_next_file_is_the_earliest_that_continues(tmp_path):
    files = {"z": ([5], "a"), "other": ([10], "b"), "p10": ([11], "a"), "p9": ([11], "a"), "a": ([20], "a")}
    for name, (seconds, source) in files.items():
        (tmp_path / name).write_bytes(beats([second * SECOND for second in seconds], source))
    inputs = in_order(find_inputs([str(tmp_path)])[0])
    assert [os.path.basename(each.name) for each in inputs] == ["z", "other", "p9", "p10", "a"]
    assert next_file(inputs, inputs[0].format, frozenset("a"), 10 * SECOND) is inputs[2]
    assert next_file(inputs, inputs[0].format, frozenset("c"), 10 * SECOND) is None


@pytest.mark.parametrize(
    "openings",
    [
        pytest.param(
            {"s.pcap.gz": 5, "s.pcap1.gz": 4.9, "s.pcap2.gz": 7, "s.pcap10.gz": 8}, id="a step back"
        ),
        pytest.param({"ring2": 5, "ring3": 6, "ring4": 7, "ring0": 8, "ring1": 9}, id="a ring"),
        pytest.param({"log.3": 5.1, "log.2": 5.2, "log.1": 5.3}, id="a log rotation"),
    ],
)
def test_numbers_settle_the_order_unless_they_run_against_time(tmp_path, openings):
    for name, second in openings.items():
        (tmp_path / name).write_bytes(beats([int(second * SECOND)]))
    assert [os.path.basename(each.name) for each in in_order(find_inputs([str(tmp_path)])[0])] == list(
        openings
    )


def test_two_taps_that_rotate_together_stay_apart(tmp_path):
    for tap in "12":
        for part in (1, 2):
            (tmp_path / f"tap{tap}-{part}").write_bytes(beats([part * 10 * SECOND], tap))
    first, other_first, second, other_second = in_order(find_inputs([str(tmp_path)])[0])
    remaining = [other_first, other_second, second]
    assert next_file(remaining, first.format, frozenset("1"), 20 * SECOND, first.name) is second
    assert next_file(remaining[:2], first.format, frozenset("1"), 20 * SECOND, second.name) is None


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
    command = [program("editcap"), "-c", packets, shared(f"captures/{capture}"), tmp_path / "part"]
    subprocess.run(command, check=True)
    (stranger,), _ = find_inputs([str(shared("captures/oai-mme-repeated-attach-eth.pcapng"))])
    parts = in_order(find_inputs([str(tmp_path)])[0])
    assert [part.name for part in parts] == sorted(map(str, tmp_path.iterdir()))
    assert len(parts) > 40
    reader = parts[0].format.reader(ReadOptions(), None)
    for done, part in enumerate(parts[:-1], 1):
        list(read_input(part, reader))
        remaining = [stranger, *parts[done:]]
        assert (
            next_file(remaining, part.format, reader.marks(), reader.last_ts_us(), part.name) is parts[done]
        )
