"""Do the trace and MDT jobs deliver?"""

from connectors.store.queries.coverage.samples import INVENTORY
from connectors.store.schema import tables
from dashboards.panels import radio_terms as radio
from dashboards.panels import terms
from dashboards.panels.model import TRACE, Column, Dashboard, Link, Panel, Variable
from dashboards.sql.sources import is_all, matches

_ROWS = 200
_COURSE_CELLS = 8
_NONE = "No data: the input shows no trace session"
_WHOLE = "A session that was open at some time in the range counts with all its reports."

_JOB = Variable(
    name="job",
    title="Trace reference",
    is_filter=True,
    sql="SELECT DISTINCT toString(trace_reference) AS value, value AS title "
    f"FROM {tables.TRACE_LEGS.name} WHERE trace_reference != '' ORDER BY title",
)

_SESSIONS = f"""(
    SELECT * FROM trace_sessions
    WHERE started_at < {radio.END} AND (state = 'active' OR ifNull(ended_at, started_at) >= {radio.START})
        AND ({is_all("cell")} OR hasAny(cells, [$cell])) AND {matches("trace_reference", "job")})"""

_KIND = terms.lookup("kind", {"signalling": "Signalling-based", "area": "Area-based"})
_CONFIGURATION = """arrayStringConcat(arrayFilter(part -> part != '', [
        toString(job_type), if(depth = '', '', concat('depth ', depth)),
        arrayStringConcat(measurements, ' + '),
        toString(trigger), ifNull(concat('threshold ', toString(threshold)), ''),
        ifNull(concat('every ', toString(interval_ms / 1000), ' s'), ''),
        ifNull(concat(toString(amount), ' reports'), ''),
        ifNull(concat('for ', toString(duration_s), ' s'), ''),
        if(empty(area_cells), '', concat('cells in scope: ', toString(length(area_cells)))),
        if(empty(area_tacs), '', concat('TAC ', arrayStringConcat(area_tacs, ' '))),
        if(empty(plmns), '', concat('PLMN ', arrayStringConcat(plmns, ' ')))]), ', ')"""

_COUNT = Column("sessions", "Sessions", "count")
_FAILED = Column("failed", "Failed", "count", counts_failures=True)
_RECEIVED = Column("received", "Received", "count")
_EXPECTED = Column("expected", "Expected", "count")
_WITHHELD = Column("withheld", "Withheld", "count")
_COMPARABLE = Column("comparable", "Received in those sessions", "count")
_SUMS = {
    _COUNT.name: "nullIf(count(), 0)",
    _FAILED.name: "countIf(state = 'failed')",
    _RECEIVED.name: "sumOrNull(reports_received)",
    _EXPECTED.name: "sumOrNull(reports_expected)",
    _COMPARABLE.name: "sumOrNull(if(reports_expected IS NULL, NULL, reports_received))",
    _WITHHELD.name: "sumOrNull(reports_withheld)",
}


def _sums(*columns: Column) -> str:
    return ", ".join(f"{_SUMS[column.name]} AS {column.name}" for column in columns)


def _stat(title: str, help: str, *columns: Column) -> Panel:
    return Panel(
        name=columns[0].name,
        title=title,
        help=f"{help} {_WHOLE}",
        kind="stat",
        sql=f"SELECT {_sums(*columns)} FROM {_SESSIONS}",
        columns=columns,
        width=6,
        height=4,
    )


_JOB_SUMS = (_COUNT, _FAILED, _RECEIVED, _WITHHELD, _EXPECTED, _COMPARABLE)
_JOBS = Panel(
    name="jobs",
    title="Jobs",
    help=f"The sessions of each trace reference, with its latest known configuration. {_WHOLE}",
    kind="table",
    sql=f"""SELECT toString(trace_reference) AS job, max({_KIND}) AS title, {_sums(*_JOB_SUMS)},
    argMax(described, (described != '', started_at, described)) AS configuration
FROM (SELECT *, {_CONFIGURATION} AS described FROM {_SESSIONS})
GROUP BY job ORDER BY failed DESC, sessions DESC, job LIMIT {_ROWS}""",
    columns=(
        Column("job", "Trace reference", link=Link("Show its sessions", "traces", {"job": "job"})),
        Column("title", "Kind"),
        *_JOB_SUMS,
        Column("configuration", "Configuration"),
    ),
    empty=_NONE,
)

_LIST = Panel(
    name="list",
    title="Latest sessions",
    help="Failed sessions come first. The course is the cells that served the UE, in order. Only a "
    "signalling-based session has a call to open.",
    kind="table",
    sql=f"""WITH (
    SELECT (arrayPushBack(groupArray(toString(cell)), ''), arrayPushBack(groupArray(toString(name)), ''))
    FROM {INVENTORY} WHERE name != '') AS names
SELECT started_at, toString(trace_reference) AS job, ifNull(toString(session), '') AS number,
    replaceAll(state, '_', ' ') AS status, cause, handovers, reports_received AS received,
    reports_expected AS expected, reports_withheld AS withheld,
    concat(arrayStringConcat(arrayMap(id -> transform(toString(id), names.1, names.2, toString(id)),
        arraySlice(cells, 1, {_COURSE_CELLS})), ' → '),
        if(length(cells) > {_COURSE_CELLS}, ' → …', '')) AS course,
    call_id
FROM {_SESSIONS} ORDER BY state = 'failed' DESC, started_at DESC, job, number LIMIT {_ROWS}""",
    columns=(
        Column("started_at", "Start", "time"),
        Column("job", "Trace reference"),
        Column("number", "Session"),
        Column("status", "State", tones={"active": "good", "failed": "bad"}),
        Column("cause", "Cause"),
        Column("handovers", "Handovers", "count"),
        _RECEIVED,
        _EXPECTED,
        _WITHHELD,
        Column("course", "Course"),
        Column("call_id", "Call", link=Link("Trace the call", TRACE, {"call": "call_id"})),
    ),
    height=13,
    empty=_NONE,
)

DASHBOARD = Dashboard(
    name="traces",
    title="Trace sessions",
    help="Do the trace and MDT jobs deliver? Click a trace reference to see its sessions.",
    variables=(radio.CELL, _JOB),
    panels=(
        _stat("Sessions", "Trace recording sessions.", _COUNT, _FAILED),
        _stat(
            "Reports received", "Measurement reports of all sessions, withheld ones too.", _RECEIVED, _COUNT
        ),
        _stat(
            "Reports expected",
            "Only for sessions that have ended, and whose configuration says how often to report.",
            _EXPECTED,
            _COMPARABLE,
        ),
        _stat("Reports withheld", "Not stored: no consent, or another PLMN.", _WITHHELD, _RECEIVED),
        _JOBS,
        _LIST,
    ),
)
