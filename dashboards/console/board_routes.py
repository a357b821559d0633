"""What a dashboard's page asks for."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from aiohttp import web

from connectors.store import Store
from dashboards.console import period
from dashboards.console.panels import options, plain_rows, plain_value
from dashboards.console.web import Workers, json_handler
from dashboards.panels.model import Dashboard
from dashboards.panels.query import Filters, panel_sql

MAX_OPTIONS = 100
_FRESH_S = 2
_OPTIONS_FRESH_S = 15
_FIRING = "SELECT count() FROM alerts WHERE state = 'firing' AND NOT silenced"


class BoardRoutes:
    def __init__(self, store: Store, workers: Workers, boards: Mapping[str, Dashboard]) -> None:
        self._store = store
        self._workers = workers
        self._boards = boards

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/status", json_handler(self._status)),
            web.get("/api/panel/{board}/{name}", json_handler(self._panel)),
            web.get("/api/options/{board}/{name}", json_handler(self._options)),
        ]

    async def _status(self, request: web.Request) -> dict[str, Any]:
        chosen, held = await self._period(request)
        ((firing,),) = await self._query(_FIRING)
        is_fixed = request.query.get("from") or request.query.get("to")
        status = {
            "start": chosen.start,
            "end": chosen.end,
            "range": None if is_fixed else request.query.get("range") or period.DEFAULT_RANGE,
            "data_start": held and held.start,
            "data_end": held and held.end,
            "now": datetime.now(UTC),
            "firing": firing,
        }
        return {name: plain_value(value) for name, value in status.items()}

    async def _period(self, request: web.Request) -> tuple[period.Period, period.Period | None]:
        held = await self._workers.shared("period", _FRESH_S, lambda: period.data_period(self._store))
        start, end = (
            period.parse_time(request.query[name], name) if request.query.get(name) else None
            for name in ("from", "to")
        )
        if start or end:
            return period.between(start, end, held, datetime.now(UTC)), held
        length = request.query.get("range") or period.DEFAULT_RANGE
        return period.latest(length, held, datetime.now(UTC)), held

    async def _panel(self, request: web.Request) -> dict[str, Any]:
        board = self._board(request)
        panel = next((panel for panel in board.panels if panel.name == request.match_info["name"]), None)
        if panel is None:
            raise web.HTTPNotFound(text="There is no such panel. Reload the page.")
        chosen, _ = await self._period(request)
        values = {variable.name: request.query.getall(variable.name, []) for variable in board.variables}
        rows = await self._query(panel_sql(board, panel, Filters(chosen.start, chosen.end, values)))
        return {"rows": plain_rows(rows)}

    async def _options(self, request: web.Request) -> dict[str, Any]:
        """Those named by `value`, or else those that have every word of `search`."""
        name = request.match_info["name"]
        variable = next((each for each in self._board(request).variables if each.name == name), None)
        if variable is None:
            raise web.HTTPNotFound(text="There is no such filter. Reload the page.")
        titles = dict(variable.choices) or await self._workers.shared(
            ("options", variable.sql), _OPTIONS_FRESH_S, lambda: options(self._store, variable)
        )
        if "value" in request.query:
            found = [value for value in request.query.getall("value") if value in titles]
        else:
            search = request.query.get("search", "").strip().casefold()
            found = list(titles)
            for word in set(search.split()):
                found = [value for value in found if word in f"{titles[value]} {value}".casefold()]
            # 001-01-257 comes before 001-01-2570.
            found.sort(key=lambda value: value.casefold() != search)
        return {"options": [(value, titles[value]) for value in found[:MAX_OPTIONS]], "total": len(found)}

    def _board(self, request: web.Request) -> Dashboard:
        if request.match_info["board"] not in self._boards:
            raise web.HTTPNotFound(text="There is no such dashboard. Reload the page.")
        return self._boards[request.match_info["board"]]

    async def _query(self, sql: str) -> list[tuple[Any, ...]]:
        return await self._workers.shared(sql, _FRESH_S, lambda: self._store.query(sql))
