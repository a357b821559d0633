"""Turns the rows of the core into increments of the per-minute counters."""

import collections
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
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
#: A KPI, and a place in its numerator, denominator and unknown.
_Side = tuple[str, int]
_Ending = tuple[str, str]


def _weights() -> dict[_Ending, dict[_Side, int | Callable[[Procedure], int]]]:
    """For each procedure and outcome: what a row adds to each side of each KPI."""
    weights: dict[_Ending, dict[_Side, int | Callable[[Procedure], int]]] = {}
    for kpi in KPIS:
        for side, terms in enumerate((kpi.numerator, kpi.denominator, (kpi.unknown,))):
            for term in terms:
                for outcome in term.outcomes:
                    weights.setdefault((term.procedure, outcome), {})[kpi.name, side] = term.weight
    return weights


_WEIGHTS = _weights()
_FIXED = {
    ending: [(*side, weight) for side, weight in weights.items() if isinstance(weight, int)]
    for ending, weights in _WEIGHTS.items()
}
_VARYING = {
    ending: [(*side, weight) for side, weight in weights.items() if not isinstance(weight, int)]
    for ending, weights in _WEIGHTS.items()
}
_WEIGHED = frozenset(procedure for (procedure, _), weights in _VARYING.items() if weights)


def count(results: Results, quality: Mapping[tuple[int, str, str], int] | None = None) -> None:
    """Fills in the counters, and takes out of `results.procedures` what is counted but not stored.

    `quality` has counts by minute, source and name, beside those in `results.quality`.
    """
    if quality:
        results.quality = [*results.quality, *(Quality(*key, number) for key, number in quality.items())]
    counts = Counts()
    counts.add(results)
    counts.take(results)


class Counts:
    """The counters of any number of steps.

    Attempts that count alike are only tallied as they come, and become counters in `take`. So a host that
    takes seldom spends far less than with `count` after each step.
    """

    def __init__(self) -> None:
        self._by_cell = _Kpis(Counter)
        self._by_handset = _Kpis(HandsetCounter)
        self._by_csg = _Kpis(CsgCounter)
        self._failures: collections.Counter[tuple[int, str, str, str, str, str, str]] = collections.Counter()
        self._sessions: collections.Counter[tuple[int, str, str, str, int, str, str]] = collections.Counter()
        self._quality = Totals(Quality)
        self._bearers = Totals(BearerCounter)
        self._measures = Totals(MeasureCounter)

    def __len__(self) -> int:
        """About as many as the counters that `take` would give."""
        kpis = len(self._by_cell) + len(self._by_handset) + len(self._by_csg)
        traffic = len(self._bearers) + len(self._measures)
        return kpis + traffic + len(self._failures) + len(self._sessions) + len(self._quality)

    def add(self, results: Results) -> None:
        """Takes out of `results`, which are not counted yet, all that is stored only as counters."""
        rows = results.procedures
        weighed = _weighed(rows)
        # Tuples that are spelt out are built twice as fast as by attrgetter.
        by_cell = [
            (
                r.started_at // _MINUTE,
                r.source,
                r.rat,
                r.cell,
                r.enb,
                r.tac,
                r.imsi_group,
                r.qci,
                r.procedure,
                r.outcome,
            )
            for r in rows
        ]
        self._by_cell.add(by_cell, weighed)
        by_handset = [(r.started_at // _MINUTE, r.rat, r.handset, r.procedure, r.outcome) for r in rows]
        self._by_handset.add(by_handset, weighed)
        if in_csg := [row for row in rows if row.access_mode]:
            by_csg = [
                (
                    r.started_at // _MINUTE,
                    r.cell,
                    r.imsi_group,
                    r.csg_id,
                    r.access_mode,
                    r.membership,
                    r.procedure,
                    r.outcome,
                )
                for r in in_csg
            ]
            self._by_csg.add(by_csg, _weighed(in_csg))

        results.procedures = rows = [row for row in rows if row.procedure not in TALLIES]
        self._failures.update(
            (
                row.started_at // _MINUTE * 60,
                row.source,
                row.rat,
                row.cell,
                row.imsi_group,
                row.procedure,
                row.cause,
            )
            for row in rows
            if row.outcome != SUCCESS and row.outcome != UNKNOWN
        )
        self._sessions.update(
            (
                *(row.started_at // _MINUTE * 60, row.cell, row.imsi_group),
                *(funnels.flow_of(row), funnels.position_of(row), row.cause, row.cause_text),
            )
            for row in rows
            if row.procedure in ("attach", "session_setup") and row.outcome != UNKNOWN
        )
        self._quality.add(chain(results.quality, _quality_of(rows)))
        self._bearers.add(results.bearer_counters)
        self._measures.add(results.measure_counters)
        results.quality, results.bearer_counters, results.measure_counters = [], [], []

    def take(self, results: Results) -> None:
        """Moves the counters of all that was added into `results`."""
        results.counters = self._by_cell.take()
        results.handset_counters = self._by_handset.take()
        results.csg_counters = self._by_csg.take()
        results.causes = [CauseCounter(*key, cause_text(key[-1]), n) for key, n in self._failures.items()]
        results.funnel_counters = [FunnelCounter(*key, number) for key, number in self._sessions.items()]
        self._failures.clear()
        self._sessions.clear()
        results.quality = self._quality.take()
        results.bearer_counters = self._bearers.take()
        results.measure_counters = self._measures.take()


def _weighed(rows: list[Procedure]) -> list[tuple[int, str, int, int]]:
    """Where a weight depends on the row: the row's index, the KPI, its side, and the amount."""
    return [
        (index, kpi, side, amount)
        for index, row in enumerate(rows)
        if row.procedure in _WEIGHED
        for kpi, side, weight in _VARYING.get((row.procedure, row.outcome), ())
        if (amount := weight(row))
    ]


class _Kpis(Generic[_Row]):
    """The KPI counters of one record type."""

    def __init__(self, record: Callable[..., _Row]) -> None:
        self._record = record
        self._alike: collections.Counter[tuple[Any, ...]] = collections.Counter()
        self._sums: dict[tuple[tuple[Any, ...], str], list[int]] = collections.defaultdict(lambda: [0, 0, 0])

    def __len__(self) -> int:
        return len(self._alike)

    def add(self, kinds: Sequence[tuple[Any, ...]], weighed: list[tuple[int, str, int, int]]) -> None:
        """An attempt's kind is the record's fields before `kpi`, then its procedure and outcome.

        The first of them is the minute, counted in minutes.
        """
        self._alike.update(kinds)
        for index, kpi, side, amount in weighed:
            self._sums[kinds[index][:-2], kpi][side] += amount

    def take(self) -> list[_Row]:
        sums, record = self._sums, self._record
        for kind, number in self._alike.items():
            place = kind[:-2]
            for kpi, side, weight in _FIXED.get(kind[-2:], ()):
                sums[place, kpi][side] += weight * number
        rows = [
            record(place[0] * 60, *place[1:], kpi, *total)
            for (place, kpi), total in sums.items()
            if any(total)
        ]
        self._alike.clear()
        sums.clear()
        return rows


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


def _quality_of(rows: list[Procedure]) -> Iterator[Quality]:
    kinds = collections.Counter(
        [
            (row.started_at // _MINUTE, row.source, row.subscriber != "", row.outcome == UNKNOWN)
            for row in rows
        ]
    )
    for (minute, source, attributed, unknown), number in kinds.items():
        yield Quality(minute * 60, source, "procedures", number)
        if attributed:
            yield Quality(minute * 60, source, "attributed", number)
        if unknown:
            yield Quality(minute * 60, source, "unknown_outcomes", number)
