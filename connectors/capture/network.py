"""Link layers, IP and mirror tunnels: from a captured frame to the decoder of what it carries."""

from collections import Counter
from struct import Struct, error
from typing import Protocol

from connectors.capture import mirrors, payloads
from connectors.capture.core_network import CoreNetwork
from connectors.capture.fragments import Fragments, SavedFragments
from connectors.capture.mac import SIGNATURE
from connectors.capture.mirrors import ETHERNET
from connectors.capture.radio import Radio
from connectors.capture.sink import Sink
from connectors.userplane.meter import Meter

SCTP = 132
#: Mirrored traffic is wrapped once or twice. More is a crafted packet.
MAX_DEPTH = 8
#: The pairs of addresses whose UDP fragments are joined.
MAX_MIRRORS = 4096

_IP_FRAGMENT_LIFETIME_US = 30_000_000

_MAC_LTE_LINKS = (147, 149)
#: macOS writes PKTAP under a number that is meant for private use.
_APPLE_PKTAP = 149
_BARE_NAS = 148
_BARE_S1AP = 150
_EXPORTED_PDU = 252
_BARE_SCTP = 248
#: Link types with an EtherType: where it is, and the size of the header.
_TYPED_LINKS = {ETHERNET: (12, 14), 104: (2, 4), 113: (14, 16), 276: (0, 20), mirrors.ETHERTYPE: (0, 2)}
#: Link types that carry only IP (NULL, raw, loopback, enc, ipnet), with the size of the header.
_IP_LINKS = {0: 4, 12: 0, 14: 0, 101: 0, 108: 4, 109: 12, 226: 24, 228: 0, 229: 0}

_IP_TYPES = (0x0800, 0x86DD)

_TCP, _UDP, _AUTHENTICATION_HEADER, _IPV6_FRAGMENT = 6, 17, 51, 44
_IP_IN_IP = (4, 41)
_IPV6_OPTIONS = (0, 43, 60)
_SCTP_OVER_UDP_PORT, _GSMTAP_PORT = 9899, 4729
_GTP_C_PORT, _GTP_U_PORT = 2123, 2152

_NO_ADDRESSES = bytes(8)

_word = Struct(">H").unpack_from
_two_words = Struct(">HH").unpack_from
_ipv4_header = Struct(">BxH2sHxB2x8s").unpack_from
_ipv6_header = Struct(">4xHBx32s").unpack_from


class Receiver(Protocol):
    def packet(self, ts_us: int, key: bytes, data: bytes, at: int, end: int) -> None:
        """An SCTP packet: its addresses, ports and tag, and its chunks. `end` may lie beyond cut data."""

    def bare(self, ts_us: int, protocol: str, pair: bytes, pdu: bytes) -> None:
        """A PDU without SCTP: its addresses and ports, all zero if they are not known."""

    def reject(self, cause: str) -> None: ...


