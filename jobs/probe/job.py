"""The whole of `cellwatch probe`."""

import os
import threading
from collections.abc import Sequence
from contextlib import closing

from connectors.inputs.files import find_inputs, printable
from connectors.kafka.settings import KafkaSettings
from connectors.metrics import Monitor
from jobs.common.stopping import stop_on_signals
from jobs.probe.files import publish_files
from jobs.probe.outlet import Outlet, ProbeOptions, Stopped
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
        with closing(Outlet(kafka, options, monitor, stop)) as outlet, stop_on_signals(stop):
            try:
                if watch:
                    Watcher(outlet, paths).run()
                for reject in rejects:
                    if inputs:
                        outlet.reject_file(reject)
                    else:
                        outlet.reject([reject])
                publish_files(outlet, [each for each in inputs if not each.is_pipe])
                publish_pipes(outlet, [each for each in inputs if each.is_pipe])
            except Stopped:
                raise CellwatchError("interrupted. Repeat the command to publish the rest.") from None
            outlet.publisher.flush()
    _summarise(outlet, kafka.topics.events)
    totals = outlet.totals
    if not watch and totals["rejects"] and not (totals["events"] or totals["repeats"] or outlet.skipped):
        raise CellwatchError("no input could be used")


def _summarise(outlet: Outlet, topic: str) -> None:
    totals = outlet.totals
    print(f"Published to {topic}: {totals['events']:,} events. Rejects: {totals['rejects']:,}.")
    if totals["repeats"]:
        print(f"Files left out as published before: {totals['repeats']:,}. --again publishes them once more.")
    for name, count in outlet.skipped.most_common():
        print(f"Skipped {name}: {count:,}.")
