"""Why attempts failed, and for whom. Each function takes a condition on `procedure` and `cause`."""

from dataclasses import replace

from dashboards.panels import terms
from dashboards.panels.model import TRACE, Column, Link, Panel
from dashboards.panels.terms import FAILURES, SUBSCRIBER, TIME, key
from dashboards.sql import sources
from dashboards.sql.sources import EVERY_STEP, step_of, with_range

#: A stacked chart names this many labels, and adds up the rest as Other.
STACKED = 6
ROWS = 50

#: The procedure that explains the KPI which the variable `kpi` names.
OF_CHOSEN_KPI = f"procedure = {terms.procedure_of('$kpi')}"

_COUNTED = "Rejects, timeouts and cancellations all count."
_KEPT = "Single attempts are kept for a shorter time than counters."
_CAUSE = terms.cause_label(text="max(cause_text)")


def stacked(counts: str) -> str:
    """The query of a stacked chart, from one that gives `time`, `name` and `number`."""
    return f"""SELECT time, label, total FROM (
    SELECT time, if(place <= {STACKED}, name, 'Other') AS label, sum(number) AS total FROM (
        SELECT *, dense_rank() OVER (ORDER BY overall DESC, name) AS place FROM (
            SELECT time, toString(name) AS name, number, sum(number) OVER (PARTITION BY name) AS overall
            FROM ({counts})))
    GROUP BY label, time ORDER BY label, time {EVERY_STEP}
) WHERE label != '' ORDER BY time, label"""


def _over_time(name: str, title: str, width: int, where: str, by: str, label: str, heading: str) -> Panel:
    counts = f"""SELECT {step_of("at")} AS time, {label} AS name, sum(failures) AS number
FROM {sources.causes(where, timed=True)} GROUP BY time, {by}"""
    return Panel(
        name=name,
        title=title,
        help=f"Failures in each step of time. {_COUNTED}",
        kind="stacked",
        sql=f"{with_range()}\n{stacked(counts)}",
        columns=(TIME, Column("label", heading), Column("total", "Failures", "count")),
        width=width,
        empty="No failures",
    )


def causes_over_time(where: str, title: str, width: int = 12) -> Panel:
    return _over_time("causes_over_time", title, width, where, "cause", _CAUSE, "Cause")


def groups_over_time(where: str, title: str, width: int = 12) -> Panel:
    return _over_time("groups_over_time", title, width, where, "imsi_group", "imsi_group", "IMSI group")


def cause_bars(where: str, title: str, width: int) -> Panel:
    return Panel(
        name="causes",
        title=title,
        help=f"The ten most frequent. {_COUNTED}",
        kind="bars",
        sql=f"""{with_range()}
SELECT {_CAUSE} AS label, sum(failures) AS failed FROM {sources.causes(where)}
GROUP BY cause ORDER BY failed DESC, label LIMIT 10""",
        columns=(Column("label", "Cause"), FAILURES),
        width=width,
        empty="No failures",
    )


def cause_table(where: str, limit: int = ROWS, width: int = 24) -> Panel:
    kpis = sources.kpis(sources.one_of("kpi", terms.names(terms.RANKED)))
    link = Link("Where and for whom", "causes", {"procedure": "procedure", "cause": "cause"})
    return Panel(
        name="causes",
        title="Leading causes",
        help=f"Most frequent first. Share is of the procedure's attempts. {_COUNTED}",
        kind="table",
        sql=f"""{with_range()}
SELECT procedure, cause, label, {terms.procedure_title("procedure")} AS title, failed,
    {terms.ratio("failed", "attempts")} AS share, attempts, uncertain
FROM (
    SELECT procedure, cause, {_CAUSE} AS label, sum(failures) AS failed
    FROM {sources.causes(where)} GROUP BY procedure, cause
) AS reasons
LEFT JOIN (
    SELECT {terms.procedure_of("kpi")} AS procedure, sum(denominator) AS attempts, {terms.SUMMED_UNCERTAINTY}
    FROM {kpis} GROUP BY kpi
) AS totals USING procedure
ORDER BY failed DESC, procedure, cause LIMIT {limit}""",
        columns=(
            key("procedure"),
            key("cause"),
            Column("label", "Cause", link=link),
            Column("title", "Procedure"),
            FAILURES,
            Column("share", "Share", "%"),
            terms.ATTEMPTS,
            replace(terms.UNCERTAIN, of="share"),
        ),
        width=width,
        height=10,
        empty="No failures",
    )


