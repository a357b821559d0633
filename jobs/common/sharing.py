"""Lets other commands read an embedded store while a job holds it."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from connectors.store.connection import Folder
from connectors.store.store import Store

#: A job that is done by then never pays for starting a server.
_DELAY_S = 1.5


@contextmanager
def shared(store: Store) -> Iterator[None]:
    """Serves queries on a free loopback port, to those who can read the token in the store's folder."""
    done = threading.Event()

    def serve() -> None:
        if isinstance(store.location, Folder) and not done.wait(_DELAY_S):
            from connectors.endpoint import serving

            with serving(store, token=secrets.token_hex(24)):
                done.wait()

    thread = threading.Thread(target=serve, name="sharing", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
