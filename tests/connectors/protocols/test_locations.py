import random
from itertools import product

import pytest
from pycrate_asn1dir import LPP

from connectors.protocols.aper import DecodeError
from connectors.protocols.locations import decode_geographical_area
from connectors.protocols.rrc import decode_rrc
from pipeline.events import Location
from tests.connectors.protocols import rrc_oracle as oracle

TYPES = LPP.LPP_PDU_Definitions
ALTITUDE = {"altitudeDirection": "depth", "altitude": 32767}
AXES = {"uncertaintySemiMajor": 40, "uncertaintySemiMinor": 20, "orientationMajorAxis": 179, "confidence": 68}
#: The type, its further fields, and the radius: K = 40 is 443 m in TS 23.032 table 1.
SHAPES = {
    "ellipsoid-Point-r10": (TYPES.Ellipsoid_Point, {}, None),
    "ellipsoidPointWithAltitude-r10": (TYPES.EllipsoidPointWithAltitude, ALTITUDE, None),
    "ellipsoidPointWithUncertaintyCircle-r11": (
        TYPES.Ellipsoid_PointWithUncertaintyCircle,
        {"uncertainty": 40},
        443,
    ),
    "ellipsoidPointWithUncertaintyEllipse-r11": (TYPES.EllipsoidPointWithUncertaintyEllipse, AXES, 443),
    "ellipsoidPointWithAltitudeAndUncertaintyEllipsoid-r11": (
        TYPES.EllipsoidPointWithAltitudeAndUncertaintyEllipsoid,
        ALTITUDE | AXES | {"uncertaintyAltitude": 127},
        443,
    ),
}
#: Berlin, New York, Sydney and Buenos Aires.
CITIES = [(52.52, 13.405), (40.7128, -74.006), (-33.8688, 151.2093), (-34.6037, -58.3816)]
#: One step of longitude.
STEP = 360 / 2**24


def coordinates(latitude, longitude):
    """TS 23.032 6.1."""
    return {
        "latitudeSign": "south" if latitude < 0 else "north",
        "degreesLatitude": int(abs(latitude) / 90 * 2**23),
        "degreesLongitude": int(longitude // STEP),
    }


def reported(shape, octets):
    results = {"measId": 1, "measResultPCell": {"rsrpResult": 41, "rsrqResult": 20}}
    results["locationInfo-r10"] = {"locationCoordinates-r10": (shape, octets), "gnss-TOD-msec-r10": b"abc"}
    results["measResultPCell-v1250"] = 46
    body = {"criticalExtensions": ("c1", ("measurementReport-r8", {"measResults": results}))}
    (report,) = decode_rrc(oracle.pdu("UL-DCCH", "measurementReport", body), "UL-DCCH").reports
    assert (report.rsrp_dbm, report.rsrq_db) == (-100, 2.5)
    return report.location


def place(location):
    return pytest.approx((location.latitude, location.longitude), abs=2 * STEP)


@pytest.mark.parametrize("shape", SHAPES)
def test_points_in_all_hemispheres_and_at_the_ends_of_the_ranges(shape):
    asn1_type, rest, radius = SHAPES[shape]
    for point in [*CITIES, *product((-89.999999, 0, 89.999999), (-180, -STEP, 0, 179.999999))]:
        location = reported(shape, oracle.encode(asn1_type, coordinates(*point) | rest))
        assert place(location) == point
        assert location.uncertainty_m == (radius and pytest.approx(radius, abs=0.5))


def arc(point, offset, included):
    fields = {"innerRadius": 2224, "uncertaintyRadius": 0, "confidence": 68}
    fields |= {"offsetAngle": offset // 2, "includedAngle": included // 2 - 1}
    return reported("ellipsoidArc-r11", oracle.encode(TYPES.EllipsoidArc, coordinates(*point) | fields))


def test_an_arc_lies_away_from_its_origin():
    # 11,120 m is 0.1 degrees of latitude, or 0.2 of longitude at 60 degrees. Half of 20 degrees spans 1938 m.
    for latitude, longitude in CITIES:
        south = arc((latitude, longitude), offset=170, included=20)
        assert place(south) == (latitude - 0.1, longitude)
        assert south.uncertainty_m == pytest.approx(1938, abs=1)
    assert place(arc((-60, 179.9), offset=80, included=20)) == (-60, -179.9)


def test_a_ring_has_its_origin_for_a_centre():
    ring = arc(CITIES[3], offset=358, included=360)
    assert (place(ring), ring.uncertainty_m) == (CITIES[3], 11_120)


@pytest.mark.parametrize(("latitude", "longitude"), [*CITIES, (0, 179.995), (0, -179.995)])
def test_a_polygon_gives_its_centre(latitude, longitude):
    offsets = (0.02, 0), (0, 0.01), (-0.02, 0), (0, -0.01)
    corners = [coordinates(latitude + north, (longitude + east + 180) % 360 - 180) for north, east in offsets]
    location = reported("polygon-r11", oracle.encode(TYPES.Polygon, corners))
    assert place(location) == (latitude, longitude)
    assert location.uncertainty_m == pytest.approx(2224, abs=3)


@pytest.mark.parametrize("octets", [b"", b"short"])
def test_a_damaged_shape_is_no_location(octets):
    assert reported("ellipsoid-Point-r10", octets) is reported("polygon-r11", octets) is None


@pytest.mark.parametrize(
    ("octets", "expected"),
    [
        ("00 400000 400000", Location(45, 90)),
        ("00 c00000 c00000", Location(-45, -90)),
        ("00 000000 800000", Location(0, -180)),
        ("10 400000 c00000 28", Location(45, -90, 442.6)),
        ("30 c00000 400000 28 14 00 44", Location(-45, 90, 442.6)),
        ("53 000000 000000 000000 000000 000000 000000", Location(0, 0, 0)),
        ("80 400000 400000 8001", Location(45, 90)),
        ("90 400000 400000 8001 28 14 00 7f 44", Location(45, 90, 442.6)),
        ("a0 400000 400000 0064 00 00 b3 44", Location(45, 90, 500)),
    ],
)
def test_the_octet_coding(octets, expected):
    assert decode_geographical_area(bytes.fromhex(octets)) == expected


def test_random_octets_give_a_place_on_earth_or_a_decode_error():
    rng, found = random.Random(3), []
    for _ in range(3000):
        try:
            found.append(decode_geographical_area(rng.randbytes(rng.randrange(40))))
        except DecodeError:
            continue
    assert len(found) > 500
    assert all(abs(each.latitude) <= 90 and abs(each.longitude) <= 180 for each in found)
