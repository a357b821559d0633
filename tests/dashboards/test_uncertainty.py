"""A ratio is marked when over 5 % of its attempts have an unknown outcome."""

import pytest

from connectors.store import open_store
from pipeline.records import Counter, Results
from tests.dashboards.network import View, micros
from tests.dashboards.renderers import Console

#: Successes, known attempts and unknown attempts.
CELLS = {
    "edge": (90, 95, 5),
    "over": (90, 94, 6),
    "ciphered": (0, 20, 980),
    "faulty": (50, 100, 0),
    "dark": (0, 0, 9),
}


@pytest.fixture(scope="module")
def show(tmp_path_factory):
    minute = micros(0) // 10**6
    counters = [
        Counter(minute, "p", "lte", cell, "", None, "g", None, "attach_success", *counts)
        for cell, counts in CELLS.items()
    ]
    with open_store(tmp_path_factory.mktemp("store")) as store:
        store.write(Results(counters=counters))
        yield lambda path, *cells: Console(store)(path, View(0, 1, cells, others={"kpi": ["attach_success"]}))


@pytest.mark.parametrize("path", ["overview/attach_success", "accessibility/kpis", "accessibility/trend"])
def test_tiles_tables_and_charts_give_the_share(show, path):
    assert [show(path, cell)[0]["uncertain"] for cell in CELLS] == [None, 6, 98, None, 100]
    assert show(path, "dark")[0]["value"] is None


def test_a_cell_is_not_the_worst_because_its_accepts_are_ciphered(show):
    rows = show("accessibility/worst_cells")
    assert [(row["cell"], row["value"], row["uncertain"]) for row in rows[:1]] == [("faulty", 50, None)]
    (ciphered,) = [row for row in rows if row["cell"] == "ciphered"]
    assert (ciphered["value"], ciphered["uncertain"]) == (0, 98)
    assert ciphered["network_uncertain"] == pytest.approx(100 * 1000 / 1309)
