"""The whole of `cellwatch probe`."""

import os
import threading
from collections.abc import Sequence
from contextlib import closing

from connectors.inputs.files import find_inputs, printable
from connectors.kafka.settings import KafkaSettings
from connectors.metrics import Monitor
from jobs.common.stopping import stop_on_signals
from jobs.probe.context import Context, ProbeOptions, Stopped
from jobs.probe.files import publish_files
from jobs.probe.pipes import publish_pipes
from jobs.probe.watch import Watcher
from pipeline.errors import CellwatchError, UsageError


def probe(
    paths: Sequence[str], kafka: KafkaSettings, options: ProbeOptions, watch: bool, metrics: str | None
) -> None:
    for path in paths if watch else ():
        if not (os.path.isdir(path) or os.path.isfile(path)):
            raise UsageError(f"{printable(path)}: --watch takes folders and files that exist")
    monitor, stop = Monitor("probe"), threading.Event()
    with monitor.serving(metrics):
        inputs, rejects = ([], []) if watch else find_inputs(paths)
        with closing(Context(kafka, options, monitor, stop)) as context, stop_on_signals(stop):
            try:
                if watch:
                    Watcher(context, paths).run()
                for reject in rejects:
                    if inputs:
                        context.reject_file(reject)
                    else:
                        context.reject([reject])
                publish_files(context, [each for each in inputs if not each.is_pipe])
                publish_pipes(context, [each for each in inputs if each.is_pipe])
            except Stopped:
                raise CellwatchError("interrupted. Repeat the command to publish the rest.") from None
            context.publisher.flush()
    _summarise(context, kafka.topics.events)
    totals = context.totals
    if (
        not watch
        and totals["rejects"]
        and not (totals["events"] or totals["repeats"] or totals["repeated_events"] or context.skipped)
    ):
        raise CellwatchError("no input could be used")


def _summarise(context: Context, topic: str) -> None:
    totals = context.totals
    print(f"Published to {topic}: {totals['events']:,} events. Rejects: {totals['rejects']:,}.")
    if totals["repeats"]:
        print(f"Files left out as published before: {totals['repeats']:,}. --again publishes them once more.")
    if totals["repeated_events"]:
        print(f"Events left out because another input has brought them: {totals['repeated_events']:,}.")
    for name, count in context.skipped.most_common():
        print(f"Skipped {name}: {count:,}.")
