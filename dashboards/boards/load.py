"""Which cells are full, and when?"""

from connectors.store.queries.system_views import connected_by_minute
from connectors.store.schema import tables
from connectors.store.schema.ddl import literal
from dashboards.panels import terms
from dashboards.panels.model import Column, Dashboard, Panel, Unit
from dashboards.sql import sources
from dashboards.sql.sources import EVERY_STEP, step_of, with_range
from pipeline.systems.cell_load.occupancy import CONNECTED_UES
from pipeline.systems.cell_load.reports import PREAMBLES

_ROWS = 100
_NO_REPORTS = "No data: the input has no load reports"
#: These are weighted in milliseconds, and the other measures in reports.
_TIMED = sources.one_of("measure", (CONNECTED_UES, PREAMBLES))
_SAMPLES = f"intDiv(sumIf(share, {_TIMED}) + 59999, 60000) + sumIf(share, NOT {_TIMED})"


def _rows(key: str, *measures: str) -> str:
    """A row for each measure and each value of `key`, which is `cell` or an expression named `time`."""
    chosen = f"{sources.in_range('minute')} AND {sources.CELL}"

    def summed(measure: str, by: str, rows: str) -> str:
        return (
            f"SELECT {key}, {measure} AS measure, sum(amount) AS amount, sum(share) AS share, "
            f"max(highest) AS highest FROM ({rows}) GROUP BY {by}"
        )

    queries = []
    if reported := [measure for measure in measures if measure != CONNECTED_UES]:
        rows = (
            "SELECT minute, cell, measure AS name, total AS amount, weight AS share, peak AS highest "
            f"FROM {tables.CELL_LOAD.name}\n    WHERE {chosen} AND {sources.one_of('measure', reported)}"
        )
        queries.append(summed("name", "1, 2", rows))
    if CONNECTED_UES in measures:
        queries.append(summed(literal(CONNECTED_UES), "1", connected_by_minute(chosen)))
    return "(" + "\n    UNION ALL ".join(queries) + ")"


def _value(measure: str, how: str) -> str:
    of = f"measure = '{measure}'"
    if how == "peak":
        return f"maxOrNullIf(highest, {of}) / 1000"
    return f"sumIf(amount, {of}) / nullIf(sumIf(share, {of}), 0) / 1000"


def _trend(name: str, title: str, help: str, unit: Unit, *lines: tuple[str, str, str]) -> Panel:
    """Each line is a title, a measure, and `mean` or `peak`."""
    values = ", ".join(f"{_value(*line[1:])} AS line_{number}" for number, line in enumerate(lines))
    rows = _rows(f"{step_of('minute')} AS time", *sorted({measure for _, measure, _ in lines}))
    return Panel(
        name=name,
        title=title,
        help=help,
        kind="series",
        sql=f"""{with_range()}
SELECT time, {values}, toNullable({_SAMPLES}) AS samples
FROM {rows} GROUP BY time ORDER BY time {EVERY_STEP}""",
        columns=(
            terms.TIME,
            *(Column(f"line_{number}", line[0], unit) for number, line in enumerate(lines)),
            Column("samples", "Samples", "count", role="detail"),
        ),
        width=12,
        empty="No data" if name == "connected" else _NO_REPORTS,
    )


_SHOWN: tuple[tuple[str, str, str, Unit], ...] = (
    ("Downlink PRBs", "dl_prb_percent", "mean", "%"),
    ("Uplink PRBs", "ul_prb_percent", "mean", "%"),
    ("Mean UEs", CONNECTED_UES, "mean", "number"),
    ("Peak UEs", CONNECTED_UES, "peak", "number"),
    ("Preambles a minute", PREAMBLES, "mean", "number"),
    ("Interference", "interference_dbm", "mean", "dBm"),
    ("Interfered PRBs", "interfered_prb_percent", "mean", "%"),
)
_VALUES = ", ".join(
    f"{_value(measure, how)} AS value_{number}" for number, (_, measure, how, _) in enumerate(_SHOWN)
)
_ORDER = "value_0 DESC NULLS LAST, value_2 DESC NULLS LAST, cell"

_CELLS = Panel(
    name="cells",
    title="Busiest cells",
    help="By downlink PRB usage where it is reported, else by connected UEs. A sample is a report, or a "
    "minute in which UEs or preambles were counted.",
    kind="table",
    sql=f"""{with_range()}
SELECT toString(busy.cell) AS cell, {terms.cell_label("busy.cell")} AS label,
    {", ".join(f"round(value_{number}, 6) AS shown_{number}" for number in range(len(_SHOWN)))}, samples
FROM (
    SELECT cell, {_VALUES}, {_SAMPLES} AS samples
    FROM {_rows("cell", *sorted({each[1] for each in _SHOWN}))}
    GROUP BY cell ORDER BY {_ORDER} LIMIT {_ROWS}
) AS busy
{terms.join_names("busy.cell")}
ORDER BY {_ORDER}""",
    columns=(
        terms.key("cell"),
        Column("label", "Cell", link=terms.to_cell()),
        *(Column(f"shown_{number}", each[0], each[3]) for number, each in enumerate(_SHOWN)),
        Column("samples", "Samples", "count"),
    ),
    height=10,
)

DASHBOARD = Dashboard(
    name="load",
    title="Cell load",
    help="Which cells are full, and when? Charts show the mean cell and the fullest one.",
    variables=(terms.CELL,),
    panels=(
        _trend(
            "connected",
            "Connected UEs in a cell",
            "Established contexts. One that began before the input counts from its next message.",
            "number",
            ("Mean", CONNECTED_UES, "mean"),
            ("Peak", CONNECTED_UES, "peak"),
        ),
        _trend(
            "prbs",
            "PRB usage",
            "From X2 Resource Status and from load events.",
            "%",
            ("Downlink", "dl_prb_percent", "mean"),
            ("Uplink", "ul_prb_percent", "mean"),
            ("Downlink peak", "dl_prb_percent", "peak"),
        ),
        _CELLS,
        _trend(
            "preambles",
            "Random access preambles a minute",
            "Many preambles and few connections point to a sleeping cell.",
            "number",
            ("Mean", PREAMBLES, "mean"),
            ("Peak", PREAMBLES, "peak"),
        ),
        _trend(
            "interference",
            "Received interference power",
            "Means are of the values in dBm.",
            "dBm",
            ("Mean", "interference_dbm", "mean"),
            ("Peak", "interference_dbm", "peak"),
        ),
    ),
)
