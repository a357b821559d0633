"""Writes the files of a new format version: python -m tests.compatibility.make

Those of earlier versions stay as they are, since they stand for what users have on their disks.
"""

import gzip
import json
import tarfile
import tempfile
from pathlib import Path

import msgspec

from connectors.simulator import Scenario, Simulation
from connectors.simulator.model.scenario import SYSTEMS
from connectors.store import open_store
from connectors.store.migrations import STEPS
from connectors.store.queries.views import views
from tests.stores import cellwatch

HERE = Path(__file__).parent
KEY = {"CELLWATCH_KEY": "a key that stands in a public test, and so protects nothing"}
KEPT = ("messages", "procedures", "samples", "minutes", "hours", "days")
FROM_CODE = ("kpi_catalogue", "radio_thresholds")
SCENARIO = Scenario(
    sites=3, subscribers=24, duration=100, background=20, radio=True, traced=0.2, systems=frozenset(SYSTEMS)
)


def digests(store, columns):
    """The number of rows of each view, and a sum over their text in the columns given for it."""
    found = {}
    for view, names in columns.items():
        row = f"cityHash64(toString(tuple({', '.join(f'`{name}`' for name in names)})))"
        found[view] = list(store.query(f"SELECT count(), sum({row}) FROM {view}")[0])
    return found


def main():
    folder = HERE / f"format-{len(STEPS)}"
    folder.mkdir()
    events = list(Simulation(SCENARIO).events())
    halves = {"first": events[: len(events) // 2], "second": events[len(events) // 2 :]}
    for name, half in halves.items():
        lines = msgspec.json.Encoder().encode_lines(half)
        (folder / f"{name}.jsonl.gz").write_bytes(gzip.compress(lines, mtime=0))
    with tempfile.TemporaryDirectory() as scratch:
        store, config = Path(scratch, "store"), Path(scratch, "cellwatch.toml")
        config.write_text("[retention]\n" + "".join(f"{name} = 0\n" for name in KEPT))
        cellwatch("run", "first.jsonl.gz", "--store", store, "--config", config, env=KEY, cwd=folder)
        with open_store(store, create=False) as opened:
            columns = {view: [row[0] for row in opened.query(f"DESCRIBE {view}")] for view in views()}
            # These are written from the code, which may gain KPIs and change its thresholds.
            stored = {view: names for view, names in columns.items() if view not in FROM_CODE}
            expected = {"columns": columns, "digests": digests(opened, stored)}
        (folder / "views.json").write_text(json.dumps(expected, sort_keys=True) + "\n")
        with tarfile.open(folder / "store.tar.xz", "w:xz") as archive:
            archive.add(store, "store")


if __name__ == "__main__":
    main()
