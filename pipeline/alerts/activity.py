"""Condenses the core's rows into what the detector reads."""

from collections import Counter
from operator import attrgetter

from pipeline.catalogue.entries import Kpi
from pipeline.catalogue.kpis import ERAB_ACCESSIBILITY, KPIS
from pipeline.records import SUCCESS, UNKNOWN, Activity, Failed, Procedure

#: The KPI that is watched for each procedure. `call_drop` comes later than its mirror image, and wins.
#: End-to-end accessibility would only repeat the alert of the stage that fails.
WATCHED: dict[str, Kpi] = {
    kpi.denominator[0].procedure: kpi
    for kpi in KPIS
    if kpi.family != "book" and kpi.shows_failures and kpi is not ERAB_ACCESSIBILITY
}

#: Keeps one record well within the size of a Kafka message.
_MOST_ROWS = 1500

_by_cell = attrgetter("source", "procedure", "cell")
_by_group = attrgetter("source", "procedure", "imsi_group")


class Outcomes:
    """The rows of one pool since they were last taken.

    A success counts for its cell at once. Were it to wait for its IMSI like the stored row, a surge of
    unknown subscribers would show its failures first and look like a fault.
    """

    def __init__(self) -> None:
        self.decided: list[Procedure] = []
        self.attributed: list[Procedure] = []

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

    for (source, procedure, cell), count in Counter(map(_by_cell, _successes(decided))).items():
        of(source).cells.setdefault(procedure, {})[cell] = count
    for (source, procedure, group), count in Counter(map(_by_group, _successes(attributed))).items():
        of(source).groups.setdefault(procedure, {})[group] = count
    for row in attributed:
        if row.outcome != SUCCESS and row.outcome != UNKNOWN and row.procedure in WATCHED:
            of(row.source).failures.append(_failed(row))
    return list(by_source.values())


def _successes(rows: list[Procedure]) -> list[Procedure]:
    return [row for row in rows if row.outcome == SUCCESS and row.procedure in WATCHED]


def _failed(row: Procedure) -> Failed:
    peer = row.target_cell if is_outgoing(row.procedure) else row.source_cell
    return Failed(row.started_at, row.procedure, row.cell, row.imsi_group, row.subscriber, row.cause, peer)


def is_outgoing(procedure: str) -> bool:
    return "_ho_out_" in procedure


def is_incoming(procedure: str) -> bool:
    return "_ho_in_" in procedure
