"""Link layers, IP and mirror tunnels: from a captured frame to the decoder of what it carries."""

from collections import Counter
from struct import Struct, error
from typing import Protocol

from connectors.capture import payloads
from connectors.capture.core_network import CoreNetwork
from connectors.capture.fragments import Fragments, SavedFragments
from connectors.capture.mac import SIGNATURE
from connectors.capture.radio import Radio
from connectors.capture.sink import Sink
from connectors.userplane.meter import Meter

ETHERNET = 1
SCTP = 132
#: Mirrored traffic is wrapped once or twice. More is a crafted packet.
MAX_DEPTH = 8

_IP_FRAGMENT_LIFETIME_US = 30_000_000

_MAC_LTE_LINKS = (147, 149)
_BARE_NAS = 148
_BARE_S1AP = 150
_EXPORTED_PDU = 252
_BARE_SCTP = 248
#: Link types with an EtherType: where it is, and the size of the header.
_TYPED_LINKS = {ETHERNET: (12, 14), 113: (14, 16), 276: (0, 20)}
#: Link types that carry only IP (NULL, raw in its several numbers, loopback), with the size of the header.
_IP_LINKS = {0: 4, 12: 0, 14: 0, 101: 0, 108: 4, 228: 0, 229: 0}

_VLAN_TYPES = (0x8100, 0x88A8, 0x9100)
_IP_TYPES = (0x0800, 0x86DD)
_MPLS = 0x8847
_BRIDGED_ETHERNET, _ERSPAN, _ERSPAN_3 = 0x6558, 0x88BE, 0x22EB

_TCP, _UDP, _GRE, _AUTHENTICATION_HEADER, _IPV6_FRAGMENT = 6, 17, 47, 51, 44
_IP_IN_IP = (4, 41)
_IPV6_OPTIONS = (0, 43, 60)
_VXLAN_PORT, _SCTP_OVER_UDP_PORT, _GSMTAP_PORT = 4789, 9899, 4729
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
        self._ts_us = 0
        self._depth = 0
        #: Of the innermost IP packet so far.
        self._identification = b""
        self._is_fragment = False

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
        elif link in _MAC_LTE_LINKS:
            self._radio.mac_lte(self._ts_us, frame)
        elif link == _BARE_NAS:
            self._radio.handset.nas(self._ts_us, frame, uplink=False)
        else:
            self._skipped[f"packets of link type {link}"] += 1

    def _typed(self, ethertype: int, frame: bytes, at: int) -> None:
        while ethertype in _VLAN_TYPES:
            ethertype = _word(frame, at + 2)[0]
            at += 4
        if ethertype == _MPLS:
            while not frame[at + 2] & 1:
                at += 4
            self._ip(frame, at + 4)
        elif ethertype in _IP_TYPES:
            self._ip(frame, at)
        else:
            self._skipped["packets other than IP"] += 1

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
        if protocol in (_TCP, _UDP) or protocol in payloads.BY_IP_PROTOCOL:
            # These are only counted or read at their beginning, so the first fragment is enough.
            if not offset:
                self._is_fragment = True
                self._transport(protocol, addresses, data, at, end)
        elif end > len(data):
            self._receiver.reject("an IP fragment is cut short by the snap length")
        else:
            piece = self._ts_us, offset + end - at, not offset, not more, data[at:end]
            if joined := self.fragments.add(bytes([protocol]) + addresses + identification, offset, piece):
                self._transport(protocol, addresses, joined[1], 0, len(joined[1]))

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
        elif protocol == _GRE:
            self._gre(data, at)
        else:
            self._skipped[payloads.BY_IP_PROTOCOL.get(protocol, "other IP packets")] += 1

    def _udp(self, addresses: bytes, data: bytes, at: int, end: int) -> None:
        ports = _two_words(data, at)
        if ports[1] == _GTP_U_PORT:
            self._meter.packet(self._ts_us, addresses, int.from_bytes(self._identification), data, at + 8)
        elif _GTP_C_PORT in ports:
            self._core.gtp_c(
                self._ts_us, addresses + data[at : at + 4], data[at + 8 : end], self._is_fragment
            )
        elif ports[1] == _VXLAN_PORT:
            self._link(ETHERNET, data[at + 16 :])
        elif _SCTP_OVER_UDP_PORT in ports:
            self._transport(SCTP, addresses, data, at + 8, end)
        elif data.startswith(SIGNATURE, at + 8):
            self._radio.mac_lte(self._ts_us, data[at + 8 : end])
        elif _GSMTAP_PORT in ports:
            self._sink.gsmtap_pair = addresses + data[at : at + 4]
            self._radio.gsmtap(self._ts_us, data[at + 8 : end])
        else:
            names = payloads.BY_UDP_PORT
            self._skipped[names.get(ports[1]) or names.get(ports[0], "other UDP packets")] += 1

    def _tcp(self, addresses: bytes, data: bytes, at: int, end: int) -> None:
        pair, sequence = addresses + data[at : at + 4], int.from_bytes(data[at + 4 : at + 8])
        payload = data[at + (data[at + 12] >> 4) * 4 : end]
        if not self._core.segment(self._ts_us, pair, sequence, payload, end > len(data)):
            self._skipped["other TCP packets"] += 1

    def _gre(self, data: bytes, at: int) -> None:
        flags, ethertype = _two_words(data, at)
        # A checksum, a key and a sequence number take four octets each.
        at += 4 + 4 * (flags & 0xB000).bit_count()
        if ethertype == _ERSPAN:
            # Type I has neither a sequence number nor a header.
            at += 8 if flags & 0x1000 else 0
        elif ethertype == _ERSPAN_3:
            at += 20 if data[at + 11] & 1 else 12
        elif ethertype != _BRIDGED_ETHERNET:
            self._typed(ethertype, data, at)
            return
        self._link(ETHERNET, data[at:])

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
