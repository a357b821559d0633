"""The parts of unaligned PER (ITU-T X.691) that RRC uses: a cursor, and layouts that it can step over."""

from collections.abc import Callable

from connectors.protocols.aper import DecodeError

#: Nothing that is read lies further in: a PDCP SDU holds at most 9000 octets (TS 36.323 4.3.1).
_LONGEST = 16384


class Cursor:
    """The octets as one number, and how many of its low bits are still unread."""

    __slots__ = ("left", "mcc", "value")

    def __init__(self, data: bytes) -> None:
        data = data[:_LONGEST]
        self.value = int.from_bytes(data)
        self.left = len(data) << 3
        #: A PLMN identity without an MCC has that of the one before it (TS 36.331 6.3.4).
        self.mcc = ""

    def take(self, count: int) -> int:
        self.left = left = self.left - count
        if left < 0:
            raise DecodeError("the PDU ends early")
        return self.value >> left & ((1 << count) - 1)

    def integer(self, lowest: int, highest: int) -> int:
        value = lowest + self.take((highest - lowest).bit_length())
        if value > highest:
            raise DecodeError("a value is out of range")
        return value

    def flags(self, count: int) -> list[int]:
        """The preamble of a SEQUENCE, bit by bit."""
        bits = self.take(count)
        return [bits >> shift & 1 for shift in range(count - 1, -1, -1)]

    def octets(self) -> bytes:
        """An unconstrained OCTET STRING or an open type."""
        size = self.take(8)
        if size >= 0xC0:
            raise DecodeError("a length is too large")
        if size >= 0x80:
            size = (size & 0x3F) << 8 | self.take(8)
        return self.take(size << 3).to_bytes(size)

    def small(self) -> int:
        """A normally small number (X.691 11.6). No RRC type has 64 extensions."""
        if self.take(1):
            raise DecodeError("an extension index is too large")
        return self.take(6)

    def additions(self) -> dict[int, "Cursor"]:
        """The extension additions that end a SEQUENCE, numbered from 0."""
        present = self.flags(self.small() + 1)
        return {index: Cursor(self.octets()) for index, bit in enumerate(present) if bit}

    def skip(self, *layouts: "Layout") -> None:
        for layout in layouts:
            if isinstance(layout, int):
                self.take(layout)
            else:
                layout(self)


#: A type whose value is not needed: its width in bits, or a function that steps over it.
Layout = int | Callable[[Cursor], object]


class Optional:
    """Marks a field of a `sequence` as OPTIONAL or DEFAULT."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout


def sequence(*fields: Layout | Optional, extensible: bool = False) -> Layout:
    optionals = sum(isinstance(field, Optional) for field in fields)

    def skip(bits: Cursor) -> None:
        extended = extensible and bits.take(1)
        present = iter(bits.flags(optionals))
        for field in fields:
            if not isinstance(field, Optional):
                bits.skip(field)
            elif next(present):
                bits.skip(field.layout)
        if extended:
            bits.additions()

    return skip


def choice(*alternatives: Layout, extensible: bool = False) -> Layout:
    def skip(bits: Cursor) -> None:
        if extensible and bits.take(1):
            bits.small()
            bits.octets()
        else:
            bits.skip(alternatives[bits.integer(0, len(alternatives) - 1)])

    return skip


def repeated(fewest: int, most: int, item: Layout) -> Layout:
    def skip(bits: Cursor) -> None:
        count = bits.integer(fewest, most)
        if isinstance(item, int):
            bits.take(count * item)
        else:
            bits.skip(*[item] * count)

    return skip


def extensible_enumerated(width: int) -> Layout:
    return lambda bits: bits.small() if bits.take(1) else bits.take(width)
