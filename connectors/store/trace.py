"""One subscriber's calls, each as a ladder of messages; and who did not answer paging."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from connectors.store.core_nodes import MME, ORDER, SGSN, CoreNodes
from connectors.store.database import Database
from pipeline.causes import cause_text
from pipeline.cells import enb_of
from pipeline.errors import UsageError
from pipeline.identity import pseudonyms

UE = "UE"

#: X2 messages that the target of a handover sends. The source sends the others.
_FROM_TARGET = {"HandoverRequestAcknowledge", "HandoverPreparationFailure", "UEContextRelease"}
_X2_PREPARATIONS = ("x2_ho_out_preparation", "x2_ho_in_preparation")
#: These come to the eNB of the call that failed, from one that no row names.
_ABOUT_FAILURES = {"RLFIndication", "HandoverReport"}
_OTHER_ENB = "eNB"

#: No attempt to page lasts longer.
_PAGING = timedelta(seconds=60)

_FIRST, _LAST = datetime.fromtimestamp(0, UTC), datetime(2100, 1, 1, tzinfo=UTC)
_IN_PERIOD = (
    "{0} >= fromUnixTimestamp64Micro({{start:Int64}}) AND {0} < fromUnixTimestamp64Micro({{end:Int64}})"
)


@dataclass(frozen=True)
class TracedCall:
    """`outcome` is `open` for a call that has messages but no detail record yet."""

    call_id: str
    started_at: datetime
    ended_at: datetime | None
    subscriber: str
    imsi_group: str
    handset: str
    purpose: str
    first_cell: str
    cell: str
    handovers: int
    outcome: str
    cause: str
    cause_text: str
    root_cause: str


@dataclass(frozen=True)
class Arrow:
    ts: datetime
    sender: str
    receiver: str
    protocol: str
    message: str
    cell: str
    cause: str
    cause_text: str
    #: A reject or failure, or the message that gave a failed procedure its cause.
    failed: bool


@dataclass(frozen=True)
class Step:
    """A procedure of the call."""

    started_at: datetime
    procedure: str
    outcome: str
    duration_ms: float | None
    qci: int | None
    cause: str
    cause_text: str
    cell: str
    source_cell: str
    target_cell: str


@dataclass(frozen=True)
class Ladder:
    call: TracedCall
    #: From left to right.
    nodes: list[str]
    arrows: list[Arrow]
    steps: list[Step]


@dataclass(frozen=True)
class Unanswered:
    subscriber: str
    imsi_group: str
    handset: str
    pages: int
    last_paged_at: datetime
    last_cell: str
    last_cell_name: str
    #: The subscriber's last message before that page, if it is still stored.
    last_seen_at: datetime | None
    #: The first message from the subscriber since.
    seen_again_at: datetime | None


def _period(start: datetime | None, end: datetime | None) -> dict[str, object]:
    microsecond = timedelta(microseconds=1)
    return {
        "start": ((start or _FIRST) - _FIRST) // microsecond,
        "end": ((end or _LAST) - _FIRST) // microsecond,
    }


def names_for(imsi: str, key: bytes) -> list[str]:
    """What a store may call the subscriber: by pseudonym, or by the IMSI if it keeps them in clear."""
    digits = re.sub(r"[\s-]", "", imsi)
    if not re.fullmatch(r"[0-9]{6,15}", digits):
        raise UsageError("an IMSI has 6 to 15 digits")
    return [pseudonyms(key)(digits), digits]


def find_calls(
    store: Database,
    subscriber: str = "",
    call_id: str = "",
    start: datetime | None = None,
    end: datetime | None = None,
    limit: int = 100,
) -> list[TracedCall]:
    """The latest calls of a subscriber, or the one with that id, newest first."""
    if not subscriber and not call_id:
        return []
    wanted = f"{'call_id' if call_id else 'subscriber'} = {{key:String}}"
    parameters = {"key": call_id or subscriber, "limit": limit, **_period(start, end)}
    ended = store.query(
        "SELECT call_id, started_at, ended_at, subscriber, imsi_group, handset, purpose, first_cell, cell, "
        "handovers, outcome, cause, cause_text, root_cause FROM calls "
        f"WHERE {wanted} AND {_IN_PERIOD.format('started_at')} "
        "ORDER BY started_at DESC LIMIT {limit:UInt32}",
        parameters,
    )
    still_open = store.query(
        "SELECT call_id, min(ts) AS began, NULL, max(subscriber), '', '', '', "
        "argMinIf(cell, position, cell != ''), argMaxIf(cell, position, cell != ''), "
        "0, 'open', '', '', '' FROM messages "
        f"WHERE {wanted} AND call_id != '' AND call_id NOT IN (SELECT call_id FROM calls WHERE {wanted}) "
        f"GROUP BY call_id HAVING {_IN_PERIOD.format('began')} ORDER BY began DESC LIMIT {{limit:UInt32}}",
        parameters,
    )
    calls = [TracedCall(*row) for row in (*ended, *still_open)]
    return sorted(calls, key=lambda call: (call.started_at, call.call_id), reverse=True)[:limit]


def ladder(store: Database, call: TracedCall) -> Ladder:
    """It has no arrows once the call's messages have passed their retention."""
    parameters = {"call": call.call_id, **_period(call.started_at - _PAGING, None)}
    steps = [
        Step(*row)
        for row in store.query(
            "SELECT started_at, procedure, outcome, duration_ms, qci, cause, cause_text, cell, source_cell, "
            f"target_cell FROM procedures WHERE call_id = {{call:String}} "
            f"AND {_IN_PERIOD.format('started_at')} ORDER BY started_at, procedure, qci",
            parameters,
        )
    ]
    columns = "ts, rat, protocol, message, direction, link, cell, cause"
    messages = store.query(
        f"SELECT {columns} FROM messages WHERE call_id = {{call:String}} AND {_IN_PERIOD.format('ts')} "
        "ORDER BY position",
        parameters,
    )
    paged_at = next((step.started_at for step in steps if step.procedure == "paging"), None)
    enbs = _enbs_by_link(messages)
    if paged_at is not None and call.subscriber:
        pages = store.query(
            f"SELECT {columns} FROM messages WHERE subscriber = {{subscriber:String}} AND message = 'Paging' "
            f"AND {_IN_PERIOD.format('ts')} ORDER BY ts",
            {"subscriber": call.subscriber, **_period(paged_at, call.started_at)},
        )
        # The pages to the rest of the tracking area would only add a column for each eNB.
        messages = [page for page in pages if page[5] in enbs] + messages
    failures = {step.cause for step in steps if step.outcome == "failure"} - {""}
    arrows, core = [], CoreNodes([(row[2], row[3], row[5]) for row in messages])
    for ts, rat, protocol, message, direction, link, cell, cause in messages:
        if protocol == "x2ap":
            ends = _x2_ends(message, cell, ts, steps)
        elif protocol in ("gtpv2", "diameter"):
            ends = core.ends(protocol, message, link)
        else:
            ends = _ends(rat, protocol, enbs.get(link) or _radio_node(rat, cell), direction)
        failed = cause in failures or message.endswith(("Reject", "Failure"))
        arrows.append(Arrow(ts, *ends, protocol, message, cell, cause, cause_text(cause), failed))
    named = dict.fromkeys(node for arrow in arrows for node in (arrow.sender, arrow.receiver))
    nodes = sorted(named, key=lambda node: ORDER.index(node) if node in ORDER else -2 if node == UE else -1)
    return Ladder(call, nodes, arrows, steps)


