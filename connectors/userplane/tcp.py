"""TCP as seen on one hop: handshakes, round trips, and payload without repeats."""

from struct import Struct

import msgspec

from connectors.protocols.serial import ahead_by
from connectors.userplane.packets import Packet, digest
from connectors.userplane.recent import Recent
from pipeline.events import TcpSetup, Traffic

MAX_FLOWS = 500_000
#: By then a client has repeated its SYN three times.
SETUP_TIMEOUT_US = 10_000_000
_MOST_SAMPLES = 1000
_LONGEST_ROUND_TRIP_US = 60_000_000
_SYN, _RST, _ACK = 2, 4, 16

_header = Struct(">2s2sIIBB").unpack_from


class Flow(msgspec.Struct, array_like=True, gc=False):
    """One direction of a connection."""

    #: The sequence number after the furthest data, and the stretch before it that has yet to be seen.
    end: int
    gap: tuple[int, int] | None = None
    #: The acknowledgement that is being timed, and when its data passed.
    timed: tuple[int, int] | None = None


class Handshake(msgspec.Struct, array_like=True, gc=False):
    started_us: int
    tunnel: str
    sender: str
    is_answered: bool = False


SavedTcp = tuple[tuple[dict[int, Flow], dict[int, Flow]], dict[int, Handshake]]


class Tcp:
    def __init__(self, saved: SavedTcp | None) -> None:
        self._flows: Recent[Flow] = Recent(MAX_FLOWS, saved[0] if saved else None)
        #: The oldest first.
        self.handshakes: dict[int, Handshake] = saved[1] if saved else {}
        #: Handshakes that a reset has ended. It came through another tunnel than their SYN.
        self.refused: list[Handshake] = []

    def save(self) -> SavedTcp:
        return self._flows.save(), self.handshakes

    def segment(self, ts_us: int, hop: bytes, packet: Packet, data: bytes, summary: Traffic) -> None:
        """`hop` is the same for both directions between two nodes."""
        source, destination, sequence, acknowledged, offset, flags = _header(data, packet.at)
        half, addresses = len(packet.addresses) // 2, packet.addresses
        ours = digest(hop + addresses + source + destination)
        theirs = digest(hop + addresses[half:] + addresses[:half] + destination + source)
        if flags & (_SYN | _RST) or ours in self.handshakes:
            self._handshake(ts_us, ours, theirs, sequence, flags, summary)
        if flags & _SYN:
            self._flows.put(ours, Flow(sequence + 1 & 0xFFFFFFFF))
        elif (size := packet.length - (offset >> 4) * 4) > 0:
            summary.application_bytes += self._new_bytes(ts_us, ours, sequence, size)
        other = self._flows.get(theirs) if flags & _ACK else None
        if other is not None and other.timed is not None and ahead_by(acknowledged, other.timed[0]) >= 0:
            elapsed, other.timed = ts_us - other.timed[1], None
            if 0 <= elapsed <= _LONGEST_ROUND_TRIP_US and len(summary.round_trips_ms) < _MOST_SAMPLES:
                summary.round_trips_ms += (elapsed / 1000,)

    def _new_bytes(self, ts_us: int, key: int, sequence: int, size: int) -> int:
        flow = self._flows.get(key) or Flow(sequence)
        self._flows.put(key, flow)
        end, start = sequence + size & 0xFFFFFFFF, ahead_by(sequence, flow.end)
        if start < 0:
            flow.timed = None  # Karn: an acknowledgement could now be for either copy
        elif flow.timed is None:
            flow.timed = end, ts_us
        if start > 0:
            flow.gap = (flow.gap[0] if flow.gap else flow.end), (flow.gap[1] if flow.gap else 0) + start
        if start + size > 0:
            flow.end = end
            return min(size, start + size)
        if flow.gap is None or ahead_by(sequence, flow.gap[0]) < 0:
            return 0
        # What was lost before the tap is new when it comes again.
        filled = min(size, flow.gap[1])
        flow.gap = (flow.gap[0], flow.gap[1] - filled) if filled < flow.gap[1] else None
        return filled

    def _handshake(
        self, ts_us: int, ours: int, theirs: int, sequence: int, flags: int, summary: Traffic
    ) -> None:
        own, other = self.handshakes.get(ours), self.handshakes.get(theirs)
        if flags & (_SYN | _ACK) == _SYN:
            flow = self._flows.get(ours)
            is_repeat = flow is not None and flow.end == sequence + 1 & 0xFFFFFFFF
            if not is_repeat and own is None and len(self.handshakes) < MAX_FLOWS:
                self.handshakes[ours] = Handshake(ts_us, summary.tunnel, summary.sender)
        elif flags & _RST and other is not None:
            self.refused.append(self.handshakes.pop(theirs))
        elif flags & _RST:
            self.handshakes.pop(ours, None)  # the client has changed its mind
        elif flags & _SYN and other is not None:
            other.is_answered = True
        elif own is not None and own.is_answered and not flags & _SYN:
            del self.handshakes[ours]
            summary.tcp_setups += (TcpSetup(own.started_us, "success", elapsed_ms(own, ts_us)),)

    def expired(self, now_us: int) -> list[Handshake]:
        due = []
        for key, handshake in self.handshakes.items():
            if abs(now_us - handshake.started_us) <= SETUP_TIMEOUT_US:
                break
            due.append(key)
        return [self.handshakes.pop(key) for key in due]


def elapsed_ms(handshake: Handshake, ts_us: int) -> float | None:
    elapsed = ts_us - handshake.started_us
    return elapsed / 1000 if 0 <= elapsed <= _LONGEST_ROUND_TRIP_US else None
