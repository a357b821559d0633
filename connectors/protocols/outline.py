"""Finds where the values of an aligned PER PDU lie, and which of its octets decide that.

Another PDU of the same size that agrees in those octets has its values in the same places. A network
sends few such outlines, so a decoder can walk each once, and from then on only compare.
"""

from collections.abc import Iterator

from connectors.protocols.aper import DecodeError, octets


class Outline:
    def __init__(self, pdu: bytes) -> None:
        #: The PDU, and behind it the joined fragments of each value of 16 kB or more. Places refer to this.
        self.data = pdu
        #: The places of the octets that have been looked at.
        self.deciding: list[int] = []

    def octet(self, at: int, within: slice) -> int:
        if at >= within.stop:
            raise IndexError
        self.deciding.append(at)
        return self.data[at]

    def value(self, at: int, within: slice) -> tuple[slice, int]:
        """The place of the value behind the length determinant at `at`, and where the next thing begins."""
        first = self.octet(at, within)
        if first < 0x80:
            start, end = at + 1, at + 1 + first
        elif first < 0xC0:
            start, end = at + 2, at + 2 + ((first & 0x3F) << 8 | self.octet(at + 1, within))
        else:
            joined, end = octets(self.data[: within.stop], at)
            self.data += joined
            return slice(len(self.data) - len(joined), len(self.data)), end
        if end > within.stop:
            raise DecodeError("a length runs past the end")
        return slice(start, end), end

    def fields(self, body: slice) -> Iterator[tuple[int, slice]]:
        """The id and the place of each protocol IE of a message."""
        at, data, stop = body.start + 3, self.data, body.stop
        for _ in range(self.octet(at - 2, body) << 8 | self.octet(at - 1, body)):
            if at + 4 > stop:
                raise IndexError
            self.deciding += at, at + 1, at + 3
            identifier, size = data[at] << 8 | data[at + 1], data[at + 3]
            if size >= 0x80:
                place, at = self.value(at + 3, body)
            elif (at := at + 4 + size) <= stop:
                place = slice(at - size, at)
            else:
                raise IndexError
            yield identifier, place

    def items(self, listed: slice) -> Iterator[slice]:
        """The values of a list of 1 to 256 single-IE containers, such as an E-RAB list."""
        at = listed.start + 1
        for _ in range(self.octet(at - 1, listed) + 1):
            place, at = self.value(at + 3, listed)
            yield place
