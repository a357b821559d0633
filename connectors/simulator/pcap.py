"""A capture of the simulator's events: pcap, Ethernet, IPv4 and SCTP (RFC 9260)."""

from collections.abc import Iterable
from dataclasses import dataclass
from socket import inet_aton
from struct import pack
from zlib import crc32

from connectors.simulator.simulation import Simulation
from connectors.simulator.wire.elements import noise
from connectors.simulator.wire.s1ap import S1apEncoder
from connectors.simulator.wire.x2ap import encode_x2ap
from pipeline.events import Event, Heartbeat, Signalling

_FILE_HEADER = pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
_PAYLOAD_PROTOCOLS = {"s1ap": 18, "x2ap": 27}
_DATA, _INIT, _INIT_ACK, _SACK, _HEARTBEAT, _HEARTBEAT_ACK, _COOKIE_ECHO, _COOKIE_ACK = (
    0,
    1,
    2,
    3,
    4,
    5,
    10,
    11,
)
_UNFRAGMENTED = 3
_WINDOW = 1 << 17
_STREAMS = 2


def _crc_of_octet(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ (0x82F63B78 if value & 1 else 0)
    return value


_CRC_TABLE = [_crc_of_octet(value) for value in range(256)]


def _crc32c(data: bytes) -> int:
    crc, table = 0xFFFFFFFF, _CRC_TABLE
    for octet in data:
        crc = table[crc & 255 ^ octet] ^ crc >> 8
    return crc ^ 0xFFFFFFFF


def _chunk(kind: int, value: bytes, flags: int = 0) -> bytes:
    return pack(">BBH", kind, flags, 4 + len(value)) + value + bytes(-len(value) % 4)


@dataclass(slots=True)
class _End:
    address: bytes
    port: int
    #: What packets to this end carry as their verification tag.
    tag: int
    next_tsn: int
    sequence_numbers: list[int]
    owes_sack: bool = False


def _packet(ts_us: int, sender: _End, receiver: _End, chunks: bytes) -> bytes:
    common = pack(">HHI", sender.port, receiver.port, 0 if chunks[0] == _INIT else receiver.tag)
    sctp = common + pack("<I", _crc32c(common + bytes(4) + chunks)) + chunks
    head = pack(">BBHHHBB", 0x45, 0xC0, 20 + len(sctp), 0, 0x4000, 64, 132)
    addresses = sender.address + receiver.address
    # The ones' complement sum of 16-bit words is the whole number modulo 65,535.
    checksum = -int.from_bytes(head + addresses) % 0xFFFF
    ethernet = b"\x02\x00" + receiver.address + b"\x02\x00" + sender.address + b"\x08\x00"
    frame = ethernet + head + checksum.to_bytes(2) + addresses + sctp
    return pack("<IIII", *divmod(ts_us, 1_000_000), len(frame), len(frame)) + frame


def _handshake(ts_us: int, client: _End, server: _End) -> bytes:
    def parameters(end: _End) -> bytes:
        return pack(">IIHHI", end.tag, _WINDOW, _STREAMS, _STREAMS, end.next_tsn)

    cookie = noise(server.tag, 32)
    return (
        _packet(ts_us, client, server, _chunk(_INIT, parameters(client)))
        + _packet(ts_us, server, client, _chunk(_INIT_ACK, parameters(server) + pack(">HH", 7, 36) + cookie))
        + _packet(ts_us, client, server, _chunk(_COOKIE_ECHO, cookie))
        + _packet(ts_us, server, client, _chunk(_COOKIE_ACK, b""))
    )


class PcapEncoder:
    """Turns the events of one simulation, in order, into the bytes of a capture file.

    A tap on S1 and X2 sees neither RRC nor measurements.
    """

    def __init__(self, simulation: Simulation) -> None:
        self._s1ap = S1apEncoder(simulation.network, simulation.scenario.ciphered)
        self._sites = {site.address: site for site in simulation.network.sites}
        # Two runs get different tags, so that a reader does not take one for the other's continuation.
        self._run = f"{simulation.source} {simulation.scenario.seed} {simulation.start_us}"
        self._associations: dict[str, tuple[_End, _End]] = {}
        self._header = _FILE_HEADER

    def encode(self, events: Iterable[Event]) -> bytes:
        packets, self._header = [self._header], b""
        for event in events:
            if isinstance(event, Heartbeat):
                packets.append(self._heartbeat(event.ts_us))
            elif isinstance(event, Signalling) and event.protocol in _PAYLOAD_PROTOCOLS:
                packets.append(self._message(event))
        return b"".join(packets)

    def _end(self, link: str, endpoint: str) -> _End:
        address, port = endpoint.split(":")
        secret = noise(crc32(f"{self._run} {link} {endpoint}".encode()), 8)
        tag, tsn = int.from_bytes(secret[:4]) or 1, int.from_bytes(secret[4:])
        return _End(inet_aton(address), int(port), tag, tsn, [0] * _STREAMS)

    def _message(self, event: Signalling) -> bytes:
        handshake = b""
        if event.link not in self._associations:
            client, server = (self._end(event.link, end) for end in event.link.partition("#")[0].split("-"))
            self._associations[event.link] = client, server
            handshake = _handshake(event.ts_us, client, server)
        sender, receiver = self._associations[event.link]
        if event.protocol == "s1ap":
            pdu, from_server = self._s1ap.encode(event), event.direction == "downlink"
        else:
            pdu = encode_x2ap(event, self._sites[event.sender])
            from_server = inet_aton(event.sender) == receiver.address
        if from_server:
            sender, receiver = receiver, sender

        chunks = b""
        if sender.owes_sack:
            chunks = _chunk(_SACK, pack(">IIHH", (receiver.next_tsn - 1) % 2**32, _WINDOW, 0, 0))
        # TS 36.412, 7: signalling that concerns no UE has a stream of its own.
        stream = event.enb_ue_id is not None or event.mme_ue_id is not None
        number = sender.sequence_numbers[stream]
        header = pack(">IHHI", sender.next_tsn, stream, number, _PAYLOAD_PROTOCOLS[event.protocol])
        sender.next_tsn = (sender.next_tsn + 1) % 2**32
        sender.sequence_numbers[stream] = (number + 1) % 2**16
        sender.owes_sack, receiver.owes_sack = False, True
        return handshake + _packet(
            event.ts_us, sender, receiver, chunks + _chunk(_DATA, header + pdu, _UNFRAGMENTED)
        )

    def _heartbeat(self, ts_us: int) -> bytes:
        """One association shows that time passes."""
        if not self._associations:
            return b""
        client, server = next(iter(self._associations.values()))
        information = pack(">HHQ", 1, 12, ts_us)
        return _packet(ts_us, client, server, _chunk(_HEARTBEAT, information)) + _packet(
            ts_us, server, client, _chunk(_HEARTBEAT_ACK, information)
        )
