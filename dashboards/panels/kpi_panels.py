"""Panels that follow from the catalogue of KPIs and delays."""

from collections.abc import Sequence

from connectors.store.schema import tables
from dashboards.panels import terms
from dashboards.panels.model import Column, Link, Panel, Unit, Variable
from dashboards.panels.terms import (
    ATTEMPTS,
    FAILURES,
    SUMMED_FAILURES,
    TIME,
    key,
    lookup,
    ratio,
    summed_ratio,
)
from dashboards.sql import sources
from dashboards.sql.sources import EVERY_STEP, one_of, step_of, with_range
from pipeline.catalogue import Delay, Kpi

_UNITS: dict[str, Unit] = {"%": "%", "/h": "/h"}
_GAPS = "The bars show the volume behind each point, and a gap means that there was none."
_ALL_CELLS = "Network is the same KPI over all cells, for the chosen IMSI groups."


def _formula(kpi: Kpi) -> str:
    return f"{kpi.formula[0].upper()}{kpi.formula[1:]}."


def _figures(kpi: Kpi | None) -> tuple[str, str, Column, Column]:
    """SQL for the value and for its volume, and their columns. A rate's volume is hours, not attempts."""
    if kpi is None:
        return summed_ratio(), "sum(denominator)", Column("value", "KPI", "%"), ATTEMPTS
    value = Column("value", terms.kpi_title(kpi), _UNITS[kpi.unit])
    if kpi.unit == "%":
        return summed_ratio(), "sum(denominator)", value, ATTEMPTS
    hours = Column("hours", "Connected", "h")
    return summed_ratio(kpi.scale), f"sum(denominator) / {kpi.scale}", value, hours


def _uncertainty(kpi: Kpi | None) -> tuple[str, tuple[Column, ...]]:
    """SQL to end a list of columns with, and its column. A rate has no attempts to take a share of."""
    if kpi is None or kpi.unit == "%":
        return f", {terms.SUMMED_UNCERTAINTY}", (terms.UNCERTAIN,)
    return "", ()


def stat(kpi: Kpi, link: Link | None = None, width: int = 4) -> Panel:
    value, volume, value_column, volume_column = _figures(kpi)
    uncertain, uncertain_columns = _uncertainty(kpi)
    return Panel(
        name=kpi.name,
        title=terms.kpi_title(kpi),
        help=f"{_formula(kpi)} {kpi.trigger}",
        kind="stat",
        sql=f"""{with_range()}
SELECT {value} AS value, {volume} AS {volume_column.name}{uncertain}
FROM {sources.kpis(terms.is_kpi(kpi))}""",
        columns=(
            Column("value", value_column.title, value_column.unit, link),
            volume_column,
            *uncertain_columns,
        ),
        width=width,
        height=4,
    )


def trend(kpi: Kpi | None = None, width: int = 12) -> Panel:
    """Of one KPI, or of the one that the variable `kpi` names."""
    value, volume, value_column, volume_column = _figures(kpi)
    uncertain, uncertain_columns = _uncertainty(kpi)
    return Panel(
        name=f"{kpi.name}_trend" if kpi else "trend",
        title=terms.kpi_title(kpi) if kpi else "Chosen KPI over time",
        help=f"{_formula(kpi)} {_GAPS}" if kpi else _GAPS,
        kind="series",
        sql=f"""{with_range()}
SELECT {step_of("at")} AS time, {value} AS value, toNullable({volume}) AS {volume_column.name}{uncertain}
FROM {sources.kpis(terms.is_kpi(kpi), timed=True)}
GROUP BY time ORDER BY time {EVERY_STEP}""",
        columns=(
            TIME,
            value_column,
            Column(volume_column.name, volume_column.title, volume_column.unit, role="volume"),
            *uncertain_columns,
        ),
        width=width,
    )


