"""Is something wrong, and where?"""

from dashboards import kpi_panels, ranking, terms
from dashboards.model import Dashboard

DASHBOARD = Dashboard(
    name="overview",
    title="Network overview",
    help="Is something wrong, and where? Click a cell to see for whom and why.",
    variables=(terms.CELL, terms.GROUP),
    panels=(
        *(kpi_panels.stat(kpi, "overview") for kpi in terms.HEADLINE),
        ranking.worst_cells(terms.RANKED),
        kpi_panels.trend(terms.BY_NAME["service_request_success"]),
        kpi_panels.trend(terms.BY_NAME["call_drop"]),
    ),
)
