"""Reads one recording, which may be a pipe or a series of rotated files."""

from collections import Counter, deque
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from io import BufferedIOBase
from itertools import islice

import msgspec

from connectors.capture.containers import READ_SIZE, read_frames
from connectors.capture.core_network import CoreNetwork, SavedCoreNetwork
from connectors.capture.fragments import SavedFragments
from connectors.capture.frames import Damage, Frame
from connectors.capture.messages import Messages, SavedMessages
from connectors.capture.network import Network
from connectors.capture.radio import Radio, SavedRadio
from connectors.capture.sctp import SavedSctp, Sctp, packet_is_free_of_imsi
from connectors.capture.shortcut import pass_on
from connectors.decoding.source import Source
from connectors.decoding.stage import Spread
from connectors.input_format import Batch, Opening, ReadOptions
from connectors.userplane.meter import SavedMeter
from pipeline.errors import CellwatchError
from pipeline.events import Signalling
from pipeline.records import Reject

#: How many packets `opening` looks at, and how far it goes on while user traffic is all it finds.
OPENING_PACKETS = 500
MAX_OPENING_PACKETS = 50_000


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

    def __init__(
        self, options: ReadOptions, saved: bytes | None = None, spread: Spread | None = None
    ) -> None:
        try:
            state = msgspec.msgpack.decode(saved, type=_Saved) if saved else _Saved()
        except msgspec.DecodeError as error:
            raise CellwatchError(f"the saved state of the capture reader is damaged: {error}") from None
        #: Of the last packet read, and of the last one in the batches given out.
        self._read_ts_us = self._last_ts_us = state.last_ts_us
        self._skipped: Counter[str] = Counter()
        self._messages = Messages(
            options,
            self._skipped,
            state.messages,
            state.meter,
            spread or Spread.for_workers(options.workers),
            lambda findings: self._sctp.table.note(findings),
        )
        self._stage = self._messages.stage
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
        return read_frames(stream, self._read_ts_us, read_size)

    def read(self, stream: BufferedIOBase, name: str) -> Iterator[Batch]:
        stage = self._stage
        # The damage and the last time of each read whose events have yet to be given out.
        reads: deque[tuple[list[Damage], int]] = deque()
        with Source(stream) as source, closing(stage):
            for frames, damage in self.frames(source):
                self.decode(frames, damage)
                frames.clear()
                stage.consider_spreading(source.waited_s)
                stage.submit()
                reads.append((damage, self._read_ts_us))
                while reads and (stage.is_due() or not source.is_ready()):
                    yield self._batch(name, *reads.popleft())
            while reads:
                yield self._batch(name, *reads.popleft())
            stage.end_file()
        self._radio.handset.flush()
        self._meter.tell_so_far(self._last_ts_us)
        if stage.items:
            stage.submit()
            yield stage.take()[0]

    def _batch(self, name: str, damage: list[Damage], last_ts_us: int) -> Batch:
        batch, faults = self._stage.take()
        batch.rejects = [
            Reject(name, f"packet {number}, {self.OFFSET_UNIT} {offset}", why)
            for offset, number, why in sorted(damage + faults, key=lambda each: each[0])
        ]
        self._last_ts_us = last_ts_us
        return batch

    def has_signalling(self) -> bool:
        """Whether the frames decoded so far were of an eNB or a handset."""
        return bool(self.marks()) or any(
            isinstance(event, Signalling) and event.protocol not in ("gtpv2", "diameter")
            for event in self._stage.decoded()
        )

    def decode(self, frames: list[Frame], damage: list[Damage]) -> None:
        """Take the frames apart as far as their PDUs, adding to `damage` what cannot be used."""
        if not frames:
            return
        if not self._messages.source:
            first = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=frames[0][0])
            self._messages.source = f"capture-{first:%Y%m%dT%H%M%S.%f}"
        self._read_ts_us = frames[-1][0]
        pass_on(frames, damage, self._messages, self._sctp, self._network)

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
