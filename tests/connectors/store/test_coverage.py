"""Each analysis on hand-made samples. Hexagons and places come from the h3 library."""

import csv
from collections import Counter
from itertools import count

import h3
import pytest

from connectors.config.cells import CellInfo
from connectors.config.coverage import Thresholds
from connectors.input_format import ReadOptions
from connectors.inputs.drive_tests import DRIVE_TEST
from connectors.store import open_store
from connectors.store.queries.coverage import coverage, radio_findings, radio_quality
from connectors.store.readonly import ReadOnly
from pipeline.core import Core
from pipeline.records import Procedure, Results, Sample
from pipeline.settings import Settings
from tests.needs import shared

NOON = 1_772_452_800_000_000
HOUR = 3_600_000_000
HOME = h3.latlng_to_cell(48.2, 16.4, 9)

# Four sites on the meridian, 0.009° (1 km) apart. The first has two cells, of which one looks north.
NORTHWARD, SOUTHWARD, SECOND, THIRD, FOURTH, REUSE, OTHER_BAND = (
    f"001-01-{eci}" for eci in (257, 258, 513, 769, 1025, 1281, 1537)
)
CELLS = [
    CellInfo(NORTHWARD, latitude=10, longitude=20, azimuth=0, pci=1, earfcn=100),
    CellInfo(SOUTHWARD, latitude=10, longitude=20, azimuth=180, pci=2, earfcn=100),
    CellInfo(SECOND, latitude=10.009, longitude=20, azimuth=180, pci=7, earfcn=100),
    CellInfo(THIRD, latitude=10.018, longitude=20, azimuth=0, pci=8, earfcn=100),
    CellInfo(FOURTH, latitude=10.027, longitude=20, azimuth=0, pci=9, earfcn=100),
    CellInfo(REUSE, latitude=10.1, longitude=20, azimuth=0, pci=7, earfcn=100),
    CellInfo(OTHER_BAND, latitude=10.003, longitude=20, azimuth=0, pci=7, earfcn=6300),
]
DAYS = count()


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with open_store(tmp_path_factory.mktemp("coverage")) as opened:
        opened.set_cells(CELLS)
        yield opened


@pytest.fixture
def load(store):
    """Writes samples and handovers on a day of their own, and gives the condition that selects it."""

    def write(samples, handovers=()):
        start = NOON + next(DAYS) * 24 * HOUR
        for row in samples:
            row.ts += start
        procedures = [
            Procedure(start + at, "s", "lte", "x2_ho_out_preparation", a, source_cell=a, target_cell=b)
            for at, a, b in handovers
        ]
        store.write(Results(samples=samples, procedures=procedures))
        return f"toUnixTimestamp64Micro(ts) BETWEEN {start} AND {start + 12 * HOUR}"

    return write


def sample(place=(None, None), rsrp=-90, rsrq=-9, cell="001-01-1", heard=(), source="mro", **more):
    """`heard` holds the PCI, channel and RSRP of each neighbour."""
    pcis, arfcns, levels = zip(*heard, strict=True) if heard else ((), (), ())
    return Sample(
        0, "probe", "lte", source, cell, rsrp, rsrq, latitude=place[0], longitude=place[1],
        neighbour_pci=pcis, neighbour_arfcn=arfcns, neighbour_cell=("",) * len(heard),
        neighbour_rsrp_dbm=levels, neighbour_rsrq_db=(None,) * len(heard), **more,
    )  # fmt: skip


def spots(hexagon):
    return [h3.cell_to_latlng(child) for child in h3.cell_to_children(hexagon, 10)]


def filled(hexagon, each=5, **values):
    """7 spots, so 35 samples."""
    return [sample(place, **values) for place in spots(hexagon) for _ in range(each)]


def rows(store, sql):
    return list(store.client.query(sql).named_results())


def findings(store, where):
    return rows(store, f"SELECT * FROM ({radio_findings(where)}) ORDER BY kind, samples")


