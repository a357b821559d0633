import gzip
import time

import msgspec
import pytest

from connectors.simulator.radio_files import write_trace_file
from pipeline.records import Results
from tests.brokers import eventually
from tests.connectors.inputs.reading import read
from tests.jobs.probe.inputs import capture, decoded, endings, rotated
from tests.topics import events_in, flags, messages_of, records_in, service

pytestmark = pytest.mark.stream


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


def wait_for(kafka, probe, count):
    eventually(lambda: probe.health()[0] == 200 and len(messages_of(events_in(kafka))) >= count, 60)


def events_through(pieces):
    return len(decoded(pieces[0][:24] + b"".join(piece[24:] for piece in pieces)))


def test_it_follows_growth_rotation_and_copies_through_restarts(kafka, folder):
    pieces, wanted = rotated(capture(), 5), decoded(capture())
    arguments = ["probe", folder, "--watch", *flags(kafka)]
    with service(*arguments) as probe:
        # tcpdump -G, whose buffer ends in the middle of a packet.
        with (folder / "0.pcap").open("wb", buffering=0) as file:
            file.write(pieces[0][:8192])
            wait_for(kafka, probe, 1)
            file.write(pieces[0][8192:])
        (folder / "1.pcap").write_bytes(pieces[1][:8192])
        wait_for(kafka, probe, events_through(pieces[:1]) + 1)
        probe.kill()
    with (folder / "1.pcap").open("ab") as file:
        file.write(pieces[1][8192:])
    with service(*arguments) as probe:
        # rsync, which first brings part of a file and later replaces it.
        for content in (pieces[2][:8192], pieces[2]):
            (folder / ".2.pcap.Xy12ab").write_bytes(content)
            (folder / ".2.pcap.Xy12ab").rename(folder / "2.pcap")
            wait_for(kafka, probe, events_through([*pieces[:2], content]))
        probe.stop()
    assert not endings(events_in(kafka))

    # tcpdump -z gzip, a packed newcomer that a plain one must wait for, and files that are no input.
    (folder / "0.pcap.gz").write_bytes(gzip.compress(pieces[0]))
    (folder / "0.pcap").unlink()
    (folder / "3.pcap.gz").write_bytes(gzip.compress(pieces[3]))
    (folder / "4.pcap").write_bytes(pieces[4])
    (folder / "other.pcap.part").write_bytes(capture(seed=2))
    (folder / "notes.txt").write_text("not a capture")
    with service(*arguments, "--linger", 10) as probe:
        wait_for(kafka, probe, len(wanted))
        probe.stop()
    with service(*arguments, "--linger", 1) as probe:
        eventually(lambda: endings(events_in(kafka)), 60)
        probe.stop()
    published = events_in(kafka)
    assert messages_of(published) == wanted
    assert endings(published) == [(wanted[0].source, wanted[-1].ts_us)]
    results = [
        msgspec.json.decode(each.value(), type=Results) for each in records_in(kafka, kafka.topics.results)
    ]
    assert [reject.input for each in results for reject in each.rejects] == [str(folder / "notes.txt")]


def test_a_ring_of_files_is_read_round(kafka, folder):
    pieces = rotated(capture(), 4)
    with service("probe", folder, "--watch", *flags(kafka)) as probe:
        for number, name in enumerate("abaa"):
            (folder / name).write_bytes(pieces[number])
            wait_for(kafka, probe, events_through(pieces[: number + 1]))
        assert probe.metric("probe_recordings") == 1
        probe.stop()
    assert messages_of(events_in(kafka)) == decoded(capture())


def test_a_folder_collects_trace_files_that_are_uploaded_in_pieces(kafka, folder, tmp_path):
    write_trace_file(tmp_path / "trace.xml", 300)
    content = (tmp_path / "trace.xml").read_bytes()
    with service("probe", folder, "--watch", *flags(kafka)) as probe:
        eventually(lambda: probe.health()[0] == 200, 60)
        with (folder / "trace.xml").open("wb", buffering=0) as file:
            file.write(content[:8192])
            time.sleep(1)
            file.write(content[8192:])
        wait_for(kafka, probe, 300)
        probe.stop()
    assert [event.id for event in messages_of(events_in(kafka))] == [
        event.id for event in read(content).events
    ]
