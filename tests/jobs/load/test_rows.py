import msgspec
import pytest

from connectors.kafka.reader import Record
from connectors.store.schema.tables import RESULTS
from jobs.load.rows import rows_of
from tests.jobs.load.results import marker, parts, values


def record(value, partition=0, offset=0):
    return Record(partition, offset, b"", value, [])


def test_sound_results_pass_unchanged():
    rows = rows_of([record(value, offset=number) for number, value in enumerate(values())], "t")
    for name in RESULTS:
        wanted = [row for part in parts() for row in getattr(part, name)]
        assert msgspec.json.encode(getattr(rows, name)) == msgspec.json.encode(wanted)


def test_the_order_of_arrival_does_not_matter():
    records = [record(marker("c"), 1, 0), record(marker("b"), 0, 9), record(marker("a"), 0, 2)]
    assert [each.place for each in rows_of(records, "t").rejects] == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (None, "no value"),
        (b"\xff\x00", "not JSON"),
        (b'{"rejects":[["\xff","",""]]}', "not JSON"),
        (b"[]", "Expected `object`"),
        (b'{"262011234567890":[]}', "unknown field"),
        (b'{"clocks":{"262011234567890":"noon"}}', "Expected `int`"),
        (b'{"quality":[[60,"s"]]}', "at least length 4"),
        (b'{"quality":[[-60,"s","messages",1]]}', "$.quality[0][0]"),
        (b'{"quality":[[60,"s","messages",9223372036854775808]]}', "$.quality[0][3]"),
        (b'{"counters":[[60,"s","lte","","",1,"g",256,"k",1,1]]}', "<= 255"),
    ],
)
def test_a_bad_record_is_a_reject_that_does_not_quote_it(value, reason):
    bad, good = rows_of([record(value, 3, 7), record(marker("next"), 3, 8)], "topic").rejects
    assert (bad.input, bad.place, good.place) == ("topic", "partition 3, offset 7", "next")
    assert reason in bad.reason
    assert "26201" not in bad.reason
