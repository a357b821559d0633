"""Condenses the core's rows into what the detector reads."""

from collections import Counter
from operator import attrgetter

from pipeline.catalogue.entries import Kpi
from pipeline.catalogue.kpis import KPIS
from pipeline.records import SUCCESS, UNKNOWN, Activity, Failed, Procedure

#: These would only repeat another KPI's alert: that of `call_drop`, and that of the stage that fails.
_REPEATS = ("context_release_success", "erab_accessibility")

#: The KPIs that alerts watch, by name.
WATCHED: dict[str, Kpi] = {
    kpi.name: kpi for kpi in KPIS if kpi.shows_failures and kpi.family != "book" and kpi.name not in _REPEATS
}
#: The procedure whose rows each of them counts.
PROCEDURE_OF = {name: kpi.denominator[0].procedure for name, kpi in WATCHED.items()}
_PROCEDURES = frozenset(PROCEDURE_OF.values())

#: Keeps one record well within the size of a Kafka message.
_MOST_ROWS = 1500

#: The outcomes that are only counted. The others are listed one by one.
_COUNTED = (SUCCESS, UNKNOWN)

_by_group = attrgetter("source", "procedure", "outcome", "imsi_group")


class Outcomes:
    """The rows of one pool since they were last taken.

    A success counts for its cell at once. Were it to wait for its IMSI like the stored row, a surge of
    unknown subscribers would show its failures first and look like a fault.
    """

    def __init__(self) -> None:
        self.decided: list[Procedure] = []
        self.attributed: list[Procedure] = []

    def absorb(self, other: "Outcomes") -> None:
        self.decided += other.decided
        self.attributed += other.attributed
        other.decided.clear()
        other.attributed.clear()

    def take(self, pool: str) -> list[Activity]:
        activity = []
        for start in range(0, max(len(self.decided), len(self.attributed)), _MOST_ROWS):
            part = slice(start, start + _MOST_ROWS)
            activity += _condense(pool, self.decided[part], self.attributed[part])
        self.decided.clear()
        self.attributed.clear()
        return activity


def _condense(pool: str, decided: list[Procedure], attributed: list[Procedure]) -> list[Activity]:
    by_source: dict[str, Activity] = {}

    def of(source: str) -> Activity:
        return by_source.get(source) or by_source.setdefault(source, Activity(pool, source))

    attributed = [row for row in attributed if row.procedure in _PROCEDURES]
    for row in decided:
        if row.procedure in _PROCEDURES and row.outcome in _COUNTED:
            activity = by_source[row.source] if row.source in by_source else of(row.source)
            cells = activity.cells if row.outcome == SUCCESS else activity.unknown_cells
            counts = cells[row.procedure] if row.procedure in cells else cells.setdefault(row.procedure, {})
            counts[row.cell] = counts.get(row.cell, 0) + 1
    for (source, procedure, outcome, group), count in Counter(map(_by_group, attributed)).items():
        if outcome in _COUNTED:
            groups = of(source).groups if outcome == SUCCESS else of(source).unknown_groups
            groups.setdefault(procedure, {})[group] = count
    for row in attributed:
        if row.outcome not in _COUNTED:
            of(row.source).failures.append(_failed(row))
    return list(by_source.values())


def _failed(row: Procedure) -> Failed:
    peer = row.target_cell if is_outgoing(row.procedure) else row.source_cell
    return Failed(row.started_at, row.procedure, row.cell, row.imsi_group, row.subscriber, row.cause, peer)


def is_outgoing(name: str) -> bool:
    """Of a procedure or a KPI."""
    return "_ho_out_" in name


def is_incoming(name: str) -> bool:
    return "_ho_in_" in name
