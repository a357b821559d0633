"""Runs each query of docs/sql.md on traffic whose counts are known."""

import re

import pytest

from connectors.store import open_store
from connectors.store.queries.views import views
from pipeline.records import Procedure, Results
from tests.jobs.run.traffic import load, network, write
from tests.needs import ROOT

RECIPES = dict(re.findall(r"^## (.*?)\n.*?```sql\n(.*?)```", (ROOT / "docs/sql.md").read_text(), re.M | re.S))

# An attach every 3 s from 22:13:20, so 14, 20 and 6 a minute. Every fourth is rejected, all after 2 s.
CHECKS = {
    "Every KPI of the network": lambda rows: ("attach_success", 75, "%", 40) in rows,
    "Worst cells": lambda rows: rows == [("001-01-257", "", 10, 40)],
    "Since when a cell fails": lambda rows: [row[1:] for row in rows] == [(3, 14), (5, 20), (2, 6)],
    "Why, and for whom": lambda rows: rows[0][:4] == ("attach", "emm:11", "001-01", 10),
    "Drops per QCI": lambda rows: rows == [(9, 0, 30)],
    "Handovers by cell pair": lambda rows: rows == [("a", "b", 1, 2)],
    "Median and 95th percentile of each delay": lambda rows: ("attach_delay", 30, [2000, 2000]) in rows,
    "A delay over a long period": lambda rows: rows == [(pytest.approx(2000, rel=0.02),)],
    "The messages of the latest failed attach": lambda rows: (
        len(rows) == 6 and rows[3][3:] == ("AttachReject", "emm:11")
    ),
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recipes")
    with open_store(folder) as store:
        load(store, write(folder / "events", network()))
        handovers = [
            Procedure(0, "p", "lte", "x2_ho_out_execution", "a", target_cell="b", outcome=outcome)
            for outcome in ("success", "timeout", "unknown")
        ]
        store.write(Results(procedures=handovers))
        yield store


@pytest.mark.parametrize("title", RECIPES)
def test_recipe(store, title):
    rows = store.query(RECIPES[title])
    assert CHECKS[title](rows), rows


def test_the_manual_names_every_view():
    manual = (ROOT / "docs/store.md").read_text()
    assert [name for name in views() if f"`{re.sub('_(hourly|daily)$', '', name)}" not in manual] == []
