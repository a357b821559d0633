"""Attach, tracking area update and detach (TS 23.401, 5.3.2, 5.3.3 and 5.3.8)."""

from connectors.simulator.flows import core, security
from connectors.simulator.flows.bearers import INTERNET, default_bearers
from connectors.simulator.flows.connection import (
    CORE_MS,
    MME_MS,
    NORMAL,
    Connection,
    release,
    set_up_context,
)
from connectors.simulator.model.network import PLMN
from connectors.simulator.model.world import Flow
from connectors.simulator.wire.nas import has_active_flag
from pipeline.events import Nas
from pipeline.records import FAILURE

_PLMN_NOT_ALLOWED = "emm:11"
#: With these the MME has no security context for the UE, and so cannot cipher the reject.
_NO_CONTEXT = ("emm:9", "emm:10")
_UPDATE_REJECT_CAUSES = (*_NO_CONTEXT, "emm:15")
#: The GUMMEI of a GUTI mapped from a UMTS identity: the LAC, and a part of the P-TMSI (TS 23.003, 2.8.2).
_MAPPED_GUMMEI = f"{PLMN}-1001-200"


def admit(
    connection: Connection, reject: str, waiting: tuple[str, ...], rate: float, causes: tuple[str, ...]
) -> Flow[bool]:
    """The MME's first answer: it finds out who the UE is, and may send it away with `reject`."""
    world, subscriber = connection.world, connection.subscriber
    yield world.delay(MME_MS)
    connection.count("s1_connection")
    if subscriber.guti and not subscriber.identified:
        yield from security.identify(connection)
    if subscriber.plmn in world.conditions.rejected:
        cause = _PLMN_NOT_ALLOWED
    elif world.mishap(rate):
        cause = world.one_of(*causes)
    else:
        return True
    yield world.delay(CORE_MS)
    connection.nas_down(Nas(reject, cause=cause), secured=subscriber.identified and cause not in _NO_CONTEXT)
    connection.fail(waiting, cause)
    subscriber.deregister()
    yield from release(connection, NORMAL)
    return False


def attach(connection: Connection) -> Flow[bool]:
    """Returns whether the UE now has a context."""
    world, subscriber = connection.world, connection.subscriber
    waiting = ("attach", "pdn_connectivity")
    yield from connection.open(
        "mo-Signalling",
        Nas(
            "AttachRequest", kind="eps", guti=subscriber.guti, imsi="" if subscriber.guti else subscriber.imsi
        ),
        Nas("PDNConnectivityRequest", kind="initial", pti=1),
    )
    if not (yield from admit(connection, "AttachReject", waiting, 0.006, ("emm:7", "emm:15", "emm:17"))):
        return False
    if not (yield from security.secure(connection, waiting)):
        return False
    connection.nas_down(Nas("ESMInformationRequest", pti=1))
    yield connection.radio_delay()
    connection.nas_up(Nas("ESMInformationResponse", pti=1, apn="internet"))
    yield world.delay(3 * CORE_MS)  # update location, then create session
    if not (yield from security.ask_hss(connection, "update_location", waiting)):
        return False
    refused = yield from core.ask(world, subscriber, "create_session", INTERNET, apn="internet")
    if refused or world.mishap(0.004):
        cause = "esm:26" if refused else world.one_of("esm:26", "esm:27", "esm:33")
        connection.nas_down(Nas("AttachReject", cause="emm:19"), Nas("PDNConnectivityReject", cause, pti=1))
        connection.count("attach", FAILURE, "emm:19")
        connection.count("pdn_connectivity", FAILURE, cause)
        subscriber.deregister()
        yield from release(connection, NORMAL)
        return False

    connection.count("pdn_connectivity")
    accept = Nas("AttachAccept", guti=security.assign_guti(world, subscriber))
    bearer = Nas(
        "ActivateDefaultEPSBearerContextRequest", ebi=INTERNET.id, pti=1, qci=INTERNET.qci, apn="internet"
    )
    if not (yield from set_up_context(connection, (INTERNET,), ("attach", "default_bearer"), accept, bearer)):
        subscriber.deregister()
        return False
    yield connection.radio_delay(15)
    connection.nas_up(Nas("AttachComplete"), Nas("ActivateDefaultEPSBearerContextAccept", ebi=INTERNET.id))
    subscriber.registered = subscriber.identified = True
    subscriber.has_ims = subscriber.away = False
    subscriber.tac = connection.cell.site.tac
    yield world.delay(MME_MS)
    connection.nas_down(Nas("EMMInformation"))
    return True