def test_distributions_of_a_cell(store, load):
    levels = [(-120, -18), (-100.5, -14), (-100.2, -10.25), (-80, None), (None, -7)]
    where = load([sample(rsrp=rsrp, rsrq=rsrq) for rsrp, rsrq in levels])
    (row,) = rows(store, radio_quality(where))
    assert (row["samples"], row["located"], row["rsrp_samples"], row["rsrq_samples"]) == (5, 0, 4, 4)
    assert (row["rsrp_bins_dbm"], row["rsrp_counts"]) == ([-120, -101, -80], [1, 2, 1])
    assert row["rsrq_bins_db"] == [-18, -14, -10.5, -7]
    assert row["rsrp_mean_dbm"] == pytest.approx((-120 - 100.5 - 100.2 - 80) / 4, abs=0.006)
    assert (row["rsrp_p5_dbm"], row["rsrp_median_dbm"], row["rsrp_p95_dbm"]) == (-120, -101, -80)
    # One of the four with RSRP is weak. Of the three with both, only -14 dB at -100.5 dBm is interference.
    assert (row["weak_percent"], row["interfered_percent"]) == (25, 33.3)
    assert row["uplink_limited_percent"] is None


def test_a_umts_cell_has_no_lte_levels(store, load):
    where = load(
        [Sample(0, "p", "umts", "mro", "001-01-9", rscp_dbm=-95, ecno_db=-8, latitude=1, longitude=1)]
    )
    (row,) = rows(store, radio_quality(where))
    assert (row["rscp_mean_dbm"], row["rsrp_median_dbm"], row["weak_percent"]) == (-95, None, None)
    assert not rows(store, coverage(where))


@pytest.mark.parametrize("swapped", [False, True])
def test_hexagons_are_those_of_h3_whatever_the_server_is_set_to(store, load, swapped):
    places = [(52.5, 13.4), (40.7, -74), (-33.9, 151.2), (-34.6, -58.4), (0, 0), (-16.8, 180), (89.9, 100)]
    settings = "SET geotoh3_argument_order = '{}', h3togeo_lon_lat_result_order = {}"
    store.command(settings.format("lon_lat", 1) if swapped else "SELECT 1")
    try:
        where = load([*map(sample, places), sample(), sample((95, 0))])
        found = {resolution: rows(store, coverage(where, resolution)) for resolution in (7, 9, 10)}
    finally:
        store.command(settings.format("lat_lon", 0))
    for resolution, hexagons in found.items():
        assert {row["hexagon"] for row in hexagons} == {h3.latlng_to_cell(*p, resolution) for p in places}
        for row in hexagons:
            centre = h3.cell_to_latlng(row["hexagon"])
            assert (row["latitude"], row["longitude"]) == pytest.approx(centre, abs=1e-6)
            assert row["boundary"][0] == pytest.approx(h3.cell_to_boundary(row["hexagon"])[0])


@pytest.mark.parametrize("name", ["drive-B_2020.02.13_13.03.24.csv", "drive-B_2019.12.14_10.16.30.csv"])
def test_a_real_drive_test_on_the_map(store, name):
    path, core = shared(f"radio/{name}"), Core(Settings(), b"k" * 32)
    with path.open("rb") as file:
        batches = list(DRIVE_TEST.reader(ReadOptions(plmn="272-01"), None).read(file, name))
    samples = (
        core.step([event for batch in batches for event in batch.events]).samples + core.finish().samples
    )
    store.write(Results(samples=samples))
    hexagons = rows(store, coverage(f"toYear(ts) = {name[8:12]}"))

    lte = [row for row in csv.DictReader(path.read_text().splitlines()) if row["NetworkMode"] == "LTE"]
    expected = Counter(h3.latlng_to_cell(float(row["Latitude"]), float(row["Longitude"]), 9) for row in lte)
    assert {row["hexagon"]: row["samples"] for row in hexagons} == expected
    if "2020" in name:
        assert expected.total() == 1036
        # Each mean is rounded to 0.01 dB.
        assert sum(row["samples"] * row["rsrp_mean_dbm"] for row in hexagons) == pytest.approx(
            -95_958, abs=5.2
        )


