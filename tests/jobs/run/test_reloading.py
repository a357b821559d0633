"""Rule 11, rotation and --replace."""

import gzip
import json
import subprocess
import time

import pytest

from connectors.config import Config, Retention
from connectors.store.schema.ledger_tables import STATES
from jobs.run import runner
from jobs.run.summary import summarise
from pipeline.settings import Settings
from tests import needs
from tests.jobs.run.traffic import as_lines, attach, empty, load, network, rows, rows_of_a_clean_run, write

ATTACHES = "SELECT outcome, count() FROM procedures WHERE procedure = 'attach' GROUP BY outcome"
LINES = network()
CAPTURES = ("magma-32ue-attach-detach.pcapng", "open5gs-testcups-s1ho-pathswitch-reset.pcapng")


@pytest.fixture
def whole(tmp_path):
    return write(tmp_path / "whole.jsonl", LINES)


@pytest.fixture
def parts(tmp_path):
    cuts = (slice(0, 70), slice(70, 150), slice(150, None))
    return [write(tmp_path / f"part{number}.jsonl", LINES[cut]) for number, cut in enumerate(cuts)]


def test_counts_follow_from_the_input(store, whole):
    load(store, whole)
    assert dict(store.query(ATTACHES)) == {"success": 30, "failure": 10, "unknown": 1}
    assert store.query("SELECT sum(numerator), sum(denominator) FROM kpis WHERE kpi = 'attach_success'") == [
        (30, 40)
    ]


def test_the_same_input_in_any_form_changes_nothing(store, tmp_path, parts):
    lines = [*LINES[:100], "not an event\n", *LINES[100:], '{"ts_us": 17']
    first = write(tmp_path / "first.jsonl", lines)
    load(store, first)
    before = rows(store)
    assert len(before["rejects"]) == 2
    packed = tmp_path / "renamed.bin"
    packed.write_bytes(gzip.compress(first.read_bytes()))
    for again in ([first], [packed], [first, packed], [write(tmp_path / "end", lines[90:])], parts):
        outcome = load(store, *again)
        assert outcome.new_events == 0
        assert "already loaded" in summarise(store, outcome)
    assert rows(store) == before


@pytest.mark.parametrize("lines", [LINES, LINES[:1]], ids=["long", "shorter than the overlap of two files"])
def test_a_copy_on_the_same_command_line_counts_once(store, tmp_path, lines):
    original, copy = write(tmp_path / "a", lines), write(tmp_path / "b", lines)
    expected = rows_of_a_clean_run(store, original)
    load(store, original, copy)
    assert rows(store) == expected


def test_identical_events_are_kept_as_often_as_the_input_has_them(store, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "STEP_EVENTS", 1)
    monkeypatch.setattr(runner, "LOOKUP_EVENTS", 1)
    sample = {"type": "measurement", "v": 1, "ts_us": 5, "source": "p", "cell": "001-01-1", "rsrp_dbm": -90}
    line = json.dumps(sample) + " " * 300_000 + "\n"
    for copies, expected in ((6, 6), (6, 6), (9, 9), (2, 9)):
        load(store, write(tmp_path / "samples", [line] * copies))
        assert store.query("SELECT count() FROM mdt_samples") == [(expected,)]


@pytest.mark.parametrize(
    ("number", "later_us", "messages"),
    [(2**40, 999_000, 1), (2**40, 1_001_000, 2), (7, 0, 2)],
    ids=["second tap", "too late to be one message", "each probe's own counter"],
)
def test_two_sightings_of_one_id(store, tmp_path, number, later_us, messages):
    event = attach(1, 0)[-1] | {"id": number}
    load(store, write(tmp_path / "a", as_lines([event])))
    load(
        store, write(tmp_path / "b", as_lines([event | {"source": "b", "ts_us": event["ts_us"] + later_us}]))
    )
    assert store.query("SELECT count() FROM messages") == [(messages,)]


def test_another_probe_at_the_same_time_is_new(store, tmp_path, whole):
    load(store, whole)
    load(store, write(tmp_path / "other", network(source="other")))
    assert dict(store.query(ATTACHES)) == {"success": 60, "failure": 20, "unknown": 2}


@pytest.mark.parametrize(
    "runs",
    [[[2, 0, 1]], [[0], [1], [2]], [[0], [0, 1], [0, 1, 2]], [[0, 1], [1, 2]], [[0], [1], [0], [2], [1]]],
    ids=["one run", "one by one", "a growing folder", "a ring buffer", "with repeats"],
)
def test_parts_give_the_rows_of_the_whole(store, whole, parts, runs):
    expected = rows_of_a_clean_run(store, whole)
    for run in runs:
        load(store, *(parts[index] for index in run))
    assert load(store, whole).new_events == 0
    assert rows(store) == expected
    assert store.query(f"SELECT uniqExact(load) FROM {STATES.name}") == [(1,)]


