"""What a probe on S1-U would tell of a connected UE."""

from typing import Any

from connectors.simulator.flows.connection import Connection
from connectors.simulator.flows.tunnels import GATEWAY, downlink_tunnel, forwarding_tunnel, uplink_tunnel
from connectors.simulator.model.network import Site
from connectors.simulator.model.scenario import SECOND
from connectors.simulator.model.world import World
from pipeline.events import Erab, TcpSetup, Traffic

_PACKET, _HEADERS, _VOICE_PACKET = 1400, 40, 100
_VOICE_QCI = 1
_BUSY = 0.25
#: What a cell gives a UE at the best signal, and how much of it is left under congestion.
_BEST_KBPS, _CONGESTED_SHARE = 40_000, 0.08


def _tell(world: World, tunnel: str, sender: str, packets: int, size: int, **fields: Any) -> None:
    now = world.now
    summary = Traffic(1, now, world.source, tunnel=tunnel, sender=sender, first_us=now, last_us=now, **fields)
    summary.packets, summary.ip_bytes = packets, packets * size
    summary.application_bytes = packets * (size - _HEADERS)
    world.events.append(summary)


def use(connection: Connection, rsrp: float) -> None:
    """Now and then, one busy second of each bearer."""
    world, site = connection.world, connection.cell.site
    if "user-plane" not in world.scenario.systems or world.random() > _BUSY:
        return
    congested = connection.cell.id in world.conditions.congested
    quality = min(max((rsrp + 125) / 50, 0.02), 1)
    for erab in connection.erabs[:1] + tuple(each for each in connection.erabs if each.qci == _VOICE_QCI):
        up: dict[str, Any] = {}
        if erab.qci == _VOICE_QCI:
            lost = int(world.random() * (6 if congested or quality < 0.3 else 1.05))
            down_packets, up_packets, down_size, up_size = 50, 50 - lost, _VOICE_PACKET, _VOICE_PACKET
            up = {"rtp_expected": 50, "rtp_received": up_packets}
            up["jitter_ms"] = (connection.radio_delay(3) / 1000,)
        else:
            kbps = _BEST_KBPS * quality * world.random() ** 2 * (_CONGESTED_SHARE if congested else 1)
            down_packets, down_size, up_size = 1 + int(kbps * 125 / _PACKET), _PACKET, 3 * _HEADERS
            up_packets, round_trip = 1 + down_packets // 2, connection.radio_delay() / 1000
            setup = TcpSetup(world.now - SECOND // 4, "success", round_trip + 20)
            if world.mishap(0.004):
                setup = TcpSetup(setup.started_us, "refused", 20)
            up = {"round_trips_ms": (round_trip,), "tcp_setups": (setup,)}
        _tell(world, downlink_tunnel(site, connection.enb_ue_id, erab), GATEWAY, down_packets, down_size)
        _tell(world, uplink_tunnel(connection.subscriber, erab), site.address, up_packets, up_size, **up)
        world.truth.ip_bytes[connection.shown, "downlink"] += down_packets * down_size
        world.truth.ip_bytes[connection.shown, "uplink"] += up_packets * up_size


def admitted(connection: Connection, target: Site) -> tuple[Erab, ...]:
    """The E-RABs of an X2 Handover Request Acknowledge."""
    forwards = "user-plane" in connection.world.scenario.systems
    return tuple(
        Erab(erab.id, forwarding=forwarding_tunnel(target, connection.subscriber, erab) if forwards else "")
        for erab in connection.erabs
    )


def forward(connection: Connection, target: Site) -> None:
    """The path has been switched, and the source has passed on what it held."""
    world, site = connection.world, connection.cell.site
    if "user-plane" in world.scenario.systems:
        for erab in connection.erabs[:1]:
            _tell(
                world,
                downlink_tunnel(site, connection.enb_ue_id, erab),
                GATEWAY,
                0,
                0,
                end_marker_us=world.now,
            )
            tunnel = forwarding_tunnel(target, connection.subscriber, erab)
            _tell(world, tunnel, site.address, 1 + int(30 * world.random()), _PACKET, end_marker_us=world.now)
