"""The coverage map as GeoJSON (RFC 7946): hexagons, findings and cells."""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from math import copysign
from typing import Any, TextIO

from connectors.store import Store
from connectors.store.connection import translated_errors
from connectors.store.queries.coverage import coverage, radio_findings, radio_quality
from pipeline.errors import CellwatchError

#: Longitude and latitude.
Position = tuple[float, float]
Feature = dict[str, Any]

_CELL_COLUMNS = "cell, name, site, latitude, longitude, azimuth, tac, pci, earfcn"
_QUALITY_COLUMNS = "samples, rsrp_mean_dbm, rsrq_mean_db, weak_percent, interfered_percent"


def _unwrapped(corners: Sequence[Position]) -> list[Position]:
    """The closed ring, with no jump in longitude."""
    ring = [corners[0]]
    for longitude, latitude in [*corners[1:], corners[0]]:
        ring.append((longitude + 360 * round((ring[-1][0] - longitude) / 360), latitude))
    if ring[-1] != ring[0]:  # it has gone round a pole
        pole = copysign(90, ring[0][1])
        ring += [(ring[-1][0], pole), (ring[0][0], pole), ring[0]]
    return ring


def _clipped(ring: list[Position], meridian: float, side: int) -> list[Position]:
    """The part east (1) or west (-1) of a meridian."""
    kept = []
    for (x1, y1), (x2, y2) in pairwise(ring):
        if (x1 - meridian) * side >= 0:
            kept.append((x1, y1))
        if (x1 - meridian) * (x2 - meridian) < 0:
            kept.append((meridian, y1 + (y2 - y1) * (meridian - x1) / (x2 - x1)))
    return kept + kept[:1]


def polygon(corners: Sequence[Position]) -> dict[str, Any]:
    """Counterclockwise (3.1.6), and cut in two where it crosses the antimeridian (3.1.9)."""
    ring = _unwrapped(corners)
    if sum((x2 - x1) * (y2 + y1) for (x1, y1), (x2, y2) in pairwise(ring)) > 0:
        ring.reverse()
    parts = []
    for shift in (0, 360, -360):
        part = _clipped(_clipped([(x + shift, y) for x, y in ring], -180, 1), 180, -1)
        if len(part) >= 4:
            parts.append([[[round(x, 6), round(y, 6)] for x, y in part]])
    if len(parts) == 1:
        return {"type": "Polygon", "coordinates": parts[0]}
    return {"type": "MultiPolygon", "coordinates": parts}


def _rows(store: Store, sql: str) -> Iterator[dict[str, Any]]:
    with translated_errors(store.location):
        return iter(store.client.query(sql).named_results())


def _feature(layer: str, geometry: dict[str, Any] | None, row: dict[str, Any]) -> Feature:
    return {"type": "Feature", "geometry": geometry, "properties": {"layer": layer, **row}}


def _point(layer: str, row: dict[str, Any]) -> Feature:
    position = [row.pop("longitude"), row.pop("latitude")]
    return _feature(layer, None if None in position else {"type": "Point", "coordinates": position}, row)


def _measured(store: Store, where: str, resolution: int) -> Iterator[Feature]:
    """Hexagons, then findings. A finding whose place is unknown has no geometry."""
    for row in _rows(store, f"SELECT * EXCEPT h3 FROM ({coverage(where, resolution)}) ORDER BY hexagon"):
        corners = [(longitude, latitude) for latitude, longitude in row.pop("boundary")]
        yield _feature("hexagon", polygon(corners), row)
    for row in _rows(
        store, f"SELECT * FROM ({radio_findings(where)}) ORDER BY kind, cell, other_cell, hexagons"
    ):
        yield _point("finding", row)


def _cells(store: Store, where: str) -> Iterator[Feature]:
    quality = radio_quality(f"({where}) AND rat = 'lte'")
    sql = (
        f"SELECT {_CELL_COLUMNS}, {_QUALITY_COLUMNS} FROM cells LEFT JOIN ({quality}) AS quality USING cell "
        "WHERE latitude IS NOT NULL AND longitude IS NOT NULL ORDER BY cell"
    )
    return (_point("cell", row) for row in _rows(store, sql))


def map_features(
    store: Store, resolution: int, start: datetime | None, end: datetime | None
) -> list[Feature]:
    """Of the samples from `start` up to `end`."""
    bounds = [
        f"ts {comparison} fromUnixTimestamp64Micro(toInt64({round(time.timestamp() * 1e6)}))"
        for comparison, time in ((">=", start), ("<", end))
        if time
    ]
    where = " AND ".join(bounds) or "1"
    features = [*_measured(store, where, resolution), *_cells(store, where)]
    if not features:
        when = " in that period" if bounds else ""
        raise CellwatchError(f"the store has no sample with a location{when}, and no cell with one")
    return features


def write_geojson(features: Iterable[Feature], out: TextIO) -> None:
    out.write('{"type": "FeatureCollection", "features": [')
    for number, feature in enumerate(features):
        out.write(("," if number else "") + "\n" + json.dumps(feature, ensure_ascii=False, allow_nan=False))
    out.write("\n]}\n")
