"""Gives each fault its place, and says which faults are in force."""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from math import hypot, inf

from connectors.simulator.model.areas import RADIUS, Area, AreaPlacer, area_of
from connectors.simulator.model.network import SPACING, Cell, Network, coordinates, place
from connectors.simulator.model.population import HOME_PLMNS, Stretch, Subscriber
from connectors.simulator.model.radio import Radio, level_of
from connectors.simulator.model.scenario import (
    AREA_FAULTS,
    CORE_FAULTS,
    RELATION_FAULTS,
    SECOND,
    Fault,
    FaultKind,
)
from pipeline.errors import UsageError

_AREAS = (FaultKind.COVERAGE_HOLE, *AREA_FAULTS)
_HOLE_DEPTH_DB = 42
#: A busy place is judged from this many subscribers, and from this many points of a route.
_SAMPLE = 5000
_WAYPOINTS = 12
_DECISIVE_DB = 5


def _turn(fault: Fault) -> tuple[bool, bool, bool]:
    return fault.latitude is None, fault.kind != FaultKind.OVERSHOOTING_CELL, fault.kind not in _AREAS


class Placer:
    """Checks the places that faults name, and gives the others the busiest one still free."""

    def __init__(self, network: Network, radio: Radio, subscribers: list[Subscriber], measured: bool) -> None:
        """`measured` says that the radio side is on."""
        self._measured = measured
        self._network = network
        self._radio = radio
        self._sample = subscribers[:_SAMPLE]
        self._taken: set[str] = set()
        self._areas: list[Area] = []
        #: For pairs of cells, a stretch of a route that leads from the one into the other.
        self._borders: dict[tuple[str, str], Stretch] = {}

    def place_all(self, faults: tuple[Fault, ...]) -> tuple[Fault, ...]:
        named = [replace(f, cell=self._cell_id(f.cell), target=self._cell_id(f.target)) for f in faults]
        self._taken.update(name for fault in named for name in (fault.cell, fault.target, fault.plmn))
        # An overshooting cell has the fewest places to choose from, and a relation should avoid all areas.
        order = sorted(range(len(named)), key=lambda at: _turn(named[at]) if self._measured else 0)
        for at in order:
            fault = named[at] = self._place(named[at])
            self._taken.update((fault.cell, fault.target, fault.plmn))
            if fault.kind in _AREAS:
                self._areas.append(area_of(fault))
        return tuple(named)

    def roads(self, placed: tuple[Fault, ...]) -> list[Stretch]:
        """Where traffic must pass for the rarer faults to show in a short run."""
        roads = []
        for fault in placed:
            if fault.kind in RELATION_FAULTS and (border := self._borders.get((fault.cell, fault.target))):
                roads.append(border)
            elif fault.kind == FaultKind.UPLINK_LIMITED:  # only the eNB's measurements have headroom
                area = area_of(fault)
                roads.append(((area.x - area.radius, area.y), (area.x, area.y)))
        return roads

    def _cell_id(self, name: str) -> str:
        if not name or name in self._network.cells:
            return name
        for cell in self._network.cells.values():
            if cell.name.casefold() == name.casefold():
                return cell.id
        raise UsageError(f"the simulated network has no cell '{name}'; --describe DIR lists its cells")

    def _place(self, fault: Fault) -> Fault:
        if fault.kind in CORE_FAULTS:
            return fault
        if fault.kind == FaultKind.REJECTED_ROAMING:
            partners = list(HOME_PLMNS)[1:]
            if fault.plmn not in ("", *partners):
                raise UsageError(f"'{fault.plmn}' is no roaming partner: choose from {', '.join(partners)}")
            return replace(fault, plmn=fault.plmn or min(partners, key=self._taken.__contains__))
        if fault.kind in (FaultKind.BROKEN_NEIGHBOUR, *RELATION_FAULTS):
            return self._place_relation(fault)
        if fault.kind in _AREAS:
            return self._place_area(fault)
        return replace(fault, cell=fault.cell or self._busiest_cell())

    def _server(self, x: float, y: float) -> str:
        return self._radio.signals(x, y)[0][0].id

    @cached_property
    def _users(self) -> dict[str, list[tuple[float, float]]]:
        users: dict[str, list[tuple[float, float]]] = {cell: [] for cell in self._network.cells}
        for subscriber in self._sample:
            position = subscriber.position(0)
            users[self._server(*position)].append(position)
        return users

    def _busiest_cell(self) -> str:
        return max(self._users, key=lambda cell: (cell not in self._taken, len(self._users[cell])))

    def _place_area(self, fault: Fault) -> Fault:
        radius = fault.radius or RADIUS
        if fault.latitude is not None and fault.longitude is not None:
            x, y = place(fault.latitude, fault.longitude)
            if all(hypot(site.x - x, site.y - y) > radius + SPACING for site in self._network.sites):
                what = "coverage hole" if fault.kind == FaultKind.COVERAGE_HOLE else f"place of {fault.kind}"
                raise UsageError(f"the {what} is outside the network; --describe DIR lists its sites")
            if fault.kind != FaultKind.OVERSHOOTING_CELL:
                return replace(fault, cell=self._server(x, y), radius=radius)
        if self._measured:
            return self._area_placer.place(replace(fault, radius=radius), self._areas, self._taken)
        cell = fault.cell or self._busiest_cell()
        site = self._network.cells[cell].site
        xs, ys = zip(*(self._users[cell] or [(site.x, site.y)]), strict=True)
        latitude, longitude = coordinates(sum(xs) / len(xs), sum(ys) / len(ys))
        return replace(fault, cell=cell, latitude=latitude, longitude=longitude, radius=radius)

    @cached_property
    def _area_placer(self) -> AreaPlacer:
        return AreaPlacer(self._network, self._radio, self._sample)

    def _place_relation(self, fault: Fault) -> Fault:
        cells = self._network.cells
        if fault.cell and fault.target:
            if cells[fault.cell].site is cells[fault.target].site:
                raise UsageError(f"{fault.kind} needs cells of two sites: S1 and X2 show no other handover")
            return fault
        crossings = self._handovers if self._measured else self._crossings
        pairs = [
            (source, target)
            for source, target in crossings
            if fault.cell in ("", source) and fault.target in ("", target)
        ]
        if not pairs:
            raise UsageError(f"{fault.kind}: nobody moves between such cells; add sites or subscribers")
        source, target = max(pairs, key=lambda pair: (self._taken.isdisjoint(pair), crossings[pair]))
        return replace(fault, cell=source, target=target)

    @cached_property
    def _crossings(self) -> Counter[tuple[str, str]]:
        """How often a day subscribers pass from a cell into one of another site."""
        crossings: Counter[tuple[str, str]] = Counter()
        for mover in (subscriber for subscriber in self._sample if subscriber.pace):
            times = (step / _WAYPOINTS / mover.pace for step in range(2 * _WAYPOINTS + 1))
            route = [self._radio.signals(*mover.position(time))[0][0] for time in times]
            for source, target in pairwise(route):
                if source.site is not target.site:
                    crossings[source.id, target.id] += round(mover.pace * 43_200 * SECOND)
        return crossings

    @cached_property
    def _handovers(self) -> Counter[tuple[str, str]]:
        """Like `_crossings`, but only those that are decisive and away from the faults of areas."""
        handovers: Counter[tuple[str, str]] = Counter()
        for mover in (subscriber for subscriber in self._sample if subscriber.pace):
            serving: Cell | None = None
            route = [
                mover.position(step / (3 * _WAYPOINTS) / mover.pace) for step in range(6 * _WAYPOINTS + 1)
            ]
            for before, (x, y) in pairwise(route):
                signals = self._radio.signals(x, y)
                best, rsrp = signals[0]
                if any(area.strength(x, y) for area in self._areas):
                    serving = None
                elif serving is None or rsrp - level_of(serving, signals) > _DECISIVE_DB:
                    if serving and serving.site is not best.site:
                        self._borders[serving.id, best.id] = before, (x, y)
                        handovers[serving.id, best.id] += round(mover.pace * 43_200 * SECOND)
                    serving = best
        return handovers


