"""What the detector found."""

from dashboards.panels import alert_panels, failure_panels, terms
from dashboards.panels.alert_panels import CHOSEN, KIND, OPEN_IN_RANGE
from dashboards.panels.model import Column, Dashboard, Panel
from dashboards.sql.sources import in_range, step_of, with_range


def _count(name: str, title: str, help: str, where: str) -> Panel:
    return Panel(
        name=name,
        title=title,
        help=help,
        kind="stat",
        sql=f"{with_range(None)}\nSELECT count() AS number FROM alerts WHERE {where} AND {CHOSEN}",
        columns=(Column("number", "Alerts", "count"),),
        width=8,
        height=4,
    )


_STARTS = f"""SELECT {step_of("toDateTime(started_at)")} AS time, {KIND} AS name, count() AS number
FROM alerts WHERE {in_range("started_at")} AND {CHOSEN} GROUP BY time, name"""

DASHBOARD = Dashboard(
    name="alerts",
    title="Alerts",
    help="Spikes, thresholds, sleeping cells and silent probes. Click an alert to see for whom and why.",
    variables=(terms.CELL, terms.GROUP),
    panels=(
        _count(
            "firing",
            "Firing",
            "Began before the end of the range, and still firing.",
            f"{OPEN_IN_RANGE} AND state = 'firing' AND NOT silenced",
        ),
        _count(
            "silenced",
            "Silenced",
            "Still firing, but under a silence.",
            f"{OPEN_IN_RANGE} AND state = 'firing' AND silenced",
        ),
        _count(
            "resolved",
            "Resolved",
            "Open at some time in the range, and over since.",
            f"{OPEN_IN_RANGE} AND state = 'resolved'",
        ),
        alert_panels.alert_table("Alerts", limit=200, height=14),
        Panel(
            name="starts",
            title="New alerts by kind",
            help="By the time at which each incident began.",
            kind="stacked",
            sql=f"{with_range(None)}\n{failure_panels.stacked(_STARTS)}",
            columns=(
                terms.TIME,
                Column("label", "Kind"),
                Column("total", "Alerts", "count", counts_failures=True),
            ),
            empty="No alerts",
        ),
    ),
)
