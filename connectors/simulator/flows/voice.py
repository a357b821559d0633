"""Calls that are not plain VoLTE: CS fallback (TS 23.272) and emergency calls."""

from connectors.simulator.flows.connection import CORE_MS, MME_MS, RADIO_FAILURE, Connection, end_context
from connectors.simulator.model.world import Flow
from pipeline.events import Nas
from pipeline.records import FAILURE, SUCCESS

#: Shares of sessions.
_FALLS_BACK, _EMERGENCY = 0.08, 0.004
_EMERGENCY_BEARER = 8


def call(connection: Connection) -> Flow[bool]:
    """Returns whether the UE is still connected."""
    world, subscriber = connection.world, connection.subscriber
    if "voice" not in world.scenario.systems or subscriber.handset.meter:
        return True
    if subscriber.handset.volte and world.random() < _EMERGENCY:
        yield from _connect_for_emergency(connection)
    if subscriber.handset.volte or world.random() >= _FALLS_BACK:
        return True
    yield world.delay(400)
    connection.down("UEContextModificationRequest", cs_fallback=True)
    yield world.delay(MME_MS)
    if world.mishap(0.01):
        connection.up("UEContextModificationFailure", cause=RADIO_FAILURE)
        connection.fail(("context_modification", "cs_fallback"), RADIO_FAILURE)
        return True
    connection.up("UEContextModificationResponse")
    connection.count("context_modification")
    yield connection.radio_delay()
    connection.count("cs_fallback")
    subscriber.away = True
    yield from end_context(connection, "radioNetwork:cs-fallback-triggered", SUCCESS)
    return False


def _connect_for_emergency(connection: Connection) -> Flow[None]:
    world = connection.world
    yield world.delay(300)
    connection.nas_up(Nas("PDNConnectivityRequest", kind="emergency", pti=3))
    yield world.delay(CORE_MS)
    if world.mishap(0.01):
        connection.nas_down(Nas("PDNConnectivityReject", cause="esm:26", pti=3))
        for procedure in ("pdn_connectivity", "emergency_setup"):
            connection.count(procedure, FAILURE, "esm:26")
        return
    request = Nas("ActivateDefaultEPSBearerContextRequest", ebi=_EMERGENCY_BEARER, pti=3, qci=5, apn="sos")
    connection.nas_down(request)
    yield connection.radio_delay()
    connection.nas_up(Nas("ActivateDefaultEPSBearerContextAccept", ebi=_EMERGENCY_BEARER))
    for procedure in ("pdn_connectivity", "emergency_setup", "default_bearer"):
        connection.count(procedure)
