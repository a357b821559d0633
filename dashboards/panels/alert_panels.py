"""The alerts that the detector raised."""

from dashboards.panels import terms
from dashboards.panels.model import Column, Link, Panel
from dashboards.panels.terms import key
from dashboards.sql.sources import CELL, GROUP, one_of, with_range
from pipeline.catalogue import KPIS

#: An alert about no single cell or group concerns them all.
CHOSEN = f"({CELL} OR cell = '') AND ({GROUP} OR imsi_group = '')"
OPEN_IN_RANGE = "started_at < range_end AND (resolved_at IS NULL OR resolved_at >= range_start)"

KIND = terms.lookup(
    "toString(kind)",
    {
        "spike": "Spike",
        "threshold": "Threshold",
        "sleeping_cell": "Sleeping cell",
        "silent_probe": "Silent probe",
        "network": "Network-wide",
    },
)


def alert_table(title: str, limit: int, height: int) -> Panel:
    is_ratio = one_of("kpi", terms.names(kpi for kpi in KPIS if kpi.unit == "%"))
    subject = (
        f"multiIf(shown.cell != '', {terms.cell_label('shown.cell')}, imsi_group != '', imsi_group, "
        "cells > 1, concat(toString(cells), ' cells'), source != '', source, 'Network')"
    )
    detail = Link("Cell detail", "cell", {"cell": "cell", "group": "imsi_group", "kpi": "chosen_kpi"})
    return Panel(
        name="alerts",
        title=title,
        help="Alerts that were open at some time in the range, with their latest state, firing ones first. "
        "An alert about no single cell or IMSI group passes that filter.",
        kind="table",
        sql=f"""{with_range(None)}
SELECT shown.cell AS cell, imsi_group, if({is_ratio}, kpi, 'service_request_success') AS chosen_kpi,
    if(silenced AND state = 'firing', 'silenced', toString(state)) AS status, severity, {subject} AS subject,
    {KIND} AS what, {terms.title_of("kpi")} AS title, if({is_ratio}, value, NULL) AS now,
    if({is_ratio}, normal, NULL) AS usual, attempts, subscribers,
    if(cause = '', '', {terms.cause_label()}) AS leading_cause, started_at, resolved_at
FROM (SELECT * FROM alerts WHERE {OPEN_IN_RANGE} AND {CHOSEN}) AS shown
{terms.join_names("shown.cell")}
ORDER BY status != 'firing', status != 'silenced', started_at DESC, alert_id LIMIT {limit}""",
        columns=(
            key("cell"),
            key("imsi_group"),
            key("chosen_kpi"),
            Column("status", "State", tones={"firing": "bad", "silenced": "warning", "resolved": "good"}),
            Column("severity", "Severity"),
            Column("subject", "Where", link=detail),
            Column("what", "Kind"),
            Column("title", "KPI"),
            Column("now", "Value", "%"),
            Column("usual", "Normal", "%"),
            terms.ATTEMPTS,
            Column("subscribers", "Subscribers", "count"),
            terms.LEADING_CAUSE,
            Column("started_at", "Since", "time"),
            Column("resolved_at", "Resolved", "time"),
        ),
        height=height,
        empty="No alerts",
    )
