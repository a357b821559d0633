"""Rows as they are sent to ClickHouse."""

import time
from collections.abc import Sequence

import msgspec

from connectors.store.table import Table

FORMAT = "JSONCompactEachRow"

_encode_lines = msgspec.json.Encoder().encode_lines


class Block:
    """One insert. It can be pickled, so one process may encode the rows and another send them.

    `shared` gives the last columns, the same in every row. `load` may be set at any time before sending.
    """

    def __init__(
        self, table: Table, shared: Sequence[int] = (), load: int = 0, loaded_at: int | None = None
    ) -> None:
        self.table = table
        self.columns = [column.sent_as for column in table.columns]
        if table.retention:
            self.columns += ["load", "loaded_at"]
        self.load = load
        self._shared = shared
        self._loaded_at = int(time.time()) if loaded_at is None else loaded_at
        self._pieces: list[bytes] = []
        self.rows = 0

    def add(self, rows: Sequence[object]) -> None:
        """Each row is a record or a tuple."""
        if rows:
            self._pieces.append(_encode_lines(rows))
            self.rows += len(rows)

    def extend(self, other: "Block") -> None:
        """Takes in the rows of another block of the same table."""
        self._pieces += other._pieces
        self.rows += other.rows

    def content(self) -> bytes:
        shared = [*self._shared, self.load, self._loaded_at] if self.table.retention else self._shared
        row_end = "".join(f",{value}" for value in shared).encode() + b"]\n"
        # JSON has no raw newline inside a string, so this finds the end of each row and nothing else.
        return b"".join(self._pieces).replace(b"]\n", row_end)
