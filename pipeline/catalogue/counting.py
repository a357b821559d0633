"""Turns the rows of one step into increments of the per-minute counters."""

import collections
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any, Generic, TypeVar

from msgspec import Struct
from msgspec.structs import astuple

from pipeline.catalogue import funnels
from pipeline.catalogue.kpis import KPIS
from pipeline.catalogue.procedures import TALLIES
from pipeline.causes import cause_text
from pipeline.records import (
    SUCCESS,
    UNKNOWN,
    BearerCounter,
    CauseCounter,
    Counter,
    CsgCounter,
    FunnelCounter,
    HandsetCounter,
    MeasureCounter,
    Procedure,
    Quality,
    Results,
)

_MINUTE = 60_000_000

_Row = TypeVar("_Row", bound=Struct)
_Weight = int | Callable[[Procedure], int]


def _contributions() -> dict[tuple[str, str], dict[str, list[_Weight]]]:
    """For each procedure and outcome: what it adds to the numerator, denominator and unknown of each KPI."""
    weights: dict[tuple[str, str], dict[str, list[_Weight]]] = {}
    for kpi in KPIS:
        for side, terms in enumerate((kpi.numerator, kpi.denominator, (kpi.unknown,))):
            for term in terms:
                for outcome in term.outcomes:
                    kpis = weights.setdefault((term.procedure, outcome), {})
                    kpis.setdefault(kpi.name, [0, 0, 0])[side] = term.weight
    return weights


_CONTRIBUTIONS = _contributions()
_FIXED: dict[tuple[str, str], list[tuple[Any, ...]]] = {
    ending: [(kpi, *weights) for kpi, weights in kpis.items() if not any(map(callable, weights))]
    for ending, kpis in _CONTRIBUTIONS.items()
}
_VARYING = {
    ending: [(kpi, weights) for kpi, weights in kpis.items() if any(map(callable, weights))]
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
    results.bearer_counters = _added_up(BearerCounter, results.bearer_counters)
    results.measure_counters = _added_up(MeasureCounter, results.measure_counters)


class Totals(Generic[_Row]):
    """One total for the counters that differ only in the fields that their type names in `SUMMED`."""

    def __init__(self, record: type[_Row]) -> None:
        summed = record.SUMMED  # type: ignore[attr-defined]
        fields = record.__struct_fields__
        self._record = record
        self._key = attrgetter(*(name for name in fields if name not in summed))
        self._places = [fields.index(name) for name in summed]
        self._totals: dict[object, list[Any]] = {}

    def __len__(self) -> int:
        return len(self._totals)

    def add(self, rows: Iterable[_Row]) -> None:
        for row in rows:
            key, values = self._key(row), astuple(row)
            if (total := self._totals.get(key)) is None:
                self._totals[key] = list(values)
            else:
                for place in self._places:
                    total[place] += values[place]

    def take(self) -> list[_Row]:
        totals, self._totals = self._totals, {}
        return [self._record(*values) for values in totals.values()]


def _added_up(record: type[_Row], rows: list[_Row]) -> list[_Row]:
    if not rows:
        return rows
    totals = Totals(record)
    totals.add(rows)
    return totals.take()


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
    """Minute, grain, KPI, numerator, denominator and unknown. Rows that count alike are counted at once."""
    place = attrgetter(*grain)
    sums: dict[tuple[int, Any, str], list[int]] = {}
    alike = collections.Counter(zip(minutes, map(place, rows), map(_ENDING, rows), strict=True))
    for (minute, where, ending), number in alike.items():
        for kpi, above, below, unknown in _FIXED.get(ending, ()):
            total = sums.setdefault((minute, where, kpi), [0, 0, 0])
            total[0] += above * number
            total[1] += below * number
            total[2] += unknown * number
    for minute, row in weighed:
        for kpi, weights in _VARYING.get((row.procedure, row.outcome), ()):
            total = sums.setdefault((minute, place(row), kpi), [0, 0, 0])
            for side, weight in enumerate(weights):
                total[side] += weight if isinstance(weight, int) else weight(row)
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
