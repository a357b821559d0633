"""Fills a store with a day of a large network, in SQL, through the real tables and materialised views.

Cells differ in load by a factor of 20 and follow a daily curve. Counters, causes and failed attempts are
written in full. Successful attempts are written in full in the hours where the timed ranges begin and end,
and thinned in the others, from which panels read only roll-ups or the attempts of a single cell.
Calls are written in full, and each cell has 200 radio samples a day. One probe watches each cell.
There are no closed cells, trace sessions, mistimed handovers or UMTS.
"""

import sys
import time
from datetime import UTC, datetime, timedelta

from connectors.config.cells import CellInfo
from connectors.store import Store
from connectors.store.schema import tables
from connectors.store.schema.ddl import listed
from connectors.store.schema.table import Table
from pipeline.catalogue import KPIS
from pipeline.records import Alert, Results

START = datetime(2026, 3, 2, 18, tzinfo=UTC)
#: A day, and the half hour before it, so that both ends of the day are ragged. It ends in the busy hour.
MINUTES = 24 * 60 + 30
END = START + timedelta(minutes=MINUTES)
FULL_HOURS = (0, 23, 24)
THINNED_BY = 20

#: Attempts a minute in an average cell, and the share that fails.
PROCEDURES = {
    "s1_connection": (6, 0.002),
    "service_request": (5, 0.008),
    "initial_context_setup": (5, 0.006),
    "erab_initial_setup": (5, 0.006),
    "context_release": (5, 0.01),
    "paging": (1.5, 0.04),
    "tau": (0.7, 0.02),
    "attach": (0.2, 0.06),
    "authentication": (0.2, 0.01),
    "security_mode": (0.2, 0.002),
    "default_bearer": (0.2, 0.004),
    "erab_setup": (0.4, 0.01),
    **{
        f"x2_ho_{leg}_{phase}": (1.2, 0.015)
        for leg in ("out", "in")
        for phase in ("preparation", "execution")
    },
    "path_switch": (1.2, 0.002),
    **{
        f"s1_ho_{leg}_{phase}": (0.1, 0.03) for leg in ("out", "in") for phase in ("preparation", "execution")
    },
}
#: Each stands for a share of the traffic. `roamers` is spread over 100 PLMNs.
GROUPS = {"001-01": 0.9, "iot": 0.05, "unknown": 0.03, "roamers": 0.02}
HANDSETS = 300
SOURCES = 20
SUBSCRIBERS_PER_CELL = 400
SAMPLES_PER_CELL = 200
#: Sites stand on a square grid, this many to a row and this many degrees apart.
SITES_PER_ROW, SPACING = 41, 0.01

_STARTED_AT = "fromUnixTimestamp64Micro(toInt64(minute) * 1000000 + toInt64(cityHash64(seed, n) % 60000000))"


def cell_id(number: int) -> str:
    return f"001-01-{(number // 3 + 1) * 256 + number % 3}"


def _cell(number: str) -> str:
    return f"concat('001-01-', toString((intDiv({number}, 3) + 1) * 256 + {number} % 3))"


def _random(*seeds: object) -> str:
    return f"(cityHash64({', '.join(map(str, seeds))}) % 1000000 / 1000000)"