def _radio_node(rat: str, cell: str) -> str:
    return "RNC" if rat == "umts" else f"eNB {enb_of(cell)}".strip()


def _enbs_by_link(messages: list[tuple[datetime, str, str, str, str, str, str, str]]) -> dict[str, str]:
    enbs: dict[str, str] = {}
    for _, rat, protocol, _, _, link, cell, _ in messages:
        if protocol == "s1ap" and cell:
            enbs.setdefault(link, _radio_node(rat, cell))
    return enbs


def _ends(rat: str, protocol: str, radio_node: str, direction: str) -> tuple[str, str]:
    core_node = SGSN if rat == "umts" else MME
    near = UE if protocol in ("nas", "gmm", "sm", "rrc", "mac") else radio_node
    far = radio_node if protocol in ("rrc", "mac") else core_node
    return (far, near) if direction == "downlink" else (near, far)


def _x2_ends(message: str, cell: str, ts: datetime, steps: list[Step]) -> tuple[str, str]:
    """A trace of the target eNB has only the incoming leg."""
    begun = [s for s in steps if s.procedure in _X2_PREPARATIONS and s.started_at <= ts]
    if message in _ABOUT_FAILURES or not begun:
        here = _radio_node("lte", cell)
        return (_OTHER_ENB, here) if message in _FROM_TARGET | _ABOUT_FAILURES else (here, _OTHER_ENB)
    source, target = _radio_node("lte", begun[-1].source_cell), _radio_node("lte", begun[-1].target_cell)
    return (target, source) if message in _FROM_TARGET else (source, target)


def unanswered_pages(
    store: Database, start: datetime | None = None, end: datetime | None = None, limit: int = 200
) -> list[Unanswered]:
    """Known subscribers with pages that timed out, those with the most first."""
    paged = store.query(
        "SELECT subscriber, argMax(imsi_group, started_at), argMax(handset, started_at), count() AS pages, "
        "max(started_at) AS last, argMax(cell, started_at) FROM procedures WHERE procedure = 'paging' "
        f"AND outcome = 'timeout' AND subscriber != '' AND {_IN_PERIOD.format('started_at')} "
        "GROUP BY subscriber ORDER BY pages DESC, last DESC, subscriber LIMIT {limit:UInt32}",
        {"limit": limit, **_period(start, end)},
    )
    if not paged:
        return []
    keys = {
        "subscribers": [row[0] for row in paged],
        "times": [_period(row[4], None)["start"] for row in paged],
        "cells": [row[5] for row in paged],
    }
    sightings = {
        subscriber: (before, after)
        for subscriber, before, after in store.query(
            "WITH fromUnixTimestamp64Micro("
            "{times:Array(Int64)}[indexOf({subscribers:Array(String)}, subscriber)]) AS paged "
            "SELECT subscriber, maxOrNullIf(ts, ts < paged), minOrNullIf(ts, ts > paged) FROM messages "
            "WHERE subscriber IN {subscribers:Array(String)} AND direction = 'uplink' GROUP BY subscriber",
            keys,
        )
    }
    names = dict(store.query("SELECT cell, name FROM cells WHERE cell IN {cells:Array(String)}", keys))
    rows: list[tuple[Any, ...]] = [
        (*row, names.get(row[5], ""), *sightings.get(row[0], (None, None))) for row in paged
    ]
    return [Unanswered(*row) for row in rows]
