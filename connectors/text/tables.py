"""Delimited tables: finds the separator and the header, and skips titles, comments and empty rows."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice, takewhile
from pathlib import Path

from connectors.text.encoding import Text, read_text
from connectors.text.values import is_error_value
from pipeline.errors import UsageError
from pipeline.records import Reject

MAX_LINES = 20_000_000
MAX_LINE_CHARACTERS = 64 << 10
#: For a table whose rejects are all kept in memory.
MAX_BAD_ROWS = 200_000
_SEPARATORS = ",;\t|"
#: The header is among this many rows at the top.
_HEADER_SEARCH = 30
#: A quote that stays open for longer is a stray one.
_MAX_FIELD_LINES = 20
#: As an East Asian keyboard types a number.
_FULL_WIDTH = str.maketrans({chr(ord(letter) + 0xFEE0): letter for letter in "0123456789+-.,:/"})

#: Where each known column stands. A name that the header repeats has several places.
Columns = dict[str, list[int]]
Row = tuple[int, list[str]]


class TooLarge(UsageError):
    """The table cannot be read from this line on."""

    def __init__(self, name: str, line: int, reason: str) -> None:
        super().__init__(f"{name}, line {line}: {reason}")
        self.line, self.reason = line, reason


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
        self._content, self.warnings = text
        if self._content.count("\n") > MAX_LINES:
            raise TooLarge(self.name, 1, f"a table may have {MAX_LINES:,} lines; split it")
        self.columns: Columns = {}
        self.header: list[str] = []
        self.rejects: list[Reject] = []
        self._start = 0
        separators = _SEPARATORS
        if declared := re.match(r'"?sep=([^"\n]).*', self._content, re.IGNORECASE):
            separators, self._content = declared[1], self._content[declared.end() :]
        headers = []
        for separator in separators:
            for line, fields in self._top(separator):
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
        for line, fields in self._split(self.separator):
            if line > self._start and not _is_comment(fields) and fields != self.header:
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

    def reject(self, line: int, reason: object) -> None:
        if len(self.rejects) == MAX_BAD_ROWS:
            first = self.rejects[0]
            cause = f"more than {MAX_BAD_ROWS:,} rows cannot be used, such as {first.place}: {first.reason}"
            raise TooLarge(self.name, line, cause)
        self.rejects.append(Reject(self.name, f"line {line}", str(reason)))

    def _regularity(self, separator: str) -> tuple[int, bool]:
        """How many rows agree on a width. On a tie, commas are taken for decimal commas."""
        widths = Counter(len(fields) for _, fields in self._top(separator))
        agreeing = max((count for width, count in widths.items() if width > 1), default=0)
        return agreeing, bool(agreeing) != (separator == ",")

    def _top(self, separator: str) -> Iterator[Row]:
        """An overlong line is reported when `rows` comes to it, after the rows before it."""
        with suppress(TooLarge):
            yield from islice(self._split(separator), _HEADER_SEARCH)

    def _lines(self, at: int) -> Iterator[str]:
        """Each with its line feed. A list of them all could take thirty times the memory of the text."""
        while at < len(self._content):
            end = self._content.find("\n", at, at + MAX_LINE_CHARACTERS) + 1 or at + MAX_LINE_CHARACTERS + 1
            yield self._content[at:end]
            at = end

    def _split(self, separator: str) -> Iterator[Row]:
        at = taken = 0
        for number, line in enumerate(self._lines(0), 1):
            if len(line) > MAX_LINE_CHARACTERS:
                raise TooLarge(self.name, number, f"the line is longer than {MAX_LINE_CHARACTERS >> 10} KiB")
            if number > taken and not line.isspace():
                fields, used = self._quoted(at, separator) if '"' in line else (line.split(separator), 1)
                fields, taken = [_trimmed(field) for field in fields], number + used - 1
                if any(fields):
                    yield number, fields
            at += len(line)

    def _quoted(self, at: int, separator: str) -> tuple[list[str], int]:
        lines = islice(self._lines(at), _MAX_FIELD_LINES)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            return next(reader), reader.line_num
        except csv.Error:
            line = next(self._lines(at))
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True)), 1
        except csv.Error:
            return line.split(separator), 1


def _is_comment(fields: list[str]) -> bool:
    first = fields[0]
    if not first.startswith("#") or is_error_value(first):
        return False
    return first == "#" or first.startswith("# ") or not any(fields[1:])


def _trimmed(field: str) -> str:
    """Also without the ="..." or ' that keeps digits as text in a spreadsheet."""
    field = field.strip()
    if not field.isascii():
        field = field.strip("\u200b\u200e\u200f")
        if (narrow := field.translate(_FULL_WIDTH)).isascii():
            field = narrow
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