def _attempts(cells: int, hour: int) -> str:
    """A row for each minute, cell, procedure and group that had attempts. One cell in 250 has a fault."""
    first, minutes = hour * 60, min(60, MINUTES - hour * 60)
    streams = ", ".join(
        f"({listed((procedure, group, rate * share, failing))})"
        for procedure, (rate, failing) in PROCEDURES.items()
        for group, share in GROUPS.items()
    )
    return f"""
SELECT toDateTime({int(START.timestamp())} + m * 60, 'UTC') AS minute, c, seed, attempts, procedure,
    toLowCardinality(concat('probe-', toString(c % {SOURCES}))) AS source,
    toLowCardinality({_cell("c")}) AS cell,
    toLowCardinality(if(kind = 'roamers', concat(toString(202 + seed % 100), '-01'), kind)) AS imsi_group,
    toInt64(attempts * if(c % 250 = 7 AND m % 400 > 340, 0.3, failing) + {_random("seed")}) AS bad
FROM (
    SELECT m, c, procedure, kind, failing, cityHash64(m, c, rate, stream) AS seed,
        toInt64(rate * load + seed % 1009 / 1009) AS attempts
    FROM (
        SELECT {first} + intDiv(number, {cells}) AS m, number % {cells} AS c,
            exp(3 * {_random("c")}) / 6.36 * (1 + 0.7 * cos(2 * pi() * m / 1440)) AS load
        FROM numbers({minutes * cells})
    ) AS minutes CROSS JOIN (
        SELECT *, rowNumberInAllBlocks() AS stream FROM values(
            'procedure LowCardinality(String), kind LowCardinality(String), rate Float64, failing Float64',
            {streams})
    ) AS streams WHERE attempts > 0
)"""


def _insert(store: Store, table: Table, **values: str) -> None:
    source = values.pop("FROM")
    values = {**values, "load": "1", "loaded_at": "toStartOfDay(now('UTC'))"}
    store.command(
        f"INSERT INTO {table.name} ({', '.join(values)}) SELECT {', '.join(values.values())} FROM {source}"
    )


def _same(*names: str) -> dict[str, str]:
    return {name: name for name in names}


def _fill_hour(store: Store, cells: int, hour: int) -> None:
    store.command("DROP TABLE IF EXISTS hour")
    store.command(f"CREATE TABLE hour ENGINE = Memory AS {_attempts(cells, hour)}")
    common = {**_same("source", "cell", "imsi_group"), "rat": "'lte'"}
    catalogue = "(SELECT procedure, toLowCardinality(kpi) AS kpi, higher_is_better FROM kpi_catalogue)"
    counted = f"hour JOIN {catalogue} AS catalogue USING procedure"
    place = {
        "enb": "concat('001-01-', toString(intDiv(c, 3) + 1))",
        "tac": "intDiv(c, 100)",
        "qci": "if(procedure IN ('erab_setup', 'erab_initial_setup'), [9, 9, 5, 1][seed % 4 + 1], NULL)",
    }
    ratio = {"numerator": "if(higher_is_better, attempts - bad, bad)", "denominator": "attempts"}
    _insert(store, tables.KPIS, **_same("minute", "kpi"), **common, **place, **ratio, FROM=counted)

    by_handset = (
        f"(SELECT minute, procedure, c % {HANDSETS} AS model, sum(attempts) AS attempts, sum(bad) AS bad "
        f"FROM hour GROUP BY ALL) AS models JOIN {catalogue} AS catalogue USING procedure"
    )
    handset = {"rat": "'lte'", "handset": "concat('Model ', toString(model))"}
    _insert(store, tables.HANDSET_KPIS, **_same("minute", "kpi"), **handset, **ratio, FROM=by_handset)

    cause = "toString(toUInt8(log2(1 + seed % 4093)))"
    reason = {"cause": f"concat('emm:', {cause})", "cause_text": f"concat('Cause ', {cause})"}
    failed = {"failures": "bad", "FROM": "hour WHERE bad > 0"}
    _insert(store, tables.CAUSES, **_same("minute", "procedure"), **common, **reason, **failed)

    names = "['messages', 'procedures', 'attributed', 'unknown_outcomes', 'orphans', 'heartbeats']"
    by_source = (
        "(SELECT minute, source, sum(attempts) AS attempts FROM hour GROUP BY ALL) "
        f"ARRAY JOIN {names} AS name, [3, 1, 0.97, 0.002, 0.001, 0.0001] AS share"
    )
    _insert(
        store, tables.QUALITY, **_same("minute", "source", "name"), count="attempts * share", FROM=by_source
    )

    kept = 1 if hour in FULL_HOURS else THINNED_BY
    neighbour = _cell(f"((c + 1 + cityHash64(seed, n) % 12) % {cells})")
    _insert(
        store,
        tables.PROCEDURES,
        **common,
        **place,
        **{name: f"if(n < bad, {value}, '')" for name, value in reason.items()},
        procedure="procedure",
        started_at=_STARTED_AT,
        outcome="if(n < bad, 'failure', 'success')",
        duration_ms=f"20 * exp(3 * pow({_random('seed', 'n')}, 2))",
        status_transfer_ms=f"if(procedure = 'x2_ho_out_execution', 15 + 30 * {_random('seed', 'n')}, NULL)",
        target_cell=f"if(procedure LIKE '%_ho_out_%', {neighbour}, '')",
        subscriber=f"hex(cityHash64(c, cityHash64(seed, n) % {SUBSCRIBERS_PER_CELL}))",
        handset=f"concat('Model ', toString(cityHash64(seed, n) % {HANDSETS}))",
        call_id="hex(cityHash64(seed, n))",
        FROM=f"hour ARRAY JOIN range(toUInt64(bad + intDiv(attempts - bad + seed % {kept}, {kept}))) AS n",
    )
    _fill_further_systems(store)
    _fill_calls(store)
    store.command("DROP TABLE hour")


