"""The whole of `cellwatch run`, for the command and for other jobs."""

import os
import shutil
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from connectors.config import Config, load_key
from connectors.input_format import ReadOptions
from connectors.store import open_store
from connectors.store.connection import Folder, locate
from jobs.common.sharing import shared
from jobs.run import wire
from jobs.run.alerting import Alerting
from jobs.run.decoding import Decoding
from jobs.run.outcome import Outcome
from jobs.run.runner import Runner, describe
from jobs.run.summary import summarise
from pipeline.errors import CellwatchError

#: Long enough to learn that an input is missing, before a store is created for it.
_FIND_WAIT_S = 5.0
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
    with Alerting(config, notify) as alerting, Decoding(inputs, options) as decoding:
        is_new = isinstance(location, Folder) and not os.path.exists(location.data)
        if is_new:
            # There is nothing to continue, so decoding need not wait for the store.
            decoding.send(wire.Endings({}))
        import_module("clickhouse_connect")
        found = decoding.receive(_FIND_WAIT_S)
        assert found is None or isinstance(found, wire.Found)
        if found and not found.inputs:
            raise CellwatchError("\n  ".join([f"{_NOTHING_USABLE}:", *map(describe, found.rejects[:20])]))

        retention = config.retention if config.path else None
        with open_store(folder, url, ca_file, retention=retention) as store, shared(store):
            store.expire()
            store.set_cells(config.cells)
            if config.path:
                store.set_thresholds(config.radio)
            runner = Runner(decoding, store, config, key, options, replace, alerting)
            if not is_new:
                decoding.send(runner.endings())
            outcome = runner.run(found)
            width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 80
            print(summarise(store, outcome, width))

    if not outcome.complete:
        raise CellwatchError("interrupted. What was read is stored; repeat the run to load the rest.")
    if outcome.rejects > len(config.rejects) and not (outcome.events or outcome.skipped):
        raise CellwatchError(_NOTHING_USABLE)
    return outcome
