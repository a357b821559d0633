"""The whole of `cellwatch load`."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from hashlib import sha256
from pathlib import Path

import msgspec

from connectors.config import Config
from connectors.kafka.settings import KafkaSettings
from connectors.metrics import Monitor
from connectors.store import Store, StoreError, open_store
from connectors.store.connection import Server, locate
from jobs.common.sharing import shared
from jobs.common.stopping import stop_on_signals
from jobs.load.loader import RETRY_S, Loader, is_refusal
from pipeline.errors import UsageError
from pipeline.records import Results


def load(
    kafka: KafkaSettings,
    config: Config,
    *,
    folder: Path | None = None,
    url: str | None = None,
    ca_file: Path | None = None,
    cluster: str | None = None,
    once: bool = False,
    metrics: str | None = None,
    console: Callable[[Store], AbstractContextManager[str]] | None = None,
) -> None:
    """`console` serves the store for as long as it is entered, and gives its URL."""
    is_server = isinstance(locate(folder, url, ca_file), Server)
    if cluster and not is_server:
        raise UsageError("--cluster needs --clickhouse")
    monitor, stop = Monitor("load"), threading.Event()
    with monitor.serving(metrics), stop_on_signals(stop), ExitStack() as held:
        while not stop.is_set():
            try:
                retention = config.retention if config.path else None
                store = held.enter_context(
                    open_store(folder, url, ca_file, retention=retention, cluster=cluster)
                )
                apply_configuration(store, config)
            except StoreError as error:
                if not is_server or is_refusal(error):
                    raise
                held.close()
                monitor.waiting(str(error))
                stop.wait(RETRY_S)
            else:
                if console:
                    monitor.say(f"the console is at {held.enter_context(console(store))}")
                else:
                    held.enter_context(shared(store))
                monitor.say(f"loading {kafka.topics.results} into {store.location}")
                Loader(kafka, store, monitor, stop).run(once)
                return


def apply_configuration(store: Store, config: Config) -> None:
    """Loads the inventory, and its bad rows once however often the loader starts."""
    store.set_cells(config.cells)
    if config.path:
        store.set_thresholds(config.radio)
    digest = sha256(msgspec.json.encode(config.rejects)).hexdigest()
    if config.rejects and store.facts.get("configuration_rejects") != digest:
        store.write(Results(rejects=config.rejects), token=digest)
        store.set_fact("configuration_rejects", digest)
