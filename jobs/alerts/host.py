"""The detector with its offsets, its checkpoints and the passing of real time. Nothing here needs Faust."""

import time
from collections.abc import Callable
from pathlib import Path

import msgspec
from msgspec import Struct

from connectors.config import Config, load_config
from connectors.kafka.reader import Offsets
from connectors.metrics import Monitor
from connectors.notify.outbox import Outbox
from jobs.common.failures import describe_bug
from pipeline.alerts.detector import Detector
from pipeline.errors import CellwatchError
from pipeline.records import Activity, Alert

_CHECKPOINT_S = 60
#: Checkpoints take no more than this share of the time.
_CHECKPOINT_SHARE = 0.1
#: The slots of a pool commit their activity together, so one that is this late will not come.
_SLOT_PATIENCE_S = 120


class Checkpoint(Struct):
    topic_id: str = ""
    #: The next offset to read.
    offsets: Offsets = {}
    detector: bytes | None = None
    #: A first start is still reading what the topic held then.
    in_history: bool = True


class _Input(Struct):
    """The rest of a record is skipped, not decoded."""

    activity: list[Activity] = []


_decode = msgspec.json.Decoder(_Input).decode


class Host:
    def __init__(
        self, config: Config, outbox: Outbox, monitor: Monitor, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._outbox = outbox
        self._monitor = monitor
        self._clock = clock
        saved = outbox.checkpoint()
        try:
            self.checkpoint = msgspec.msgpack.decode(saved, type=Checkpoint) if saved else Checkpoint()
            self._detector = Detector(config.alerts, saved=self.checkpoint.detector)
        except msgspec.DecodeError:
            raise CellwatchError("the --state folder is damaged; delete it, and it is rebuilt") from None
        self._alerts = self._detector.configure(config.alerts, config.cell_names())
        self._config_path = config.path
        self._config_stamp = _stamp(config.path)
        #: What the topic held at the start. None until that is known.
        self._backlog: Offsets | None = None
        self._heard: dict[tuple[str, str], float] = {}
        #: Since when each tick has waited for slots, by pool and epoch.
        self._awaited: dict[tuple[str, int], float] = {}
        self._saved_at = self._may_save_at = clock()
        self._has_news = False
        self._records = monitor.counter("records", "Records read from the results topic.")
        self._unusable = monitor.counter("unusable_records", "Records that were skipped.")
        self._firing = monitor.gauge("firing", "Alerts that are firing.")
        self._waiting = monitor.gauge("waiting", "Notifications not yet delivered.", "receiver")
        self._attempts = monitor.counter("deliveries", "Attempts to deliver.", "receiver", "outcome")
        self._counted: dict[tuple[str, str], int] = {}

    def start(self, topic_id: str, offsets: Offsets, backlog: Offsets) -> None:
        self.checkpoint.topic_id, self.checkpoint.offsets, self._backlog = topic_id, offsets, backlog

    @property
    def is_caught_up(self) -> bool:
        offsets, backlog = self.checkpoint.offsets, self._backlog
        return backlog is not None and all(offsets[partition] >= end for partition, end in backlog.items())

    def take(self, partition: int, offset: int, value: bytes | None) -> None:
        offsets = self.checkpoint.offsets
        if offset < offsets.get(partition, 0):
            return  # after a rebalance, Faust goes back to what it committed
        offsets[partition], self._has_news = offset + 1, True
        self._records.inc()
        try:
            activity = _decode(value or b"").activity
        except (msgspec.DecodeError, ValueError, RecursionError):
            self._unusable.inc()  # the loader puts it into `rejects`
            activity = []
        try:
            self._alerts += self._detector.step(activity)
        except Exception as error:
            # Ending the job would bring it back to this record for ever.
            self._unusable.inc()
            self._monitor.say(f"partition {partition}, offset {offset} is skipped: {describe_bug(error)}")
        for each in activity:
            self._heard[each.pool, each.source] = self._clock()
        if self.checkpoint.in_history and self.is_caught_up:
            self.save()

    def keep_house(self) -> None:
        """To be called about once a second."""
        now = self._clock()
        self._reload()
        if self.is_caught_up:
            self._give_up_slots(now)
            self._heard = {source: self._heard.get(source, now) for source in self._detector.sources()}
            for (pool, source), heard in self._heard.items():
                self._alerts += self._detector.overdue(pool, source, now - heard)
        is_urgent = self._alerts or (self.checkpoint.in_history and self.is_caught_up)
        is_due = self._has_news and now - self._saved_at >= _CHECKPOINT_S
        if (is_urgent or is_due) and now >= self._may_save_at:
            self.save()
        self._measure()

    def save(self) -> None:
        """No alert leaves before the state that raised it is safe."""
        began, checkpoint = self._clock(), self.checkpoint
        announce: list[Alert] = [] if checkpoint.in_history else self._alerts
        if checkpoint.in_history and self.is_caught_up:
            checkpoint.in_history, announce = False, self._detector.firing(live=True)
        content = msgspec.msgpack.encode(msgspec.structs.replace(checkpoint, detector=self._detector.save()))
        self._outbox.add(self._alerts, announce, content)
        for alert in announce:
            if alert.revision == 0 or alert.state == "resolved":
                self._monitor.say(f"{alert.alert_id} {alert.state}: {alert.summary}")
        checkpoint.detector, self._alerts, self._has_news = None, [], False
        self._saved_at = self._clock()
        self._may_save_at = began + (self._saved_at - began) / _CHECKPOINT_SHARE

    def _give_up_slots(self, now: float) -> None:
        self._awaited = {tick: self._awaited.get(tick, now) for tick in self._detector.awaited()}
        late = {
            pool: epoch for (pool, epoch), at in sorted(self._awaited.items()) if now - at > _SLOT_PATIENCE_S
        }
        for pool, epoch in late.items():
            self._monitor.say(f"some slots of the pool {pool} do not report; it is judged without them")
            self._alerts += self._detector.stop_waiting(pool, epoch)

    def _reload(self) -> None:
        stamp = _stamp(self._config_path)
        # An editor empties the file before it writes, and an empty file would lift every silence.
        if stamp == self._config_stamp or (stamp and 0 <= time.time() - stamp[0] < 1):
            return
        self._config_stamp = stamp
        try:
            config = load_config(self._config_path)
        except (CellwatchError, OSError) as error:
            self._monitor.say(f"keeping the earlier configuration: {error}")
            return
        for line in (*config.warnings, f"{config.path} has been read again"):
            self._monitor.say(line)
        self._alerts += self._detector.configure(config.alerts, config.cell_names())

    def _measure(self) -> None:
        outbox = self._outbox
        self._firing.set(len(self._detector.firing()))
        for receiver, count in outbox.waiting().items():
            self._waiting.labels(receiver).set(count)
            for outcome, total in (
                ("delivered", outbox.delivered[receiver]),
                ("failed", outbox.failed[receiver]),
            ):
                self._attempts.labels(receiver, outcome).inc(
                    total - self._counted.get((receiver, outcome), 0)
                )
                self._counted[receiver, outcome] = total


def _stamp(path: Path | None) -> tuple[float, int] | None:
    try:
        status = path.stat() if path else None
    except OSError:
        return None
    return (status.st_mtime, status.st_size) if status else None
