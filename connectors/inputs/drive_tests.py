"""Drive tests as CSV, from G-NetTrack and tools with similar columns."""

import re
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedIOBase
from unicodedata import normalize

from connectors.inputs.format import Format
from connectors.inputs.sorted_reader import HIGHEST_ECI, HIGHEST_ENB, Broken, SortedReader
from connectors.inputs.times import day_comes_first
from connectors.text.encoding import MAX_TEXT_BYTES, Text, decode_text, marked_encoding
from connectors.text.tables import Columns, Table, TooLarge
from connectors.text.values import BadValue, decimal, digits, integer, is_absent, is_scientific, label
from pipeline.errors import UsageError
from pipeline.events import Event, Measurement

_ALIASES = {
    "time": ("timestamp", "datetime", "time", "utctime", "timeutc", "localtime", "measuredat"),
    "date": ("date",),
    "latitude": ("latitude", "lat", "gpslatitude"),
    "longitude": ("longitude", "lon", "lng", "long", "gpslongitude"),
    "technology": ("networkmode", "networktech", "networktype", "technology", "tech", "rat", "radio"),
    "rsrp": ("rsrp", "ltersrp", "servingrsrp", "servingcellrsrp", "rsrpdbm"),
    "level": ("level",),
    "rsrq": ("rsrq", "ltersrq", "servingrsrq", "servingcellrsrq", "rsrqdb", "qual"),
    "sinr": ("snr", "sinr", "rssnr", "rssinr", "ltesinr", "sinrdb"),
    "eci": ("rawcellid", "eci", "cellidentity", "longcid"),
    "enb": ("node", "enb", "enbid", "enodeb", "enodebid"),
    "cell": ("cellid", "cid", "ci"),
    "mcc": ("mcc",),
    "mnc": ("mnc",),
    "operator": ("plmn", "mccmnc", "operator"),
}
_LTE = re.compile(r"([FT]DD?[-_ ]?)?(LTE|4G|E-?UTRAN?)([-_ ]?(\+|A|CA|ADVANCED|[FT]DD))?", re.IGNORECASE)
_OTHER_TECHNOLOGIES = "drive-test rows of technologies other than LTE"
_IMPOSSIBLE = "drive-test RSRQ and SINR values out of range"
#: Android's "unavailable" is the highest 32-bit integer.
_MISSING = re.compile(r"[-\u2212]200([.,]0*)?|2147483647")
_UNKNOWN_ID = re.compile(r"^-1([.,]0*)?$")
_YEAR_LAST = re.compile(r"[-/][0-9]{1,2}[-/]20[0-9]{2}")
_STRAY_ZEROS = 100
_STEP_ROWS = 1000
_ROW_BYTES = 600


def _is_header(columns: Columns) -> bool:
    has_level = "rsrp" in columns or ("level" in columns and "technology" in columns)
    return has_level and ("time" in columns or "date" in columns)


def _matches(head: bytes) -> bool:
    text = head.decode(marked_encoding(head) or "utf-8", "ignore").replace("\ufeff", "")
    # An archive that holds a drive test has many zero bytes before its header.
    if text.rstrip("\0").count("\0") > _STRAY_ZEROS or "\0" in text.partition("\n")[0]:
        return False
    if not re.search("rsrp|level", text, re.IGNORECASE):
        return False
    return bool(Table(("", Text(re.sub("\r\n?", "\n", text), [])), _ALIASES, _is_header).columns)


