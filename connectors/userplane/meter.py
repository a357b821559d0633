"""Gathers the packets of each tunnel into one summary a second."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from struct import error

import msgspec

from connectors.protocols.tunnels import address_text
from connectors.userplane import hops, packets, tcp
from connectors.userplane.hops import SavedHops
from connectors.userplane.rtp import Rtp, SavedRtp
from connectors.userplane.tcp import SavedTcp
from pipeline.events import LAST_TIME_US, Erab, TcpSetup, Traffic

#: With this many tunnels in one second, their summaries go out early.
MAX_SUMMARIES = 200_000
#: So they do when one has this many TCP handshakes, since each addition copies the others.
MAX_SETUPS = 2000

_SECOND = 1_000_000
_UDP_HEADER = 8


class SavedMeter(msgspec.Struct):
    second: int | None = None
    #: By tunnel and sender.
    summaries: dict[str, dict[str, Traffic]] = {}
    tcp: SavedTcp | None = None
    rtp: SavedRtp | None = None
    hops: SavedHops | None = None


def _begun(tunnel: str, sender: str, ts_us: int) -> Traffic:
    identifier = packets.digest(f"{tunnel} {sender} {ts_us}".encode()) | 1 << 62
    return Traffic(1, ts_us, "-", id=identifier, tunnel=tunnel, sender=sender, first_us=ts_us, last_us=ts_us)


class Meter:
    def __init__(
        self, publish: Callable[[Traffic], None], skipped: Counter[str], saved: SavedMeter | None
    ) -> None:
        saved = saved or SavedMeter()
        self._publish = publish
        self._skipped = skipped
        self._second = saved.second
        #: Those not yet published. It stays the same object.
        self.summaries = saved.summaries
        self._tcp, self._rtp, self._hops = tcp.Tcp(saved.tcp), Rtp(saved.rtp), hops.Hops(saved.hops)
        #: By addresses and TEID: the tunnel, its sender, its key, and the name of its hop.
        self._paths: dict[bytes, tuple[str, str, int, bytes]] = {}
        #: `tick` is due for a packet outside these times.
        self.earliest_us, self.latest_us = 0, LAST_TIME_US
        self._watch()

    def save(self) -> SavedMeter:
        return SavedMeter(self._second, self.summaries, self._tcp.save(), self._rtp.save(), self._hops.save())

    def has_begun(self) -> bool:
        """Until the first user packet, it needs to be told nothing."""
        return self._second is not None

    def _watch(self) -> None:
        if self._second is not None:
            self.earliest_us, self.latest_us = (self._second - 1) * _SECOND, (self._second + 1) * _SECOND

    def tick(self, ts_us: int) -> None:
        """The clock has left the second at hand."""
        second, before = ts_us // _SECOND, self._second or 0
        self._tell_all(min(self.latest_us, ts_us))
        self._second = second
        self._paths.clear()
        self._watch()
        if second * _SECOND // hops.WINDOW_US != before * _SECOND // hops.WINDOW_US:
            self._hops.sightings.age()
        for handshake in self._tcp.expired(second * _SECOND):
            summary = self._summary(handshake.started_us, handshake.tunnel, handshake.sender)
            summary.tcp_setups += (TcpSetup(handshake.started_us, "timeout"),)
            summary.id |= 1 << 56  # the summary that began with its SYN has the same time
            if len(summary.tcp_setups) >= MAX_SETUPS:
                self._tell(second * _SECOND, handshake.tunnel)
        self._tell_all(second * _SECOND)

    def _tell_all(self, ts_us: int) -> None:
        for tunnel in list(self.summaries):
            self._tell(ts_us, tunnel)

    def _tell(self, ts_us: int, tunnel: str) -> None:
        for summary in self.summaries.pop(tunnel, {}).values():
            summary.ts_us = ts_us
            self._publish(summary)

    def rename(self, ts_us: int, erabs: tuple[Erab, ...]) -> None:
        """Signalling is about to give these tunnels out, so what they have carried was another bearer's."""
        for erab in erabs:
            self._tell(ts_us, erab.tunnel)

    def tell_so_far(self, ts_us: int) -> None:
        """A file has ended, and may be the last."""
        for tunnel, senders in self.summaries.items():
            for sender, summary in senders.items():
                if summary.packets or summary.tcp_setups or summary.end_marker_us or summary.hop_received:
                    rest = senders[sender] = _begun(tunnel, sender, summary.first_us)
                    rest.last_us, rest.id = summary.last_us, rest.id ^ abs(ts_us - summary.first_us) + 1
                    summary.ts_us, summary.partial = ts_us, True
                    self._publish(summary)

    def _summary(self, ts_us: int, tunnel: str, sender: str) -> Traffic:
        senders = self.summaries.setdefault(tunnel, {})
        summary = senders.get(sender) or senders.setdefault(sender, _begun(tunnel, sender, ts_us))
        summary.last_us = max(ts_us, summary.last_us)
        return summary

    def _path(self, addresses: bytes, teid: int) -> tuple[str, str, int, bytes]:
        key = addresses + teid.to_bytes(4)
        if key not in self._paths:
            ends = addresses[: len(addresses) // 2], addresses[len(addresses) // 2 :]
            tunnel = f"{address_text(ends[1])}/{teid}"
            self._paths[key] = tunnel, address_text(ends[0]), packets.digest(key), b"".join(sorted(ends))
        return self._paths[key]

    def packet(self, ts_us: int, addresses: bytes, outer_id: int, data: bytes, at: int) -> None:
        kind, teid, at = packets.read_gtp(data, at)
        inner = packets.read_ip(data, at) if kind == packets.G_PDU else None
        if inner is None and kind != packets.END_MARKER:
            self._skipped["GTP-U packets without an IP packet"] += 1
            return
        is_first = self._second is None
        if is_first:
            self._second = ts_us // _SECOND
            self._watch()
        tunnel, sender, key, hop = self._path(addresses, teid)
        summary = self._summary(ts_us, tunnel, sender)
        if inner is None:
            summary.end_marker_us = summary.end_marker_us or ts_us
        elif self._hops.is_new(ts_us, key, outer_id, inner, summary):
            summary.packets += 1
            summary.ip_bytes += inner.size
            with suppress(error):  # the snap length may leave only the IP header
                self._transport(ts_us, hop, inner, data, summary)
        # The core indexes tunnels from its first summary on, so that one does not wait.
        if is_first:
            self.tell_so_far(ts_us)
        elif len(summary.tcp_setups) >= MAX_SETUPS:
            self._tell(ts_us, tunnel)
        elif len(self._paths) >= MAX_SUMMARIES:
            self._tell_all(ts_us)
            self._paths.clear()

    def _transport(
        self, ts_us: int, hop: bytes, inner: packets.Packet, data: bytes, summary: Traffic
    ) -> None:
        if inner.is_later_fragment:
            summary.application_bytes += inner.length if inner.protocol == packets.UDP else 0
        elif inner.protocol == packets.UDP:
            summary.application_bytes += max(inner.length - _UDP_HEADER, 0)
            self._rtp.datagram(ts_us, hop, inner, data, summary)
        elif inner.protocol == packets.TCP:
            self._tcp.segment(ts_us, hop, inner, data, summary)
            while self._tcp.refused:
                handshake = self._tcp.refused.pop()
                setup = TcpSetup(handshake.started_us, "refused", tcp.elapsed_ms(handshake, ts_us))
                self._summary(ts_us, handshake.tunnel, handshake.sender).tcp_setups += (setup,)
