"""Turns the rows of one step into increments of the per-minute counters."""

import collections
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any, TypeVar

from msgspec import Struct
from msgspec.structs import astuple

from pipeline.catalogue import funnels
from pipeline.catalogue.kpis import KPIS
from pipeline.catalogue.procedures import TALLIES
from pipeline.causes import cause_text
from pipeline.records import (
    SUCCESS,
    UNKNOWN,
    CauseCounter,
    Counter,
    CsgCounter,
    FunnelCounter,
    HandsetCounter,
    Procedure,
    Quality,
    Results,
)

_MINUTE = 60_000_000

Totals = dict[tuple[object, ...], list[int]]
_Row = TypeVar("_Row", bound=Struct)
_Weight = int | Callable[[Procedure], int]


def _contributions() -> dict[tuple[str, str], list[tuple[str, _Weight, _Weight]]]:
    """For each procedure and outcome: the KPIs it feeds, with what it adds above and below the line."""
    weights: dict[tuple[str, str], dict[str, list[_Weight]]] = {}
    for kpi in KPIS:
        for side, terms in enumerate((kpi.numerator, kpi.denominator)):
            for term in terms:
                for outcome in term.outcomes:
                    weights.setdefault((term.procedure, outcome), {}).setdefault(kpi.name, [0, 0])[side] = (
                        term.weight
                    )
    return {
        key: [(name, above, below) for name, (above, below) in kpis.items()] for key, kpis in weights.items()
    }


_CONTRIBUTIONS = _contributions()
_FIXED = {
    ending: [
        (kpi, above, below) for kpi, above, below in kpis if isinstance(above, int) and isinstance(below, int)
    ]
    for ending, kpis in _CONTRIBUTIONS.items()
}
_VARYING = {
    ending: [(kpi, above, below) for kpi, above, below in kpis if callable(above) or callable(below)]
    for ending, kpis in _CONTRIBUTIONS.items()
}
_WEIGHED = frozenset(procedure for (procedure, _), kpis in _VARYING.items() if kpis)

_ENDING = attrgetter("procedure", "outcome")
_BY_CELL = ("source", "rat", "cell", "enb", "tac", "imsi_group", "qci")
_BY_HANDSET = ("rat", "handset")
_BY_CSG = ("cell", "imsi_group", "csg_id", "access_mode", "membership")


def count(results: Results, quality: collections.Counter[tuple[int, str, str]]) -> None:
    """Fills in the counters, and takes out of `results.procedures` what is counted but not stored."""
    _count_kpis(results)
    results.procedures = [row for row in results.procedures if row.procedure not in TALLIES]
    _count_causes(results)
    _count_funnels(results)
    _count_quality(results, quality)
    results.bearer_counters = _added_up(results.bearer_counters, 6)
    results.measure_counters = _added_up(results.measure_counters, 2)


def add_up(totals: Totals, rows: Iterable[Struct], summed: int) -> None:
    """One total for the rows that differ only in their last fields, which are sums."""
    for values in map(astuple, rows):
        total = totals.setdefault(values[:-summed], [0] * summed)
        for place, value in enumerate(values[-summed:]):
            total[place] += value


def _added_up(rows: list[_Row], summed: int) -> list[_Row]:
    totals: Totals = {}
    add_up(totals, rows, summed)
    return [type(rows[0])(*key, *total) for key, total in totals.items()]


def _count_funnels(results: Results) -> None:
    sessions = collections.Counter(
        (
            *(row.started_at // _MINUTE * 60, row.cell, row.imsi_group),
            *(funnels.flow_of(row), funnels.position_of(row), row.cause, row.cause_text),
        )
        for row in results.procedures
        if row.procedure in ("attach", "session_setup") and row.outcome != UNKNOWN
    )
    results.funnel_counters = [FunnelCounter(*key, number) for key, number in sessions.items()]


def _count_kpis(results: Results) -> None:
    rows = results.procedures
    minutes = [row.started_at // _MINUTE * 60 for row in rows]
    weighed = [(minute, row) for minute, row in zip(minutes, rows, strict=True) if row.procedure in _WEIGHED]
    results.counters = [Counter(*each) for each in _increments(minutes, rows, weighed, _BY_CELL)]
    results.handset_counters = [
        HandsetCounter(*each) for each in _increments(minutes, rows, weighed, _BY_HANDSET)
    ]
    in_csg = [row for row in rows if row.access_mode]
    minutes = [row.started_at // _MINUTE * 60 for row in in_csg]
    weighed = [(minute, row) for minute, row in weighed if row.access_mode]
    results.csg_counters = [CsgCounter(*each) for each in _increments(minutes, in_csg, weighed, _BY_CSG)]


def _increments(
    minutes: list[int], rows: list[Procedure], weighed: list[tuple[int, Procedure]], grain: tuple[str, ...]
) -> list[tuple[Any, ...]]:
    """Minute, grain, KPI, numerator and denominator. Rows that count alike are first counted in one go."""
    place = attrgetter(*grain)
    sums: dict[tuple[int, Any, str], list[int]] = {}
    alike = collections.Counter(zip(minutes, map(place, rows), map(_ENDING, rows), strict=True))
    for (minute, where, ending), number in alike.items():
        for kpi, above, below in _FIXED.get(ending, ()):
            total = sums.setdefault((minute, where, kpi), [0, 0])
            total[0] += above * number
            total[1] += below * number
    for minute, row in weighed:
        for kpi, numerator, denominator in _VARYING.get((row.procedure, row.outcome), ()):
            total = sums.setdefault((minute, place(row), kpi), [0, 0])
            total[0] += numerator if isinstance(numerator, int) else numerator(row)
            total[1] += denominator if isinstance(denominator, int) else denominator(row)
    return [(minute, *where, kpi, *total) for (minute, where, kpi), total in sums.items() if any(total)]


def _count_causes(results: Results) -> None:
    failures = collections.Counter(
        (
            row.started_at // _MINUTE * 60,
            row.source,
            row.rat,
            row.cell,
            row.imsi_group,
            row.procedure,
            row.cause,
        )
        for row in results.procedures
        if row.outcome != SUCCESS and row.outcome != UNKNOWN
    )
    results.causes = [CauseCounter(*key, cause_text(key[-1]), number) for key, number in failures.items()]


def _count_quality(results: Results, quality: collections.Counter[tuple[int, str, str]]) -> None:
    kinds = collections.Counter(
        [
            (row.started_at // _MINUTE * 60, row.source, row.subscriber != "", row.outcome == UNKNOWN)
            for row in results.procedures
        ]
    )
    for (minute, source, attributed, unknown), number in kinds.items():
        quality[minute, source, "procedures"] += number
        if attributed:
            quality[minute, source, "attributed"] += number
        if unknown:
            quality[minute, source, "unknown_outcomes"] += number
    results.quality = [Quality(*key, number) for key, number in quality.items()]
