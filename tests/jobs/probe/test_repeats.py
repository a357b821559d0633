"""What two inputs both hold is published once, and taps of one time are published together."""

import json
import shutil
import sqlite3
from collections import Counter
from contextlib import closing

import pytest

from connectors.kafka.cluster import wait_for_topics
from connectors.store.ledger import ranges_of
from jobs.probe import ledger
from jobs.probe.ledger import Ledger
from pipeline.events import Heartbeat
from tests.brokers import eventually
from tests.compatibility.make import HERE
from tests.jobs.ingest.taps import BUSY, ingested, packets_of, site_taps, written
from tests.jobs.probe.inputs import SECOND, capture, decoded, endings, rotated
from tests.simulations import attempts_of, captured, procedures_of
from tests.stores import cellwatch
from tests.topics import events_in, flags, messages_of, service


def ids(events):
    return Counter(event.id for event in messages_of(events))


@pytest.mark.stream
def test_a_cut_the_whole_and_a_pipe_of_it_count_once(kafka, tmp_path):
    packets, wanted = list(packets_of(capture())), decoded(capture())
    middle = capture()[:24] + b"".join(packets[len(packets) // 10 : -len(packets) // 10])
    for path in written(tmp_path, {"middle": middle, "whole": capture()}):
        cellwatch("probe", path, *flags(kafka))
    said = cellwatch("probe", "-", *flags(kafka), stdin=capture()).stdout
    assert f"another input has brought them: {len(wanted):,}" in said
    published = events_in(kafka)
    assert ids(published) == ids(wanted)
    # The answers to what was open before the cut came with the cut.
    timeouts = [
        Counter(row.outcome for row in procedures_of(each))["timeout"] for each in (published, wanted)
    ]
    assert timeouts[0] <= timeouts[1]


@pytest.mark.stream
def test_rotating_taps_are_merged_through_a_kill_and_a_stop(kafka, tmp_path):
    (folder := tmp_path / "in").mkdir()
    for tap, content in enumerate(site_taps(2)):
        written(folder, {f"tap{tap}-{n}": part for n, part in enumerate(rotated(content, 3))})
    whole = decoded(captured(BUSY))
    for how in ("kill", "terminate"):
        with service("probe", folder, *flags(kafka), "--speed", 12) as probe:
            eventually(lambda: (probe.metric("probe_events_total") or 0) > len(whole) // 4, 60, every=0.05)
            getattr(probe, how)()
            assert probe.wait(60) != 0
    assert not endings(events_in(kafka))
    cellwatch("probe", folder, *flags(kafka))
    published = events_in(kafka)
    assert ids(published) == ids(whole)
    assert len({event.pool or event.source for event in published}) == 1
    assert attempts_of(published) == attempts_of(whole)


@pytest.mark.stream
def test_state_of_the_first_release_goes_on(kafka, tmp_path):
    """That probe was stopped in the second of three files. `published` is how many events its topic had."""
    release = HERE / "probe-state-1"
    published = json.loads((release / "topic.json").read_text())["published"]
    topic = wait_for_topics(kafka, kafka.topics.events, waiting=print)[kafka.topics.events]
    with closing(Ledger(tmp_path / "state", kafka.topics.events, topic.id)):
        (path,) = (tmp_path / "state").glob("*.sqlite")
    shutil.copyfile(release / "state.sqlite", path)
    files = sorted(release.glob("*.pcap.gz"))
    assert "published before: 1." in cellwatch("probe", *files, *flags(kafka)).stdout
    (load,) = ingested(*files)
    last = Heartbeat(1, load.events[-1].ts_us, load.events[0].source, final=True)
    assert 0 < published < len(load.events)
    assert events_in(kafka) == [*load.events[published:], last]


def test_the_ledger_keeps_the_latest_ranges_of_ended_loads(tmp_path, monkeypatch):
    monkeypatch.setattr(ledger, "EVENTS_KEPT", 20)
    with closing(Ledger(tmp_path, "topic", "id")) as kept:
        load = kept.begin()
        for first in (0, 10, 20):
            numbers = list(range(first, first + 10))
            kept.save([], load, ranges_of([number * SECOND for number in numbers], numbers))
        asked = [5 * SECOND, 15 * SECOND, 25 * SECOND], [5, 15, 25]
        assert not kept.sightings(*asked)
        kept.release(load)
        assert kept.sightings(*asked) == {(15, 15 * SECOND, load): 1, (25, 25 * SECOND, load): 1}
    with closing(sqlite3.connect(next(tmp_path.glob("*.sqlite")))) as database:
        assert database.execute("SELECT count(*) FROM ranges").fetchall() == [(2,)]
