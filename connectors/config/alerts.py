"""Checks the [alerts] section."""

import re
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from connectors.config.address import Address, BadAddress
from connectors.config.cells import CellInfo
from connectors.config.document import BadKey, suggestion
from connectors.config.sections import Alerts
from pipeline.alerts.activity import WATCHED
from pipeline.alerts.rules import Silence, Threshold

_KPIS = {kpi.name: kpi for kpi in WATCHED.values()}
_CELL = re.compile(r"[0-9]{3}-[0-9]{2,3}-[0-9]+")
_PLMN = re.compile(r"[0-9]{3}-[0-9]{2,3}")


def with_kpis_in_lower_case(alerts: Alerts) -> Alerts:
    return replace(
        alerts,
        ignore_kpis=tuple(map(str.lower, alerts.ignore_kpis)),
        thresholds=tuple(replace(rule, kpi=rule.kpi.lower()) for rule in alerts.thresholds),
        silences=tuple(replace(rule, kpis=tuple(map(str.lower, rule.kpis))) for rule in alerts.silences),
    )


def check_alerts(alerts: Alerts, cells: Sequence[CellInfo], groups: set[str]) -> list[str]:
    """Raises at a mistake. Returns a warning for each name in a silence that matches nothing."""
    _check_urls([alerts.webhook] if alerts.webhook else [], "alerts.webhook")
    _check_urls(alerts.alertmanagers, "alerts.alertmanagers")
    _check_kpis(alerts.ignore_kpis, "alerts.ignore_kpis")
    for number, threshold in enumerate(alerts.thresholds, 1):
        _check_threshold(threshold, f"alerts.thresholds[{number}]", groups)
    warnings = []
    names, sites = {cell.name for cell in cells}, {cell.site for cell in cells}
    for number, silence in enumerate(alerts.silences, 1):
        key = f"alerts.silences[{number}]"
        _check_silence(silence, key)
        for field, name in _unknown_places(silence, names, sites, groups):
            warnings.append(str(BadKey(f"{key}.{field}", f"`{name}` is not known, so it silences nothing")))
    return warnings


def _check_urls(urls: Sequence[str], key: str) -> None:
    for url in urls:
        try:
            Address.parse(url)
        except BadAddress as error:
            raise BadKey(key, str(error)) from None


def _check_kpis(names: Sequence[str], key: str) -> None:
    for name in names:
        if name not in _KPIS:
            raise BadKey(key, f"`{name}` is not a KPI that alerts can watch{suggestion(name, _KPIS)}")


def _check_threshold(rule: Threshold, key: str, groups: set[str]) -> None:
    _check_kpis([rule.kpi], f"{key}.kpi")
    is_success = _KPIS[rule.kpi].higher_is_better
    if (rule.below is not None, rule.above is not None) != (is_success, not is_success):
        wanted, other = ("below", "above") if is_success else ("above", "below")
        raise BadKey(key, f"`{rule.kpi}` needs `{wanted}`, in percent, and no `{other}`")
    for place in rule.only:
        if rule.per == "network":
            raise BadKey(f"{key}.only", 'it needs `per = "cell"` or `per = "group"`')
        if rule.per == "cell" and not _CELL.fullmatch(place):
            raise BadKey(f"{key}.only", f"`{place}` is not a cell as MCC-MNC-ECI")
        if rule.per == "group" and place not in groups and not _PLMN.fullmatch(place):
            raise BadKey(
                f"{key}.only", f"`{place}` is neither a group nor MCC-MNC{suggestion(place, groups)}"
            )


def _check_silence(silence: Silence, key: str) -> None:
    _check_kpis(silence.kpis, f"{key}.kpis")
    for name, time in (("start", silence.start), ("end", silence.end)):
        if time is not None and time.tzinfo is None:
            raise BadKey(f"{key}.{name}", "give the zone too, as in 2026-03-02T22:00:00+01:00")
    if silence.start and silence.end and silence.end <= silence.start:
        raise BadKey(key, "`end` is not after `start`")
    places = (*silence.cells, *silence.sites, *silence.groups, *silence.sources)
    if "" in places:
        raise BadKey(key, "a name is empty")
    if not (places or silence.kpis or silence.end):
        raise BadKey(key, "it would silence everything for ever; name a place or a KPI, or give `end`")


def _unknown_places(
    silence: Silence, names: set[str], sites: set[str], groups: set[str]
) -> Iterator[tuple[str, str]]:
    yield from (("cells", cell) for cell in silence.cells if cell not in names and not _CELL.fullmatch(cell))
    yield from (("sites", site) for site in silence.sites if site not in sites)
    yield from (
        ("groups", name) for name in silence.groups if name not in groups and not _PLMN.fullmatch(name)
    )
