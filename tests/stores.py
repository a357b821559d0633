"""Runs the command line and queries the stores it makes.

A process can hold one embedded store at a time, so `query` and `snapshot` close theirs at once.
"""

import os
import subprocess
import sys

from connectors.store import open_store
from connectors.store.queries.views import views
from tests.needs import ROOT

CELLWATCH = [sys.executable, "-m", "jobs"]


def environment(**variables):
    return {**os.environ, "PYTHONPATH": str(ROOT), **variables}


def cellwatch(*arguments, code=0, stdin=b"", env=None, cwd=None):
    """Runs the real command and checks its exit code. The result has `stdout` and `stderr` as text."""
    done = subprocess.run(
        [*CELLWATCH, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        env=environment(**env or {}),
        cwd=cwd,
        timeout=300,
    )
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, done.stderr
    return done


def query(folder, sql):
    """The rows, as tuples."""
    with open_store(folder, create=False) as store:
        return store.query(sql)


def rows_of(store, names=None):
    """The sorted rows of each view of an open store."""
    return {
        name: sorted(store.client.raw_query(f"SELECT * FROM {name}", fmt="TSV").decode().splitlines())
        for name in names or views()
    }


def snapshot(folder, names=None):
    """The sorted rows of each view, to compare two stores."""
    with open_store(folder, create=False) as store:
        return rows_of(store, names)
