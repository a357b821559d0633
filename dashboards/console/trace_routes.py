"""What the call trace and the list of unanswered pages ask for."""

import re
from collections.abc import Callable, Mapping
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any

from aiohttp import web

from connectors.store import Store
from connectors.store.trace import TracedCall, find_calls, ladder, names_for, unanswered_pages
from dashboards.console.panels import describe, plain_rows, plain_value
from dashboards.console.period import parse_time
from dashboards.console.web import Workers, json_handler, text_fields
from dashboards.panels import terms
from dashboards.panels.model import Column, Dashboard, Panel
from pipeline.catalogue import PROCEDURES
from pipeline.errors import UsageError

MAX_CALLS = 200
MAX_UNANSWERED = 200

_UNANSWERED = Panel(
    name="unanswered",
    title="Subscribers who did not answer",
    help=f"The {MAX_UNANSWERED} with the most pages that timed out. Last seen is the subscriber's last "
    "message before the last such page, and Seen again the first after it. Unknown IMSIs are left out.",
    kind="table",
    sql="",
    columns=(
        terms.key("cell"),
        terms.SUBSCRIBER,
        Column("imsi_group", "IMSI group"),
        Column("handset", "Handset"),
        Column("pages", "Unanswered", "count", counts_failures=True),
        Column("paged", "Last paged", "time"),
        Column("label", "Last seen in", link=terms.to_cell()),
        Column("seen", "Last seen", "time"),
        Column("seen_again", "Seen again", "time"),
    ),
    height=18,
    empty="No page of a known subscriber went unanswered",
)

_PAGES = """SELECT started_at, cell FROM procedures
WHERE procedure = 'paging' AND outcome = 'timeout' AND subscriber = {subscriber:String}
    AND toUnixTimestamp64Micro(started_at) < {end:Float64} * 1e6
ORDER BY started_at DESC LIMIT {limit:UInt32}"""
_NAMES = "SELECT cell, name FROM cells WHERE name != '' AND has({cells:Array(String)}, cell)"
_IS_KNOWN = """SELECT 1 FROM (
    SELECT subscriber FROM procedures UNION ALL SELECT subscriber FROM messages
) WHERE subscriber = {subscriber:String} LIMIT 1"""


def describe_paging() -> dict[str, Any]:
    """It is drawn like a dashboard, but its rows come from the call trace's code."""
    help = "Who could not be reached, and where they were last seen."
    board = Dashboard(name="paging", title="Unanswered pages", help=help, variables=(), panels=(_UNANSWERED,))
    described = describe(board)
    described["panels"][0]["note"] = ""
    return described


class TraceRoutes:
    def __init__(self, store: Store, workers: Workers, key: Callable[[], bytes]) -> None:
        self._store = store
        self._workers = workers
        self._key = key

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/find", json_handler(self._find)),
            web.post("/api/trace", json_handler(self._trace)),
            web.get("/api/panel/paging/unanswered", json_handler(self._unanswered)),
        ]

    async def _find(self, request: web.Request) -> dict[str, str]:
        text = (await text_fields(request)).get("text", "").strip().lower()
        return await self._workers.run(lambda: self._identify(text))

    def _identify(self, text: str) -> dict[str, str]:
        """No error quotes the text."""
        if re.fullmatch(r"([\s-]*[0-9]){6,15}", text):
            for subscriber in names_for(text, self._key()):
                if self._store.query(_IS_KNOWN, {"subscriber": subscriber}):
                    return {"subscriber": subscriber}
            raise UsageError(
                "The store holds nothing of this IMSI. If it should, check that the console has the "
                "pseudonym key with which the data was loaded."
            )
        if re.fullmatch(r"[0-9a-f]{20}", text):
            return {"subscriber": text}
        if find_calls(self._store, call_id=text):
            return {"call": text}
        raise UsageError("That is no IMSI (6 to 15 digits), no pseudonym and no stored call's id.")

    async def _trace(self, request: web.Request) -> object:
        fields = await text_fields(request)
        return await self._workers.run(lambda: _plain(self._traced(fields)))

    def _traced(self, fields: Mapping[str, str]) -> dict[str, Any]:
        store = self._store
        chosen = next(iter(find_calls(store, call_id=fields.get("call", ""))), None)
        subscriber = fields.get("subscriber") or (chosen.subscriber if chosen else "")
        if chosen and chosen.subscriber != subscriber:
            chosen = None
        end = parse_time(fields["to"], "to") if fields.get("to") else None
        calls = find_calls(store, subscriber, end=end, limit=MAX_CALLS)
        if chosen and chosen not in calls:
            end = chosen.started_at + timedelta(microseconds=1)
            calls = find_calls(store, subscriber, end=end, limit=MAX_CALLS) or [chosen]
        chosen = chosen or _most_telling(calls, fields.get("cell", ""))

        until = (end or datetime.max.replace(tzinfo=UTC)).timestamp()
        wanted = {"subscriber": subscriber, "end": until, "limit": MAX_CALLS}
        pages = store.query(_PAGES, wanted) if subscriber else []
        # Both lists must reach equally far back, or it would look as if nothing else had happened.
        oldest = [calls[-1].started_at] if len(calls) == MAX_CALLS else []
        oldest += [pages[-1][0]] if len(pages) == MAX_CALLS else []
        start = max(oldest, default=None)

        drawn = ladder(store, chosen) if chosen else None
        cells = {cell for call in calls for cell in (call.cell, call.first_cell)} | {
            cell for _, cell in pages
        }
        cells |= {cell for step in (drawn.steps if drawn else ()) for cell in (step.cell, step.target_cell)}
        return {
            "subscriber": subscriber,
            "start": start,
            "end": end,
            "calls": [asdict(call) for call in calls if not start or call.started_at >= start],
            "pages": [{"started_at": at, "cell": cell} for at, cell in pages if not start or at >= start],
            "ladder": drawn and asdict(drawn),
            "cells": dict(store.query(_NAMES, {"cells": sorted(cells)})),
            "titles": {**PROCEDURES, "context_release": "Context release"},
        }

    async def _unanswered(self, request: web.Request) -> dict[str, Any]:
        start, end = (parse_time(request.query.get(name, ""), name) for name in ("from", "to"))
        found = await self._workers.run(lambda: unanswered_pages(self._store, start, end, MAX_UNANSWERED))
        rows = (
            (
                *(each.last_cell, each.subscriber, each.imsi_group, each.handset, each.pages),
                each.last_paged_at,
                f"{each.last_cell_name} ({each.last_cell})" if each.last_cell_name else each.last_cell,
                *(each.last_seen_at, each.seen_again_at),
            )
            for each in found
        )
        return {"rows": plain_rows(rows)}


def _most_telling(calls: list[TracedCall], cell: str) -> TracedCall | None:
    """The latest that failed, if possible in the cell from whose page the user came."""
    failed = [call for call in calls if call.outcome in ("failure", "timeout")]
    return next(iter([call for call in failed if call.cell == cell] or failed or calls), None)


def _plain(value: object) -> object:
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, list) else plain_value(value)
