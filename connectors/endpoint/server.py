"""Runs the endpoint beside whatever holds the store."""

import asyncio
import logging
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from aiohttp import web

from connectors.endpoint.access import guard, token_for
from connectors.endpoint.sql import sql_routes
from connectors.store import Store
from connectors.store.connection import Folder
from connectors.store.holder import advertised
from pipeline.errors import CellwatchError

_EVERY_ADDRESS = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}

# aiohttp's log quotes the request, and a query may hold an IMSI.
_SILENT = logging.Logger("cellwatch.endpoint", logging.CRITICAL + 1)


@contextmanager
def serving(
    store: Store,
    host: str = "127.0.0.1",
    port: int = 0,
    token: str | None = None,
    extend: Callable[[web.Application], None] | None = None,
) -> Iterator[str]:
    """Serves from a thread of its own and yields the URL. Port 0 takes a free one.

    While it runs, `open_store(create=False)` in another process reads the embedded store through it.
    """
    token = token_for(host, token)
    app = web.Application(middlewares=[guard(host, token)])
    app.add_routes(sql_routes(store))
    if extend is not None:
        extend(app)
    with ExitStack() as running:
        listener = running.enter_context(_listen(host, port))
        port = listener.getsockname()[1]
        loop = asyncio.new_event_loop()
        running.callback(loop.close)
        runner = web.AppRunner(app, access_log=None, logger=_SILENT, shutdown_timeout=2)
        loop.run_until_complete(runner.setup())
        running.callback(lambda: loop.run_until_complete(runner.cleanup()))
        loop.run_until_complete(web.SockSite(runner, listener).start())

        thread = threading.Thread(target=loop.run_forever, name="endpoint", daemon=True)
        thread.start()
        running.callback(thread.join)
        running.callback(loop.call_soon_threadsafe, loop.stop)

        reachable = _EVERY_ADDRESS.get(host, host)
        reachable = f"[{reachable}]" if ":" in reachable else reachable
        if isinstance(store.location, Folder):
            running.enter_context(advertised(store.location, reachable, port, token))
        yield f"http://{reachable}:{port}"


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = (error.strerror or "").partition(" (while")[0]
        raise CellwatchError(f"cannot listen on {host}:{port}: {cause}") from None
