import gzip
import io
import zipfile

import pytest

from connectors.text.encoding import read_text
from connectors.text.table_files import read_tables
from connectors.text.values import BadValue, decimal, integer, label
from pipeline.errors import UsageError

CLEAN = "id,name\n1,Mühle\n2,Ost\n"


def zipped(*names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, CLEAN)
    return buffer.getvalue()


@pytest.fixture
def table(tmp_path):
    def read(data, encoding=""):
        path = tmp_path / "table.csv"
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_tables(path, {"id": ["id"], "name": ["name"]}, lambda columns: "id" in columns, encoding)[
            0
        ]

    return read


def rows(table):
    return [(table.named(fields)["id"], table.named(fields)["name"]) for _, fields in table.rows()]


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", "\n,\n", ",,\n")),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Cells, as of March\n\n" + CLEAN,
        "ID\n" + CLEAN,
        CLEAN + "# a note, for later\n\x1a",
        "NAME,Other, Id (dec)\nMühle,x,1\nOst,y,2",
        '"id","name"\n="1","Mühle"\n\'2,Ost\xa0\n',
        "id,name\n1,Mühle\n\ufeffid,name\n2,Ost\n",
        gzip.compress(CLEAN.encode(), mtime=0),
    ],
    ids=range(22),
)
def test_a_table_as_people_save_it(table, data):
    read = table(data)
    assert rows(read) == [("1", "Mühle"), ("2", "Ost")]
    assert read.warnings == []


def test_a_zipped_table(table):
    assert rows(table(zipped("cells.csv", "__MACOSX/._cells.csv"))) == [("1", "Mühle"), ("2", "Ost")]


def test_a_code_page_is_assumed_aloud_unless_it_is_given(table):
    assumed = table(CLEAN.encode("cp1252"))
    assert rows(assumed)[0] == ("1", "Mühle")
    assert "line 2: not UTF-8" in assumed.warnings[0]
    given = table("id,name\n1,Москва\n".encode("cp1251"), "cp1251")
    assert (rows(given), given.warnings) == ([("1", "Москва")], [])


def test_a_stray_byte_does_not_garble_the_rest_of_a_utf8_file(table):
    read = table("id,name\n1,Mühle Süd\n".encode() + "2,Café\n".encode("cp1252"))
    assert rows(read) == [("1", "Mühle Süd"), ("2", "Café")]
    assert "line 3: not UTF-8" in read.warnings[0]


def test_a_name_is_one_plain_line():
    assert label("\x1b[32mHarbour\x1b[0m\xa0 North\n2\x07") == "Harbour North 2"


def test_a_stray_quote_swallows_no_rows_and_lines_keep_their_numbers(table):
    read = table('id,name\n1,"two\nlines"\n2,"stray\n3,Ost\n4,"a, b"\n')
    assert list(read.rows()) == [
        (2, ["1", "two\nlines"]),
        (4, ["2", "stray"]),
        (5, ["3", "Ost"]),
        (6, ["4", "a, b"]),
    ]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (zipped("[Content_Types].xml", "xl/workbook.xml"), "save tables as xlsx or CSV"),
        (zipped("a.csv", "b.csv"), "holds 2 files"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (b"\x7fELF\2\1\0\0\0x", "not a text file"),
        (CLEAN.encode("utf-16")[:-1], "line 3: the text is not valid utf-16"),
    ],
    ids=range(5),
)
def test_what_is_no_table_says_so(table, data, cause):
    with pytest.raises(UsageError, match=rf"table\.csv.*{cause}"):
        table(data)


def test_unpacking_stops_at_the_limit(tmp_path):
    (tmp_path / "big").write_bytes(gzip.compress(b"x" * (3 << 20)))
    with pytest.raises(UsageError, match="more than 2 MiB"):
        read_text(tmp_path / "big", limit=2 << 20)


@pytest.mark.parametrize("text", ["1300", "01300", "1300.0", "1300,00", "1,300", "1.300", "1 300", "0x514"])
def test_spellings_of_a_whole_number(text):
    assert integer(text, "n", 9999) == 1300


@pytest.mark.parametrize("text", ["1.000", "1.3E+03", "13.5", "-4", "١٢", "10000", "9" * 5000], ids=range(7))
def test_a_doubtful_whole_number_is_refused(text):
    with pytest.raises(BadValue):
        integer(text, "n", 9999)


def test_decimals():
    values = [decimal(text, "n", -90, 90) for text in ("52.5", "52,5", "\u221252.5°", "N/A")]
    assert values == [52.5, 52.5, -52.5, None]
    with pytest.raises(BadValue, match="not a decimal"):
        decimal("inf", "n", -90, 90)
