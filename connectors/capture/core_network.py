"""Turns GTPv2-C and Diameter S6a into events, and cuts TCP streams into Diameter messages."""

from collections import Counter, OrderedDict
from struct import Struct
from zlib import crc32

from connectors.capture import payloads
from connectors.capture.sink import Sink
from connectors.decoding.decoder import Vectors
from connectors.protocols import diameter, gtpv2
from connectors.protocols.aper import DecodeError
from connectors.protocols.tunnels import address_text
from pipeline.events import Signalling

#: Unfinished Diameter messages, and segments that came before their turn.
MAX_PIECES = 4096
MAX_BYTES = 16 << 20
#: The messages remembered, to recognise second copies.
MAX_SEEN = 16_384
#: A GTP node repeats a request after seconds, so an earlier copy is the capture's.
_COPY_US = 100_000

_ports = Struct(">HH").unpack_from

SavedCoreNetwork = list[tuple[int, int]]


class _Pieces:
    def __init__(self) -> None:
        self._pieces: OrderedDict[bytes, bytes] = OrderedDict()
        self._bytes = 0

    def take(self, key: bytes) -> bytes:
        piece = self._pieces.pop(key, b"")
        self._bytes -= len(piece)
        return piece

    def keep(self, key: bytes, piece: bytes) -> None:
        self.take(key)
        self._pieces[key] = piece
        self._bytes += len(piece)
        while len(self._pieces) > MAX_PIECES or self._bytes > MAX_BYTES:
            self.take(next(iter(self._pieces)))


class CoreNetwork:
    """A `pair` is the source and destination address and then the two ports."""

    def __init__(self, sink: Sink, skipped: Counter[str], saved: SavedCoreNetwork | None) -> None:
        self._sink = sink
        self._skipped = skipped
        self._seen = OrderedDict(saved or ())
        # By pair and the sequence number at which they go on, or begin. They hold IMSIs and keys, and so
        # are never saved.
        self._unfinished, self._early = _Pieces(), _Pieces()

    def save(self) -> SavedCoreNetwork:
        return list(self._seen.items())

    def _is_copy(self, ts_us: int, identifier: int, within_us: int) -> bool:
        earlier = self._seen.pop(identifier, None)
        is_copy = earlier is not None and abs(ts_us - earlier) < within_us
        self._seen[identifier] = earlier if earlier is not None and is_copy else ts_us
        if len(self._seen) > MAX_SEEN:
            self._seen.popitem(last=False)
        return is_copy

    def _event(self, ts_us: int, protocol: str, pair: bytes, pdu: bytes) -> Signalling:
        size = len(pair) // 2 - 2
        event = Signalling(1, ts_us, self._sink.source, self._sink.pool, protocol=protocol, message="")
        event.id = crc32(pdu) << 31 ^ crc32(pdu[:16], crc32(pair)) | 1 << 62
        event.sender, event.receiver = address_text(pair[:size]), address_text(pair[size:-4])
        event.link = "-".join(sorted((event.sender, event.receiver)))
        return event

    def _publish(self, event: Signalling, pair: bytes, is_answer: bool) -> None:
        if event.exchange is not None:
            # Each port of a node counts on its own.
            event.exchange.sequence |= _ports(pair, len(pair) - 4)[is_answer] << 32
        self._sink.events.append(event)

    def gtp_c(self, ts_us: int, pair: bytes, datagram: bytes, is_fragment: bool) -> None:
        if not gtpv2.is_gtpv2(datagram, 0):
            self._skipped["GTPv1-C packets"] += 1
            return
        for pdu in gtpv2.split(datagram):
            event = self._event(ts_us, "gtpv2", pair, pdu)
            if self._is_copy(ts_us, event.id, _COPY_US):
                self._skipped["GTP-C packets captured twice"] += 1
                continue
            try:
                gtpv2.decode_gtpv2(pdu, event, is_fragment)
            except DecodeError as error:
                self._sink.faults.append(f"GTPv2-C {event.message or 'message'} does not decode: {error}")
                continue
            self._publish(event, pair, event.message.endswith(("Response", "Acknowledge")))

    def diameter(self, ts_us: int, pair: bytes, pdu: bytes) -> None:
        if not diameter.is_s6a(pdu):
            self._skipped[payloads.OTHER_DIAMETER] += 1
            return
        event = self._event(ts_us, "diameter", pair, pdu)
        try:
            vectors = diameter.decode_s6a(pdu, event)
        except DecodeError as error:
            self._sink.faults.append(f"Diameter {event.message} does not decode: {error}")
            return
        if vectors and self._sink.deciphers:
            self._sink.events.append(Vectors(vectors))
        self._publish(event, pair, event.message.endswith("Answer"))

    def segment(self, ts_us: int, pair: bytes, sequence: int, payload: bytes, is_cut: bool) -> bool:
        """Says whether the TCP segment is Diameter: by its port, its content, or what it continues."""
        key = pair + sequence.to_bytes(4)
        begun = self._unfinished.take(key) if payload else b""
        if not (begun or payloads.DIAMETER_PORT in _ports(pair, len(pair) - 4) or diameter.is_s6a(payload)):
            return False
        if is_cut:
            if diameter.is_s6a(begun + payload):
                self._sink.faults.append("the Diameter packet is cut short: the snap length is too small")
        elif payload:
            self._stream(ts_us, pair, sequence - len(begun), begun + payload)
        return True

    def _stream(self, ts_us: int, pair: bytes, start: int, data: bytes) -> None:
        follows_a_message = False
        while data:
            size = diameter.size_of(data)
            if size and size <= len(data):
                # A segment may be repeated with other bounds, so it is the message that is recognised.
                place = crc32(pair, crc32(data[:size])) << 31 ^ start & 0xFFFFFFFF
                if not self._is_copy(ts_us, place, 1 << 62):
                    self.diameter(ts_us, pair, data[:size])
                start, data, follows_a_message = start + size, data[size:], True
                continue
            if not size and not follows_a_message:
                self._early.keep(pair + (start & 0xFFFFFFFF).to_bytes(4), data)
            if not size and len(data) >= diameter.HEADER_SIZE:
                if follows_a_message:
                    self._sink.faults.append("a Diameter message has an impossible header")
                return
            key = pair + (start + len(data) & 0xFFFFFFFF).to_bytes(4)
            if not (following := self._early.take(key)):
                self._unfinished.keep(key, data)
                return
            data += following
