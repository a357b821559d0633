"""Notifications that wait for delivery, in SQLite, with a thread for each receiver.

A caller's own checkpoint is written in the transaction that adds its alerts. So after a crash, an alert
is either found again or waiting here, and never both.
"""

import os
import sqlite3
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import msgspec
from msgspec.structs import replace

from connectors.notify.post import NotDelivered
from connectors.notify.receivers import Alertmanager, Receiver
from pipeline.errors import CellwatchError
from pipeline.records import Alert

FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 60.0
REFUSED_RETRY_S = 300.0
#: Alertmanager keeps nothing over a restart. It expects alerts again, and resolved ones for five minutes.
RESEND_S, RESEND_RESOLVED_S = 60.0, 300.0
_IDLE_S = 0.1

_SCHEMA = """
CREATE TABLE IF NOT EXISTS waiting (
    number INTEGER PRIMARY KEY AUTOINCREMENT, receiver TEXT, alert_id TEXT, alert BLOB, due REAL DEFAULT 0
);
CREATE INDEX IF NOT EXISTS waiting_by_alert ON waiting (receiver, alert_id);
CREATE TABLE IF NOT EXISTS announced (alert_id TEXT PRIMARY KEY, alert BLOB, resolved REAL);
CREATE TABLE IF NOT EXISTS checkpoint (number INTEGER PRIMARY KEY, content BLOB);
"""
_NEXT = """
SELECT number, alert FROM waiting AS this WHERE receiver = ? AND due <= ? AND number =
    (SELECT min(number) FROM waiting WHERE receiver = this.receiver AND alert_id = this.alert_id)
ORDER BY number LIMIT 1
"""

_encode = msgspec.json.encode
_decode = msgspec.json.Decoder(Alert).decode


