"""`cellwatch simulate --kafka`: a simulated network in the place of a probe's input."""

import threading
from collections.abc import Iterable
from contextlib import closing, suppress

from connectors.input_format import Batch
from connectors.inputs.events import EVENTS
from connectors.kafka.settings import KafkaSettings
from connectors.metrics import Monitor
from jobs.common.stopping import stop_on_signals
from jobs.probe.outlet import Outlet, ProbeOptions, Stopped
from jobs.probe.recording import Recording
from pipeline.events import Event


def publish_live(
    batches: Iterable[list[Event]], kafka: KafkaSettings, speed: float, metrics: str | None
) -> bool:
    """False if a signal came before the last batch. The source is ended either way."""
    monitor, stop = Monitor("probe"), threading.Event()
    with (
        monitor.serving(metrics),
        closing(Outlet(kafka, ProbeOptions(speed=speed), monitor, stop)) as outlet,
        stop_on_signals(stop),
    ):
        recording = Recording(outlet, EVENTS)
        with suppress(Stopped):
            for events in batches:
                recording.add(Batch(events))
                outlet.pause()
        recording.end()
        outlet.publisher.flush()
    return not stop.is_set()