def _text(stream: BufferedIOBase) -> Text:
    data = stream.read(MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise Broken(1, f"a drive test may hold {MAX_TEXT_BYTES >> 20} MiB; split it")
    # A cut file may end within a character, and a logger that loses power leaves zeros.
    encoding = marked_encoding(data)
    data = data.decode(encoding, "replace").encode() if encoding else data
    try:
        return decode_text(data.replace(b"\0", b""), "the file")
    except UsageError as error:
        raise Broken(1, str(error)) from None


def _value(row: dict[str, str], column: str) -> str:
    text = row.get(column, "")
    return "" if _MISSING.fullmatch(text) or is_absent(text) else text


def _time(row: dict[str, str]) -> str:
    """A spreadsheet may add midnight to a date that has its time of day in another column."""
    time = row.get("time", "")
    if "date" not in row or re.match("[0-9]{4}|.*[0-9][ T_][0-9]", time):
        return time
    return f"{re.sub('[ T]0?0:00(:00)?$', '', row['date']) if time else row['date']} {time}"


def _times(table: Table) -> Iterator[str]:
    with suppress(TooLarge):
        yield from (_time(table.named(fields)) for _, fields in table.rows())


def _eci(row: dict[str, str]) -> int | None:
    """A sector number, or the 16 bits that some tools show, does not identify a cell."""
    eci, enb, cell = (_UNKNOWN_ID.sub("", _value(row, column)) for column in ("eci", "enb", "cell"))
    number = integer(eci, "the ECI", HIGHEST_ECI)
    if number is not None and 255 < number < HIGHEST_ECI:
        return number
    if is_scientific(cell):
        raise BadValue("the cell id is in scientific notation, which loses digits")
    number = int(digits(cell) or -1)
    if 0xFFFF < number < HIGHEST_ECI:
        return number
    node = integer(enb, "the eNB id", HIGHEST_ENB) if 0 <= number <= 255 else None
    return node << 8 | number if node else None


class DriveTestReader(SortedReader[tuple[Measurement, int | None]]):
    files = "drive tests"

    def scan(self, stream: BufferedIOBase) -> Iterator[None]:
        try:
            yield from self._table(_text(stream))
        except TooLarge as fault:
            raise Broken(fault.line, fault.reason) from None

    def _table(self, text: Text) -> Iterator[None]:
        table = Table(("", text), _ALIASES, _is_header)
        if not table.columns:
            raise Broken(1, "the header of the drive test is not among the first rows")
        self.clock.order_dates(day_comes_first(_times(table)) if _YEAR_LAST.search(text.content) else None)
        unended = text.content.count("\n") + 1
        width = max(place for place, title in enumerate(table.header) if title) + 1
        for count, (line, fields) in enumerate(table.rows()):
            try:
                if any(fields[len(table.header) :]):
                    raise BadValue("the row has more fields than the header")
                if line == unended and len(fields) < width:
                    raise BadValue("the file ends in the middle of this row")
                self._row(table.named(fields))
            except BadValue as fault:
                self.reject(line, fault)
            if count % _STEP_ROWS == 0:
                yield

    def _row(self, row: dict[str, str]) -> None:
        ts_us = self.clock.read(_time(row))
        self.begin(ts_us, f"drive-test-{(ts_us + self.clock.ahead_us) // 1_000_000}")
        if not _LTE.fullmatch(normalize("NFKC", label(row.get("technology", "LTE"))).rstrip(".")):
            self.warn("hold rows that are not marked as LTE, which are skipped")
            self.counts[_OTHER_TECHNOLOGIES] += 1
            return
        sample = Measurement(
            v=1, ts_us=ts_us, source=self.source, pool=self.options.pool, cell="", kind="drive_test"
        )
        sample.rsrp_dbm = decimal(_value(row, "rsrp" if "rsrp" in row else "level"), "RSRP", -157, -30)
        sample.rsrq_db = self._quality(_value(row, "rsrq"), "RSRQ", -43, 20)
        sample.sinr_db = self._quality(_value(row, "sinr"), "SINR", -30, 50)
        latitude = decimal(_value(row, "latitude"), "the latitude", -90, 90)
        longitude = decimal(_value(row, "longitude"), "the longitude", -180, 180)
        if latitude is not None and longitude is not None and (latitude or longitude):
            sample.latitude, sample.longitude = latitude, longitude
        eci = _eci(row)
        if eci is not None:
            sample.cell = self.cell(eci, self._plmn_of(row))
        elif not row.keys() & {"eci", "enb"}:
            self.warn("without a column for the ECI or the eNB id give samples without a cell")
        self.sorter.add(ts_us, (sample, eci), _ROW_BYTES)

    def _quality(self, text: str, column: str, lowest: float, highest: float) -> float | None:
        """Handsets report odd values here beside a good RSRP."""
        value = decimal(text, column, -1e10, 1e10)
        if value is None or lowest <= value <= highest:
            return value
        self.counts[_IMPOSSIBLE] += 1
        return None

    def _plmn_of(self, row: dict[str, str]) -> str:
        if _value(row, "mcc") and _value(row, "mnc"):
            return self.plmn(row["mcc"], row["mnc"])
        code = re.fullmatch(r"([0-9]{3})[- ]?([0-9]{2,3})", row.get("operator", ""))
        return f"{code[1]}-{code[2]}" if code else ""

    def event(self, ts_us: int, record: tuple[Measurement, int | None]) -> tuple[Event, bytes]:
        sample, eci = record
        values = (eci, sample.rsrp_dbm, sample.rsrq_db, sample.sinr_db, sample.latitude, sample.longitude)
        return sample, repr(values).encode()


DRIVE_TEST = Format("drive-test", _matches, DriveTestReader.opening, DriveTestReader, streams=False)
