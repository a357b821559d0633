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
    unknown_cells: dict[str, dict[str, int]] = {}
    unknown_groups: dict[str, dict[str, int]] = {}

    def add(self, other: "Activity | Tally") -> None:
        for ours, theirs in (
            (self.cells, other.cells),
            (self.groups, other.groups),
            (self.unknown_cells, other.unknown_cells),
            (self.unknown_groups, other.unknown_groups),
        ):
            for procedure, counts in theirs.items():
                add_counts(ours.setdefault(procedure, {}), counts)
        self.failures += other.failures

    def in_order(self) -> "Tally":
        """The same, whatever the order in which its parts were added."""
        return Tally(
            _in_order(self.cells),
            _in_order(self.groups),
            sorted(self.failures),
            _in_order(self.unknown_cells),
            _in_order(self.unknown_groups),
        )

    def entries(self) -> int:
        """How many counts and failures it keeps."""
        tables = (self.cells, self.groups, self.unknown_cells, self.unknown_groups)
        return len(self.failures) + sum(sum(map(len, table.values())) for table in tables)

    def successes(self, scope: Scope, procedure: str) -> dict[str, int]:
        return _in_scope(scope, procedure, self.cells, self.groups)

    def unknown(self, scope: Scope, procedure: str) -> dict[str, int]:
        return _in_scope(scope, procedure, self.unknown_cells, self.unknown_groups)

    def not_failed(self, scope: Scope, procedure: str) -> dict[str, int]:
        """Successes and unknown outcomes. Ciphering hides accepts but not most rejects, so a ratio without
        the unknown attempts would rise and fall with what can be read.
        """
        counts = self.successes(scope, procedure)
        if procedure in self.unknown_cells or procedure in self.unknown_groups:
            counts = dict(counts)
            add_counts(counts, self.unknown(scope, procedure))
        return counts

    def size(self) -> int:
        return len(self.failures) + sum(sum(counts.values()) for counts in self.cells.values())


def _in_order(table: dict[str, dict[str, int]]) -> dict[str, dict[str, int]]:
    return {name: {key: table[name][key] for key in sorted(table[name])} for name in sorted(table)}


def _in_scope(
    scope: Scope, procedure: str, cells: dict[str, dict[str, int]], groups: dict[str, dict[str, int]]
) -> dict[str, int]:
    counts = (groups if scope == "group" else cells).get(procedure, {})
    return {EVERYWHERE: sum(counts.values())} if scope == "network" else counts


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