def test_files_that_overlap_a_little(store, tmp_path, whole):
    expected = rows_of_a_clean_run(store, whole)
    first, second = write(tmp_path / "a", LINES[:71]), write(tmp_path / "b", LINES[70:])
    load(store, first, second)
    assert rows(store) == expected
    empty(store)
    load(store, first)
    load(store, second)
    assert rows(store) == expected


def test_a_file_that_has_grown(store, tmp_path, whole):
    expected = rows_of_a_clean_run(store, whole)
    for length in (3, 100, len(LINES)):
        load(store, write(tmp_path / "growing", LINES[:length]))
    assert rows(store) == expected


def editcap(*arguments):
    subprocess.run([needs.program("editcap"), *map(str, arguments)], check=True)


@pytest.mark.parametrize("name", CAPTURES)
def test_a_rotated_capture_gives_the_rows_of_the_whole(store, tmp_path, name):
    capture = needs.shared(f"captures/{name}")
    expected = rows_of_a_clean_run(store, capture)
    counted = subprocess.check_output([needs.program("capinfos"), "-TrcM", capture], text=True)
    editcap("-c", int(counted.split()[-1]) // 5 + 1, capture, tmp_path / "part.pcapng")
    files = sorted(tmp_path.glob("part*"))
    assert len(files) == 5
    load(store, *reversed(files))
    assert rows(store) == expected
    empty(store)
    for file in files:
        load(store, file)
    assert rows(store) == expected
    for again in (capture, *files):
        assert load(store, again).new_events == 0
    assert rows(store) == expected


def test_the_last_file_of_a_rotation_grows(store, tmp_path):
    capture = needs.shared(f"captures/{CAPTURES[1]}")
    expected = rows_of_a_clean_run(store, capture)
    for packets in ("1-150", "151-300", "151-1000000"):
        editcap("-r", capture, tmp_path / "part", packets)
        assert load(store, tmp_path / "part").new_events
    assert rows(store) == expected


def test_answers_that_were_loaded_before_their_requests_make_no_timeouts(store, tmp_path, whole, capsys):
    load(store, write(tmp_path / "middle", LINES[40:190]))
    load(store, whole)
    assert store.query("SELECT count() FROM procedures WHERE outcome = 'timeout'") == [(0,)]
    assert store.query("SELECT count() FROM messages WHERE protocol = 's1ap'") == [(len(LINES),)]
    assert "--replace reads it as one" in capsys.readouterr().err
    load(store, whole, replace=True)
    assert rows(store) == rows_of_a_clean_run(store, whole)


def test_replace_applies_other_settings(store, whole, parts, capsys):
    clear = Config(settings=Settings(imsi="clear"))
    expected = rows_of_a_clean_run(store, whole, config=clear)
    for part in parts:
        load(store, part)
    load(store, whole, config=clear)
    assert "loaded with other settings" in capsys.readouterr().err
    assert rows(store) != expected
    load(store, whole, config=clear, replace=True)
    assert "warning" not in capsys.readouterr().err
    assert rows(store) == expected


def test_replace_says_when_it_deletes_more_than_it_reads(store, whole, parts, capsys):
    load(store, whole)
    load(store, parts[0], replace=True)
    assert f"also deleted {len(LINES) - 70} events" in capsys.readouterr().err


def test_state_is_not_continued_under_another_key(store, parts, capsys):
    load(store, parts[0])
    load(store, parts[1], key=b"another key, also long enough...")
    said = capsys.readouterr().err
    assert "made with another key" in said
    assert "Continuing" not in said


def test_a_file_with_no_event_is_rejected_once(store, tmp_path, whole):
    others = write(tmp_path / "notes.txt", ["hello\n"]), write(tmp_path / "bad.jsonl", ['{"ts_us": 1}\n'])
    for _ in range(2):
        assert load(store, whole, *others).rejects == 2
    assert store.query("SELECT count() FROM rejects") == [(2,)]


def test_input_is_recognised_as_long_as_any_of_its_rows_is_kept(store, whole, monkeypatch, capsys):
    now = time.time()
    store.set_retention(Retention(messages=0, procedures=0, samples=0, minutes=0, hours=0, days=0))
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: now - 100 * 86_400)
        load(store, whole)
    daily = rows(store)["kpis_daily"]

    store.set_retention(Retention())
    store.expire()
    assert load(store, whole).new_events == 0
    assert "have expired" in capsys.readouterr().err
    assert (rows(store)["procedures"], rows(store)["kpis_daily"]) == ([], daily)

    store.set_retention(Retention(hours=50, days=50))
    store.expire()
    assert rows(store)["kpis_daily"] == []
    assert load(store, whole).new_events == len(LINES)
    assert rows(store)["kpis_daily"] == daily
    store.set_retention(Retention())
