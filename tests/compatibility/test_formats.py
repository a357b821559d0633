"""What a release has stored or defined stays usable. `make.py` wrote the files beside this one."""

import json
import re
import tarfile
from importlib import import_module

import pytest

from connectors.store import open_store
from connectors.store.migrations import STEPS
from tests.compatibility.make import HERE, KEY, digests
from tests.needs import ROOT
from tests.stores import cellwatch, query, snapshot


@pytest.fixture(params=range(1, len(STEPS) + 1), ids="format-{}".format)
def release(request, tmp_path):
    folder = HERE / f"format-{request.param}"
    with tarfile.open(folder / "store.tar.xz") as archive:
        archive.extractall(tmp_path, filter="tar")
    return folder, tmp_path / "store"


def test_a_stored_view_keeps_its_columns_and_rows(release):
    folder, store = release
    expected = json.loads((folder / "views.json").read_text())
    assert expected["digests"]["procedures"][0] > 100
    with open_store(store, create=False) as opened:
        for view, names in expected["columns"].items():
            assert set(names) <= {row[0] for row in opened.query(f"DESCRIBE {view}")}, view
        assert (
            digests(opened, {view: expected["columns"][view] for view in expected["digests"]})
            == expected["digests"]
        )


def test_old_events_load_and_a_stored_recording_goes_on(release, tmp_path):
    folder, store = release
    halves = folder / "first.jsonl.gz", folder / "second.jsonl.gz"
    assert "already loaded" in cellwatch("run", halves[0], "--store", store, env=KEY).stdout
    assert "Continuing the recording" in cellwatch("run", halves[1], "--store", store, env=KEY).stderr
    cellwatch("run", *halves, "--store", tmp_path / "new", env=KEY)
    views = ("messages", "procedures", "bearer_traffic", "cell_load", "funnels")
    assert snapshot(store, views) == snapshot(tmp_path / "new", views)
    # Format 1 counted neither unknown attempts nor redirections, so its half of the recording has none.
    ratios = (
        "SELECT * EXCEPT unknown FROM kpis WHERE kpi != 'redirection_rate' "
        "AND (numerator, denominator) != (0, 0) "
        "ORDER BY ALL"
    )
    # Its calls end with the release's last message, not with its first.
    calls = "SELECT * EXCEPT ended_at FROM calls ORDER BY call_id"
    for sql in (ratios, calls):
        assert query(store, sql) == query(tmp_path / "new", sql)
    assert query(store, "SELECT count() FROM rejects") == [(0,)]


def test_every_public_name_is_there():
    rows = re.findall(r"^\| `([\w.]+)` \| (.*?) \|", (ROOT / "docs/python.md").read_text(), re.MULTILINE)
    assert len(rows) > 10
    for module, names in rows:
        assert [
            name for name in re.findall(r"`(\w+)`", names) if not hasattr(import_module(module), name)
        ] == []
