"""Columns in ClickHouse's Native format, which it reads many times faster than rows.

Only the standard library and msgspec are used, since Arrow's conversion from Python objects takes twice as
long and would add 50 MB to every worker. A column is one or more streams of bytes. The streams of further
rows can be appended, so rows are encoded as they come.
"""

import math
import re
import struct
from collections.abc import Sequence
from functools import cache
from itertools import accumulate, chain
from typing import Any

import msgspec

_NUMBERS = {
    **{f"Int{bits}": code for bits, code in zip((8, 16, 32, 64), "bhiq", strict=True)},
    **{f"UInt{bits}": code for bits, code in zip((8, 16, 32, 64), "BHIQ", strict=True)},
    "Float32": "f",
    "Float64": "d",
    "Bool": "?",
    "DateTime": "I",
    "DateTime64": "q",
}

_pack = msgspec.msgpack.Encoder().encode
# MessagePack writes a string as 0xA0 + length, or as 0xD9 and a length of one byte, and then its bytes.
# Native writes the length and the bytes. For short ASCII text, `translate` turns one into the other.
_LENGTHS = bytes(byte - 0xA0 if 0xA0 <= byte < 0xC0 else byte for byte in range(256))
_STR8 = b"\xd9"
_STR8_NOT_ASCII = re.compile(rb"\xd9[\x80-\xff]")


def varint(number: int) -> bytes:
    head = bytearray()
    while number >= 0x80:
        head.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes((*head, number))


def string(text: str) -> bytes:
    encoded = text.encode()
    return varint(len(encoded)) + encoded


def _strings(values: Sequence[str]) -> bytes:
    header = 1 if len(values) < 16 else 3 if len(values) < 1 << 16 else 5
    packed = _pack(values)[header:]
    native = packed.translate(_LENGTHS, _STR8)
    if native.isascii() and not (len(native) < len(packed) and _STR8_NOT_ASCII.search(packed)):
        return native
    distinct = {text: string(text) for text in set(values)}
    return b"".join(map(distinct.__getitem__, values))


def _numbers(code: str, values: Sequence[Any]) -> bytes:
    try:
        return struct.pack(f"<{len(values)}{code}", *values)
    except struct.error:
        # One number that its column cannot hold must not stop a load. It wraps around, as it does in SQL.
        mask = (1 << 8 * struct.calcsize(code)) - 1
        return struct.pack(f"<{len(values)}{code.upper()}", *(int(value) & mask for value in values))


class Encoding:
    """How the values of one column type are written."""

    def __init__(self, type_: str) -> None:
        #: The type as it is sent. ClickHouse builds the dictionary of a LowCardinality column itself.
        self.type = re.sub(r"LowCardinality\((\w+)\)| CODEC\(.*", lambda found: found[1] or "", type_)
        self._kind, _, rest = self.type.partition("(")
        self._inner = encoding(rest[:-1]) if self._kind in ("Nullable", "Array") else None
        self.streams: int = 1 + (self._inner.streams if self._inner else 0)

    def encode(self, values: Sequence[Any]) -> list[bytes]:
        # Most columns are empty or constant in most rows.
        if len(values) > 1 and values[0] == values[-1] and values.count(values[0]) == len(values):
            return [stream * len(values) for stream in self.encode(values[:1])]
        inner = self._inner
        if inner is None:
            return [_strings(values) if self._kind == "String" else _numbers(_NUMBERS[self._kind], values)]
        if self._kind == "Array":
            return [_numbers("Q", list(map(len, values))), *inner.encode(list(chain.from_iterable(values)))]
        absent: Any = "" if inner.type == "String" else 0
        present = [absent if value is None else value for value in values]
        if inner.type.startswith("Float") and not math.isfinite(sum(present)):
            values = [value if value is not None and math.isfinite(value) else None for value in values]
            present = [value or 0 for value in values]
        return [bytes([value is None for value in values]), *inner.encode(present)]

    def finish(self, streams: Sequence[bytes | bytearray]) -> list[bytes | bytearray]:
        """The column as it is sent: the lengths of arrays become the offsets of their ends."""
        first = streams[0]
        if self._kind == "Array":
            first = _numbers("Q", list(accumulate(struct.unpack(f"<{len(first) // 8}Q", first))))
        return [first, *(self._inner.finish(streams[1:]) if self._inner else ())]


encoding = cache(Encoding)
