import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.input_format import Opening, ReadOptions
from connectors.inputs.event_json import MAX_DEPTH, MAX_LINE_BYTES, decode_events
from connectors.inputs.events import EVENTS
from connectors.inputs.input import ChunkStream
from pipeline.events import Heartbeat, Signalling

IMSI = "262011234567891"
PAGING = {"type": "signalling", "v": 1, "ts_us": 5, "source": "süd", "protocol": "s1ap", "message": "Paging"}
DECODED = Signalling(1, 5, "süd", protocol="s1ap", message="Paging")


def line(**changes):
    return json.dumps(PAGING | changes, ensure_ascii=False)


def read(data, size=1 << 16, reader=None):
    chunks = (data[start : start + size] for start in range(0, len(data), size))
    batches = list((reader or EVENTS.reader(ReadOptions(), None)).read(ChunkStream(chunks).buffered(), "f"))
    events = [event for batch in batches for event in batch.events]
    return events, [(reject.place, reject.reason) for batch in batches for reject in batch.rejects]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("size", [1, 7, 4096])
def test_encodings_and_line_endings_whatever_the_reads(encoding, ending, size):
    data = ending.join([line(), "", "  ", "oops", line()]).encode(encoding)
    events, rejects = read(data, size)
    assert EVENTS.matches(data)
    assert events == [DECODED, DECODED]
    assert [place for place, _ in rejects] == ["line 4"]


def test_unknown_fields_nulls_and_joined_files_are_tolerated():
    text = "\n".join([line(vendor={"a": [1]}), line(imsi=None, nas=None, tac=None), "\ufeff" + line()])
    assert read(text.encode()) == ([DECODED] * 3, [])


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (line(type=IMSI), "`type` is not signalling"),
        (line(type="future", v=2), "later format version"),
        (line(v=int(IMSI)), "later format version"),
        (line(v=0), "`v` has a value that is not allowed"),
        (line(source=None), "`source` is missing"),
        (line(ts_us=177235920000000000), "`ts_us`: expected int <"),
        (json.dumps(PAGING | {"link": "\ud800"}), "not valid JSON"),
        (line(link="\udc80"), "not valid UTF-8"),
        (line(imsi=IMSI)[:-3], "cut short"),
        (line() + line(), "not valid JSON"),
        (f"[{line()}]", "one JSON object a line"),
        (line(x=0).replace(": 0", ": " + "[" * MAX_DEPTH + "]" * MAX_DEPTH), "nested more than 256"),
        (line(x="y" * 3 * MAX_LINE_BYTES), "longer than 1 MiB"),
    ],
    ids=lambda value: value[-30:].encode("ascii", "replace").decode(),
)
def test_a_bad_line_is_named_but_not_quoted(bad, reason):
    events, ((place, given_reason),) = read(f"{line()}\n{bad}\n{line()}\n".encode("utf-8", "surrogateescape"))
    assert (events, place) == ([DECODED, DECODED], "line 2")
    assert reason in given_reason
    assert IMSI[3:9] not in given_reason


def test_brackets_in_strings_and_wide_lists_are_not_nesting():
    assert read(line(x='\\"' + "[" * 999, y=[{}] * 999).encode()) == ([DECODED], [])


def test_a_bad_utf16_character_spoils_only_its_line():
    data = "\n".join([line(link="\ud800"), line()]).encode("utf-16", "surrogatepass")
    assert read(data) == ([DECODED], [("line 1", "the text is not valid UTF-8")])


@given(st.integers(0, len(line()) - 1), st.binary(max_size=4).filter(lambda b: not {10, 13} & set(b)))
def test_damage_to_one_line_never_costs_another(place, noise):
    good = line().encode()
    events, rejects = read(b"\n".join([good, good[:place] + noise + good[place + 1 :], good]))
    assert events[0] == events[-1] == DECODED
    assert len(events) + len(rejects) == 3


def test_a_record_holds_lines_or_one_pretty_printed_object():
    assert decode_events(line().encode()) == ([DECODED], [])
    assert decode_events(f"{line()}\n{{\n{line()}".encode()) == (
        [DECODED, DECODED],
        [(2, "not valid JSON: it is cut short")],
    )
    assert decode_events(json.dumps(PAGING, indent=2).encode()) == ([DECODED], [])
    assert decode_events(json.dumps(PAGING | {"ts_us": None}, indent=2).encode()) == (
        [],
        [(1, "`ts_us` is missing")],
    )
    assert decode_events(b"") == ([], [])


def test_options_rename_events_but_marks_stay_those_of_the_file():
    data = f'{line()}\n{{"type":"heartbeat","v":1,"ts_us":9,"source":"b"}}\n'.encode()
    reader = EVENTS.reader(ReadOptions(source="tap", pool="north"), None)
    events, _ = read(data, reader=reader)
    assert events[1] == Heartbeat(1, 9, "tap", "north")
    restored = EVENTS.reader(ReadOptions(), reader.save())
    assert (restored.marks(), restored.last_ts_us()) == ({"süd", "b"}, 9)
    assert EVENTS.opening(io.BytesIO(b"cut}\n" + data)) == Opening(5, frozenset({"süd", "b"}))
    assert EVENTS.opening(io.BytesIO(b'{"ts_us":1}\n')) is None
