"""What really happened in a run, counted as the simulator decided it."""

from collections import Counter
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from connectors.simulator.model.scenario import PLACES, SECOND, Fault

#: Procedure, cell, IMSI group, outcome and cause.
AttemptKey = tuple[str, str, str, str, str]
_KEY_NAMES = ("procedure", "cell", "imsi_group", "outcome", "cause")


def _time(ts_us: float) -> str:
    return (datetime.fromtimestamp(0, UTC) + timedelta(microseconds=ts_us)).isoformat().replace("+00:00", "Z")


def _listed(counts: Counter[Any], names: tuple[str, ...]) -> list[dict[str, Any]]:
    return [{**dict(zip(names, key, strict=True)), "count": count} for key, count in sorted(counts.items())]


class Owner(NamedTuple):
    """The subscriber whom a message is about."""

    imsi: str
    #: Whether this message or an earlier one had the IMSI in readable NAS.
    has_shown_imsi: bool


class Truth:
    """It is exact once the events have been read to their end."""

    def __init__(self, source: str, seed: int, start_us: int, faults: tuple[Fault, ...]) -> None:
        self._header = {"version": 1, "source": source, "seed": seed, "start": _time(start_us)}
        self._start_us = start_us
        #: With the places that were chosen for them.
        self.faults = faults
        self.attempts: Counter[AttemptKey] = Counter()
        #: RRC attempts of traced UEs, by procedure, cell and outcome.
        self.radio_attempts: Counter[tuple[str, str, str]] = Counter()
        #: Handovers that went wrong, of all UEs, by kind, source and target.
        self.mobility: Counter[tuple[str, str, str]] = Counter()
        #: Releases that sent the UE to another carrier, by cell. `attempts` has them as successes.
        self.redirections: Counter[str] = Counter()
        #: Requests to the core network, by procedure, outcome and cause.
        self.exchanges: Counter[tuple[str, str, str]] = Counter()
        #: On S1-U, by cell and direction.
        self.ip_bytes: Counter[tuple[str, str]] = Counter()
        #: UMTS sessions, by flow and the last step reached.
        self.sessions: Counter[tuple[str, str]] = Counter()
        #: Messages and measurements.
        self.messages = 0
        #: By the time of each S1AP and X2AP message. It grows with the run, so it is kept only on request.
        self.owners: dict[int, set[Owner]] | None = None

    def document(self) -> dict[str, Any]:
        optional = {
            "radio_attempts": _listed(self.radio_attempts, ("procedure", "cell", "outcome")),
            "mobility": _listed(self.mobility, ("kind", "source_cell", "target_cell")),
            "redirections": [{"cell": cell, "count": n} for cell, n in sorted(self.redirections.items())],
            "exchanges": _listed(self.exchanges, ("procedure", "outcome", "cause")),
            "ip_bytes": _listed(self.ip_bytes, ("cell", "direction")),
            "sessions": _listed(self.sessions, ("flow", "step")),
        }
        return {
            **self._header,
            "messages": self.messages,
            "faults": [self._describe(fault) for fault in self.faults],
            "attempts": _listed(self.attempts, _KEY_NAMES),
            **{name: rows for name, rows in optional.items() if rows},
        }

    def _describe(self, fault: Fault) -> dict[str, Any]:
        start = self._start_us + fault.start * SECOND
        return {
            "kind": str(fault.kind),
            "start": _time(start),
            "end": None if fault.duration is None else _time(start + fault.duration * SECOND),
            **{name: value for name, value in asdict(fault).items() if name in PLACES[fault.kind]},
        }
