"""The dashboards, in the order of the menu."""

from dashboards.boards import (
    alerts,
    causes,
    cell,
    coverage,
    families,
    groups,
    health,
    overview,
    radio,
    robustness,
    traces,
)

DASHBOARDS = {
    board.name: board
    for board in (
        overview.DASHBOARD,
        cell.DASHBOARD,
        families.ACCESSIBILITY,
        families.RETAINABILITY,
        families.MOBILITY,
        causes.DASHBOARD,
        groups.DASHBOARD,
        coverage.DASHBOARD,
        radio.DASHBOARD,
        robustness.DASHBOARD,
        traces.DASHBOARD,
        alerts.DASHBOARD,
        health.DASHBOARD,
    )
}
