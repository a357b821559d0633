import csv

import pytest

from connectors.config.cells import CellInfo, read_cells
from connectors.config.handsets import read_handsets
from connectors.config.imsis import read_imsis
from pipeline.errors import UsageError
from tests.needs import shared


@pytest.fixture
def saved(tmp_path):
    def save(text):
        path = tmp_path / "list.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        "001010000000001\n262011234567891",
        "VIP list 2026\n\n001010000000001\n# gone\n262011234567891  # the boss\n",
        'MSISDN;IMSI\n491701234567890;="001010000000001"\n4918;262011234567891.0\n',
        "imsi-001010000000001,Ann\n262 01 1234567891,Bob\n",
    ],
)
def test_imsi_lists(saved, text):
    assert read_imsis(saved(text)) == (["001010000000001", "262011234567891"], [])


@pytest.mark.parametrize("gap", ["4917;", "4917;#N/A", "4917;NULL"])
def test_a_row_without_an_imsi_is_a_warning(saved, gap):
    imsis, [warning] = read_imsis(saved(f"MSISDN;IMSI\n{gap}\n4918;262011234567891\n"))
    assert imsis == ["262011234567891"]
    assert warning.endswith("list.csv, line 2: the row has no IMSI (1 in all)")


@pytest.mark.parametrize(
    ("damaged", "cause"),
    [
        ("2.62011E+14", "scientific notation"),
        ("2,62011E+14", "scientific notation"),
        ("2.62011234567891E+014", "scientific notation"),
        ("2.62011 E+14", "scientific notation"),
        ("IMSI 2.62011E+14", "scientific notation"),
        ("#VALUE!", "error mark"),
        ("#BEZUG!", "error mark"),
        ("1010123456789", "leading zeros"),
        ("262011000000000", "rounded"),
        ("2620112345678901", "at most 15"),
        ("26201I234567891", "digits only"),
    ],
)
@pytest.mark.parametrize("layout", ["imsi\n262011234567891\n{}\n", "\n\n{}\n"])
def test_a_damaged_imsi_is_never_guessed_or_quoted(saved, layout, damaged, cause):
    with pytest.raises(UsageError, match=rf"list\.csv, line 3: .*{cause}") as error:
        read_imsis(saved(layout.format(damaged)))
    assert damaged[2:7] not in str(error.value).partition("list.csv")[2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Ann,262011234567891\nBob,262011234567892\n", "no IMSI was found"),
        ("262011234567891,262011234567892\n", "line 1: several fields"),
        ("262011234567891\nimsi\n262011234567892\n", "line 1: there is an IMSI above the header"),
    ],
)
def test_no_imsi_of_a_list_is_passed_over(saved, text, cause):
    with pytest.raises(UsageError, match=cause):
        read_imsis(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        # 1001 * 256 + 4 = 256260 = 0x3E904
        "cell,name\n262-01-256260,A",
        "ECGI,Cell Name\n262-01-1001-4,A",
        "mcc,mnc,eci,cell\n262,1,256260,A",
        "MCC;MNC;Cell ID;Name\n262;01;0x3E904;A",
        "mcc,mnc,eNodeB ID,Cell ID,name\n262.0,1.0,1001,4,A",
        "plmn,enb_id,cell_id,name\n26201,1001,256260,A",
        "enb,sector,name\n1001,4,A",
        "enb,sector,Local Cell ID,name\n1001,1,4,A",
    ],
)
def test_ways_to_identify_a_cell(saved, text):
    assert read_cells(saved(text), home_plmns=["262-01"]) == ([CellInfo("262-01-256260", "A")], [], [])


def test_absent_values_stay_absent_and_decimal_commas_are_read(saved):
    cells, _, _ = read_cells(
        saved("cell;lat;lon;azimuth;pci\n001-01-1;-33,9;18,4;360;0\n001-01-2;0;0;omni;-\n")
    )
    assert cells == [
        CellInfo("001-01-1", latitude=-33.9, longitude=18.4, azimuth=0, pci=0),
        CellInfo("001-01-2"),
    ]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("001-01-2,50,5,10,2", "more fields than the header"),
        ("001-01-1,51,10", "an earlier row"),
        ("001-01-268435456,,", "above 268435455"),
        ("1-1-257,,", "not MCC-MNC-ECI"),
        ("2.56E+07,,", "scientific notation"),
        ("4,,", "needs an eNB id"),
        ("257,,", "names no PLMN"),
        (",50,10", "no cell identity"),
    ],
)
def test_a_bad_row_is_a_reject_and_the_others_load(saved, row, reason):
    path = saved(f"cell,lat,lon\n001-01-1,50,10\n{row}\n001-01-3,,\n001-01-3,,\n")
    cells, (reject,), _ = read_cells(path)
    assert [cell.cell for cell in cells] == ["001-01-1", "001-01-3"]
    assert (reject.input, reject.place) == (str(path), "line 3")
    assert reason in reject.reason


def test_a_table_without_a_known_header_is_refused(saved):
    with pytest.raises(UsageError, match="no header was found"):
        read_cells(saved("a,b\n1,2\n"))
    with pytest.raises(UsageError, match="no header was found"):
        read_handsets(saved("a,b\n1,2\n"))


def test_a_real_opencellid_export():
    path = shared("radio/opencellid-mcc312.csv")
    cells, rejects, warnings = read_cells(path)
    with path.open() as file:
        expected = {f"312-{int(row[2]):03}-{row[4]}" for row in csv.reader(file)}
    assert (rejects, warnings) == ([], [])
    assert {cell.cell for cell in cells} == expected
    assert any(cell.cell.startswith("312-020-") for cell in cells)
    assert cells[0] == CellInfo("312-720-5002498", latitude=31.0915, longitude=-86.9786, tac=1008)


@pytest.mark.parametrize(
    "header",
    [
        "",
        "Cells of March\n",
        "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal\n",
    ],
)
def test_opencellid_keeps_the_latest_lte_row(saved, header):
    rows = [
        "GSM,262,1,5,258,0,9.0,50.0,1,1,1,1,9,0",
        "LTE,262,1,6,257,0,9.1,50.1,1,1,1,1,2,0",
        "LTE,262,1,7,257,33,9.2,50.2,1,1,1,1,3,0",
        "UMTS,262,1,8,257,0,9.3,50.3,1,1,1,1,9,0",
    ]
    cells, rejects, (warning,) = read_cells(saved(header + "\n".join(rows)))
    assert (cells, rejects) == ([CellInfo("262-01-257", latitude=50.2, longitude=9.2, tac=7, pci=33)], [])
    assert warning.endswith("left out: 1")


def test_the_real_handset_table():
    handsets, rejects, warnings = read_handsets(shared("radio/osmocom-tacdb-head.csv"))
    assert (len(handsets), rejects, warnings) == (198, [], [])
    assert (handsets["35675904"], handsets["35060680"]) == ("Oppo N1", "Nokia 3310")


def test_handset_rows(saved):
    text = "TAC,Manufacturer,Model\n1234500,Acme,Acme One\n3.57E+07,Acme,Two\n35000001,,\n01234500,Acme,Six\n"
    handsets, rejects, _ = read_handsets(saved(text))
    assert handsets == {"01234500": "Acme One"}
    assert [reject.place for reject in rejects] == ["line 3", "line 4", "line 5"]
