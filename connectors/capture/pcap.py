"""The classic pcap file format."""

import re
from struct import Struct

from connectors.capture.frames import BAD_TIME, MAX_PACKET, Container, Frame
from pipeline.events import LAST_TIME_US

#: For each magic number: the byte order, the ticks in a microsecond and the size of a record header.
MAGICS = {
    Struct(order + "I").pack(magic): (order, ticks, header)
    for magic, ticks, header in ((0xA1B2C3D4, 1, 16), (0xA1B23C4D, 1000, 16), (0xA1B2CD34, 1, 24))
    for order in "<>"
}

_FILE_HEADER = 24
_DAY_S = 86_400
#: Some writers leave a link header out of the wire length.
_EXCESS = 32

# Two lengths below 5 * 65536, the first not zero, after eight bytes of time.
_CANDIDATES = {
    "<": re.compile(rb"(?=.{8}(?!\0{4})..[\0-\4]\0..[\0-\4]\0)", re.DOTALL),
    ">": re.compile(rb"(?=.{8}(?!\0{4})\0[\0-\4]..\0[\0-\4]..)", re.DOTALL),
}


class Pcap(Container):
    def __init__(self, ts_us: int) -> None:
        super().__init__(ts_us)
        self._link = self._snap_length = -1
        self._use_magic(next(iter(MAGICS)))

    def _use_magic(self, magic: bytes) -> None:
        self._order, self._ticks, self._header_size = MAGICS[magic]
        self._header = Struct(self._order + "IIII").unpack_from
        self._candidates = _CANDIDATES[self._order]

    def _records(self, buffer: bytes, at: int, frames: list[Frame]) -> tuple[int, str]:
        while True:
            # A file header in mid-stream comes from `cat` or from a restarted tcpdump.
            if buffer[at : at + 4] in MAGICS:
                if at + _FILE_HEADER > len(buffer):
                    return at, ""
                self._use_magic(buffer[at : at + 4])
                self._snap_length, link = Struct(self._order + "II").unpack_from(buffer, at + 16)
                # The upper half describes the frame check sequence.
                self._link = link & 0xFFFF
                at += _FILE_HEADER
            else:
                at, cause = self._packets(buffer, at, frames)
                if buffer[at : at + 4] not in MAGICS:
                    return at, cause

    def _packets(self, buffer: bytes, at: int, frames: list[Frame]) -> tuple[int, str]:
        header, header_size, ticks, link = self._header, self._header_size, self._ticks, self._link
        size, base, number, ts_us = len(buffer), self._base, self._number, self.ts_us
        cause, last, add = "", size - header_size, frames.append
        while at <= last:
            seconds, fraction, captured, wire = header(buffer, at)
            start = at + header_size
            end = start + captured
            if (captured != wire or not captured or captured > MAX_PACKET) and (
                cause := self._fault(buffer, at, ts_us if number else None)
            ):
                break
            if end > size:
                break
            number += 1
            time = seconds * 1_000_000 + (fraction if ticks == 1 else fraction // ticks)
            if time < LAST_TIME_US:
                ts_us = time
                add((time, link, buffer[start:end], number, base + at))
            else:
                self.damage.append((base + at, number, BAD_TIME))
            at = end
        self._number, self.ts_us = number, ts_us
        return at, cause

    def _fault(self, buffer: bytes, at: int, last_ts_us: int | None) -> str:
        """What is wrong with a record whose two lengths are not the same ordinary number."""
        seconds, fraction, captured, wire = self._header(buffer, at)
        if captured > MAX_PACKET:
            return f"the record claims {captured} bytes, more than the limit of {MAX_PACKET}"
        # Bytes that are no header at all must not pass, or their length would swallow good records.
        near = last_ts_us is None or abs(seconds - last_ts_us // 1_000_000) <= _DAY_S
        usual = captured == self._snap_length or 0 < captured - wire <= _EXCESS <= wire
        if not (near or usual) or fraction >= self._ticks * 1_000_000 or wire > MAX_PACKET:
            return "the record header is damaged"
        if (not captured and (wire or not seconds)) or buffer[at : at + 4] in MAGICS:
            return "the record header is damaged"
        # Some writers do put the captured length above the wire length, but not so as to cover a record.
        following = at + self._header_size + wire
        covers_header = wire + self._header_size <= captured and following + 16 <= len(buffer)
        if covers_header and self._record_end(buffer, following, seconds):
            return "the captured length is damaged"
        return ""

    def _record_end(self, buffer: bytes, at: int, near_seconds: int) -> int:
        """Where the record ends if its header is beyond doubt, else 0."""
        seconds, fraction, captured, wire = self._header(buffer, at)
        near = abs(seconds - near_seconds) <= _DAY_S
        if (
            near
            and fraction < self._ticks * 1_000_000
            and 0 < captured <= wire + _EXCESS
            and 0 < wire <= MAX_PACKET
        ):
            return int(at + self._header_size + captured)
        return 0

    def _begins_record(self, buffer: bytes, at: int, ended: bool) -> bool | None:
        """pcap has no marker, so ask for a row of sound headers: two near the last time, else four."""
        seconds = self._header(buffer, at)[0]
        near = not self._number or abs(seconds - self.ts_us // 1_000_000) <= _DAY_S
        for _ in range(2 if near else 4):
            if at + 16 > len(buffer):
                return near and at == len(buffer) if ended else None
            at = self._record_end(buffer, at, seconds)
            if not at:
                return False
        return True
