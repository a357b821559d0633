"""What a webhook and an Alertmanager are sent."""

import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any, Protocol

import msgspec

from connectors.config.address import Address, BadAddress
from connectors.config.sections import Alerts
from connectors.environment import secret
from connectors.notify.post import post
from pipeline.errors import UsageError
from pipeline.records import Alert

#: Alertmanager resolves an alert at `endsAt`, so this is how long the job may be down without an all-clear.
_VALID_US = 3600 * 1_000_000
_TIMES = ("started_at", "fired_at", "resolved_at")
_LABELS = ("alert_id", "kind", "severity", "kpi", "cell", "imsi_group", "source")
_ANNOTATIONS = (
    "summary",
    "value",
    "normal",
    "attempts",
    "failures",
    "cause",
    "cause_text",
    "subscribers",
    "cells",
)


class Receiver(Protocol):
    name: str

    def send(self, alert: Alert) -> None:
        """Raises `NotDelivered`."""


class Webhook:
    name = "webhook"

    def __init__(self, address: Address) -> None:
        self._address = address

    def send(self, alert: Alert) -> None:
        body = msgspec.structs.asdict(alert)
        del body["revision"]
        body |= {name: _rfc3339(body[name]) for name in _TIMES if body[name] is not None}
        # Chat services show `text`, and take <...> for a link or a mention.
        summary = alert.summary.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        body["text"] = f"{'Resolved' if alert.state == 'resolved' else alert.severity.title()}: {summary}"
        post(self._address, body, {"Idempotency-Key": f"{alert.alert_id}-{alert.state}-{alert.severity}"})


class Alertmanager:
    def __init__(self, address: Address) -> None:
        self.name = f"alertmanager {address.host}"
        base = address.url.rstrip("/").removesuffix("/api/v2/alerts")
        self._address = replace(address, url=f"{base}/api/v2/alerts")

    def send(self, alert: Alert) -> None:
        self.send_all([alert])

    def send_all(self, alerts: Sequence[Alert]) -> None:
        now = time.time_ns() // 1000
        post(self._address, [_postable(alert, now) for alert in alerts])


def _postable(alert: Alert, now: int) -> dict[str, Any]:
    """Alertmanager judges the times by its own clock, which a probe's may be ahead of."""
    fields = msgspec.structs.asdict(alert)
    ends_at = now + _VALID_US if alert.resolved_at is None else min(alert.resolved_at, now)
    return {
        "labels": {"alertname": "Cellwatch", **{name: fields[name] for name in _LABELS if fields[name]}},
        "annotations": {name: str(fields[name]) for name in _ANNOTATIONS if fields[name] not in (None, "")},
        "startsAt": _rfc3339(min(alert.started_at, now)),
        "endsAt": _rfc3339(ends_at),
    }


def _rfc3339(time_us: int) -> str:
    moment = datetime.fromtimestamp(0, UTC) + timedelta(microseconds=time_us)
    return moment.isoformat().replace("+00:00", "Z")


def receivers(section: Alerts) -> list[Receiver]:
    """Those of the configuration. A URL in the environment replaces its own."""
    webhook = secret("CELLWATCH_WEBHOOK_URL").strip() or section.webhook
    managers = secret("CELLWATCH_ALERTMANAGER_URL").replace(",", " ").split() or section.alertmanagers
    found: list[Receiver] = [Webhook(_address(webhook, "WEBHOOK"))] if webhook else []
    return found + [Alertmanager(_address(url, "ALERTMANAGER")) for url in managers]


def _address(url: str, kind: str) -> Address:
    try:
        return Address.parse(url, secret(f"CELLWATCH_{kind}_TOKEN").strip())
    except BadAddress as error:
        raise UsageError(f"CELLWATCH_{kind}_URL: {error}") from None
