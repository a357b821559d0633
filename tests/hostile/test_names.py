"""Names that look like SQL, markup or formulas stay text. The browser tests cover the console."""

import csv
import json
from xml.etree import ElementTree

import pytest

from connectors.text.formulas import as_text
from tests.jobs.run.traffic import network, write
from tests.stores import cellwatch

CELL = "=1+1'); DROP TABLE cells; -- \"</script><b>[/x]"
GROUP = "@a'b\\ [/red]<!--{x:String}%s"


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    with (folder / "cells.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("cell", "name", "site"), ("001-01-257", CELL, CELL)])
    config = f"cells.file = 'cells.csv'\n[[groups]]\nname = {json.dumps(GROUP)}\nprefixes = ['00101']"
    arguments = write(folder / "events", network(40)), "--config", write(folder / "config", [config])
    cellwatch("run", *arguments, "--store", folder / "store")
    return lambda *command: cellwatch(*command, "--store", folder / "store").stdout


def test_sql(loaded):
    sql = "SELECT DISTINCT name, imsi_group FROM kpis JOIN cells USING cell WHERE kpi = 'attach_success'"
    assert json.loads(loaded("sql", sql, "--format", "JSONEachRow")) == {"name": CELL, "imsi_group": GROUP}
    assert list(csv.reader(loaded("sql", sql, "--format", "CSV").splitlines())) == [[f"'{CELL}", f"'{GROUP}"]]


def test_the_report(loaded):
    page = loaded("report", "--output", "-")
    assert "DROP TABLE cells" in page
    assert "[/red]" in page
    assert "</script><b>" not in page
    assert "<!--{x" not in page


def test_the_export(loaded, tmp_path):
    loaded("export", "--output", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        assert {row["name"] for row in csv.DictReader(file) if row["cell"]} == {f"'{CELL}"}
    assert ElementTree.fromstring(loaded("export")).find(".//{*}b") is None


@pytest.mark.parametrize("name", ["=A1", "+A1", "-A1", "@A1", " =A1", "\uff1dA1", "\tA1", "\nA1"])
def test_whatever_starts_a_formula_is_guarded(name):
    assert (as_text(name), as_text(f"Hill {name}")) == (f"'{name}", f"Hill {name}")
