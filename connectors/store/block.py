"""Rows as they are sent to ClickHouse."""

import time
from collections.abc import Sequence

import msgspec

from connectors.store.table import Table

FORMAT = "JSONCompactEachRow"

_encode_lines = msgspec.json.Encoder().encode_lines


class Block:
    """One insert. `shared` gives the last columns, the same in every row."""

    def __init__(
        self, table: Table, shared: Sequence[int] = (), load: int = 0, loaded_at: int | None = None
    ) -> None:
        self.table = table
        self.columns = [column.sent_as for column in table.columns]
        if table.retention:
            self.columns += ["load", "loaded_at"]
            shared = [*shared, load, int(time.time()) if loaded_at is None else loaded_at]
        self._row_end = "".join(f",{value}" for value in shared).encode() + b"]\n"
        self._pieces: list[bytes] = []
        self.rows = 0

    def add(self, rows: Sequence[object]) -> None:
        """Each row is a record or a tuple."""
        if rows:
            # JSON has no raw newline inside a string, so this finds the end of each row and nothing else.
            self._pieces.append(_encode_lines(rows).replace(b"]\n", self._row_end))
            self.rows += len(rows)

    def content(self) -> bytes:
        return b"".join(self._pieces)
