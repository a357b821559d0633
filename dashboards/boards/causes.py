"""From a cause to the cells and subscribers that have it."""

from dataclasses import replace

from connectors.store.schema import tables
from dashboards.panels import failure_panels, terms
from dashboards.panels.model import Column, Dashboard, Panel, Variable
from dashboards.panels.terms import key
from dashboards.sql import sources
from dashboards.sql.sources import matches, one_of, with_range

_PROCEDURE = Variable(name="procedure", title="Procedure", is_filter=True, choices=terms.PROCEDURE_TITLES)
_CAUSE = Variable(
    name="cause",
    title="Cause",
    is_filter=True,
    sql=f"SELECT cause AS value, {terms.cause_label(text='max(cause_text)')} AS title "
    f"FROM {tables.NETWORK_CAUSES_HOURLY.name} WHERE cause != '' GROUP BY cause ORDER BY title",
)

_CHOSEN = f"{matches('procedure', 'procedure')} AND {matches('cause', 'cause')}"


def _cells() -> Panel:
    ranked = one_of("kpi", terms.names(terms.RANKED))
    counters = sources.cell_kpis(f"{ranked} AND (kpi, cell) IN (SELECT kpi, cell FROM most)")
    return Panel(
        name="cells",
        title="Cells with the most failures",
        help="By number of failures with the chosen causes. Share is of the procedure's attempts there.",
        kind="table",
        sql=f"""{with_range()},
    (SELECT groupArray((cell, procedure, number)) FROM (
        SELECT cell, procedure, sum(failures) AS number
        FROM {sources.cell_causes(f"{_CHOSEN} AND cell != ''")}
        GROUP BY cell, procedure ORDER BY number DESC, cell, procedure LIMIT 20
    )) AS ranked,
    most AS (
        SELECT r.1 AS cell, r.2 AS procedure, r.3 AS failed, {terms.kpi_of_procedure("procedure")} AS kpi
        FROM (SELECT arrayJoin(ranked) AS r)
    )
SELECT most.cell AS cell, most.kpi AS kpi, {terms.cell_label("most.cell")} AS label,
    {terms.procedure_title("procedure")} AS title, failed, {terms.ratio("failed", "attempts")} AS share,
    attempts, {terms.uncertainty("attempts", "unsure")} AS uncertain
FROM most
LEFT JOIN (
    SELECT cell, kpi, sum(denominator) AS attempts, sum(unknown) AS unsure FROM {counters} GROUP BY cell, kpi
) AS totals ON totals.cell = most.cell AND totals.kpi = most.kpi
{terms.join_names("most.cell")}
ORDER BY failed DESC, cell, kpi""",
        columns=(
            key("cell"),
            key("kpi"),
            Column("label", "Cell", link=terms.to_cell(kpi="kpi")),
            Column("title", "Procedure"),
            terms.FAILURES,
            Column("share", "Share", "%"),
            terms.ATTEMPTS,
            replace(terms.UNCERTAIN, of="share"),
        ),
        width=12,
        height=10,
        empty="No failures",
    )


DASHBOARD = Dashboard(
    name="causes",
    title="Failure causes",
    help="Why do attempts fail? Click a cause to see where and for whom.",
    variables=(terms.CELL, terms.GROUP, _PROCEDURE, _CAUSE),
    panels=(
        failure_panels.causes_over_time(_CHOSEN, "Failures by cause"),
        failure_panels.groups_over_time(_CHOSEN, "Failures by IMSI group"),
        failure_panels.cause_table(_CHOSEN, width=12),
        _cells(),
        failure_panels.affected_subscribers(_CHOSEN),
        failure_panels.latest_failures(_CHOSEN),
    ),
)
