"""Drive tests as CSV or spreadsheets: G-NetTrack, Network Survey, Tower Collector and similar tools."""

import re
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedIOBase

from connectors.input_format import Format
from connectors.inputs import drive_layout as layout
from connectors.inputs.sorted_reader import Broken, SortedReader
from connectors.inputs.times import day_comes_first
from connectors.text.cell_ids import HIGHEST_ECI, HIGHEST_ENB, compound_id
from connectors.text.encoding import MAX_TEXT_BYTES, WESTERN_STRAYS, Text, marked_encoding
from connectors.text.places import place_of
from connectors.text.table_files import code_page, tables_in
from connectors.text.tables import Table, TooLarge
from connectors.text.titles import shown
from connectors.text.values import BadValue, decimal, digits, integer, is_absent, is_scientific
from connectors.text.workbooks import is_workbook, may_be_workbook
from pipeline.errors import UsageError
from pipeline.events import Event, Measurement

_OTHER_TECHNOLOGIES = "drive-test rows of technologies other than LTE"
_OTHER_CELLS = "drive-test rows of neighbours and secondary cells"
#: Android's "unavailable" is the highest 32-bit or 64-bit integer.
_MISSING = re.compile(r"([-\u2212]200|-?214748364[78]|9223372036854775807|0x7[fF]{7})([.,]0*)?")
_UNKNOWN_ID = re.compile(r"^-1([.,]0*)?$")
_YEAR_LAST = re.compile(r"[-/][0-9]{1,2}[-/]20[0-9]{2}")
#: 1971-01-01. A tool that takes seconds for milliseconds writes dates before it.
_FIRST_TIME_US = 365 * 86_400_000_000
_STRAY_ZEROS = 100
_STEP_ROWS = 1000
_ROW_BYTES = 600


def _matches(head: bytes) -> bool:
    if may_be_workbook(head):
        return True
    encoding = marked_encoding(head) or code_page(head, layout.ALIASES)
    text = head.decode(encoding or "utf-8", "ignore" if encoding else WESTERN_STRAYS).replace("\ufeff", "")
    # An archive that holds a drive test has many zero bytes before its header.
    if text.rstrip("\0").count("\0") > _STRAY_ZEROS or "\0" in text.partition("\n")[0]:
        return False
    return bool(Table("", Text(re.sub("\r\n?", "\n", text), []), layout.ALIASES, layout.is_header).columns)


