"""Delimited tables: finds the separator and the header, and skips titles, comments and empty rows."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice, takewhile

from connectors.text.encoding import Text
from connectors.text.titles import Aliases, Columns, candidates, columns_of, is_hexadecimal, shown
from connectors.text.values import is_absent, is_error_value, is_scientific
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

#: So many rows show what a column holds, and so many titles are named in a message.
_SAMPLE_ROWS, _NAMED_TITLES = 1000, 30
_HEXADECIMAL = re.compile(r"[0-9a-fA-F]{1,8}")
_COORDINATE = re.compile(r"[-+]?1?[0-9]{1,2}[.,][0-9]{3,}")
_HEMISPHERE = re.compile(r"[(\[](?:°|deg\w* )? ?([SW])[)\]]")

Row = tuple[int, list[str]]


class TooLarge(UsageError):
    """The table cannot be read from this line on."""

    def __init__(self, name: str, line: int, reason: str) -> None:
        super().__init__(f"{name}, line {line}: {reason}")
        self.line, self.reason = line, reason


class Table:
    """`aliases` gives the titles of each column, best first; `is_header` judges the columns of a row.

    Without a header, `columns` is empty and `rows` begins at the top. A workbook's `sheet` has commas.
    """

    def __init__(
        self,
        name: str,
        text: Text,
        aliases: Aliases,
        is_header: Callable[[Columns], bool],
        sheet: str = "",
    ) -> None:
        self.name = name
        self.content, self.warnings = text
        if self.content.count("\n") > MAX_LINES:
            raise TooLarge(self.name, 1, f"a table may have {MAX_LINES:,} lines; split it")
        self.columns: Columns = {}
        self.header: list[str] = []
        self.rejects: list[Reject] = []
        self._start = 0
        self.sheet = sheet
        separators = "," if sheet else _SEPARATORS
        if declared := re.match(r'"?sep=([^"\n]).*', self.content, re.IGNORECASE):
            separators, self.content = declared[1], self.content[declared.end() :]
        headers = []
        for separator in separators:
            for line, fields in self._top(separator):
                columns = columns_of(fields, aliases)
                if is_header(columns):
                    headers.append((sum(map(len, columns.values())), line, separator, fields, columns))
        if headers:
            # A title such as "IMSI" can pass for a header, but the real one names more columns.
            best = max(headers, key=lambda header: (header[0], len(header[3]), -header[1]))
            _, self._start, self.separator, self.header, self.columns = best
        else:
            self.separator = max(separators, key=self._regularity)
        self.candidates = candidates(self.header, aliases)
        self._hexadecimal = {name for name in self.columns if is_hexadecimal(self.title(name))}
        self._hemispheres = {
            sign: found[1]
            for name, sign in (("latitude", "north_south"), ("longitude", "east_west"))
            if (found := _HEMISPHERE.search(self.title(name)))
        }

    def rows(self) -> Iterator[Row]:
        """Each row of data with its line number. Fields are trimmed."""
        for line, fields in self._split(self.separator):
            if line > self._start and not _is_comment(fields) and fields != self.header:
                yield line, fields

    def titles(self) -> Iterator[Row]:
        """The rows above the header."""
        return takewhile(lambda row: row[0] < self._start, self._split(self.separator))

    def named(self, fields: list[str]) -> dict[str, str]:
        """A row by column name. Columns that the table lacks are left out, and hexadecimal ones get `0x`."""
        row = {
            name: fields[places[0]] if places[0] < len(fields) else ""
            for name, places in self.columns.items()
        }
        for name in self._hexadecimal & row.keys():
            row[name] = _marked_hexadecimal(row[name])
        return self._hemispheres | row

    def title(self, name: str) -> str:
        return self.header[self.columns[name][0]] if name in self.columns and self.header else ""

    def values(self, place: int) -> set[str]:
        """What a column holds in the first rows."""
        values = {fields[place] for fields in self._sample if place < len(fields)}
        return {value for value in values if not is_absent(value)}

    def find_hexadecimal(self, *names: str) -> None:
        """A column is hexadecimal without saying so if a third of its ids have letters as well as digits."""
        for name in self.columns.keys() & names:
            values = self.values(self.columns[name][0])
            lettered = [
                value
                for value in values
                if len(value) > 3 and not (value.isdigit() or value.isalpha() or is_scientific(value))
            ]
            if lettered and 3 * len(lettered) >= len(values) and all(map(_HEXADECIMAL.fullmatch, values)):
                self._hexadecimal.add(name)

    def choices(self) -> str:
        """Which columns are read and which are not. Empty if the titles left nothing to choose or ignore."""
        guessed = any(not is_hexadecimal(self.title(name)) for name in self._hexadecimal)
        unread = self._unread()
        if not unread and not guessed:
            return ""
        chosen = ", ".join(
            f"{name.replace('_', ' ')} from {shown(self.title(name))}"
            + (" in hexadecimal" if name in self._hexadecimal else "")
            for name in self.columns
        )
        known = {place for places in self.candidates.values() for place in places}
        groups = {
            "passed over": [place for place in unread if place in known],
            "not understood": [place for place in unread if place not in known],
        }
        return "; ".join([chosen, *(f"{why}: {self._listed(at)}" for why, at in groups.items() if at)])

    def unread_place(self) -> tuple[int, str] | None:
        """The line and reason for a reject, if there is no place but other columns look like one."""
        found = len(self.columns.keys() & {"latitude", "longitude"})
        if found == 2:
            return None
        alike = [
            place
            for place in self._unread()
            if (values := self.values(place))
            and 2 * sum(map(bool, map(_COORDINATE.fullmatch, values))) > len(values)
        ]
        if not alike or found + len(alike) < 2:
            return None
        return self._start, (
            f"the rows have no place, because the columns {self._listed(alike)} were not understood; "
            "if they hold it, title them `latitude` and `longitude`"
        )

    def _unread(self) -> list[int]:
        read = {places[0] for places in self.columns.values()}
        return [place for place, title in enumerate(self.header) if title and place not in read]

    def _listed(self, places: list[int]) -> str:
        more = f" and {len(places) - _NAMED_TITLES} more" if len(places) > _NAMED_TITLES else ""
        return ", ".join(shown(self.header[place]) for place in places[:_NAMED_TITLES]) + more

    @cached_property
    def _sample(self) -> list[list[str]]:
        sample = []
        with suppress(TooLarge):
            for _, fields in islice(self.rows(), _SAMPLE_ROWS):
                sample.append(fields)
        return sample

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
        while at < len(self.content):
            end = self.content.find("\n", at, at + MAX_LINE_CHARACTERS) + 1 or at + MAX_LINE_CHARACTERS + 1
            yield self.content[at:end]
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


def _marked_hexadecimal(text: str) -> str:
    """Each part of `eNB-cell`, or the last of `MCC-MNC-ECI`."""
    parts = re.split("[-_:/]", text)
    if len(parts) > 3 or not all(map(_HEXADECIMAL.fullmatch, parts)):
        return text
    decimal = 2 if len(parts) == 3 else 0
    return "-".join(parts[:decimal] + [f"0x{part}" for part in parts[decimal:]])
