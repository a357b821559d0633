"""SQL for the rows of a time range: whole hours from a roll-up, and the ragged ends from finer rows.

Panels read the tables, not the views, which would first add up every minute of every cell.
"""

from collections.abc import Iterable

from connectors.store.schema import tables
from connectors.store.schema.ddl import listed
from connectors.store.schema.table import Table
from pipeline.catalogue.epc import EXCHANGES

#: A chart takes the shortest of these steps, in seconds, that gives it at most MAX_POINTS.
STEPS = (60, 120, 300, 600, 1800, 3600, 3 * 3600, 6 * 3600, 86400, 7 * 86400)
MAX_POINTS = 300


def is_all(variable: str) -> str:
    return f"[${variable}] = ['']"


def matches(column: str, variable: str) -> str:
    return f"({is_all(variable)} OR {column} IN (${variable}))"


def one_of(column: str, values: Iterable[str]) -> str:
    return f"{column} IN ({listed(values)})"


CELL = matches("cell", "cell")
GROUP = matches("imsi_group", "group")


def with_range(finest: Table | None = tables.NETWORK_KPIS) -> str:
    """Opens a WITH clause that defines `range_start`, `range_end` and `step`.

    Hours outlive the rows of `finest`. A range in which those have expired is widened to whole hours,
    since its ends would otherwise count as nothing. Rows expire by day of loading, not by their own time.
    """
    expired = "0"
    if finest is not None:
        expired = f"""ifNull((
        SELECT count() > 0 FROM {tables.NETWORK_KPIS_HOURLY.name}
        WHERE hour >= toStartOfHour(toDateTime($from, 'UTC')) AND hour < $to AND loaded_at < (
            SELECT if(count() = 0, now() + 86400, toStartOfDay(min(loaded_at))) FROM {finest.name})
    ), 0)"""
    steps = ", ".join(f"$to - $from <= {step * MAX_POINTS}, {step}" for step in STEPS[:-1])
    return f"""WITH
    if({expired}, 3600, 60) AS grain,
    toDateTime(intDiv(toUInt32($from), grain) * grain, 'UTC') AS range_start,
    toDateTime(intDiv(toUInt32($to) + grain - 1, grain) * grain, 'UTC') AS range_end,
    greatest(grain, multiIf({steps}, {STEPS[-1]})) AS step"""


def in_range(time: str) -> str:
    return f"{time} >= range_start AND {time} < range_end"


def step_of(time: str) -> str:
    return f"toDateTime(intDiv(toUInt32({time}), step) * step, 'UTC')"


#: Follows `ORDER BY time`. A step without rows gets NULLs, so that no line is drawn across it.
EVERY_STEP = f"WITH FILL FROM {step_of('range_start')} TO range_end STEP step"


def _whole_hours(hourly: Table, columns: str, where: str, timed: bool) -> str:
    return (
        f"SELECT hour AS at, {columns} FROM {hourly.name}\n"
        f"    WHERE {where} AND hour >= range_start AND hour + 3600 <= range_end"
        f"{' AND step >= 3600' if timed else ''}"
    )


def _ends(fine: str, time: str, columns: str, where: str, timed: bool) -> str:
    # Conditions on the hour are what the sort keys can use.
    hour = f"toStartOfHour({time})"
    return (
        f"SELECT toStartOfMinute({time}) AS at, {columns} FROM {fine}\n"
        f"    WHERE {where} AND {in_range(time)} AND {hour} < range_end\n"
        f"    AND ({hour} < range_start OR {hour} + 3600 > range_end{' OR step < 3600' if timed else ''})"
    )


def _counters(minutes: Table, hourly: Table, columns: str, where: str, timed: bool) -> list[str]:
    return [_whole_hours(hourly, columns, where, timed), _ends(minutes.name, "minute", columns, where, timed)]


def _union(parts: Iterable[str]) -> str:
    return "(\n    " + "\n    UNION ALL ".join(parts) + "\n)"


# Every source has the column `at`, the start of the row's minute or hour. With `timed`, no row is longer
# than a chart's step.

_KPI = "imsi_group, qci, kpi, numerator, denominator, unknown"
_CAUSE = "imsi_group, procedure, cause, cause_text, failures"


def cell_kpis(where: str, timed: bool = False) -> str:
    """KPI counters of the chosen cells and groups, with `cell`."""
    where = f"{where} AND {CELL} AND {GROUP}"
    return _union(_counters(tables.KPIS, tables.KPIS_HOURLY, f"cell, {_KPI}", where, timed))


def network_kpis(where: str, timed: bool = False) -> str:
    """KPI counters of the chosen groups in all cells."""
    where = f"{where} AND {GROUP}"
    return _union(_counters(tables.NETWORK_KPIS, tables.NETWORK_KPIS_HOURLY, _KPI, where, timed))


