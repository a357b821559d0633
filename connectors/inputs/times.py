"""Times as trace files, MRO files and drive tests write them."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from connectors.text.values import BadValue
from pipeline.events import LAST_TIME_US

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_SPELT = re.compile(
    r"([0-9]{1,4})([-./])([0-9]{1,2})\2([0-9]{1,4})[T_, ]+([0-9]{1,2})[:.]([0-9]{2})"
    r"(?:[:.]([0-9]{2})(?:[.,:]([0-9]{1,9}))?)? ?([AP]M)? ?(Z|UTC|GMT|[+-][0-9]{2}:?(?:[0-9]{2})?)?"
)
#: Seconds, milliseconds or microseconds since 1970, from 2001 on.
_COUNTED = re.compile(r"([1-3][0-9]{9})(?:[.,]([0-9]{1,9})|([0-9]{3}|[0-9]{6}))?")


def checked(ts_us: int) -> int:
    if not 0 <= ts_us < LAST_TIME_US:
        raise BadValue("the time is not between 1970 and 2099")
    return ts_us


class Clock:
    """Reads the times of one recording. Those without an offset are in `timezone`, else in UTC."""

    def __init__(self, timezone: str = "") -> None:
        self._zone = ZoneInfo(timezone) if timezone else None
        self.assumed_utc = False
        #: How far the zone was ahead of UTC at the last time without an offset.
        self.ahead_us = 0
        self._text = ""
        self._ts_us = 0

    def read(self, text: str) -> int:
        if text != self._text or not text:
            moment = _moment(" ".join(text.upper().split()))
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


def _moment(text: str) -> datetime:
    if not text:
        raise BadValue("the time is missing")
    if counted := _COUNTED.fullmatch(text):
        fraction = (counted[2] or counted[3] or "").ljust(6, "0")[:6]
        return _EPOCH + timedelta(seconds=int(counted[1]), microseconds=int(fraction))
    if spelt := _SPELT.fullmatch(text):
        text = _as_iso(*spelt.groups(""))
    elif not re.match(r"[0-9]{8}[T_ ][0-9]{6}", text):
        raise BadValue("the time is not a date with a time of day, such as 2026-03-01 10:00:00")
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise BadValue("the date or the time of day does not exist") from None


def _as_iso(*parts: str) -> str:
    first, separator, middle, last, hour, minute, second, fraction, half, offset = parts
    if len(first) == 4:
        year, month, day = first, middle, last
    elif len(last) == 4 and (separator == "." or int(first) > 12 or int(first) == int(middle)):
        day, month, year = first, middle, last
    elif len(last) == 4 and int(middle) > 12:
        month, day, year = first, middle, last
    else:
        raise BadValue("the order of day, month and year is not clear; write dates as 2026-03-01")
    hours = int(hour) % 12 + 12 * (half == "PM") if half else int(hour)
    offset = "Z" if offset.isalpha() else offset
    return f"{year}-{month:0>2}-{day:0>2}T{hours:02}:{minute}:{second or '00'}.{fraction or 0}{offset}"
