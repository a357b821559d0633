"""Which stretch of time to show."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from connectors.store import Store
from dashboards.sql.data_range import DATA_RANGE_SQL
from pipeline.errors import UsageError

ALL = "all"
DEFAULT_RANGE = "3h"
_UNITS = {"m": "minutes", "h": "hours", "d": "days"}
_MINUTE = timedelta(minutes=1)
_FIRST, _LAST = datetime(1970, 1, 1, tzinfo=UTC), datetime(2106, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Period:
    start: datetime
    end: datetime


def parse_time(text: str, name: str) -> datetime:
    """ISO 8601, in UTC unless it has an offset. Grafana's links give milliseconds since 1970."""
    try:
        if re.fullmatch(r"[0-9]{11,13}", text):
            return datetime.fromtimestamp(int(text) // 1000, UTC)
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise UsageError(f"{name} takes a time such as 2026-03-02T09:30Z") from None
    return min(max(moment.replace(tzinfo=moment.tzinfo or UTC), _FIRST), _LAST).astimezone(UTC)


def data_period(store: Store) -> Period | None:
    ((start, end),) = store.query(DATA_RANGE_SQL)
    return None if start is None else Period(start, end)


def latest(length: str, held: Period | None, now: datetime) -> Period:
    """Counts back from the newest data, so that a capture from years ago shows at once."""
    found = re.fullmatch(r"([1-9][0-9]{0,3})([mhd])", length)
    if not found and length != ALL:
        raise UsageError(f"range takes a length such as 15m, 3h or 7d, or {ALL}")
    wanted = timedelta(**{_UNITS[found[2]]: int(found[1])}) if found else None
    this_minute = now.replace(second=0, microsecond=0) + _MINUTE
    if held is None:
        return Period(this_minute - (wanted or timedelta(hours=1)), this_minute)
    if wanted is None:
        return held
    # One probe whose clock is years ahead must not drag the view away from all the others.
    end = this_minute if held.start < now < held.end - timedelta(days=1) else held.end
    return Period(max(held.start, end - wanted), end)


def between(start: datetime | None, end: datetime | None, held: Period | None, now: datetime) -> Period:
    """In whole minutes, as the panels count. An end that is not given is the data's."""
    whole = latest(ALL, held, now)
    if start and end and end <= start:
        raise UsageError("the time range must end after it starts")
    first = (start or whole.start).replace(second=0, microsecond=0)
    last = end or max(whole.end, first + _MINUTE)
    last += (_FIRST - last) % _MINUTE
    return Period(min(first, last - _MINUTE), last)
