"""Counts the established contexts of each cell, and writes their mean and peak for every minute.

A cell's UEs are spread over the slots, and their peaks do not add up. So a slot writes when its count
changed, and the store finds the peak of the sum.
"""

from itertools import pairwise

from pipeline.engine.pool import Pool
from pipeline.engine.state import MINUTE
from pipeline.records import LoadCounter
from pipeline.systems.cell_load.state import CellLoadPart, Gauge, Gauges

CONNECTED_UES = "connected_ues"
#: The note that makes one slot write a cell's empty minutes and its weight.
KEEP = "keep_cell"

#: A source that is silent for longer was not watching, or its clock has jumped.
_LONGEST_GAP = 15 * MINUTE
_MOST_CELLS = 200_000


def _gauges(pool: Pool, source: str) -> dict[str, Gauge]:
    sources = pool.of(CellLoadPart).sources
    return (sources.get(source) or sources.setdefault(source, Gauges())).gauges


def _write(pool: Pool, source: str, cell: str, gauge: Gauge, is_last: bool = False) -> None:
    watched_ms = gauge.until // 1000 - gauge.start // 1000
    if not watched_ms:
        return
    row = LoadCounter(
        gauge.start // MINUTE * 60, source, cell, CONNECTED_UES, gauge.area, watched_ms, gauge.peak * 1000
    )
    if pool.is_slot:
        counts = gauge.counts or {gauge.start % MINUTE // 1000: gauge.count}
        if is_last and gauge.count and gauge.until % MINUTE:
            counts[gauge.until % MINUTE // 1000 + 1] = 0  # the source may start again within this minute
        row.weight, row.watched_ms, row.change_ms = watched_ms * gauge.gives_weight, watched_ms, tuple(counts)
        row.changes = tuple(after - before for before, after in pairwise((0, *counts.values())))
    pool.output.results.load_counters.append(row)


def _restart(gauge: Gauge, start: int) -> None:
    gauge.start = gauge.until = start
    gauge.area, gauge.peak = 0, gauge.count
    gauge.counts.clear()


def _advance(pool: Pool, source: str, cell: str, gauge: Gauge, now: int) -> None:
    if abs(now - gauge.until) > _LONGEST_GAP:
        _write(pool, source, cell, gauge)
        _restart(gauge, now)
    while now >= (end := gauge.start - gauge.start % MINUTE + MINUTE):
        gauge.area += gauge.count * (end - gauge.until)
        gauge.until = end
        _write(pool, source, cell, gauge)
        _restart(gauge, end)
    if now > gauge.until:
        gauge.area += gauge.count * (now - gauge.until)
        gauge.until = now


def _change(pool: Pool, source: str, cell: str, gauge: Gauge, by: int) -> None:
    _advance(pool, source, cell, gauge, pool.now)
    if pool.is_slot:
        if not gauge.counts:
            gauge.counts[gauge.start % MINUTE // 1000] = gauge.count
        gauge.counts[gauge.until % MINUTE // 1000] = gauge.count + by
    gauge.count += by
    if gauge.count > gauge.peak:
        gauge.peak = gauge.count


def _gauge_of(pool: Pool, source: str, cell: str) -> Gauge | None:
    known = pool.state.sources.get(source)
    if known is None:
        return None
    gauges = _gauges(pool, source)
    gauge = gauges.get(cell)
    if gauge is None and len(gauges) < _MOST_CELLS:
        start = min(max(pool.now - pool.now % MINUTE, known.started), pool.now)
        gauge = gauges[cell] = Gauge(start, start, is_kept=not pool.is_slot)
    return gauge


def enter(pool: Pool, source: str, cell: str) -> bool:
    """Returns whether the UE is counted."""
    gauge = _gauge_of(pool, source, cell)
    if gauge is not None:
        _change(pool, source, cell, gauge, 1)
    return gauge is not None


def leave(pool: Pool, source: str, cell: str) -> None:
    gauges = pool.of(CellLoadPart).sources.get(source)
    if gauges is not None and cell in gauges.gauges:
        _change(pool, source, cell, gauges.gauges[cell], -1)


def keep(pool: Pool, cell: str, gives_weight: bool = True) -> None:
    gauge = _gauge_of(pool, pool.source.name, cell)
    if gauge is not None:
        gauge.is_kept, gauge.gives_weight = True, gauge.gives_weight or gives_weight


def end_minutes(pool: Pool) -> None:
    source = pool.source
    if pool.now // MINUTE != source.clock // MINUTE:
        gauges = _gauges(pool, source.name)
        for cell, gauge in list(gauges.items()):
            _advance(pool, source.name, cell, gauge, pool.now - pool.now % MINUTE)
            if not (gauge.is_kept or gauge.peak):
                del gauges[cell]


def end_source(pool: Pool) -> None:
    source = pool.source.name
    for cell, gauge in pool.of(CellLoadPart).sources.pop(source, Gauges()).gauges.items():
        _advance(pool, source, cell, gauge, pool.now)
        _write(pool, source, cell, gauge, is_last=True)
