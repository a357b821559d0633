"""What a UE measures at a place: the propagation model, with the radio faults in force."""

from collections.abc import Callable
from math import floor, hypot, log10

from connectors.simulator.model.faults import Conditions
from connectors.simulator.model.network import Cell, coordinates
from connectors.simulator.model.radio import Signals, level_of
from connectors.simulator.model.scenario import FaultKind
from pipeline.events import Location, Neighbour

#: Of the 12 subcarriers of a resource block, 2 carry reference signals and a quarter of the rest traffic.
_OCCUPIED = 2 + 10 * 0.25
#: Thermal noise in 12 subcarriers of 15 kHz, with a noise figure of 7 dB.
_NOISE_MW = 10 ** (-114.4 / 10)
_METRES_PER_STEP = 78.07
_FADING_DB, _GNSS_METRES = 1.5, 12
_AUDIBLE_DBM = -124

#: What each fault does at its centre.
_ISLAND_LEAD_DB, _INTERFERENCE_DB, _FAR_CELLS_DB, _UPLINK_LOSS_DB = 9, 10, 4, 40


def distort(signals: Signals, x: float, y: float, conditions: Conditions, cells: dict[str, Cell]) -> Signals:
    """The faults that change which cell is the strongest."""
    if strength := conditions.strength(FaultKind.NO_DOMINANT_SERVER, x, y):
        level = signals[len(signals) // 2][1]
        signals = tuple((cell, rsrp + min(1.5 * strength, 0.95) * (level - rsrp)) for cell, rsrp in signals)
    for island in conditions.areas[FaultKind.OVERSHOOTING_CELL]:
        if strength := island.strength(x, y):
            far = (cells[island.cell], signals[0][1] + _ISLAND_LEAD_DB * (2 * strength - 1))
            others = (signal for signal in signals if signal[0] is not far[0])
            signals = tuple(sorted((far, *others), key=lambda signal: -signal[1]))
    return signals


def headroom(rsrp: float, x: float, y: float, conditions: Conditions) -> float:
    """Power control makes up for 60 % of the path loss (TS 36.213, 5.1.1)."""
    return 4 + 0.6 * (rsrp + 110) - _UPLINK_LOSS_DB * conditions.strength(FaultKind.UPLINK_LIMITED, x, y)


def _binned(value: float, lowest: float, highest: float, step: float = 1) -> float:
    return float(min(max(floor(value / step) * step, lowest), highest))


class Reading:
    """One measurement, in the steps in which a UE reports it."""

    def __init__(
        self,
        cell: Cell,
        signals: Signals,
        place: tuple[float, float],
        conditions: Conditions,
        random: Callable[[], float],
    ) -> None:
        self._cell, self._place, self._conditions, self._random = cell, place, conditions, random
        self._level = level_of(cell, signals)
        others = [signal for signal in signals if signal[0] is not cell]
        power = 10 ** (self._level / 10) + sum(10 ** (rsrp / 10) for _, rsrp in others)
        self._rssi = 10 * log10(_OCCUPIED * power + _NOISE_MW)
        self._rssi += _INTERFERENCE_DB * conditions.strength(FaultKind.INTERFERENCE, *place)
        self._rssi += _FAR_CELLS_DB * conditions.strength(FaultKind.NO_DOMINANT_SERVER, *place)
        self.rsrp, self.rsrq = self._reported(self._level)
        self.neighbours = tuple(
            Neighbour(other.pci, None, "", *self._reported(rsrp))
            for other, rsrp in others
            if rsrp >= _AUDIBLE_DBM
        )

    def _spread(self, most: float) -> float:
        return most * (self._random() - self._random())

    def _reported(self, level: float) -> tuple[float, float]:
        fading = self._spread(_FADING_DB)
        return _binned(level + fading, -140, -44), _binned(level - self._rssi + fading / 3, -19.5, -3, 0.5)

    def location(self) -> Location:
        x, y = self._place
        return Location(*coordinates(x + self._spread(_GNSS_METRES), y + self._spread(_GNSS_METRES)))

    def power_headroom(self) -> float:
        return _binned(headroom(self.rsrp, *self._place, self._conditions), -23, 40)

    def timing_advance(self) -> int:
        site = self._cell.site
        return round(hypot(self._place[0] - site.x, self._place[1] - site.y) / _METRES_PER_STEP)
