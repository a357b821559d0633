"""Packet sessions in a UMTS cell on each mast, as an RNC's trace shows them (TS 34.108, 7.2.4 and 7.2.5)."""

from typing import Any, Literal

from connectors.simulator.flows import interfaces
from connectors.simulator.flows.life import load_at
from connectors.simulator.model.network import PLMN, Site
from connectors.simulator.model.scenario import SECOND
from connectors.simulator.model.world import Flow, World
from pipeline.catalogue.funnels import EMERGENCY, FLOWS, ORIGINATED, TERMINATED
from pipeline.events import Nas, Signalling

_SESSION_GAP_S = 12
_BREAK_RATE = 0.004
#: Longer than any timer of a session.
_SILENCE = 35 * SECOND

_Direction = Literal["uplink", "downlink"]
#: Who sends each step, and the message. A direct transfer is named by the NAS in it.
_MESSAGES: dict[str, tuple[_Direction, str]] = {
    "paging": ("downlink", "PagingType1"),
    "rrc_request": ("uplink", "RRCConnectionRequest"),
    "rrc_setup": ("downlink", "RRCConnectionSetup"),
    "rrc_complete": ("uplink", "RRCConnectionSetupComplete"),
    "service_request": ("uplink", "ServiceRequest"),
    "authentication_request": ("downlink", "AuthenticationAndCipheringRequest"),
    "authentication_response": ("uplink", "AuthenticationAndCipheringResponse"),
    "security_command": ("downlink", "SecurityModeCommand"),
    "security_complete": ("uplink", "SecurityModeComplete"),
    "pdp_prompt": ("downlink", "RequestPDPContextActivation"),
    "pdp_request": ("uplink", "ActivatePDPContextRequest"),
    "bearer_setup": ("downlink", "RadioBearerSetup"),
    "bearer_complete": ("uplink", "RadioBearerSetupComplete"),
    "pdp_accept": ("downlink", "ActivatePDPContextAccept"),
    "secondary_prompt": ("downlink", "RequestSecondaryPDPContextActivation"),
    "secondary_request": ("uplink", "ActivateSecondaryPDPContextRequest"),
    "voice_bearer_setup": ("downlink", "RadioBearerSetup"),
    "voice_bearer_complete": ("uplink", "RadioBearerSetupComplete"),
    "secondary_accept": ("downlink", "ActivateSecondaryPDPContextAccept"),
}
#: What may come in place of a step. The others fail in silence.
_REFUSALS: dict[str, tuple[_Direction, str, str]] = {
    "rrc_setup": ("downlink", "RRCConnectionReject", "rrc:congestion"),
    "authentication_request": ("downlink", "ServiceReject", "gmm:10"),
    "bearer_setup": ("downlink", "ActivatePDPContextReject", "sm:26"),
    "bearer_complete": ("uplink", "RadioBearerSetupFailure", "rrc:physicalChannelFailure"),
}
_CAUSES = {
    ORIGINATED: "originatingInteractiveCall",
    TERMINATED: "terminatingInteractiveCall",
    EMERGENCY: "emergencyCall",
}


def serve(world: World, site: Site) -> Flow[None]:
    yield interfaces.READY
    while True:
        yield min(world.interval(_SESSION_GAP_S / load_at(world.now)), max(world.end - world.now, 0))
        if world.now >= world.end:
            return
        yield from _session(world, site, world.one_of(*[ORIGINATED] * 14, *[TERMINATED] * 5, EMERGENCY))


def _session(world: World, site: Site, flow: str) -> Flow[None]:
    serial = next(world.serials)

    def send(direction: _Direction, message: str, cause: str = "", **fields: Any) -> None:
        if not message.startswith(("Paging", "RRC", "Security", "Radio")):
            kind = "emergency" if flow == EMERGENCY and message == "ActivatePDPContextRequest" else ""
            fields["nas"], cause = (Nas(message, cause, kind=kind, pti=int("Secondary" in message)),), ""
            prefix = "Initial" if message == "ServiceRequest" else direction.title()
            message = f"{prefix}DirectTransfer"
        world.events.append(
            Signalling(
                1, world.now, world.source, protocol="rrc", message=message, link="rnc", rat="umts",
                direction=direction, ue=f"umts-{serial}", cell=site.umts_cell, cause=cause, **fields,
            )
        )  # fmt: skip

    reached = ""
    for step in FLOWS[flow]:
        if reached and world.mishap(_BREAK_RATE):
            if step in _REFUSALS:
                send(*_REFUSALS[step])
            yield _SILENCE
            break
        imsi = "" if reached else f"{PLMN.replace('-', '')}9{serial:09}"
        cause = _CAUSES[flow] if step == "rrc_request" else ""
        send(*_MESSAGES[step], establishment_cause=cause, imsi=imsi)
        reached = step
        yield world.delay(120)
    else:
        yield SECOND
    send("downlink", "RRCConnectionRelease", "rrc:normalEvent")
    world.truth.sessions[flow, reached] += 1