def _fill_further_systems(store: Store) -> None:
    """Connected UEs and PRB usage of each busy cell and minute, an attach funnel, and six throughput bins."""
    busy = "(SELECT * FROM hour WHERE procedure = 's1_connection' AND imsi_group = '001-01')"
    place = _same("minute", "cell")
    _fill_cell_load(store, busy)

    place |= _same("imsi_group")
    ended = "hour ARRAY JOIN [1 + seed % 6, 7] AS position, [bad, attempts - bad] AS sessions"
    funnel = {"flow": "'attach'", "FROM": f"{ended} WHERE procedure = 'attach' AND sessions > 0"}
    _insert(store, tables.FUNNELS, **place, **_same("position", "sessions"), **funnel)

    bins = f"{busy} ARRAY JOIN arrayMap(n -> 8 * n + seed % 8, range(6)) AS bin"
    kind = {"qci": "9", "direction": "'downlink'", "measure": "'ip_kbps'"}
    counts = {"samples": "attempts", "total": "attempts * exp2(bin / 4) * 1000"}
    _insert(store, tables.MEASURES, **place, **_same("bin"), **kind, **counts, FROM=bins)


def _fill_cell_load(store: Store, busy: str) -> None:
    """Each connection of the minute comes and goes. The rows are as the slots' are once they have merged."""
    place, value = _same("minute", "source", "cell"), "attempts * 1000 + seed % 1000"
    prbs = {
        "measure": "'dl_prb_percent'",
        "total": f"({value}) * 60",
        "weight": "60",
        "peak": f"2 * ({value})",
    }
    _insert(store, tables.CELL_LOAD, **place, **prbs, FROM=busy)
    moments = "range(toUInt64(2 * attempts + 1))"
    connected = {
        "measure": "'connected_ues'",
        "total": f"({value}) * 60000",
        "watched_ms": "60000",
        "change_ms": f"arrayMap(n -> intDiv(n * 60000, 2 * attempts + 1), {moments})",
        "changes": f"arrayMap(n -> if(n = 0, attempts, toInt64(cityHash64(seed, n) % 2) * 2 - 1), {moments})",
    }
    _insert(store, tables.CELL_LOAD, **place, **connected, FROM=busy)


