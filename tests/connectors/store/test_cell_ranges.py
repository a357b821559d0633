"""The distance to the sites in front of each cell follows the inventory."""

import pytest

from connectors.config.cells import CellInfo
from connectors.store import open_store
from connectors.store.migrations import migrate
from connectors.store.schema.tables import CELL_RANGES

RANGE = f"SELECT spacing FROM {CELL_RANGES.name} WHERE cell = '001-01-0'"
#: Of latitude, at the equator.
METRES_PER_DEGREE = 110_574


def sites_in_a_row(degrees):
    return [CellInfo(f"001-01-{n}", latitude=n * degrees, longitude=9.0, azimuth=0) for n in range(3)]


def test_ranges_are_worked_out_for_a_new_inventory_and_for_a_store_of_format_1(tmp_path):
    with open_store(tmp_path) as store:
        for degrees in (0.01, 0.02):
            store.set_cells(sites_in_a_row(degrees))
            # The two sites ahead are one and two steps away.
            expected = [(pytest.approx(1.5 * degrees * METRES_PER_DEGREE, rel=0.01),)]
            assert store.query(RANGE) == expected
        store.command(f"DROP TABLE {CELL_RANGES.name}")
        store.set_fact("format", "1")
        migrate(store, None)
        assert store.query(RANGE) == expected
