"""Turns the rows of one step into increments of the per-minute counters."""

import collections
from collections.abc import Callable
from typing import TypeVar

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


def count(results: Results, quality: collections.Counter[tuple[int, str, str]]) -> None:
    """Fills in the counters, and takes out of `results.procedures` what is counted but not stored."""
    _count_kpis(results)
    results.procedures = [row for row in results.procedures if row.procedure not in TALLIES]
    _count_causes(results)
    _count_funnels(results)
    _count_quality(results, quality)
    results.csg_counters = _added_up(results.csg_counters, 2)
    results.bearer_counters = _added_up(results.bearer_counters, 6)
    results.measure_counters = _added_up(results.measure_counters, 2)


def _added_up(rows: list[_Row], summed: int) -> list[_Row]:
    """One row for those that differ only in their last fields, which are sums."""
    totals: dict[tuple[object, ...], list[int]] = {}
    for values in map(astuple, rows):
        total = totals.setdefault(values[:-summed], [0] * summed)
        for place, value in enumerate(values[-summed:]):
            total[place] += value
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
    by_cell: dict[tuple[object, ...], Counter] = {}
    by_handset: dict[tuple[object, ...], HandsetCounter] = {}
    for row in results.procedures:
        minute = row.started_at // _MINUTE * 60
        for kpi, above, below in _CONTRIBUTIONS.get((row.procedure, row.outcome), ()):
            numerator = above if isinstance(above, int) else int(above(row))
            denominator = below if isinstance(below, int) else int(below(row))
            if not numerator and not denominator:
                continue
            key = (minute, row.source, row.rat, row.cell, row.enb, row.tac, row.imsi_group, row.qci, kpi)
            counter = by_cell.get(key)
            if counter is None:
                by_cell[key] = Counter(*key, numerator, denominator)
            else:
                counter.numerator += numerator
                counter.denominator += denominator
            if row.access_mode:
                place = (minute, row.cell, row.imsi_group, row.csg_id, row.access_mode, row.membership)
                results.csg_counters.append(CsgCounter(*place, kpi, numerator, denominator))
            handset_key = (minute, row.rat, row.handset, kpi)
            handset = by_handset.get(handset_key)
            if handset is None:
                by_handset[handset_key] = HandsetCounter(*handset_key, numerator, denominator)
            else:
                handset.numerator += numerator
                handset.denominator += denominator
    results.counters = list(by_cell.values())
    results.handset_counters = list(by_handset.values())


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
    quality.update([(row.ts // _MINUTE * 60, row.source, "messages") for row in results.messages])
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
