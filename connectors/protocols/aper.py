"""The parts of aligned PER (ITU-T X.691) that S1AP and X2AP use.

Reading past the end raises one of `OVERRUN`, which the decoder of the whole PDU turns into a `DecodeError`.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple, Self

OVERRUN = (IndexError, struct.error)

_FRAGMENT = 16384


class DecodeError(ValueError):
    """The bytes are not a valid PDU. The text never quotes them."""


class Enumeration(NamedTuple):
    """An extensible ENUMERATED type."""

    root: tuple[str, ...]
    extensions: tuple[str, ...]

    @classmethod
    def of(cls, root: str, extensions: str) -> Self:
        return cls(tuple(root.split()), tuple(extensions.split()))


def octets(data: bytes, at: int) -> tuple[bytes, int]:
    """The value behind the length determinant at `at`, and where it ends (X.691 11.9)."""
    earlier = b""
    while True:
        first = data[at]
        if first < 0x80:
            start, size = at + 1, first
        elif first < 0xC0:
            start, size = at + 2, (first & 0x3F) << 8 | data[at + 1]
        elif 0xC1 <= first <= 0xC4:
            start, size = at + 1, (first & 7) * _FRAGMENT
        else:
            raise DecodeError("invalid length determinant")
        at = start + size
        if at > len(data):
            raise DecodeError("a length runs past the end")
        if first < 0xC0:
            return earlier + data[start:at], at
        earlier += data[start:at]


def fields(data: bytes, at: int, count: int) -> Iterator[tuple[int, bytes]]:
    """The id and value of `count` protocol IEs or protocol extensions."""
    for _ in range(count):
        identifier = data[at] << 8 | data[at + 1]
        value, at = octets(data, at + 3)
        yield identifier, value


def items(data: bytes, at: int = 0) -> list[bytes]:
    """The values of a list of 1 to 256 single-IE containers, such as an E-RAB list."""
    count = data[at] + 1
    at += 1
    values = []
    for _ in range(count):
        value, at = octets(data, at + 3)
        values.append(value)
    return values


class Bits:
    """A cursor for values that do not lie on octet boundaries."""

    __slots__ = ("at", "data")

    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data = data
        #: In bits.
        self.at = at

    def take(self, count: int) -> int:
        start = self.at
        self.at = end = start + count
        last = (end + 7) >> 3
        if last > len(self.data):
            raise IndexError
        return int.from_bytes(self.data[start >> 3 : last]) >> (-end & 7) & ((1 << count) - 1)

    def align(self) -> int:
        """Move to the next octet boundary and return it, in octets."""
        octet = (self.at + 7) >> 3
        self.at = octet << 3
        return octet

    def fixed(self, size: int) -> bytes:
        """`size` aligned octets."""
        start = self.align()
        if start + size > len(self.data):
            raise IndexError
        self.at += size << 3
        return self.data[start : start + size]

    def octets(self) -> bytes:
        """An unconstrained OCTET STRING or an open type."""
        value, end = octets(self.data, self.align())
        self.at = end << 3
        return value

    def wide(self, length_bits: int) -> int:
        """An INTEGER from 0 whose range is above 64K: a count of octets, then the octets (X.691 11.5.7.4)."""
        return int.from_bytes(self.fixed(self.take(length_bits) + 1))

    def small(self) -> int:
        """A normally small non-negative whole number (X.691 11.6)."""
        if not self.take(1):
            return self.take(6)
        value = self.octets()
        if len(value) > 4:
            raise DecodeError("an extension index is too large")
        return int.from_bytes(value)

    def enumerated(self, values: Enumeration) -> str:
        """The name of the value, or its number if it is newer than our table."""
        if self.take(1):
            index = self.small()
            known = index < len(values.extensions)
            return values.extensions[index] if known else str(len(values.root) + index)
        index = self.take((len(values.root) - 1).bit_length())
        if index >= len(values.root):
            raise DecodeError("an enumerated value is out of range")
        return values.root[index]

    def extensions(self) -> dict[int, bytes]:
        """A ProtocolExtensionContainer, by IE id."""
        found = {}
        for _ in range(int.from_bytes(self.fixed(2)) + 1):
            identifier = int.from_bytes(self.fixed(3)[:2])
            found[identifier] = self.octets()
        return found

    def close(self, preamble: int) -> None:
        """Skip the tail of a SEQUENCE. `preamble` is 2 for its extension bit plus 1 for its iE-Extensions."""
        if preamble & 1:
            self.extensions()
        if preamble & 2:
            for _ in range(self.take(self.small() + 1).bit_count()):
                self.octets()
