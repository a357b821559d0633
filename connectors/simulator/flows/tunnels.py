"""The ends of each E-RAB's tunnel."""

from connectors.simulator.model.network import Site
from connectors.simulator.model.population import Subscriber
from pipeline.events import Erab

GATEWAY = "10.0.2.1"
_FORWARDING = 1 << 31


def uplink_tunnel(subscriber: Subscriber, erab: Erab) -> str:
    return f"{GATEWAY}/{subscriber.teid(erab.id)}"


def downlink_tunnel(site: Site, enb_ue_id: int, erab: Erab) -> str:
    return f"{site.address}/{enb_ue_id << 4 | erab.id}"


def forwarding_tunnel(target: Site, subscriber: Subscriber, erab: Erab) -> str:
    return f"{target.address}/{_FORWARDING | subscriber.number << 4 | erab.id}"
