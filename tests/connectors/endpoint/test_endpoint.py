"""The endpoint over real HTTP, on loopback, with the real engine behind it."""

import socket
import subprocess
from contextlib import closing
from datetime import UTC, datetime

import clickhouse_connect
import pytest
import urllib3
from clickhouse_connect.driver.exceptions import DatabaseError

from connectors.endpoint import serving
from connectors.store import StoreError, open_store
from connectors.store.readonly import QueryLimits, ReadOnly
from pipeline.errors import CellwatchError, UsageError
from tests.needs import program
from tests.pipeline.flows import ALICE, BOB, Tap
from tests.stores import cellwatch

TOKEN = "a-token-of-enough-length"
PRIVATE = "private words"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("endpoint")
    (folder / "private.csv").write_text(PRIVATE)
    return folder


@pytest.fixture(scope="module")
def store(folder):
    tap = Tap()
    tap.ue(1).attach(ALICE)
    tap.ue(2, 1, 101).request_attach(imsi=BOB).nas_down("AttachReject", cause="emm:11")
    with open_store(folder / "store") as store:
        store.write(tap.run().results)
        yield store


@pytest.fixture(scope="module")
def url(store):
    with serving(store) as url:
        yield url


def post(url, sql, **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return urllib3.request("POST", url, body=sql.encode(), headers=headers, retries=False)


def test_curl_queries_it_as_it_would_clickhouse(url):
    def curl(*arguments):
        return subprocess.run(
            [program("curl"), "-sS", "--noproxy", "*", *arguments], capture_output=True, text=True
        ).stdout

    sql = "SELECT cell, outcome FROM procedures WHERE procedure = 'attach' ORDER BY cell"
    assert curl(f"{url}/ping") == curl(url) == "Ok.\n"
    assert curl(url, "--data-binary", sql) == "001-01-257\tsuccess\n001-01-513\tfailure\n"
    assert (
        curl("-G", url, "--data-urlencode", f"query={sql} LIMIT 1 FORMAT CSV;") == '"001-01-257","success"\n'
    )
    assert curl(f"{url}/?default_format=JSONEachRow&param_n=7", "-d", "SELECT {n:UInt8} AS n") == '{"n":7}\n'
    assert curl(url, "-d", "SELECT nothing").startswith("Code: 47. DB::Exception:")


def test_clickhouse_connect_queries_it(url):
    with closing(clickhouse_connect.get_client(dsn=url)) as client:
        sql = "SELECT started_at, cause, qci FROM procedures WHERE procedure = {name:String} AND cause != ''"
        rows = client.query(sql, {"name": "attach"}, query_tz="UTC", tz_mode="aware").result_rows
        assert rows == [(datetime(2026, 3, 1, 10, 0, 0, 50_000, UTC), "emm:11", None)]
        odd = "it's a \\ and a\ttab"
        assert client.query("SELECT {a:String}, {b:Array(String)}", {"a": odd, "b": [odd]}).result_rows == [
            (odd, [odd])
        ]
        assert client.query("SELECT * FROM calls WHERE 0").result_rows == []
        assert "kpis" in client.query("SHOW TABLES").result_columns[0]
        assert client.query("DESCRIBE kpis").result_columns[0][0] == "minute"
        assert (
            client.query_df("SELECT sum(denominator) AS n FROM kpis WHERE kpi = 'attach_success'").n[0] == 2
        )
        with pytest.raises(DatabaseError, match="READONLY"):
            client.command("DROP VIEW kpis")


@pytest.mark.parametrize(
    "sql",
    [
        "INSERT INTO stored_rejects (input) VALUES ('x')",
        "WITH 1 AS a INSERT INTO stored_rejects (input) SELECT 'x'",
        "INSERT INTO FUNCTION file('{folder}/written') SELECT 1",
        "TRUNCATE TABLE stored_calls",
        "ALTER TABLE stored_calls DELETE WHERE 1",
        "CREATE TEMPORARY TABLE t (a Int8)",
        "SYSTEM STOP MERGES",
        "SET readonly = 0",
        "USE default",
        "SELECT 1; TRUNCATE TABLE stored_calls",
        "SELECT 1 PARALLEL WITH TRUNCATE TABLE stored_calls",
        "SELECT 1 INTO OUTFILE '{folder}/written'",
        "(SELECT 1 into/**/outfile '{folder}/written')",
        "SELECT 1 SETTINGS readonly = 0",
        "SELECT * FROM (SELECT 1 SETTINGS max_execution_time = 0)",
        "SELECT file('{file}')",
        "SELECT \"file\" /* ' */ ('{file}')",
        "SELECT `\\x66ile`('{file}')",
        "SELECT $$'$$, file('{file}'), $$'$$",
        "SELECT arrayMap(file, ['{file}'])",
        "SELECT * APPLY file FROM (SELECT '{file}')",
        "SELECT * FROM file('{file}')",
        "SELECT * FROM '{file}'",
        "SELECT * FROM default.`{file}`",
        "SELECT * FROM `default`.`{file}`",
        "DESCRIBE '{file}'",
        "SELECT 1 WHERE 'a' IN file('{file}')",
        "SELECT * FROM format(CSV, 'a String, b String DEFAULT file(\\'{file}\\')', 'x')",
        "SELECT * FROM values('a String DEFAULT file(\\'{file}\\')', 'x')",
        "SELECT * FROM executable('cat {file}', CSV, 'a String')",
        "SELECT * FROM merge('default', '.*')",
        "SELECT * FROM url('http://{peer}/', CSV, 'a String')",
        "SELECT * FROM 'http://{peer}/a.csv'",
        "SELECT * FROM remote('{peer}', system.one)",
        "SELECT * FROM s3('http://{peer}/bucket/key', 'CSV', 'a String')",
        "SELECT * FROM mysql('{peer}', 'a', 'b', 'c', 'd')",
        "EXPLAIN SELECT * FROM url('http://{peer}/', CSV)",
        "SELECT hasColumnInTable('{peer}', 'system', 'one', 'dummy')",
        "SELECT * FROM system.disks",
        "SELECT 1 FORMAT Template",
    ],
)
def test_it_cannot_write_read_files_or_reach_other_hosts(url, store, folder, sql):
    with socket.create_server(("127.0.0.1", 0)) as peer:
        peer.setblocking(False)
        address = f"127.0.0.1:{peer.getsockname()[1]}"
        response = post(url, sql.format(folder=folder, file=folder / "private.csv", peer=address))
        with pytest.raises(BlockingIOError):
            peer.accept()
    assert response.status >= 400
    assert PRIVATE.encode() not in response.data
    assert not (folder / "written").exists()
    assert store.query("SELECT (SELECT count() FROM calls), (SELECT count() FROM rejects)") == [(2, 0)]


def test_parameters_cannot_bring_in_what_screening_refuses(store, folder):
    reader = ReadOnly(store)
    with pytest.raises(StoreError, match="Identifier"):
        reader.run("SELECT * FROM {d:Identifier}.disks", "TSV", {"d": "system"})
    with pytest.raises(StoreError, match="write parameters as"):
        reader.run("SELECT '{x: ', '%(x)s'", "TSV", {"x": f"', file('{folder}/private.csv'), '"})


def test_refused_words_are_fine_as_text(url):
    assert (
        post(url, "SELECT 'file(x); INTO OUTFILE', format('{}%', 5) -- url()").data
        == b"file(x); INTO OUTFILE\t5%\n"
    )


@pytest.mark.parametrize(
    ("sql", "error"),
    [
        ("SELECT sum(sipHash64(number)) FROM system.numbers", "TIMEOUT_EXCEEDED"),
        (
            "SELECT length(groupArray(repeat('x', 1000) || toString(number))) FROM numbers(1000000)",
            "MEMORY_LIMIT_EXCEEDED",
        ),
        ("SELECT number FROM numbers(1000000)", "TOO_MANY_ROWS_OR_BYTES"),
        ("SELECT 1" + " " * 300_000, "QUERY_IS_TOO_LARGE"),
    ],
    ids=["time", "memory", "result", "text"],
)
def test_limits(store, sql, error):
    seconds = 2 if error == "TIMEOUT_EXCEEDED" else 30
    reader = ReadOnly(store, QueryLimits(seconds, memory_bytes=50 << 20, result_bytes=1 << 20))
    with pytest.raises(StoreError) as raised:
        reader.run(sql, "TSV")
    assert raised.value.name == error
    assert reader.run("SELECT 1", "TSV") == b"1\n"


def test_an_error_does_not_repeat_an_imsi(url):
    for sql in (f"SELECT '{ALICE}' FROM FROM x", f"SELECT toUInt8('x{ALICE}')"):
        response = post(url, sql)
        assert response.status >= 400
        assert ALICE.encode() not in response.data
        assert ALICE.encode().hex().encode() not in response.data


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
        {"Sec-Fetch-Site": "same-site"},
        {"Referer": "https://elsewhere.example/page"},
        {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"},
    ],
)
def test_other_web_sites_cannot_call_it(url, headers):
    assert post(url, "SELECT 1", **headers).status == 403
    assert urllib3.request("GET", f"{url}/?query=SELECT+1", headers=headers).status == 403


