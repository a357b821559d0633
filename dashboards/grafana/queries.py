"""Turns a panel into a query for Grafana's ClickHouse plugin."""

from collections.abc import Mapping
from string import Template

from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.cog.variants import Dataquery

from connectors.grafana import PLUGIN
from dashboards.boards import DASHBOARDS
from dashboards.panels.model import Dashboard, Panel, Variable

#: Without a version, the plugin takes a query for one of its version 3 and converts it.
PLUGIN_VERSION = "4.11.0"

#: What All stands for in SQL. Grafana inserts it as it is.
ALL_VALUE = "''"

_TIME_MACROS = {"from": "$__fromTime", "to": "$__toTime"}


class Query(Builder[Dataquery]):
    """The SDK has no builder for this plugin."""

    def __init__(self, sql: str, datasource: str, is_series: bool = False) -> None:
        self._model = {
            "refId": "A",
            "datasource": {"type": PLUGIN, "uid": datasource},
            "editorType": "sql",
            "pluginVersion": PLUGIN_VERSION,
            "queryType": "timeseries" if is_series else "table",
            "format": 0 if is_series else 1,
            "rawSql": sql,
        }

    def build(self) -> Dataquery:
        return UnknownDataquery(self._model)


def with_macros(sql: str, variables: Mapping[str, str] | None = None) -> str:
    return Template(sql).substitute({**_TIME_MACROS, **(variables or {})})


def raw_sql(dashboard: Dashboard, panel: Panel) -> str:
    """The panel's `rawSql`. It returns `panel.columns`, and after them those of `filter_columns`."""
    sql = with_macros(panel.sql, {v.name: f"${{{v.name}:singlequote}}" for v in dashboard.variables})
    # A link that names no option would select the first, so an empty value becomes All.
    added = [
        rf"if({column} = '', '\x24__all', {_escaped(column)}) AS {alias}"
        for column, alias in filter_columns(panel).items()
    ]
    return f"SELECT *, {', '.join(added)} FROM (\n{sql}\n)" if added else sql


def variable_sql(variable: Variable) -> str:
    """The plugin takes the first column for the value, and shows the second."""
    return f"SELECT {_escaped('value')} AS escaped, title FROM ({variable.sql})"


def filter_columns(panel: Panel) -> dict[str, str]:
    """For each column by which a link sets a filter, the name of the column that has it as an option."""
    links = [column.link for column in panel.columns if column.link and column.link.target in DASHBOARDS]
    return {
        link.columns[variable.name]: f"{link.columns[variable.name]}_option"
        for link in links
        for variable in DASHBOARDS[link.target].variables
        if variable.is_filter and variable.name in link.columns
    }


def _escaped(column: str) -> str:
    """`singlequote` escapes only apostrophes, and the plugin expands macros even inside a string.

    So the value of an option has its backslashes and dollar signs already written as ClickHouse escapes.
    """
    return rf"replaceAll(replaceAll(toString({column}), '\\', '\\\\'), '\x24', '\\x24')"
