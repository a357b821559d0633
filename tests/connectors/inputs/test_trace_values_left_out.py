"""Trace files with times in the wrong unit, and with bad optional values."""

import pytest

from tests.connectors.inputs.reading import TEN_US, read
from tests.connectors.inputs.test_trace_files import CELL, IMSI, REQUEST, file, meas, msg, session, ue


@pytest.mark.parametrize("time", ["29430", "1772359229.43", "1772359229430", "2026-03-01T18:00:29.43+08:00"])
def test_change_time_in_another_unit_is_converted(time):
    content = session(msg(time, *REQUEST)).replace(">", ' stime="2026-03-01T18:00:29+08:00">', 1)
    result = read(file(content))
    assert [event.ts_us for event in result.events] == [TEN_US + 29_430_000]
    assert "changeTime" in result.warnings[0]


def test_whole_seconds_late_in_a_file_stay_seconds():
    content = session(msg("3000", *REQUEST)).replace(">", ' stime="2026-03-01T18:49:00+08:00">', 1)
    assert [event.ts_us for event in read(file(content)).events] == [TEN_US + 3_000_000_000]


def test_a_bad_identity_costs_a_warning():
    result = read(file(session(ue(f"{IMSI}00"), msg(2, *REQUEST))))
    assert ([event.imsi for event in result.events], result.rejects) == ([""], [])
    assert result.warnings == [
        "trace files have a bad value, which is left out: the IMSI of ue is not 6 to 15 digits"
    ]


def test_a_bad_serving_value_does_not_make_the_neighbour_serve():
    quantities = meas("RSRP", 255), meas("RSRP", 30, 'targetCell="5"'), meas("RSRQ", 20)
    result = read(file(session(*quantities, "<ueLocation>95,10</ueLocation>")))
    [sample] = result.events
    assert (sample.cell, sample.rsrp_dbm, sample.rsrq_db, sample.latitude) == (CELL, None, -10, None)
    assert (len(sample.neighbours), len(result.warnings), result.rejects) == (1, 2, [])
