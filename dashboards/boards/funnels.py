"""At which step do attaches and UMTS sessions stop? And how do the procedures of UMTS fare?"""

from connectors.store.queries.system_views import REACHED, STOPPED, STOPS_HERE, funnel_steps
from connectors.store.schema import tables
from dashboards.boards.families import family_dashboard
from dashboards.panels import ranking, terms
from dashboards.panels.model import Column, Dashboard, Panel, Variable
from dashboards.panels.terms import ATTEMPTS, FAILURES, LEADING_CAUSE
from dashboards.sql import sources
from dashboards.sql.sources import with_range
from pipeline.catalogue.funnels import STEPS, TITLES

_ROWS = 100
_NO_SETUPS = "No setup of this flow has a known outcome"
_WHERE = f"flow = $flow AND {sources.in_range('minute')} AND {sources.CELL} AND {sources.GROUP}"
_STEP = terms.lookup("stage", STEPS)


def _by_step(keys: str) -> str:
    return funnel_steps(
        f"(SELECT {keys}, position, sum(sessions) AS sessions, "
        f"{terms.cause_label('max(cause_text)')} AS reason "
        f"FROM {tables.FUNNELS.name} WHERE {_WHERE} GROUP BY {keys}, position, cause)"
    )


_FUNNEL = Panel(
    name="funnel",
    title="Setups that reached each step",
    help="A step that the network skips counts as passed.",
    kind="bars",
    sql=f"""{with_range()}
SELECT {_STEP} AS label, {REACHED} AS reached FROM {_by_step("flow")} GROUP BY place, stage ORDER BY place""",
    columns=(Column("label", "Step"), Column("reached", "Reached", "count")),
    width=9,
    height=15,
    empty=_NO_SETUPS,
)

_STEPS = Panel(
    name="steps",
    title="Where they stopped",
    help="Attempts are the setups that reached the step. Those that stopped got no further.",
    kind="table",
    sql=f"""{with_range()}
SELECT {_STEP} AS label, {REACHED} AS attempts, {STOPPED} AS stopped,
    {terms.ratio("stopped", "attempts")} AS share,
    argMaxIf(reason, (sessions, reason), {STOPS_HERE}) AS leading_cause
FROM {_by_step("flow")} GROUP BY place, stage ORDER BY place""",
    columns=(
        Column("label", "After the step"),
        ATTEMPTS,
        Column("stopped", "Stopped", "count", counts_failures=True),
        Column("share", "Share", "%"),
        LEADING_CAUSE,
    ),
    width=15,
    height=15,
    empty=_NO_SETUPS,
)

_ORDER = f"{terms.excess('failed', 'attempts', '0')} DESC, cell, stage"
_CELLS = Panel(
    name="cells",
    title="Worst cells and their step",
    help=terms.RANKING,
    kind="table",
    sql=f"""{with_range()}
SELECT toString(stops.cell) AS cell, {terms.cell_label("stops.cell")} AS label, {_STEP} AS title,
    {terms.ratio("failed", "attempts")} AS share, attempts, failed, leading_cause
FROM (
    SELECT cell, stage, {REACHED} AS attempts, {STOPPED} AS failed,
        argMaxIf(reason, (sessions, reason), {STOPS_HERE}) AS leading_cause
    FROM {_by_step("flow, cell")} GROUP BY cell, stage HAVING failed > 0 ORDER BY {_ORDER} LIMIT {_ROWS}
) AS stops
{terms.join_names("stops.cell")}
ORDER BY {_ORDER}""",
    columns=(
        terms.key("cell"),
        Column("label", "Cell", link=terms.to_cell()),
        Column("title", "After the step"),
        Column("share", "Stopped", "%"),
        ATTEMPTS,
        FAILURES,
        LEADING_CAUSE,
    ),
    empty="No setup of this flow stopped",
)

DASHBOARD = Dashboard(
    name="funnels",
    title="Setup funnels",
    help="At which step do LTE attaches and UMTS sessions stop?",
    variables=(terms.CELL, terms.GROUP, Variable(name="flow", title="Flow", choices=TITLES)),
    panels=(_FUNNEL, _STEPS, _CELLS),
)

_SHARED = ("paging", "rrc_setup", "rrc_security", "service_request", "authentication")
_IN_UMTS = f"rat = 'umts' AND {sources.one_of('kpi', (f'{name}_success' for name in _SHARED))}"

_CONNECTION = Panel(
    name="connection",
    title="Before the session",
    help="These KPIs have the same names in LTE. Here they count UMTS alone.",
    kind="table",
    sql=f"""{with_range()}
SELECT {terms.title_of("kpi")} AS title, {terms.summed_ratio()} AS value, sum(denominator) AS attempts,
    {terms.SUMMED_FAILURES} AS failed, {terms.SUMMED_UNCERTAINTY}
FROM {sources.kpis(_IN_UMTS)} GROUP BY kpi ORDER BY title""",
    columns=(Column("title", "KPI"), Column("value", "Value", "%"), ATTEMPTS, FAILURES, terms.UNCERTAIN),
    height=7,
    empty="No data: the input shows no UMTS",
)

UMTS = family_dashboard(
    "umts",
    "UMTS",
    "Do UMTS packet sessions come up? The funnels show at which step they stop.",
    "session_setup_success",
    _CONNECTION,
    ranking.worst_cells(),
)
