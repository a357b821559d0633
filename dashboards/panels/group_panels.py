"""KPIs by IMSI group."""

from collections.abc import Sequence

from dashboards.panels import terms
from dashboards.panels.model import Column, Link, Panel
from dashboards.panels.terms import ATTEMPTS, FAILURES, LEADING_CAUSE, SUMMED_FAILURES, key, summed_ratio
from dashboards.sql import sources
from dashboards.sql.sources import one_of, with_range
from pipeline.catalogue import Kpi


def worst_groups(
    *,
    name: str,
    title: str,
    help: str,
    target: str,
    kpis: Sequence[Kpi] | None = None,
    where: str = "1",
    limit: int = 50,
    width: int = 24,
) -> Panel:
    """Each group that fits `where` by the worst of `kpis`, or by the KPI that the variable `kpi` names."""
    chosen = one_of("kpi", terms.names(kpis)) if kpis else terms.is_kpi(None)
    usual = "sum(failed) OVER (PARTITION BY kpi) / sum(everything) OVER (PARTITION BY kpi)"
    link = Link("Choose this group", target, {"group": "imsi_group", "kpi": "kpi"})
    return Panel(
        name=name,
        title=title,
        help=f"{help} {terms.RANKING}",
        kind="table",
        sql=f"""{with_range()}
SELECT kpi, imsi_group, {terms.title_of("kpi")} AS title, value, attempts, failed,
    if(failed > 0, reason, '') AS leading_cause, uncertain
FROM (
    SELECT *, {terms.procedure_of("kpi")} AS procedure, {terms.excess("failed", "everything", usual)} AS score
    FROM (
        SELECT imsi_group, kpi, {summed_ratio()} AS value, sum(denominator) AS attempts,
            {SUMMED_FAILURES} AS failed, attempts + sum(unknown) AS everything, {terms.SUMMED_UNCERTAINTY}
        FROM {sources.kpis(chosen)} GROUP BY imsi_group, kpi HAVING everything > 0
    )
) AS figures
LEFT JOIN ({terms.leading_causes("imsi_group", sources.causes("1"))}) AS reasons USING (imsi_group, procedure)
WHERE {where}
ORDER BY failed = 0, score DESC, attempts DESC, imsi_group, kpi LIMIT 1 BY imsi_group LIMIT {limit}""",
        columns=(
            key("kpi"),
            Column("imsi_group", "IMSI group", link=link),
            Column("title", "KPI") if kpis else key("title"),
            Column("value", "Value", "%"),
            ATTEMPTS,
            FAILURES,
            LEADING_CAUSE,
            terms.UNCERTAIN,
        ),
        width=width,
        height=10,
    )
