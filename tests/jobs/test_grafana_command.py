import copy
import json
import os
import re
import socket
import sys
from urllib.request import Request, urlopen

import pytest

from dashboards.boards import DASHBOARDS
from jobs.commands.grafana import push, write
from pipeline.errors import CellwatchError, UsageError
from tests.jobs.grafana_stand_in import CLICKHOUSE, TOKEN, running
from tests.stores import cellwatch


@pytest.fixture
def grafana(monkeypatch):
    monkeypatch.setenv("CELLWATCH_GRAFANA_TOKEN", TOKEN)
    with running() as grafana:
        yield grafana


def datasources_used(grafana):
    text = json.dumps([grafana.dashboards, list(grafana.rule_groups.values())])
    return set(re.findall(rf'"type": "{CLICKHOUSE}", "uid": "(\w+)"', text))


def test_pushing_again_changes_nothing(grafana):
    done = cellwatch("grafana", "push", grafana.url)
    assert f"Network overview: {grafana.url}/d/cellwatch-overview\n" in done.stdout
    assert set(grafana.dashboards) == {f"cellwatch-{name}" for name in DASHBOARDS}
    assert len(grafana.rule_groups["folder0", "cellwatch"]["rules"]) == 3
    assert datasources_used(grafana) == {"C1"}

    before = copy.deepcopy(vars(grafana))
    push(grafana.url)
    assert vars(grafana) == before


def test_options(grafana, tmp_path, monkeypatch):
    monkeypatch.delenv("CELLWATCH_GRAFANA_TOKEN")
    token = tmp_path / "token"
    token.write_text(f"{TOKEN}\r\n", encoding="utf-16")
    grafana.prefix = "/ops/grafana"
    grafana.datasources.append({"uid": "C2", "name": "Lab", "type": CLICKHOUSE})
    push(f"{grafana.url}/ops/grafana/", token, "Lab", "O'Brien's", "https://noc.example/cw/", rules=False)
    assert [folder["title"] for folder in grafana.folders] == ["O'Brien's"]
    assert (datasources_used(grafana), grafana.rule_groups) == ({"C2"}, {})
    console = grafana.dashboards["cellwatch-cell"]["dashboard"]["templating"]["list"][-1]
    assert console["query"] == "https://noc.example/cw"


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"may_edit": False}, "creating the folder cellwatch failed: .*HTTP 403.* role Editor"),
        ({"is_provisioned": True}, "saving the dashboard Network overview failed: .*cellwatch grafana write"),
        ({"datasources": []}, f"no ClickHouse data source. Install the plugin {CLICKHOUSE}"),
        (
            {"datasources": [{"uid": name, "name": name, "type": CLICKHOUSE} for name in "ab"]},
            "choose a ClickHouse data source with --datasource: a, b",
        ),
        ({"prefix": "/grafana"}, "HTTP 404.* address of Grafana's home page"),
        ({"page": "<html>Sign in</html>"}, "the answer is not Grafana's"),
    ],
)
def test_refusals_say_what_to_do(grafana, state, message):
    vars(grafana).update(state)
    with pytest.raises(CellwatchError, match=message):
        push(grafana.url)
    assert not grafana.dashboards


def test_a_wrong_token_is_not_shown(grafana):
    done = cellwatch("grafana", "push", grafana.url, code=1, env={"CELLWATCH_GRAFANA_TOKEN": "glsa_old"})
    assert "(HTTP 401). The token is wrong or has expired." in done.stderr
    assert "glsa" not in done.stderr


def test_a_server_that_is_down(grafana):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(CellwatchError, match=r"Grafana cannot be reached: Connection refused$"):
            push(f"http://127.0.0.1:{unused.getsockname()[1]}")


def test_wrong_usage(grafana, tmp_path, monkeypatch):
    address = grafana.url.removeprefix("http://")
    for url in (address, f"http://admin:hunter2@{address}", f"{grafana.url}/?orgId=1", f"{grafana.url}x"):
        with pytest.raises(UsageError, match=r"^the Grafana URL takes http\(s\)://host:port/path, with no"):
            push(url)
    with pytest.raises(UsageError, match="choose a ClickHouse data source with --datasource: Network"):
        push(grafana.url, datasource="Prometheus")
    notes = tmp_path / "notes"
    notes.write_text("token: x\n")
    with pytest.raises(UsageError, match="notes: it holds no PEM certificate"):
        push(grafana.url, ca=notes)
    with pytest.raises(UsageError, match="notes: it should hold a Grafana token and nothing else"):
        push(grafana.url, notes)
    with pytest.raises(UsageError, match="absent"):
        push(grafana.url, tmp_path / "absent")
    monkeypatch.delenv("CELLWATCH_GRAFANA_TOKEN")
    with pytest.raises(UsageError, match="CELLWATCH_GRAFANA_TOKEN or with --token-file"):
        push(grafana.url)


def test_without_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "grafana_foundation_sdk", None)
    with pytest.raises(UsageError, match=r"cellwatch\[grafana\]"):
        write(tmp_path)


def test_write_names_the_server_but_never_its_password(tmp_path):
    write(tmp_path, "https://o%22ps%24:hunter2@db.example/network")
    text = (tmp_path / "provisioning/datasources/cellwatch.yaml").read_text()
    lines = {line.strip() for line in text.splitlines()}
    assert {'host: "db.example"', "port: 8443", "secure: true", 'defaultDatabase: "network"'} <= lines
    assert {'username: "o\\"ps$$"', "password: $CLICKHOUSE_READER_PASSWORD"} <= lines
    assert "hunter2" not in text


@pytest.mark.skipif(
    "CELLWATCH_TEST_GRAFANA" not in os.environ,
    reason="set CELLWATCH_TEST_GRAFANA and CELLWATCH_TEST_GRAFANA_TOKEN to use a real Grafana",
)
def test_a_real_grafana_takes_the_dashboards_and_runs_their_queries():
    url, token = os.environ["CELLWATCH_TEST_GRAFANA"].rstrip("/"), os.environ["CELLWATCH_TEST_GRAFANA_TOKEN"]

    def call(path, body=None):
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        with urlopen(Request(f"{url}/api/{path}", body and json.dumps(body).encode(), headers)) as answer:
            return json.load(answer)

    for _ in range(2):
        cellwatch("grafana", "push", url, env={"CELLWATCH_GRAFANA_TOKEN": token})
    for name, board in DASHBOARDS.items():
        panels = call(f"dashboards/uid/cellwatch-{name}")["dashboard"]["panels"]
        assert len(panels) == len(board.panels)
        for panel in panels:
            (query,) = panel["targets"]
            for variable in board.variables:
                query["rawSql"] = query["rawSql"].replace(
                    f"${{{variable.name}:singlequote}}", f"'{variable.default}'"
                )
            answer = call("ds/query", {"from": "now-3h", "to": "now", "queries": [query]})
            assert "error" not in answer["results"]["A"], panel["title"]