def test_weak_coverage_is_told_from_interference(store, load):
    weak, interfered, uplink, good, unmeasured = h3.grid_ring(HOME, 3)[:10:2]
    where = load(
        filled(weak, rsrp=-118, rsrq=-17)
        + filled(interfered, rsrp=-80, rsrq=-17)
        + filled(uplink, power_headroom_db=-4)
        + filled(good, rsrp=-110, rsrq=-12.5, power_headroom_db=1)
        + filled(unmeasured, rsrp=None)
    )
    assert {row["hexagon"]: row["verdict"] for row in rows(store, coverage(where))} == {
        weak: "weak_coverage",
        interfered: "interference",
        uplink: "uplink_limited",
        good: "good",
        unmeasured: "unknown",
    }
    assert [(row["kind"], row["hexagons"], row["samples"]) for row in findings(store, where)] == [
        ("coverage_hole", [weak], 35),
        ("interference", [interfered], 35),
        ("uplink_limited", [uplink], 35),
    ]


def test_adjacent_hexagons_are_one_hole(store, load):
    # A ring of 24 needs many rounds to join, and does not touch its centre.
    ring = h3.grid_ring(HOME, 4)
    where = load([row for each in ring for row in filled(each, 1, rsrp=-120)] + filled(HOME, rsrp=-116))
    centre, around = findings(store, where)
    assert (around["samples"], around["hexagons"]) == (24 * 7, sorted(ring))
    assert (centre["latitude"], centre["longitude"]) == pytest.approx(h3.cell_to_latlng(HOME), abs=1e-5)
    assert centre["evidence"] == (
        "35 of 35 samples at 7 places have no cell at -110 dBm or more; their mean RSRP is -116 dBm."
    )


def test_a_hole_at_the_corner_of_hexagons_is_found(store, load):
    corner = h3.vertex_to_latlng(h3.cell_to_vertex(HOME, 0))
    samples = []
    for hexagon in h3.grid_disk(HOME, 1):
        nearest = sorted(spots(hexagon), key=lambda place: h3.great_circle_distance(place, corner))
        weak = 2 if h3.cell_to_vertex(HOME, 0) in h3.cell_to_vertexes(hexagon) else 0
        samples += [
            sample(place, -120 if at < weak else -90) for at, place in enumerate(nearest) for _ in range(5)
        ]
    assert [(row["samples"], len(row["hexagons"])) for row in findings(store, load(samples))] == [
        (3 * 2 * 5, 3)
    ]


def test_a_hole_on_the_antimeridian_stays_there(store, load):
    hexagons = h3.grid_disk(h3.latlng_to_cell(-16.8, 180, 9), 1)
    (hole,) = findings(store, load([row for each in hexagons for row in filled(each, rsrp=-120)]))
    assert abs(hole["longitude"]) > 179.99


def test_too_little_evidence_is_no_finding(store, load):
    handful, parked, served = h3.grid_ring(HOME, 3)[:6:2]
    where = load(
        filled(handful, 4, rsrp=-125)  # 28 samples
        + [sample(place, -125) for place in spots(parked)[:3] for _ in range(500)]
        + filled(served, rsrp=-125, heard=[(5, None, -100)])
    )
    assert not findings(store, where)


def test_a_parked_handset_hides_no_hole(store, load):
    where = load(filled(HOME, rsrp=-120) + [sample(spots(HOME)[0]) for _ in range(2000)])
    assert [(row["kind"], row["samples"]) for row in findings(store, where)] == [("coverage_hole", 6 * 5)]


def test_no_dominant_server_needs_three_rivals_on_the_carrier(store, load):
    crowded, two_rivals, other_band = h3.grid_ring(HOME, 3)[:6:2]
    poor = {"rsrp": -90, "rsrq": -15, "cell": FOURTH}
    where = load(
        filled(crowded, heard=[(3, None, -90), (4, 100, -93), (5, None, -96)], **poor)
        + filled(two_rivals, heard=[(3, None, -90), (4, None, -93), (5, None, -97)], **poor)
        + filled(other_band, heard=[(3, 6300, -90), (4, 6300, -93), (5, 6300, -96)], **poor)
    )
    assert {row["hexagons"][0]: row["kind"] for row in findings(store, where)} == {
        crowded: "no_dominant_server",
        two_rivals: "interference",
        other_band: "interference",
    }


