"""What the readers of trace, MRO, drive-test and notification files share."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from hashlib import blake2b
from io import BufferedIOBase
from typing import Generic, TypeVar

import msgspec

from connectors.input_format import Batch, Opening, ReadOptions
from connectors.inputs.sorting import Sorter
from connectors.inputs.times import Clock
from connectors.protocols.identities import within
from connectors.text.cell_ids import HIGHEST_ECI, HIGHEST_ENB
from connectors.text.values import BadValue, Optionals, digits
from pipeline.errors import CellwatchError
from pipeline.events import Event
from pipeline.records import Reject

__all__ = ["HIGHEST_ECI", "HIGHEST_ENB", "Broken", "SortedReader"]

_BATCH_EVENTS = 4000
#: Reading for an opening ends after so many steps of `scan`.
_OPENING_STEPS = 16
_NO_ZONE = "have times without a zone, which are taken as UTC; if that is wrong, give --timezone"
_NO_PLMN = "do not name their PLMN, so rows have no cell; give --plmn MCC-MNC"

_T = TypeVar("_T")


class Broken(Exception):
    """The rest of the file cannot be read."""

    def __init__(self, line: int, reason: str) -> None:
        super().__init__(reason)
        self.line = line


class _State(msgspec.Struct):
    last_ts_us: int = 0
    mark: str = ""
    own: bytes = b""


class SortedReader(ABC, Generic[_T]):
    """Reads a whole file, then gives its events in time order, which the core relies on."""

    #: In warnings: "MRO files".
    files: str

    def __init__(self, options: ReadOptions, saved: bytes | None = None) -> None:
        self.options = options
        self.clock = Clock(options.timezone)
        self.counts: Counter[str] = Counter()
        self.sorter: Sorter[_T] = Sorter()
        self.optional = Optionals()
        self.source = ""
        self._name = ""
        self._opening: Opening | None = None
        self._batch = Batch()
        self._warned: set[str] = set()
        try:
            self._state = msgspec.msgpack.decode(saved, type=_State) if saved else _State()
            self.restore(self._state.own)
        except msgspec.DecodeError as error:
            raise CellwatchError(
                f"the saved state of the reader of {self.files} is damaged: {error}"
            ) from None

    @abstractmethod
    def scan(self, stream: BufferedIOBase) -> Iterator[None]:
        """Calls `begin`, adds the file's records to `sorter`, and yields now and then."""

    @abstractmethod
    def event(self, ts_us: int, record: _T) -> tuple[Event, bytes] | None:
        """The event, and content for its id that no option changes. Called in time order."""

    def restore(self, own: bytes) -> None:
        """Takes what `own_state` gave, or nothing for a new reader."""

    def own_state(self) -> bytes:
        return b""

    @classmethod
    def opening(cls, stream: BufferedIOBase) -> Opening | None:
        reader = cls(ReadOptions())
        for _ in zip(range(_OPENING_STEPS), reader._scan(stream), strict=False):
            if reader._opening:
                break
        reader.sorter.close()
        return reader._opening

    @property
    def has_begun(self) -> bool:
        return self._opening is not None

    def begin(self, ts_us: int, source: str, mark: str = "") -> None:
        """The file starts at this time. Files with the same mark, by default the source, form a series."""
        if self._opening is None:
            self.source, self._state.mark = self.options.source or source, mark or source
            self._opening = Opening(ts_us, self.marks())
            self._state.last_ts_us = ts_us + self.clock.ahead_us

    def reject(self, line: int, reason: object) -> None:
        self._batch.rejects.append(Reject(self._name, f"line {line}", str(reason)))

    def warn(self, problem: str) -> None:
        if problem not in self._warned:
            self._warned.add(problem)
            self._batch.warnings.append(f"{self.files} {problem}")

    def tell(self, warnings: list[str]) -> None:
        """Warnings that name their file."""
        self._batch.warnings += warnings

    def cell(self, eci: int | None, plmn: str = "") -> str:
        if eci is None:
            return ""
        if not plmn and not self.options.plmn:
            self.warn(_NO_PLMN)
        return within(plmn or self.options.plmn, eci)

    def plmn(self, mcc: str, mnc: str) -> str:
        """From numbers that may have lost their leading zeros; --plmn settles how many the MNC had."""
        mcc, mnc = digits(mcc.strip()), digits(mnc.strip())
        if not (0 < len(mcc) <= 3 and 0 < len(mnc) <= 3):
            raise BadValue("MCC and MNC are not numbers of up to 3 digits")
        if len(mnc) < 3 and self.options.plmn == f"{mcc:0>3}-{mnc:0>3}":
            return self.options.plmn
        return f"{mcc:0>3}-{mnc:0>2}"

    def read(self, stream: BufferedIOBase, name: str) -> Iterator[Batch]:
        self._name, self._opening, self.sorter = name, None, Sorter()
        try:
            with closing(self.sorter):
                for _ in self._scan(stream):
                    yield self._take()
                self.tell(self.optional.take_warnings(name))
                if self.clock.assumed_utc:
                    self.warn(_NO_ZONE)
                yield from self._in_order()
        except OSError as error:
            raise CellwatchError(f"{name}: sorting needs a temporary file: {error.strerror}") from None
        self.sorter = Sorter()

    def _scan(self, stream: BufferedIOBase) -> Iterator[None]:
        try:
            yield from self.scan(stream)
        except Broken as fault:
            self.reject(fault.line, fault)

    def _in_order(self) -> Iterator[Batch]:
        now, twins = -1, dict[bytes, int]()
        for ts_us, record, _ in self.sorter:
            if ts_us != now:
                now, twins = ts_us, {}
            if made := self.event(ts_us, record):
                event, content = made
                digest = blake2b(b"%d %b" % (ts_us, content), digest_size=8).digest()
                # Identical records at one time are distinct events.
                earlier = twins[digest] = twins.get(digest, -1) + 1
                event.id = (int.from_bytes(digest) + earlier) % (1 << 62) | 1 << 62
                self._batch.events.append(event)
            if len(self._batch.events) + len(self._batch.rejects) >= _BATCH_EVENTS:
                yield self._take()
        if now >= 0:
            self._state.last_ts_us = now + self.clock.ahead_us
        yield self._take()

    def _take(self) -> Batch:
        batch, self._batch = self._batch, Batch()
        return batch

    def marks(self) -> frozenset[str]:
        return frozenset({self._state.mark} - {""})

    def last_ts_us(self) -> int:
        """By the file's own clock, like the opening, which is read without --timezone."""
        return self._state.last_ts_us

    def skipped(self) -> dict[str, int]:
        return dict(self.counts.most_common())

    def save(self) -> bytes:
        self._state.own = self.own_state()
        return msgspec.msgpack.encode(self._state)
