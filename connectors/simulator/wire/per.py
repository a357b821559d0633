"""As much of the packed encoding rules (X.691) as the simulated messages need."""

from typing import Self

REJECT, IGNORE = 0x00, 0x40
INITIATING, SUCCESSFUL, UNSUCCESSFUL = 0x00, 0x20, 0x40


class Bits:
    """Writes fields one after another, most significant bit first."""

    def __init__(self) -> None:
        self._value = 0
        self._size = 0

    def put(self, value: int, size: int) -> Self:
        self._value = self._value << size | value
        self._size += size
        return self

    def zeros(self, size: int) -> Self:
        """Mostly a preamble: no extension, and no optional field."""
        return self.put(0, size)

    def unaligned(self, data: bytes) -> Self:
        return self.put(int.from_bytes(data), 8 * len(data))

    def aligned(self, data: bytes) -> Self:
        return self.zeros(-self._size % 8).unaligned(data)

    def wide(self, value: int, length_bits: int) -> Self:
        """An integer whose range exceeds 65,536: the number of its octets, then the octets."""
        size = (value.bit_length() + 7) // 8 or 1
        return self.put(size - 1, length_bits).aligned(value.to_bytes(size))

    def done(self) -> bytes:
        return (self._value << -self._size % 8).to_bytes((self._size + 7) // 8)


def sized(data: bytes) -> bytes:
    """An open type or an unbounded octet string, shorter than 16 KiB."""
    return (len(data).to_bytes(1) if len(data) < 0x80 else (0x8000 | len(data)).to_bytes(2)) + data


def ie(identifier: int, criticality: int, value: bytes) -> bytes:
    return (identifier << 8 | criticality).to_bytes(3) + sized(value)


def ie_list(identifier: int, criticality: int, items: list[bytes]) -> bytes:
    """A list of 1 to 256 single IEs."""
    return bytes([len(items) - 1]) + b"".join(ie(identifier, criticality, item) for item in items)


def pdu(kind: int, procedure_code: int, criticality: int, ies: list[bytes]) -> bytes:
    return bytes([kind, procedure_code, criticality]) + sized(len(ies).to_bytes(3) + b"".join(ies))
