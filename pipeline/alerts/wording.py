"""The figures and the sentence of an alert."""

from collections.abc import Mapping
from typing import NamedTuple

from pipeline.alerts.activity import WATCHED, is_incoming
from pipeline.alerts.episodes import MOST_SUBSCRIBERS, Report
from pipeline.causes import cause_text
from pipeline.records import Alert

_PLACES_NAMED = 3


class CellName(NamedTuple):
    name: str = ""
    site: str = ""


def describe(alert_id: str, reports: list[Report], is_wide: bool, names: Mapping[str, CellName]) -> Alert:
    """The first report leads. Others add their counts if they are of the same KPI."""
    first = reports[0]
    ends = [report.resolved_at for report in reports if report.resolved_at is not None]
    is_over = len(ends) == len(reports)
    places = list(dict.fromkeys(report.place for report in reports if report.scope == first.scope))
    alert = Alert(
        alert_id,
        "network" if is_wide and first.scope in ("cell", "group") else first.kind,
        "resolved" if is_over else "firing",
        "critical" if is_wide and first.scope != "network" else min(report.severity for report in reports),
        min(report.started_at for report in reports),
        first.fired_at,
        max(*ends, first.fired_at) if is_over else None,
        subscribers=sum(report.subscribers for report in reports),
        cells=len(places) if first.scope == "cell" else sum(report.cells for report in reports),
    )
    if not is_wide:
        alert.cell, alert.imsi_group, alert.source = (
            first.place if first.scope == scope else "" for scope in ("cell", "group", "source")
        )
    where = _where(first.scope, places, names)
    has = "has" if len(places) == 1 else "have"
    if first.scope == "source":
        text = f"No signalling from {where}"
        text += f", so {_counted(alert.cells, 'cell')} cannot be watched" if alert.cells else ""
    elif first.kind == "sleeping_cell":
        rate = sum(report.rate for report in reports)
        text = (
            f"{where[0].upper()}{where[1:]} {has} no connections, against about {rate:,.1f} a minute before"
        )
    else:
        _add_figures(alert, [each for each in reports if each.kpi == first.kpi])
        text = _kpi_sentence(alert, first, where, names)
    if alert.subscribers:
        capped = any(report.subscribers >= MOST_SUBSCRIBERS for report in reports)
        text += f"; {'at least ' if capped else ''}{_counted(alert.subscribers, 'subscriber')} affected"
        text += f" in {_counted(alert.cells, 'cell')}" if first.scope != "cell" and alert.cells else ""
    if is_over and any(report.expired for report in reports):
        text += "; closed with no recovery seen"
    alert.summary = f"{text}."
    return alert


def _add_figures(alert: Alert, reports: list[Report]) -> None:
    first = reports[0]
    reports = [report for report in reports if report.scope == first.scope]
    alert.kpi = first.kpi
    alert.attempts = sum(report.attempts for report in reports)
    alert.failures = sum(report.failures for report in reports)
    alert.value = _in_unit(first.kpi, alert.failures / alert.attempts)
    if known := [(report.normal, report.attempts) for report in reports if report.normal is not None]:
        normal = sum(ratio * attempts for ratio, attempts in known) / sum(attempts for _, attempts in known)
        alert.normal = _in_unit(first.kpi, normal)
    alert.cause, alert.cause_text = first.cause, cause_text(first.cause)


def _kpi_sentence(alert: Alert, first: Report, where: str, names: Mapping[str, CellName]) -> str:
    kpi = WATCHED[first.kpi]
    subject, _, direction = kpi.title.partition(", ")
    title = f"{direction.capitalize()} {subject}".strip() + (" success" if kpi.higher_is_better else "")
    text = f"{title} {'for' if first.scope == 'group' else 'in'} {where} is {alert.value:.1f} %"
    if first.limit is not None:
        side = "below" if kpi.higher_is_better else "above"
        text += f", {side} the limit of {_in_unit(first.kpi, first.limit):g} %"
    else:
        text += f" against a normal {alert.normal:.1f} %"
    text += f" ({alert.failures:,} of {alert.attempts:,} {'failed' if kpi.higher_is_better else 'dropped'}"
    text += ", with unknown outcomes counted as successes)" if first.uncertain else ")"
    if first.peer:
        text += f", {'from' if is_incoming(first.kpi) else 'towards'} {_where('cell', [first.peer], names)}"
    if alert.cause:
        text += f"; leading cause: {alert.cause_text or alert.cause}"
    if first.also:
        text += f"; also in {_listed(list(first.also))}"
    return text


def _in_unit(kpi: str, failure_ratio: float) -> float:
    return round(100 * (1 - failure_ratio if WATCHED[kpi].higher_is_better else failure_ratio), 4)


def _where(scope: str, places: list[str], names: Mapping[str, CellName]) -> str:
    if scope == "network":
        return "the whole network"
    if scope == "cell":
        places = [f"{name} ({cell})" if (name := names.get(cell, ("",))[0]) else cell for cell in places]
    noun = "probe" if scope == "source" else scope
    return f"{noun}{'s' if len(places) > 1 else ''} {_listed(places)}"


def _listed(items: list[str]) -> str:
    if len(items) > _PLACES_NAMED:
        items = [*items[:_PLACES_NAMED], f"{len(items) - _PLACES_NAMED:,} more"]
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else items[0]


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
