"""The kinds of entry in the catalogue."""

from collections.abc import Callable
from typing import Literal

from msgspec import Struct

from pipeline.records import CANCELLED, FAILURE, SUCCESS, TIMEOUT, UNKNOWN, Procedure

KNOWN = (SUCCESS, FAILURE, TIMEOUT, CANCELLED)

#: A ratio is uncertain when more than this share of its attempts have no known outcome.
UNCERTAIN_PERCENT = 5


def is_uncertain(known: int, unknown: int) -> bool:
    return 100 * unknown > UNCERTAIN_PERCENT * (max(known, 0) + unknown)


class Definition(Struct, frozen=True):
    name: str
    title: str
    family: str
    #: The messages that start it, and that end it in success or in failure.
    attempt: str
    success: str
    failure: str
    #: The nearest TS 32.425 counters, and how our success ratio departs from them.
    counter: str = ""
    difference: str = ""
    #: `counter` is "successes / attempts" and has our trigger points, so an export may use its names.
    standard: bool = False


class Term(Struct, frozen=True):
    """Each row of the procedure with one of these outcomes adds `weight`."""

    procedure: str
    outcomes: tuple[str, ...] = KNOWN
    weight: int | Callable[[Procedure], int] = 1


class Kpi(Struct, frozen=True, kw_only=True):
    """Its value is `scale` * sum(numerator) / sum(denominator)."""

    name: str
    title: str
    #: One of those that docs/kpis.md has a section for.
    family: str
    #: The procedure whose rows and failure causes explain it.
    procedure: str
    numerator: tuple[Term, ...]
    denominator: tuple[Term, ...]
    #: None for a share that counts neither successes nor failures.
    higher_is_better: bool | None
    formula: str
    trigger: str
    counter: str = ""
    difference: str = ""
    unit: str = "%"
    scale: int = 100
    #: What an export calls the numerator and the denominator, if not `VS.<name>.Num` and `.Den`.
    measurements: tuple[str, ...] = ()
    #: What `unknown` counts, if not the unknown rows of the denominator's first procedure.
    left_out: Term | None = None

    @property
    def unknown(self) -> Term:
        return self.left_out or Term(self.denominator[0].procedure, (UNKNOWN,))

    @property
    def shows_failures(self) -> bool:
        """It is a ratio of successes or of failures, so cells can be ranked by it."""
        return self.unit == "%" and self.higher_is_better is not None


class Delay(Struct, frozen=True):
    """`column` of the procedure's rows: `duration_ms` of successes, or any value of another."""

    name: str
    title: str
    procedure: str
    trigger: str
    column: Literal["duration_ms", "status_transfer_ms", "enb_latency_ms"] = "duration_ms"


def delay_of(procedure: str, title: str, trigger: str) -> Delay:
    return Delay(f"{procedure}_delay", title, procedure, trigger)
