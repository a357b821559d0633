"""Between which cells are handovers badly timed?"""

from connectors.store.schema import tables
from dashboards.panels import radio_terms as radio
from dashboards.panels import terms
from dashboards.panels.model import Column, Dashboard, Panel
from dashboards.panels.terms import ATTEMPTS, key
from dashboards.sql import sources
from dashboards.sql.sources import in_range, with_range

_ROWS = 200
_KINDS = {
    "too_late": ("Too late", "The link failed before any handover, and the UE came back in the target."),
    "too_early": ("Too early", "The link failed around a handover, and the UE came back in the source."),
    "wrong_cell": ("Wrong cell", "The link failed around a handover, and the UE came back in a third cell."),
    "ping_pong": ("Ping-pong", "A handover was undone within seconds."),
}
_TITLE = terms.lookup("kind", {kind: title for kind, (title, _) in _KINDS.items()})

_RANGE = with_range(tables.PROCEDURES)
_EVENTS = f"""(
    SELECT * FROM mobility_events
    WHERE {in_range("ts")} AND ({sources.matches("source_cell", "cell")} OR target_cell IN ($cell)))"""
_HANDOVERS = radio.unfiltered(sources.handovers("endsWith(procedure, '_ho_out_execution')"))
_RRC_SETUPS = radio.unfiltered(sources.cell_kpis("kpi = 'rrc_setup_success'"))

_PAIR = (
    key("cell"),
    key("target_cell"),
    Column("source", "From", link=radio.to_radio()),
    Column("target", "To", link=radio.to_radio("target_cell")),
)
_PAIR_SQL = f"""toString(pair.source_cell) AS cell, toString(pair.target_cell) AS target_cell,
    {terms.cell_label("pair.source_cell")} AS source,
    {terms.cell_label("pair.target_cell", "targets")} AS target"""
_NAMES = f"{terms.join_names('pair.source_cell')}\n{terms.join_names('pair.target_cell', 'targets')}"


def _total(kind: str) -> Panel:
    """None is a figure only where the input would have shown one: S1 and X2 alone hide most link failures."""
    title, help = _KINDS[kind]
    visible = "handovers > 0" if kind == "ping_pong" else f"(SELECT count() FROM {_RRC_SETUPS}) > 0"
    return Panel(
        name=kind,
        title=title,
        help=f"{help} Attempts are all executed handovers.",
        kind="stat",
        sql=f"""{_RANGE}
SELECT if(count() > 0 OR {visible}, count(), NULL) AS events,
    (SELECT sum(attempts) FROM {_HANDOVERS}) AS handovers
FROM {_EVENTS} WHERE kind = '{kind}'""",
        columns=(Column("events", title, "count"), Column("handovers", "Attempts", "count")),
        width=6,
        height=4,
    )


def _pairs() -> Panel:
    counts = ", ".join(f"countIf(kind = '{kind}') AS {kind}s" for kind in _KINDS)
    shown = ", ".join(
        f"if({kind}s > 0 OR {'attempts > 0' if kind == 'ping_pong' else 'has_rrc'}, {kind}s, NULL) AS {kind}"
        for kind in _KINDS
    )
    return Panel(
        name="pairs",
        title="Cell pairs",
        help="Most link failures first, then most ping-pongs. Attempts are the pair's executed handovers; "
        "one that came too late is not among them. Where the source's RRC is not seen, link failures may be "
        "missed, so no data stands in place of 0. The cell filter matches either end.",
        kind="table",
        sql=f"""{_RANGE}
SELECT {_PAIR_SQL}, attempts, {shown}
FROM (
    SELECT source_cell, target_cell, sum(made) AS attempts, countIf(kind != '') AS events, {counts},
        source_cell IN (SELECT cell FROM {radio.unfiltered(_RRC_SETUPS, "cell")}) AS has_rrc
    FROM (
        SELECT source_cell, target_cell, kind, toInt64(0) AS made FROM {_EVENTS}
        UNION ALL SELECT cell, target_cell, '', attempts FROM {_HANDOVERS})
    GROUP BY source_cell, target_cell HAVING events > 0
    ORDER BY events - ping_pongs DESC, events DESC, source_cell, target_cell LIMIT {_ROWS}
) AS pair
{_NAMES}
ORDER BY events - ping_pongs DESC, events DESC, cell, target_cell""",
        columns=(
            *_PAIR,
            ATTEMPTS,
            *(Column(kind, title, "count", counts_failures=True) for kind, (title, _) in _KINDS.items()),
        ),
        height=10,
        empty="No badly timed handover was seen",
    )


_OVER_TIME = Panel(
    name="over_time",
    title="Events over time",
    help="Each failure counts once, however many messages tell of it.",
    kind="stacked",
    sql=f"""{_RANGE}
SELECT time, label, events FROM (
    SELECT {_TITLE} AS label, {sources.step_of("ts")} AS time, count() AS events FROM {_EVENTS}
    GROUP BY label, time ORDER BY label, time {sources.EVERY_STEP}
) WHERE label != '' ORDER BY time, label""",
    columns=(terms.TIME, Column("label", "Kind"), Column("events", "Events", "count", counts_failures=True)),
    height=7,
    empty="No badly timed handover was seen",
)

_LATEST = Panel(
    name="events",
    title="Latest events",
    help="From and To are the pair whose handover settings are at fault.",
    kind="table",
    sql=f"""{_RANGE}
SELECT ts, {_TITLE} AS title, {_PAIR_SQL}, evidence
FROM (SELECT * FROM {_EVENTS} ORDER BY ts DESC, source_cell, target_cell, kind LIMIT {_ROWS}) AS pair
{_NAMES}
ORDER BY ts DESC, cell, target_cell, title""",
    columns=(Column("ts", "Time", "time"), Column("title", "Kind"), *_PAIR, Column("evidence", "Evidence")),
    height=10,
    empty="No badly timed handover was seen",
)

DASHBOARD = Dashboard(
    name="robustness",
    title="Mobility robustness",
    help="Between which cells do handovers come too late or too early, go astray, or bounce back?",
    variables=(radio.CELL,),
    panels=(*map(_total, _KINDS), _pairs(), _OVER_TIME, _LATEST),
)
