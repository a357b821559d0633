"""What the SQL page asks for."""

import json
import re
import time
from dataclasses import asdict
from itertools import groupby
from typing import Any

from aiohttp import web

from connectors.store import Store
from connectors.store.queries.views import views
from connectors.store.readonly import ReadOnly
from dashboards.console.examples import EXAMPLES
from dashboards.console.web import Workers, json_handler, text_fields
from pipeline.errors import CellwatchError, UsageError

MAX_ROWS = 10_000
MAX_TEXT_BYTES = 1 << 20
_FORMAT = "JSONCompactEachRowWithNamesAndTypes"
#: Past this, a browser's numbers skip integers.
_SAFE_INTEGER = 2**53
_COLUMNS = """SELECT table, name, type FROM system.columns
WHERE database = currentDatabase() AND has({views:Array(String)}, table) ORDER BY table, position"""


class SqlRoutes:
    def __init__(self, store: Store, workers: Workers) -> None:
        self._store = store
        self._reader = ReadOnly(store)
        self._workers = workers

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/sql", json_handler(self._reference)),
            web.post("/api/sql", json_handler(self._run)),
        ]

    async def _reference(self, _: web.Request) -> dict[str, Any]:
        columns = await self._workers.run(lambda: self._store.query(_COLUMNS, {"views": list(views())}))
        return {
            "examples": [asdict(example) for example in EXAMPLES],
            "views": [
                {"name": view, "columns": [(name, _bare(kind)) for _, name, kind in listed]}
                for view, listed in groupby(columns, lambda column: column[0])
            ],
        }

    async def _run(self, request: web.Request) -> dict[str, Any]:
        sql = (await text_fields(request)).get("sql", "")
        return await self._workers.run(lambda: self._answer(sql))

    def _answer(self, sql: str) -> dict[str, Any]:
        began = time.monotonic()
        try:
            answer = self._reader.answer(sql, _FORMAT)
        except CellwatchError as error:
            raise UsageError(str(error)) from None
        seconds = time.monotonic() - began
        if answer.format == _FORMAT:
            return {**_table(answer.body), "seconds": seconds}
        text = answer.body[:MAX_TEXT_BYTES].decode(errors="replace")
        return {"text": text, "truncated": len(answer.body) > MAX_TEXT_BYTES}


def _bare(kind: str) -> str:
    return re.sub(r"(LowCardinality|Nullable|SimpleAggregateFunction)\((\w+, )?|\(.*|\)", "", kind)


def _table(answer: bytes) -> dict[str, Any]:
    lines = [line for line in answer.split(b"\n", MAX_ROWS + 2) if line]
    names, kinds, *rows = (json.loads(line.decode(errors="replace")) for line in lines[: MAX_ROWS + 2])
    numeric = [re.match(r"U?Int\d|Float|Decimal", _bare(kind)) is not None for kind in kinds]
    return {
        "columns": [{"name": name, "numeric": flag} for name, flag in zip(names, numeric, strict=True)],
        "rows": [[_exact(value) for value in row] for row in rows],
        "truncated": len(lines) > MAX_ROWS + 2,
    }


def _exact(value: object) -> object:
    if isinstance(value, list | dict | bool) or (isinstance(value, int) and abs(value) > _SAFE_INTEGER):
        return json.dumps(value, ensure_ascii=False)
    return value