class Outbox:
    """`receivers` hear when an alert fires, turns critical and resolves. `archive` gets every record."""

    def __init__(
        self,
        path: Path | None,
        receivers: Sequence[Receiver],
        say: Callable[[str], None],
        archive: Receiver | None = None,
    ) -> None:
        self._path = path
        self._receivers = {receiver.name: receiver for receiver in receivers}
        self._managers = [name for name, each in self._receivers.items() if isinstance(each, Alertmanager)]
        self._archive = archive
        self._say = say
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._bug: Exception | None = None
        everyone = [*self._receivers.values(), *([archive] if archive else [])]
        self._threads = {
            each.name: threading.Thread(target=self._serve, args=(each,), daemon=True) for each in everyone
        }
        #: By receiver.
        self.delivered: Counter[str] = Counter()
        self.failed: Counter[str] = Counter()
        self.trouble: dict[str, str] = {}
        with self._translated_errors():
            if path and not path.exists():
                os.close(os.open(path, os.O_CREAT, 0o600))
            self._database = sqlite3.connect(path or ":memory:", timeout=0, check_same_thread=False)
            self._database.executescript(
                f"PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; {_SCHEMA} COMMIT;"
            )

    def __enter__(self) -> Self:
        for thread in self._threads.values():
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        deadline = time.monotonic() + 11  # a delivery under way should be noted, or it is repeated
        for thread in self._threads.values():
            thread.join(max(deadline - time.monotonic(), 0))
        with self._lock:
            self._database.close()

    @contextmanager
    def _translated_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            why = "another alert job is using it" if "locked" in str(error) else error
            raise CellwatchError(f"{self._path}: {why}") from None

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._translated_errors(), self._database:
            yield self._database

    def checkpoint(self) -> bytes | None:
        with self._transaction() as database:
            row = database.execute("SELECT content FROM checkpoint").fetchone()
        return row[0] if row else None

    def add(
        self, alerts: Iterable[Alert], announce: Iterable[Alert], checkpoint: bytes | None = None
    ) -> None:
        """`alerts` go to the archive, and the news in `announce` to the receivers."""
        with self._transaction() as database:
            for alert in alerts:
                self._queue([self._archive.name] if self._archive else [], alert)
            for alert in announce:
                self._announce(alert)
            database.execute("DELETE FROM announced WHERE resolved < ?", (time.time() - RESEND_RESOLVED_S,))
            if checkpoint is not None:
                database.execute("REPLACE INTO checkpoint VALUES (1, ?)", (checkpoint,))

    def waiting(self) -> dict[str, int]:
        """How many records each receiver has yet to take. Raises what has ended a thread."""
        if self._bug:
            raise self._bug
        with self._transaction() as database:
            counts = dict(database.execute("SELECT receiver, count(*) FROM waiting GROUP BY receiver"))
        return {name: counts.get(name, 0) for name in self._threads}

    def drain(self, seconds: float) -> bool:
        """Whether everything was delivered within that time."""
        deadline = time.monotonic() + seconds
        while (left := any(self.waiting().values())) and time.monotonic() < deadline:
            time.sleep(_IDLE_S)
        return not left

    def _queue(self, receivers: Iterable[str], alert: Alert) -> None:
        self._database.executemany(
            "INSERT INTO waiting (receiver, alert_id, alert) VALUES (?, ?, ?)",
            [(receiver, alert.alert_id, _encode(alert)) for receiver in receivers],
        )

    def _announce(self, alert: Alert) -> None:
        query = "SELECT alert FROM announced WHERE alert_id = ?"
        row = self._database.execute(query, (alert.alert_id,)).fetchone()
        before = _decode(row[0]) if row else None
        labelled = alert
        if before is None:
            if alert.silenced or alert.state == "resolved":
                return
            self._queue(self._receivers, alert)
        elif before.state == "resolved":
            return
        elif alert.state == "firing" and alert.severity != before.severity and not alert.silenced:
            self._queue(self._managers, _ended(before))
            self._queue(self._receivers, alert)
        else:
            # To Alertmanager, other labels would be another alert.
            labelled = replace(alert, kind=before.kind, kpi=before.kpi, severity=before.severity)
            if alert.state == "resolved":
                self._queue((name for name in self._receivers if name not in self._managers), alert)
                self._queue(self._managers, labelled)
            elif alert.silenced != before.silenced:
                self._queue(self._managers, _ended(labelled) if alert.silenced else labelled)
        resolved = time.time() if alert.state == "resolved" else None
        self._database.execute(
            "REPLACE INTO announced VALUES (?, ?, ?)", (alert.alert_id, _encode(labelled), resolved)
        )

    def _serve(self, receiver: Receiver) -> None:
        pause, resend_at = FIRST_RETRY_S, 0.0
        while not self._stop.is_set():
            try:
                if not self._deliver_next(receiver):
                    if isinstance(receiver, Alertmanager) and time.monotonic() >= resend_at:
                        self._resend(receiver)
                        resend_at = time.monotonic() + RESEND_S
                    self._stop.wait(_IDLE_S)
                pause = FIRST_RETRY_S
            except NotDelivered as error:
                self._note(receiver, str(error))
                self._stop.wait(max(pause, min(error.retry_after, REFUSED_RETRY_S)))
                pause = min(2 * pause, LONGEST_RETRY_S)
            except Exception as error:
                self._bug = error
                return

    def _deliver_next(self, receiver: Receiver) -> bool:
        with self._transaction() as database:
            row = database.execute(_NEXT, (receiver.name, time.time())).fetchone()
        if row is None:
            return False
        try:
            receiver.send(_decode(row[1]))
        except NotDelivered as error:
            if not error.refused:
                raise
            self._note(receiver, str(error))
            with self._transaction() as database:
                database.execute(
                    "UPDATE waiting SET due = ? WHERE number = ?", (time.time() + REFUSED_RETRY_S, row[0])
                )
        else:
            with self._transaction() as database:
                database.execute("DELETE FROM waiting WHERE number = ?", (row[0],))
            self.delivered[receiver.name] += 1
            self._note(receiver, "")
        return True

    def _resend(self, manager: Alertmanager) -> None:
        with self._transaction() as database:
            rows = database.execute(
                "SELECT alert FROM announced WHERE coalesce(resolved >= ?, 1) "
                "AND alert_id NOT IN (SELECT alert_id FROM waiting WHERE receiver = ?)",
                (time.time() - RESEND_RESOLVED_S, manager.name),
            ).fetchall()
        if alerts := [alert for (row,) in rows if not (alert := _decode(row)).silenced]:
            manager.send_all(alerts)
            self._note(manager, "")

    def _note(self, receiver: Receiver, trouble: str) -> None:
        self.failed[receiver.name] += bool(trouble)
        if trouble != self.trouble.get(receiver.name, ""):
            self.trouble[receiver.name] = trouble
            kind = receiver.name.partition(" ")[0]
            self._say(f"{kind}: {trouble}; trying again" if trouble else f"{receiver.name} works again")


def _ended(alert: Alert) -> Alert:
    return replace(alert, state="resolved", resolved_at=max(time.time_ns() // 1000, alert.started_at))
