"""`cellwatch simulate --kafka`: a simulated network in the place of a probe's input."""

import threading
from collections.abc import Iterable
from contextlib import closing, suppress

from connectors.kafka.publisher import by_pool
from connectors.kafka.settings import KafkaSettings
from connectors.metrics import Monitor
from jobs.common.stopping import stop_on_signals
from jobs.probe.context import Context, ProbeOptions, Stopped
from jobs.probe.sources import Sources
from pipeline.events import Event


def publish_live(
    batches: Iterable[list[Event]], kafka: KafkaSettings, speed: float, metrics: str | None
) -> bool:
    """False if a signal came before the last batch. The source is ended either way."""
    monitor, stop = Monitor("probe"), threading.Event()
    with (
        monitor.serving(metrics),
        closing(Context(kafka, ProbeOptions(speed=speed), monitor, stop)) as context,
        stop_on_signals(stop),
    ):
        sources = Sources(context)
        with suppress(Stopped):
            for events in batches:
                for due in sources.paced(events):
                    for pool, some in by_pool(events[due]).items():
                        context.send(pool, some, ())
                    sources.note(events[due])
                context.pause()
        sources.end()
        context.publisher.flush()
    return not stop.is_set()
