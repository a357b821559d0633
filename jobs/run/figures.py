"""The numbers of a summary, from the rows of some loads."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from connectors.store import Store
from connectors.store.ledger import Load
from connectors.store.queries.system_views import bins, quantile_if_binned
from connectors.store.queries.views import failure_score
from connectors.store.schema import tables
from connectors.store.schema.ddl import listed
from connectors.store.schema.table import Table
from pipeline.catalogue import KPIS

_ROWS = 10

#: The book's forms repeat what the others say.
SHOWN_KPIS = [kpi for kpi in KPIS if kpi.family != "book"]


@dataclass
class Figures:
    #: Messages, orphans, unknown outcomes and so on, by their name in `data_quality`.
    quality: dict[str, int]
    #: Source, count, how many have a location, and the median RSRP.
    samples: list[tuple[Any, ...]]
    cells: int
    subscribers: int
    #: Numerator, denominator and unknown attempts by KPI.
    kpis: dict[str, tuple[int, int, int]]
    #: Count, median and 95th percentile by procedure and column.
    delays: dict[tuple[str, str], tuple[int, float, float]]
    #: Cell, name, KPI, failures, attempts and unknown attempts.
    worst_cells: list[tuple[Any, ...]]
    #: Failures, procedure, cause and its text.
    causes: list[tuple[Any, ...]]
    #: Of calls that were never set up: how many, the root cause and its evidence.
    origins: list[tuple[Any, ...]]
    #: Interface, direction, QCI, packets, IP bytes, payload bytes and seconds with traffic.
    traffic: list[tuple[Any, ...]]
    #: Measure, direction, count, mean and median.
    measures: list[tuple[Any, ...]]


def gather(store: Store, loads: Iterable[Load]) -> Figures:
    ours = f"load IN ({listed(number for load in loads for number in (load.id, load.tail))})"

    def select(columns: str, table: Table, rest: str = "") -> str:
        return f"SELECT {columns} FROM {table.name} WHERE {ours} {rest}"

    def distinct(column: str, *places: Table) -> str:
        union = " UNION ALL ".join(select(f"DISTINCT {column}", table) for table in places)
        return f"(SELECT uniqExact({column}) FROM ({union}) WHERE {column} != '')"

    ((cells, subscribers),) = store.query(
        f"SELECT {distinct('cell', tables.MESSAGES, tables.KPIS_DAILY, tables.SAMPLES)}, "
        f"{distinct('subscriber', tables.MESSAGES, tables.PROCEDURES)}"
    )
    sums = select("kpi, sum(numerator), sum(denominator), sum(unknown)", tables.KPIS_DAILY, "GROUP BY kpi")
    delays = store.query(
        "SELECT procedure, measure, count(), quantilesExactInclusive(0.5, 0.95)(assumeNotNull(delay_ms)) "
        f"FROM {tables.MEASURED_DELAYS} AND {ours} GROUP BY procedure, measure"
    )
    unknown = select("procedure, count()", tables.PROCEDURES, "AND outcome = 'unknown' GROUP BY procedure")
    causes = select(
        "sum(failures) AS total, procedure, cause, max(cause_text)",
        tables.CAUSES_DAILY,
        f"GROUP BY procedure, cause ORDER BY total DESC, procedure, cause LIMIT {_ROWS}",
    )
    origins = select(
        "count() AS total, root_cause, evidence",
        tables.CALLS,
        f"AND origin_cause != '' GROUP BY ALL ORDER BY total DESC, root_cause, evidence LIMIT {_ROWS}",
    )
    traffic = select(
        "interface, direction, qci, sum(packets), sum(ip_bytes), sum(application_bytes), sum(seconds)",
        tables.BEARERS,
        "GROUP BY interface, direction, qci ORDER BY interface != 's1u', interface, direction, qci",
    )
    histograms = bins(f"{tables.MEASURES_HOURLY.name} WHERE {ours}", "measure, direction")
    measures = (
        "SELECT measure, direction, sum(number) AS total, sum(thousandths) / 1000 / total, "
        f"{quantile_if_binned(0.5)} FROM ({histograms}) GROUP BY measure, direction ORDER BY 1, 2"
    )
    return Figures(
        quality=dict(store.query(select("name, sum(count)", tables.QUALITY, "GROUP BY name"))),
        samples=store.query(
            select(
                "source, count(), count(latitude), quantileExactLow(0.5)(rsrp_dbm)",
                tables.SAMPLES,
                "GROUP BY source ORDER BY count() DESC, source",
            )
        ),
        cells=cells,
        subscribers=subscribers,
        kpis=_kpis(store.query(sums), dict(store.query(unknown))),
        delays={(procedure, column): (count, *levels) for procedure, column, count, levels in delays},
        worst_cells=_worst_cells(store, ours),
        causes=store.query(causes),
        origins=store.query(origins),
        traffic=store.query(traffic),
        measures=store.query(measures),
    )


def _kpis(sums: list[tuple[Any, ...]], unknown_rows: dict[str, int]) -> dict[str, tuple[int, int, int]]:
    """What was loaded in store format 1 has its unknown attempts only as rows of `procedures`."""
    counted = {name: counts for name, *counts in sums}
    kpis = {}
    for kpi in SHOWN_KPIS:
        numerator, denominator, unknown = counted.get(kpi.name, (0, 0, 0))
        if kpi.name in counted or kpi.shows_failures:
            unknown = max(unknown, unknown_rows.get(kpi.unknown.procedure, 0))
        if denominator > 0 or unknown:
            kpis[kpi.name] = (numerator, denominator, unknown)
    return kpis


def _worst_cells(store: Store, ours: str) -> list[tuple[Any, ...]]:
    ratios = [kpi for kpi in SHOWN_KPIS if kpi.shows_failures]
    successes = listed(kpi.name for kpi in ratios if kpi.higher_is_better)
    rows = store.query(
        "SELECT cell, kpi, "
        f"sum(if(kpi IN ({successes}), denominator - numerator, numerator)) AS failed, "
        f"sum(denominator) AS attempts, sum(unknown) AS unsure FROM {tables.KPIS_DAILY.name} "
        f"WHERE {ours} AND cell != '' AND kpi IN ({listed(kpi.name for kpi in ratios)}) "
        "GROUP BY cell, kpi HAVING failed > 0 AND attempts > 0 "
        f"ORDER BY {failure_score('failed', '(attempts + unsure)')} DESC, cell, kpi "
        f"LIMIT 1 BY cell LIMIT {_ROWS}"
    )
    if not rows:
        return []
    names = dict(
        store.query(f"SELECT cell, name FROM cells WHERE cell IN ({listed(row[0] for row in rows)})")
    )
    return [(cell, names.get(cell, ""), *rest) for cell, *rest in rows]
