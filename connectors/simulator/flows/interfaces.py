"""S1 and X2 setup, with which a run begins, and the exchange with which it ends."""

from collections.abc import Iterator

from connectors.simulator.model.network import PLMN, Mme, Site
from connectors.simulator.model.scenario import SECOND
from connectors.simulator.model.world import Flow, World
from pipeline.records import FAILURE, SUCCESS, UNKNOWN

#: By then every link is up.
READY = 2 * SECOND


def set_up_all(world: World) -> Iterator[Flow[None]]:
    for site in world.network.sites:
        yield from (_s1_setup(world, site, mme) for mme in world.network.mmes)
        yield from (_x2_setup(world, site, other) for other in site.x2_links if other.enb_id > site.enb_id)


def _s1_setup(world: World, site: Site, mme: Mme) -> Flow[None]:
    link, enb = site.s1_links[mme.index], f"{PLMN}-{site.enb_id}"
    yield int(world.random() * SECOND / 2)
    if world.mishap(0.005):
        cause = "misc:control-processing-overload"
        world.s1ap("S1SetupRequest", "uplink", link, mme, enb=enb)
        yield world.delay(8)
        world.s1ap("S1SetupFailure", "downlink", link, mme, cause=cause)
        world.count("s1_setup", "", UNKNOWN, FAILURE, cause)
        yield SECOND
    world.s1ap("S1SetupRequest", "uplink", link, mme, enb=enb)
    yield world.delay(8)
    world.s1ap("S1SetupResponse", "downlink", link, mme, gummei=mme.gummei)
    world.count("s1_setup", "", UNKNOWN, SUCCESS)


def _x2_setup(world: World, site: Site, other: Site) -> Flow[None]:
    yield int((1 + world.random()) * SECOND / 2)
    world.x2ap("X2SetupRequest", site, other, enb=f"{PLMN}-{site.enb_id}")
    yield world.delay(10)
    world.x2ap("X2SetupResponse", other, site, enb=f"{PLMN}-{other.enb_id}")
    world.count("x2_setup", "", UNKNOWN, SUCCESS)


def last_word(world: World) -> Flow[None]:
    """Only a later message shows the reader of a capture that the last timers have run out."""
    link, mme = world.network.sites[0].s1_links[0], world.network.mmes[0]
    world.s1ap("ENBConfigurationUpdate", "uplink", link, mme)
    yield world.delay(8)
    world.s1ap("ENBConfigurationUpdateAcknowledge", "downlink", link, mme)
