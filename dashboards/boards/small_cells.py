"""Do members and visitors of home cells fare alike?"""

from connectors.store.schema import tables
from dashboards.panels import terms
from dashboards.panels.model import Column, Dashboard, Link, Panel
from dashboards.panels.terms import ATTEMPTS, FAILURES, SUMMED_FAILURES, summed_ratio
from dashboards.sql import sources
from dashboards.sql.sources import with_range

_ROWS = 100
_NO_CSG = "No data: the input shows no closed or hybrid cell"
_COUNTERS = (
    f"{tables.CSG_KPIS.name} WHERE {sources.in_range('minute')} AND {sources.CELL} AND {sources.GROUP}"
)
_FIGURES = (
    f"{summed_ratio()} AS value, sum(denominator) AS attempts, {SUMMED_FAILURES} AS failed, "
    f"{terms.SUMMED_UNCERTAINTY}"
)
_STANDING = "if(membership = '', 'not known', membership) AS standing"
_COLUMNS = (
    Column("access_mode", "Access mode"),
    Column("standing", "Membership"),
    Column("value", "Value", "%"),
    ATTEMPTS,
    FAILURES,
    terms.UNCERTAIN,
)

_KPIS = Panel(
    name="kpis",
    title="KPIs by access mode and membership",
    help="The MME tells membership when it sets up the context, so a UE that it turns away has none, unless "
    "the cause says so. Click a KPI to choose it.",
    kind="table",
    sql=f"""{with_range()}
SELECT kpi, {terms.title_of("kpi", terms.RANKED)} AS title, access_mode, {_STANDING}, {_FIGURES}
FROM {_COUNTERS} AND {sources.one_of("kpi", terms.names(terms.RANKED))}
GROUP BY kpi, access_mode, membership ORDER BY title, access_mode, standing""",
    columns=(
        terms.key("kpi"),
        Column("title", "KPI", link=Link("Choose this KPI", "small_cells", {"kpi": "kpi"})),
        *_COLUMNS,
    ),
    height=12,
    empty=_NO_CSG,
)

_ORDER = f"failed = 0, {terms.excess('failed', 'everything', '0')} DESC, cell, csg, access_mode, standing"
_CELLS = Panel(
    name="cells",
    title="Worst cells for the chosen KPI",
    help=terms.RANKING,
    kind="table",
    sql=f"""{with_range()}
SELECT toString(home.cell) AS cell, {terms.cell_label("home.cell")} AS label, csg, access_mode, standing,
    value, attempts, failed, uncertain
FROM (
    SELECT cell, ifNull(toString(csg_id), '') AS csg, access_mode, {_STANDING}, {_FIGURES},
        attempts + sum(unknown) AS everything
    FROM {_COUNTERS} AND {terms.is_kpi(None)} GROUP BY cell, csg_id, access_mode, membership, kpi
    HAVING everything > 0 ORDER BY {_ORDER} LIMIT {_ROWS}
) AS home
{terms.join_names("home.cell")}
ORDER BY {_ORDER}""",
    columns=(
        terms.key("cell"),
        Column("label", "Cell", link=terms.to_cell()),
        Column("csg", "CSG"),
        *_COLUMNS,
    ),
    height=10,
    empty=_NO_CSG,
)

DASHBOARD = Dashboard(
    name="small_cells",
    title="Small cells",
    help="Do the members and the visitors of closed and hybrid cells fare alike?",
    variables=(terms.CELL, terms.GROUP, terms.kpi_variable(terms.RANKED, "service_request_success")),
    panels=(_CELLS, _KPIS),
)
