"""The console's pages, beside the SQL endpoint."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial

from aiohttp import web
from aiohttp.typedefs import Handler

from connectors.endpoint import serving
from connectors.endpoint.sql import HOME
from connectors.store import Store
from dashboards.boards import DASHBOARDS
from dashboards.console.assets import asset
from dashboards.console.board_routes import BoardRoutes
from dashboards.console.panels import describe
from dashboards.console.sql_routes import SqlRoutes
from dashboards.console.trace_routes import TraceRoutes, describe_paging
from dashboards.console.web import Workers, json_handler, text_response

_PAGES = (*(f"/d/{name}" for name in DASHBOARDS), "/trace", "/paging", "/sql")
_STATIC = {"console.js": "text/javascript", "console.css": "text/css", "icon.svg": "image/svg+xml"}


def console(store: Store, host: str, port: int, key: Callable[[], bytes]) -> AbstractContextManager[str]:
    """Serves for the length of the block, and gives the URL. `key` is called only to look up an IMSI."""
    return serving(store, host, port, extend=partial(_add_console, store, key))


def _add_console(store: Store, key: Callable[[], bytes], app: web.Application) -> None:
    # A slow query on the SQL page holds up no dashboard, and neither holds up a loader in this process.
    session = store.another_session()
    workers, sql_workers = Workers(3), Workers(2)
    app.on_cleanup.extend([workers.close, sql_workers.close])
    menu = {
        "dashboards": [describe(board) for board in DASHBOARDS.values()],
        "paging": describe_paging(),
        "store": str(store.location),
    }

    async def dashboards(_: web.Request) -> object:
        return menu

    app[HOME] = _home
    app.add_routes(
        [
            *(web.get(path, _file("index.html", "text/html")) for path in _PAGES),
            web.get("/d/{unknown}", _file("index.html", "text/html", 404)),
            *(web.get(f"/static/{name}", _file(name, kind)) for name, kind in _STATIC.items()),
            web.get("/api/dashboards", json_handler(dashboards)),
            *TraceRoutes(session, workers, key).routes(),
            *BoardRoutes(session, workers, DASHBOARDS).routes(),
            *SqlRoutes(store, sql_workers).routes(),
        ]
    )


async def _home(request: web.Request) -> web.StreamResponse:
    raise web.HTTPFound(request.rel_url.with_path(_PAGES[0]).with_query(request.query))


def _file(name: str, content_type: str, status: int = 200) -> Handler:
    text = asset(name)

    async def send(_: web.Request) -> web.Response:
        return text_response(text, content_type, status)

    return send
