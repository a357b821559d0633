import json

import msgspec
import pytest

from jobs.flink import intake
from jobs.flink.outputs import LARGEST_RESULT, DeadLetter, encode_results, joined
from pipeline.records import Message, Quality, Results, Sample

IMSI = "262010000000001"


def beat(source="tap", indent=None, **fields):
    return json.dumps(
        {"type": "heartbeat", "v": 1, "ts_us": 5, "source": source, **fields}, indent=indent
    ).encode()


@pytest.mark.parametrize(
    ("key", "value", "count"),
    [
        (b"tap", beat(), 1),
        (b"tap", beat(indent=2), 1),
        (b"tap", beat() + b"\r\n\r\n" + beat() + b"\r\n", 2),
        (b"north", beat("a", pool="north") + b"\n" + beat("b", pool="north"), 2),
        ("Köln".encode(), beat("Köln"), 1),
    ],
)
def test_good_records(key, value, count):
    usable, events, letters = intake.sort(key, 0, 0, value)
    assert (len(events), letters) == (count, [])
    assert intake.read_usable(usable) == events


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        (b"tap", None, "no value"),
        (b"tap", b" \n", "no value"),
        (b"tap", b"\x80\x81\xfe", "not valid JSON"),
        (b"tap", b"[" * 100_000, "nested"),
        (b"tap", b"x" * (intake.LARGEST_RECORD + 1), "larger than 8 MiB"),
        (b"tap", beat()[:-1] + b', "more": ' + b"[" * 100_000, "nested"),
        (b"", beat(), "no key"),
        (IMSI.encode(), beat(), "wrong key"),
        (b"tap", beat(pool="north"), "wrong key"),
        (b"\xff", beat("\ufffd"), "wrong key"),
    ],
    ids=range(10),
)
def test_an_unusable_record_is_kept_as_it_was(key, value, reason):
    _, events, [letter] = intake.sort(key, 3, 9, value)
    assert (events, letter.value) == ([], value)
    reject = letter.reject("events")
    assert reject.place == "partition 3, offset 9"
    assert reason in reject.reason
    assert IMSI not in reject.reason


def test_only_the_bad_lines_of_a_record_are_refused():
    lines = [beat(), b"[1]", beat("other"), beat(ts_us=6), b"[2]"]
    usable, events, letters = intake.sort(b"tap", 0, 0, b"\n".join(lines))
    assert [event.ts_us for event in events] == [5, 6]
    assert intake.read_usable(usable) == events
    assert [letter.value for letter in letters] == [b"[1]\n[2]", beat("other")]
    assert letters[0].reason.startswith("line 2 and 1 more: ")
    assert letters[1].reason.startswith("line 3: the record has the wrong key")


def test_a_dead_letter_fits_the_default_record_limit():
    letter = DeadLetter(0, 0, b"x" * (5 << 20), "too large")
    assert len(letter.kept_value) < 1_000_000
    assert "cut at" in letter.full_reason


def test_large_results_are_split_with_their_clocks_last():
    results = Results(
        messages=[Message(ts, "tap" * 30, "lte", "s1ap", "Paging") for ts in range(20_000)],
        quality=[Quality(0, "tap", "messages", 20_000)],
        clocks={f"{number:0200}": number for number in range(5000)},
    )
    values = list(encode_results(results, "events"))
    parts = [msgspec.json.decode(value, type=Results) for value in values]
    assert max(map(len, values)) <= LARGEST_RESULT
    assert joined(parts) == results
    has_clocks = [bool(part.clocks) for part in parts]
    assert has_clocks == sorted(has_clocks)


def test_a_row_too_large_for_any_record_becomes_a_reject():
    huge = Sample(1, "tap", "lte", "mro", "", neighbour_pci=(None,) * 200_000)
    small = Sample(2, "tap", "lte", "mro", "")
    values = encode_results(Results(samples=[huge, small]), "events")
    results = joined([msgspec.json.decode(value, type=Results) for value in values])
    assert results.samples == [small]
    assert [reject.place for reject in results.rejects] == ["samples"]
