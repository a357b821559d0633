"""The sites, cells, MMEs and links. Places are metres east and north of the south-west corner."""

from collections import deque
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from math import ceil, cos, hypot, radians, sqrt, tau
from random import Random

PLMN = "001-01"
MME_GROUP = 32769
EARFCN = 1300
S1AP_PORT = 36412
X2AP_PORT = 36422
_RNC_ID = 101

#: Between neighbouring sites of the hexagonal grid, and between its rows.
SPACING = 900.0
ROW_SPACING = SPACING * sqrt(3) / 2

_ORIGIN = (52.20, 10.40)
_METRES_PER_DEGREE = 111_200
_METRES_PER_DEGREE_EAST = _METRES_PER_DEGREE * cos(radians(_ORIGIN[0]))
#: A tracking area is a block of this many sites each way.
_AREA_SIDE = 3
#: The other neighbours hand over through the MME.
_X2_SHARE = 0.85

_STEMS = "Alder Birch Copper Dove Elm Fern Glen Hazel Iron Juniper Kestrel Lark Maple Otter Pine Quarry"
_ENDINGS = "brook field gate haven hill market mill moor park stead vale wick"
_SECTORS = ("North", "East", "West")


class IdPool:
    """Hands out ids, and reuses a released one once `rest` others have been released after it."""

    def __init__(self, rest: int) -> None:
        self._rest = rest
        self._highest = 0
        self._released: deque[int] = deque()

    def take(self) -> int:
        if len(self._released) > self._rest:
            return self._released.popleft()
        self._highest += 1
        return self._highest

    def release(self, identifier: int) -> None:
        self._released.append(identifier)


@dataclass(eq=False, slots=True)
class Mme:
    index: int
    address: str
    code: int
    gummei: str
    #: Those of the gateway, which all MMEs share.
    teids: IdPool
    ue_ids: IdPool = field(default_factory=lambda: IdPool(rest=256))
    tmsis: IdPool = field(default_factory=lambda: IdPool(rest=128))


@dataclass(eq=False, slots=True)
class Site:
    enb_id: int
    name: str
    x: float
    y: float
    tac: int
    address: str
    #: The plane waves whose sum is this site's shadowing: wave number east, north, and phase.
    shadowing: list[tuple[float, float, float]]
    cells: list["Cell"] = field(default_factory=list)
    #: By `Mme.index`.
    s1_links: list[str] = field(default_factory=list)
    x2_links: dict["Site", str] = field(default_factory=dict)
    ue_ids: IdPool = field(default_factory=lambda: IdPool(rest=16))
    x2_ids: IdPool = field(default_factory=lambda: IdPool(rest=16))

    @property
    def umts_cell(self) -> str:
        """The one on the same mast."""
        return f"{PLMN}-{_RNC_ID << 16 | self.enb_id}"


@dataclass(eq=False, slots=True)
class Cell:
    #: `MCC-MNC-ECI`.
    id: str
    name: str
    site: Site
    azimuth: int
    pci: int


def coordinates(x: float, y: float) -> tuple[float, float]:
    """Latitude and longitude."""
    return round(_ORIGIN[0] + y / _METRES_PER_DEGREE, 6), round(_ORIGIN[1] + x / _METRES_PER_DEGREE_EAST, 6)


def place(latitude: float, longitude: float) -> tuple[float, float]:
    return (longitude - _ORIGIN[1]) * _METRES_PER_DEGREE_EAST, (latitude - _ORIGIN[0]) * _METRES_PER_DEGREE


class Network:
    """Every eNB has an S1 link to every MME. Links are named by their ends, as in a capture."""

    def __init__(self, rng: Random, sites: int, mmes: int) -> None:
        self._columns = ceil(sqrt(sites))
        self._rows = ceil(sites / self._columns)
        teids = IdPool(rest=4)
        self.mmes = [
            Mme(n, f"10.0.0.{n + 1}", n + 1, f"{PLMN}-{MME_GROUP}-{n + 1}", teids) for n in range(mmes)
        ]
        names = [stem + ending for stem in _STEMS.split() for ending in _ENDINGS.split()]
        rng.shuffle(names)
        self.sites = [self._site(rng, index, names) for index in range(sites)]
        self.cells = {cell.id: cell for site in self.sites for cell in site.cells}
        self.tracking_areas: dict[int, list[Site]] = {}
        for site in self.sites:
            self.tracking_areas.setdefault(site.tac, []).append(site)
            self._connect(rng, site)

    def _site(self, rng: Random, index: int, names: list[str]) -> Site:
        row, column = divmod(index, self._columns)
        lap, name_index = divmod(index, len(names))
        waves = []
        for _ in range(3):
            wave_number, heading = tau / rng.uniform(250, 900), rng.uniform(0, tau)
            east, north = wave_number * cos(heading), wave_number * cos(heading - tau / 4)
            waves.append((east, north, rng.uniform(0, tau)))
        site = Site(
            enb_id=100 + index,
            name=names[name_index] + (f" {lap + 1}" if lap else ""),
            x=(column + row % 2 / 2 + rng.uniform(-0.17, 0.17)) * SPACING,
            y=(row + rng.uniform(-0.17, 0.17)) * ROW_SPACING,
            tac=1 + row // _AREA_SIDE * ceil(self._columns / _AREA_SIDE) + column // _AREA_SIDE,
            address=str(IPv4Address("10.1.0.1") + index),
            shadowing=waves,
        )
        turn = rng.randrange(-4, 5) * 5
        for sector, side in enumerate(_SECTORS):
            identity = f"{PLMN}-{site.enb_id * 256 + sector + 1}"
            azimuth, pci = (turn + 120 * sector) % 360, (3 * index + sector) % 504
            site.cells.append(Cell(identity, f"{site.name} {side}", site, azimuth, pci))
        return site

    def _connect(self, rng: Random, site: Site) -> None:
        for mme in self.mmes:
            site.s1_links.append(f"{site.address}:{50000 + mme.index}-{mme.address}:{S1AP_PORT}#1")
        for other in self.sites_around(site.x, site.y):
            adjacent = hypot(other.x - site.x, other.y - site.y) < 1.5 * SPACING
            if other.enb_id > site.enb_id and adjacent and rng.random() < _X2_SHARE:
                link = f"{site.address}:{X2AP_PORT}-{other.address}:{X2AP_PORT}#1"
                site.x2_links[other] = other.x2_links[site] = link

    def sites_around(self, x: float, y: float) -> list[Site]:
        """The block of up to nine sites about a place, or about the nearest edge of the network."""
        row = min(max(round(y / ROW_SPACING), 0), self._rows - 1)
        column = min(max(round(x / SPACING - row % 2 / 2), 0), self._columns - 1)
        first, last = max(column - 1, 0), min(column + 2, self._columns)
        sites = []
        for start in range(max(row - 1, 0) * self._columns, (row + 2) * self._columns, self._columns):
            sites += self.sites[start + first : start + last]
        return sites
