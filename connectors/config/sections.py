"""The layout of the TOML file. A new section is a `Section` and a field of `Document`."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from connectors.config.coverage import Thresholds
from pipeline.alerts.rules import Rules
from pipeline.settings import Limits, Timers

# ClickHouse's DateTime ends in 2106, and a later expiry would wrap around into the past.
Days = Annotated[int, Meta(ge=0, le=18_300)]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """An unknown key is a mistake, never ignored."""


class Network(Section, frozen=True):
    home_plmns: tuple[str, ...] = ()


class Privacy(Section, frozen=True):
    imsi: Literal["pseudonym", "clear"] = "pseudonym"
    key_file: str = ""
    mdt_identity: Literal["none", "type_code"] = "none"
    mdt_time_step_s: Annotated[int, Meta(ge=1, le=86_400)] = 60


class TableFile(Section, frozen=True):
    file: str = ""
    #: For a file that is not Unicode.
    encoding: str = ""


class Cells(TableFile, frozen=True):
    #: For an inventory without MCC and MNC.
    plmn: str = ""


class GroupEntry(Section, frozen=True):
    name: str
    prefixes: tuple[str, ...] = ()
    ranges: tuple[tuple[str, str], ...] = ()
    file: str = ""
    network: Literal["any", "home", "roaming"] = "any"


class Release(Section, frozen=True):
    #: Replaces the default list.
    normal_causes: tuple[str, ...] | None = None
    #: Adds to it.
    extra_normal_causes: tuple[str, ...] = ()


class Retention(Section, frozen=True):
    """Days, counted from loading. 0 keeps for ever."""

    messages: Days = 7
    #: Also calls and rejects.
    procedures: Days = 30
    samples: Days = 30
    minutes: Days = 90
    hours: Days = 400
    days: Days = 1830


class Alerts(Rules, frozen=True):
    webhook: str = ""
    alertmanagers: tuple[str, ...] = ()


class Document(Section, frozen=True):
    network: Network = field(default_factory=Network)
    privacy: Privacy = field(default_factory=Privacy)
    groups: tuple[GroupEntry, ...] = ()
    cells: Cells = field(default_factory=Cells)
    handsets: TableFile = field(default_factory=TableFile)
    timers: Timers = field(default_factory=Timers)
    limits: Limits = field(default_factory=Limits)
    release: Release = field(default_factory=Release)
    retention: Retention = field(default_factory=Retention)
    alerts: Alerts = field(default_factory=Alerts)
    radio: Thresholds = field(default_factory=Thresholds)
