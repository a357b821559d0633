"""The coverage map as GeoJSON, judged by RFC 7946 and the h3 library."""

import json
from itertools import pairwise

import h3
import pytest

from connectors.config.cells import CellInfo
from connectors.export.geojson import polygon
from connectors.store import open_store
from pipeline.records import Results, Sample
from tests.stores import cellwatch

NOON = 1_772_452_800_000_000
HOLE = h3.latlng_to_cell(-33.9, 151.2, 9)


def area(ring):
    """In square degrees, and positive if the ring is counterclockwise."""
    return sum(x1 * y2 - x2 * y1 for (x1, y1), (x2, y2) in pairwise(ring)) / 2


def test_a_ring_is_closed_and_counterclockwise():
    clockwise = [(10, 50), (10, 51), (12, 51), (12, 50)]
    for corners in (clockwise, clockwise[::-1]):
        (ring,) = polygon(corners)["coordinates"]
        assert (len(ring), ring[0], area(ring)) == (5, ring[-1], 2)


@pytest.mark.parametrize("turn", range(4))
def test_a_polygon_is_cut_at_the_antimeridian(turn):
    corners = [(179, 0), (-178, 0), (-178, 1), (179, 1)]
    shape = polygon(corners[turn:] + corners[:turn])
    parts = sorted((min(ring)[0], max(ring)[0], area(ring)) for (ring,) in shape["coordinates"])
    assert (shape["type"], parts) == ("MultiPolygon", [(-180, -178, 2), (179, 180, 1)])


def test_a_polygon_round_a_pole_reaches_it():
    shape = polygon([(10, 89), (130, 89), (-110, 89)])
    assert sum(area(ring) for (ring,) in shape["coordinates"]) == 360 * 1


def test_export_writes_hexagons_findings_and_cells(tmp_path):
    def sample(ts, rsrp, place):
        return Sample(ts, "p", "lte", "mro", "001-01-1", rsrp, latitude=place[0], longitude=place[1])

    samples = [sample(NOON, -120, h3.cell_to_latlng(spot)) for spot in h3.cell_to_children(HOLE, 10) * 5]
    samples += [sample(NOON - 1, -80, (40, -74)), sample(NOON, -120, (None, None))]
    with open_store(tmp_path / "store") as store:
        store.set_cells(
            [CellInfo("001-01-1", 'Høj "1"', latitude=-33.8, longitude=151.1), CellInfo("001-01-2")]
        )
        store.write(Results(samples=samples))
    path = tmp_path / "map.geojson"
    cellwatch("export", "--store", tmp_path / "store", "-o", path, "--from", "2026-03-02T12:00:00Z")

    hexagon, finding, cell = json.loads(path.read_text(encoding="utf-8"))["features"]
    (ring,) = hexagon["geometry"]["coordinates"]
    corners = {(round(longitude, 6), round(latitude, 6)) for latitude, longitude in h3.cell_to_boundary(HOLE)}
    assert set(map(tuple, ring)) == corners
    assert (
        hexagon["properties"].items() >= {"hexagon": HOLE, "samples": 35, "verdict": "weak_coverage"}.items()
    )
    assert finding["properties"].items() >= {"layer": "finding", "kind": "coverage_hole"}.items()
    assert finding["geometry"]["coordinates"] == pytest.approx(h3.cell_to_latlng(HOLE)[::-1], abs=1e-5)
    assert cell["geometry"] == {"type": "Point", "coordinates": [151.1, -33.8]}
    assert cell["properties"].items() >= {"name": 'Høj "1"', "samples": 36}.items()
