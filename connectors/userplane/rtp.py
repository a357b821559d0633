"""Loss and jitter of RTP streams (RFC 3550, appendices A.1, A.3 and A.8).

The session description is not read. A stream is known by two packets in sequence, and the rate of its
clock by how far the timestamps get in its first half second.
"""

from struct import Struct

import msgspec

from connectors.protocols.serial import ahead_by
from connectors.userplane.packets import Packet, digest
from connectors.userplane.recent import Recent
from pipeline.events import Traffic

MAX_STREAMS = 200_000

_CLOCK_RATES = (8000, 16_000, 32_000, 48_000, 90_000)
_CALIBRATION_US = 500_000
_MOST_WAITING = 500
#: RTCP shares the version bits, and has these where RTP has its payload type.
_RTCP = range(64, 96)
_MAX_DROPOUT, _MAX_MISORDER = 3000, 100
_PACKETS_PER_SAMPLE = 25
_LOWEST_PORT = 1024

_header = Struct(">HH4xBBHII").unpack_from
_HEADERS = 20


class Stream(msgspec.Struct, array_like=True, gc=False):
    highest: int
    payload_type: int
    #: Arrival time and timestamp: the latest, or all of them until the rate is known.
    arrivals: list[tuple[int, int]]
    packets: int = 0
    rate: int = 0
    jitter_us: float = 0


SavedRtp = tuple[dict[int, Stream], dict[int, Stream]]


class Rtp:
    def __init__(self, saved: SavedRtp | None) -> None:
        self._streams: Recent[Stream] = Recent(MAX_STREAMS, saved)

    def save(self) -> SavedRtp:
        return self._streams.save()

    def datagram(self, ts_us: int, hop: bytes, packet: Packet, data: bytes, summary: Traffic) -> None:
        if packet.length < _HEADERS or packet.at + _HEADERS > len(data):
            return
        source, destination, first, second, number, timestamp, ssrc = _header(data, packet.at)
        payload_type = second & 0x7F
        if first >> 6 != 2 or payload_type in _RTCP or min(source, destination) < _LOWEST_PORT:
            return
        key = digest(b"%b%b%d %d %d" % (hop, packet.addresses, source, destination, ssrc))
        stream = self._streams.get(key)
        step = 0 if stream is None else number - stream.highest & 0xFFFF
        is_late = step > 0xFFFF - _MAX_MISORDER
        if stream is None or not (step == 1 or (stream.packets and (step < _MAX_DROPOUT or is_late))):
            self._streams.put(key, Stream(number, payload_type, [(ts_us, timestamp)]))
            return
        if not step:
            return
        self._streams.put(key, stream)
        first_two = int(not stream.packets)
        summary.rtp_received += 1 + first_two
        stream.packets += 1 + first_two
        if not is_late:
            summary.rtp_expected += step + first_two
            stream.highest = number
        # Telephone events and the like hold their timestamp still.
        if payload_type == stream.payload_type:
            _time(stream, ts_us, timestamp)
        if stream.rate and not stream.packets % _PACKETS_PER_SAMPLE:
            summary.jitter_ms += (min(stream.jitter_us / 1000, 60_000),)


def _time(stream: Stream, ts_us: int, timestamp: int) -> None:
    arrivals = stream.arrivals
    arrivals.append((ts_us, timestamp))
    if not stream.rate:
        span = ts_us - arrivals[0][0]
        if span < _CALIBRATION_US and len(arrivals) < _MOST_WAITING:
            return
        measured = ahead_by(timestamp, arrivals[0][1]) * 1e6 / max(span, 1)
        stream.rate = next((rate for rate in _CLOCK_RATES if 0.85 < measured / rate < 1.18), 0)
    for (before_us, before), (after_us, after) in zip(
        arrivals, arrivals[1:] if stream.rate else (), strict=False
    ):
        deviation = abs(after_us - before_us - ahead_by(after, before) * 1e6 / stream.rate)
        stream.jitter_us += (deviation - stream.jitter_us) / 16
    del arrivals[:-1]
