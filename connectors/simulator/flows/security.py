"""The common EMM procedures: identity, authentication, security mode and GUTI (TS 24.301, 5.4)."""

from connectors.simulator.flows import core
from connectors.simulator.flows.connection import CORE_MS, MME_MS, NORMAL, Connection, release
from connectors.simulator.model.population import Subscriber
from connectors.simulator.model.world import Flow, World
from pipeline.events import Nas
from pipeline.records import FAILURE

#: A USIM takes its time.
_USIM_MS = 140
_REJECTS = {"attach": "AttachReject", "tau": "TrackingAreaUpdateReject", "service_request": "ServiceReject"}


def identify(connection: Connection) -> Flow[None]:
    """With the null cipher the MME always asks, so that every row of such a run has its IMSI group."""
    asks = not (connection.world.scenario.ciphered and connection.subscriber.remembered)
    if asks:
        connection.nas_down(Nas("IdentityRequest"))
    yield connection.radio_delay()
    if asks:
        connection.nas_up(Nas("IdentityResponse", imsi=connection.subscriber.imsi))
    yield connection.world.delay(MME_MS)


def ask_hss(connection: Connection, procedure: str, waiting: tuple[str, ...]) -> Flow[bool]:
    """Whatever goes wrong there, the UE hears of a network failure."""
    if not (yield from core.ask(connection.world, connection.subscriber, procedure)):
        return True
    connection.nas_down(Nas(_REJECTS[waiting[0]], cause="emm:17"), secured=procedure == "update_location")
    connection.fail(waiting, "emm:17")
    connection.subscriber.deregister()
    yield from release(connection, NORMAL)
    return False


def secure(connection: Connection, waiting: tuple[str, ...]) -> Flow[bool]:
    """Authentication and security mode. A failure takes the `waiting` procedures and the connection."""
    world, subscriber = connection.world, connection.subscriber
    if not (yield from ask_hss(connection, "authentication_information", waiting)):
        return False
    yield world.delay(CORE_MS)
    if world.mishap(0.004):
        connection.nas_down(Nas("AuthenticationRequest"))
        yield connection.radio_delay(_USIM_MS)
        connection.nas_up(Nas("AuthenticationFailure", cause="emm:21"))  # synch failure
        connection.count("authentication", FAILURE, "emm:21")
        yield world.delay(CORE_MS)
    connection.nas_down(Nas("AuthenticationRequest"))
    yield connection.radio_delay(_USIM_MS)
    connection.nas_up(Nas("AuthenticationResponse"))
    yield world.delay(MME_MS)
    if world.mishap(0.001):
        connection.nas_down(Nas("AuthenticationReject"))
        connection.fail(("authentication", *waiting), "nas:authentication-reject")
        subscriber.deregister()
        yield from release(connection, "nas:authentication-failure")
        return False
    connection.count("authentication")

    connection.nas_down(Nas("SecurityModeCommand"))
    yield connection.radio_delay()
    if world.mishap(0.001):
        connection.nas_up(Nas("SecurityModeReject", cause="emm:24"))
        connection.count("security_mode", FAILURE, "emm:24")
        connection.fail(waiting, "nas:unspecified")
        subscriber.deregister()
        yield from release(connection, "nas:unspecified")
        return False
    connection.nas_up(Nas("SecurityModeComplete", imei=subscriber.imeisv))
    connection.count("security_mode")
    yield world.delay(MME_MS)
    return True


def assign_guti(world: World, subscriber: Subscriber) -> str:
    subscriber.release_tmsi()
    subscriber.tmsi_id = subscriber.mme.tmsis.take()
    tmsi = world.tmsi(subscriber.tmsi_id)
    subscriber.guti = f"{subscriber.mme.gummei}-{tmsi}"
    subscriber.s_tmsi = f"{subscriber.mme.code}-{tmsi}"
    return subscriber.guti


def reallocate_guti(connection: Connection) -> Flow[None]:
    world = connection.world
    yield world.delay(MME_MS)
    connection.nas_down(Nas("GUTIReallocationCommand", guti=assign_guti(world, connection.subscriber)))
    connection.count("guti_reallocation")
    yield connection.radio_delay()
    connection.nas_up(Nas("GUTIReallocationComplete"))
