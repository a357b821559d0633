"""What `cellwatch trace` prints."""

from datetime import datetime

from connectors.inputs.files import printable
from connectors.store.trace import Arrow, Ladder, TracedCall, Unanswered
from jobs.common.layout import table

_COLUMN = 18


def ladder(drawn: Ladder) -> str:
    lines = _heading(drawn.call)
    if not drawn.arrows:
        return "\n".join([*lines, "Its messages are no longer stored."])
    margin = " " * 13
    names = "".join(node.ljust(_COLUMN) for node in drawn.nodes).rstrip()
    lines += ["", margin + names]
    for arrow in drawn.arrows:
        note = f"  [{arrow.cause}]" if arrow.cause else ""
        mark = "!" if arrow.failed else " "
        lines.append(
            f"{arrow.ts:%H:%M:%S.%f}"[:12] + f" {_shaft(arrow, drawn.nodes)} {mark}{arrow.message}{note}"
        )
    unsuccessful = [step for step in drawn.steps if step.outcome != "success"]
    if unsuccessful:
        lines.append("")
    for step in unsuccessful:
        qci = "" if step.qci is None else f" (QCI {step.qci})"
        lines.append(f"{step.procedure}{qci}: {_verdict(step.outcome, step.cause, step.cause_text)}")
    return "\n".join(map(printable, lines))


def _heading(call: TracedCall) -> list[str]:
    length = f", {(call.ended_at - call.started_at).total_seconds():.1f} s" if call.ended_at else ""
    route = " to ".join(dict.fromkeys(cell for cell in (call.first_cell, call.cell) if cell))
    facts = {
        "Subscriber": call.subscriber or "unknown",
        "group": call.imsi_group,
        "handset": call.handset,
        "cell": route,
        "for": call.purpose,
    }
    root_cause = f"; root cause {call.root_cause}" if call.root_cause not in ("", "unknown") else ""
    return [
        f"Call {call.call_id} at {_time(call.started_at)} UTC{length}: "
        + _verdict(call.outcome, call.cause, call.cause_text)
        + root_cause,
        ", ".join(f"{name} {value}" for name, value in facts.items() if value),
    ]


def _verdict(outcome: str, cause: str, text: str) -> str:
    return f"{outcome}, {text} ({cause})" if cause else outcome


def _shaft(arrow: Arrow, nodes: list[str]) -> str:
    cells = list(("|" + " " * (_COLUMN - 1)) * (len(nodes) - 1) + "|")
    start, end = nodes.index(arrow.sender) * _COLUMN, nodes.index(arrow.receiver) * _COLUMN
    left, right = sorted((start, end))
    if left < right:
        cells[left + 1 : right] = f" {arrow.protocol} ".center(right - left - 1, "-")[: right - left - 1]
        cells[right - 1 if start < end else left + 1] = ">" if start < end else "<"
    return "".join(cells)


def _time(moment: datetime | None) -> str:
    return "" if moment is None else f"{moment:%Y-%m-%d %H:%M:%S}"


def unanswered(subscribers: list[Unanswered]) -> str:
    if not subscribers:
        return "No page to a known subscriber went unanswered."
    header = ("Subscriber", "Group", "Pages", "Last paged (UTC)", "Last seen in", "Last seen", "Seen again")
    rows = [
        (
            one.subscriber,
            one.imsi_group,
            str(one.pages),
            _time(one.last_paged_at),
            f"{one.last_cell} {one.last_cell_name}".strip(),
            _time(one.last_seen_at),
            _time(one.seen_again_at),
        )
        for one in subscribers
    ]
    return "\n".join(table(header, rows, "<<><<<<", 4, 160))
