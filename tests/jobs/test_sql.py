import subprocess

import pytest

from connectors.store import StoreError, open_store
from connectors.store.adhoc import run_sql
from connectors.store.readonly import ReadOnly
from pipeline.errors import UsageError
from tests.stores import CELLWATCH, cellwatch, environment


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    open_store(folder).close()
    return folder


def answer(folder, sql, format=None):
    with open_store(folder) as store:
        return b"".join(run_sql(store, sql, format)).decode()


@pytest.mark.parametrize(
    ("sql", "format", "expected"),
    [
        ("SELECT 1 AS a, ';%s' -- why;\n;", "tsv", "1\t;%s\n"),
        ("SELECT 1 AS a", "CSVWithNames", '"a"\n1\n'),
        ("SELECT 1 AS a FORMAT JSONEachRow;", "TSV", '{"a":1}\n'),
        ("SELECT * FROM kpis", "TSV", ""),
        ("EXISTS kpis", "TSV", "1\n"),
        ("SELECT 1 AS a", None, "┌─a─┐\n│ 1 │\n└───┘\n"),
    ],
)
def test_formats(folder, sql, format, expected):
    assert answer(folder, sql, format) == expected


@pytest.mark.parametrize(
    ("sql", "format"), [(" ;", None), ("SELECT 1; SELECT 2", None), ("SELECT 1", "Word")]
)
def test_wrong_usage(folder, sql, format):
    with pytest.raises(UsageError):
        answer(folder, sql, format)


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT cel FROM calls WHERE subscriber = '001010123456789'",
        "SELECT FROM WHERE 001010123456789 (",
        "SELECT toDate('x001010123456789')",
    ],
)
def test_an_error_is_short_and_has_no_imsi(folder, sql):
    with pytest.raises(StoreError) as raised:
        answer(folder, sql, "TSV")
    assert "123456789" not in str(raised.value)
    assert len(str(raised.value)) < 300


def test_a_query_from_standard_input_is_in_utc(folder):
    variables = {"TZ": "Asia/Kolkata", "CELLWATCH_STORE": str(folder)}
    done = cellwatch("sql", "--format", "TSV", stdin=b"\xef\xbb\xbfSELECT toDateTime(0)\r\n", env=variables)
    assert done.stdout == "1970-01-01 00:00:00\n"


def test_an_sql_error_is_one_line_and_exit_code_1(folder):
    said = cellwatch("sql", "SELECT * FROM kpi WHERE 1010123456789", "--store", folder, code=1).stderr
    assert (said.count("\n"), "UNKNOWN_TABLE" in said, "123456789" in said) == (1, True, False)


def test_a_missing_store_is_not_created(tmp_path):
    assert "no store here" in cellwatch("sql", "SELECT 1", cwd=tmp_path, code=1).stderr
    assert not any(tmp_path.iterdir())


def test_an_endless_answer_streams_and_ends_quietly_with_its_reader(folder):
    command = [*CELLWATCH, "sql", "SELECT * FROM numbers(1e12)", "--format", "TSV", "--store", folder]
    with subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE, stderr=subprocess.PIPE) as sql:
        assert sql.stdout.readline() == b"0\n"
        sql.stdout.close()
        assert (sql.wait(60), sql.stderr.read()) == (0, b"")


def test_a_mistyped_name_is_answered_with_the_nearest_view_or_column(folder):
    hints = {
        "SELECT * FROM Procedure": "The nearest view is `procedures`",
        "SELECT * FROM stored_call": "The nearest view is `calls`",
        "DESCRIBE cals": "The nearest view is `calls`",
        "SELECT * FROM zzzq": "SHOW TABLES lists the views",
        "SELECT p.outcom FROM procedures p": "The nearest column is `outcome`",
        "SELECT rsrp FROM mdt_samples": "The nearest column is `rsrp_dbm`",
        "SELECT 1 FROM kpis JOIN calls USING (cel)": "The nearest column is `cell`",
        "SELECT outcome FROM kpis": "It is a column of `calls`",
    }
    with open_store(folder) as store:
        reader = ReadOnly(store)
        for sql, hint in hints.items():
            with pytest.raises(StoreError, match=hint) as own:
                list(run_sql(store, sql))
            with pytest.raises(StoreError, match=hint) as served:
                reader.run(sql, "TSV")
            assert "stored_calls" not in f"{own.value} {served.value}"