def _fill_calls(store: Store) -> None:
    """With one request to the core network for each attach."""
    common = {**_same("source", "cell", "imsi_group"), "rat": "'lte'", "call_id": "hex(cityHash64(seed, n))"}
    common["started_at"] = _STARTED_AT
    common["outcome"] = "if(n < bad, 'failure', 'success')"
    each = "hour ARRAY JOIN range(toUInt64(attempts)) AS n WHERE procedure = "
    _insert(
        store,
        tables.CALLS,
        **common,
        ended_at=f"{_STARTED_AT} + INTERVAL 20 SECOND",
        established="true",
        subscriber=f"hex(cityHash64(c, cityHash64(seed, n) % {SUBSCRIBERS_PER_CELL}))",
        root_cause="if(n < bad, ['unknown', 'weak_coverage', 'interference'][seed % 3 + 1], '')",
        FROM=f"{each} 'context_release'",
    )
    request = {"procedure": "'create_session'", "peer": "concat('10.0.0.', toString(c % 8))"}
    timed = {"apn": "'internet'", "duration_ms": "5 + seed % 40"}
    _insert(store, tables.PROCEDURES, **common, **request, **timed, FROM=f"{each} 'attach'")


def _fill_samples(store: Store, cells: int) -> None:
    """Around each site, with two neighbours. One cell in 250 has a hole."""
    site, level = "intDiv(c, 3)", f"round(if(c % 250 = 7, -110, -70) - 35 * {_random('n', 1)})"
    _insert(
        store,
        tables.SAMPLES,
        ts=f"toDateTime({int(START.timestamp())} + cityHash64(n) % {MINUTES * 60})",
        rat="'lte'",
        source="'immediate_mdt'",
        cell=_cell("c"),
        rsrp_dbm="level",
        rsrq_db=f"round(-5 - 9 * {_random('n', 2)})",
        power_headroom_db="level + 120",
        latitude=f"48 + (intDiv({site}, {SITES_PER_ROW}) + {_random('n', 3)} - 0.5) * {SPACING}",
        longitude=f"11 + ({site} % {SITES_PER_ROW} + {_random('n', 4)} - 0.5) * {SPACING}",
        neighbour_pci="[(c + 3) % 504, (c + 6) % 504]",
        neighbour_arfcn="[NULL, NULL]",
        neighbour_cell="['', '']",
        neighbour_rsrp_dbm="[level - 4, level - 9]",
        neighbour_rsrq_db="[NULL, NULL]",
        FROM=f"(SELECT number AS n, n % {cells} AS c, {level} AS level "
        f"FROM numbers({cells * SAMPLES_PER_CELL}))",
    )


def _inventory(cells: int) -> list[CellInfo]:
    return [
        CellInfo(
            cell_id(n),
            name=f"Site {n // 3} {'ABC'[n % 3]}",
            latitude=48 + n // 3 // SITES_PER_ROW * SPACING,
            longitude=11 + n // 3 % SITES_PER_ROW * SPACING,
            azimuth=n % 3 * 120,
            pci=n % 504,
        )
        for n in range(cells)
    ]


def _alerts(cells: int) -> list[Alert]:
    """Each faulty cell's faults."""
    alerts = []
    for cell in range(7, cells, 250):
        for minute in range(341, MINUTES, 400):
            start = (int(START.timestamp()) + minute * 60) * 10**6
            end = start + 59 * 60 * 10**6
            name = f"{cell}-{minute}"
            alerts.append(
                Alert(name, "spike", "resolved", "critical", start, start, end, KPIS[0].name, cell_id(cell))
            )
    return alerts


def fill(store: Store, cells: int) -> None:
    """Does nothing if the store already holds that day."""
    if store.facts.get("panel_day") == str(cells):
        return
    if store.query(f"SELECT count() FROM {tables.KPIS.name}") != [(0,)]:
        raise SystemExit(f"{store.location} holds other data. Name a new folder.")
    began = time.monotonic()
    store.set_cells(_inventory(cells))
    _fill_samples(store, cells)
    store.write(Results(alerts=_alerts(cells)))
    for hour in range(-(-MINUTES // 60)):
        _fill_hour(store, cells, hour)
        print(f"filled hour {hour}, {time.monotonic() - began:.0f} s", file=sys.stderr)
    store.set_fact("panel_day", str(cells))
