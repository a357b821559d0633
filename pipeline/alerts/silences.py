"""Whether maintenance covers a report."""

from collections.abc import Mapping

from pipeline.alerts.episodes import Report
from pipeline.alerts.rules import SECOND, Silence
from pipeline.alerts.wording import CellName


def is_silenced(report: Report, silences: tuple[Silence, ...], names: Mapping[str, CellName]) -> bool:
    """It goes by when the trouble last showed, so a fault that ends with the maintenance stays silent."""
    return any(
        _covers_time(silence, report.seen_at / SECOND)
        and _covers_place(silence, report, names)
        and _covers_kpis(silence, report)
        for silence in silences
    )


def _covers_time(silence: Silence, time: float) -> bool:
    has_begun = silence.start is None or silence.start.timestamp() <= time
    return has_begun and (silence.end is None or time <= silence.end.timestamp())


def _covers_place(silence: Silence, report: Report, names: Mapping[str, CellName]) -> bool:
    if not (silence.cells or silence.sites or silence.groups or silence.sources):
        return True
    if report.scope == "cell":
        known = names.get(report.place, CellName())
        return report.place in silence.cells or known.name in silence.cells or known.site in silence.sites
    return report.place in {"group": silence.groups, "source": silence.sources}.get(report.scope, ())


def _covers_kpis(silence: Silence, report: Report) -> bool:
    if not silence.kpis:
        return True
    return bool(report.kpi) and all(name in silence.kpis for name in (report.kpi, *report.also))