def affected_count(where: str, width: int) -> Panel:
    return Panel(
        name="affected",
        title="Subscribers affected",
        help=f"Those with at least one failure. A failure without an IMSI has no subscriber. {_KEPT}",
        kind="stat",
        sql=f"""{with_range(None)}
SELECT uniqExactIf(subscriber, subscriber != '') AS subscribers,
    sumIf(failures, subscriber = '') AS anonymous
FROM {sources.failures(where)}""",
        columns=(
            Column("subscribers", "Subscribers", "count"),
            Column("anonymous", "Failures without IMSI", "count"),
        ),
        width=width,
        height=4,
    )


def affected_subscribers(where: str, width: int = 24) -> Panel:
    most = f"""SELECT subscriber FROM {sources.failures(f"{where} AND subscriber != ''")}
    GROUP BY subscriber ORDER BY sum(failures) DESC, subscriber LIMIT {ROWS}"""
    latest = "(started_at, call_id, cause)"
    return Panel(
        name="subscribers",
        title="Affected subscribers",
        help=f"The {ROWS} with the most failures. Click one for the trace of their calls. {_KEPT}",
        kind="table",
        # Ranking comes first and alone, since the details of every subscriber would fill the memory.
        sql=f"""{with_range(None)}
SELECT subscriber, argMax(imsi_group, {latest}) AS subscriber_group,
    argMaxIf(handset, {latest}, handset != '') AS model, sum(failures) AS failed,
    max(started_at) AS last, argMax({terms.cause_label()}, {latest}) AS last_cause
FROM {sources.failures(f"{where} AND subscriber IN ({most})")}
GROUP BY subscriber ORDER BY failed DESC, subscriber""",
        columns=(
            SUBSCRIBER,
            Column("subscriber_group", "IMSI group"),
            Column("model", "Handset"),
            FAILURES,
            Column("last", "Last failure", "time"),
            Column("last_cause", "Last cause"),
        ),
        width=width,
        empty="No known subscriber had a failure",
    )


def latest_failures(where: str) -> Panel:
    return Panel(
        name="failures",
        title="Latest failed calls",
        help=f"The last {ROWS} failed attempts. Click a call for its trace. {_KEPT}",
        kind="table",
        sql=f"""{with_range(None)}
SELECT latest.cell AS cell, started_at, call_id, subscriber, imsi_group,
    {terms.cell_label("latest.cell")} AS label, {terms.procedure_title("procedure")} AS title, outcome,
    {terms.cause_label()} AS reason
FROM (
    SELECT started_at, call_id, subscriber, imsi_group, cell, procedure, outcome, cause, cause_text
    FROM {sources.failures(where)} ORDER BY started_at DESC, call_id LIMIT {ROWS}
) AS latest
{terms.join_names("latest.cell")}
ORDER BY started_at DESC, call_id""",
        columns=(
            key("cell"),
            Column("started_at", "Time", "time"),
            Column("call_id", "Call", link=Link("Trace the call", TRACE, {"call": "call_id"})),
            SUBSCRIBER,
            Column("imsi_group", "IMSI group"),
            Column("label", "Cell", link=terms.to_cell()),
            Column("title", "Procedure"),
            Column("outcome", "Outcome"),
            Column("reason", "Cause"),
        ),
        height=10,
        empty="No failures",
    )
