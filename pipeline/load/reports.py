"""Load as eNBs report it: X2 Load Information and Resource Status (TS 36.423, 8.3), and load events."""

from pipeline.correlate import contexts
from pipeline.correlate.plane import Plane, Watcher
from pipeline.correlate.pool import Pool
from pipeline.correlate.state import Dialogue
from pipeline.events import CellLoad, Load, Signalling
from pipeline.load import occupancy
from pipeline.records import FAILURE, SUCCESS, LoadCounter

PREAMBLES = "preambles_per_minute"

#: The fields whose mean over the reports is the measure of that name.
_MEANS = tuple(name for name in CellLoad.__struct_fields__ if name not in ("cell", "preambles", "period_s"))


def _count(pool: Pool, reports: tuple[CellLoad, ...]) -> None:
    rows, place = pool.output.results.load_counters, (pool.now // 60_000_000 * 60, pool.source.name)
    for report in reports:
        for measure in _MEANS:
            value = getattr(report, measure)
            if value is not None:
                rows.append(
                    LoadCounter(*place, report.cell, measure, round(value * 1000), 1, round(value * 1000))
                )
        if report.preambles is not None:
            period_ms, total = round(report.period_s * 1000), report.preambles * 60_000_000
            rows.append(LoadCounter(*place, report.cell, PREAMBLES, total, period_ms, total // period_ms))


def _reported(pool: Pool, dialogue: Dialogue | None, event: Signalling) -> None:
    _count(pool, event.loads)


def _load(pool: Pool, event: Load) -> None:
    pool.source.last_message = pool.now
    _count(pool, event.cells)


def _key(requester: str, event: Signalling) -> str:
    return f"resource_status/{requester}/{event.exchange.sequence if event.exchange else 0}"


def _request(pool: Pool, dialogue: Dialogue | None, event: Signalling) -> None:
    pool.begin(contexts.link_of(pool, event), "resource_status", _key(event.sender, event))


def _answer(outcome: str) -> Watcher:
    def watch(pool: Pool, dialogue: Dialogue | None, event: Signalling) -> None:
        pool.answer(contexts.link_of(pool, event), _key(event.receiver, event), outcome, event.cause)

    return watch


PLANE = Plane(
    watches={
        "LoadInformation": _reported,
        "ResourceStatusUpdate": _reported,
        "ResourceStatusRequest": _request,
        "ResourceStatusResponse": _answer(SUCCESS),
        "ResourceStatusFailure": _answer(FAILURE),
    },
    events={Load: _load},
    keep_house=occupancy.end_minutes,
    end_source=occupancy.end_source,
)
