"""Checks the configuration's values and reads the files it names."""

import os
import re
from pathlib import Path

from msgspec import Struct, field, structs

from connectors.config.alerts import check_alerts, with_kpis_in_lower_case
from connectors.config.cells import CellInfo, read_cells
from connectors.config.coverage import Thresholds
from connectors.config.document import BadKey, parse_document, spelt_as, suggestion
from connectors.config.handsets import read_handsets
from connectors.config.imsis import read_imsis
from connectors.config.sections import Alerts, Document, GroupEntry, Release, Retention, TableFile
from connectors.text.encoding import read_text
from connectors.text.values import is_scientific, label
from pipeline.alerts.wording import CellName
from pipeline.catalogue import PROCEDURES
from pipeline.causes import RELEASE_CAUSES
from pipeline.errors import UsageError
from pipeline.groups import Group, GroupRules, pack_imsis
from pipeline.records import UNKNOWN, Reject
from pipeline.settings import NORMAL_RELEASE_CAUSES, Limits, RadioRules, Settings, Timers

_MAX_FILE_BYTES = 4 << 20
_MAX_TIMER_SECONDS = 366 * 86_400


class Config(Struct):
    #: None when the defaults apply.
    path: Path | None = None
    settings: Settings = field(default_factory=Settings)
    cells: list[CellInfo] = []
    retention: Retention = field(default_factory=Retention)
    key_file: Path | None = None
    warnings: list[str] = []
    #: Bad rows of the cell inventory and the handset table.
    rejects: list[Reject] = []
    alerts: Alerts = field(default_factory=Alerts)
    radio: Thresholds = field(default_factory=Thresholds)

    def cell_names(self) -> dict[str, CellName]:
        return {cell.cell: CellName(cell.name, cell.site) for cell in self.cells}


def load_config(path: Path | None = None) -> Config:
    """Reads `path`, else the file that $CELLWATCH_CONFIG names, else gives the defaults."""
    if path is None:
        if not (name := os.environ.get("CELLWATCH_CONFIG")):
            return Config()
        path = Path(os.path.expanduser(name))
    text, warnings = read_text(path, limit=_MAX_FILE_BYTES)
    loader = _Loader(path, warnings)
    try:
        return loader.load(parse_document(text, Document))
    except BadKey as error:
        raise UsageError(f"{path}: {error}") from None


