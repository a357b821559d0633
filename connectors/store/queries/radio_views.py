"""The views of trace sessions, mobility robustness and RRC setups."""

from connectors.store.schema.tables import MOBILITY_EVENTS, RRC_SETUPS_HOURLY, TRACE_LEGS

_CONFIGURATION = (
    *("depth", "interfaces", "job_type", "area_cells", "area_tacs", "plmns", "measurements", "trigger"),
    *("threshold", "interval_ms", "amount", "duration_s"),
)

#: Two eNBs tell of one failure, or one ping-pong, within this many seconds.
_SAME_EVENT = 5


def _trace_sessions() -> str:
    """The traces of two eNBs each show a leg, and may be loaded in any order, so they are joined here."""
    numbered = (
        "SELECT *, sum(opens) OVER (PARTITION BY trace_reference, session ORDER BY started_at, call_id, "
        "opens DESC, source, course, ended_at, reports_received, reports_withheld, state "
        f"ROWS UNBOUNDED PRECEDING) AS number FROM {TRACE_LEGS.name}"
    )
    latest = "(leg.state != '', leg.state = 'failed', leg.started_at, leg.state != 'active')"
    # A leg that only delivers logged reports has no state, and is no time of the session.
    start = "argMin(leg.started_at, (NOT leg.opens, leg.started_at))"
    courses = "arraySort(groupArray((leg.started_at, length(leg.course), leg.course)))"
    configuration = ", ".join(
        f"argMax(tuple(leg.{name}), (leg.job_type != '', leg.depth != '', leg.started_at)).1 AS {name}"
        for name in _CONFIGURATION
    )
    return (
        f"SELECT trace_reference, session, max(leg.kind) AS kind, {start} AS started_at, "
        f"argMax(tuple(leg.ended_at), {latest}).1 AS ended_at, "
        f"if(max(leg.state) = '', 'unknown', argMax(leg.state, {latest})) AS state, "
        f"argMax(leg.cause, {latest}) AS cause, min(leg.source) AS source, "
        "max(leg.subscriber) AS subscriber, argMin(leg.call_id, (leg.call_id = '', leg.started_at)) "
        f"AS call_id, {configuration}, "
        f"arrayCompact(arrayFlatten(arrayMap(part -> part.3, {courses}))) AS cells, "
        "sum(leg.handovers) AS handovers, sum(leg.reports_received) AS reports_received, "
        "if(state = 'active' OR countIf(leg.state != 'active' AND leg.reports_expected IS NULL) > 0, NULL, "
        "sum(leg.reports_expected)) AS reports_expected, sum(leg.reports_withheld) AS reports_withheld "
        f"FROM ({numbered}) AS leg GROUP BY trace_reference, session, number"
    )


def _mobility_events() -> str:
    """Of the sources that tell of a pair's events at one time, that which tells of most is believed."""
    pair = "kind, source_cell, target_cell"
    in_order = f"OVER (PARTITION BY {pair} ORDER BY ts, source ROWS UNBOUNDED PRECEDING)"
    columns = ", ".join(column.name for column in MOBILITY_EVENTS.columns)
    apart = f"ts > lagInFrame(ts) {in_order} + {_SAME_EVENT}"
    gaps = f"SELECT {columns}, {apart} AS apart FROM {MOBILITY_EVENTS.name}"
    bursts = f"SELECT *, sum(apart) {in_order} AS burst FROM ({gaps})"
    told = f"SELECT *, count() OVER (PARTITION BY {pair}, burst, source) AS told FROM ({bursts})"
    believed = f"argMax(source, (told, source)) OVER (PARTITION BY {pair}, burst)"
    return f"SELECT {columns} FROM (SELECT *, {believed} AS believed FROM ({told})) WHERE source = believed"


def radio_views() -> dict[str, str]:
    return {
        "trace_sessions": _trace_sessions(),
        "mobility_events": _mobility_events(),
        "rrc_setups_hourly": "SELECT hour, cell, kind AS establishment_cause, outcome, cause, "
        f"sum(attempts) AS attempts FROM {RRC_SETUPS_HOURLY.name} GROUP BY hour, cell, kind, outcome, cause",
    }
