"""Delimited tables: finds the separator and the header, and skips titles, comments and empty rows."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice, takewhile
from pathlib import Path

from connectors.text.encoding import Text, read_text

_SEPARATORS = ",;\t|"
#: The header is among this many rows at the top.
_HEADER_SEARCH = 30
#: A quote that stays open for longer is a stray one.
_MAX_FIELD_LINES = 20

#: Where each known column stands. A name that the header repeats has several places.
Columns = dict[str, list[int]]
Row = tuple[int, list[str]]


def column_key(title: str) -> str:
    """`Cell ID`, `cell_id` and `CellId (dec)` are one name."""
    return re.sub(r"[(\[][^()\[\]]{0,30}[)\]]|[\W_]", "", title.casefold())


class Table:
    """`aliases` gives the titles of each column, best first; `is_header` judges the columns of a row.

    Without a header, `columns` is empty and `rows` begins at the top. Text that has been read already is
    given as its name and content, in place of a path.
    """

    def __init__(
        self,
        path: Path | tuple[str, Text],
        aliases: Mapping[str, Sequence[str]],
        is_header: Callable[[Columns], bool],
        encoding: str = "",
    ) -> None:
        self.name, text = path if isinstance(path, tuple) else (str(path), read_text(path, encoding))
        content, self.warnings = text
        self.columns: Columns = {}
        self.header: list[str] = []
        self._lines = content.split("\n")
        self._start = 0
        separators = _SEPARATORS
        if declared := re.match(r'"?sep=(.)', self._lines[0], re.IGNORECASE):
            separators, self._lines[0] = declared[1], ""
        headers = []
        for separator in separators:
            for line, fields in islice(self._split(separator), _HEADER_SEARCH):
                columns = _columns(fields, aliases)
                if is_header(columns):
                    headers.append((sum(map(len, columns.values())), line, separator, fields, columns))
        if headers:
            # A title such as "IMSI" can pass for a header, but the real one names more columns.
            best = max(headers, key=lambda header: (header[0], len(header[3]), -header[1]))
            _, self._start, self.separator, self.header, self.columns = best
        else:
            self.separator = max(separators, key=self._regularity)

    def rows(self) -> Iterator[Row]:
        """Each row of data with its line number. Fields are trimmed."""
        for line, fields in self._split(self.separator, self._start):
            is_comment = fields[0] == "#" or (fields[0].startswith("#") and not any(fields[1:]))
            if not is_comment and not fields[0].startswith("# ") and fields != self.header:
                yield line, fields

    def titles(self) -> Iterator[Row]:
        """The rows above the header."""
        return takewhile(lambda row: row[0] < self._start, self._split(self.separator))

    def named(self, fields: list[str]) -> dict[str, str]:
        """A row by column name. Columns that the table lacks are left out."""
        return {
            name: fields[places[0]] if places[0] < len(fields) else ""
            for name, places in self.columns.items()
        }

    def _regularity(self, separator: str) -> tuple[int, bool]:
        """How many rows agree on a width. On a tie, commas are taken for decimal commas."""
        widths = Counter(len(fields) for _, fields in islice(self._split(separator), _HEADER_SEARCH))
        agreeing = max((count for width, count in widths.items() if width > 1), default=0)
        return agreeing, bool(agreeing) != (separator == ",")

    def _split(self, separator: str, index: int = 0) -> Iterator[Row]:
        while index < len(self._lines):
            line = self._lines[index]
            fields, used = self._quoted(index, separator) if '"' in line else (line.split(separator), 1)
            fields = [_trimmed(field) for field in fields]
            if any(fields):
                yield index + 1, fields
            index += used

    def _quoted(self, index: int, separator: str) -> tuple[list[str], int]:
        lines = [line + "\n" for line in self._lines[index : index + _MAX_FIELD_LINES]]
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            return next(reader), reader.line_num
        except csv.Error:
            pass
        try:
            return next(csv.reader(lines[:1], delimiter=separator, skipinitialspace=True)), 1
        except csv.Error:
            return self._lines[index].split(separator), 1


def _trimmed(field: str) -> str:
    """Also without the ="..." or ' that keeps digits as text in a spreadsheet."""
    field = field.strip().strip("\u200b\u200e\u200f")
    if field.startswith(("=", "'")) and (guarded := re.fullmatch(r"""="(.*)"|'([0-9-]+)'?""", field)):
        return guarded[1] or guarded[2] or ""
    return field


def _columns(fields: list[str], aliases: Mapping[str, Sequence[str]]) -> Columns:
    keys = [column_key(field) for field in fields]
    columns = {}
    for name, titles in aliases.items():
        if title := next((title for title in titles if title in keys), ""):
            columns[name] = [place for place, key in enumerate(keys) if key == title]
    return columns
