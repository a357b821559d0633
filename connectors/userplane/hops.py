"""Delay and loss between two places at which the capture sees the same packet.

Packets are numbered in the tunnel that shows them first. As with RTP, what is lost is how far the
numbers advance at the second place, less the packets that arrive there. So a loss counts only once a
later packet has come through, and a path that is switched away loses nothing.
"""

import msgspec

from connectors.userplane.packets import Packet
from connectors.userplane.recent import Recent
from pipeline.events import Traffic

MAX_PACKETS = 400_000
MAX_TUNNELS = 1_000_000
#: A gateway holds a packet this long at most, while it has the UE paged.
WINDOW_US = 5_000_000
#: Within one tunnel, an equal packet after longer than this has been sent again.
_SAME_LINK_US = 200_000


class Tunnel(msgspec.Struct, array_like=True, gc=False):
    name: str
    packets: int = 0
    #: The tunnel that its packets come from, and their highest number there.
    upstream: int = 0
    highest: int = 0


#: The time, the tunnel, the number in it, the id of the outer IP packet, and the tunnel that was first.
Sighting = tuple[int, int, int, int, int]
SavedHops = tuple[
    tuple[dict[int, Tunnel], dict[int, Tunnel]], tuple[dict[int, Sighting], dict[int, Sighting]]
]


class Hops:
    def __init__(self, saved: SavedHops | None) -> None:
        self._tunnels: Recent[Tunnel] = Recent(MAX_TUNNELS, saved[0] if saved else None)
        self.sightings: Recent[Sighting] = Recent(MAX_PACKETS, saved[1] if saved else None)

    def save(self) -> SavedHops:
        return self._tunnels.save(), self.sightings.save()

    def is_new(self, ts_us: int, key: int, outer_id: int, packet: Packet, summary: Traffic) -> bool:
        """False for a second sighting in the same tunnel, which must not count as traffic again."""
        tunnel = self._tunnels.get(key) or Tunnel(summary.tunnel)
        self._tunnels.put(key, tunnel)
        seen = self.sightings.get(packet.fingerprint)
        origin = key
        if seen is not None and 0 <= ts_us - seen[0] <= WINDOW_US:
            seen_us, upstream, number, seen_id, origin = seen
            if upstream == key:
                is_same = seen_id == outer_id and bool(outer_id or packet.is_numbered)
                is_copy = is_same and ts_us - seen_us < _SAME_LINK_US
                if is_copy and tunnel.upstream in (0, key):
                    _match(tunnel, key, tunnel.name, number, ts_us - seen_us, summary)
                return not is_copy
            before = self._tunnels.get(upstream)
            # Packets that are equal cannot be told apart, so only the first of them is followed.
            if origin == key or before is None or before.upstream == key:
                return True
            _match(tunnel, upstream, before.name, number, ts_us - seen_us, summary)
        tunnel.packets += 1
        self.sightings.put(packet.fingerprint, (ts_us, key, tunnel.packets, outer_id, origin))
        return True


def _match(tunnel: Tunnel, upstream: int, name: str, number: int, delay_us: int, summary: Traffic) -> None:
    if tunnel.upstream != upstream:
        tunnel.upstream, tunnel.highest = upstream, number - 1
    elif number == tunnel.highest:
        return
    summary.hop_from = name
    summary.hop_expected += max(number - tunnel.highest, 0)
    summary.hop_received += 1
    summary.hop_delay_us += delay_us
    tunnel.highest = max(number, tunnel.highest)
