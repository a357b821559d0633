"""Decoder processes change nothing: not the events, the rejects or the saved state."""

import io
import os
import random
import signal
import threading
from dataclasses import replace

import pytest

from connectors.capture.reader import CaptureReader
from connectors.decoding import pool
from connectors.decoding.stage import Spread
from connectors.input_format import ReadOptions
from pipeline.errors import CellwatchError
from pipeline.events import Traffic
from tests.connectors.capture.build import SACK, Link, Pipe, data, initial, pcap, request, setup
from tests.connectors.capture.samples import samples
from tests.connectors.capture.test_user_plane import SYN, up
from tests.connectors.protocols.generate import pdu
from tests.connectors.protocols.test_nas_keys import SAMPLES, ciphered
from tests.simulations import TROUBLED, captured

HEADER = 24
SHORT = replace(TROUBLED, duration=160)


@pytest.fixture
def started(monkeypatch):
    """The processes that the test has started."""
    processes, popen = [], pool.subprocess.Popen

    def start(*arguments, **options):
        processes.append(popen(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(pool.subprocess, "Popen", start)
    return processes


def outcome(files, processes, size, decipher=False):
    """All that a reader gives out, and how many of its batches came from another process."""
    reader = CaptureReader(ReadOptions(decipher=decipher), None, Spread(processes, is_forced=True))
    events, rejects, times, states, encoded = [], [], [], [], 0
    for content in files:
        for batch in reader.read(Pipe(content, size), "input"):
            encoded += batch.encoded is not None
            events += batch.events
            rejects += batch.rejects
            times.append(reader.last_ts_us())
        states.append((reader.save(), reader.marks(), reader.skipped()))
    return (events, rejects, times, states), encoded


def same_with(processes, *files, size=2000, decipher=False):
    alone, _ = outcome(files, 0, size, decipher)
    spread, encoded = outcome(files, processes, size, decipher)
    assert encoded
    assert spread == alone
    return alone[0], alone[1]


def rotated(content):
    at = HEADER
    while at < len(content) // 2:
        at += 16 + int.from_bytes(content[at + 8 : at + 12], "little")
    return content[:at], content[:HEADER] + content[at:]


def nas_names(events):
    return {nas.message for event in events for nas in getattr(event, "nas", ())}


@pytest.mark.parametrize(("is_ciphered", "processes"), [(False, 1), (False, 3), (True, 2)])
def test_a_simulated_network_in_rotated_files(is_ciphered, processes, started):
    events, _ = same_with(processes, *rotated(captured(replace(SHORT, ciphered=is_ciphered))))
    assert ("AttachComplete" in nas_names(events)) != is_ciphered
    assert len(started) == 2 * processes
    assert all(each.poll() is not None for each in started)


def test_damage_is_reported_alike():
    content, rng = bytearray(captured(SHORT)), random.Random(1)
    for _ in range(1500):
        content[rng.randrange(HEADER, len(content))] = rng.randrange(256)
    _, rejects = same_with(3, bytes(content))
    causes = " ".join(reject.reason for reject in rejects)
    assert all(cause in causes for cause in ("S1AP", "X2AP", "the NAS PDU", "SCTP chunk", "reading resumes"))


def test_the_sample_captures():
    """Files of one container may follow each other in a stream. Those with MAC-LTE end the spreading."""
    paths = sorted(samples().values(), key=lambda path: "mac" in path.name)
    contents = [path.read_bytes() for path in paths]
    files = [b"".join(each for each in contents if each.startswith(b"\n\r\r\n") == kind) for kind in (0, 1)]
    events, _ = same_with(2, *files)
    assert any(isinstance(event, Traffic) for event in events)
    assert {"s1ap", "x2ap", "gtpv2", "diameter", "rrc"} <= {
        getattr(event, "protocol", "") for event in events
    }


def test_keys_last_from_file_to_file():
    content = ciphered(SAMPLES[1], 2)
    at = 0
    while at < len(content) * 2 // 3:
        at += int.from_bytes(content[at + 4 : at + 8], "little")
    head = content[: content.index(b"\6\0\0\0", int.from_bytes(content[4:8], "little"))]
    events, _ = same_with(2, content[:at], head + content[at:], decipher=True)
    assert "AttachAccept" in nas_names(events)
    assert "Ciphered" not in nas_names(events)


def test_a_tunnel_that_is_given_out_again_ends_its_summary_first():
    item = {"e-RAB-ID": 5, "transportLayerAddress": (0x0A000009, 32), "gTP-TEID": (1).to_bytes(4)}
    listed = [{"id": 50, "criticality": "ignore", "value": ("E-RABSetupItemCtxtSURes", item)}]
    response = pdu("s1ap", "InitialContextSetupResponse", (51, "E-RABSetupListCtxtSURes", listed))
    link = Link()
    frames = [link.up(data(1, initial(1))), up(SYN, 1), up(SYN, 2, port=2), link.up(data(2, response))]
    events, _ = same_with(2, pcap([*frames, up(SYN, 3, port=3)]), size=100)
    found = [event.packets if isinstance(event, Traffic) else event.message for event in events]
    assert found == ["InitialUEMessage", 1, 1, "InitialContextSetupResponse", 1]


@pytest.mark.parametrize("size", [100, 10_000])
def test_an_enb_is_told_from_another_by_a_cell_that_a_process_has_decoded(size):
    first, second = (Link(enb=address, up_tag=1, down_tag=2) for address in ("10.0.0.1", "10.0.0.7"))
    frames = [first.up(data(1, initial(1, enb=1))), first.down(SACK), second.up(data(2, initial(2, enb=2)))]
    filler = [Link(enb="10.0.0.9").up(data(tsn, request(tsn))) for tsn in range(150)]
    events, _ = same_with(2, pcap([Link(enb="10.0.0.8").up(data(1, setup(8))), *filler, *frames]), size=size)
    assert events[-2].link != events[-1].link


def test_the_number_of_processes_leaves_cores_for_the_shards():
    assert [Spread.for_workers(workers).processes for workers in (1, 2, 3, 4, 8, 64)] == [0, 1, 1, 2, 4, 4]


def test_a_small_file_starts_no_process(started):
    reader = CaptureReader(ReadOptions(workers=8))
    assert sum(len(batch.events) for batch in reader.read(io.BytesIO(captured(SHORT)), "input")) > 5000
    assert not started


class SlowPipe(Pipe):
    """Waiting for it takes all the time there is."""

    now = 0

    def read1(self, size=-1):
        self.now += 1
        return super().read1(size)


def test_a_long_file_starts_a_process_and_a_slow_pipe_does_not(started, monkeypatch):
    content, spread = captured(SHORT), Spread(1, after_messages=1000)
    list(CaptureReader(ReadOptions(), None, spread).read(Pipe(content, 2000), "file"))
    assert len(started) == 1
    pipe = SlowPipe(content, 2000)
    for module in ("source", "stage"):
        monkeypatch.setattr(f"connectors.decoding.{module}.monotonic", lambda: pipe.now)
    list(CaptureReader(ReadOptions(), None, spread).read(pipe, "pipe"))
    assert len(started) == 1


def test_a_pipe_that_falls_silent_holds_nothing_back_and_can_be_closed(started):
    reading, writing = os.pipe()
    os.write(writing, pcap([Link().up(data(tsn, request(tsn))) for tsn in range(5)]))
    # Should the reader wait for more, this ends the pipe and the test fails.
    rescue = threading.Timer(30, os.close, [writing])
    rescue.start()
    reader = CaptureReader(ReadOptions(), None, Spread(1, is_forced=True))
    with open(reading, "rb") as stream:
        batches = reader.read(stream, "pipe")
        assert len(next(batches).events) == 5
        batches.close()
    assert rescue.is_alive()
    rescue.cancel()
    os.close(writing)
    assert started[0].poll() is not None
    with pytest.raises(RuntimeError, match="only at the end of a file"):
        reader.save()


@pytest.mark.parametrize("victim", [0, 1])
def test_a_decoder_that_dies_gives_a_clear_error(started, victim):
    reader = CaptureReader(ReadOptions(), None, Spread(2, is_forced=True))
    batches = reader.read(Pipe(captured(SHORT), 2000), "input")
    next(batches)
    started[victim].send_signal(signal.SIGKILL)
    with pytest.raises(CellwatchError, match="a decoder process was killed by signal 9"):
        list(batches)
    assert all(each.poll() is not None for each in started)


def test_where_no_process_can_be_started_the_reader_decodes_alone(monkeypatch):
    monkeypatch.setattr("sys.executable", "/nonexistent")
    content = pcap([Link().up(data(1, request(1)))])
    assert outcome([content], 2, 100) == outcome([content], 0, 100)
