import os

import pytest

from connectors.input_format import Opening
from connectors.inputs.files import find_inputs
from connectors.inputs.recordings import continues, in_order
from tests.connectors.inputs.heartbeats import beats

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
