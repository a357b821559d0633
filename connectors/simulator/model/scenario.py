"""What to simulate, and how a user writes it down."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from typing import Literal

from pipeline.errors import UsageError

SECOND = 1_000_000
MAX_SITES = 20_000
MAX_SUBSCRIBERS = 2_000_000
MAX_MMES = 16
MAX_SECONDS = 10 * 365 * 86400

SYSTEMS = ("core", "user-plane", "load", "small-cells", "voice", "umts")

_UNITS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


class FaultKind(StrEnum):
    CONGESTED_CELL = "congested-cell"
    COVERAGE_HOLE = "coverage-hole"
    BROKEN_NEIGHBOUR = "broken-neighbour"
    REJECTED_ROAMING = "rejected-roaming"
    SLEEPING_CELL = "sleeping-cell"
    OVERSHOOTING_CELL = "overshooting-cell"
    NO_DOMINANT_SERVER = "no-dominant-server"
    INTERFERENCE = "interference"
    UPLINK_LIMITED = "uplink-limited"
    MISSING_NEIGHBOUR = "missing-neighbour"
    EARLY_HANDOVER = "early-handover"
    LATE_HANDOVER = "late-handover"
    WRONG_CELL_HANDOVER = "wrong-cell-handover"
    PING_PONG = "ping-pong"
    HSS_OUTAGE = "hss-outage"
    FULL_GATEWAY = "full-gateway"


#: The faults that need the radio side: those of an area, and those of a relation between two cells.
AREA_FAULTS = (
    FaultKind.OVERSHOOTING_CELL,
    FaultKind.NO_DOMINANT_SERVER,
    FaultKind.INTERFERENCE,
    FaultKind.UPLINK_LIMITED,
)
RELATION_FAULTS = (
    FaultKind.MISSING_NEIGHBOUR,
    FaultKind.EARLY_HANDOVER,
    FaultKind.LATE_HANDOVER,
    FaultKind.WRONG_CELL_HANDOVER,
    FaultKind.PING_PONG,
)
RADIO_FAULTS = (*AREA_FAULTS, *RELATION_FAULTS)
CORE_FAULTS = (FaultKind.HSS_OUTAGE, FaultKind.FULL_GATEWAY)

#: The report intervals of TS 36.331 that the simulator offers.
REPORT_INTERVALS_MS = (640, 1024, 2048, 5120, 10240)

#: The fields that say where each kind of fault is.
PLACES: dict[FaultKind, tuple[str, ...]] = {
    FaultKind.CONGESTED_CELL: ("cell",),
    FaultKind.COVERAGE_HOLE: ("cell", "latitude", "longitude", "radius"),
    FaultKind.BROKEN_NEIGHBOUR: ("cell", "target"),
    FaultKind.REJECTED_ROAMING: ("plmn",),
    FaultKind.SLEEPING_CELL: ("cell",),
    **dict.fromkeys(AREA_FAULTS, ("cell", "latitude", "longitude", "radius")),
    **dict.fromkeys(RELATION_FAULTS, ("cell", "target")),
    **dict.fromkeys(CORE_FAULTS, ()),
}


def _require(name: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise UsageError(f"{name} must be from {low:,} to {high:,}")


@dataclass(frozen=True)
class Fault:
    """Something wrong with the network for a while. A place left out becomes a busy one."""

    kind: FaultKind
    #: Seconds after the scenario's start.
    start: float = 0
    #: Seconds. None lasts to the end.
    duration: float | None = None
    #: `MCC-MNC-ECI`, or the cell's name. For a relation between two cells, the source.
    cell: str = ""
    target: str = ""
    plmn: str = ""
    latitude: float | None = None
    longitude: float | None = None
    #: Metres.
    radius: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in PLACES:
            raise UsageError(f"unknown fault '{self.kind}': choose from {', '.join(FaultKind)}")
        for name in ("cell", "target", "plmn", "latitude", "longitude", "radius"):
            if getattr(self, name) not in ("", None) and name not in PLACES[self.kind]:
                raise UsageError(f"{self.kind} takes no {name}")
        if (self.latitude is None) != (self.longitude is None):
            raise UsageError(f"{self.kind} needs both latitude and longitude, or neither")
        _require("a fault's start", self.start, 0, MAX_SECONDS)
        _require("a fault's duration", self.duration, 1, MAX_SECONDS)
        _require("radius", self.radius, 10, 50_000)
        _require("latitude", self.latitude, -90, 90)
        _require("longitude", self.longitude, -180, 180)


@dataclass(frozen=True)
class Scenario:
    seed: int = 1
    #: Each has one eNB with three cells.
    sites: int = 20
    #: None gives 150 to a site.
    subscribers: int | None = None
    mmes: int = 1
    #: A time without a zone is UTC.
    start: datetime | Literal["now"] = datetime(2026, 3, 2, 9, tzinfo=UTC)
    #: Seconds in which calls begin. None runs without end.
    duration: float | None = 600
    faults: tuple[Fault, ...] = ()
    #: Multiplies the rates of the failures that a healthy network has.
    background: float = 1
    ciphered: bool = False
    #: Default: `simulator-SEED`.
    source: str = ""
    #: Adds RRC, measurements, trace jobs and a drive test.
    radio: bool = False
    #: The share of subscribers whose radio side is recorded.
    traced: float = 1
    report_interval_ms: int = 5120
    #: Those of `SYSTEMS` to simulate beside S1 and X2.
    systems: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        _require("seed", self.seed, 0, 2**63 - 1)
        _require("sites", self.sites, 1, MAX_SITES)
        _require("subscribers", self.subscribers, 1, MAX_SUBSCRIBERS)
        _require("mmes", self.mmes, 1, MAX_MMES)
        _require("duration", self.duration, 1, MAX_SECONDS)
        _require("background", self.background, 0, 50)
        _require("the length of source", len(self.source), 0, 200)
        _require("traced", self.traced, 0, 1)
        if self.report_interval_ms not in REPORT_INTERVALS_MS:
            raise UsageError(f"the report interval must be one of {REPORT_INTERVALS_MS}")
        for system in sorted(self.systems.difference(SYSTEMS)):
            raise UsageError(f"unknown system '{system}': choose from {', '.join(SYSTEMS)}")
        if self.start != "now" and not 1971 <= self.start.year <= 2089:
            raise UsageError("start must be in the years 1971 to 2089")
        for fault in self.faults:
            if fault.kind in RADIO_FAULTS and not self.radio:
                raise UsageError(f"{fault.kind} is a fault of the radio side: add --radio")
            if fault.kind in CORE_FAULTS and "core" not in self.systems:
                raise UsageError(f"{fault.kind} is a fault of the core network: add --with core")
            if self.duration is not None and fault.start >= self.duration:
                raise UsageError(f"{fault.kind} starts at {fault.start:g} s, when the run has ended")

    def subscriber_count(self) -> int:
        return self.subscribers or min(150 * self.sites, MAX_SUBSCRIBERS)

    def start_us(self) -> int:
        start = datetime.now(UTC) if self.start == "now" else self.start
        return round(start.replace(tzinfo=start.tzinfo or UTC).timestamp() * SECOND)


def parse_seconds(text: str) -> float:
    """`90`, `90s`, `10m`, `1.5h` or `2d`."""
    match = re.fullmatch(r"([0-9]{1,10}(?:\.[0-9]{1,6})?)([smhd]?)", text.strip())
    if match is None:
        raise UsageError(f"'{text}' is not a length of time, such as 90s, 10m, 2h or 1d")
    return float(match[1]) * _UNITS[match[2]]


def parse_start(text: str) -> datetime | Literal["now"]:
    if text == "now":
        return "now"
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise UsageError(f"'{text}' is neither 'now' nor a time such as 2026-03-02T09:00:00Z") from None


def parse_fault(text: str) -> Fault:
    """`KIND[,KEY=VALUE]...`, such as `congested-cell,cell=001-01-25601,start=5m,duration=10m`."""
    kind, *settings = (part.strip() for part in text.split(","))
    if kind not in PLACES:
        raise UsageError(f"unknown fault '{kind}': choose from {', '.join(FaultKind)}")
    keys = ("start", "duration", *PLACES[FaultKind(kind)])
    given: dict[str, str] = {}
    for setting in settings:
        key, _, value = (part.strip() for part in setting.partition("="))
        if key not in keys or not value or key in given:
            raise UsageError(f"{kind}: '{setting}' is not KEY=VALUE with one each of {', '.join(keys)}")
        given[key] = value

    def number(key: str) -> float | None:
        try:
            return float(given[key]) if key in given else None
        except ValueError:
            raise UsageError(f"{kind}: {key} '{given[key]}' is not a number") from None

    return Fault(
        FaultKind(kind),
        start=parse_seconds(given.get("start", "0")),
        duration=parse_seconds(given["duration"]) if "duration" in given else None,
        cell=given.get("cell", ""),
        target=given.get("target", ""),
        plmn=given.get("plmn", ""),
        latitude=number("latitude"),
        longitude=number("longitude"),
        radius=number("radius"),
    )
