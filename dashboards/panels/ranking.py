"""Which cells and cell pairs are worst, since when and why."""

from collections.abc import Sequence

from connectors.store.schema import tables
from connectors.store.schema.ddl import listed
from dashboards.panels import terms
from dashboards.panels.model import Column, Panel
from dashboards.panels.terms import ATTEMPTS, FAILURES, LEADING_CAUSE, excess, failed, key, ratio
from dashboards.sql import sources
from dashboards.sql.sources import one_of, with_range
from pipeline.catalogue import Kpi

ROWS = 15


def _worst_stretch(source: str) -> str:
    """Page's CUSUM: the run of periods in which failures most exceed a threshold.

    The threshold lies halfway between the network's ratio and that of the stretch found so far.
    Each step is a subquery because ClickHouse copies an alias's expression wherever it is used.
    """
    so_far = "arraySum(stretch.2) / greatest(arraySum(stretch.3), 1)"
    return f"""SELECT cell, kpi, periods, normal,
        arraySlice(periods, first, last - first + 1) AS stretch FROM (
    SELECT cell, kpi, periods, normal, indexOf(sums, arrayMax(sums)) AS last,
        arrayLastIndex(s -> s = 0, arraySlice(sums, 1, last)) + 1 AS first FROM (
    SELECT *, arrayCumSumNonNegative(arrayMap(p -> p.2 - p.3 * threshold, periods)) AS sums FROM (
    SELECT cell, kpi, periods, normal, (normal + {so_far}) / 2 AS threshold FROM (
    {source}))))"""


def _onsets() -> str:
    """A short fault hardly moves the ratio of a long range, so the search is made twice."""
    counters = sources.cell_kpis("1", timed=True)
    whole = f"""SELECT cell, kpi, usual[kpi] AS normal, arraySort(groupArray((at, bad, total))) AS periods,
        periods AS stretch
    FROM (
        SELECT cell, kpi, at, {failed("sum(numerator)", "sum(denominator)")} AS bad, sum(denominator) AS total
        FROM {counters} WHERE (kpi, cell) IN (SELECT kpi, cell FROM worst) GROUP BY cell, kpi, at
    ) GROUP BY cell, kpi"""
    return f"""SELECT cell, kpi,
        arrayFilter(p -> p.2 > 0, if(empty(stretch), periods, stretch)).1 AS times FROM (
    {_worst_stretch(_worst_stretch(whole))})"""


def _totals(kpis: Sequence[Kpi] | None, counters: str) -> str:
    """`above`, `total` and `unsure` by `cell` and `kpi`. One key with arrays is twice as quick as two."""
    if not kpis:
        return f"""SELECT cell, kpi, sum(numerator) AS above, sum(denominator) AS total,
        sum(unknown) AS unsure
        FROM {counters} GROUP BY cell, kpi"""
    names = f"[{listed(terms.names(kpis))}]"
    slot = f"toUInt8(transform(kpi, {names}, {list(range(len(kpis)))}, 0))"
    sums = f"sumResample(0, {len(kpis)}, 1)"
    return f"""SELECT cell, name AS kpi, above, total, unsure FROM (
        SELECT cell, {sums}(numerator, {slot}) AS aboves, {sums}(denominator, {slot}) AS totals,
            {sums}(unknown, {slot}) AS unsures
        FROM {counters} GROUP BY cell
    ) ARRAY JOIN {names} AS name, aboves AS above, totals AS total, unsures AS unsure"""


