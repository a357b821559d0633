"""The shapes of TS 23.032, each reduced to its centre and a radius.

They come in two codings: that of TS 36.355 inside RRC, whose longitude is an offset from -180 degrees,
and the octets of TS 23.032 clause 7, whose longitude is in two's complement.
"""

from collections.abc import Callable
from math import cos, degrees, hypot, radians, sin

from connectors.protocols.aper import DecodeError
from connectors.protocols.uper import Cursor
from pipeline.events import Location

_Point = tuple[float, float]
#: Reads a shape. The flag says that it is in the octet coding, which pads fields of 7 bits to 8.
_Shape = Callable[[Cursor, bool], Location]

_EARTH_RADIUS_M = 6_371_008.8
_METRES_PER_DEGREE = radians(_EARTH_RADIUS_M)
_HALF_TURN = 1 << 23


def read_location_info(bits: Cursor) -> Location | None:
    """TS 36.331 LocationInfo-r10. A shape that is unknown or damaged is no location."""
    extended, has_velocity, has_time = bits.flags(3)
    index = 2 + bits.small() if bits.take(1) else bits.take(1)
    coordinates = bits.octets()
    for _ in range(has_velocity + has_time):
        bits.octets()
    if extended:
        bits.additions()
    if index >= len(_RRC_SHAPES):
        return None
    try:
        # An extension alternative is an open type around the OCTET STRING.
        return _RRC_SHAPES[index](Cursor(Cursor(coordinates).octets() if index > 1 else coordinates), False)
    except DecodeError:
        return None


def decode_geographical_area(octets: bytes) -> Location:
    """A shape in the coding of TS 23.032 7.3, or raise `DecodeError`."""
    bits = Cursor(octets)
    shape = bits.take(4)
    if shape not in _OCTET_SHAPES:
        raise DecodeError(f"shape {shape} is not supported")
    if _OCTET_SHAPES[shape] is not _polygon:
        bits.take(4)
    return _OCTET_SHAPES[shape](bits, True)


def _coordinates(bits: Cursor, in_octets: bool) -> _Point:
    south, latitude, longitude = bits.take(1), bits.take(23), bits.take(24)
    if in_octets:
        longitude ^= _HALF_TURN
    return (-latitude if south else latitude) * 90 / _HALF_TURN, (longitude - _HALF_TURN) * 180 / _HALF_TURN


def _uncertainty_m(bits: Cursor, in_octets: bool) -> float:
    """TS 23.032 6.2."""
    return round(10 * (1.1 ** (bits.take(7 + in_octets) & 0x7F) - 1), 1)


def _wrapped(longitude: float) -> float:
    return (longitude + 180) % 360 - 180


def _point(bits: Cursor, in_octets: bool) -> Location:
    return Location(*_coordinates(bits, in_octets))


def _point_with_altitude(bits: Cursor, in_octets: bool) -> Location:
    location = _point(bits, in_octets)
    bits.take(16)
    return location


def _circle(bits: Cursor, in_octets: bool) -> Location:
    return Location(*_coordinates(bits, in_octets), _uncertainty_m(bits, in_octets))


def _ellipse(bits: Cursor, in_octets: bool) -> Location:
    return _with_axes(_point(bits, in_octets), bits, in_octets)


def _ellipsoid(bits: Cursor, in_octets: bool) -> Location:
    return _with_axes(_point_with_altitude(bits, in_octets), bits, in_octets)


def _with_axes(location: Location, bits: Cursor, in_octets: bool) -> Location:
    location.uncertainty_m = max(_uncertainty_m(bits, in_octets), _uncertainty_m(bits, in_octets))
    return location


def _arc(bits: Cursor, in_octets: bool) -> Location:
    """TS 23.032 5.7. The point is the origin of the arc, usually a mast, and the UE is out on the arc."""
    latitude, longitude = _coordinates(bits, in_octets)
    inner = 5.0 * bits.take(16)
    outer = inner + _uncertainty_m(bits, in_octets)
    offset, half_angle = 2 * bits.integer(0, 179), bits.integer(0, 179) + 1
    middle = (inner + outer) / 2
    to_corner = hypot(outer * cos(radians(half_angle)) - middle, outer * sin(radians(half_angle)))
    # A wide arc surrounds its origin, and at a pole a bearing means nothing.
    if to_corner >= outer or abs(latitude) + middle / _METRES_PER_DEGREE >= 89:
        return Location(latitude, longitude, round(outer, 1))
    bearing, distance = radians(offset + half_angle), degrees(middle / _EARTH_RADIUS_M)
    north = distance * cos(bearing)
    east = distance * sin(bearing) / cos(radians(latitude + north / 2))
    return Location(latitude + north, _wrapped(longitude + east), round(to_corner, 1))


def _polygon(bits: Cursor, in_octets: bool) -> Location:
    """The mean of the corners, which may lie on both sides of the 180th meridian."""
    count = bits.take(4) if in_octets else bits.integer(3, 15)
    if count < 3:
        raise DecodeError("a polygon has fewer than three points")
    corners = [_coordinates(bits, in_octets) for _ in range(count)]
    first = corners[0][1]
    latitude = sum(north for north, _ in corners) / count
    longitude = _wrapped(first + sum(_wrapped(east - first) for _, east in corners) / count)
    narrowing = cos(radians(latitude))
    reach = max(hypot(north - latitude, _wrapped(east - longitude) * narrowing) for north, east in corners)
    return Location(latitude, longitude, round(reach * _METRES_PER_DEGREE, 1))


#: In the order of locationCoordinates-r10.
_RRC_SHAPES: tuple[_Shape, ...] = (
    _point,
    _point_with_altitude,
    _circle,
    _ellipse,
    _ellipsoid,
    _arc,
    _polygon,
)
#: By type of shape (TS 23.032 7.2).
_OCTET_SHAPES: dict[int, _Shape] = {
    0: _point,
    1: _circle,
    3: _ellipse,
    5: _polygon,
    8: _point_with_altitude,
    9: _ellipsoid,
    10: _arc,
}
