"""Rows as they are sent to ClickHouse."""

import time
from collections.abc import Sequence
from typing import Any

from msgspec import Struct
from msgspec.structs import astuple

from connectors.store import native
from connectors.store.schema.table import LOAD_COLUMNS, Table

FORMAT = "Native"

#: So many rows stay in the processor's cache while each of their columns is encoded.
_ROWS_AT_ONCE = 512


class Block:
    """One insert. It can be pickled, so one process may encode the rows and another send them.

    `shared` gives the last columns, the same in every row. `load` may be set at any time before sending.
    """

    def __init__(
        self, table: Table, shared: Sequence[int] = (), load: int = 0, loaded_at: int | None = None
    ) -> None:
        self.table = table
        self._columns = (*table.columns, *(LOAD_COLUMNS if table.retention else ()))
        self.columns = [column.name for column in self._columns]
        self.load = load
        self._shared = shared
        self._loaded_at = int(time.time()) if loaded_at is None else loaded_at
        self._streams = [
            [bytearray() for _ in range(native.encoding(column.type).streams)]
            for column in table.columns[: len(table.columns) - len(shared)]
        ]
        self.rows = 0

    def add(self, rows: Sequence[Any]) -> None:
        """The rows are all records or all tuples."""
        width = len(self._streams)
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[start : start + _ROWS_AT_ONCE]
            values: list[Any] = []
            for row in map(astuple, some) if isinstance(some[0], Struct) else some:
                values += row
            if len(values) != width * len(some):
                raise ValueError(f"a row of {self.table.name} has {width} values")
            for place, streams in enumerate(self._streams):
                encoded = native.encoding(self._columns[place].type).encode(values[place::width])
                for stream, more in zip(streams, encoded, strict=True):
                    stream += more
            self.rows += len(some)

    def extend(self, other: "Block") -> None:
        """Takes in the rows of another block of the same table."""
        for ours, theirs in zip(self._streams, other._streams, strict=True):
            for stream, more in zip(ours, theirs, strict=True):
                stream += more
        self.rows += other.rows

    def content(self) -> bytes:
        shared = iter((*self._shared, self.load, self._loaded_at))
        pieces: list[bytes | bytearray] = [native.varint(len(self._columns)), native.varint(self.rows)]
        for place, column in enumerate(self._columns):
            encoding = native.encoding(column.type)
            pieces += native.string(column.name), native.string(encoding.type)
            if place < len(self._streams):
                pieces += encoding.finish(self._streams[place])
            else:
                pieces.append(encoding.encode([next(shared)])[0] * self.rows)
        return b"".join(pieces)
