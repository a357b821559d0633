"""The outcomes of one minute."""

from collections.abc import Iterable

from msgspec import Struct

from pipeline.alerts.rules import Scope
from pipeline.records import UNKNOWN, Activity, Failed

SCOPES: tuple[Scope, ...] = ("network", "group", "cell")
#: The one place of the scope `network`.
EVERYWHERE = "*"
#: A failure before identification is in the group `unknown` because it failed, so that is no place.
NOWHERE = {"network": "", "group": UNKNOWN, "cell": ""}


class Tally(Struct):
    cells: dict[str, dict[str, int]] = {}
    groups: dict[str, dict[str, int]] = {}
    failures: list[Failed] = []

    def add(self, other: "Activity | Tally") -> None:
        for ours, theirs in ((self.cells, other.cells), (self.groups, other.groups)):
            for procedure, counts in theirs.items():
                add_counts(ours.setdefault(procedure, {}), counts)
        self.failures += other.failures

    def successes(self, scope: Scope, procedure: str) -> dict[str, int]:
        counts = (self.groups if scope == "group" else self.cells).get(procedure, {})
        return {EVERYWHERE: sum(counts.values())} if scope == "network" else counts

    def size(self) -> int:
        return len(self.failures) + sum(sum(counts.values()) for counts in self.cells.values())


def add_counts(total: dict[str, int], counts: dict[str, int]) -> None:
    if not total:
        total.update(counts)
        return
    for key, count in counts.items():
        total[key] = total.get(key, 0) + count


def place_of(failure: Failed, scope: Scope) -> str:
    return failure.cell if scope == "cell" else failure.imsi_group if scope == "group" else EVERYWHERE


def by_place(failures: Iterable[Failed], scope: Scope) -> dict[str, list[Failed]]:
    found: dict[str, list[Failed]] = {}
    for failure in failures:
        found.setdefault(place_of(failure, scope), []).append(failure)
    found.pop(NOWHERE[scope], None)
    return found


def distinct(failures: list[Failed]) -> int:
    """How many subscribers failed. Each failure without an IMSI is taken for another one."""
    if len(failures) < 2:
        return len(failures)
    known = [failure.subscriber for failure in failures if failure.subscriber]
    return len(set(known)) + len(failures) - len(known)


def leading(counts: dict[str, int]) -> str:
    return min(counts, key=lambda name: (-counts[name], name), default="")
