"""`cellwatch demo`, `serve` and `report`."""

import json
import re
import signal
import socket
import subprocess
from contextlib import contextmanager
from dataclasses import replace
from urllib.parse import urlsplit

import pytest

from connectors.simulator import Fault, FaultKind
from connectors.store import open_store
from jobs.commands.demo import command as demo_command
from jobs.run import demo
from pipeline.records import Quality, Results
from tests.stores import CELLWATCH, cellwatch, environment, query, snapshot
from tests.topics import get


@contextmanager
def running(*arguments, env=None):
    """Gives the console's port and what was printed until then. Ctrl-C must end it cleanly."""
    command = [*CELLWATCH, *map(str, arguments), "--port", "0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=environment(**env or {})
    ) as process:
        try:
            printed = ""
            while not (found := re.search(r"The console is at http://127.0.0.1:(\d+)\n", printed)):
                line = process.stdout.readline()
                assert line, printed
                printed += line
            yield int(found[1]), printed
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0


@pytest.fixture
def other_store(tmp_path):
    with open_store(tmp_path / "store") as store:
        store.write(Results(quality=[Quality(1_620_122_400, "tap", "messages", 1)]))
    return tmp_path / "store"


def content_of(report):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', report)[1])


def test_the_demo_ends_in_the_console_with_an_alert_for_each_fault(tmp_path):
    with running("demo", "--store", tmp_path / "demo") as (port, printed):
        assert "Worst cells" in printed
        pages = [urlsplit(url) for url in re.findall(r"(?m)^ +(http://\S+)", printed)]
        assert [get(port, f"{page.path}?{page.query}")[0] for page in pages] == [200] * len(
            demo.SCENARIO.faults
        )
    congested, sleeping = (
        re.search(rf"UTC, (.*) {what}", printed)[1] for what in ("runs out", "falls silent")
    )
    alerts = query(
        tmp_path / "demo",
        "SELECT if(name = '', imsi_group, name), state FROM alerts LEFT JOIN cells USING cell",
    )
    holes = "SELECT name FROM radio_findings JOIN cells USING cell WHERE kind = 'coverage_hole'"
    assert query(tmp_path / "demo", holes) == [re.search(r"UTC, (.*) has a coverage hole", printed).groups()]
    source = re.search(r"handovers from (.*) to .* fail", printed)[1]
    assert {(congested, "firing"), (sleeping, "firing"), (source, "resolved"), ("999-99", "resolved")} <= set(
        alerts
    )


def test_off_a_terminal_the_demo_ends_and_a_second_one_changes_nothing(tmp_path, monkeypatch, capsys):
    small = replace(demo.SCENARIO, subscribers=60, duration=120, faults=(Fault(FaultKind.CONGESTED_CELL),))
    monkeypatch.setattr(demo, "SCENARIO", small)
    stored = []
    for _ in range(2):
        demo_command(tmp_path / "my demo")
        stored.append(snapshot(tmp_path / "my demo", ["kpis", "calls"]))
    assert stored[0] == stored[1]
    assert stored[0]["calls"]
    assert f"cellwatch serve --store '{tmp_path}/my demo'" in capsys.readouterr().out


def test_the_demo_leaves_a_real_store_alone(other_store):
    assert "holds other data" in cellwatch("demo", "--store", other_store, code=2).stderr
    assert query(other_store, "SELECT count() FROM cells") == [(0,)]


def test_serve_shows_an_old_capture_to_those_with_the_token(other_store):
    token = "0123456789abcdef"
    with running("serve", "--store", other_store, env={"CELLWATCH_TOKEN": token}) as (port, printed):
        assert token not in printed
        assert [get(port, path)[0] for path in ("/d/overview", "/api/status")] == [401, 401]
        status = json.loads(get(port, f"/api/status?password={token}")[1])
    assert (status["start"], status["end"]) == (1_620_122_400, 1_620_122_460)


def test_serve_says_what_is_in_its_way(other_store, tmp_path):
    assert "no store here" in cellwatch("serve", "--store", tmp_path / "none", code=1).stderr
    assert "needs a token" in cellwatch("serve", "--store", other_store, "--host", "0.0.0.0", code=2).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f":{port}" in cellwatch("serve", "--store", other_store, "--port", port, code=1).stderr
        assert "is taken" in cellwatch("demo", "--store", tmp_path / "demo", "--port", port, code=1).stderr


def test_a_report_of_one_dashboard_and_a_time_without_data(other_store):
    period = ["--from", "2021-05-05T02:00+02:00", "--to", "2021-05-06"]
    done = cellwatch("report", "--store", other_store, "--dashboard", "health", "-o", "-", *period)
    content = content_of(done.stdout)
    assert [board["name"] for board in content["dashboards"]] == ["health"]
    assert (content["start"], content["end"]) == (1_620_172_800, 1_620_259_200)
    assert "no data for that time" in done.stderr


@pytest.mark.parametrize("option", ["--from", "--dashboard", "--cell"])
def test_a_report_with_a_wrong_option_writes_nothing(other_store, tmp_path, option):
    assert (
        option in cellwatch("report", "--store", other_store, option, "nonsense", code=2, cwd=tmp_path).stderr
    )
    assert not list(tmp_path.glob("*.html"))
