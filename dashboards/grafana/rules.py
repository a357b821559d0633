"""Grafana alert rules: one passes the detector's alerts on, and the others watch the pipeline itself."""

from dataclasses import dataclass
from typing import Any

from grafana_foundation_sdk.builders import alerting, expr
from grafana_foundation_sdk.models.alerting import RelativeTimeRange
from grafana_foundation_sdk.models.common import DataSourceRef

from dashboards.grafana.boards import as_json
from dashboards.grafana.queries import Query, with_macros

GROUP = "cellwatch"
INTERVAL_S = 60
_WINDOW_S = 600
_EXPRESSIONS = "__expr__"


@dataclass(frozen=True)
class Rule:
    name: str
    title: str
    #: One numeric column. The text columns become labels, and tell the rows apart.
    sql: str
    #: On that column, which is `$A`.
    condition: str
    #: A Go template. It has no dollar sign, which a provisioning file would take for a variable.
    summary: str
    pending: str = "0s"


RULES = (
    Rule(
        "alert",
        "cellwatch alert",
        "SELECT alert_id, kind, severity, kpi, cell, imsi_group, source, 1 AS firing FROM alerts\n"
        "WHERE state = 'firing' AND NOT silenced",
        "$A > 0",
        "{{ .Labels.kind }}: {{ .Labels.kpi }} {{ .Labels.cell }} {{ .Labels.imsi_group }} "
        "{{ .Labels.source }}",
    ),
    Rule(
        "no-data",
        "cellwatch stores no data",
        "SELECT sum(count) AS heard FROM data_quality\n"
        "WHERE name IN ('messages', 'heartbeats') AND minute >= $from AND minute <= $to",
        "$A < 1",
        "No message or heartbeat of the last 10 minutes has been stored. Check the probes, job and loader.",
    ),
    Rule(
        "lossy-tap",
        "cellwatch source loses messages",
        "SELECT source, 100 * sumIf(count, name = 'orphans') / sumIf(count, name = 'messages') AS orphans\n"
        "FROM data_quality WHERE minute >= $from AND minute <= $to\n"
        "GROUP BY source HAVING sumIf(count, name = 'messages') >= 1000",
        "$A > 5",
        "Over 5 % of the messages of {{ .Labels.source }} answer a request that was not seen.",
        # A probe that has just started sees the ends of many calls.
        pending="15m",
    ),
)


def _rule(rule: Rule, datasource: str, folder: str) -> alerting.Rule:
    condition = expr.TypeMath().ref_id("B").expression(rule.condition)
    return (
        alerting.Rule(rule.title)
        .uid(f"cellwatch-{rule.name}")
        .rule_group(GROUP)
        .folder_uid(folder)
        .with_query(
            alerting.Query("A")
            .datasource_uid(datasource)
            .relative_time_range(RelativeTimeRange(_WINDOW_S, 0))
            .model(Query(with_macros(rule.sql), datasource))
        )
        .with_query(
            alerting.Query("B")
            .datasource_uid(_EXPRESSIONS)
            .relative_time_range(RelativeTimeRange(0, 0))
            .model(condition.datasource(DataSourceRef(_EXPRESSIONS, _EXPRESSIONS)))
        )
        .condition("B")
        .for_val(rule.pending)
        .no_data_state("OK")
        .exec_err_state("Error")
        .annotations({"summary": rule.summary})
        .labels({"application": "cellwatch"})
    )


def build_rule_group(datasource: str, folder: str) -> dict[str, Any]:
    """As the provisioning API takes it. Both arguments are UIDs."""
    group = alerting.RuleGroup(GROUP).folder_uid(folder).interval(INTERVAL_S)
    return as_json(group.rules([_rule(rule, datasource, folder) for rule in RULES]))
