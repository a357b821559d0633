"""The dashboards, in the order of the menu."""

from dashboards.boards import (
    alerts,
    causes,
    cell,
    core,
    coverage,
    families,
    funnels,
    groups,
    health,
    load,
    overview,
    radio,
    robustness,
    small_cells,
    traces,
    user_plane,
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
        funnels.DASHBOARD,
        core.DASHBOARD,
        user_plane.DASHBOARD,
        load.DASHBOARD,
        families.VOICE,
        small_cells.DASHBOARD,
        funnels.UMTS,
        coverage.DASHBOARD,
        radio.DASHBOARD,
        robustness.DASHBOARD,
        traces.DASHBOARD,
        alerts.DASHBOARD,
        health.DASHBOARD,
    )
}
