"""Spreadsheets as lists and drive tests, and inventories as planners keep them."""

import io
import zipfile

import pytest

from connectors.config.cells import CellInfo, read_cells
from connectors.config.handsets import read_handsets
from connectors.config.imsis import read_imsis
from connectors.text.workbooks import MAX_WORKBOOK_BYTES, sheets_of
from pipeline.errors import UsageError
from tests.connectors.inputs.reading import TEN_US, read

SCHEMAS = "http://schemas.openxmlformats.org"
RELATIONS = f"{SCHEMAS}/officeDocument/2006/relationships"
MAIN = f'xmlns="{SCHEMAS}/spreadsheetml/2006/main" xmlns:r="{RELATIONS}"'
STYLES = '<cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs>'


def cell(name, value):
    """A tuple holds a day number that is formatted as a date."""
    if isinstance(value, str):
        return f'<c r="{name}" t="inlineStr"><is><t>{value}</t></is></c>'
    style, number = (1, value[0]) if isinstance(value, tuple) else (0, value)
    return f'<c r="{name}" s="{style}"><v>{number}</v></c>'


def xlsx(stray="", top=1, **sheets):
    def relations(targets):
        each = "".join(
            f'<Relationship Id="{name}" Type="{RELATIONS}/{kind}" Target="{target}"/>'
            for name, kind, target in targets
        )
        return f'<Relationships xmlns="{SCHEMAS}/package/2006/relationships">{each}</Relationships>'

    listed = "".join(
        f'<sheet name="{name}" sheetId="{n}" r:id="{name}"/>' for n, name in enumerate(sheets, 1)
    )
    parts = {
        "_rels/.rels": relations([("book", "officeDocument", "xl/workbook.xml")]),
        "xl/workbook.xml": f"<workbook {MAIN}><sheets>{listed}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": relations(
            (name, "worksheet", f"worksheets/{name}.xml") for name in sheets
        ),
        "xl/styles.xml": f"<styleSheet {MAIN}>{STYLES}</styleSheet>",
    }
    for name, rows in sheets.items():
        data = "".join(
            f'<row r="{n}">{"".join(cell(f"{chr(66 + at)}{n}", value) for at, value in enumerate(row))}</row>'
            for n, row in enumerate(rows, top)
        )
        parts[f"xl/worksheets/{name}.xml"] = (
            f"<worksheet {MAIN}><sheetData>{data}{stray}</sheetData></worksheet>"
        )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return file.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "table"

    return save


def test_a_drive_test_on_two_sheets_with_a_time_at_midnight():
    # Day 46082 is 2026-03-01.
    first = [["Time", "RSRP"], [(46082,), -85], [(46082 + 10 / 24,), -86.5], ["soon", -87]]
    second = [["RSRP", "Time"], [-90, TEN_US // 1000 + 1]]
    result = read(xlsx(top=3, Notes=[["Driven in the rain"]], One=first, Two=second))
    samples = [(each.ts_us - TEN_US, each.rsrp_dbm) for each in result.events]
    assert samples == [(-36_000_000_000, -85), (0, -86.5), (1000, -90)]
    [(place, reason)] = result.rejects
    assert (place, reason[:14]) == ("line 6", "in sheet `One`")
    assert "sheet `Notes`: no header" in result.warnings[0]


def test_lists_keep_their_digits(saved):
    imsis = xlsx(SIMs=[["Name", "IMSI"], ["A, B", 262011234567891], ["C", "001010000000001"]])
    assert read_imsis(saved(imsis)) == (["262011234567891", "001010000000001"], [])
    handsets = xlsx(Types=[["TAC", "Marca", "Modelo"], [1234567, "Acme", 3310]])
    assert read_handsets(saved(handsets)) == ({"01234567": "Acme 3310"}, [], [])


def test_an_inventorys_sheet_of_another_technology_is_left_out(saved):
    book = xlsx(
        GSM=[["CI", "Name"], [4711, "G"]], LTE=[["ECI", "Site Latitude", "Site Longitude"], [257, 1, 2]]
    )
    cells, _, [warning] = read_cells(saved(book), "001-01")
    assert cells == [CellInfo("001-01-257", latitude=1, longitude=2)]
    assert "sheet `GSM`: cells that are neither" in warning


def test_a_bad_optional_value_leaves_the_cell_in_the_inventory(saved):
    text = "Cell ID,Nom,Lat,Lon,Azimut,PCI,Tilt\n26201-4,A,95,10,90,TBD,2\n26201-257,B,50,,0,7,2\n"
    cells, rejects, warnings = read_cells(saved(text), "262-01")
    assert cells == [
        CellInfo(f"262-01-{26201 * 256 + 4}", "A", azimuth=90),
        CellInfo("262-01-257", "B", azimuth=0, pci=7),
    ]
    assert (rejects, len(warnings)) == ([], 4)
    assert warnings[0].endswith("not understood: `Tilt`")


def test_workbooks_past_the_limits_or_damaged_are_refused():
    far = f'<row r="1048576">{cell("XFD1048576", 1)}</row>'
    with pytest.raises(UsageError, match="GiB of memory"):
        sheets_of(xlsx(far, Wide=[["Time"]]), "book")
    with pytest.raises(UsageError, match="32 MiB"):
        sheets_of(bytes(MAX_WORKBOOK_BYTES + 1), "book")
    assert "damaged spreadsheet" in read(b"\xd0\xcf\x11\xe0" + bytes(600)).rejects[0][1]