def _content(stream: BufferedIOBase) -> bytes:
    data = stream.read(MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise Broken(1, f"a drive test may hold {MAX_TEXT_BYTES >> 20} MiB; split it")
    if is_workbook(data):
        return data
    # A cut file may end within a character, and a logger that loses power leaves zeros.
    encoding = marked_encoding(data) or code_page(data, layout.ALIASES)
    return (data.decode(encoding, "replace").encode() if encoding else data).replace(b"\0", b"")


def _value(row: dict[str, str], column: str) -> str:
    text = row.get(column, "")
    return "" if not text or _MISSING.fullmatch(text) or is_absent(text) else text


def _id(row: dict[str, str], column: str) -> str:
    text = _value(row, column)
    return "" if _UNKNOWN_ID.match(text) else text


def _time(row: dict[str, str]) -> str:
    """A spreadsheet may add midnight to a date that has its time of day in another column."""
    time = row.get("time", "")
    if "date" not in row or re.match("[0-9]{4}|.*[0-9][ T_][0-9]", time):
        return time
    return f"{re.sub('[ T]0?0:00(:00)?$', '', row['date']) if time else row['date']} {time}"


def _times(table: Table) -> Iterator[str]:
    with suppress(TooLarge):
        yield from (_time(table.named(fields)) for _, fields in table.rows())


def _has_tenths(table: Table) -> bool:
    """Older versions of Android give RSSNR in tenths of a dB, from -200 to 300."""
    if "rssnr" not in table.title("sinr").lower():
        return False
    values = [value for value in table.values(table.columns["sinr"][0]) if not _MISSING.fullmatch(value)]
    return 4 * sum(50 < int(digits(value) or 0) <= 300 for value in values) > len(values)


class DriveTestReader(SortedReader[tuple[Measurement, int | None]]):
    files = "drive tests"

    def scan(self, stream: BufferedIOBase) -> Iterator[None]:
        try:
            tables = tables_in(_content(stream), self._name, layout.ALIASES, layout.is_header)
            for table in tables:
                yield from self._table(table, f"in sheet {shown(table.sheet)}, " if len(tables) > 1 else "")
        except TooLarge as fault:
            raise Broken(fault.line, fault.reason) from None
        except UsageError as error:
            raise Broken(1, str(error).removeprefix(self._name).lstrip(":, ")) from None

    def _table(self, table: Table, sheet: str) -> Iterator[None]:
        if not table.columns:
            raise Broken(1, "it is no drive test: none of the first rows has titles for a time and RSRP")
        self._settle(table)
        unended = table.content.count("\n") + 1
        width = max(place for place, title in enumerate(table.header) if title) + 1
        count = 0
        for count, (line, fields) in enumerate(table.rows(), 1):
            self.optional.line = line
            try:
                if any(fields[len(table.header) :]):
                    raise BadValue("the row has more fields than the header")
                if line == unended and len(fields) < width:
                    raise BadValue("the file ends in the middle of this row")
                self._row(table.named(fields))
            except BadValue as fault:
                self.reject(line, f"{sheet}{fault}")
            if count % _STEP_ROWS == 1:
                yield
        self.tell(self.optional.take_warnings(table.name))
        if not count:
            self.tell([f"{table.name}: the drive test has a header and no rows"])

    def _settle(self, table: Table) -> None:
        """Works out how the table's columns are to be read, and says so."""
        layout.settle_columns(table)
        if "level" in table.columns and "technology" not in table.columns:
            level = shown(table.title("level"))
            raise Broken(
                1, f"no column gives the technology, so {level} need not be RSRP; if so, title it RSRP"
            )
        if table.sheet:
            self.tell(table.warnings)
        if choices := table.choices():
            self.warn(f"are read with {choices}")
        if unread := table.unread_place():
            self.reject(*unread)
        titles = f"{table.title('time')} {table.title('date')}"
        self.clock.state_zone(layout.titled_zone(titles))
        day_first = layout.titled_day_first(titles)
        if day_first is None and _YEAR_LAST.search(table.content):
            day_first = day_comes_first(_times(table))
        self.clock.order_dates(day_first)
        self._sinr_steps = 10 if _has_tenths(table) else 1
        if self._sinr_steps > 1:
            self.tell([f"{table.name}: RSSNR is too high for dB, so it is read as tenths of a dB"])

    def _row(self, row: dict[str, str]) -> None:
        ts_us = self.clock.read(_time(row))
        if ts_us < _FIRST_TIME_US:
            raise BadValue("the time is in 1970, as when a clock is not set or a unit is mistaken")
        self.begin(ts_us, f"drive-test-{(ts_us + self.clock.ahead_us) // 1_000_000}")
        if not layout.is_lte(row.get("technology", "LTE")):
            self.warn("hold rows that are not marked as LTE, which are skipped")
            self.counts[_OTHER_TECHNOLOGIES] += 1
            return
        serves = layout.serves(row)
        plmn, eci = ("", None) if serves is False else self._identity(row)
        # A handset knows the identity of its serving cell only.
        if not serves and eci is None:
            self.counts[_OTHER_CELLS] += 1
            return
        sample = self._sample(ts_us, row)
        if eci is not None:
            sample.cell = self.cell(eci, plmn or self._plmn_of(row))
        elif not row.keys() & {"eci", "enb"}:
            self.warn("without a column for the ECI or the eNB id give samples without a cell")
        self.sorter.add(ts_us, (sample, eci), _ROW_BYTES)

    def _sample(self, ts_us: int, row: dict[str, str]) -> Measurement:
        sample = Measurement(
            v=1, ts_us=ts_us, source=self.source, pool=self.options.pool, cell="", kind="drive_test"
        )
        read, steps, mark = self.optional.read, self._sinr_steps, self.optional.mark()
        sample.rsrp_dbm = read(decimal, _value(row, "rsrp" if "rsrp" in row else "level"), "RSRP", -157, -30)
        # TS 36.133, 9.1.7 ends at 2.5 dB, which Android rounds to 3.
        sample.rsrq_db = read(decimal, _value(row, "rsrq"), "RSRQ", -34.5, 3)
        sinr = read(decimal, _value(row, "sinr"), "SINR", -30 * steps, 50 * steps)
        sample.sinr_db = None if sinr is None else sinr / steps
        # Some tools give the mean of the reports in a period.
        cqi = read(decimal, _id(row, "cqi"), "CQI", 0, 15)
        sample.cqi = None if cqi is None else round(cqi)
        self.optional.refuse_if_empty(mark, sample.rsrp_dbm, sample.rsrq_db, sinr, cqi)
        sample.earfcn = read(integer, _id(row, "earfcn"), "the EARFCN", 262_143)
        sample.pci = read(integer, _id(row, "pci"), "the PCI", 503)
        sample.timing_advance = read(integer, _id(row, "timing_advance"), "the timing advance", 1282)
        degrees = {name: _value(row, name) for name in ("latitude", "longitude")}
        if place := read(place_of, row | degrees):
            sample.latitude, sample.longitude = place
            sample.uncertainty_m = read(decimal, _id(row, "accuracy"), "the accuracy", 0, 100_000) or None
        return sample

    def _identity(self, row: dict[str, str]) -> tuple[str, int | None]:
        """A sector number, or the 16 bits that some tools show, does not identify a cell."""
        eci, enb, cell = (_id(row, column) for column in ("eci", "enb", "cell"))
        if whole := compound_id(eci, [self.options.plmn]):
            return whole
        number = integer(eci, "the ECI", HIGHEST_ECI)
        if number is not None and 255 < number < HIGHEST_ECI:
            return "", number
        if whole := compound_id(cell, [self.options.plmn]):
            return whole
        if is_scientific(cell):
            raise BadValue("the cell id is in scientific notation, which loses digits")
        number = self.optional.read(integer, cell, "the cell id", HIGHEST_ECI)
        if number is None or number == HIGHEST_ECI:
            return "", None
        # Copies of Android's cell list, which mark the serving cell, have all 28 bits.
        if number > 0xFFFF or (255 < number < 0xFFFF and row.keys() & {"serving", "neighbour"}):
            return "", number
        node = integer(enb, "the eNB id", HIGHEST_ENB) if number <= 255 else None
        return "", node << 8 | number if node else None

    def _plmn_of(self, row: dict[str, str]) -> str:
        if _id(row, "mcc").strip("0") and _id(row, "mnc"):
            return self.plmn(row["mcc"], row["mnc"])
        code = re.fullmatch(r"([0-9]{3})[- ]?([0-9]{2,3})", row.get("operator", ""))
        return f"{code[1]}-{code[2]}" if code else ""

    def event(self, ts_us: int, record: tuple[Measurement, int | None]) -> tuple[Event, bytes]:
        sample, eci = record
        values = (eci, sample.rsrp_dbm, sample.rsrq_db, sample.sinr_db, sample.latitude, sample.longitude)
        return sample, repr(values).encode()


DRIVE_TEST = Format("drive-test", _matches, DriveTestReader.opening, DriveTestReader, streams=False)
