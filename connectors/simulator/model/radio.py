"""The propagation model: path loss, antenna pattern and shadowing."""

from functools import lru_cache
from math import atan2, degrees, hypot, log10, sin
from operator import itemgetter

from connectors.simulator.model.network import Cell, Network, Site

#: The strongest cells at a place with their RSRP in dBm, best first.
Signals = tuple[tuple[Cell, float], ...]

#: Reference signal power plus antenna gain, less body and clutter loss.
_RADIATED_DBM = 15 + 15 - 8
_BEAM_WIDTH = 70
_FRONT_TO_BACK_DB = 25
_SHADOW_WAVE_DB = 3
_NEAREST_METRES = 35
_PIXEL_METRES = 40
_SITES_HEARD = 4
_CELLS_HEARD = 4


def site_signals(site: Site, x: float, y: float) -> list[tuple[Cell, float]]:
    """The RSRP of a site's cells, by the macro-cell model of TR 36.814, table A.2.1.1-2."""
    east, north = x - site.x, y - site.y
    level = _RADIATED_DBM - 128.1 - 37.6 * log10(max(hypot(east, north), _NEAREST_METRES) / 1000)
    for wave_east, wave_north, phase in site.shadowing:
        level += _SHADOW_WAVE_DB * sin(wave_east * x + wave_north * y + phase)
    bearing = degrees(atan2(east, north))
    signals = []
    for cell in site.cells:
        off_axis = ((bearing - cell.azimuth + 180) % 360 - 180) / _BEAM_WIDTH
        signals.append((cell, level - min(12 * off_axis * off_axis, _FRONT_TO_BACK_DB)))
    return signals


def level_of(cell: Cell, signals: Signals) -> float:
    """A cell that is not among the strongest is a little weaker than they are."""
    for heard, rsrp in signals:
        if heard is cell:
            return rsrp
    return signals[-1][1] - 3


class Radio:
    def __init__(self, network: Network, gain_db: float = 0) -> None:
        self._gain_db = gain_db
        self._network = network
        self._pixel = lru_cache(maxsize=1 << 16)(self._survey)

    def signals(self, x: float, y: float) -> Signals:
        return self._pixel(x // _PIXEL_METRES, y // _PIXEL_METRES)

    def _survey(self, column: float, row: float) -> Signals:
        x, y = (column + 0.5) * _PIXEL_METRES, (row + 0.5) * _PIXEL_METRES
        sites = sorted(self._network.sites_around(x, y), key=lambda site: hypot(site.x - x, site.y - y))
        heard = [signal for site in sites[:_SITES_HEARD] for signal in site_signals(site, x, y)]
        heard.sort(key=itemgetter(1), reverse=True)
        return tuple((cell, rsrp + self._gain_db) for cell, rsrp in heard[:_CELLS_HEARD])
