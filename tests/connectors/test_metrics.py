import pytest

from connectors.metrics import Monitor, parse_address
from pipeline.errors import CellwatchError, UsageError
from tests.topics import get


def test_health_follows_the_trouble_and_each_change_is_logged_once(capsys):
    monitor = Monitor("probe")
    monitor.counter("events", "Events.").inc(3)
    with monitor.serving("0") as port:
        assert get(port, "/healthz") == (503, "starting\n")
        monitor.waiting("")
        assert get(port, "/healthz") == (200, "ok\n")
        monitor.waiting("no broker")
        monitor.waiting("no broker")
        assert get(port, "/healthz") == (503, "no broker\n")
        assert {"cellwatch_probe_events_total 3.0", "cellwatch_probe_healthy 0.0"} <= set(
            get(port, "/metrics")[1].splitlines()
        )
        assert get(port, "/")[0] == 404
        monitor.waiting("")
        with pytest.raises(CellwatchError, match="already in use"), Monitor("other").serving(str(port)):
            pass
    assert get(port, "/healthz")[0] == 0
    logged = [line.partition(" ")[2] for line in capsys.readouterr().err.splitlines()]
    assert logged == ["probe: waiting: no broker", "probe: working again"]


def test_the_host_is_loopback_unless_given():
    assert parse_address("9100") == parse_address(":9100") == ("127.0.0.1", 9100)
    assert parse_address("0.0.0.0:1") == ("0.0.0.0", 1)
    assert parse_address("[::1]:1") == ("::1", 1)
    for wrong in ("host", "host:70000", "http://host:1"):
        with pytest.raises(UsageError):
            parse_address(wrong)
