"""The whole of `cellwatch run`, for the command and for other jobs."""

import os
import shutil
import sys
import time
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from connectors.config import Config, load_key
from connectors.input_format import ReadOptions
from connectors.store import open_store
from connectors.store.connection import Folder, locate
from connectors.store.ledger import Ledger
from jobs.common.sharing import shared
from jobs.run import wire
from jobs.run.alerting import Alerting
from jobs.run.context import Context, describe
from jobs.run.outcome import Outcome
from jobs.run.runner import Runner, start_decoder
from jobs.run.shards import Shards
from jobs.run.summary import summarise
from pipeline.errors import CellwatchError

#: Long enough to learn that an input is missing, before a store is created for it.
_FIND_WAIT_S = 5.0
#: Workers for so much input start while the store opens.
_LARGE_BYTES = 16 << 20
_NOTHING_USABLE = "no input could be used"


def run(
    inputs: Sequence[str],
    config: Config,
    options: ReadOptions | None = None,
    *,
    folder: Path | None = None,
    url: str | None = None,
    ca_file: Path | None = None,
    replace: bool = False,
    notify: bool = False,
) -> Outcome:
    """Loads the inputs and prints the summary."""
    options = options or ReadOptions()
    location = locate(folder, url, ca_file)
    key = load_key(config)
    outcome = Outcome()
    with (
        Alerting(config, notify) as alerting,
        start_decoder(inputs, options) as decoder,
        Shards(config.settings, key, options.workers, outcome.cpu_seconds) as shards,
    ):
        is_new = isinstance(location, Folder) and not os.path.exists(location.data)
        if is_new:
            # There is nothing to continue, so decoding need not wait for the store.
            decoder.send([])
        import_module("clickhouse_connect")
        found: wire.Found | None = decoder.receive() if decoder.has_report(_FIND_WAIT_S) else None
        if found and not found.inputs:
            raise CellwatchError("\n  ".join([f"{_NOTHING_USABLE}:", *map(describe, found.rejects[:20])]))
        if found and (found.size or 0) > _LARGE_BYTES:
            shards.start_processes()

        retention = config.retention if config.path else None
        with open_store(folder, url, ca_file, retention=retention) as store, shared(store):
            store.expire()
            store.set_cells(config.cells)
            if config.path:
                store.set_thresholds(config.radio)
            context = Context(
                Ledger(store), shards, outcome, config.settings, key, options, replace, alerting
            )
            runner = Runner(decoder, context)
            if not is_new:
                decoder.send(runner.endings())
            runner.run(found, config.rejects)
            width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 80
            print(summarise(store, outcome, width))
    _share_out_cpu(outcome.cpu_seconds)

    if not outcome.complete:
        raise CellwatchError("interrupted. What was read is stored; repeat the run to load the rest.")
    if outcome.rejects > len(config.rejects) and not (outcome.events or outcome.skipped):
        raise CellwatchError(_NOTHING_USABLE)
    return outcome


def _share_out_cpu(seconds: dict[str, float]) -> None:
    """The runner's other threads are the writer and an embedded ClickHouse."""
    own = time.thread_time()
    seconds["store"] = time.process_time() - own
    seconds["other"] = own - seconds["router"] - seconds.pop("in runner", 0)
