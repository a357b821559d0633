"""Against the real Alertmanager, which passes what it gets on to a webhook."""

import json
import subprocess
import time
from contextlib import contextmanager

import pytest
from msgspec.structs import replace

from connectors.config.sections import Alerts
from connectors.notify import outbox as outbox_module
from connectors.notify.outbox import Outbox
from connectors.notify.receivers import receivers
from connectors.runtime.daemon import free_ports
from pipeline.records import Alert
from tests import needs
from tests.brokers import eventually
from tests.receivers import webhook
from tests.topics import get

HOUR = 3_600_000_000


@contextmanager
def alertmanager(folder, port, hook):
    program = needs.program("prometheus-alertmanager")
    route = {"receiver": "hook", "group_by": ["alert_id"], "group_wait": "0s", "group_interval": "1s"}
    receiver = {"name": "hook", "webhook_configs": [{"url": hook.url}]}
    (folder / "am.yml").write_text(json.dumps({"route": route, "receivers": [receiver]}))
    command = [
        program,
        f"--config.file={folder / 'am.yml'}",
        f"--storage.path={folder / 'data'}",
        f"--web.listen-address=127.0.0.1:{port}",
        "--cluster.listen-address=",
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            eventually(lambda: get(port, "/-/ready")[0] == 200, 60)
            yield
        finally:
            process.kill()


@pytest.mark.parametrize("offset", [-1000 * HOUR, HOUR], ids=["old capture", "clock ahead"])
def test_an_alert_from_firing_to_resolved(tmp_path, monkeypatch, offset):
    monkeypatch.setattr(outbox_module, "RESEND_S", 0.3)
    monkeypatch.setattr(outbox_module, "LONGEST_RETRY_S", 0.3)
    start = time.time_ns() // 1000 + offset
    alert = Alert("a1", "spike", "firing", "warning", start, start, kpi="call_drop", imsi_group="O'Brien")
    [port] = free_ports(1)
    people = receivers(Alerts(alertmanagers=(f"http://127.0.0.1:{port}",)))

    def expect(*active):
        def shown():
            found = json.loads(get(port, "/api/v2/alerts")[1])
            return [(each["labels"]["severity"], each["annotations"]["failures"]) for each in found]

        eventually(lambda: shown() == list(active), 30, 0.05)

    with webhook() as hook, Outbox(None, people, lambda line: None) as outbox:
        with alertmanager(tmp_path, port, hook):
            outbox.add((), [alert])
            expect(("warning", "0"))
        with alertmanager(tmp_path, port, hook):
            outbox.add((), [alert := replace(alert, failures=7, kpi="attach_success")])
            expect(("warning", "7"))
            outbox.add((), [replace(alert, silenced=True)])
            expect()
            outbox.add((), [alert])
            expect(("warning", "7"))
            outbox.add((), [alert := replace(alert, severity="critical")])
            expect(("critical", "7"))
            eventually(lambda: "critical" in json.dumps(hook.accepted("alerts")), 30)
            outbox.add((), [replace(alert, state="resolved", resolved_at=start + HOUR)])
            expect()
            eventually(lambda: hook.accepted("status")[-1] == ("resolved",), 30)
        assert hook.accepted("commonLabels")[-1][0].items() >= {("alert_id", "a1"), ("imsi_group", "O'Brien")}