def _chosen(
    network: tuple[Table, Table], cells: tuple[Table, Table], columns: str, where: str, timed: bool
) -> str:
    """ClickHouse reads nothing for the half whose condition is constantly false."""
    everywhere = f"{is_all('cell')} AND {where} AND {GROUP}"
    in_cells = f"NOT {is_all('cell')} AND cell IN ($cell) AND {where} AND {GROUP}"
    return _union(
        [*_counters(*network, columns, everywhere, timed), *_counters(*cells, columns, in_cells, timed)]
    )


def kpis(where: str, timed: bool = False) -> str:
    """KPI counters of the chosen cells and groups, without `cell`, which is much quicker for All."""
    network = (tables.NETWORK_KPIS, tables.NETWORK_KPIS_HOURLY)
    return _chosen(network, (tables.KPIS, tables.KPIS_HOURLY), _KPI, where, timed)


def cell_causes(where: str) -> str:
    where = f"{where} AND {CELL} AND {GROUP}"
    return _union(_counters(tables.CAUSES, tables.CAUSES_HOURLY, f"cell, {_CAUSE}", where, False))


def causes(where: str, timed: bool = False) -> str:
    network = (tables.NETWORK_CAUSES, tables.NETWORK_CAUSES_HOURLY)
    return _chosen(network, (tables.CAUSES, tables.CAUSES_HOURLY), _CAUSE, where, timed)


def handset_kpis(where: str) -> str:
    columns = "handset, kpi, numerator, denominator, unknown"
    return _union(_counters(tables.HANDSET_KPIS, tables.HANDSET_KPIS_HOURLY, columns, where, False))


def failures(where: str, in_cells: str = CELL) -> str:
    """Each attempt that failed, timed out or was cancelled."""
    return (
        f"(SELECT * FROM {tables.FAILURES.name}\n"
        f"    WHERE {where} AND {in_range('started_at')} AND {in_cells} AND {GROUP})"
    )


def handovers(where: str, outcomes: str = "outcome != 'unknown'") -> str:
    """Attempts by cell pair. Needs `with_range(tables.PROCEDURES)`."""
    columns = "procedure, cell, target_cell, outcome"
    where = f"{where} AND {outcomes} AND {GROUP} AND ({CELL} OR target_cell IN ($cell))"
    return _union(
        [
            _whole_hours(tables.HANDOVERS_HOURLY, f"{columns}, attempts", where, False),
            _ends(tables.PROCEDURES.name, "started_at", f"{columns}, toInt64(1) AS attempts", where, False),
        ]
    )


def rrc_setups() -> str:
    """Attempts by establishment cause. Needs `with_range(tables.PROCEDURES)`."""
    where = CELL
    single = f"procedure = 'rrc_setup' AND {where}"
    return _union(
        [
            _whole_hours(tables.RRC_SETUPS_HOURLY, "kind, outcome, attempts AS number", where, False),
            _ends(tables.PROCEDURES.name, "started_at", "kind, outcome, toInt64(1)", single, False),
        ]
    )


def delays(where: str, timed: bool = False) -> str:
    """Histograms of delays in microseconds. Needs `with_range(tables.PROCEDURES)`."""
    columns = "procedure, measure, histogram"
    everywhere = f"{is_all('cell')} AND {where} AND {GROUP}"
    in_cells = f"NOT {is_all('cell')} AND cell IN ($cell) AND {where} AND {GROUP}"
    (histogram,) = tables.DELAYS_HOURLY.pick("histogram")
    measured = (
        f"(SELECT started_at, cell, imsi_group, procedure, measure, {histogram.value} AS histogram\n"
        f"    FROM {tables.MEASURED_DELAYS})"
    )
    return _union(
        [
            *_counters(tables.NETWORK_DELAYS, tables.NETWORK_DELAYS_HOURLY, columns, everywhere, timed),
            _whole_hours(tables.DELAYS_HOURLY, columns, in_cells, timed),
            _ends(measured, "started_at", columns, in_cells, timed),
        ]
    )


def measures(where: str, timed: bool = False) -> str:
    """The histograms of the user plane, in the chosen cells and groups."""
    columns, where = "cell, qci, direction, measure, bin, samples, total", f"{where} AND {CELL} AND {GROUP}"
    return _union(_counters(tables.MEASURES, tables.MEASURES_HOURLY, columns, where, timed))


def peers() -> str:
    """Requests to the core network. Needs `with_range(tables.PROCEDURES)`."""
    columns = "peer, procedure, apn, outcome, cause, cause_text, attempts, histogram"
    where = GROUP
    (histogram,) = tables.PEERS_HOURLY.pick("histogram")
    single = (
        f"(SELECT *, toInt64(1) AS attempts, {histogram.value} AS histogram FROM {tables.PEER_REQUESTS}\n"
        f"    AND {one_of('procedure', EXCHANGES)})"
    )
    return _union(
        [
            _whole_hours(tables.PEERS_HOURLY, columns, where, False),
            _ends(single, "started_at", columns, where, False),
        ]
    )
