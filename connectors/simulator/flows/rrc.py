"""RRC connection set-up and security (TS 36.331, 5.3.3 and 5.3.4)."""

from connectors.simulator.flows.uu import Uu
from connectors.simulator.model.network import Cell
from connectors.simulator.model.population import Subscriber
from connectors.simulator.model.reception import headroom
from connectors.simulator.model.scenario import SECOND
from connectors.simulator.model.world import Flow, World
from pipeline.events import Nas

_T300 = SECOND
#: Shares of first attempts: those that a congested cell rejects, and those unheard for lack of power.
_REJECTED, _UNHEARD = 0.2, 0.3


def _obstacle(world: World, subscriber: Subscriber, cell: Cell) -> str:
    if (cell.id in world.conditions.congested and world.random() < _REJECTED) or world.mishap(0.001):
        return "rejected"
    if world.mishap(0.001):
        return "silent_enb"
    rsrp = world.signals(subscriber)[0][1]
    powerless = headroom(rsrp, *world.place_of(subscriber), world.conditions) < 0
    if world.fades(rsrp, 0.5) or (powerless and world.random() < _UNHEARD) or world.mishap(0.002):
        return "silent_ue"
    return ""


def connect(
    world: World, subscriber: Subscriber, cell: Cell, cause: str, nas: tuple[Nas, ...], s_tmsi: str
) -> Flow[Uu]:
    """The first attempt may fail. The second does not, since the UE is known to reach the MME."""
    for obstacle in filter(None, (_obstacle(world, subscriber, cell), "success")):
        uu = Uu(world, subscriber, cell)
        uu.up("RRCConnectionRequest", establishment_cause=cause, s_tmsi=s_tmsi)
        uu.count("setup", obstacle)
        yield world.delay(12)
        if obstacle == "rejected":
            uu.down("RRCConnectionReject")
        elif obstacle != "silent_enb":
            uu.ask("RRCConnectionSetup")
        yield world.delay(25) if obstacle == "success" else _T300
    uu.answer("RRCConnectionSetupComplete", nas=nas)
    yield world.delay(1)
    return uu


def secure(uu: Uu, nas: tuple[Nas, ...]) -> Flow[None]:
    """Security, and then the bearers."""
    uu.ask("SecurityModeCommand")
    yield uu.world.delay(20)
    uu.answer("SecurityModeComplete")
    uu.count("security", "success")
    yield uu.world.delay(2)
    yield from uu.reconfigure(nas)


def fail_to_secure(uu: Uu) -> Flow[None]:
    uu.ask("SecurityModeCommand")
    yield uu.world.delay(20)
    refused = uu.world.random() < 0.2
    if refused:
        uu.answer("SecurityModeFailure")
    uu.count("security", "refused" if refused else "silent_ue")
