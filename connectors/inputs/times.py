"""Times as trace files, MRO files and drive tests write them."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from zoneinfo import ZoneInfo

from connectors.text.values import BadValue, is_scientific
from pipeline.events import LAST_TIME_US

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_SPELT = re.compile(
    r"([0-9]{1,4})([-./])([0-9]{1,2})\2([0-9]{1,4})[T_, ]+([0-9]{1,2})[:.]([0-9]{2})"
    r"(?:[:.]([0-9]{2})(?:[.,:]([0-9]{1,9}))?)? ?([AP]M)?"
    r" ?(Z|UTC|GMT|(?:UTC|GMT)?[+-][0-9]{2}:?(?:[0-9]{2})?)?"
)
_MONTHS = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE"),
    *("JULY", "AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
)
_WEEKDAY = r"(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]{0,6},? )?"
_DAY, _MONTH, _YEAR = r"(?P<day>[0-9]{1,2})", r"(?P<month>[A-Z]{3,9})\.?", r"(?P<year>[0-9]{4})"
_NAMED = [
    re.compile(_WEEKDAY + date)
    for date in (
        rf"{_DAY}\.?[-/ ]?{_MONTH}[-/ ]?{_YEAR}",
        # Excel's own form. Two digits are a year only there, since 26 MAR 01 may be either.
        rf"{_DAY}-{_MONTH}-(?P<year>[0-9]{{2}})\b",
        rf"{_MONTH} {_DAY},? {_YEAR}",
        rf"{_YEAR}[-/ ]{_MONTH}[-/ ]{_DAY}",
    )
]
_YEAR_LAST = re.compile(r"\s*([0-9]{1,2})([-/])([0-9]{1,2})\2[0-9]{4}")
#: Days since 1900, or on older Macs since 1904.
_SERIAL = re.compile(r"[3-6][0-9]{4}([.,][0-9]+)?( .*)?")
#: Seconds, milliseconds, microseconds or nanoseconds since 1970, from 2001 on.
_COUNTED = re.compile(r"([1-3][0-9]{9})((?:[0-9]{3}){0,3})(?:[.,]([0-9]{1,12}))?")
#: As Java and NumPy print a float. A spreadsheet's 1.77236E+12 has lost digits.
_EXPONENT = re.compile(r"[1-3]\.[0-9]{1,20}E[0-9]{1,2}|[1-3]\.[0-9]{9,20}E\+[0-9]{1,2}")
_COMPACT = re.compile(r"(20[0-9]{6})([0-9]{6})(?:\.?([0-9]{3}))?")
_CJK_DATE = re.compile(r"^([0-9]{4}) ?[年년] ?([0-9]{1,2}) ?[月월] ?([0-9]{1,2}) ?[日일] ?")


def checked(ts_us: int) -> int:
    if not 0 <= ts_us < LAST_TIME_US:
        raise BadValue("the time is not between 1970 and 2099")
    return ts_us


def day_comes_first(dates: Iterable[str]) -> bool | None:
    """What dates such as 14/03/2026 show about 01/03/2026 in the same file. None if nothing, or both."""
    shown = set()
    for date in dates:
        if (parts := _YEAR_LAST.match(date)) and (int(parts[1]) > 12) != (int(parts[3]) > 12):
            shown.add(int(parts[1]) > 12)
    return shown.pop() if len(shown) == 1 else None


class Clock:
    """Reads the times of one recording. Those without an offset are in `timezone`, else in UTC."""

    def __init__(self, timezone: str = "") -> None:
        self._zone = ZoneInfo(timezone) if timezone else None
        self.assumed_utc = False
        #: How far the zone was ahead of UTC at the last time without an offset.
        self.ahead_us = 0
        self._day_first: bool | None = None
        self._stated: tzinfo | None = None
        self._text = ""
        self._ts_us = 0

    def order_dates(self, day_first: bool | None) -> None:
        """Says how to read dates that could be either of two days. With None they are refused."""
        self._day_first, self._text = day_first, ""

    def state_zone(self, zone: tzinfo | None) -> None:
        """The zone that the file gives for all its times, which goes before `timezone`."""
        self._stated, self._text = zone, ""
        if zone:
            self.ahead_us = 0

    def read(self, text: str) -> int:
        if text != self._text or not text:
            moment = _moment(" ".join(text.upper().split()), self._day_first)
            moment = moment.replace(tzinfo=moment.tzinfo or self._stated)
            self._ts_us = checked(_microseconds(moment) if moment.tzinfo else self._local(moment))
            self._text = text
        return self._ts_us

    def _local(self, moment: datetime) -> int:
        as_utc = _microseconds(moment.replace(tzinfo=UTC))
        if self._zone is None:
            self.assumed_utc = True
            return as_utc
        # An hour comes twice when summer time ends. The time before this one tells which is meant.
        readings = (_microseconds(moment.replace(tzinfo=self._zone, fold=fold)) for fold in (0, 1))
        ts_us = min(readings, key=lambda reading: abs(reading - self._ts_us))
        self.ahead_us = as_utc - ts_us
        return ts_us


def _microseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def _moment(text: str, day_first: bool | None) -> datetime:
    if not text:
        raise BadValue("the time is missing")
    if _EXPONENT.fullmatch(text):
        text = f"{Decimal(text):f}"
    if counted := _COUNTED.fullmatch(text):
        fraction = (counted[2] + (counted[3] or "")).ljust(6, "0")[:6]
        return _EPOCH + timedelta(seconds=int(counted[1]), microseconds=int(fraction))
    text = _CJK_DATE.sub(r"\1-\2-\3 ", text)
    if compact := _COMPACT.fullmatch(text):
        text = f"{compact[1]}T{compact[2]}.{compact[3] or 0}"
    elif spelt := _SPELT.fullmatch(text) or _SPELT.fullmatch(_with_month_number(text)):
        text = _as_iso(day_first, *spelt.groups(""))
    elif _SERIAL.fullmatch(text) or is_scientific(text):
        raise BadValue("a spreadsheet has turned the time into a number; format it as 2026-03-01 10:00:00")
    elif re.fullmatch(r"[0-9]+([.,][0-9]+)?", text):
        raise BadValue("the time is not a date, nor a count since 1970 that gives one after 2001 in any unit")
    elif not re.match(r"[0-9]{8}[T_ ][0-9]{6}", text):
        raise BadValue("the time is not a date with a time of day, such as 2026-03-01 10:00:00")
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise BadValue("the date or the time of day does not exist") from None


def _with_month_number(text: str) -> str:
    """`1 MAR 2026 10:00` as `2026-3-1 10:00`."""
    for form in _NAMED:
        if date := form.match(text):
            for number, month in enumerate(_MONTHS, 1):
                if month.startswith(date["month"]):
                    year = date["year"] if len(date["year"]) == 4 else f"20{date['year']}"
                    return f"{year}-{number}-{date['day']}{text[date.end() :]}"
    return text


def _as_iso(day_first: bool | None, *parts: str) -> str:
    first, separator, middle, last, hour, minute, second, fraction, half, offset = parts
    if len(first) == 4:
        year, month, day = first, middle, last
    elif len(last) == 4 and (separator == "." or int(first) > 12 or int(first) == int(middle) or day_first):
        day, month, year = first, middle, last
    elif len(last) == 4 and (int(middle) > 12 or day_first is False):
        month, day, year = first, middle, last
    else:
        raise BadValue("the order of day, month and year is not clear; write dates as 2026-03-01")
    hours = int(hour) % 12 + 12 * (half == "PM") if half else int(hour)
    offset = "Z" if offset.isalpha() else offset.lstrip("UTCGM")
    return f"{year}-{month:0>2}-{day:0>2}T{hours:02}:{minute}:{second or '00'}.{fraction or 0}{offset}"