def test_overshooting_is_judged_by_the_sites_in_front(store, load):
    # The sites in front are 1, 2 and 3 km away: 2 km on average, so the limit is 3 km.
    within, beyond, behind = (h3.latlng_to_cell(10 + 0.009 * km, 20, 9) for km in (2.5, 4, -9))
    where = load(
        filled(within, cell=NORTHWARD) + filled(beyond, cell=NORTHWARD) + filled(behind, cell=SOUTHWARD)
    )
    (found,) = findings(store, where)
    assert (found["kind"], found["cell"], found["hexagons"]) == ("overshooting", NORTHWARD, [beyond])
    assert found["evidence"].startswith("35 of the 70 samples")
    assert found["evidence"].endswith("in front of it are 2 km away.")


@pytest.mark.parametrize(("steps", "expected"), [(range(39, 45), 1), (range(33, 39), 0), ([50, 51] * 3, 0)])
def test_overshooting_shows_in_timing_advance(store, load, steps, expected):
    # 38 steps of 78.07 m are 2,967 m and 39 are 3,045 m; the limit is 1.5 * 1,991 m.
    where = load([sample(cell=NORTHWARD, timing_advance=step) for step in steps for _ in range(6)])
    assert [(row["latitude"], row["samples"]) for row in findings(store, where)] == [(10, 36)] * expected


@pytest.mark.parametrize(
    ("heard", "handovers", "source", "expected"),
    [
        ((7, None, -85), [(0, NORTHWARD, THIRD)], "mro", [SECOND]),
        ((7, 6300, -85), [(0, NORTHWARD, THIRD)], "mro", [OTHER_BAND]),
        ((7, None, -85), [(0, NORTHWARD, THIRD), (0, SECOND, NORTHWARD)], "mro", [SECOND]),
        ((7, None, -85), [(0, NORTHWARD, THIRD), (-2 * HOUR, NORTHWARD, SECOND)], "mro", [SECOND]),
        ((7, None, -85), [(0, NORTHWARD, SECOND)], "mro", []),
        ((7, None, -86), [(0, NORTHWARD, THIRD)], "mro", []),
        ((7, None, -85), [], "mro", []),
        ((7, None, -85), [(0, NORTHWARD, THIRD)], "logged_mdt", []),
        ((2, None, -85), [(0, NORTHWARD, THIRD)], "mro", []),
        ((99, None, -85), [(0, NORTHWARD, THIRD)], "mro", []),
    ],
)
def test_missing_neighbours(store, load, heard, handovers, source, expected):
    border = h3.latlng_to_cell(10.005, 20, 9)
    where = load(filled(border, cell=NORTHWARD, heard=[heard], source=source), handovers)
    assert [(row["kind"], row["cell"], row["other_cell"]) for row in findings(store, where)] == [
        ("missing_neighbour", NORTHWARD, other) for other in expected
    ]


def test_the_second_best_neighbour_is_not_missing(store, load):
    samples = filled(h3.latlng_to_cell(10.005, 20, 9), cell=NORTHWARD, heard=[(7, None, -84), (8, None, -80)])
    assert not findings(store, load(samples, [(0, NORTHWARD, THIRD)]))


def test_thresholds_reach_the_views_and_a_read_only_user(store, load):
    load(filled(HOME, rsrp=-105, cell="001-01-77"))
    sql = "SELECT kind FROM radio_findings WHERE cell = '001-01-77'"
    assert not store.query(sql)
    store.set_thresholds(Thresholds(weak_rsrp_dbm=-100))
    try:
        assert store.query("SELECT weak_rsrp_dbm FROM radio_thresholds") == [(-100,)]
        query = radio_findings("cell = '001-01-77'")
        assert ReadOnly(store).run(f"SELECT kind FROM ({query})", "TSV") == b"coverage_hole\n"
    finally:
        store.set_thresholds(Thresholds())


def test_event_triggered_reports_stay_out_of_the_statistics(store, load):
    levels = (("mro", -80), ("mro", -90), ("mre", -125))
    where = load([Sample(0, "s", "lte", source, NORTHWARD, level) for source, level in levels])
    query = f"SELECT samples, rsrp_mean_dbm, weak_percent FROM ({radio_quality(where)})"
    assert store.query(query) == [(2, -85, 0)]
