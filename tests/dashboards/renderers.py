"""Runs a panel as the console does, and as Grafana does from the committed JSON.

Grafana's part follows its source: formatRegistry.ts and MultiValueVariable.ts in grafana/scenes, and
CHDatasource.ts and macros.go in grafana/clickhouse-datasource.
"""

import json
import re
from functools import cache
from urllib.parse import parse_qs, quote, urlsplit

from dashboards.boards import DASHBOARDS
from dashboards.panels.query import Filters, panel_sql
from tests.dashboards.network import at
from tests.needs import ROOT

DEPLOYED = ROOT / "deploy" / "grafana"
ALL = "$__all"

_VARIABLE = re.compile(r"\$(\w+)|\[\[(\w+?)(?::(\w+))?\]\]|\$\{(\w+)(?:\.([^:^}]+))?(?::([^}]+))?\}")


def read(store, sql):
    """Rows as dictionaries, for a user who may only read."""
    result = store.client.query(sql, settings={"readonly": 1}, query_tz="UTC", tz_mode="aware")
    return [dict(zip(result.column_names, row, strict=True)) for row in result.result_rows]


def panel_named(board, name):
    return next(panel for panel in DASHBOARDS[board].panels if panel.name == name)


class Console:
    def __init__(self, store):
        self.store = store

    def sql(self, board, name, start, end, values):
        return panel_sql(DASHBOARDS[board], panel_named(board, name), Filters(start, end, values))

    def __call__(self, path, view):
        return read(self.store, self.sql(*path.split("/"), at(view.first), at(view.last), view.values))


@cache
def deployed(board):
    return json.loads((DEPLOYED / "dashboards" / f"{board}.json").read_text())


def deployed_panel(board, name):
    return deployed(board)["panels"][[panel.name for panel in DASHBOARDS[board].panels].index(name)]


def expand_macros(sql, start, end):
    """The plugin's back end does this last, and inside strings too."""
    for macro, time in (("fromTime", start), ("toTime", end)):
        sql = re.sub(rf"\$__{macro}\b", f"toDateTime({int(time.timestamp())})", sql)
    assert "$__" not in sql
    return sql


class Grafana(Console):
    def __init__(self, store):
        super().__init__(store)
        self.options = cache(self._options)

    def variables(self, board):
        return {variable["name"]: variable for variable in deployed(board)["templating"]["list"]}

    def _options(self, board, name):
        """Values by the text that the menu shows."""
        variable = self.variables(board)[name]
        if variable["type"] == "query":
            assert "$" not in variable["query"]
            rows = read(self.store, variable["query"])
            return {text: value for value, text in (row.values() for row in rows)}
        items = (item.replace("\\,", ",") for item in re.findall(r"(?:\\,|[^,])+", variable["query"]))
        return dict(re.fullmatch(r"\s*(.+)\s:\s(.+)", item).groups() for item in items)

    def state(self, board, values):
        """The value of each variable, once the user has picked `values` from the menus."""
        state = {}
        for name, variable in self.variables(board).items():
            if variable["type"] == "constant":
                state[name] = [variable["query"]]
            elif picked := values.get(name):
                options = self.options(board, name)
                state[name] = [options.get(value, value) for value in picked]
                assert set(state[name]) <= set(options.values())
            else:
                current = variable["current"]["value"]
                state[name] = current if isinstance(current, list) else [current]
        return state

    def interpolate(self, board, text, state, row=None):
        def replace(match):
            name, path, format = match[1] or match[2] or match[4], match[5], match[3] or match[6]
            if name == "__data":
                assert format == "percentencode"
                return quote(row[path.removeprefix("fields.")], safe="")
            if name not in state:
                return match[0]
            values = state[name]
            if format == "queryparam":
                return "&".join(f"var-{name}={quote('All' if v == ALL else v, safe='')}" for v in values)
            if values == [ALL]:
                return self.variables(board)[name]["allValue"]
            if format == "raw":
                return ",".join(values)
            assert format == "singlequote"
            return ",".join("'" + value.replace("'", "\\'") + "'" for value in values)

        return _VARIABLE.sub(replace, text)

    def sql_in_state(self, board, name, start, end, state):
        (target,) = deployed_panel(board, name)["targets"]
        return expand_macros(self.interpolate(board, target["rawSql"], state), start, end)

    def sql(self, board, name, start, end, values):
        return self.sql_in_state(board, name, start, end, self.state(board, values))

    def click(self, path, column, row, view):
        """The address that a click opens."""
        board, name = path.split("/")
        overrides = deployed_panel(board, name)["fieldConfig"]["overrides"]
        (properties,) = [o["properties"] for o in overrides if o["matcher"]["options"] == column]
        ((link,),) = [p["value"] for p in properties if p["id"] == "links"]
        return self.interpolate(board, link["url"], self.state(board, view.values), row)

    def follow(self, url, name, view):
        """The rows of a panel on the dashboard that `url` opens."""
        parts = urlsplit(url)
        board = parts.path.removeprefix("/d/cellwatch-")
        assert parts.query.endswith("&${__url_time_range}")
        state = self.state(board, {})
        for key, values in parse_qs(parts.query).items():
            variable = key.removeprefix("var-")
            state[variable] = [ALL] if values == ["All"] else values
            assert state[variable] == [ALL] or set(values) <= set(self.options(board, variable).values())
        return read(self.store, self.sql_in_state(board, name, at(view.first), at(view.last), state))
