import gzip
from collections import Counter

import msgspec
import pytest

from connectors.store import open_store
from pipeline.core import Core
from pipeline.events import Heartbeat
from pipeline.records import Results
from pipeline.settings import Settings
from tests import needs
from tests.brokers import eventually
from tests.jobs.probe.inputs import SECOND, START, capture, decoded, endings, lines, message, rotated
from tests.stores import cellwatch, rows_of, snapshot
from tests.topics import events_in, flags, messages_of, records_in, service

pytestmark = pytest.mark.stream


def test_the_core_makes_of_the_topic_what_run_makes_of_the_files(kafka, tmp_path):
    folder, key = needs.shared("captures"), "k" * 32
    cellwatch("run", folder, "--store", tmp_path / "run", env={"CELLWATCH_KEY": key})
    cellwatch("probe", folder, *flags(kafka))
    views = ["messages", "procedures", "calls", "kpis", "failure_causes", "rejects"]
    expected = snapshot(tmp_path / "run", views)
    assert all(expected.values())
    with open_store(tmp_path / "stream") as store:
        # No `finish`: the final heartbeats must do its work.
        store.write(Core(Settings(), key.encode()).step(events_in(kafka)))
        for record in records_in(kafka, kafka.topics.results):
            store.write(msgspec.json.decode(record.value(), type=Results))
        assert rows_of(store, views) == expected


def test_rotated_files_are_one_recording_and_are_published_once(kafka, tmp_path):
    folder, wanted = tmp_path / "in", decoded(capture())
    folder.mkdir()
    for number, content in enumerate(rotated(capture(), 3)):
        (folder / f"s1-{9 - number}.pcap").write_bytes(content)
        (folder / f"copy-{number}.gz").write_bytes(gzip.compress(content))
    (folder / "notes.txt").write_text("not a capture")
    assert f"{len(wanted):,} events. Rejects: 1." in cellwatch("probe", folder, *flags(kafka)).stdout
    assert "0 events. Rejects: 0." in cellwatch("probe", folder, *flags(kafka)).stdout
    assert events_in(kafka) == [*wanted, Heartbeat(1, wanted[-1].ts_us, wanted[0].source, final=True)]
    cellwatch("probe", folder, *flags(kafka), "--again")
    assert messages_of(events_in(kafka)) == wanted * 2


def test_a_file_that_has_grown_adds_only_what_is_new(kafka, tmp_path):
    path = tmp_path / "s1.pcap"
    for content in (rotated(capture(), 2)[0], capture()):
        path.write_bytes(content)
        cellwatch("probe", path, *flags(kafka))
    assert messages_of(events_in(kafka)) == decoded(capture())


def test_files_that_begin_at_the_same_time_are_not_taken_for_one(kafka, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.jsonl").write_bytes(lines([message(START, name)]))
    cellwatch("probe", *tmp_path.glob("*.jsonl"), *flags(kafka), "--pool", "north")
    assert endings(events_in(kafka)) == [("a", START), ("b", START)]
    assert {record.key() for record in records_in(kafka, kafka.topics.events)} == {b"north"}


def test_heartbeats_of_a_replay_stay_between_the_events_of_their_source(kafka, tmp_path):
    events = [message(START, "early"), message(START), message(START + 40 * SECOND)]
    (tmp_path / "in.jsonl").write_bytes(lines(events))
    cellwatch("probe", tmp_path / "in.jsonl", *flags(kafka), "--speed", 10)
    published = events_in(kafka)
    assert {event.ts_us for event in published if event.source == "early"} == {START}
    times = [event.ts_us for event in published if event.source == "tap"]
    assert times == sorted(times)
    assert any(START < time < START + 40 * SECOND for time in times)
    assert sorted(endings(published)) == [("early", START), ("tap", START + 40 * SECOND)]


def test_after_sigkill_or_sigterm_it_goes_on_exactly_where_the_topic_ends(kafka, tmp_path):
    events = [message(START + number * 1000, f"tap-{number % 3}", number) for number in range(60_000)]
    for number in range(3):
        (tmp_path / f"{number}.jsonl").write_bytes(lines(events[number * 20_000 :][:20_000]))
    arguments = ["probe", *tmp_path.glob("*.jsonl"), *flags(kafka)]
    for how, after in (("kill", 2000), ("terminate", 18_000), ("kill", 2000)):
        with service(*arguments, "--speed", 6) as probe:
            eventually(lambda n=after: (probe.metric("probe_events_total") or 0) > n, 60, every=0.05)
            getattr(probe, how)()
            assert probe.wait(60) != 0
    assert not endings(events_in(kafka))
    cellwatch(*arguments)
    published = events_in(kafka)
    assert sorted(messages_of(published), key=lambda event: event.source) == sorted(
        events, key=lambda event: event.source
    )
    assert Counter(source for source, _ in endings(published)) == {"tap-0": 1, "tap-1": 1, "tap-2": 1}


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (["missing.pcap"], "missing.pcap: No such file"),
        (["-", "--watch"], "--watch takes folders"),
        ([".", "--speed", "nan"], "--speed takes a number"),
        ([".", "--metrics", "nowhere"], "--metrics takes"),
    ],
)
def test_wrong_usage(kafka, tmp_path, arguments, error):
    assert error in cellwatch("probe", *arguments, *flags(kafka), code=2, cwd=tmp_path).stderr