def update_when_idle(connection: Connection) -> Flow[bool]:
    """Returns whether the UE now has a context, which it asks for with the active flag."""
    world, subscriber = connection.world, connection.subscriber
    periodic = subscriber.tac == connection.cell.site.tac and not subscriber.away
    returns = subscriber.away
    if returns:
        subscriber.guti = f"{_MAPPED_GUMMEI}-{world.tmsi(-next(world.serials))}"
        subscriber.remembered = True  # by the SGSN, which hands its context over
        subscriber.identified = subscriber.away = False
    request = Nas(
        "TrackingAreaUpdateRequest", kind="periodic" if periodic else "normal", guti=subscriber.guti
    )
    yield from connection.open("mo-Signalling", request, s_tmsi=subscriber.s_tmsi if periodic else "")
    if returns:
        yield from core.ask(world, subscriber, "context_transfer")
    if not (yield from admit(connection, "TrackingAreaUpdateReject", ("tau",), 0.004, _UPDATE_REJECT_CAUSES)):
        return False
    if not subscriber.identified and not (yield from security.secure(connection, ("tau",))):
        return False
    if has_active_flag(request):
        return (yield from _accept_with_bearers(connection))
    yield from _accept_update(connection, new_guti=not (periodic and subscriber.identified))
    subscriber.identified = True
    subscriber.last_cell = connection.shown
    yield from release(connection, NORMAL)
    return False


def _accept_with_bearers(connection: Connection) -> Flow[bool]:
    world, subscriber = connection.world, connection.subscriber
    yield world.delay(MME_MS)
    accept = Nas("TrackingAreaUpdateAccept", guti=security.assign_guti(world, subscriber))
    if not (yield from set_up_context(connection, default_bearers(subscriber), ("tau",), accept)):
        subscriber.deregister()
        return False
    yield connection.radio_delay(15)
    connection.nas_up(Nas("TrackingAreaUpdateComplete"))
    subscriber.identified, subscriber.tac = True, connection.cell.site.tac
    return True


def update_when_connected(connection: Connection) -> Flow[None]:
    """A handover has taken the UE into another tracking area."""
    yield connection.radio_delay(80)
    connection.nas_up(
        Nas("TrackingAreaUpdateRequest", kind="normal", guti=connection.subscriber.guti), secured=True
    )
    yield from _accept_update(connection, new_guti=False)


def _accept_update(connection: Connection, new_guti: bool) -> Flow[None]:
    world, subscriber = connection.world, connection.subscriber
    yield world.delay(MME_MS)
    guti = security.assign_guti(world, subscriber) if new_guti else ""
    connection.nas_down(Nas("TrackingAreaUpdateAccept", guti=guti))
    connection.count("tau")
    subscriber.tac = connection.cell.site.tac
    if new_guti:
        yield connection.radio_delay()
        connection.nas_up(Nas("TrackingAreaUpdateComplete"))


def detach(connection: Connection) -> Flow[None]:
    """The UE keeps its GUTI for the next attach."""
    world, subscriber = connection.world, connection.subscriber
    switch_off = world.random() < 0.7
    request = Nas("DetachRequest", kind="eps", switch_off=switch_off, guti=subscriber.guti)
    yield from connection.open("mo-Signalling", request, s_tmsi=subscriber.s_tmsi)
    yield world.delay(CORE_MS)
    yield from core.ask(world, subscriber, "delete_session", INTERNET)
    if not switch_off:
        connection.nas_down(Nas("DetachAccept"))
    connection.count("s1_connection")
    connection.count("detach")
    subscriber.detach()
    yield from release(connection, "nas:detach")
