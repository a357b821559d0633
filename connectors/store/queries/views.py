"""The views that users query. None shows a load or a time of loading."""

from connectors.store.queries.coverage import coverage_views
from connectors.store.queries.radio_views import radio_views
from connectors.store.queries.system_views import system_views
from connectors.store.schema import tables
from connectors.store.schema.ddl import listed
from connectors.store.schema.table import Table
from pipeline.catalogue import DELAYS, KPIS

_DETAIL = "rat, cell, enb, tac, imsi_group, qci, kpi"


def _rows(table: Table, *hidden: str) -> str:
    return f"SELECT {', '.join(column.name for column in table.without(*hidden))} FROM {table.name}"


def _sums(table: Table, grain: str, where: str = "", extra: str = "") -> str:
    """Increments that cancel out make no row, however they were batched."""
    summed = [column.name for column in table.columns if column.merge]
    return (
        f"SELECT {grain}, {extra}{', '.join(f'sum({name}) AS {name}' for name in summed)} FROM {table.name} "
        f"{where} GROUP BY {grain} HAVING {' OR '.join(f'{name} != 0' for name in summed)}"
    )


def _kpis(table: Table, time: str) -> str:
    """`rat` follows the counts, since users' programs may take the columns by position."""
    key = f"{time}, cell, imsi_group, kpi"
    return f"SELECT {key}, numerator, denominator, rat, unknown FROM ({_sums(table, f'{key}, rat')})"


def _causes(table: Table, grain: str) -> str:
    return _sums(table, f"{grain}, imsi_group, procedure, cause", extra="max(cause_text) AS cause_text, ")


def _delay_name() -> str:
    keys = listed(f"{delay.procedure} {delay.column}" for delay in DELAYS)
    return f"transform(concat(procedure, ' ', measure), [{keys}], [{listed(d.name for d in DELAYS)}], '')"


def _is_delay() -> str:
    return f"procedure IN ({listed(sorted({delay.procedure for delay in DELAYS}))}) AND delay != ''"


def _delays() -> str:
    return (
        f"SELECT started_at, rat, {_delay_name()} AS delay, procedure, delay_ms, cell, target_cell, "
        f"imsi_group, handset, qci, call_id FROM {tables.MEASURED_DELAYS} AND {_is_delay()}"
    )


def _delay_quantiles(table: Table, key: str) -> str:
    def quantile(level: float) -> str:
        return f"arrayReduce('quantileExactWeighted({level})', bins_ms, counts)"

    return (
        f"SELECT hour, {key}, {_delay_name()} AS delay, procedure, "
        "arraySum(sumMap(histogram).2) AS samples, "
        f"{quantile(0.5)} AS median_ms, {quantile(0.95)} AS p95_ms, "
        "arrayMap(us -> us / 1000, sumMap(histogram).1) AS bins_ms, sumMap(histogram).2 AS counts "
        f"FROM {table.name} WHERE {_is_delay()} GROUP BY hour, {key}, delay, procedure"
    )


def _cells() -> str:
    inventory = (
        f"{_rows(tables.CELLS, 'version')} WHERE version = (SELECT max(version) FROM {tables.CELLS.name})"
    )
    absent = ", ".join(
        "NULL" if column.type.startswith("Nullable") else "''"
        for column in tables.CELLS.without("cell", "version")
    )
    return (
        f"SELECT *, true AS in_inventory FROM ({inventory}) UNION ALL "
        f"SELECT DISTINCT cell, {absent}, false FROM {tables.ACTIVE_CELLS.name} "
        f"WHERE cell NOT IN (SELECT cell FROM ({inventory}))"
    )


def _catalogue() -> str:
    types = {"scale": "Float64", "higher_is_better": "Nullable(Bool)"}
    names = ("title", "family", "unit", "scale", "procedure", "higher_is_better", "formula", "counter")
    structure = ", ".join(f"{name} {types.get(name, 'String')}" for name in ("kpi", *names))
    rows = ", ".join(f"({listed(getattr(kpi, name) for name in ('name', *names))})" for kpi in KPIS)
    return f"SELECT * FROM values('{structure}', {rows})"


