"""Which cells are worst, since when and why."""

from collections.abc import Sequence

from connectors.store.views import wilson_lower_bound
from dashboards import sources, terms
from dashboards.model import Column, Panel
from dashboards.sources import one_of, with_range
from dashboards.terms import ATTEMPTS, FAILURES, LEADING_CAUSE, failed, key, ratio
from pipeline.catalogue import Kpi

ROWS = 15

RANKING_HELP = (
    "Ranked by how far the failure ratio is certain to lie above the network's (Wilson lower bound, "
    "99.9 %), so 1 failure in 1 does not outrank 400 in 1,000."
)


def excess(failures: str, attempts: str, usual: str) -> str:
    """SQL for the score to rank by. The book's drop formula can give more failures than attempts."""
    return f"{wilson_lower_bound(f'least({failures}, {attempts})', attempts)} - {usual}"


def leading(label: str, count: str) -> str:
    """An aggregate: the label with the highest count, and of equals the first by name."""
    return f"argMin({label}, (-{count}, {label}))"


def _worst_stretch(source: str) -> str:
    """Page's CUSUM: the run of periods in which failures most exceed a threshold.

    The threshold lies halfway between the network's ratio and that of the stretch found so far.
    Each step is a subquery because ClickHouse copies an alias's expression wherever it is used.
    """
    so_far = "arraySum(stretch.2) / greatest(arraySum(stretch.3), 1)"
    return f"""SELECT cell, kpi, periods, normal, arraySlice(periods, first, last - first + 1) AS stretch FROM (
    SELECT cell, kpi, periods, normal, indexOf(sums, arrayMax(sums)) AS last,
        arrayLastIndex(s -> s = 0, arraySlice(sums, 1, last)) + 1 AS first FROM (
    SELECT *, arrayCumSumNonNegative(arrayMap(p -> p.2 - p.3 * threshold, periods)) AS sums FROM (
    SELECT cell, kpi, periods, normal, (normal + {so_far}) / 2 AS threshold FROM (
    {source}))))"""


def _onsets() -> str:
    """A short fault hardly moves the ratio of a long range, so the search is made twice."""
    counters = sources.cell_kpis("(kpi, cell) IN (SELECT kpi, cell FROM worst)", timed=True)
    whole = f"""SELECT cell, kpi, usual[kpi] AS normal, arraySort(groupArray((at, bad, total))) AS periods,
        periods AS stretch
    FROM (
        SELECT cell, kpi, at, {failed("sum(numerator)", "sum(denominator)")} AS bad, sum(denominator) AS total
        FROM {counters} GROUP BY cell, kpi, at
    ) GROUP BY cell, kpi"""
    return f"""SELECT cell, kpi, arrayFilter(p -> p.2 > 0, if(empty(stretch), periods, stretch)).1 AS times FROM (
    {_worst_stretch(_worst_stretch(whole))})"""


def worst_cells(kpis: Sequence[Kpi] | None = None) -> Panel:
    """Each cell by the worst of `kpis`, or by the KPI that the variable `kpi` names."""
    where = one_of("kpi", terms.names(kpis)) if kpis else "kpi = $kpi"
    # A named subquery runs again wherever it is used, but a scalar one only once.
    sql = f"""{with_range()},
    (SELECT mapFromArrays(groupArray(toString(kpi)), groupArray(share)) FROM (
        SELECT kpi, {failed("sum(numerator)", "sum(denominator)")} / greatest(sum(denominator), 1) AS share
        FROM {sources.network_kpis(where)} GROUP BY kpi
    )) AS usual,
    (SELECT groupArray((cell, kpi, above, total, bad, score)) FROM (
        SELECT cell, kpi, sum(numerator) AS above, sum(denominator) AS total,
            {failed("above", "total")} AS bad, {excess("bad", "total", "usual[kpi]")} AS score
        FROM {sources.cell_kpis(where)} GROUP BY cell, kpi HAVING bad > 0 AND total > 0 AND cell != ''
        ORDER BY score DESC, cell, kpi LIMIT 1 BY cell LIMIT {ROWS}
    )) AS ranked,
    worst AS (
        SELECT r.1 AS cell, r.2 AS kpi, r.3 AS above, r.4 AS total, r.5 AS bad, r.6 AS score,
            {terms.procedure_of("kpi")} AS procedure
        FROM (SELECT arrayJoin(ranked) AS r)
    )
SELECT worst.cell AS cell, worst.kpi AS kpi, {terms.cell_label("worst.cell")} AS label,
    {terms.title_of("worst.kpi")} AS title, {ratio("above", "total")} AS value,
    100 * {failed("usual[worst.kpi]", "1", "worst.kpi")} AS network, total AS attempts, bad AS failed,
    times[1] AS since, times[-1] AS until, leading_cause
FROM worst
LEFT JOIN (
    {_onsets()}
) AS onsets ON onsets.cell = worst.cell AND onsets.kpi = worst.kpi
LEFT JOIN (
    SELECT cell, procedure, {leading("reason", "number")} AS leading_cause FROM (
        SELECT cell, procedure, {terms.cause_label(text="max(cause_text)")} AS reason, sum(failures) AS number
        FROM {sources.cell_causes("cell IN (SELECT cell FROM worst)")} GROUP BY cell, procedure, cause
    ) GROUP BY cell, procedure
) AS reasons ON reasons.cell = worst.cell AND reasons.procedure = worst.procedure
{terms.join_names("worst.cell")}
ORDER BY score DESC, cell"""
    return Panel(
        name="worst_cells",
        title="Worst cells" if kpis else "Worst cells for the chosen KPI",
        help=f"{'Each cell with its worst KPI. ' if kpis else ''}{RANKING_HELP} Since and Until bound the "
        "worst stretch within the time range; the figures cover the whole range.",
        kind="table",
        sql=sql,
        columns=(
            key("cell"),
            key("kpi"),
            Column("label", "Cell", link=terms.to_cell(kpi="kpi")),
            Column("title", "KPI"),
            Column("value", "Value", "%"),
            Column("network", "Network", "%"),
            ATTEMPTS,
            FAILURES,
            Column("since", "Since", "time"),
            Column("until", "Until", "time"),
            LEADING_CAUSE,
        ),
        height=11,
        empty="No cell had a failure",
    )
