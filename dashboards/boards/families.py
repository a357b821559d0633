"""A dashboard for each of the main KPI families. A new KPI or delay appears in that of its family."""

from dataclasses import replace

from dashboards.panels import failure_panels, kpi_panels, ranking, terms
from dashboards.panels.failure_panels import OF_CHOSEN_KPI
from dashboards.panels.model import GRID_WIDTH, Dashboard, Link, Panel, Variable
from pipeline.catalogue import DELAYS, KPIS, Delay, Kpi


def _procedures(family: str) -> set[str]:
    return {kpi.procedure for kpi in KPIS if kpi.family == family}


def _kpis(family: str) -> list[Kpi]:
    """With the book's forms for the same procedures."""
    books = [kpi for kpi in KPIS if kpi.family == "book" and kpi.procedure in _procedures(family)]
    return [kpi for kpi in KPIS if kpi.family == family] + books


def _delays(family: str) -> list[Delay]:
    return [delay for delay in DELAYS if delay.procedure in _procedures(family)]


def family_dashboard(family: str, title: str, help: str, default: str, *own: Panel) -> Dashboard:
    kpis, delays = _kpis(family), _delays(family)
    variables: list[Variable] = [terms.CELL, terms.GROUP, terms.kpi_variable(kpis, default)]
    panels = [
        kpi_panels.kpi_table(kpis, family, width=10),
        replace(kpi_panels.trend(width=14), height=10),
        *own,
    ]
    others = [kpi for kpi in kpis if not kpi.shows_failures]
    panels += [
        draw(kpi, width=GRID_WIDTH // len(others))
        for draw in (kpi_panels.stat, kpi_panels.trend)
        for kpi in others
    ]
    if delays:
        variables.append(kpi_panels.delay_variable(delays))
        choose = Link("Choose this delay", family, {"delay": "delay"})
        panels += [kpi_panels.delay_table(delays, choose), kpi_panels.delay_trend(delays)]
    return Dashboard(name=family, title=title, help=help, variables=tuple(variables), panels=tuple(panels))


def _causes(width: int) -> Panel:
    return failure_panels.causes_over_time(OF_CHOSEN_KPI, "Causes behind the chosen KPI", width)


ACCESSIBILITY = family_dashboard(
    "accessibility",
    "Accessibility",
    "Can subscribers attach, be reached and get their bearers, and how long does it take?",
    "service_request_success",
    ranking.worst_cells(),
    _causes(16),
    kpi_panels.by_qci(terms.BY_NAME["erab_setup_success"], width=8),
)

RETAINABILITY = family_dashboard(
    "retainability",
    "Retainability",
    "Do calls and bearers last until they are no longer needed?",
    "call_drop",
    ranking.worst_cells(),
    _causes(16),
    kpi_panels.by_qci(terms.BY_NAME["erab_drop"], width=8),
)

MOBILITY = family_dashboard(
    "mobility",
    "Mobility",
    "Do handovers succeed, and between which cells do they not?",
    "x2_ho_out_execution_success",
    ranking.worst_pairs(),
    ranking.worst_cells(),
    _causes(24),
)

VOICE = family_dashboard(
    "voice",
    "Voice and emergency",
    "Do CS fallback, SRVCC and emergency calls work? VoLTE bearers are QCI 1 on the other dashboards.",
    "cs_fallback_success",
    ranking.worst_cells(),
    _causes(24),
)
