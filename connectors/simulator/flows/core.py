"""The MME's exchanges with the HSS and the gateway (TS 23.401, 5.3 and 5.4)."""

from typing import Any

from connectors.simulator.flows.tunnels import GATEWAY, uplink_tunnel
from connectors.simulator.model.population import Subscriber
from connectors.simulator.model.scenario import SECOND
from connectors.simulator.model.world import Flow, World
from pipeline.catalogue.epc import EXCHANGES
from pipeline.events import Erab, Exchange, Signalling
from pipeline.records import FAILURE, SUCCESS, TIMEOUT

HSS, SGSN = "10.0.1.1", "10.0.1.2"

#: The share of requests that a fault of the node hits.
_STRUCK = 0.6
#: How long the MME waits for the HSS.
_PATIENCE = 4 * SECOND
_FROM_GATEWAY = ("create_bearer", "downlink_data_notification")


def ask(world: World, subscriber: Subscriber, procedure: str, *erabs: Erab, apn: str = "") -> Flow[str]:
    """Returns the cause of its failure, or nothing."""
    if "core" not in world.scenario.systems:
        return ""
    sequence = request(world, subscriber, procedure, *erabs, apn=apn)
    cause = ""
    if procedure in ("authentication_information", "update_location"):
        if world.conditions.hss_is_down and world.random() < _STRUCK:
            world.truth.exchanges[procedure, TIMEOUT, "timer:expired"] += 1
            yield _PATIENCE
            return "timer:expired"
        if world.mishap(0.002):
            cause = "diameter:4181" if procedure == "authentication_information" else "diameter:5420"
    elif procedure == "create_session":
        is_struck = world.conditions.gateway_is_full and world.random() < _STRUCK
        cause = "gtpv2:73" if is_struck or world.mishap(0.002) else ""
    yield world.delay(8)
    answer(world, subscriber, procedure, sequence, cause, *erabs)
    return cause


def _ends(subscriber: Subscriber, procedure: str) -> tuple[str, str, str]:
    """The protocol, the requester and its peer."""
    mme = subscriber.mme.address
    if EXCHANGES[procedure][1].endswith("Answer"):
        return "diameter", mme, HSS
    if procedure in _FROM_GATEWAY:
        return "gtpv2", GATEWAY, mme
    return "gtpv2", mme, SGSN if procedure == "context_transfer" else GATEWAY


def _send(world: World, protocol: str, message: str, sender: str, receiver: str, **fields: Any) -> None:
    link = "-".join(sorted((sender, receiver)))
    world.events.append(
        Signalling(
            1, world.now, world.source, protocol=protocol, message=message, link=link,
            sender=sender, receiver=receiver, **fields,
        )
    )  # fmt: skip


def request(world: World, subscriber: Subscriber, procedure: str, *erabs: Erab, apn: str = "") -> int:
    protocol, sender, receiver = _ends(subscriber, procedure)
    exchange = Exchange(next(world.serials), apn=apn)
    fields: dict[str, Any] = {"erabs": erabs}
    if protocol == "diameter":
        fields = {"imsi": subscriber.imsi}
    elif procedure == "create_session":
        fields |= {"imsi": subscriber.imsi, "imei": subscriber.imeisv}
        exchange.tunnel = f"{sender}/{subscriber.number}"
    elif procedure == "context_transfer":
        fields = {"s_tmsi": "-".join(subscriber.guti.split("-")[-2:])}
    else:
        exchange.teid = subscriber.number
    _send(world, protocol, EXCHANGES[procedure][0], sender, receiver, exchange=exchange, **fields)
    return exchange.sequence


def answer(
    world: World, subscriber: Subscriber, procedure: str, sequence: int, cause: str, *erabs: Erab
) -> None:
    protocol, requester, peer = _ends(subscriber, procedure)
    exchange = Exchange(sequence)
    fields: dict[str, Any] = {"cause": cause or ("diameter:2001" if protocol == "diameter" else "gtpv2:16")}
    if procedure in ("create_session", "modify_bearer") and not cause:
        exchange.tunnel = f"{peer}/{subscriber.number}"
        fields["erabs"] = tuple(Erab(erab.id, tunnel=uplink_tunnel(subscriber, erab)) for erab in erabs)
    elif procedure == "context_transfer":
        fields["imsi"] = subscriber.imsi
    _send(world, protocol, EXCHANGES[procedure][1], peer, requester, exchange=exchange, **fields)
    world.truth.exchanges[procedure, FAILURE if cause else SUCCESS, cause] += 1
