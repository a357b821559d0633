"""Is something wrong, and where?"""

from dashboards.panels import alert_panels, failure_panels, group_panels, kpi_panels, ranking, terms
from dashboards.panels.model import Dashboard, Link

DASHBOARD = Dashboard(
    name="overview",
    title="Network overview",
    help="Is something wrong, and where? Click a cell to see for whom and why.",
    variables=(terms.CELL, terms.GROUP),
    panels=(
        *(
            kpi_panels.stat(kpi, Link(f"Open {kpi.family}", kpi.family, values={"kpi": kpi.name}))
            for kpi in terms.HEADLINE
        ),
        alert_panels.alert_table("Alerts", limit=10, height=6),
        ranking.worst_cells(terms.RANKED),
        kpi_panels.trend(terms.BY_NAME["service_request_success"], width=8),
        kpi_panels.trend(terms.BY_NAME["call_drop"], width=8),
        kpi_panels.trend(terms.BY_NAME["x2_ho_out_execution_success"], width=8),
        failure_panels.cause_table("1", limit=10, width=12),
        group_panels.worst_groups(
            name="worst_groups",
            title="Worst IMSI groups",
            help="Each group with its worst KPI.",
            target="groups",
            kpis=terms.RANKED,
            limit=10,
            width=12,
        ),
    ),
)
