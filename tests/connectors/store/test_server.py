"""The HTTP path: against a stand-in backed by the embedded engine, and on request against a real server."""

import os
import socket
import uuid
from urllib.parse import urlsplit

import pytest

from connectors.store import StoreError, open_store
from connectors.store.connection import locate
from pipeline.errors import UsageError
from tests.clickhouse_http import StandIn
from tests.jobs.run.traffic import load, network, write
from tests.stores import cellwatch

PASSWORD = "p@ss/w0rd"


@pytest.fixture
def stand_in(tmp_path):
    with StandIn(tmp_path / "server", PASSWORD) as server:
        yield server.url.removesuffix("/cellwatch")


def check_loading(url, tmp_path):
    lines = network()
    paths = write(tmp_path / "a", lines[:100]), write(tmp_path / "b", lines[100:])
    with open_store(url=url) as store:
        for path in (*paths, paths[0]):
            load(store, path)
    sql = "SELECT sum(numerator), sum(denominator) FROM kpis_daily WHERE kpi = 'attach_success'"
    assert cellwatch("sql", sql, "--clickhouse", url, "--format", "TSV").stdout == "30\t40\n"


def test_loading_over_http(stand_in, tmp_path, monkeypatch):
    monkeypatch.setenv(
        "CELLWATCH_CLICKHOUSE_PASSWORD_FILE", str(write(tmp_path / "secret", [PASSWORD, "\n"]))
    )
    check_loading(f"{stand_in}/radio", tmp_path)


def test_a_wrong_password_is_not_shown(stand_in):
    with pytest.raises(StoreError, match="Authentication failed") as raised:
        open_store(url=stand_in.replace("writer@", "writer:hunter2@"))
    assert "hunter2" not in str(raised.value)


def test_a_server_that_is_down():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(
            StoreError, match=r"^http://127.0.0.1:\d+/cellwatch: .*reached: Connection refused$"
        ):
            open_store(url=f"http://ops:hunter2@127.0.0.1:{unheard.getsockname()[1]}")


@pytest.mark.parametrize(
    "url", ["tcp://u:hunter2@h", "http://u:hunter2/x@h", "http://u:hunter2@h/a;b", "h:8123"]
)
def test_a_wrong_url_is_not_quoted(url):
    with pytest.raises(UsageError) as raised:
        locate(url=url)
    assert "hunter2" not in str(raised.value)


@pytest.mark.skipif("CELLWATCH_TEST_CLICKHOUSE" not in os.environ, reason="set CELLWATCH_TEST_CLICKHOUSE")
def test_loading_into_a_real_server(tmp_path):
    database = f"cellwatch_test_{uuid.uuid4().hex}"
    url = urlsplit(os.environ["CELLWATCH_TEST_CLICKHOUSE"])._replace(path=f"/{database}").geturl()
    try:
        check_loading(url, tmp_path)
    finally:
        cellwatch("sql", f"DROP DATABASE {database}", "--clickhouse", url)