def test_its_own_pages_can_call_it_and_another_site_can_link_to_one(url):
    response = post(url, "SELECT 1", Origin=url, Sec_Fetch_Site="same-origin")
    assert response.data == b"1\n"
    assert "Access-Control-Allow-Origin" not in response.headers
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert urllib3.request("GET", url, headers=link).status == 200


def test_off_loopback_it_does_not_start_without_a_token(store):
    with pytest.raises(UsageError, match="needs a token"), serving(store, "0.0.0.0"):
        pass


def test_a_port_in_use_is_a_clear_error(store, url):
    with (
        pytest.raises(CellwatchError, match="already in use"),
        serving(store, port=int(url.rpartition(":")[2])),
    ):
        pass


def test_other_commands_read_the_store_through_its_holder(url, folder):
    store = ("--store", folder / "store")
    assert cellwatch("sql", "SELECT count() FROM calls", "--format", "TSV", *store).stdout == "2\n"
    assert "only reads" in cellwatch("sql", "TRUNCATE TABLE stored_calls", *store, code=1).stderr
    assert "AttachReject" in cellwatch("trace", "--imsi", BOB, *store).stdout
    assert "VS.attach.Succ" in cellwatch("export", *store).stdout


def test_the_token_in_each_of_its_forms(store):
    with serving(store, token=TOKEN) as url:
        assert post(url, "SELECT 1").status == post(url, "SELECT 1", X_ClickHouse_Key="wrong").status == 401
        assert post(url, "SELECT 1", Authorization=f"Bearer {TOKEN}").data == b"1\n"
        with closing(clickhouse_connect.get_client(dsn=url, password=TOKEN)) as client:
            assert client.command("SELECT 1") == 1
        welcome = urllib3.request("GET", f"{url}/?token={TOKEN}&cell=1", redirect=False)
        cookie = welcome.headers["Set-Cookie"].partition(";")[0]
        assert (welcome.status, welcome.headers["Location"]) == (303, "/?cell=1")
        assert TOKEN not in cookie
        assert post(url, "SELECT 1", Cookie=cookie).data == b"1\n"
        assert urllib3.request("GET", f"{url}/?query=SELECT+1", headers={"Cookie": cookie}).status == 401
