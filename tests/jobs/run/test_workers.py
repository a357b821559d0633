"""The number of workers changes no row, and losing one loses nothing. All through the real command."""

import subprocess
from dataclasses import replace

import msgspec
import psutil
import pytest

from connectors.simulator import Simulation
from jobs.run.shards import PROCESSES_FROM_EVENTS
from pipeline.events import Signalling
from tests.brokers import eventually
from tests.jobs.run.traffic import network
from tests.simulations import ALL_SYSTEMS
from tests.stores import CELLWATCH, cellwatch, environment, query, snapshot

KEY = {"CELLWATCH_KEY": "k" * 32}
SCENARIO = replace(ALL_SYSTEMS, subscribers=760, duration=150, radio=True, traced=0.3, source="clear")


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    """Two pools, one of them ciphered, in two rotated files that each bring workers in."""
    ciphered = replace(SCENARIO, seed=5, ciphered=True, source="ciphered")
    events = [event for each in (SCENARIO, ciphered) for event in Simulation(each).events()]
    events.sort(key=lambda event: event.ts_us)
    # The simulator sends no Reset, so now and then an eNB's message is followed by one.
    for place in range(len(events) - 1, 0, -len(events) // 7):
        last = next(each for each in events[place::-1] if getattr(each, "message", "") == "InitialUEMessage")
        link = {"link": last.link, "mme": last.mme, "direction": "uplink", "cause": "misc:hardware-failure"}
        events.insert(
            place, Signalling(1, events[place].ts_us, last.source, protocol="s1ap", message="Reset", **link)
        )
    folder, middle = tmp_path_factory.mktemp("parts"), len(events) // 2
    assert middle > 1.2 * PROCESSES_FROM_EVENTS
    for name, half in (("1.jsonl", events[:middle]), ("2.jsonl", events[middle:])):
        (folder / name).write_bytes(msgspec.json.Encoder().encode_lines(half))
    return sorted(folder.iterdir())


@pytest.fixture(scope="module")
def expected(parts, tmp_path_factory):
    folder = tmp_path_factory.mktemp("one-worker")
    cellwatch("run", *parts, "--store", folder, "--workers", 1, env=KEY)
    procedures = {name for (name,) in query(folder, "SELECT DISTINCT procedure FROM procedures")}
    assert {
        "x2_ho_in_execution",
        "s1_ho_in_execution",
        "paging",
        "update_location",
        "create_session",
    } <= procedures
    assert query(folder, "SELECT count() > 0 FROM procedures WHERE cause = 'misc:hardware-failure'") == [(1,)]
    found = snapshot(folder)
    assert all(found[view] for view in ("bearer_traffic", "mdt_samples", "cell_load"))
    return found


def workers_of(run):
    return [each for each in psutil.Process(run.pid).children() if "jobs.run.worker" in each.cmdline()]


def test_a_run_that_lost_a_worker_is_repeated_and_continued_with_other_numbers(parts, expected, tmp_path):
    command = [*CELLWATCH, "run", "-", "--store", str(tmp_path), "--workers", "2"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment(**KEY), **pipes) as run:
        run.stdin.write(parts[0].read_bytes())
        run.stdin.flush()
        stored = tmp_path / "clickhouse/data/cellwatch/stored_procedures"
        eventually(lambda: len(workers_of(run)) == 2 and any(stored.glob("[0-9]*")), 120)
        workers_of(run)[1].kill()
        said = run.communicate(timeout=120)[1].decode()
    assert run.returncode == 1
    assert "worker 2 of 2 was killed by signal 9" in said
    assert "did not finish" in cellwatch("run", parts[0], "--store", tmp_path, "--workers", 3, env=KEY).stderr
    assert "Continuing" in cellwatch("run", parts[1], "--store", tmp_path, "--workers", 2, env=KEY).stderr
    found = snapshot(tmp_path)
    assert [view for view in expected if found[view] != expected[view]] == []


def test_a_small_input_starts_no_worker(tmp_path):
    command = [*CELLWATCH, "run", "-", "--store", str(tmp_path), "--workers", "4"]
    with subprocess.Popen(
        command, env=environment(), stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
    ) as run:
        run.stdin.write("".join(network()).encode())
        run.stdin.flush()
        eventually(lambda: any(tmp_path.glob("clickhouse/data/cellwatch/stored_procedures/[0-9]*")), 120)
        assert len(psutil.Process(run.pid).children(recursive=True)) == 1
        run.communicate(timeout=120)
    assert run.returncode == 0
