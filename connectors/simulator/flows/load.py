"""What each eNB reports of its load: over X2 to one neighbour, and to the management system."""

from connectors.simulator.flows import interfaces
from connectors.simulator.flows.life import load_at
from connectors.simulator.model.network import Cell, Site
from connectors.simulator.model.scenario import SECOND
from connectors.simulator.model.world import Flow, World
from pipeline.events import CellLoad, Exchange, Load
from pipeline.records import SUCCESS, UNKNOWN

_PERIOD_S = 30
_NOISE_FLOOR_DBM = -118


def _usage(world: World, cell: Cell) -> float:
    if cell.id in world.conditions.sleeping:
        return 0
    if cell.id in world.conditions.congested:
        return 92 + 8 * world.random()
    return load_at(world.now) * (20 + cell.pci % 7 * 4 + 15 * world.random())


def report(world: World, site: Site) -> Flow[None]:
    neighbour = next(iter(site.x2_links), None)
    yield interfaces.READY
    if neighbour is not None:
        world.x2ap("ResourceStatusRequest", neighbour, site, exchange=Exchange(1))
        yield world.delay(10)
        world.x2ap("ResourceStatusResponse", site, neighbour, exchange=Exchange(1))
        world.count("resource_status", "", UNKNOWN, SUCCESS)
    while world.now + _PERIOD_S * SECOND < world.end:
        yield _PERIOD_S * SECOND
        usage = {cell.id: round(_usage(world, cell)) for cell in site.cells}
        if neighbour is not None:
            status = tuple(CellLoad(cell, used, used // 2) for cell, used in usage.items())
            world.x2ap("ResourceStatusUpdate", site, neighbour, loads=status)
        measured = tuple(
            CellLoad(cell, interference_dbm=_NOISE_FLOOR_DBM + used / 8, preambles=used, period_s=_PERIOD_S)
            for cell, used in usage.items()
        )
        world.events.append(Load(1, world.now, world.source, cells=measured))
