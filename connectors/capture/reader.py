"""Reads one recording, which may be a pipe or a series of rotated files."""

from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from io import BufferedIOBase
from itertools import islice
from struct import Struct

import msgspec

from connectors.capture.containers import READ_SIZE, read_frames
from connectors.capture.core_network import CoreNetwork, SavedCoreNetwork
from connectors.capture.fragments import SavedFragments
from connectors.capture.frames import Damage, Frame
from connectors.capture.messages import Messages, SavedMessages
from connectors.capture.mirrors import ETHERNET
from connectors.capture.network import SCTP, Network
from connectors.capture.radio import Radio, SavedRadio
from connectors.capture.sctp import SavedSctp, Sctp, packet_is_free_of_imsi
from connectors.input_format import Batch, Opening, ReadOptions
from connectors.userplane.meter import SavedMeter
from pipeline.errors import CellwatchError
from pipeline.events import Signalling
from pipeline.records import Reject

#: How many packets `opening` looks at, and how far it goes on while user traffic is all it finds.
OPENING_PACKETS = 500
MAX_OPENING_PACKETS = 50_000

_LINUX_COOKED = 113
#: For the commonest links, one step reads the EtherType with the first octet of IPv4, the total length, the
#: fragment word, the protocol and the SCTP key. The number is the size of the link header.
_SHORTCUTS = {
    ETHERNET: (Struct(">12x3sxH2xHxB2x16s4x").unpack_from, 14),
    _LINUX_COOKED: (Struct(">14x3sxH2xHxB2x16s4x").unpack_from, 16),
}
_PLAIN_IPV4 = b"\x08\x00\x45"
_IP_AND_SCTP_HEADERS = 32


class _Saved(msgspec.Struct):
    source: str = ""
    last_ts_us: int = 0
    messages: SavedMessages | None = None
    sctp: SavedSctp | None = None
    ip_fragments: SavedFragments | None = None
    radio: SavedRadio | None = None
    core: SavedCoreNetwork | None = None
    meter: SavedMeter | None = None


class CaptureReader:
    #: What the offsets of frames and damage count.
    OFFSET_UNIT = "byte"

    def __init__(self, options: ReadOptions, saved: bytes | None = None) -> None:
        try:
            state = msgspec.msgpack.decode(saved, type=_Saved) if saved else _Saved()
        except msgspec.DecodeError as error:
            raise CellwatchError(f"the saved state of the capture reader is damaged: {error}") from None
        self._last_ts_us = state.last_ts_us
        self._skipped: Counter[str] = Counter()
        self._messages = Messages(options, self._skipped, state.messages, state.meter)
        self._messages.source = options.source or state.source
        self._core = CoreNetwork(self._messages, self._skipped, state.core)
        self._meter = self._messages.meter
        self._sctp = Sctp(self._messages, self._core, self._skipped, state.sctp)
        self._radio = Radio(self._messages, self._skipped, state.radio)
        self._network = Network(
            self._messages,
            self._sctp,
            self._radio,
            self._core,
            self._meter,
            self._skipped,
            state.ip_fragments,
        )

    @classmethod
    def opening(cls, stream: BufferedIOBase) -> Opening | None:
        reader = cls(ReadOptions())
        batches = reader.frames(stream, read_size=1 << 15)
        frames = islice((frame for batch, _ in batches for frame in batch), MAX_OPENING_PACKETS)
        first_ts_us = None
        while not reader.has_signalling() and (some := list(islice(frames, OPENING_PACKETS))):
            first_ts_us = some[0][0] if first_ts_us is None else first_ts_us
            reader.decode(some, [])
        return None if first_ts_us is None else Opening(first_ts_us, reader.marks())

    def frames(
        self, stream: BufferedIOBase, read_size: int = READ_SIZE
    ) -> Iterator[tuple[list[Frame], list[Damage]]]:
        return read_frames(stream, self._last_ts_us, read_size)

    def read(self, stream: BufferedIOBase, name: str) -> Iterator[Batch]:
        for frames, damage in self.frames(stream):
            self.decode(frames, damage)
            events, self._messages.events = self._messages.events, []
            damage.sort(key=lambda each: each[0])
            rejects = [
                Reject(name, f"packet {number}, {self.OFFSET_UNIT} {offset}", why)
                for offset, number, why in damage
            ]
            yield Batch(events, rejects)
        self._radio.handset.flush()
        self._meter.tell_so_far(self._last_ts_us)
        if self._messages.events:
            events, self._messages.events = self._messages.events, []
            yield Batch(events)

    def has_signalling(self) -> bool:
        """Whether the frames decoded so far were of an eNB or a handset."""
        return bool(self.marks()) or any(
            isinstance(event, Signalling) and event.protocol not in ("gtpv2", "diameter")
            for event in self._messages.events
        )

    def decode(self, frames: list[Frame], damage: list[Damage]) -> None:
        """Decode the frames, adding to `damage` what cannot be used."""
        if not frames:
            return
        if not self._messages.source:
            first = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=frames[0][0])
            self._messages.source = f"capture-{first:%Y%m%dT%H%M%S.%f}"
        self._last_ts_us = frames[-1][0]
        faults, sctp_packet, any_frame = self._messages.faults, self._sctp.packet, self._network.frame
        known_link, shortcut, ip_at, chunks_at = -1, None, 0, 0
        meter = self._meter
        for ts_us, link, frame, number, offset in frames:
            if not meter.earliest_us <= ts_us < meter.latest_us:
                meter.tick(ts_us)
            if link != known_link:
                known_link = link
                shortcut, ip_at = _SHORTCUTS.get(link, (None, 0))
                chunks_at = ip_at + _IP_AND_SCTP_HEADERS
            if shortcut and len(frame) >= chunks_at:
                kind, total, fragment, protocol, key = shortcut(frame)
                if protocol == SCTP and kind == _PLAIN_IPV4 and total and not fragment & 0x3FFF:
                    sctp_packet(ts_us, key, frame, chunks_at, ip_at + total)
                else:
                    any_frame(ts_us, link, frame)
            else:
                any_frame(ts_us, link, frame)
            if faults:
                damage.extend((offset, number, cause) for cause in faults)
                faults.clear()

    def marks(self) -> frozenset[str]:
        return self._sctp.marks()

    def last_ts_us(self) -> int:
        return self._last_ts_us

    def skipped(self) -> dict[str, int]:
        leftovers = {
            "IP fragments of incomplete packets": self._network.unused_fragments(),
            "SCTP fragments of incomplete messages": self._sctp.fragments.unused(),
            "SCTP associations forgotten for want of room": self._sctp.table.evicted,
        }
        return dict((self._skipped + Counter(leftovers)).most_common())

    def save(self) -> bytes:
        ip_fragments = self._network.fragments.save(packet_is_free_of_imsi)
        return msgspec.msgpack.encode(
            _Saved(
                self._messages.source,
                self._last_ts_us,
                self._messages.save(),
                self._sctp.save(),
                ip_fragments,
                self._radio.save(),
                self._core.save(),
                self._meter.save(),
            )
        )
