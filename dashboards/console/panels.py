"""Dashboards and their rows in the form that the browser draws."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime
from typing import Any

from connectors.store import Store
from dashboards.panels.model import Dashboard, Panel, Variable
from dashboards.panels.query import Filters, panel_sql


def describe(board: Dashboard) -> dict[str, Any]:
    """Everything but the SQL."""
    described = asdict(board)
    for panel, plain in zip(board.panels, described["panels"], strict=True):
        plain["note"] = board.note(panel)
    for plain in (*described["panels"], *described["variables"]):
        del plain["sql"]
    return described


def plain_value(value: object) -> object:
    """Times become seconds since 1970. JSON has no NaN."""
    if isinstance(value, datetime):
        return value.timestamp()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return None if isinstance(value, float) and not math.isfinite(value) else value


def plain_rows(rows: Iterable[Iterable[object]]) -> list[list[object]]:
    return [[plain_value(value) for value in row] for row in rows]


def panel_rows(store: Store, board: Dashboard, panel: Panel, filters: Filters) -> list[list[object]]:
    return plain_rows(store.query(panel_sql(board, panel, filters)))


def options(store: Store, variable: Variable) -> dict[str, str]:
    """The title of each value."""
    return dict(store.query(variable.sql)) if variable.sql else dict(variable.choices)