def worst_cells(kpis: Sequence[Kpi] | None = None) -> Panel:
    """Each cell by the worst of `kpis`, or by the KPI that the variable `kpi` names."""
    where = one_of("kpi", terms.names(kpis)) if kpis else terms.is_kpi(None)
    at_best = "usual[kpi] * seen[kpi].1 / greatest(seen[kpi].1 + seen[kpi].2, 1)"
    # A named subquery runs again wherever it is used, but a scalar one only once.
    sql = f"""{with_range()},
    (SELECT mapFromArrays(groupArray(toString(kpi)), groupArray(share)) FROM (
        SELECT kpi, {failed("sum(numerator)", "sum(denominator)")} / greatest(sum(denominator), 1) AS share
        FROM {sources.network_kpis(where)} GROUP BY kpi
    )) AS usual,
    (SELECT mapFromArrays(groupArray(toString(kpi)), groupArray((known, unsure))) FROM (
        SELECT kpi, sum(denominator) AS known, sum(unknown) AS unsure
        FROM {sources.network_kpis(where)} GROUP BY kpi
    )) AS seen,
    (SELECT groupArray((cell, kpi, above, total, bad, score, unsure)) FROM (
        SELECT cell, kpi, above, total, unsure,
            {failed("above", "total")} AS bad, {excess("bad", "(total + unsure)", at_best)} AS score
        FROM ({_totals(kpis, sources.cell_kpis(where))}) WHERE bad > 0 AND total > 0 AND cell != ''
        ORDER BY score DESC, cell, kpi LIMIT 1 BY cell LIMIT {ROWS}
    )) AS ranked,
    worst AS (
        SELECT r.1 AS cell, r.2 AS kpi, r.3 AS above, r.4 AS total, r.5 AS bad, r.6 AS score,
            r.7 AS unsure, {terms.procedure_of("kpi")} AS procedure
        FROM (SELECT arrayJoin(ranked) AS r)
    )
SELECT worst.cell AS cell, worst.kpi AS kpi, {terms.cell_label("worst.cell")} AS label,
    {terms.title_of("worst.kpi")} AS title, {ratio("above", "total")} AS value,
    100 * {failed("usual[worst.kpi]", "1", "worst.kpi")} AS network, total AS attempts, bad AS failed,
    times[1] AS since, times[-1] AS until, reason AS leading_cause,
    {terms.uncertainty("total", "unsure")} AS uncertain,
    {terms.uncertainty("seen[worst.kpi].1", "seen[worst.kpi].2")} AS network_uncertain
FROM worst
LEFT JOIN (
    {_onsets()}
) AS onsets ON onsets.cell = worst.cell AND onsets.kpi = worst.kpi
LEFT JOIN (
    {terms.leading_causes("cell", f"{sources.cell_causes('1')} WHERE cell IN (SELECT cell FROM worst)")}
) AS reasons ON reasons.cell = worst.cell AND reasons.procedure = worst.procedure
{terms.join_names("worst.cell")}
ORDER BY score DESC, cell"""
    return Panel(
        name="worst_cells",
        title="Worst cells" if kpis else "Worst cells for the chosen KPI",
        help=f"{'Each cell with its worst KPI. ' if kpis else ''}{terms.RANKING} Since and Until bound the "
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
            terms.UNCERTAIN,
            terms.NETWORK_UNCERTAIN,
        ),
        height=11,
        empty="No cell had a failure",
    )


def worst_pairs() -> Panel:
    outgoing = [
        kpi for kpi in terms.RANKED if "_ho_out_" in kpi.procedure or kpi.procedure == "ue_ho_execution"
    ]
    where = one_of("procedure", [kpi.procedure for kpi in outgoing])
    failures = sources.failures(
        "(procedure, cell, target_cell) IN (SELECT procedure, cell, target_cell FROM worst)", in_cells="1"
    )
    sql = f"""{with_range(tables.PROCEDURES)},
    (SELECT groupArray((procedure, cell, target_cell, total, bad, score, unsure)) FROM (
        SELECT procedure, cell, target_cell, sumIf(attempts, {terms.IS_KNOWN}) AS total,
            sum(attempts) - total AS unsure, sumIf(attempts, {terms.HAS_FAILED}) AS bad,
            {excess("bad", "sum(attempts)", "0")} AS score
        FROM {sources.handovers(where, outcomes="1")} GROUP BY procedure, cell, target_cell
        ORDER BY bad = 0, score DESC, total DESC, cell, target_cell, procedure LIMIT {2 * ROWS}
    )) AS ranked,
    worst AS (
        SELECT r.1 AS procedure, r.2 AS cell, r.3 AS target_cell, r.4 AS total, r.5 AS bad, r.6 AS score,
            r.7 AS unsure
        FROM (SELECT arrayJoin(ranked) AS r)
    )
SELECT worst.cell AS cell, worst.target_cell AS target_cell,
    {terms.kpi_of_procedure("worst.procedure")} AS kpi,
    {terms.cell_label("worst.cell")} AS source, {terms.cell_label("worst.target_cell", "targets")} AS target,
    {terms.procedure_title("worst.procedure")} AS title, {ratio("(total - bad)", "total")} AS value,
    total AS attempts, bad AS failed, reason AS leading_cause,
    {terms.uncertainty("total", "unsure")} AS uncertain
FROM worst
LEFT JOIN (
    {terms.leading_causes("cell, target_cell", failures)}
) AS reasons
    ON reasons.cell = worst.cell AND reasons.target_cell = worst.target_cell
    AND reasons.procedure = worst.procedure
{terms.join_names("worst.cell")}
{terms.join_names("worst.target_cell", "targets")}
ORDER BY bad = 0, score DESC, total DESC, cell, target_cell, kpi"""
    return Panel(
        name="pairs",
        title="Worst cell pairs",
        help="Handovers as their source or the handset saw them. The cell filter matches either end. The "
        "order is by the Wilson lower bound (99.9 %) of the failure ratio, and then by attempts.",
        kind="table",
        sql=sql,
        columns=(
            key("cell"),
            key("target_cell"),
            key("kpi"),
            Column("source", "From", link=terms.to_cell(kpi="kpi")),
            Column("target", "To", link=terms.to_cell("target_cell")),
            Column("title", "Phase"),
            Column("value", "Success", "%"),
            ATTEMPTS,
            FAILURES,
            LEADING_CAUSE,
            terms.UNCERTAIN,
        ),
        height=11,
        empty="No handovers",
    )
