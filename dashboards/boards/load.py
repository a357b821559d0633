"""Which cells are full, and when?"""

from connectors.store.system_views import cell_load
from dashboards import sources, terms
from dashboards.model import Column, Dashboard, Panel, Unit
from dashboards.sources import EVERY_STEP, step_of, with_range
from pipeline.load.occupancy import CONNECTED_UES
from pipeline.load.reports import PREAMBLES

_ROWS = 100
_NO_REPORTS = "No data: the input has no load reports"


def _minutes(*measures: str) -> str:
    where = f"{sources.in_range('minute')} AND {sources.CELL} AND {sources.one_of('measure', measures)}"
    return f"({cell_load(where)})"


def _trend(name: str, title: str, help: str, unit: Unit, *lines: tuple[str, str, str]) -> Panel:
    """Each line is a title, a measure and an aggregate of its minutes."""
    values = ", ".join(
        f"{aggregate.replace('(', 'OrNullIf(').rstrip(')')}, measure = '{measure}') AS line_{number}"
        for number, (_, measure, aggregate) in enumerate(lines)
    )
    return Panel(
        name=name,
        title=title,
        help=help,
        kind="series",
        sql=f"""{with_range()}
SELECT {step_of("minute")} AS time, {values}, toNullable(count()) AS samples
FROM {_minutes(*sorted({measure for _, measure, _ in lines}))} GROUP BY time ORDER BY time {EVERY_STEP}""",
        columns=(
            terms.TIME,
            *(Column(f"line_{number}", line[0], unit) for number, line in enumerate(lines)),
            Column("samples", "Samples", "count", role="detail"),
        ),
        width=12,
        empty="No data" if name == "connected" else _NO_REPORTS,
    )


_SHOWN: tuple[tuple[str, str, str, Unit], ...] = (
    ("Downlink PRBs", "dl_prb_percent", "avg", "%"),
    ("Uplink PRBs", "ul_prb_percent", "avg", "%"),
    ("Mean UEs", CONNECTED_UES, "avg", "number"),
    ("Peak UEs", CONNECTED_UES, "max", "number"),
    ("Preambles a minute", PREAMBLES, "avg", "number"),
    ("Interference", "interference_dbm", "avg", "dBm"),
    ("Interfered PRBs", "interfered_prb_percent", "avg", "%"),
)
_VALUES = ", ".join(
    f"{how}OrNullIf({'peak' if how == 'max' else 'mean'}, measure = '{measure}') AS value_{number}"
    for number, (_, measure, how, _) in enumerate(_SHOWN)
)
_ORDER = "value_0 DESC NULLS LAST, value_2 DESC NULLS LAST, cell"

_CELLS = Panel(
    name="cells",
    title="Busiest cells",
    help="By downlink PRB usage where it is reported, else by connected UEs. Means are over the minutes that "
    "have a value.",
    kind="table",
    sql=f"""{with_range()}
SELECT toString(busy.cell) AS cell, {terms.cell_label("busy.cell")} AS label,
    {", ".join(f"round(value_{number}, 6) AS shown_{number}" for number in range(len(_SHOWN)))}, samples
FROM (
    SELECT cell, {_VALUES}, count() AS samples FROM {_minutes(*sorted({each[1] for each in _SHOWN}))}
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
            ("Mean", CONNECTED_UES, "avg(mean)"),
            ("Peak", CONNECTED_UES, "max(peak)"),
        ),
        _trend(
            "prbs",
            "PRB usage",
            "From X2 Resource Status and from load events.",
            "%",
            ("Downlink", "dl_prb_percent", "avg(mean)"),
            ("Uplink", "ul_prb_percent", "avg(mean)"),
            ("Downlink peak", "dl_prb_percent", "max(peak)"),
        ),
        _CELLS,
        _trend(
            "preambles",
            "Random access preambles a minute",
            "Many preambles and few connections point to a sleeping cell.",
            "number",
            ("Mean", PREAMBLES, "avg(mean)"),
            ("Peak", PREAMBLES, "max(peak)"),
        ),
        _trend(
            "interference",
            "Received interference power",
            "Means are of the values in dBm.",
            "dBm",
            ("Mean", "interference_dbm", "avg(mean)"),
            ("Peak", "interference_dbm", "max(peak)"),
        ),
    ),
)
