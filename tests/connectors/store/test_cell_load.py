"""Slots each see some of a cell's connected UEs, and the store puts them together."""

import pickle

import pytest
from msgspec.structs import replace

from connectors.store import open_store
from connectors.store.insert_buffer import InsertBuffer
from connectors.store.queries.system_views import connected_by_minute
from connectors.store.schema import tables
from pipeline.records import LoadCounter, Results

CELL = "001-01-1"


@pytest.fixture
def store(opened):
    opened.command(f"TRUNCATE TABLE {tables.CELL_LOAD.name}")
    return opened


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    with open_store(tmp_path_factory.mktemp("store")) as store:
        yield store


def slot(*steps, source="a", minute=60):
    """`steps` are pairs of a second and a change."""
    total = sum(change * (60 - second) for second, change in steps) * 1_000_000
    times, changes = tuple(second * 1000 for second, _ in steps), tuple(change for _, change in steps)
    return LoadCounter(minute, source, CELL, "connected_ues", total, 0, 0, 60_000 - times[0], times, changes)


# Together: 3 UEs until second 15, 6 until 30, 4 until 45, then 2. Their own peaks add up to 8.
SLOTS = [slot((0, 1), (15, 3), (30, -4)), slot((0, 1), (30, 1), (45, -1)), slot((0, 1), (30, 1), (45, -1))]


@pytest.mark.parametrize("cut", range(3))
def test_the_peak_is_exact_however_the_slots_are_batched(store, cut):
    for rows in (SLOTS[cut:], SLOTS[:cut]):
        buffer = InsertBuffer()
        buffer.add(Results(load_counters=rows))
        for block in buffer.take(everything=True):
            store.send(pickle.loads(pickle.dumps(block)))
    assert store.query("SELECT mean, peak FROM cell_load") == [((3 + 6 + 4 + 2) / 4, 6)]
    store.command(f"OPTIMIZE TABLE {tables.CELL_LOAD.name} FINAL")
    assert store.query("SELECT mean, peak FROM cell_load") == [((3 + 6 + 4 + 2) / 4, 6)]


def test_rows_with_a_weight_and_a_peak_stand_beside_those_of_slots(store):
    whole = LoadCounter(0, "a", CELL, "connected_ues", 2 * 1000 * 60_000, 60_000, 5000)
    weak = LoadCounter(0, "a", CELL, "interference_dbm", -110_000, 1, -110_000)
    store.write(Results(load_counters=[whole, weak, slot((30, 1))]))
    rows = store.query("SELECT mean, peak FROM cell_load ORDER BY minute, measure")
    assert rows == [(2, 5), (-110, -110), (1, 1)]


def test_panels_take_the_short_way_only_for_minutes_that_are_whole(store):
    def slots(minute, source="a", cell=CELL):
        return [replace(row, minute=minute, source=source, cell=cell) for row in SLOTS]

    whole, in_two_parts, in_two_loads = slots(0), slots(60), slots(120)
    two_probes = slots(0, "a", "001-01-2") + slots(0, "b", "001-01-2")
    store.write(Results(load_counters=whole + two_probes + in_two_loads[:1]))
    store.write(Results(load_counters=in_two_loads[1:]), load=2)
    store.command(f"OPTIMIZE TABLE {tables.CELL_LOAD.name} FINAL")
    for row in in_two_parts:
        store.write(Results(load_counters=[row]))
    rows = f"SELECT amount / share / 1000, highest FROM ({connected_by_minute('1')}) ORDER BY cell, minute"
    assert store.query(rows) == [(3.75, 6000)] * 3 + [(2 * 3.75, 2 * 6000)]
