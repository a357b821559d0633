"""Turns a panel and the user's filters into SQL."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from string import Template

from connectors.store.schema.ddl import listed
from dashboards.panels.model import Dashboard, Panel, Variable
from pipeline.errors import UsageError

# The end of ClickHouse's DateTime, less room to round up.
_LAST_SECOND = 2**32 - 2 * 86400


@dataclass(frozen=True)
class Filters:
    """Panels cover every minute that `start` up to, but not including, `end` touches."""

    start: datetime
    end: datetime
    #: By variable name. One that is absent or empty has its default; one the dashboard lacks is ignored.
    values: Mapping[str, Sequence[str]] = field(default_factory=dict)


def panel_sql(dashboard: Dashboard, panel: Panel, filters: Filters) -> str:
    """One read-only statement for `Store.query`, with every value quoted. It returns `panel.columns`.

    Raises UsageError for a range that is empty or a value that a variable does not offer.
    """
    if filters.end <= filters.start:
        raise UsageError("the time range must end after it starts")
    values = {v.name: listed(_chosen(v, filters.values.get(v.name, ()))) for v in dashboard.variables}
    return Template(panel.sql).substitute(values, **{"from": _time(filters.start), "to": _time(filters.end)})


def _time(moment: datetime) -> str:
    return f"toDateTime({min(max(int(moment.timestamp()), 0), _LAST_SECOND)})"


def _chosen(variable: Variable, given: Sequence[str]) -> list[str]:
    values = [value for value in given if value] or [variable.default]
    if not variable.is_filter and (len(values) > 1 or values[0] not in variable.choices):
        raise UsageError(f"{variable.name} takes one of: {', '.join(variable.choices)}")
    return values
