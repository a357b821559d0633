import pytest

from tests.connectors.inputs.reading import TEN_US, read
from tests.needs import shared
from tests.stores import cellwatch, query

HEADER = "Timestamp,Longitude,Latitude,CellID,NetworkMode,RSRP,RSRQ,SNR,RAWCELLID\n"
ROW = "2026.03.01_10.00.00,-8.5,51.9,12,LTE,-99,-15,6.0,11016972\n"
KNOWN = {"plmn": "272-01", "timezone": "UTC"}
REAL = "radio/drive-B_2020.02.13_13.03.24.csv"


def test_a_row_is_a_sample():
    result = read(HEADER + ROW, **KNOWN)
    [sample] = result.events
    assert (sample.ts_us, sample.kind, sample.cell) == (TEN_US, "drive_test", "272-01-11016972")
    assert (sample.rsrp_dbm, sample.rsrq_db, sample.sinr_db) == (-99, -15, 6)
    assert (sample.latitude, sample.longitude) == (51.9, -8.5)
    assert not result.warnings


def test_without_options_it_loads_with_warnings_and_the_same_ids():
    result = read(HEADER + ROW * 2)
    assert [sample.cell for sample in result.events] == ["", ""]
    assert ["--plmn" in warning for warning in result.warnings] == [True, False]
    assert "--timezone" in result.warnings[1]
    ids = [sample.id for sample in result.events]
    assert len(set(ids)) == 2
    assert ids == [sample.id for sample in read(HEADER + ROW * 2, **KNOWN).events]


def test_missing_values_and_other_technologies():
    rows = (
        "2026.03.01_10.00.00,0,0,12,LTE,-200,-,-,12\n"
        + ROW.replace("LTE", "5G")
        + ROW.replace("LTE", "HSPA+")
    )
    result = read(HEADER + rows, **KNOWN)
    [sample] = result.events
    assert (sample.rsrp_dbm, sample.rsrq_db, sample.latitude, sample.cell) == (None, None, None, "")
    assert list(result.skipped.values()) == [2]
    assert "not marked as LTE" in result.warnings[0]


def test_the_full_log_of_g_nettrack():
    text = (
        "Timestamp\tLongitude\tLatitude\tOperator\tNode\tCellID\tNetworkTech\tLevel\tQual\r\n"
        "2026.03.01_10.00.00\t-8,5\t51,9\t27205\t1001\t4\t4G\t-99\t-15\r\n"
    )
    [sample] = read(text.encode("utf-16")).events
    assert (sample.cell, sample.rsrp_dbm, sample.longitude) == (f"272-05-{1001 * 256 + 4}", -99, -8.5)


@pytest.mark.parametrize(
    "time",
    [
        "2026-03-01T11:00:00",
        "2026-03-01 12:00:00+02:00",
        "01.03.2026 11:00",
        "1772359200000",
        "1772359200000000.0",
        "1772359200000000000",
        "1.7723592E12",
        "20260301110000",
        "2026年3月1日 11:00:00",
        "2026/3/1 11:00 AM",
    ],
)
def test_spellings_of_time(time):
    [sample] = read(HEADER + ROW.replace("2026.03.01_10.00.00", time), timezone="Europe/Berlin").events
    assert sample.ts_us == TEN_US


def test_a_drive_through_the_end_of_summer_time():
    rows = [ROW.replace("03.01_10.00.00", f"10.25_{time}") for time in ("02.59.59", "02.00.00")]
    first, second = read(HEADER + "".join(rows), timezone="Europe/Berlin").events
    assert second.ts_us - first.ts_us == 1_000_000


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (ROW.replace("2026.03.01_10.00.00", "1970-01-21 12:19:19"), "in 1970"),
        (ROW.replace("2026.03.01_10.00.00", "1772359"), "in any unit"),
        (ROW.replace("2026.03.01_", "01/03/2026 "), "order of day, month and year"),
        (ROW.replace("11016972", "1.10E+07"), "scientific notation"),
        (ROW.replace("51.9", "51,9"), "more fields"),
        (ROW[:43], "ends in the middle"),
    ],
)
def test_a_bad_row_costs_no_other(row, reason):
    result = read(HEADER + ROW + row)
    [(place, why)] = result.rejects
    assert (len(result.events), place) == (1, "line 3")
    assert reason in why


def test_the_real_files():
    samples = read(shared(REAL).read_bytes(), **KNOWN).events
    assert (len(samples), sum(sample.rsrp_dbm for sample in samples)) == (1036, -95_958)
    for name in ("drive-B_2019.12.14_10.16.30.csv", "ucc-4g-static-A-2018-01-27.csv"):
        content = shared(f"radio/{name}").read_bytes()
        result = read(content, **KNOWN)
        assert (len(result.events), result.rejects) == (content.count(b",LTE,"), [])
        assert sum(sample.rsrp_dbm is None for sample in result.events) == content.count(b",LTE,-200,")


def test_run_loads_a_real_file_once(tmp_path):
    assert "--plmn" in cellwatch("run", shared(REAL), "--store", tmp_path).stderr
    cellwatch("run", shared(REAL), "--store", tmp_path, "--plmn", "272-01")
    assert query(tmp_path, "SELECT count(), sum(rsrp_dbm) FROM mdt_samples") == [(1036, -95_958)]


def test_a_row_whose_only_measurement_is_bad_is_a_reject():
    rows = ["10:00:00,strong,-9", "10:00:01,strong,", "10:00:02,,"]
    found = read("Time,RSRP,RSRQ\n" + "".join(f"2026-03-01 {row}\n" for row in rows))
    assert [(event.rsrp_dbm, event.rsrq_db) for event in found.events] == [(None, -9), (None, None)]
    assert [place for place, _ in found.rejects] == ["line 3"]
    assert sum("(1 in all)" in warning for warning in found.warnings) == 1
