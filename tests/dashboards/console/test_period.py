from datetime import UTC, datetime

import pytest

from dashboards.console.period import Period, between, latest, parse_time
from pipeline.errors import UsageError


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def span(start, end):
    return Period(at(start), at(end))


NOW = at("2026-06-01 12:00:30")
CAPTURE = span("2021-05-04 10:00", "2021-05-04 16:00")


@pytest.mark.parametrize(
    ("length", "held", "shown"),
    [
        ("3h", CAPTURE, span("2021-05-04 13:00", "2021-05-04 16:00")),
        ("7d", CAPTURE, CAPTURE),
        ("all", CAPTURE, CAPTURE),
        ("15m", None, span("2026-06-01 11:46", "2026-06-01 12:01")),
        ("1h", span("2026-05-01", "2038-01-01"), span("2026-06-01 11:01", "2026-06-01 12:01")),
        ("1h", span("2037-01-01", "2038-01-01"), span("2037-12-31 23:00", "2038-01-01")),
    ],
)
def test_latest_counts_back_from_the_data_unless_a_clock_ran_away(length, held, shown):
    assert latest(length, held, NOW) == shown


def test_a_range_takes_whole_minutes_and_a_missing_end_from_the_data():
    assert between(at("2021-05-04 11:00:59"), None, CAPTURE, NOW) == span(
        "2021-05-04 11:00", "2021-05-04 16:00"
    )
    assert between(None, at("2021-05-04 11:00:01"), CAPTURE, NOW) == span(
        "2021-05-04 10:00", "2021-05-04 11:01"
    )
    assert between(at("2022-01-01"), None, CAPTURE, NOW) == span("2022-01-01 00:00", "2022-01-01 00:01")


@pytest.mark.parametrize(
    "text", ["2026-03-02T09:00", "2026-03-02 09:00:00Z", "2026-03-02T14:30+05:30", "1772442000000"]
)
def test_ways_to_write_a_time(text):
    assert parse_time(text, "--from") == at("2026-03-02 09:00")


def test_times_beyond_the_store_are_brought_in_and_nonsense_is_refused():
    assert parse_time("0001-01-01T00:00+05:00", "--from") == at("1970-01-01")
    assert parse_time("9999-12-31T23:59-05:00", "--to").year == 2106
    with pytest.raises(UsageError, match="--to takes a time"):
        parse_time("2026-02-30", "--to")
