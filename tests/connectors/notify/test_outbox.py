import socket
import threading
from base64 import b64encode

import pytest
from msgspec.structs import replace

from connectors.config.sections import Alerts
from connectors.notify import outbox as outbox_module
from connectors.notify.outbox import Outbox
from connectors.notify.receivers import receivers
from pipeline.errors import CellwatchError, UsageError
from pipeline.records import Alert
from tests.brokers import eventually
from tests.receivers import webhook

TEN = 1_772_359_200_000_000
FIRING = Alert("a1", "spike", "firing", "warning", TEN, TEN + 120_000_000, summary="<!here> & so on")
RESOLVED = replace(FIRING, state="resolved", resolved_at=TEN + 600_000_000, revision=3)


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(outbox_module, "FIRST_RETRY_S", 0.01)


@pytest.fixture
def hook():
    with webhook() as server:
        yield server


def outbox_to(url, path=None, log=None):
    return Outbox(path, receivers(Alerts(webhook=url)), ([] if log is None else log).append)


def deliver(url, *alerts):
    with outbox_to(url) as outbox:
        outbox.add((), alerts)
        assert outbox.drain(30)


def test_the_body_and_the_headers(hook, monkeypatch, tmp_path):
    (tmp_path / "token").write_text("s3cret\r\n", encoding="utf-8-sig")
    monkeypatch.setenv("CELLWATCH_WEBHOOK_TOKEN_FILE", str(tmp_path / "token"))
    deliver(hook.url, FIRING)
    [(_, path, headers, body)] = hook.requests
    assert (path, headers["Authorization"]) == ("/hook", "Bearer s3cret")
    assert headers["Idempotency-Key"] == "a1-firing-warning"
    assert (body["started_at"], body["resolved_at"], body["value"]) == ("2026-03-01T10:00:00Z", None, None)
    assert (body["summary"], body["text"]) == ("<!here> & so on", "Warning: &lt;!here&gt; &amp; so on")


def test_a_login_in_the_url_becomes_a_header(hook):
    deliver(hook.url.replace("//", "//noc:p%40ss@"), FIRING)
    assert hook.requests[0][2]["Authorization"] == f"Basic {b64encode(b'noc:p@ss').decode()}"


def test_only_news_is_sent(hook):
    update, worse = replace(FIRING, failures=9, revision=1), replace(FIRING, severity="critical", revision=2)
    deliver(hook.url, FIRING, FIRING, update, worse, worse, RESOLVED, RESOLVED)
    assert hook.accepted("state", "severity") == [
        ("firing", "warning"),
        ("firing", "critical"),
        ("resolved", "warning"),
    ]


def test_what_was_silent_from_start_to_end_is_never_sent(hook):
    deliver(hook.url, replace(FIRING, silenced=True), replace(RESOLVED, silenced=True))
    assert hook.requests == []
    deliver(hook.url, replace(FIRING, silenced=True), FIRING, replace(RESOLVED, silenced=True))
    assert hook.accepted("state") == [("firing",), ("resolved",)]


@pytest.mark.parametrize("status", [500, 429, 401, 302, 307])
def test_a_failure_is_repeated_in_order_and_no_redirect_is_followed(hook, status):
    hook.answer = lambda body: status if len(hook.requests) < 3 else 200
    deliver(hook.url, FIRING, RESOLVED)
    assert [body["state"] for *_, body in hook.requests] == [*["firing"] * 4, "resolved"]
    assert {path for _, path, _, _ in hook.requests} == {"/hook"}


def test_a_refused_notification_is_kept_and_holds_up_only_its_own_alert(hook):
    hook.answer = lambda body: 400 if body["alert_id"] == "a1" else 200
    with outbox_to(hook.url) as outbox:
        outbox.add((), [FIRING, RESOLVED, replace(FIRING, alert_id="a2")])
        eventually(lambda: outbox.waiting() == {"webhook": 2}, 30, 0.02)
    assert [(status, body["alert_id"]) for status, *_, body in hook.requests] == [(400, "a1"), (200, "a2")]


def test_a_receiver_that_hangs_does_not_hold_up_the_caller(hook):
    asked, release = threading.Event(), threading.Event()
    hook.answer = lambda body: asked.set() or (release.wait(30) and 200)
    with outbox_to(hook.url) as outbox:
        outbox.add((), [FIRING])
        assert asked.wait(30)
        outbox.add((), [RESOLVED], b"state")
        assert (outbox.waiting(), hook.requests) == ({"webhook": 2}, [])
        release.set()
        assert outbox.drain(30)


def test_notifications_outlast_a_restart_and_the_log_shows_no_secret(hook, tmp_path):
    path, log = tmp_path / "alerts.db", []
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{closed.getsockname()[1]}"
        with outbox_to(f"http://noc:s3cret@{host}/s3cret", path, log) as outbox:
            outbox.add((), [FIRING], b"state")
            eventually(lambda: log, 30, 0.02)
            with pytest.raises(CellwatchError, match="another alert job"):
                outbox_to(hook.url, path)
    assert log == [f"webhook: {host} cannot be reached: Connection refused; trying again"]
    with outbox_to(hook.url, path) as outbox:
        assert outbox.checkpoint() == b"state"
        outbox.add((), [FIRING, RESOLVED])
        assert outbox.drain(30)
    assert hook.accepted("state") == [("firing",), ("resolved",)]


@pytest.mark.parametrize(
    "url", ["s3cret", "ftp://127.0.0.1/s3cret", "http://127.0.0.1:x/s3cret", "http:///s3cret"]
)
def test_a_bad_url_is_refused_without_quoting_it(monkeypatch, url):
    monkeypatch.setenv("CELLWATCH_WEBHOOK_URL", url)
    with pytest.raises(UsageError, match="CELLWATCH_WEBHOOK_URL: expected an http") as caught:
        receivers(Alerts())
    assert "s3cret" not in str(caught.value)
