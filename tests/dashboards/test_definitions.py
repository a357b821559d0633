"""What must hold of every dashboard, so that a new panel cannot break it."""

import subprocess
import sys

import pytest

from dashboards.boards import DASHBOARDS
from dashboards.panels.model import GRID_WIDTH, TRACE
from dashboards.panels.query import Filters, panel_sql
from pipeline.catalogue import DELAYS, KPIS
from pipeline.errors import UsageError
from tests.dashboards.network import at
from tests.dashboards.renderers import panel_named
from tests.needs import ROOT

PANELS = [(board, panel) for board in DASHBOARDS.values() for panel in board.panels]


@pytest.mark.parametrize("board", DASHBOARDS.values(), ids=DASHBOARDS)
def test_panels_have_their_own_names_and_fill_their_rows(board):
    assert len({panel.name for panel in board.panels}) == len(board.panels)
    row = []
    for panel in board.panels:
        row.append(panel)
        width = sum(member.width for member in row)
        assert width <= GRID_WIDTH, panel.name
        if width == GRID_WIDTH:
            assert len({member.height for member in row}) == 1, panel.name
            row = []
    assert not row


def test_every_ratio_has_its_attempts_beside_it():
    for _, panel in PANELS:
        if any(column.unit == "%" for column in panel.columns):
            volumes = [
                c for c in panel.columns if c.title in ("Attempts", "Messages", "Samples") and c.role != "key"
            ]
            assert volumes, panel.name


def test_links_name_columns_and_variables_that_exist():
    links = [(panel, column.link) for _, panel in PANELS for column in panel.columns if column.link]
    for panel, link in links:
        assert set(link.columns.values()) <= {column.name for column in panel.columns}
        if link.target == TRACE:
            assert set(link.columns) in ({"subscriber"}, {"call"})
            continue
        variables = {variable.name: variable for variable in DASHBOARDS[link.target].variables}
        assert set(link.columns) <= set(variables)
        assert all(value in variables[name].choices for name, value in link.values.items())


def test_a_panel_says_which_filters_it_ignores():
    notes = {f"{board.name}/{panel.name}": board.note(panel) for board, panel in PANELS if board.note(panel)}
    assert notes == {
        "cell/network": "not filtered by cell",
        "cell/inventory": "not filtered by time or IMSI group",
        "core/peers": "not filtered by cell",
        "groups/handsets": "not filtered by cell or IMSI group",
        "health/quiet_cells": "not filtered by time",
        "health/rejects": "not filtered by time",
    }


def test_every_kpi_and_delay_is_on_some_panel():
    sql = "\n".join(panel.sql for _, panel in PANELS)
    assert [item.name for item in (*KPIS, *DELAYS) if f"'{item.name}'" not in sql] == []


def test_a_new_kpi_needs_no_more_than_its_catalogue_entry():
    script = """
from msgspec.structs import replace
from pipeline import catalogue
catalogue.KPIS += (replace(catalogue.KPIS[0], name="new_success", family="mobility"),)
from dashboards.boards import DASHBOARDS
for board in DASHBOARDS.values():
    print(*(f"{board.name}/{v.name}" for v in board.variables if "new_success" in v.choices))
    print(*(f"{board.name}/{p.name}" for p in board.panels if "'new_success'" in p.sql))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True
    )
    expected = {
        "overview/worst_cells",
        "mobility/kpi",
        "mobility/kpis",
        "cell/kpi",
        "cell/kpis",
        "groups/kpi",
    }
    assert expected <= set(done.stdout.split())


@pytest.mark.parametrize(
    ("filters", "message"),
    [
        (Filters(at(5), at(5)), "must end after it starts"),
        (Filters(at(0), at(5), {"kpi": ["x' OR 1"]}), "kpi takes one of: call_drop, "),
        (Filters(at(0), at(5), {"kpi": ["call_drop", "attach_success"]}), "kpi takes one of"),
    ],
)
def test_wrong_filters_are_refused(filters, message):
    with pytest.raises(UsageError, match=message):
        panel_sql(DASHBOARDS["cell"], panel_named("cell", "trend"), filters)