class Network:
    def __init__(
        self,
        sink: Sink,
        receiver: Receiver,
        radio: Radio,
        core: CoreNetwork,
        meter: Meter,
        skipped: Counter[str],
        saved: SavedFragments | None,
    ) -> None:
        self._sink = sink
        self._receiver = receiver
        self._radio = radio
        self._core = core
        self._meter = meter
        self._skipped = skipped
        self.fragments = Fragments(_IP_FRAGMENT_LIFETIME_US, saved)
        #: Never saved, since a mirrored frame may hold anything.
        self._mirror_fragments = Fragments(_IP_FRAGMENT_LIFETIME_US)
        self._mirrors: set[bytes] = set()
        self._ts_us = 0
        self._depth = 0
        #: Of the innermost IP packet so far.
        self._identification = b""
        self._is_fragment = False

    def unused_fragments(self) -> int:
        return self.fragments.unused() + self._mirror_fragments.unused()

    def frame(self, ts_us: int, link: int, frame: bytes) -> None:
        self._ts_us = ts_us
        self._depth = 0
        self._identification, self._is_fragment = b"", False
        try:
            self._link(link, frame)
        except (IndexError, error):
            self._skipped["packets cut off in their headers"] += 1

    def _link(self, link: int, frame: bytes) -> None:
        if link in _TYPED_LINKS:
            type_at, size = _TYPED_LINKS[link]
            self._typed(_word(frame, type_at)[0], frame, size)
        elif link in _IP_LINKS:
            self._ip(frame, _IP_LINKS[link])
        elif link == _BARE_S1AP:
            self._receiver.bare(self._ts_us, payloads.S1AP, _NO_ADDRESSES + bytes(4), frame)
        elif link == _EXPORTED_PDU:
            self._exported_pdu(frame)
        elif link == _BARE_SCTP:
            self._transport(SCTP, _NO_ADDRESSES, frame, 0, len(frame))
        elif link in mirrors.BY_LINK or (link == _APPLE_PKTAP and mirrors.is_pktap(frame)):
            self._inner(mirrors.BY_LINK.get(link, mirrors.pktap)(frame, 0), frame)
        elif link in _MAC_LTE_LINKS:
            self._radio.mac_lte(self._ts_us, frame)
        elif link == _BARE_NAS:
            self._radio.handset.nas(self._ts_us, frame, uplink=False)
        else:
            self._skipped[f"packets of link type {link}"] += 1

    def _inner(self, inner: mirrors.Inner | None, data: bytes) -> None:
        """A header below IP, which counts towards the depth as an IP packet does."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self._skipped["packets nested too deeply"] += 1
        else:
            self._unwrap(inner, data)

    def _unwrap(self, inner: mirrors.Inner | None, data: bytes) -> None:
        if inner is None:
            self._skipped["packets other than IP"] += 1
        else:
            self._link(inner[0], data[inner[1] :])

    def _typed(self, ethertype: int, frame: bytes, at: int) -> None:
        while size := mirrors.TAGS.get(ethertype):
            at += size
            ethertype = _word(frame, at - 2)[0]
        if ethertype in _IP_TYPES:
            self._ip(frame, at)
        else:
            self._inner(mirrors.by_ethertype(ethertype, frame, at), frame)

    def _ip(self, data: bytes, at: int) -> None:
        version = data[at] >> 4
        if version == 4:
            self._ipv4(data, at)
        elif version == 6:
            self._ipv6(data, at)
        else:
            self._skipped["packets other than IP"] += 1

    def _ipv4(self, data: bytes, at: int) -> None:
        first, total, identification, fragment, protocol, addresses = _ipv4_header(data, at)
        self._identification = identification
        # Segmentation offload leaves the total length zero.
        start, end = at + (first & 15) * 4, at + total if total else len(data)
        if not at + 20 <= start <= end:
            self._skipped["packets with a damaged IP header"] += 1
        elif fragment & 0x3FFF:
            position = (fragment & 0x1FFF) * 8, bool(fragment & 0x2000)
            self._fragment(protocol, addresses, identification, position, data, start, end)
        else:
            self._transport(protocol, addresses, data, start, end)

    def _ipv6(self, data: bytes, at: int) -> None:
        size, protocol, addresses = _ipv6_header(data, at)
        self._transport(protocol, addresses, data, at + 40, at + 40 + size if size else len(data))

    def _fragment(
        self,
        protocol: int,
        addresses: bytes,
        identification: bytes,
        position: tuple[int, bool],
        data: bytes,
        at: int,
        end: int,
    ) -> None:
        offset, more = position
        is_mirror = protocol == _UDP and self._is_mirror(addresses, offset, data, at, end)
        if not is_mirror and (protocol in (_TCP, _UDP) or protocol in payloads.BY_IP_PROTOCOL):
            # These are only counted or read at their beginning, so the first fragment is enough.
            if not offset:
                self._is_fragment = True
                self._transport(protocol, addresses, data, at, end)
        elif end > len(data):
            self._receiver.reject("an IP fragment is cut short by the snap length")
        else:
            piece = self._ts_us, offset + end - at, not offset, not more, data[at:end]
            fragments = self._mirror_fragments if is_mirror else self.fragments
            if joined := fragments.add(bytes([protocol]) + addresses + identification, offset, piece):
                self._transport(protocol, addresses, joined[1], 0, len(joined[1]))

    def _is_mirror(self, addresses: bytes, offset: int, data: bytes, at: int, end: int) -> bool:
        """Whether a UDP fragment is of a mirrored frame. Only the first has the ports that tell."""
        if offset:
            return addresses in self._mirrors
        port = _word(data, at + 2)[0]
        if end > len(data) or port == _GTP_U_PORT:
            return False
        if not (mirrors.by_port(port, data, at + 8) or mirrors.by_content(data, at)):
            return addresses in self._mirrors
        if len(self._mirrors) < MAX_MIRRORS:
            self._mirrors.add(addresses)
        return True

    def _transport(self, protocol: int, addresses: bytes, data: bytes, at: int, end: int) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self._skipped["packets nested too deeply"] += 1
        elif protocol == SCTP:
            if at + 12 > len(data):
                raise IndexError
            self._receiver.packet(self._ts_us, addresses + data[at : at + 8], data, at + 12, end)
        elif protocol == _UDP:
            self._udp(addresses, data, at, end)
        elif protocol == _TCP:
            self._tcp(addresses, data, at, end)
        elif protocol in _IPV6_OPTIONS:
            self._transport(data[at], addresses, data, at + 8 + data[at + 1] * 8, end)
        elif protocol == _AUTHENTICATION_HEADER:
            self._transport(data[at], addresses, data, at + 8 + data[at + 1] * 4, end)
        elif protocol == _IPV6_FRAGMENT:
            word = _word(data, at + 2)[0]
            position = word & 0xFFF8, bool(word & 1)
            self._fragment(data[at], addresses, data[at + 4 : at + 8], position, data, at + 8, end)
        elif protocol in _IP_IN_IP:
            self._ip(data, at)
        elif protocol in mirrors.BY_IP_PROTOCOL:
            self._unwrap(mirrors.BY_IP_PROTOCOL[protocol](data, at), data)
        else:
            self._skipped[payloads.BY_IP_PROTOCOL.get(protocol, "other IP packets")] += 1

    def _udp(self, addresses: bytes, data: bytes, at: int, end: int) -> None:
        ports = _two_words(data, at)
        if ports[1] == _GTP_U_PORT:
            self._meter.packet(self._ts_us, addresses, int.from_bytes(self._identification), data, at + 8)
        elif inner := mirrors.by_port(ports[1], data, at + 8):
            self._unwrap(inner, data)
        elif _GTP_C_PORT in ports:
            self._core.gtp_c(
                self._ts_us, addresses + data[at : at + 4], data[at + 8 : end], self._is_fragment
            )
        elif _SCTP_OVER_UDP_PORT in ports:
            self._transport(SCTP, addresses, data, at + 8, end)
        elif data.startswith(SIGNATURE, at + 8):
            self._radio.mac_lte(self._ts_us, data[at + 8 : end])
        elif _GSMTAP_PORT in ports:
            self._sink.gsmtap_pair = addresses + data[at : at + 4]
            self._radio.gsmtap(self._ts_us, data[at + 8 : end])
        elif inner := mirrors.by_content(data, at):
            self._unwrap(inner, data)
        else:
            names = payloads.BY_UDP_PORT
            self._skipped[names.get(ports[1]) or names.get(ports[0], "other UDP packets")] += 1

    def _tcp(self, addresses: bytes, data: bytes, at: int, end: int) -> None:
        pair, sequence = addresses + data[at : at + 4], int.from_bytes(data[at + 4 : at + 8])
        payload = data[at + (data[at + 12] >> 4) * 4 : end]
        if not self._core.segment(self._ts_us, pair, sequence, payload, end > len(data)):
            self._skipped["other TCP packets"] += 1

    def _exported_pdu(self, frame: bytes) -> None:
        """Wireshark's tags: 12 names the dissector, 20 to 23 are addresses, 25 and 26 are ports."""
        tags = {}
        at, tag = 0, -1
        while tag:
            tag, size = _two_words(frame, at)
            tags[tag] = frame[at + 4 : at + 4 + size]
            at += 4 + size
        full_name = tags.get(12, b"").partition(b"\0")[0].decode("ascii", "replace")
        dissector = full_name.partition(".")[0]
        addresses = tags.get(20, b"") + tags.get(21, b"") or tags.get(22, b"") + tags.get(23, b"")
        if len(addresses) not in (8, 32):
            addresses = _NO_ADDRESSES
        ports = tags.get(25, b"")[-2:].rjust(2, b"\0") + tags.get(26, b"")[-2:].rjust(2, b"\0")
        if dissector == payloads.DIAMETER:
            self._core.diameter(self._ts_us, addresses + ports, frame[at:])
        elif dissector == "gtpv2":
            self._core.gtp_c(self._ts_us, addresses + ports, frame[at:], False)
        elif dissector in payloads.DECODED:
            self._receiver.bare(self._ts_us, dissector, addresses + ports, frame[at:])
        elif dissector in ("ip", "ipv6"):
            self._ip(frame, at)
        elif dissector == "sctp":
            self._transport(SCTP, addresses, frame, at, len(frame))
        elif not self._radio.exported(self._ts_us, full_name, frame[at:]):
            self._skipped[payloads.BY_DISSECTOR.get(dissector, "exported PDUs of other protocols")] += 1
