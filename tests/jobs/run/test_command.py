"""`cellwatch run` as a real process."""

import gzip
import signal
import stat
import subprocess
import time

import psutil
import pytest

from connectors.config import Retention
from connectors.store import open_store
from tests import needs
from tests.jobs.run.traffic import VIEWS, network, write
from tests.stores import CELLWATCH, cellwatch, environment, query, snapshot

LINES = network()


def start(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([*CELLWATCH, "run", *map(str, arguments)], env=environment(), **pipes)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def has_part(folder, table):
    return any((folder / "clickhouse/data/cellwatch" / table).glob("2*_*"))


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_default_store_is_private_and_a_pipe_is_the_same_input(tmp_path):
    path = write(tmp_path / "events.jsonl", LINES)
    first = cellwatch("run", path, cwd=tmp_path, env={"TZ": "Asia/Kolkata"})
    assert first.stderr == ""
    assert "2023-11-14 22:13:20" in first.stdout
    assert stat.S_IMODE((tmp_path / "cellwatch-store").stat().st_mode) == 0o700
    again = cellwatch("run", "-", stdin=gzip.compress(path.read_bytes()), cwd=tmp_path)
    assert again.stdout.replace("This input was already loaded, so nothing was added.\n", "") == first.stdout
    assert again.stdout != first.stdout


def test_sigkill_at_many_points_then_a_repeat_equals_a_clean_run(tmp_path):
    path = write(tmp_path / "events.jsonl", network(600))
    cellwatch("run", path, "--store", tmp_path / "clean")
    expected = snapshot(tmp_path / "clean")
    moments = {
        "creating": lambda folder: (folder / "clickhouse/data/cellwatch/stored_calls").exists(),
        "ids": lambda folder: has_part(folder, "ledger_ranges"),
        "roll-ups": lambda folder: has_part(folder, "stored_kpis_hourly"),
        "state": lambda folder: has_part(folder, "ledger_states"),
    }
    for name, has_come in moments.items():
        folder = tmp_path / name
        with start(path, "--store", folder) as run:
            wait_for(lambda: has_come(folder))  # noqa: B023
            run.kill()
        assert run.returncode == -signal.SIGKILL
        cellwatch("run", path, "--store", folder)
        assert snapshot(folder) == expected, name


def test_a_quiet_pipe_is_stored_as_it_comes_and_no_child_survives_a_kill(tmp_path):
    with start("-", "--store", tmp_path) as run:
        run.stdin.write("".join(LINES).encode())
        run.stdin.flush()
        wait_for(lambda: has_part(tmp_path, "stored_quality"))
        second = cellwatch("run", "-", "--store", tmp_path, stdin=LINES[0].encode(), code=1)
        assert f"in use by process {run.pid}" in second.stderr
        (decoder,) = psutil.Process(run.pid).children()
        run.kill()
        wait_for(lambda: is_gone(decoder))
    assert query(tmp_path, "SELECT count() FROM procedures WHERE procedure = 'attach'") == [(40,)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_pipe_cleanly(tmp_path, number):
    with start("-", "--store", tmp_path) as run:
        run.stdin.write("".join(LINES).encode())
        run.stdin.flush()
        wait_for(lambda: has_part(tmp_path, "stored_quality"))
        # A terminal signals the whole group.
        for process in (*psutil.Process(run.pid).children(), run):
            process.send_signal(number)
        assert run.wait(60) == 0
        assert (b"41 subscribers" in run.stdout.read(), run.stderr.read()) == (True, b"")
    assert query(tmp_path, "SELECT count() FROM procedures WHERE procedure = 'attach'") == [(41,)]


def test_a_cut_capture_loads_what_is_whole_and_says_where_it_broke(tmp_path):
    cut = tmp_path / "cut.pcapng"
    cut.write_bytes(needs.shared("captures/oai-mme-repeated-attach-eth.pcapng").read_bytes()[:20_001])
    done = cellwatch("run", cut, "--store", tmp_path / "store")
    assert f"{cut}, packet " in done.stderr
    tshark = subprocess.run([needs.program("tshark"), "-r", cut, "-Y", "s1ap"], capture_output=True)
    assert query(
        tmp_path / "store",
        "SELECT (SELECT uniqExact(ts) FROM messages WHERE protocol = 's1ap'), (SELECT count() FROM rejects)",
    ) == [(len(tshark.stdout.splitlines()), 1)]


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["missing.pcap"], 2, "missing.pcap: No such file"),
        (["notes.txt"], 1, "notes.txt, whole file"),
        (["notes.txt", "--plmn", "26201"], 2, "--plmn takes MCC-MNC"),
        (["notes.txt", "--timezone", "../Mars"], 2, "no IANA zone"),
        (["notes.txt", "--store", "a", "--clickhouse", "http://localhost"], 2, "not both"),
    ],
)
def test_unusable_input_and_wrong_usage_create_nothing(tmp_path, arguments, code, words):
    notes = write(tmp_path / "notes.txt", ["hello\n"])
    assert words in cellwatch("run", *arguments, cwd=tmp_path, code=code).stderr
    assert list(tmp_path.iterdir()) == [notes]


def test_a_file_of_bad_events_fails(tmp_path):
    bad = write(tmp_path / "bad.jsonl", ['{"ts_us": 1}\n'] * 30)
    said = cellwatch("run", bad, "--store", tmp_path / "store", code=1).stderr
    assert ("line 10:" in said, "19 more rejects" in said, "line 30:" in said) == (True, True, True)
    assert len(snapshot(tmp_path / "store", VIEWS)["rejects"]) == 30


def test_a_run_without_the_configuration_keeps_its_retention_and_inventory(tmp_path):
    write(tmp_path / "cells.csv", ["cell,name\n", "001-01-257,Harbour\n"])
    write(tmp_path / "cellwatch.toml", ['[retention]\nmessages = 99\n[cells]\nfile = "cells.csv"\n'])
    write(tmp_path / "events", LINES)
    cellwatch("run", "events", "--config", "cellwatch.toml", "--imsi", "clear", cwd=tmp_path)
    again = cellwatch("run", "events", cwd=tmp_path)
    assert "001-01-257 Harbour" in again.stdout
    assert "holds IMSIs in clear" in again.stderr
    with open_store(tmp_path / "cellwatch-store") as store:
        assert store.retention == Retention(messages=99)