class _Loader:
    def __init__(self, path: Path, warnings: list[str]) -> None:
        self.path = path
        self.warnings = warnings
        self.rejects: list[Reject] = []

    def load(self, document: Document) -> Config:
        homes = tuple(_plmn(plmn, "network.home_plmns") for plmn in document.network.home_plmns)
        settings = Settings(
            timers=_timers(document.timers),
            limits=_limits(document.limits),
            normal_release_causes=_normal_causes(document.release),
            groups=GroupRules(self._groups(document.groups), homes),
            handsets=self._handsets(document.handsets),
            imsi=document.privacy.imsi,
            radio=RadioRules(*(getattr(document.radio, name) for name in RadioRules.__struct_fields__)),
            mdt_identity=document.privacy.mdt_identity,
            mdt_time_step_s=document.privacy.mdt_time_step_s,
        )
        key_file = document.privacy.key_file
        cells = self._cells(document, homes)
        alerts = with_kpis_in_lower_case(document.alerts)
        unknown = check_alerts(alerts, cells, {group.name for group in settings.groups.groups})
        self.warnings += [f"{self.path}: {warning}" for warning in unknown]
        return Config(
            path=self.path,
            settings=settings,
            cells=cells,
            alerts=alerts,
            radio=document.radio,
            retention=document.retention,
            key_file=self._resolve(key_file, "privacy.key_file") if key_file else None,
            warnings=self.warnings,
            rejects=self.rejects,
        )

    def _resolve(self, name: str, key: str) -> Path:
        if "\0" in name:
            raise BadKey(key, "this is not a file name")
        return self.path.absolute().parent / os.path.expanduser(name)

    def _existing(self, name: str, key: str) -> Path:
        path = self._resolve(name, key)
        if not os.path.exists(path):
            raise BadKey(key, f"there is no file {path}")
        return path

    def _table(self, section: TableFile, key: str) -> Path | None:
        try:
            b"text".decode(section.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise BadKey(f"{key}.encoding", "unknown encoding; examples are cp1251 and gb18030") from None
        return self._existing(section.file, f"{key}.file") if section.file else None

    def _cells(self, document: Document, homes: tuple[str, ...]) -> list[CellInfo]:
        section = document.cells
        plmn = _plmn(section.plmn, "cells.plmn") if section.plmn else ""
        if not (path := self._table(section, "cells")):
            return []
        cells, rejects, warnings = read_cells(path, plmn, homes, section.encoding)
        self._note(path, len(cells), rejects, warnings)
        return cells

    def _handsets(self, section: TableFile) -> dict[str, str]:
        if not (path := self._table(section, "handsets")):
            return {}
        handsets, rejects, warnings = read_handsets(path, section.encoding)
        self._note(path, len(handsets), rejects, warnings)
        return handsets

    def _note(self, path: Path, loaded: int, rejects: list[Reject], warnings: list[str]) -> None:
        self.rejects += rejects
        self.warnings += warnings if loaded else [*warnings, f"{path}: it has no usable row"]

    def _groups(self, entries: tuple[GroupEntry, ...]) -> tuple[Group, ...]:
        groups: dict[str, Group] = {}
        for number, entry in enumerate(entries, 1):
            key, name = f"groups[{number}]", label(entry.name)
            if not 0 < len(name) <= 200:
                raise BadKey(f"{key}.name", "expected 1 to 200 characters")
            if name == UNKNOWN:
                raise BadKey(f"{key}.name", "`unknown` is reserved for subscribers without an IMSI")
            if name in groups:
                raise BadKey(f"{key}.name", "an earlier group has the same name")
            if not (entry.prefixes or entry.ranges or entry.file or entry.network != "any"):
                raise BadKey(key, "needs `prefixes`, `ranges`, `file` or `network`")
            groups[name] = Group(
                name=name,
                prefixes=tuple(_prefix(prefix, f"{key}.prefixes") for prefix in entry.prefixes),
                ranges=tuple(_range(ends, f"{key}.ranges[{n}]") for n, ends in enumerate(entry.ranges, 1)),
                listed=self._listed(entry.file, f"{key}.file") if entry.file else None,
                network=entry.network,
            )
        return tuple(groups.values())

    def _listed(self, name: str, key: str) -> bytes:
        imsis, warnings = read_imsis(self._existing(name, key))
        self.warnings += warnings
        return pack_imsis(imsis)


def _plmn(text: str, key: str) -> str:
    if not (parts := re.fullmatch(r"([0-9]{3})-?([0-9]{2,3})", text.strip())):
        raise BadKey(key, "expected MCC-MNC with its leading zeros, such as 262-01")
    return f"{parts[1]}-{parts[2]}"


def _prefix(text: str, key: str) -> str:
    prefix = re.sub(r"[\s-]", "", text)
    if is_scientific(prefix):
        raise BadKey(key, "a spreadsheet has put it in scientific notation, which loses digits")
    if not re.fullmatch(r"[0-9]{1,15}", prefix):
        raise BadKey(key, "expected 1 to 15 digits")
    if prefix[0] == "1":
        raise BadKey(key, "no MCC begins with 1; are leading zeros lost?")
    return prefix


def _range(ends: tuple[str, str], key: str) -> tuple[str, str]:
    first, last = (_prefix(end, key) for end in ends)
    if len(first) != len(last):
        raise BadKey(key, "both ends need the same number of digits")
    if first > last:
        raise BadKey(key, "the first end is above the last")
    return first, last


def _timers(timers: Timers) -> Timers:
    procedures = {name.lower(): value for name, value in timers.procedures.items()}
    if len(procedures) < len(timers.procedures):
        raise BadKey("timers.procedures", "a procedure is given twice, in different letter case")
    timers = structs.replace(timers, procedures=procedures)
    seconds = structs.asdict(timers)
    for name, value in seconds.pop("procedures").items():
        if name not in PROCEDURES:
            raise BadKey(f"timers.procedures.{name}", f"unknown procedure{suggestion(name, PROCEDURES)}")
        seconds[f"procedures.{name}"] = value
    for name, value in seconds.items():
        if not 0 < value <= _MAX_TIMER_SECONDS and (name, value) != ("merge", 0):
            raise BadKey(f"timers.{name}", "expected seconds, above 0 and up to a year")
    return timers


def _limits(limits: Limits) -> Limits:
    for name, value in structs.asdict(limits).items():
        if not 1 <= value <= 10**9:
            raise BadKey(f"limits.{name}", "expected a whole number from 1 to a billion")
    return limits


def _normal_causes(release: Release) -> frozenset[str]:
    given = {
        _cause(cause, f"release.{key}")
        for key, causes in structs.asdict(release).items()
        for cause in causes or ()
    }
    return frozenset(given.union(NORMAL_RELEASE_CAUSES if release.normal_causes is None else ()))


def _cause(text: str, key: str) -> str:
    # A value from a later release of the protocol is known by its number.
    if numbered := re.fullmatch(r"(radionetwork|transport|nas|protocol|misc):([0-9]{1,5})", text.lower()):
        return f"{spelt_as(numbered[1], ['radioNetwork'])}:{numbered[2]}"
    if (cause := spelt_as(text, RELEASE_CAUSES)) not in RELEASE_CAUSES:
        raise BadKey(key, f"unknown cause `{cause}`{suggestion(cause, RELEASE_CAUSES)}")
    return cause
