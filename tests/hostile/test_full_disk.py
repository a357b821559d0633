"""A full disk or a second writer gives a clear error, and the store loses nothing."""

import os
import resource
import subprocess
from pathlib import Path

import pytest

from connectors.store import open_store
from tests.jobs.run.traffic import network, write
from tests.needs import program
from tests.stores import CELLWATCH, cellwatch, environment, query

FULL = "store: the disk is full. What was stored is safe; make room and repeat the command\n"
#: Accepted and rejected attaches, by the rows and by the daily roll-up.
COUNTS = (
    "SELECT countIf(outcome = 'success'), countIf(outcome = 'failure'), "
    "(SELECT sum(denominator) FROM kpis_daily WHERE kpi = 'attach_success') "
    "FROM procedures WHERE procedure = 'attach'"
)


class Disk:
    """A small file system that only the commands started here can see."""

    def __init__(self, folder, pid):
        self.store = folder / "store"
        self._enter = [program("nsenter"), "-t", str(pid), "-U", "-m", "--preserve-credentials"]
        self._filler = Path(f"/proc/{pid}/root{folder}/filler")

    def leave(self, free):
        self._filler.write_bytes(b"")
        status = os.statvfs(self._filler)
        self._filler.write_bytes(bytes(max(0, status.f_bavail * status.f_frsize - free)))

    def command(self, *arguments):
        return [*self._enter, *CELLWATCH, *map(str, arguments), "--store", str(self.store)]

    def run(self, *arguments, code=0):
        done = subprocess.run(self.command(*arguments), env=environment(), capture_output=True, text=True)
        assert done.returncode == code, done.stderr
        return done

    def counts(self):
        return self.run("sql", COUNTS, "--format", "TSV").stdout.split()


@pytest.fixture
def disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    script = 'mount -t tmpfs -o size=48m disk "$0" && echo mounted && read _'
    command = [program("unshare"), "-rm", "sh", "-c", script, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("needs a kernel that lets a user mount a tmpfs")
        yield Disk(folder, holder.pid)


def test_a_full_disk(disk, tmp_path):
    first, second = write(tmp_path / "a", network(12)), write(tmp_path / "b", network(8000, "b"))
    disk.leave(4096)
    assert disk.run("run", first, code=1).stderr.endswith(FULL)
    disk.leave(1 << 30)
    disk.run("run", first)

    disk.leave(0)
    assert disk.run("run", second, code=1).stderr.endswith(FULL)
    assert disk.counts() == ["9", "3", "12"]

    # Enough to begin, but not to finish.
    disk.leave(4300 << 10)
    assert disk.run("run", second, code=1).stderr.endswith(FULL)
    disk.leave(1 << 30)
    assert "did not finish" in disk.run("run", second).stderr
    assert disk.counts() == ["6009", "2003", "8012"]


def test_a_store_whose_creation_met_a_full_disk(tmp_path):
    (metadata := tmp_path / "store/clickhouse/metadata").mkdir(parents=True)
    (metadata / "cellwatch.sql").touch()
    cellwatch("run", write(tmp_path / "a", network(12)), "--store", tmp_path / "store")
    assert query(tmp_path / "store", COUNTS) == [(9, 3, 12)]


def test_a_second_writer_and_a_limit_on_file_size(tmp_path):
    store, second = tmp_path / "store", write(tmp_path / "b", network(400, "b"))
    cellwatch("run", write(tmp_path / "a", network(12)), "--store", store)
    with open_store(store):
        assert f"in use by process {os.getpid()}" in cellwatch("run", second, "--store", store, code=1).stderr
    limited = subprocess.run(
        [*CELLWATCH, "run", second, "--store", store],
        env=environment(PYTHONDONTWRITEBYTECODE="1"),
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert limited.returncode == 1
    assert "a temporary file cannot be written: File too large" in limited.stderr
    cellwatch("run", second, "--store", store)
    assert query(store, COUNTS) == [(309, 103, 412)]
