"""Bearers of a connected UE, and changes to its context (TS 23.401, 5.4 and 5.10)."""

from connectors.simulator.flows import core
from connectors.simulator.flows.connection import (
    CORE_MS,
    EXPIRED,
    NO_RESOURCES,
    NORMAL,
    RADIO_FAILURE,
    SILENCE,
    Connection,
)
from connectors.simulator.model.population import Subscriber
from connectors.simulator.model.world import Flow
from pipeline.events import Erab, Nas
from pipeline.records import FAILURE, SUCCESS, TIMEOUT

INTERNET = Erab(5, qci=9)
IMS = Erab(6, qci=5)
VOICE = Erab(7, qci=1)

_NAS_ANSWER_MS = 12


def default_bearers(subscriber: Subscriber) -> tuple[Erab, ...]:
    """Those that outlast idle time."""
    return (INTERNET, IMS) if subscriber.has_ims else (INTERNET,)


def connect_ims(connection: Connection) -> Flow[None]:
    world = connection.world
    yield world.delay(300)
    connection.nas_up(Nas("PDNConnectivityRequest", kind="initial", pti=2, apn="ims"))
    yield world.delay(2 * CORE_MS)
    refused = yield from core.ask(world, connection.subscriber, "create_session", IMS, apn="ims")
    if refused or world.mishap(0.004):
        connection.nas_down(Nas("PDNConnectivityReject", cause="esm:26", pti=2))
        connection.count("pdn_connectivity", FAILURE, "esm:26")
        connection.subscriber.release_bearer(IMS.id)
        return
    connection.count("pdn_connectivity")
    request = Nas("ActivateDefaultEPSBearerContextRequest", ebi=IMS.id, pti=2, qci=IMS.qci, apn="ims")
    if (yield from _set_up(connection, IMS, "default_bearer", request)):
        connection.count("default_bearer")
        connection.nas_up(Nas("ActivateDefaultEPSBearerContextAccept", ebi=IMS.id))
        connection.subscriber.has_ims = True


def start_voice(connection: Connection) -> Flow[bool]:
    world, subscriber = connection.world, connection.subscriber
    yield world.delay(250)  # the SIP offer and answer
    if "core" not in world.scenario.systems:
        return (yield from _activate_voice(connection))
    sequence = core.request(world, subscriber, "create_bearer", Erab(IMS.id, VOICE.qci))
    is_up = yield from _activate_voice(connection)
    core.answer(world, subscriber, "create_bearer", sequence, "" if is_up else "gtpv2:73")
    return is_up


def _activate_voice(connection: Connection) -> Flow[bool]:
    request = Nas("ActivateDedicatedEPSBearerContextRequest", ebi=VOICE.id, qci=VOICE.qci)
    if not (yield from _set_up(connection, VOICE, "dedicated_bearer", request)):
        return False
    if connection.world.mishap(0.002):
        connection.count("dedicated_bearer", FAILURE, "esm:44")  # semantic error in a packet filter
        connection.nas_up(Nas("ActivateDedicatedEPSBearerContextReject", cause="esm:44", ebi=VOICE.id))
        yield connection.world.delay(CORE_MS)
        yield from _release_erab(connection, "nas:unspecified")
        return False
    connection.count("dedicated_bearer")
    connection.nas_up(Nas("ActivateDedicatedEPSBearerContextAccept", ebi=VOICE.id))
    return True


def _set_up(connection: Connection, erab: Erab, procedure: str, request: Nas) -> Flow[bool]:
    connection.down("E-RABSetupRequest", erabs=(erab,), nas=connection.visible(request))
    yield connection.radio_delay()
    if cause := connection.admission_failure():
        connection.up("E-RABSetupResponse", failed_erabs=(Erab(erab.id, cause=cause),))
        connection.fail(("erab_setup", procedure), cause)
        connection.subscriber.release_bearer(erab.id)
        return False
    yield from connection.reconfigure(request)
    connection.up("E-RABSetupResponse", erabs=(Erab(erab.id),))
    connection.count("erab_setup")
    connection.erabs += (erab,)
    yield connection.radio_delay(_NAS_ANSWER_MS)
    return True


def modify_voice(connection: Connection) -> Flow[None]:
    """The codec has changed, and with it the bit rate."""
    yield connection.world.delay(600)
    request = Nas("ModifyEPSBearerContextRequest", ebi=VOICE.id, qci=VOICE.qci)
    connection.down("E-RABModifyRequest", erabs=(VOICE,), nas=connection.visible(request))
    yield connection.radio_delay()
    if connection.is_refused(connection.cell) or connection.world.mishap(0.004):
        connection.up("E-RABModifyResponse", failed_erabs=(Erab(VOICE.id, cause=NO_RESOURCES),))
        connection.fail(("erab_modify", "bearer_modification"), NO_RESOURCES)
        return
    yield from connection.reconfigure(request)
    connection.up("E-RABModifyResponse", erabs=(Erab(VOICE.id),))
    connection.count("erab_modify")
    connection.count("bearer_modification")
    yield connection.radio_delay(_NAS_ANSWER_MS)
    connection.nas_up(Nas("ModifyEPSBearerContextAccept", ebi=VOICE.id))


def end_voice(connection: Connection) -> Flow[None]:
    request = Nas("DeactivateEPSBearerContextRequest", cause="esm:36", ebi=VOICE.id)  # regular deactivation
    yield from _release_erab(connection, NORMAL, request)
    connection.count("bearer_deactivation")
    yield connection.radio_delay(_NAS_ANSWER_MS)
    connection.nas_up(Nas("DeactivateEPSBearerContextAccept", ebi=VOICE.id))


def _release_erab(connection: Connection, cause: str, *nas: Nas) -> Flow[None]:
    connection.down("E-RABReleaseCommand", erabs=(Erab(VOICE.id, cause=cause),), nas=connection.visible(*nas))
    yield connection.radio_delay()
    yield from connection.reconfigure(*nas)
    connection.up("E-RABReleaseResponse", erabs=(Erab(VOICE.id),))
    connection.count("erab_release", SUCCESS, cause)
    connection.erabs = connection.erabs[:-1]
    connection.subscriber.release_bearer(VOICE.id)


def modify_context(connection: Connection) -> Flow[None]:
    """The subscriber's maximum bit rate has changed."""
    world = connection.world
    yield world.delay(400)
    connection.down("UEContextModificationRequest")
    if world.mishap(0.002):
        connection.count("context_modification", TIMEOUT, EXPIRED)
        yield SILENCE
        return
    yield world.delay(10)
    if world.mishap(0.003):
        connection.up("UEContextModificationFailure", cause=RADIO_FAILURE)
        connection.count("context_modification", FAILURE, RADIO_FAILURE)
    else:
        connection.up("UEContextModificationResponse")
        connection.count("context_modification")
