"""A dashboard as Grafana's JSON."""

import json
from typing import Any

from grafana_foundation_sdk.builders import dashboard as builders
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as schema
from grafana_foundation_sdk.models.common import DataSourceRef

from connectors.grafana import PLUGIN
from dashboards.grafana.panels import build_panel, uid
from dashboards.grafana.queries import ALL_VALUE, variable_sql
from dashboards.panels.model import Dashboard, Variable

_TAG = "cellwatch"


def as_json(builder: Builder[Any]) -> dict[str, Any]:
    plain: dict[str, Any] = json.loads(JSONEncoder().encode(builder.build()))
    return plain


def _variable(variable: Variable, datasource: str) -> Builder[schema.VariableModel]:
    built: builders.QueryVariable | builders.CustomVariable
    if variable.sql:
        built = (
            builders.QueryVariable(variable.name)
            .datasource(DataSourceRef(PLUGIN, datasource))
            .query(variable_sql(variable))
            .refresh(schema.VariableRefresh.ON_DASHBOARD_LOAD)
        )
    else:
        pairs = (f"{title} : {value}".replace(",", "\\,") for value, title in variable.choices.items())
        built = builders.CustomVariable(variable.name).values(",".join(pairs))
    built.label(variable.title).allow_custom_value(False)
    if not variable.is_filter:
        return built.current(
            schema.VariableOption(True, variable.choices[variable.default], variable.default)
        )
    everything = schema.VariableOption(True, ["All"], ["$__all"])
    return built.multi(True).include_all(True).all_value(ALL_VALUE).current(everything)


def _without_stray_defaults(document: dict[str, Any]) -> dict[str, Any]:
    """The SDK always sets these. `placement` would hide the link, and Grafana 12 lacks the others."""
    for link in document["links"]:
        del link["placement"]
    for variable in document["templating"]["list"]:
        for key in ("auto", "auto_count", "auto_min"):
            del variable[key]
    for panel in document["panels"]:
        panel["options"].pop("footer", None)
    return document


def build_dashboard(dashboard: Dashboard, datasource: str, console_url: str) -> dict[str, Any]:
    """`datasource` is a UID, and `console_url` where the user's browser finds `cellwatch serve`."""
    menu = (
        builders.DashboardLink("Dashboards")
        .type(schema.DashboardLinkType.DASHBOARDS)
        .tags([_TAG])
        .as_dropdown(True)
        .keep_time(True)
        .include_vars(True)
    )
    built = (
        builders.Dashboard(dashboard.title)
        .uid(uid(dashboard.name))
        .description(dashboard.help)
        .tags([_TAG])
        .time("now-3h", "now")
        .refresh("1m")
        .tooltip(schema.DashboardCursorSync.CROSSHAIR)
        .link(menu)
    )
    for variable in dashboard.variables:
        built.with_variable(_variable(variable, datasource))
    built.with_variable(builders.ConstantVariable("console").value(console_url))
    for number, panel in enumerate(dashboard.panels, 1):
        built.with_panel(build_panel(dashboard, panel, number, datasource))
    return _without_stray_defaults(as_json(built))
