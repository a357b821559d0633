"""Text inputs as people and their programs save them give the result of the clean file."""

import pytest

from connectors.config import load_config
from connectors.config.cells import read_cells
from connectors.config.document import parse_document
from connectors.inputs.unknown import why_unknown
from pipeline.errors import UsageError
from pipeline.systems.mdt import job
from tests.connectors.inputs import test_trace_failures as failures
from tests.connectors.inputs import test_trace_files as traces
from tests.connectors.inputs.reading import TEN_US, read
from tests.needs import ROOT

DAY_US = 86_400_000_000


def drive(*times, header="Time"):
    return read(f"{header};RSRP\n" + "".join(f"{time};-99,5\n" for time in times))


def full_width(text):
    return "".join(chr(ord(letter) + 0xFEE0) for letter in text)


@pytest.mark.parametrize(
    "time",
    [
        "1 Mar 2026 10:00",
        "01-MAR-2026 10:00:00",
        "1-Mar-26 10:00",
        "01Mar2026 10:00:00",
        "1. March 2026, 10:00",
        "March 1, 2026 10:00:00 AM",
        "Sun, 01 Mar 2026 10:00:00 GMT",
        "Sunday, March 1, 2026 11:00 GMT+01:00",
        "2026-Mar-01 10:00",
    ],
)
def test_a_month_by_name(time):
    assert [sample.ts_us for sample in drive(time).events] == [TEN_US]


@pytest.mark.parametrize("dates", [("01/03/2026", "14/03/2026"), ("3/1/2026", "3/14/2026")])
def test_one_clear_date_settles_the_others_of_its_file(dates):
    result = drive(*(f"{date} 10:00" for date in dates))
    assert [sample.ts_us for sample in result.events] == [TEN_US, TEN_US + 13 * DAY_US]
    assert result.opening.ts_us == TEN_US


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (["01/03/2026 10:00", "14/03/2026 10:00", "03/14/2026 10:00"], "order of day, month and year"),
        (["46082,41667"], "a spreadsheet has turned the time into a number"),
        (["1,77236E+12"], "a spreadsheet has turned the time into a number"),
        (["1 Mai 2026 10:00"], "not a date"),
    ],
)
def test_an_unclear_time_is_not_guessed(times, cause):
    [(place, reason)] = drive(*times).rejects
    assert place == "line 2"
    assert cause in reason


def test_a_date_column_with_midnight_added():
    assert drive("2026-03-01 00:00:00;10:00:00", header="Date;Time").events[0].ts_us == TEN_US


def test_a_zero_byte_after_a_text_in_a_drive_test():
    assert read("Time,Name,RSRP\n2026-03-01 10:00,A\0,-99\n").events[0].rsrp_dbm == -99


@pytest.mark.parametrize(("column", "value"), [("ECI", "-11016972"), ("CellID", "1.10E+07")])
def test_a_damaged_cell_id_is_not_taken_for_another_or_for_none(column, value):
    result = read(f"Time,RSRP,{column}\n2026-03-01 10:00,-99,{value}\n", plmn="001-01")
    assert (result.events, [place for place, _ in result.rejects]) == ([], ["line 2"])


def test_a_table_that_is_no_drive_test_is_told_what_it_lacks():
    assert "a time and an RSRP column" in why_unknown(b"Time,RxLev\n2026-03-01 10:00,-99\n")


def test_full_width_digits(tmp_path):
    path = tmp_path / "cells.csv"
    path.write_text(f"cell,lat,lon\n{full_width('001-01-257')},{full_width('53.5')},9\n", encoding="utf-8")
    [cell], rejects, _ = read_cells(path)
    assert (cell.cell, cell.latitude, rejects) == ("001-01-257", 53.5, [])


def test_xml_in_a_western_code_page_that_it_does_not_declare():
    assert read(failures.FILE.encode("cp1252")).events[0].cause == "trace:No-resources-for"


@pytest.mark.parametrize("place", ["53,5;-9,25", "53,5 -9,25", "53,5, -9,25", "53.5,-9.25"])
def test_a_location_with_decimal_commas(place):
    content = traces.file(traces.session(traces.meas("RSRP", 40), f"<ueLocation>{place}</ueLocation>"))
    [sample] = read(content).events
    assert (sample.latitude, sample.longitude) == (53.5, -9.25)


def test_a_trace_file_in_capitals():
    content = traces.file(traces.session(traces.msg("1,5", "RRCConnectionRequest", "0x500000000018")))
    [event] = read(content.upper()).events
    assert (event.ts_us, event.cell) == (TEN_US + 1_500_000, traces.CELL)
    assert event.establishment_cause == "mo-Data"


def configured(folder, text):
    (folder / "cellwatch.toml").write_text(text, encoding="utf-8")
    return load_config(folder / "cellwatch.toml")


def test_a_configuration_in_any_letter_case(tmp_path):
    config = configured(
        tmp_path,
        """
        Privacy.IMSI = "Clear"
        timers.procedures.Paging = 5
        release.normal_causes = ["MISC:OM-Intervention", "RadioNetwork:99"]
        [[Alerts.Thresholds]]
        KPI = "Attach_Success"
        Below = 90
        severity = "CRITICAL"
        """,
    )
    assert (config.settings.imsi, config.settings.timers.procedures) == ("clear", {"paging": 5})
    assert config.settings.normal_release_causes == {"misc:om-intervention", "radioNetwork:99"}
    [rule] = config.alerts.thresholds
    assert (rule.kpi, rule.below, rule.severity) == ("attach_success", 90, "critical")


@pytest.mark.parametrize("change", [str.upper, str.lower, str.title])
def test_an_mdt_job_in_any_letter_case(change):
    parsed = parse_document(change((ROOT / "docs/examples/mdt-job.toml").read_text()), job.Job)
    assert (parsed.job_type, parsed.measurements, job.check(parsed)) == ("immediate", ["M1", "M2"], [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("timers.default =\xa030", "no-break"),
        ("timers.default = '30'", "expected a number, without quotes"),
        ("timers.default = 30\ntimers.Default = 40", "given twice"),
        ("[timers.procedures]\npaging = 30\nPaging = 40", "given twice"),
        ("alerts.spikes = False", "true or false, in lower case"),
        ("[[alerts.silences]]\nend = 02.03.2026 22:00", "write a time such as 2026-03-02T22:00:00"),
        ("[[alerts.silences]]\nend = '03/02/2026 22:00'", "end: expected a time such as 2026-03-02T"),
        ("[[alerts.silences]]\nend = 2026-03-02", "end: expected a time such as 2026-03-02T"),
        ("[[groups]]\nname = 'a'\nprefixes = ['2.62011E+14']", "scientific notation"),
    ],
)
def test_a_configuration_that_is_refused_names_the_cause(tmp_path, text, cause):
    with pytest.raises(UsageError, match=cause):
        configured(tmp_path, text)
