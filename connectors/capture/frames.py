"""What pcap and pcapng have in common: cutting a stream of bytes into packets."""

from abc import ABC, abstractmethod
from re import Pattern

#: The largest snap length of libpcap.
MAX_PACKET = 262_144

#: Time in microseconds, link type, bytes, packet number (from 1) and offset of the record in the file.
Frame = tuple[int, int, bytes, int, int]
#: Offset of the record, packet number and cause.
Damage = tuple[int, int, str]

BAD_TIME = "the time is before 1970 or after 2099"


class Container(ABC):
    """Is fed a file piece by piece. The packets and the damage it finds do not depend on the pieces."""

    #: Matches where a record may begin, looking at no more than `_HEADER` bytes.
    _candidates: Pattern[bytes]
    _HEADER = 32

    def __init__(self, ts_us: int) -> None:
        self.damage: list[Damage] = []
        #: The time of the last packet.
        self.ts_us = ts_us
        self._number = 0
        self._buffer = b""
        #: Where the buffer begins in the file.
        self._base = 0
        #: Where the damage began, and its cause, while the next whole record is being looked for.
        self._lost: tuple[int, str] | None = None

    @property
    def next_number(self) -> int:
        return self._number + 1

    def feed(self, data: bytes) -> list[Frame]:
        """The packets that `data` completes. No data means that the file has ended."""
        frames: list[Frame] = []
        ended = not data
        buffer = self._buffer + data
        at = 0
        while True:
            if self._lost:
                at = self._resynchronise(buffer, at, ended, self._lost)
                if self._lost or at == len(buffer):
                    break
            at, cause = self._records(buffer, at, frames)
            if ended and not cause and at < len(buffer):
                cause = "the record is cut short"
            if not cause:
                break
            self._lost = self._base + at, cause
            at += 1
        self._buffer = buffer[at:]
        self._base += at
        return frames

    def _resynchronise(self, buffer: bytes, at: int, ended: bool, lost: tuple[int, str]) -> int:
        for match in self._candidates.finditer(buffer, at):
            verdict = self._begins_record(buffer, match.start(), ended)
            if verdict is None and not ended:
                return match.start()
            if verdict:
                at, outcome = match.start(), f"reading resumes at byte {self._base + match.start()}"
                break
        else:
            if not ended:
                return max(at, len(buffer) - self._HEADER)
            at, outcome = len(buffer), "no whole packet follows"
        self._number += 1
        self.damage.append((lost[0], self._number, f"{lost[1]}; {outcome}"))
        self._lost = None
        return at

    @abstractmethod
    def _records(self, buffer: bytes, at: int, frames: list[Frame]) -> tuple[int, str]:
        """Read whole records. Return where that stopped and, unless it was for want of bytes, why."""

    @abstractmethod
    def _begins_record(self, buffer: bytes, at: int, ended: bool) -> bool | None:
        """Whether it is safe to resume here, or None if more bytes are needed to tell."""
