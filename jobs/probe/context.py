"""What the loads of one probe share: the publisher, the ledger and the counts."""

import threading
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from connectors.input_format import ReadOptions
from connectors.kafka.publisher import Position, Publisher
from connectors.kafka.settings import KafkaSettings
from connectors.metrics import Monitor
from jobs.probe.ledger import Ledger, default_folder
from pipeline.errors import CellwatchError
from pipeline.events import Event
from pipeline.records import Reject

#: How long a probe that has been told to stop still waits for the broker.
_FAREWELL_S = 10
_MOST_LOGGED_REJECTS = 20


class Stopped(Exception):
    """The probe has been told to stop."""


@dataclass(frozen=True)
class ProbeOptions:
    reading: ReadOptions = field(default_factory=ReadOptions)
    #: Seconds of the input for each second of wall time. 0 is as fast as possible.
    speed: float = 0
    state: Path | None = None
    again: bool = False
    #: Seconds after which a watched recording that has stopped growing is ended.
    linger: float = 1800
    #: The longest that a packet takes from the wire into the pipe, in seconds.
    pipe_delay: float = 5


class Context:
    def __init__(
        self, kafka: KafkaSettings, options: ProbeOptions, monitor: Monitor, stop: threading.Event
    ) -> None:
        self.options = options
        self.monitor = monitor
        self.stop = stop
        self.totals: Counter[str] = Counter()
        self.skipped: Counter[str] = Counter()
        self._warned: set[str] = set()
        self._topic = kafka.topics.events
        self._give_up_at = 0.0
        self._counters = {
            "events": monitor.counter("events", "Events of the input handed to Kafka."),
            "heartbeats": monitor.counter("heartbeats", "Heartbeats that the probe added."),
            "rejects": monitor.counter("rejects", "Unusable parts of the input."),
            "repeats": monitor.counter(
                "repeated_files", "Files left out because they were published before."
            ),
            "repeated_events": monitor.counter(
                "repeated_events", "Events left out because another input has brought them."
            ),
        }
        self._newest = monitor.gauge(
            "event_time_seconds", "The time of the last event, by the input's clock."
        )
        self.publisher = Publisher(kafka, self._waiting)
        unacknowledged = monitor.gauge("unacknowledged_bytes", "Sent, and not yet acknowledged by Kafka.")
        unacknowledged.set_function(lambda: self.publisher.unacknowledged_bytes)

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self.options.state or default_folder(), self._topic, self.publisher.topic.id)

    def close(self) -> None:
        self.publisher.close()
        if "ledger" in vars(self):
            self.ledger.close()

    def _waiting(self, why: str) -> None:
        self.monitor.waiting(why)
        if why and self.stop.is_set():
            self._give_up_at = self._give_up_at or time.monotonic() + _FAREWELL_S
            if time.monotonic() > self._give_up_at:
                raise CellwatchError(f"stopped before everything was published: {why}")

    def pause(self, seconds: float = 0) -> None:
        """Raises `Stopped` once the probe is to stop."""
        self.publisher.check()
        if self.stop.wait(seconds):
            raise Stopped

    def count(self, name: str, amount: int = 1) -> None:
        self.totals[name] += amount
        self._counters[name].inc(amount)

    def send(self, pool: str, events: Sequence[Event], positions: Sequence[Position]) -> None:
        # The header also tells the job that our own decoders made the events, which spares it their checks.
        self.publisher.publish_pool(pool, events, positions or [("", 0)] * len(events))
        self.count("events", len(events))
        self._newest.set(events[-1].ts_us / 1e6)

    def reject(self, rejects: Sequence[Reject]) -> None:
        for each in rejects[: max(0, _MOST_LOGGED_REJECTS - self.totals["rejects"])]:
            self.monitor.say(f"rejected {each.input}, {each.place}: {each.reason}")
        self.publisher.reject(rejects)
        self.count("rejects", len(rejects))

    def warn(self, warnings: Sequence[str]) -> None:
        for warning in warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self.monitor.say(f"warning: {warning}")

    def reject_file(self, reject: Reject) -> None:
        """Once, however often the file is met."""
        if self.options.again or not self.ledger.knows(reject):
            self.reject([reject])
            self.publisher.flush()
            self.ledger.note(reject)
