import os
import signal
import subprocess

import pytest

from connectors.runtime.daemon import Daemon, exclusive
from pipeline.errors import CellwatchError
from tests.brokers import eventually


@pytest.fixture
def daemon(tmp_path):
    daemon = Daemon("service", tmp_path)
    yield daemon
    daemon.kill()


def test_a_later_run_ends_the_orphans_of_a_crashed_program(daemon, tmp_path):
    daemon.start(["sh", "-c", "sleep 60 & wait"])
    eventually(lambda: len(daemon.processes()) == 2, 30)
    os.kill(daemon.pid, signal.SIGKILL)
    eventually(lambda: daemon.pid is None, 30)
    later = Daemon("service", tmp_path)
    [orphan] = later.processes()
    later.stop()
    assert not orphan.is_running() or orphan.status() == "zombie"


def test_a_program_that_ignores_sigterm_is_killed(daemon):
    daemon.start(["sh", "-c", "trap '' TERM; echo ready; sleep 60"])
    daemon.wait_until(lambda: "ready" in daemon.log.read_text())
    daemon.stop(seconds=0.2)
    assert daemon.pid is None


def test_a_process_that_has_taken_over_the_id_is_left_alone(daemon, tmp_path):
    with subprocess.Popen(["sleep", "60"]) as stranger:
        (tmp_path / "service.pid").write_text(f"{stranger.pid} 0123abcd\n")
        daemon.stop()
        still_running = stranger.poll() is None
        stranger.kill()
    assert still_running


def test_a_failed_start_shows_the_last_words(daemon):
    daemon.start(["sh", "-c", "echo no room left; exit 1"])
    with pytest.raises(CellwatchError, match="service has stopped: no room left"):
        daemon.wait_until(lambda: False)


def test_a_folder_has_one_user_at_a_time(tmp_path):
    with exclusive(tmp_path, ""), pytest.raises(CellwatchError, match="busy"), exclusive(tmp_path, "busy"):
        pass
