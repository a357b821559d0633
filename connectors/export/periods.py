"""The store's counters, summed by cell and granularity period under their measurement names."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from connectors.store import Store
from pipeline.catalogue import KPIS, Kpi

_BY_NAME = {kpi.name: kpi for kpi in KPIS}


@dataclass
class Measured:
    """One cell, or with an empty `cell` what is known only of the eNB."""

    enb: str
    cell: str
    name: str
    #: A probe that feeds it did not cover the whole period.
    suspect: bool
    values: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Period:
    start: datetime
    end: datetime
    #: Every measurement that the store has ever counted, so that all periods have the same columns.
    measurements: list[str]
    objects: list[Measured]


def _names(kpi: Kpi, qci: int | None) -> list[tuple[str, ...]]:
    """The names of numerator and denominator: for the total, and for the QCI where there is one."""
    pair = [
        name.removesuffix(".QCI") for name in kpi.measurements or (f"VS.{kpi.name}.Num", f"VS.{kpi.name}.Den")
    ]
    total = ".Sum" if kpi.measurements and kpi.measurements[0].endswith(".QCI") else ""
    suffixes = [total] if qci is None else [total, f".QCI{qci}"]
    return [tuple(name + suffix for name in pair) for suffix in suffixes]


def periods(store: Store, minutes: int, start: datetime | None, end: datetime | None) -> Iterator[Period]:
    """Each period that has counts and overlaps the range, whole. Periods are aligned to midnight UTC."""
    seconds = minutes * 60
    view, time = ("kpis_detail_hourly", "hour") if minutes % 60 == 0 else ("kpis_detail", "minute")
    counted = store.query("SELECT DISTINCT kpi, qci FROM kpis_detail_daily")
    measurements = sorted(
        {
            name
            for kpi, qci in counted
            if kpi in _BY_NAME
            for pair in _names(_BY_NAME[kpi], qci)
            for name in pair
        }
    )
    names = dict(store.query("SELECT cell, name FROM cells WHERE name != ''"))
    bounds = {
        "first": max(0, int(start.timestamp())) // seconds * seconds if start else 0,
        "last": end.timestamp() if end else 2**32,
        "seconds": seconds,
    }
    listing = "kpis_hourly" if time == "hour" else "kpis_network"
    for (begin,) in store.query(
        f"SELECT DISTINCT intDiv(toUInt32({time}), {{seconds:UInt32}}) * {{seconds:UInt32}} AS begin "
        f"FROM {listing} "
        "WHERE begin >= {first:UInt32} AND begin < {last:Float64} ORDER BY begin",
        bounds,
    ):
        within = {"begin": begin, "end": begin + seconds}
        suspect = _suspect_objects(store, within)
        objects: dict[tuple[str, str], Measured] = {}
        for enb, cell, kpi, qci, *counts in store.query(
            f"SELECT enb, cell, kpi, qci, sum(numerator), sum(denominator) FROM {view} WHERE {_within(time)} "
            "GROUP BY enb, cell, kpi, qci ORDER BY enb, cell",
            within,
        ):
            place = (enb, cell)
            if place not in objects:
                objects[place] = Measured(enb, cell, names.get(cell, ""), place in suspect)
            values = objects[place].values
            for pair in _names(_BY_NAME[kpi], qci) if kpi in _BY_NAME else ():
                for name, count in zip(pair, counts, strict=True):
                    values[name] = values.get(name, 0) + count
        opens = datetime.fromtimestamp(begin, UTC)
        yield Period(opens, opens + timedelta(minutes=minutes), measurements, list(objects.values()))


def _within(time: str) -> str:
    return f"{time} >= toDateTime({{begin:UInt32}}, 'UTC') AND {time} < toDateTime({{end:UInt32}}, 'UTC')"


def _suspect_objects(store: Store, within: dict[str, int]) -> set[tuple[str, str]]:
    """A source with heartbeats must show in every minute. Of a capture, only its first and last are known."""
    return set(
        store.query(
            f"SELECT DISTINCT enb, cell FROM stored_kpis WHERE {_within('minute')} AND source IN ("
            "SELECT source FROM data_quality GROUP BY source HAVING toUInt32(min(minute)) > {begin:UInt32} "
            "OR toUInt32(max(minute)) + 60 < {end:UInt32} OR (countIf(name = 'heartbeats') > 0 "
            f"AND uniqExactIf(minute, {_within('minute')}) * 60 < {{end:UInt32}} - {{begin:UInt32}}))",
            within,
        )
    )
