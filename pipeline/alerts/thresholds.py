"""Fixed limits from the configuration, over a sliding window."""

from collections.abc import Iterator

from msgspec import Struct

from pipeline.alerts.activity import PROCEDURE_OF
from pipeline.alerts.episodes import failure_limit
from pipeline.alerts.rules import Threshold
from pipeline.alerts.tally import Tally, by_place
from pipeline.catalogue.entries import is_uncertain
from pipeline.records import Failed


class Breach(Struct):
    rule: Threshold
    place: str
    attempts: int
    failures: list[Failed]
    #: `attempts` includes those with an unknown outcome.
    uncertain: bool


class Windows(Struct):
    """The latest minutes of each procedure that has a limit."""

    minutes: dict[str, list[Tally]] = {}

    def add(self, tally: Tally, rules: tuple[Threshold, ...]) -> None:
        lengths: dict[str, int] = {}
        for rule in rules:
            procedure = PROCEDURE_OF[rule.kpi]
            lengths[procedure] = max(lengths.get(procedure, 0), rule.minutes)
        self.minutes = {
            procedure: [*self.minutes.get(procedure, []), _part(tally, procedure)][-length:]
            for procedure, length in lengths.items()
        }

    def breaches(self, rule: Threshold) -> Iterator[Breach]:
        procedure = PROCEDURE_OF[rule.kpi]
        window = self.minutes[procedure][-rule.minutes :]
        successes = [tally.successes(rule.per, procedure) for tally in window]
        unknowns = [tally.unknown(rule.per, procedure) for tally in window]
        failing = by_place((failure for tally in window for failure in tally.failures), rule.per)
        for place in sorted(failing.keys() & set(rule.only) if rule.only else failing):
            failures = failing[place]
            attempts = len(failures) + sum(counts.get(place, 0) for counts in successes)
            unknown = sum(counts.get(place, 0) for counts in unknowns)
            # An uncertain ratio must be past the limit even if every unknown attempt succeeded.
            if uncertain := is_uncertain(attempts, unknown):
                attempts += unknown
            # Rounded, so that a KPI exactly at its limit is not past it.
            if (
                attempts >= rule.min_attempts
                and round(len(failures) / attempts - failure_limit(rule), 12) > 0
            ):
                yield Breach(rule, place, attempts, failures, uncertain)


def _part(tally: Tally, procedure: str) -> Tally:
    return Tally(
        {procedure: tally.cells.get(procedure, {})},
        {procedure: tally.groups.get(procedure, {})},
        [failure for failure in tally.failures if failure.procedure == procedure],
        {procedure: tally.unknown_cells.get(procedure, {})},
        {procedure: tally.unknown_groups.get(procedure, {})},
    )
