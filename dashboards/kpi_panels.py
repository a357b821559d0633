"""Panels that follow from the KPI catalogue."""

from dashboards import sources, terms
from dashboards.model import Column, Link, Panel
from dashboards.sources import EVERY_STEP, one_of, step_of, with_range
from dashboards.terms import ATTEMPTS, TIME, ratio
from pipeline.catalogue import Kpi


def stat(kpi: Kpi, target: str, width: int = 4) -> Panel:
    link = Link(f"Open {target}", target, values={"kpi": kpi.name})
    return Panel(
        name=kpi.name,
        title=terms.kpi_title(kpi),
        help=f"{kpi.formula[0].upper()}{kpi.formula[1:]}. {kpi.trigger}",
        kind="stat",
        sql=f"""{with_range()}
SELECT {ratio("sum(numerator)", "sum(denominator)")} AS value, sum(denominator) AS attempts
FROM {sources.kpis(one_of("kpi", [kpi.name]))}""",
        columns=(Column("value", terms.kpi_title(kpi), "%", link), ATTEMPTS),
        width=width,
        height=4,
    )


def trend(kpi: Kpi | None = None, width: int = 12) -> Panel:
    """Of one KPI, or of the one that the variable `kpi` names."""
    where = one_of("kpi", [kpi.name]) if kpi else "kpi = $kpi"
    is_rate = kpi is not None and kpi.unit != "%"
    scale = kpi.scale if kpi else 100
    volume = f"sum(denominator) / {scale}" if is_rate else "sum(denominator)"
    return Panel(
        name=f"{kpi.name}_trend" if kpi else "trend",
        title=terms.kpi_title(kpi) if kpi else "Chosen KPI over time",
        help=f"{f'{kpi.formula[0].upper()}{kpi.formula[1:]}. ' if kpi else ''}"
        "The bars show the volume behind each point. A gap means that nothing was attempted.",
        kind="series",
        sql=f"""{with_range()}
SELECT {step_of("at")} AS time, {ratio("sum(numerator)", "sum(denominator)", scale)} AS value,
    toNullable({volume}) AS attempts
FROM {sources.kpis(where, timed=True)}
GROUP BY time ORDER BY time {EVERY_STEP}""",
        columns=(
            TIME,
            Column("value", terms.kpi_title(kpi) if kpi else "KPI", "/h" if is_rate else "%"),
            Column("attempts", "Connected", "h", role="volume")
            if is_rate
            else Column("attempts", "Attempts", "count", role="volume"),
        ),
        width=width,
    )
