"""From idle to connected: paging and service request (TS 23.401, 5.3.4)."""

from connectors.simulator.flows import core, registration, security
from connectors.simulator.flows.bearers import default_bearers
from connectors.simulator.flows.connection import EXPIRED, SILENCE, Connection, set_up_context
from connectors.simulator.model.network import Cell
from connectors.simulator.model.population import Subscriber
from connectors.simulator.model.scenario import SECOND
from connectors.simulator.model.world import Flow, World
from pipeline.events import Nas
from pipeline.records import SUCCESS, TIMEOUT

_PAGES = 3
_REPEAT_AFTER = 3 * SECOND
_PAGING_CYCLE = 1_280_000
#: Longer than the 10 s after which an unanswered page counts as a timeout.
_GIVEN_UP = 12 * SECOND

_REQUEST = Nas("ServiceRequest")
_REJECT_CAUSES = ("emm:9", "emm:10", "emm:22")
_WAITING = ("service_request",)


def page(world: World, subscriber: Subscriber) -> Flow[Cell | None]:
    """Returns the cell in which the UE answers."""
    mme = subscriber.mme
    yield from core.ask(world, subscriber, "downlink_data_notification")
    out_of_reach = world.mishap(0.008)
    for _ in range(_PAGES):
        for site in world.network.tracking_areas[subscriber.tac]:
            world.s1ap("Paging", "downlink", site.s1_links[mme.index], mme, s_tmsi=subscriber.s_tmsi)
        world.note_owner(subscriber)
        heard_after = int(world.random() * _PAGING_CYCLE) + world.delay(70)
        yield heard_after
        cell = None if out_of_reach or world.random() < 0.04 else world.access(subscriber)
        if cell is not None and cell.site.tac == subscriber.tac:
            world.count("paging", subscriber.last_cell, subscriber.plmn, SUCCESS)
            return cell
        yield _REPEAT_AFTER - heard_after
    world.count("paging", subscriber.last_cell, subscriber.plmn, TIMEOUT, EXPIRED)
    yield _GIVEN_UP
    return None


def request_service(connection: Connection, establishment_cause: str) -> Flow[bool]:
    """Returns whether the UE now has a context."""
    world, subscriber = connection.world, connection.subscriber
    yield from connection.open(establishment_cause, _REQUEST, s_tmsi=subscriber.s_tmsi)
    if subscriber.identified and world.mishap(0.0003):
        # The MME has lost the message, and the eNB gives up without a word.
        connection.count("s1_connection", TIMEOUT, EXPIRED)
        connection.count("service_request", TIMEOUT, EXPIRED)
        yield SILENCE
        connection.free_ids()
        return False
    if not (yield from registration.admit(connection, "ServiceReject", _WAITING, 0.001, _REJECT_CAUSES)):
        return False
    renew = not subscriber.identified or world.random() < 0.02
    if renew and not (yield from security.secure(connection, _WAITING)):
        return False
    if not (yield from set_up_context(connection, default_bearers(subscriber), _WAITING)):
        return False
    subscriber.identified = True
    if renew:
        yield from security.reallocate_guti(connection)
    return True
