"""Load as eNBs report it: X2 Load Information and Resource Status (TS 36.423, 8.3), and load events."""

from pipeline.engine.pool import Pool
from pipeline.engine.router import TO, PoolRouter, Route, Rules, hashed
from pipeline.engine.state import Transaction
from pipeline.engine.system import System, in_rat
from pipeline.events import CellLoad, Load, Signalling
from pipeline.records import LoadCounter
from pipeline.systems.cell_load import occupancy
from pipeline.systems.cell_load.state import CellLoadPart

PREAMBLES = "preambles_per_minute"

#: The fields whose mean over the reports is the measure of that name.
_MEANS = tuple(name for name in CellLoad.__struct_fields__ if name not in ("cell", "preambles", "period_s"))


def _count(pool: Pool, reports: tuple[CellLoad, ...]) -> None:
    rows, place = pool.output.results.load_counters, (pool.now // 60_000_000 * 60, pool.source.name)
    for report in reports:
        for measure in _MEANS:
            value = getattr(report, measure)
            if value is not None:
                rows.append(
                    LoadCounter(*place, report.cell, measure, round(value * 1000), 1, round(value * 1000))
                )
        if report.preambles is not None:
            period_ms, total = round(report.period_s * 1000), report.preambles * 60_000_000
            rows.append(LoadCounter(*place, report.cell, PREAMBLES, total, period_ms, total // period_ms))


def _reported(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
    _count(pool, event.loads)


def _load(pool: Pool, event: Load) -> None:
    pool.source.last_message = pool.now
    _count(pool, event.cells)


class _Rules(Rules):
    def __init__(self, router: PoolRouter) -> None:
        super().__init__(router)
        router.events[Load] = self._load

    def _load(self, head: Load) -> Route:
        self.router.source.last_message = head.ts_us
        return TO[hashed(head.source)]


SYSTEM = System(
    state=CellLoadPart,
    routing=_Rules,
    notes={occupancy.KEEP: occupancy.keep},
    watches=in_rat("lte", {"LoadInformation": _reported, "ResourceStatusUpdate": _reported}),
    events={Load: _load},
    keep_house=occupancy.end_minutes,
    end_source=occupancy.end_source,
)
