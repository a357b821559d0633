"""How good is the radio link, and is it why calls fail?"""

from dataclasses import replace

from connectors.store.queries.coverage import radio_quality
from connectors.store.queries.coverage.samples import judged
from connectors.store.schema import tables
from dashboards.panels import kpi_panels, terms
from dashboards.panels import radio_terms as radio
from dashboards.panels.model import TRACE, Column, Dashboard, Link, Panel
from dashboards.panels.radio_terms import LTE_SAMPLES, NO_SAMPLES, SAMPLES, Scale
from dashboards.panels.terms import ATTEMPTS, FAILURES, key
from dashboards.sql import sources
from dashboards.sql.sources import with_range
from pipeline.catalogue import KPIS

_ROWS = 200
_RRC = [kpi for kpi in KPIS if kpi.procedure.startswith(("rrc_", "random_access", "intra_enb_"))]
_NO_RRC = "No data: the input shows no RRC"

_ROOT_CAUSE = "concat(upper(left(root_cause, 1)), replaceAll(substring(root_cause, 2), '_', ' '))"
_DROPS = (
    f"(SELECT * FROM {tables.CALLS.name} WHERE established AND outcome = 'failure' "
    f"AND started_at < {radio.END} AND {radio.during('ended_at')} AND {sources.CELL})"
)


def _distribution(name: str, scale: Scale, step: float) -> Panel:
    value = f"{name}_{scale.unit.lower()}"
    return Panel(
        name=name,
        title=f"{name.upper()} distribution",
        help=f"LTE samples of the serving cell, in bins of {step:g} dB named by their lower edge.",
        kind="histogram",
        sql=f"""SELECT toFloat64(bin * {step}) AS level, samples, {scale.band("level")} AS band FROM (
    SELECT toInt16(floor(assumeNotNull({value}) / {step})) AS bin, count() AS samples
    FROM {tables.SAMPLES.name} WHERE {LTE_SAMPLES} AND source != 'mre' AND {value} IS NOT NULL
    GROUP BY bin ORDER BY bin WITH FILL
) ORDER BY level""",
        columns=(
            Column("level", name.upper(), scale.unit),
            SAMPLES,
            Column("band", "Band", colours=scale.colours),
        ),
        width=12,
        height=7,
        empty=NO_SAMPLES,
    )


# The view rounds its shares, which would hide a rare fault.
_SHARES = ", ".join(
    f"{terms.ratio(f'sum(is_{name})', f'count(is_{name})')} AS {name}"
    for name in ("weak", "interfered", "uplink_limited")
)
_CELLS = Panel(
    name="cells",
    title="Cells: weak coverage against interference",
    help="Weak is a low RSRP: add signal. Interfered is a poor RSRQ with a usable RSRP: take other signals "
    "away. Worst first, by the Wilson lower bound of the two shares together.",
    kind="table",
    sql=f"""SELECT toString(quality.cell) AS cell, {terms.cell_label("quality.cell")} AS label, samples,
    rsrp_median_dbm, rsrp_p5_dbm, rsrq_median_db, weak, interfered, uplink_limited
FROM ({radio_quality(LTE_SAMPLES)}) AS quality
JOIN (
    SELECT cell, {_SHARES}, countIf(is_weak = 1 OR is_interfered = 1) AS troubled
    FROM {judged(LTE_SAMPLES)} GROUP BY cell
) AS shares ON shares.cell = quality.cell
{terms.join_names("quality.cell")}
ORDER BY {terms.excess("troubled", "samples", "0")} DESC, cell LIMIT {_ROWS}""",
    columns=(
        key("cell"),
        Column("label", "Cell", link=Link("Show the cell on the map", "coverage", {"cell": "cell"})),
        SAMPLES,
        Column("rsrp_median_dbm", "Median RSRP", "dBm"),
        Column("rsrp_p5_dbm", "5th percentile", "dBm"),
        Column("rsrq_median_db", "Median RSRQ", "dB"),
        Column("weak", "Weak", "%"),
        Column("interfered", "Interfered", "%"),
        Column("uplink_limited", "Uplink-limited", "%"),
    ),
    height=10,
    empty=NO_SAMPLES,
)


def _rrc_kpis() -> Panel:
    table = kpi_panels.kpi_table(_RRC, "cell")
    return replace(
        table,
        title="RRC KPIs",
        help="Each KPI that had attempts. Click one to see its course and causes.",
        sql=radio.unfiltered(table.sql),
        empty=_NO_RRC,
    )


_ESTABLISHMENT = Panel(
    name="establishment",
    title="RRC setups by establishment cause",
    help="Why phones asked for a connection, and how many got one. Only attempts with a known outcome count.",
    kind="table",
    sql=f"""{with_range(tables.PROCEDURES)}
SELECT if(kind = '', 'Not known', toString(kind)) AS label,
    {terms.ratio("(attempts - failed)", "attempts")} AS value, sumIf(number, {terms.IS_KNOWN}) AS attempts,
    sumIf(number, {terms.HAS_FAILED}) AS failed,
    {terms.uncertainty("attempts", "(sum(number) - attempts)")} AS uncertain
FROM {sources.rrc_setups()} GROUP BY kind ORDER BY attempts DESC, label""",
    columns=(
        Column("label", "Establishment cause"),
        Column("value", "Success", "%"),
        ATTEMPTS,
        FAILURES,
        terms.UNCERTAIN,
    ),
    width=12,
    height=10,
    empty=_NO_RRC,
)

_ROOT_CAUSES = Panel(
    name="root_causes",
    title="Root causes of drops",
    help="From each dropped call's last measurements and signalling. Unknown means that they show no reason, "
    "as for most calls whose radio side is not traced.",
    kind="bars",
    sql=f"""SELECT {_ROOT_CAUSE} AS label, count() AS drops FROM {_DROPS}
GROUP BY root_cause ORDER BY drops DESC, label""",
    columns=(Column("label", "Root cause"), Column("drops", "Drops", "count", counts_failures=True)),
    width=7,
    height=10,
    empty="No drops",
)

_EXPLAINED = Panel(
    name="drops",
    title="Latest drops with a root cause",
    help="Click a call to see its messages.",
    kind="table",
    sql=f"""SELECT ended_at, call.cell AS cell, {terms.cell_label("call.cell")} AS label,
    {_ROOT_CAUSE} AS reason, evidence, call_id
FROM (
    SELECT * FROM {_DROPS} WHERE root_cause != 'unknown' ORDER BY ended_at DESC, call_id LIMIT {_ROWS}
) AS call
{terms.join_names("call.cell")}
ORDER BY ended_at DESC, call_id""",
    columns=(
        Column("ended_at", "Time", "time"),
        key("cell"),
        Column("label", "Cell", link=terms.to_cell()),
        Column("reason", "Root cause", link=Link("Trace the call", TRACE, {"call": "call_id"})),
        Column("evidence", "Evidence"),
        key("call_id"),
    ),
    width=17,
    height=10,
    empty="No drop has a known root cause",
)

DASHBOARD = Dashboard(
    name="radio",
    title="Radio quality",
    help="How good is the radio link, and is it why calls fail?",
    variables=(radio.CELL,),
    panels=(
        _distribution("rsrp", radio.RSRP, 1),
        _distribution("rsrq", radio.RSRQ, 0.5),
        _CELLS,
        _rrc_kpis(),
        _ESTABLISHMENT,
        _ROOT_CAUSES,
        _EXPLAINED,
    ),
)
