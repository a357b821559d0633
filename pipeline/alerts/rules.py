"""What the user can set. The structs are also the layout of the [alerts] section."""

from datetime import datetime
from typing import Annotated, Literal

from msgspec import Meta, Struct

Scope = Literal["cell", "group", "network"]
Severity = Literal["warning", "critical"]
Minutes = Annotated[int, Meta(ge=1, le=1440)]

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

#: What has lasted this long is the new normal, and a source that has been away this long is gone.
LONGEST = 7 * DAY


class Threshold(Struct, frozen=True, forbid_unknown_fields=True):
    kpi: str
    #: In percent. A success ratio has `below`, a drop ratio `above`.
    below: Annotated[float, Meta(gt=0, le=100)] | None = None
    above: Annotated[float, Meta(ge=0, lt=100)] | None = None
    per: Scope = "cell"
    #: The cells or groups it applies to. Empty is all.
    only: tuple[str, ...] = ()
    minutes: Annotated[int, Meta(ge=1, le=60)] = 5
    min_attempts: Annotated[int, Meta(ge=1)] = 50
    severity: Severity = "warning"


class Silence(Struct, frozen=True, forbid_unknown_fields=True):
    """It covers an alert that is at one of its places, if it names any, and has one of its KPIs, likewise."""

    cells: tuple[str, ...] = ()
    sites: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()
    kpis: tuple[str, ...] = ()
    start: datetime | None = None
    end: datetime | None = None
    comment: str = ""


class Rules(Struct, frozen=True, forbid_unknown_fields=True):
    spikes: bool = True
    sleeping_cells: bool = True
    silent_probes: bool = True
    #: The log-likelihood ratio at which a spike is believed.
    evidence: Annotated[float, Meta(ge=8, le=1000)] = 16
    min_subscribers: Annotated[int, Meta(ge=1)] = 5
    quiet_minutes: Minutes = 5
    resolve_minutes: Minutes = 10
    #: KPIs in which no spike is looked for.
    ignore_kpis: tuple[str, ...] = ()
    thresholds: tuple[Threshold, ...] = ()
    silences: tuple[Silence, ...] = ()
