"""Counts the established contexts of each cell, and writes their mean and peak for every minute."""

from pipeline.correlate.pool import Pool
from pipeline.correlate.state import SECOND, Context, Source
from pipeline.load.state import Gauge
from pipeline.records import LoadCounter

CONNECTED_UES = "connected_ues"

_MINUTE = 60 * SECOND
#: A source that is silent for longer was not watching, or its clock has jumped.
_LONGEST_GAP = 15 * _MINUTE
_MOST_CELLS = 200_000


def _write(pool: Pool, source: Source, cell: str, gauge: Gauge) -> None:
    watched_ms = gauge.until // 1000 - gauge.start // 1000
    if watched_ms:
        minute = gauge.start // _MINUTE * 60
        row = LoadCounter(minute, source.name, cell, CONNECTED_UES, gauge.area, watched_ms, gauge.peak * 1000)
        pool.output.results.load_counters.append(row)


def _advance(pool: Pool, source: Source, cell: str, gauge: Gauge, now: int) -> None:
    if abs(now - gauge.until) > _LONGEST_GAP:
        _write(pool, source, cell, gauge)
        gauge.start = gauge.until = now
        gauge.area, gauge.peak = 0, gauge.count
    while now >= (end := gauge.start - gauge.start % _MINUTE + _MINUTE):
        gauge.area += gauge.count * (end - gauge.until)
        gauge.until = end
        _write(pool, source, cell, gauge)
        gauge.start, gauge.area, gauge.peak = end, 0, gauge.count
    if now > gauge.until:
        gauge.area += gauge.count * (now - gauge.until)
        gauge.until = now


def enter(pool: Pool, context: Context) -> None:
    source, cell = pool.state.sources.get(context.source), context.cell
    if source is None or not cell or context.counted_in:
        return
    gauge = source.gauges.get(cell)
    if gauge is None:
        if len(source.gauges) >= _MOST_CELLS:
            return
        start = min(max(pool.now - pool.now % _MINUTE, source.started), pool.now)
        gauge = source.gauges[cell] = Gauge(start, start)
    _advance(pool, source, cell, gauge, pool.now)
    gauge.count += 1
    if gauge.count > gauge.peak:
        gauge.peak = gauge.count
    context.counted_in = cell


def leave(pool: Pool, context: Context) -> None:
    source, cell = pool.state.sources.get(context.source), context.counted_in
    context.counted_in = ""
    gauge = None if source is None else source.gauges.get(cell)
    if source is not None and gauge is not None:
        _advance(pool, source, cell, gauge, pool.now)
        gauge.count -= 1


def end_minutes(pool: Pool) -> None:
    source = pool.source
    if pool.now // _MINUTE != source.clock // _MINUTE:
        for cell, gauge in source.gauges.items():
            _advance(pool, source, cell, gauge, pool.now - pool.now % _MINUTE)


def end_source(pool: Pool) -> None:
    source = pool.source
    for cell, gauge in source.gauges.items():
        _advance(pool, source, cell, gauge, pool.now)
        _write(pool, source, cell, gauge)
    source.gauges.clear()
