"""RLC in acknowledged mode (TS 36.322 6.2.1.4 and 6.2.1.5), as the signalling bearers use it.

An SDU is passed on as soon as it is whole, so a PDU that the capture missed holds up nothing else.
"""

from itertools import pairwise

from msgspec import Struct

from connectors.protocols.aper import DecodeError

#: Of each bearer and direction. An SDU has 9000 octets at most (TS 36.323 4.3.1).
MAX_WAITING_PIECES = 256
MAX_WAITING_OCTETS = 16_384

_NUMBERS = 1024
#: The numbers from 256 to 767 ahead of one just received, as a mask to be rotated.
_FAR = ((1 << 512) - 1) << 256


class _Segment(Struct, array_like=True):
    number: int
    offset: int
    data: bytes
    #: The offsets in the PDU at which an SDU begins or ends.
    borders: list[int]
    is_last: bool


class Bearer(Struct, omit_defaults=True):
    """One direction of a signalling bearer."""

    #: One bit for each sequence number that has lately been received whole.
    received: bytes = b""
    segments: list[_Segment] = []
    #: By sequence number: the beginning of an SDU that goes on in the next PDU.
    beginnings: dict[int, bytes] = {}
    #: By sequence number: octets that continue the PDU before, and whether they end their SDU.
    continuations: dict[int, tuple[bytes, bool]] = {}

    def receive(self, pdu: bytes) -> list[bytes]:
        """The SDUs that this PDU completes. Raises `DecodeError` or `IndexError`."""
        if not pdu[0] & 0x80:  # a status report
            return []
        segment = _read(pdu)
        number, received = segment.number, int.from_bytes(self.received)
        if received >> number & 1 or (whole := self._join(segment)) is None:
            return []
        far = (_FAR << number | _FAR << number >> _NUMBERS) & ((1 << _NUMBERS) - 1)
        self.received = (received & ~far | 1 << number).to_bytes(_NUMBERS // 8)
        self._forget(far)
        return self._split(whole)

    def waiting(self) -> int:
        return len(self.segments) + len(self.beginnings) + len(self.continuations)

    def _forget(self, far: int) -> None:
        """A piece must not meet its number again when the numbers wrap."""
        if self.waiting():
            self.segments = [each for each in self.segments if not far >> each.number & 1]
            self.beginnings = {n: each for n, each in self.beginnings.items() if not far >> n & 1}
            self.continuations = {n: each for n, each in self.continuations.items() if not far >> n & 1}

    def bound(self) -> int:
        """Drop the waiting pieces if they are too many or too large, and say how many those were."""
        count = self.waiting()
        if not count:
            return 0
        pieces = [each.data for each in self.segments] + [each for each, _ in self.continuations.values()]
        size = sum(map(len, [*pieces, *self.beginnings.values()]))
        if count <= MAX_WAITING_PIECES and size <= MAX_WAITING_OCTETS:
            return 0
        self.segments, self.beginnings, self.continuations = [], {}, {}
        return count

    def _join(self, segment: _Segment) -> _Segment | None:
        """The whole PDU, once its segments cover it. They may overlap."""
        parts = [segment, *(each for each in self.segments if each.number == segment.number)]
        whole = _Segment(segment.number, 0, b"", [], is_last=True)
        for part in sorted(parts, key=lambda each: each.offset):
            if part.offset > len(whole.data):
                break
            whole.data += part.data[len(whole.data) - part.offset :]
            whole.borders += part.borders
            if part.is_last:
                self.segments = [each for each in self.segments if each.number != segment.number]
                return whole
        self.segments.append(segment)
        return None

    def _split(self, pdu: _Segment) -> list[bytes]:
        sdus = []
        for start, end in pairwise(sorted({0, *pdu.borders, len(pdu.data)})):
            piece, ends = pdu.data[start:end], end in pdu.borders
            if start not in pdu.borders:
                self.continuations[pdu.number] = piece, ends
                sdus += self._complete(pdu.number - 1)
            elif ends:
                sdus.append(piece)
            else:
                self.beginnings[pdu.number] = piece
                sdus += self._complete(pdu.number)
        return sdus

    def _complete(self, number: int) -> list[bytes]:
        """Extend the beginning in this PDU with the continuations that follow it."""
        number %= _NUMBERS
        while number in self.beginnings and (following := (number + 1) % _NUMBERS) in self.continuations:
            piece, ends = self.continuations.pop(following)
            sdu = self.beginnings.pop(number) + piece
            if ends:
                return [sdu]
            self.beginnings[following], number = sdu, following
        return []


def _read(pdu: bytes) -> _Segment:
    first, at, offset, is_last = pdu[0], 2, 0, True
    number = (first & 3) << 8 | pdu[1]
    if first & 0x40:
        at, offset, is_last = 4, (pdu[2] & 0x7F) << 8 | pdu[3], bool(pdu[2] & 0x80)
    borders = [] if first & 0x10 else [offset]
    nibble, position, more = 2 * at, offset, first & 4
    while more:
        pair = pdu[nibble >> 1] << 8 | pdu[(nibble >> 1) + 1]
        indicator = pair & 0xFFF if nibble & 1 else pair >> 4
        position += indicator & 0x7FF
        borders.append(position)
        nibble, more = nibble + 3, indicator & 0x800
    data = pdu[(nibble + 1) >> 1 :]
    if position >= offset + len(data):
        raise DecodeError("an RLC length indicator runs past the end")
    if not first & 8:
        borders.append(offset + len(data))
    return _Segment(number, offset, data, borders, is_last)
