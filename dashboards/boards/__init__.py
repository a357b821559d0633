"""The dashboards, in the order of the menu."""

from dashboards.boards import overview

DASHBOARDS = {board.name: board for board in (overview.DASHBOARD,)}
