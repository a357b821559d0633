"""The alerts of a run: raised as the rows pass, listed in the summary, and delivered if that is asked for."""

import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING, Self

from connectors.config import Config
from connectors.store import Store
from connectors.store.ledger import Load
from connectors.store.schema import tables
from connectors.store.schema.ddl import listed
from jobs.common.layout import table
from pipeline.alerts.detector import Detector
from pipeline.errors import CellwatchError, UsageError
from pipeline.records import Results

if TYPE_CHECKING:
    from connectors.notify.outbox import Outbox

DELIVERY_S = 60
_ROWS = 20


class Alerting:
    def __init__(self, config: Config, notify: bool) -> None:
        self._rules = config.alerts
        self._names = config.cell_names()
        self._outbox: Outbox | None = None
        self._held = ExitStack()
        if notify:
            from connectors.notify import outbox, receivers

            if not (people := receivers.receivers(config.alerts)):
                raise UsageError("--notify needs `webhook` or `alertmanagers` in [alerts]")
            self._outbox = outbox.Outbox(None, people, lambda line: print(line, file=sys.stderr))

    def __enter__(self) -> Self:
        if self._outbox:
            self._held.enter_context(self._outbox)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        with self._held:
            if self._outbox and kind is None and not self._outbox.drain(DELIVERY_S):
                left = sum(self._outbox.waiting().values())
                raise CellwatchError(f"the input is stored, but notifications were not delivered: {left}")

    def detector(self, saved: bytes | None = None) -> Detector:
        detector = Detector(self._rules, self._names, saved)
        if self._outbox:
            # A receiver that has not heard of them would not hear that they resolve.
            self._outbox.add((), detector.firing())
        return detector

    def detect(self, detector: Detector, results: Results, is_last: bool = False) -> None:
        """Fills in `results.alerts`."""
        results.alerts = detector.step(results.activity) + (detector.finish() if is_last else [])
        if self._outbox and results.alerts:
            self._outbox.add((), results.alerts)


def alert_table(store: Store, loads: list[Load], width: int) -> list[str]:
    numbers = listed(number for load in loads for number in (load.id, load.tail))
    alerts = store.query(
        "SELECT started_at, resolved_at, severity, silenced, summary FROM alerts WHERE alert_id IN "
        f"(SELECT alert_id FROM {tables.ALERTS.name} WHERE load IN ({numbers})) ORDER BY started_at, summary"
    )
    rows = [
        (
            f"{start:%m-%d %H:%M}",
            f"{end:%H:%M}" if end else "firing",
            f"{'Silenced' if silenced else severity.title()}: {summary}",
        )
        for start, end, severity, silenced, summary in alerts[:_ROWS]
    ]
    more = [f"{len(alerts) - _ROWS:,} more alerts are in the view `alerts`."] if len(alerts) > _ROWS else []
    return [*table(("From", "To", "Alerts"), rows, "<<<", 2, width), *more] if rows else []