def views() -> dict[str, str]:
    """The query of each view, by name."""
    found = {
        "messages": _rows(tables.MESSAGES),
        "procedures": _rows(tables.PROCEDURES),
        "calls": _rows(tables.CALLS),
        "mdt_samples": _rows(tables.SAMPLES),
        "rejects": _rows(tables.REJECTS, "origin"),
        "alerts": f"{_rows(tables.ALERTS, 'revision')} "
        "ORDER BY alert_id, state = 'resolved' DESC, revision DESC, loaded_at DESC LIMIT 1 BY alert_id",
        "kpis_network": _sums(tables.NETWORK_KPIS, "minute, rat, imsi_group, kpi"),
        "kpis_by_handset": _sums(tables.HANDSET_KPIS, "minute, handset, kpi"),
        "kpis_by_handset_hourly": _sums(tables.HANDSET_KPIS_HOURLY, "hour, handset, kpi"),
        "failure_causes": _causes(tables.CAUSES, "minute, cell"),
        "failure_causes_hourly": _causes(tables.CAUSES_HOURLY, "hour, cell"),
        "failure_causes_daily": _causes(tables.CAUSES_DAILY, "day, cell"),
        "failure_causes_network": _causes(tables.NETWORK_CAUSES, "minute, rat"),
        "handovers_hourly": _sums(
            tables.HANDOVERS_HOURLY,
            "hour, procedure, handover_type, cell, source_cell, target_cell, imsi_group, outcome",
        ),
        "delays": _delays(),
        "delays_hourly": _delay_quantiles(tables.DELAYS_HOURLY, "cell"),
        "delays_network_hourly": _delay_quantiles(tables.NETWORK_DELAYS_HOURLY, "imsi_group"),
        "data_quality": _sums(tables.QUALITY, "minute, source, name"),
        "cells": _cells(),
        "kpi_catalogue": _catalogue(),
        **radio_views(),
        **coverage_views(),
        **system_views(),
        "kpis_by_csg": _sums(
            tables.CSG_KPIS, "minute, cell, imsi_group, csg_id, access_mode, membership, kpi"
        ),
        "data_forwarding": _rows(tables.FORWARDINGS),
    }
    for table, time, suffix in (
        (tables.KPIS, "minute", ""),
        (tables.KPIS_HOURLY, "hour", "_hourly"),
        (tables.KPIS_DAILY, "day", "_daily"),
    ):
        found[f"kpis{suffix}"] = _kpis(table, time)
        found[f"kpis_detail{suffix}"] = _sums(table, f"{time}, {_DETAIL}")
        found[f"kpis_by_enb{suffix}"] = _sums(table, f"{time}, enb, imsi_group, kpi")
        found[f"kpis_by_tac{suffix}"] = _sums(table, f"{time}, tac, imsi_group, kpi")
        by_qci = table if suffix else tables.NETWORK_KPIS
        found[f"kpis_by_qci{suffix}"] = _sums(
            by_qci, f"{time}, qci, imsi_group, kpi", "WHERE qci IS NOT NULL"
        )
    return found


def failure_score(failed: str, attempts: str) -> str:
    """SQL to rank by: the lowest failure ratio that fits the counts (Wilson, z = 3.29 or 99.9 %).

    Among thousands of cells, some always have 1 failure in 1, whose bound of 8 % would still hide a cell
    that fails 500 in 10,000. So fewer than 3 failures rank below everything else.
    """
    z = 3.29
    spread = f"sqrt({failed} * (1 - {failed} / {attempts}) + {z * z / 4})"
    return f"({failed} + {z * z / 2} - {z} * {spread}) / ({attempts} + {z * z}) - 2 * ({failed} < 3)"