def _with_network(where: str, timed: bool = False) -> str:
    """The chosen cells' counters, and beside them the network's as `all_numerator` and so on."""
    return f"""(
    SELECT at, kpi, numerator, denominator, unknown,
        0 AS all_numerator, 0 AS all_denominator, 0 AS all_unknown
    FROM {sources.kpis(where, timed)}
    UNION ALL SELECT at, kpi, 0, 0, 0, numerator, denominator, unknown
    FROM {sources.network_kpis(where, timed)}
)"""


_NETWORK = ratio("sum(all_numerator)", "sum(all_denominator)")
_BOTH_UNCERTAINTIES = (
    f"{terms.SUMMED_UNCERTAINTY}, "
    f"{terms.uncertainty('sum(all_denominator)', 'sum(all_unknown)')} AS network_uncertain"
)


def trend_against_network(width: int) -> Panel:
    return Panel(
        name="trend",
        title="Chosen KPI against the network",
        help=f"{_ALL_CELLS} {_GAPS}",
        kind="series",
        sql=f"""{with_range()}
SELECT {step_of("at")} AS time, {summed_ratio()} AS value, {_NETWORK} AS network,
    nullIf(sum(denominator), 0) AS attempts, nullIf(sum(all_denominator), 0) AS network_attempts,
    {_BOTH_UNCERTAINTIES}
FROM {_with_network(terms.is_kpi(None), timed=True)}
GROUP BY time ORDER BY time {EVERY_STEP}""",
        columns=(
            TIME,
            Column("value", "Cell", "%"),
            Column("network", "Network", "%", role="reference"),
            Column("attempts", "Attempts", "count", role="volume"),
            Column("network_attempts", "Network attempts", "count", role="detail"),
            terms.UNCERTAIN,
            terms.NETWORK_UNCERTAIN,
        ),
        width=width,
    )


def kpi_table(kpis: Sequence[Kpi], dashboard: str, width: int = 12) -> Panel:
    ratios = terms.names(kpi for kpi in kpis if kpi.shows_failures)
    return Panel(
        name="kpis",
        title="KPIs",
        help="Each KPI that had attempts. Click one to choose it.",
        kind="table",
        sql=f"""{with_range()}
SELECT kpi, {terms.title_of("kpi", kpis)} AS title, {summed_ratio()} AS value,
    sum(denominator) AS attempts, {SUMMED_FAILURES} AS failed, {terms.SUMMED_UNCERTAINTY}
FROM {sources.kpis(one_of("kpi", ratios))}
GROUP BY kpi ORDER BY {lookup("kpi", {name: place for place, name in enumerate(ratios)}, "0")}""",
        columns=(
            key("kpi"),
            Column("title", "KPI", link=Link("Choose this KPI", dashboard, {"kpi": "kpi"})),
            Column("value", "Value", "%"),
            ATTEMPTS,
            FAILURES,
            terms.UNCERTAIN,
        ),
        width=width,
        height=10,
    )


def kpis_against_network(kpis: Sequence[Kpi], width: int) -> Panel:
    ratios = terms.names(kpi for kpi in kpis if kpi.shows_failures)
    everything = "greatest(network_attempts + sum(all_unknown), 1)"
    usual = f"{terms.failed('sum(all_numerator)', 'network_attempts')} / {everything}"
    return Panel(
        name="kpis",
        title="Every KPI against the network",
        help=f"Worst first. {terms.RANKING} {_ALL_CELLS} Click a KPI to choose it.",
        kind="table",
        sql=f"""{with_range()}
SELECT kpi, {terms.title_of("kpi", kpis)} AS title, {summed_ratio()} AS value, sum(denominator) AS attempts,
    {SUMMED_FAILURES} AS failed, {_NETWORK} AS network, sum(all_denominator) AS network_attempts,
    {_BOTH_UNCERTAINTIES}
FROM {_with_network(one_of("kpi", ratios))}
GROUP BY kpi HAVING attempts > 0 OR sum(unknown) > 0
ORDER BY failed = 0, {terms.excess("failed", "(attempts + sum(unknown))", usual)} DESC, kpi""",
        columns=(
            key("kpi"),
            Column("title", "KPI", link=Link("Choose this KPI", "cell", {"kpi": "kpi"})),
            Column("value", "Value", "%"),
            ATTEMPTS,
            FAILURES,
            Column("network", "Network", "%"),
            Column("network_attempts", "Network attempts", "count"),
            terms.UNCERTAIN,
            terms.NETWORK_UNCERTAIN,
        ),
        width=width,
        height=10,
    )


