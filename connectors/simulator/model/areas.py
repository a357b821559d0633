"""Faults that cover an area, and where to put them so that UEs measure them."""

from collections import Counter
from dataclasses import dataclass, replace
from math import atan2, cos, hypot, radians

from connectors.simulator.model.network import SPACING, Cell, Network, Site, coordinates, place
from connectors.simulator.model.population import Subscriber
from connectors.simulator.model.radio import Radio
from connectors.simulator.model.scenario import Fault, FaultKind
from pipeline.errors import UsageError

RADIUS = 250.0

_SQUARE_METRES = 100
_WAYPOINTS = 12
#: Close to a mast, even a deep hole leaves a usable signal.
_CLEAR_OF_MASTS = 300
#: Between two areas, so that each is a finding of its own.
_GAP = 450
#: How far an overshooting cell reaches, and how far off its axis.
_REACH, _OFF_AXIS = (2.3 * SPACING, 3.5 * SPACING), 35


@dataclass(frozen=True, slots=True)
class Area:
    x: float
    y: float
    radius: float
    cell: str

    def strength(self, x: float, y: float) -> float:
        """1 at the centre, and falling to 0 near the rim."""
        return max(1 - (hypot(x - self.x, y - self.y) / self.radius) ** 4, 0.0)


def area_of(fault: Fault) -> Area:
    return Area(*place(fault.latitude or 0, fault.longitude or 0), fault.radius or RADIUS, fault.cell)


def _faces(cell: Cell, x: float, y: float, within: float = _OFF_AXIS) -> bool:
    bearing = atan2(x - cell.site.x, y - cell.site.y)
    return cos(bearing - radians(cell.azimuth)) >= cos(radians(within))


class AreaPlacer:
    def __init__(self, network: Network, radio: Radio, subscribers: list[Subscriber]) -> None:
        self._network, self._radio = network, radio
        visits: Counter[tuple[int, int]] = Counter()
        for who in subscribers:
            shares = (step / _WAYPOINTS for step in range(_WAYPOINTS + 1))
            route = ((who.x + who.east * along, who.y + who.north * along) for along in shares)
            visits.update({(round(x / _SQUARE_METRES), round(y / _SQUARE_METRES)) for x, y in route})

        def bustle(square: tuple[int, int]) -> float:
            """The root favours a neighbourhood that is visited all over."""
            around = ((square[0] + east, square[1] + north) for east in (-1, 0, 1) for north in (-1, 0, 1))
            return float(sum(visits[each] ** 0.5 for each in around))

        #: The busiest first.
        self._places = [
            (column * _SQUARE_METRES, row * _SQUARE_METRES)
            for column, row in sorted(sorted(visits), key=bustle, reverse=True)
        ]

    def place(self, fault: Fault, others: list[Area], taken: set[str]) -> Fault:
        """Fills in the centre and the cell, whichever is left out."""
        if fault.cell and fault.latitude is not None:
            return fault
        wanted = area_of(fault)
        best: tuple[tuple[bool, bool, bool], Fault] | None = None
        for x, y in self._places if fault.latitude is None else [(wanted.x, wanted.y)]:
            for cell in self._cells_for(fault.kind, x, y):
                if fault.cell not in ("", cell.id):
                    continue
                merits = (
                    all(hypot(x - o.x, y - o.y) > o.radius + wanted.radius + _GAP for o in others),
                    all(hypot(x - site.x, y - site.y) > _CLEAR_OF_MASTS for site in self._around(x, y)),
                    bool(fault.cell) or cell.id not in taken,
                )
                if best is None or merits > best[0]:
                    latitude, longitude = coordinates(x, y)
                    best = merits, replace(fault, cell=cell.id, latitude=latitude, longitude=longitude)
                if all(merits):
                    return best[1]
        if best is None:
            raise UsageError(f"{fault.kind}: no subscriber is at a place for it; add sites or subscribers")
        return best[1]

    def _around(self, x: float, y: float) -> list[Site]:
        return self._network.sites_around(x, y)

    def _cells_for(self, kind: FaultKind, x: float, y: float) -> list[Cell]:
        if kind != FaultKind.OVERSHOOTING_CELL:
            return [self._radio.signals(x, y)[0][0]]
        # To overshoot, a cell must reach past at least two sites that it points at.
        return [
            cell
            for site in self._network.sites
            if _REACH[0] < hypot(x - site.x, y - site.y) < _REACH[1]
            for cell in site.cells
            if _faces(cell, x, y)
            and sum(_faces(cell, o.x, o.y, 55) for o in self._around(site.x, site.y) if o is not site) >= 2
        ]