class Conditions:
    """The faults in force at one moment. They hold until `until` microseconds into the run."""

    def __init__(self, faults: tuple[Fault, ...], elapsed_us: int) -> None:
        self.until = inf
        active: dict[FaultKind, list[Fault]] = {kind: [] for kind in FaultKind}
        for fault in faults:
            start = fault.start * SECOND
            end = inf if fault.duration is None else start + fault.duration * SECOND
            if elapsed_us < start:
                self.until = min(self.until, start)
            elif elapsed_us < end:
                self.until = min(self.until, end)
                active[fault.kind].append(fault)
        self.congested = {fault.cell for fault in active[FaultKind.CONGESTED_CELL]}
        self.sleeping = {fault.cell for fault in active[FaultKind.SLEEPING_CELL]}
        self.broken = {(fault.cell, fault.target) for fault in active[FaultKind.BROKEN_NEIGHBOUR]}
        self.rejected = {fault.plmn for fault in active[FaultKind.REJECTED_ROAMING]}
        self.hss_is_down = bool(active[FaultKind.HSS_OUTAGE])
        self.gateway_is_full = bool(active[FaultKind.FULL_GATEWAY])
        self.relations = {(f.cell, f.target): kind for kind in RELATION_FAULTS for f in active[kind]}
        self.areas = {kind: [area_of(fault) for fault in active[kind]] for kind in _AREAS}
        self.has_areas = any(self.areas.values())

    def strength(self, kind: FaultKind, x: float, y: float) -> float:
        areas = self.areas[kind]
        return max(area.strength(x, y) for area in areas) if areas else 0

    def extra_loss(self, x: float, y: float) -> float:
        """What the coverage holes take from every cell's signal at a place, in dB."""
        return _HOLE_DEPTH_DB * self.strength(FaultKind.COVERAGE_HOLE, x, y)
