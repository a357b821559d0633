"""The dashboards, in the order of the menu."""

from dashboards.boards import alerts, causes, cell, families, groups, health, overview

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
        alerts.DASHBOARD,
        health.DASHBOARD,
    )
}
