"""SQL for H3 hexagons that means the same on every server.

The order of latitude and longitude in `geoToH3` and `h3ToGeo` depends on ClickHouse's version and settings.
So each expression first asks about a known place, which costs nothing: the answer is a constant.
"""

#: Edges of about 200 m: the map's hexagons. Edges of about 75 m: what counts as one place.
HEXAGON, SPOT = 9, 10

#: The base hexagon that holds 60° N 10° E, and whose centre is at 65° N 2° E.
_NORWAY = 0x8009FFFFFFFFFFF


def hexagon_at(latitude: str, longitude: str, resolution: int | str) -> str:
    in_order = f"geoToH3(60., 10., 0) = {_NORWAY}"
    first, second = f"if({in_order}, {latitude}, {longitude})", f"if({in_order}, {longitude}, {latitude})"
    return f"geoToH3({first}, {second}, toUInt8({resolution}))"


def hexagon_of_sample(resolution: int | str) -> str:
    """0 for a sample without a location. One that is off the globe must not fail the insert of the others."""
    located = "ifNull(abs(latitude) <= 90 AND abs(longitude) <= 180, 0)"
    latitude, longitude = (f"if({located}, assumeNotNull({name}), 0.)" for name in ("latitude", "longitude"))
    return f"if({located}, {hexagon_at(latitude, longitude, resolution)}, 0)"


def centre_of(hexagon: str) -> tuple[str, str]:
    """Latitude and longitude."""
    in_order, centre = f"h3ToGeo({_NORWAY}).1 > 45", f"h3ToGeo({hexagon})"
    return f"if({in_order}, {centre}.1, {centre}.2)", f"if({in_order}, {centre}.2, {centre}.1)"