def by_qci(kpi: Kpi, width: int) -> Panel:
    return Panel(
        name=f"{kpi.name}_by_qci",
        title=f"{terms.kpi_title(kpi)} by QCI",
        help=f"{_formula(kpi)} QCI 1 carries voice and QCI 5 its signalling.",
        kind="table",
        sql=f"""{with_range()}
SELECT ifNull(toString(qci), 'Not known') AS label, {summed_ratio()} AS value, sum(denominator) AS attempts,
    {terms.failed("sum(numerator)", "attempts", f"'{kpi.name}'")} AS failed, {terms.SUMMED_UNCERTAINTY}
FROM {sources.kpis(terms.is_kpi(kpi))} GROUP BY qci ORDER BY qci""",
        columns=(Column("label", "QCI"), Column("value", "Value", "%"), ATTEMPTS, FAILURES, terms.UNCERTAIN),
        width=width,
    )


def delay_variable(delays: Sequence[Delay]) -> Variable:
    return Variable(name="delay", title="Delay", choices={delay.name: delay.title for delay in delays})


_MEDIAN = Column("median", "Median", "ms")
_P95 = Column("p95", "95th percentile", "ms")
_PRECISION = "Only attempts that got that far count. The figures come from histograms and are within 2 %."
_QUANTILES = """toNullable(quantileExactWeightedArray(0.5)(histogram.1, histogram.2) / 1000) AS median,
    toNullable(quantileExactWeightedArray(0.95)(histogram.1, histogram.2) / 1000) AS p95,
    toNullable(sum(arraySum(histogram.2))) AS samples"""


def _delay_name(delays: Sequence[Delay]) -> str:
    return lookup(
        "concat(procedure, ' ', measure)", {f"{d.procedure} {d.column}": d.name for d in delays}, "''"
    )


def delay_table(delays: Sequence[Delay], link: Link | None = None, width: int = 12) -> Panel:
    return Panel(
        name="delays",
        title="Delays",
        help=f"From request to success. {_PRECISION}",
        kind="table",
        sql=f"""{with_range(tables.PROCEDURES)}
SELECT {_delay_name(delays)} AS delay, {lookup("delay", {d.name: d.title for d in delays})} AS title,
    {_QUANTILES}
FROM {sources.delays(one_of("procedure", sorted({delay.procedure for delay in delays})))}
GROUP BY delay HAVING delay != '' ORDER BY title""",
        columns=(
            key("delay"),
            Column("title", "Delay", link=link),
            _MEDIAN,
            _P95,
            Column("samples", "Samples", "count"),
        ),
        width=width,
    )


def delay_trend(delays: Sequence[Delay]) -> Panel:
    procedure = lookup("$delay", {delay.name: delay.procedure for delay in delays})
    measure = lookup("$delay", {delay.name: delay.column for delay in delays})
    return Panel(
        name="delay_trend",
        title="Chosen delay over time",
        help=f"{_PRECISION} {_GAPS}",
        kind="series",
        sql=f"""{with_range(tables.PROCEDURES)},
    {procedure} AS chosen_procedure,
    {measure} AS chosen_measure
SELECT {step_of("at")} AS time, {_QUANTILES}
FROM {sources.delays("procedure = chosen_procedure AND measure = chosen_measure", timed=True)}
GROUP BY time ORDER BY time {EVERY_STEP}""",
        columns=(TIME, _MEDIAN, _P95, Column("samples", "Samples", "count", role="volume")),
        width=12,
    )
