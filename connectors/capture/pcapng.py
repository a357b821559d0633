"""The pcapng file format."""

import re
from struct import Struct, error
from typing import NamedTuple

from connectors.capture.frames import BAD_TIME, MAX_PACKET, Container, Frame
from pipeline.events import LAST_TIME_US

MAGIC = b"\n\r\r\n"
MAX_BLOCK = 16 << 20
MAX_INTERFACES = 4096

_SECTION = 0x0A0D0D0A
_INTERFACE = 1
_OBSOLETE_PACKET = 2
_SIMPLE_PACKET = 3
_ENHANCED_PACKET = 6

_RESOLUTION_OPTION = 9
_OFFSET_OPTION = 14

_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_CANDIDATES = {
    "<": re.compile(rb"(?=[\1\2\3\6]\0\0\0..[\0-\4]\0|\n\r\r\n....)", re.DOTALL),
    ">": re.compile(rb"(?=\0\0\0[\1\2\3\6]\0[\0-\4]..|\n\r\r\n....)", re.DOTALL),
}


class _Interface(NamedTuple):
    link: int
    ticks_per_second: int
    offset_us: int
    snap_length: int


class Pcapng(Container):
    def __init__(self, ts_us: int) -> None:
        super().__init__(ts_us)
        self._begin_section("<")

    def _begin_section(self, order: str) -> None:
        self._order = order
        self._interfaces: list[_Interface] = []
        #: A damaged block may have described an interface, so the numbers of later ones are not known.
        self._numbering_lost = False
        self._candidates = _CANDIDATES[order]
        self._word = Struct(order + "I").unpack_from
        self._packet_header = Struct(order + "6I").unpack_from

    def _records(self, buffer: bytes, at: int, frames: list[Frame]) -> tuple[int, str]:
        while True:
            at = self._ordinary_packets(buffer, at, frames)
            length = self._block_length(buffer, at)
            if length is None:
                return at, ""
            if not length:
                self._numbering_lost |= self._word(buffer, at)[0] == _INTERFACE or not self._interfaces
                return at, "the block length is damaged"
            try:
                self._block(buffer[at : at + length], self._base + at, frames)
            except error:
                self._numbering_lost |= self._word(buffer, at)[0] == _INTERFACE
                return at, "the block is too short for its type"
            at += length

    def _ordinary_packets(self, buffer: bytes, at: int, frames: list[Frame]) -> int:
        """The hot path: reads sound Enhanced Packet Blocks, and leaves anything else to `_block`."""
        header, interfaces = self._packet_header, self._interfaces
        size, base, number, ts_us = len(buffer), self._base, self._number, self.ts_us
        word, count = self._word, len(interfaces)
        while at + 32 <= size:
            kind, length, interface, high, low, captured = header(buffer, at)
            end = at + length
            if kind != _ENHANCED_PACKET or end > size or captured + 32 > length or interface >= count:
                break
            link, ticks, offset_us, _ = interfaces[interface]
            time = high << 32 | low
            time = offset_us + (time if ticks == 1_000_000 else time * 1_000_000 // ticks)
            if word(buffer, end - 4)[0] != length or length > MAX_PACKET or not 0 <= time < LAST_TIME_US:
                break
            number += 1
            ts_us = time
            frames.append((time, link, buffer[at + 28 : at + 28 + captured], number, base + at))
            at = end
        self._number, self.ts_us = number, ts_us
        return at

    def _block_length(self, buffer: bytes, at: int) -> int | None:
        """The length of a whole block, 0 for a damaged one, or None if more bytes are needed."""
        if at + 12 > len(buffer):
            return None
        word = self._word
        if buffer[at : at + 4] == MAGIC:
            order = _BYTE_ORDERS.get(buffer[at + 8 : at + 12])
            if order is None:
                return 0
            word = Struct(order + "I").unpack_from
        length: int = word(buffer, at + 4)[0]
        if not 12 <= length <= MAX_BLOCK:
            return 0
        if at + length > len(buffer):
            return None
        return length if word(buffer, at + length - 4)[0] == length else 0

    def _begins_record(self, buffer: bytes, at: int, ended: bool) -> bool | None:
        length = self._block_length(buffer, at)
        return None if length is None else length >= 16 and length % 4 == 0

    def _block(self, block: bytes, offset: int, frames: list[Frame]) -> None:
        kind = self._word(block)[0]
        if kind == _SECTION:
            self._begin_section(_BYTE_ORDERS[block[8:12]])
        elif kind == _INTERFACE:
            if len(self._interfaces) < MAX_INTERFACES and not self._numbering_lost:
                self._interfaces.append(self._interface(block))
        elif kind in (_ENHANCED_PACKET, _OBSOLETE_PACKET):
            layout = "8xI3I" if kind == _ENHANCED_PACKET else "8xH2x3I"
            interface, high, low, captured = Struct(self._order + layout).unpack_from(block)
            data = block[28 : 28 + captured] if captured + 32 <= len(block) else None
            self._packet(interface, high << 32 | low, data, offset, frames)
        elif kind == _SIMPLE_PACKET:
            snap_length = self._interfaces[0].snap_length if self._interfaces else 0
            captured = min(self._word(block, 8)[0], snap_length or MAX_BLOCK)
            self._packet(0, None, block[12:-4][:captured], offset, frames)

    def _packet(
        self, interface: int, time: int | None, data: bytes | None, offset: int, frames: list[Frame]
    ) -> None:
        """A packet with no time of its own takes that of the one before."""
        self._number += 1
        if data is None:
            cause = "the packet is longer than its block"
        elif interface >= len(self._interfaces):
            cause = f"interface {interface} is not described"
        else:
            link, ticks, offset_us, _ = self._interfaces[interface]
            ts_us = self.ts_us if time is None else offset_us + time * 1_000_000 // ticks
            if 0 <= ts_us < LAST_TIME_US:
                self.ts_us = ts_us
                frames.append((ts_us, link, data, self._number, offset))
                return
            cause = BAD_TIME
        self.damage.append((offset, self._number, cause))

    def _interface(self, block: bytes) -> _Interface:
        link, snap_length = Struct(self._order + "8xH2xI").unpack_from(block)
        ticks, offset_s = 1_000_000, 0
        at = 16
        while at + 8 <= len(block):
            code, size = Struct(self._order + "HH").unpack_from(block, at)
            if code == 0:
                break
            if code == _RESOLUTION_OPTION and size:
                exponent = block[at + 4]
                ticks = 2 ** (exponent & 0x7F) if exponent & 0x80 else 10**exponent
            elif code == _OFFSET_OPTION and size == 8:
                offset_s = Struct(self._order + "q").unpack_from(block, at + 4)[0]
            at += 4 + (size + 3 & ~3)
        return _Interface(link, ticks, offset_s * 1_000_000, snap_length)
