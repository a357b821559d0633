"""Can the other dashboards be believed?"""

from connectors.store.schema import tables
from dashboards.panels import failure_panels, terms
from dashboards.panels.model import Column, Dashboard, Panel
from dashboards.panels.terms import TIME, key, ratio
from dashboards.sql.sources import EVERY_STEP, in_range, step_of, with_range

_QUALITY = f"{tables.QUALITY.name} WHERE {in_range('minute')}"
_MESSAGES = Column("messages", "Messages", "count")
_PROCEDURES = Column("procedures", "Attempts", "count")


def _total(name: str) -> str:
    return f"sumIf(count, name = '{name}')"


def _share(name: str, of: Column) -> str:
    return ratio(_total(name), _total(of.name))


def _stat(name: str, title: str, help: str, of: Column) -> Panel:
    return Panel(
        name=name,
        title=title,
        help=help,
        kind="stat",
        sql=f"{with_range(None)}\nSELECT {_share(name, of)} AS value, {_total(of.name)} AS {of.name} "
        f"FROM {_QUALITY}",
        columns=(Column("value", title, "%"), of),
        width=6,
        height=4,
    )


_SOURCES = Panel(
    name="sources",
    title="Sources",
    help="Each probe or capture heard from before the end of the range, the longest silent first. Behind is "
    "the time from its last minute to the last minute of any source. Evicted is state dropped at a limit.",
    kind="table",
    sql=f"""{with_range(None)}
SELECT source, last, toInt64(max(last) OVER () - last) AS behind, messages, procedures, attributed, unknown,
    orphans, evicted
FROM (
    SELECT source, max(minute) AS last FROM {tables.QUALITY.name} WHERE minute < range_end GROUP BY source
) AS heard
LEFT JOIN (
    SELECT source, {_total("messages")} AS messages, {_total("procedures")} AS procedures,
        {_share("attributed", _PROCEDURES)} AS attributed,
        {_share("unknown_outcomes", _PROCEDURES)} AS unknown,
        {_total("orphans")} AS orphans, {_total("evicted")} AS evicted
    FROM {_QUALITY} GROUP BY source
) AS counts USING source
ORDER BY last, source LIMIT 200""",
    columns=(
        Column("source", "Source"),
        Column("last", "Last minute", "time"),
        Column("behind", "Behind", "s"),
        _MESSAGES,
        _PROCEDURES,
        Column("attributed", "With IMSI", "%"),
        Column("unknown", "Unknown outcome", "%"),
        Column("orphans", "Orphans", "count"),
        Column("evicted", "Evicted", "count"),
    ),
)

_VOLUME = Panel(
    name="messages",
    title="Messages by source",
    help="Decoded messages in each step of time.",
    kind="stacked",
    sql=f"{with_range(None)}\n"
    + failure_panels.stacked(
        f"SELECT time, source AS name, number FROM (SELECT {step_of('minute')} AS time, source, "
        f"sum(count) AS number FROM {_QUALITY} AND name = 'messages' GROUP BY time, source)"
    ),
    columns=(TIME, Column("label", "Source"), Column("total", "Messages", "count")),
    width=12,
)

_DOUBTS = Panel(
    name="doubts",
    title="Attempts with gaps in the evidence",
    help="A rise means that the tap loses messages or that NAS has become unreadable.",
    kind="series",
    sql=f"""{with_range(None)}
SELECT {step_of("minute")} AS time, 100 - {_share("attributed", _PROCEDURES)} AS anonymous,
    {_share("unknown_outcomes", _PROCEDURES)} AS unknown, nullIf({_total("procedures")}, 0) AS procedures
FROM {_QUALITY} GROUP BY time ORDER BY time {EVERY_STEP}""",
    columns=(
        TIME,
        Column("anonymous", "Without IMSI", "%"),
        Column("unknown", "Unknown outcome", "%"),
        Column("procedures", "Attempts", "count", role="volume"),
    ),
    width=12,
)

_QUIET_CELLS = Panel(
    name="quiet_cells",
    title="Cells without recent traffic",
    help="Cells that have had no attempt in the store's last 15 minutes, the most recently lost first, "
    "and then cells of the inventory that never had one. Pages and incoming handovers do not count.",
    kind="table",
    sql=f"""WITH active AS (
    SELECT cell, maxOrNullIf(toDateTime(last_minute, 'UTC'), last_minute > 0) AS last
    FROM {tables.ACTIVE_CELLS.name} GROUP BY cell
)
SELECT cell, {terms.cell_label("cell", "cells")} AS label, site, last
FROM cells LEFT JOIN active USING cell
WHERE last IS NULL OR last <= (SELECT max(last) FROM active) - 15 * 60
ORDER BY last DESC NULLS LAST, cell LIMIT 200""",
    columns=(
        key("cell"),
        Column("label", "Cell", link=terms.to_cell()),
        Column("site", "Site"),
        Column("last", "Last traffic", "time"),
    ),
    width=12,
    empty="Every cell has traffic",
)

_REJECTS = Panel(
    name="rejects",
    title="Rejected input",
    help="Input that could not be used. It has no time of its own, so the latest loaded comes first. "
    "The view `rejects` has every place.",
    kind="table",
    sql=f"""SELECT input, reason, count() AS number, min(place) AS example, max(loaded_at) AS loaded
FROM {tables.REJECTS.name} GROUP BY input, reason
ORDER BY loaded DESC, number DESC, input, reason LIMIT 100""",
    columns=(
        Column("input", "Input"),
        Column("reason", "Reason"),
        Column("number", "Records", "count"),
        Column("example", "For example"),
        Column("loaded", "Loaded", "time"),
    ),
    width=12,
    empty="Nothing was rejected",
)

DASHBOARD = Dashboard(
    name="health",
    title="Pipeline health",
    help="Is every source delivering, and is the data good enough to believe the other dashboards?",
    variables=(),
    panels=(
        _stat("attributed", "Attempts with an IMSI", "The others count in the group `unknown`.", _PROCEDURES),
        _stat(
            "unknown_outcomes",
            "Unknown outcomes",
            "The input ended first, or the answer was ciphered. They stay out of every KPI.",
            _PROCEDURES,
        ),
        _stat(
            "orphans",
            "Orphans",
            "Answers whose request was not seen. Many are the sign of a tap that loses packets.",
            _MESSAGES,
        ),
        _stat("ciphered", "Ciphered NAS", "Messages whose content could not be read.", _MESSAGES),
        _SOURCES,
        _VOLUME,
        _DOUBTS,
        _QUIET_CELLS,
        _REJECTS,
    ),
)
