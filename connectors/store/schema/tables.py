"""The stored tables. Users read the views of queries/; ddl.py turns both into SQL."""

from dataclasses import replace

from connectors.config.cells import CellInfo
from connectors.store.schema.columns import SECONDS, Column, columns_of, plain_columns_of
from connectors.store.schema.hexagons import HEXAGON, SPOT, hexagon_of_sample
from connectors.store.schema.ledger_tables import LEDGER_TABLES
from connectors.store.schema.table import Table, period_column, roll_up
from pipeline import records
from pipeline.catalogue import DELAYS

#: Each delay bin is 4 % wider than the last, so a quantile is within 2 %.
DELAY_BIN_RATIO = 1.04

# The keys start with the hour, so that a time range is a few stretches of the table, and within each
# stretch one KPI, cell or subscriber is a few granules.
MESSAGES = Table(
    "stored_messages",
    plain_columns_of(records.Message),
    ("toStartOfHour(ts)", "subscriber", "ts"),
    "messages",
    lookups=("call_id",),
)
PROCEDURES = Table(
    "stored_procedures",
    plain_columns_of(records.Procedure),
    ("toStartOfHour(started_at)", "procedure", "cell", "started_at"),
    "procedures",
    lookups=("subscriber", "call_id"),
)
CALLS = Table(
    "stored_calls",
    plain_columns_of(records.Call),
    ("toStartOfHour(started_at)", "cell", "started_at"),
    "procedures",
    lookups=("subscriber", "call_id"),
)
KPIS = Table("stored_kpis", columns_of(records.Counter), ("toStartOfHour(minute)", "kpi", "cell"), "minutes")
HANDSET_KPIS = Table(
    "stored_handset_kpis",
    columns_of(records.HandsetCounter),
    ("toStartOfHour(minute)", "kpi", "handset"),
    "minutes",
)
CAUSES = Table(
    "stored_causes",
    columns_of(records.CauseCounter),
    ("toStartOfHour(minute)", "cell"),
    "minutes",
)
QUALITY = Table("stored_quality", columns_of(records.Quality), ("minute",), "minutes")
SAMPLES = Table(
    "stored_samples",
    columns_of(records.Sample),
    ("toStartOfHour(ts)", "cell", "ts"),
    "samples",
    derived=(
        Column("hexagon", "UInt64", hexagon_of_sample(HEXAGON)),
        Column("spot", "UInt64", hexagon_of_sample(SPOT)),
    ),
)
#: `origin` stands for the content of the input, by which `run` knows its rejects under another name.
REJECTS = Table(
    "stored_rejects", (*columns_of(records.Reject), Column("origin", "UInt64")), ("origin",), "procedures"
)
ALERTS = Table("stored_alerts", columns_of(records.Alert), ("alert_id", "revision"), "hours")

TRACE_LEGS = Table(
    "stored_trace_legs", columns_of(records.TraceLeg), ("trace_reference", "started_at"), "samples"
)
MOBILITY_EVENTS = Table("stored_mobility_events", columns_of(records.MobilityEvent), ("ts",), "procedures")

_HOUR = "toStartOfHour(minute)"
CSG_KPIS = Table("stored_csg_kpis", columns_of(records.CsgCounter), (_HOUR, "kpi", "cell"), "minutes")
FUNNELS = Table("stored_funnels", columns_of(records.FunnelCounter), (_HOUR, "flow"), "minutes")
BEARERS = Table(
    "stored_bearers",
    columns_of(records.BearerCounter),
    (_HOUR, "cell"),
    "procedures",
    lookups=("subscriber", "call_id"),
)
MEASURES = Table(
    "stored_measures",
    columns_of(records.MeasureCounter),
    (_HOUR, "measure", "cell"),
    "minutes",
)
CELL_LOAD = Table(
    "stored_cell_load",
    tuple(
        replace(column, stored=column.name not in ("change_ms", "changes"))
        for column in columns_of(records.LoadCounter, highest=("peak", "watched_ms"))
    ),
    (_HOUR, "measure", "cell"),
    "minutes",
    # The changes of all slots, added up for each millisecond and in the order of time.
    derived=(Column("timeline", "Tuple(Array(UInt16), Array(Int64))", "(change_ms, changes)", "sumMap"),),
)
FORWARDINGS = Table("stored_forwardings", columns_of(records.Forwarding), ("started_at",), "procedures")

#: The table of each list in `Results`.
RESULTS = {
    "messages": MESSAGES,
    "procedures": PROCEDURES,
    "calls": CALLS,
    "counters": KPIS,
    "handset_counters": HANDSET_KPIS,
    "causes": CAUSES,
    "quality": QUALITY,
    "samples": SAMPLES,
    "rejects": REJECTS,
    "alerts": ALERTS,
    "trace_legs": TRACE_LEGS,
    "mobility_events": MOBILITY_EVENTS,
    "csg_counters": CSG_KPIS,
    "funnel_counters": FUNNELS,
    "bearer_counters": BEARERS,
    "measure_counters": MEASURES,
    "load_counters": CELL_LOAD,
    "forwardings": FORWARDINGS,
}

KPIS_HOURLY = roll_up(KPIS, "hour", "kpi", "hour", "cell")
KPIS_DAILY = roll_up(KPIS, "day", "kpi", "day", "cell")
HANDSET_KPIS_HOURLY = roll_up(HANDSET_KPIS, "hour", "kpi", "hour")
CAUSES_HOURLY = roll_up(CAUSES, "hour", "hour", "cell")
CAUSES_DAILY = roll_up(CAUSES, "day", "day", "cell")
NETWORK_KPIS = Table(
    "stored_network_kpis",
    KPIS.without("source", "cell", "enb", "tac"),
    ("kpi", "minute"),
    "minutes",
    parent=KPIS.name,
)
NETWORK_CAUSES = Table(
    "stored_network_causes", CAUSES.without("source", "cell"), ("minute",), "minutes", parent=CAUSES.name
)
NETWORK_KPIS_HOURLY = roll_up(NETWORK_KPIS, "hour", "hour")
NETWORK_CAUSES_HOURLY = roll_up(NETWORK_CAUSES, "hour", "hour")
#: The few attempts that went wrong, so that finding whom a fault hit need not read all the others.
FAILURES = Table(
    "stored_failures",
    (
        *PROCEDURES.pick_for_sums(
            "started_at", "procedure", "outcome", "cause", "cause_text", "cell", "target_cell"
        ),
        *PROCEDURES.pick_for_sums(
            "subscriber", "imsi_group", "handset", "call_id", "root_cause", "origin_cause"
        ),
        Column("failures", "Int64", "toInt64(1)", "sum"),
    ),
    ("toStartOfHour(started_at)", "cell"),
    "procedures",
    parent=f"{PROCEDURES.name} WHERE outcome NOT IN ('success', 'unknown')",
)
# Pages and incoming handovers are counted for a cell even while it carries no traffic.
_TRAFFIC_MINUTE = "if(kpi = 'paging_success' OR position(kpi, '_ho_in_') > 0, toDateTime(0, 'UTC'), minute)"
ACTIVE_CELLS = Table(
    "stored_active_cells",
    (*KPIS.pick("cell"), Column("last_minute", SECONDS, _TRAFFIC_MINUTE, "max")),
    ("cell",),
    "days",
    parent=f"{KPIS.name} WHERE cell != ''",
)
HANDOVERS_HOURLY = Table(
    "stored_handovers_hourly",
    (
        period_column("hour", "started_at"),
        *PROCEDURES.pick_for_sums("rat", "procedure", "handover_type", "cell", "source_cell", "target_cell"),
        *PROCEDURES.pick_for_sums("imsi_group", "outcome"),
        Column("attempts", "Int64", "toInt64(1)", "sum"),
    ),
    ("hour", "procedure", "cell"),
    "hours",
    parent=f"{PROCEDURES.name} WHERE procedure LIKE '%\\\\_ho\\\\_%' OR procedure = 'path_switch'",
)
RRC_SETUPS_HOURLY = Table(
    "stored_rrc_setups_hourly",
    (
        period_column("hour", "started_at"),
        *PROCEDURES.pick_for_sums("rat", "cell", "kind", "outcome", "cause"),
        Column("attempts", "Int64", "toInt64(1)", "sum"),
    ),
    ("hour", "cell"),
    "hours",
    parent=f"{PROCEDURES.name} WHERE procedure = 'rrc_setup'",
)

#: Gives a row of PROCEDURES for each delay it measured, with `measure` (the column's name) and `delay_ms`.
MEASURED_DELAYS = (
    f"{PROCEDURES.name} ARRAY JOIN ['duration_ms', 'status_transfer_ms', 'enb_latency_ms'] AS measure, "
    "[if(outcome = 'success', duration_ms, NULL), status_transfer_ms, enb_latency_ms] AS delay_ms "
    f"WHERE procedure IN {tuple(sorted({delay.procedure for delay in DELAYS}))} AND delay_ms IS NOT NULL"
)
_BIN = f"if(delay_ms > 0, pow({DELAY_BIN_RATIO}, round(log(delay_ms) / log({DELAY_BIN_RATIO}))), 0)"

# A histogram adds up exactly in any order, which a sampling sketch does not.
DELAYS_HOURLY = Table(
    "stored_delays_hourly",
    (
        period_column("hour", "started_at"),
        *PROCEDURES.pick_for_sums("rat", "procedure", "cell", "imsi_group"),
        Column("measure", "LowCardinality(String)"),
        Column(
            "histogram",
            "Tuple(Array(Int64), Array(UInt64))",
            f"([toInt64(round(assumeNotNull({_BIN}) * 1000))], [toUInt64(1)])",
            "sumMap",
        ),
    ),
    ("procedure", "hour", "cell"),
    "hours",
    parent=MEASURED_DELAYS,
)
NETWORK_DELAYS_HOURLY = replace(
    DELAYS_HOURLY,
    name="stored_network_delays_hourly",
    columns=tuple(replace(column, value="") for column in DELAYS_HOURLY.without("cell")),
    order=("procedure", "hour"),
    parent=DELAYS_HOURLY.name,
)
NETWORK_DELAYS = replace(
    DELAYS_HOURLY,
    name="stored_network_delays",
    columns=(period_column("minute", "started_at"), *DELAYS_HOURLY.without("hour", "cell")),
    order=("procedure", "minute"),
    retention="minutes",
)
#: Gives a row of PROCEDURES for each request to a node of the core network. Only a success has a delay.
PEER_REQUESTS = (
    f"{PROCEDURES.name} ARRAY JOIN [if(outcome = 'success', ifNull(duration_ms, 0), 0)] AS delay_ms "
    "WHERE peer != ''"
)
PEERS_HOURLY = Table(
    "stored_peers_hourly",
    (
        period_column("hour", "started_at"),
        *PROCEDURES.pick_for_sums("procedure", "peer", "apn", "imsi_group", "outcome", "cause", "cause_text"),
        Column("attempts", "Int64", "toInt64(1)", "sum"),
        *DELAYS_HOURLY.pick("histogram"),
    ),
    ("hour", "procedure"),
    "hours",
    parent=PEER_REQUESTS,
)
MEASURES_HOURLY = roll_up(MEASURES, "hour", "measure", "hour", "cell")

#: Facts about the store. The row with the highest `version` of a name holds.
FACTS = Table(
    "store_facts",
    (Column("name", "String"), Column("value", "String"), Column("version", "UInt64")),
    ("name",),
)
#: The inventory. The rows with the highest `version` hold.
CELLS = Table("stored_cells", (*columns_of(CellInfo), Column("version", "UInt64")), ("version", "cell"))
#: Where each cell of an inventory stands, and how many metres away the sites in front of it are.
CELL_RANGES = Table(
    "stored_cell_ranges",
    (
        *CELLS.pick("cell"),
        *(Column(name, "Float64") for name in ("mast_latitude", "mast_longitude", "spacing")),
        *CELLS.pick("version"),
    ),
    ("version", "cell"),
)

#: Parents stand before their roll-ups, and the ledger after every other table that has loads.
TABLES = (
    FACTS,
    CELLS,
    CELL_RANGES,
    *RESULTS.values(),
    KPIS_HOURLY,
    KPIS_DAILY,
    HANDSET_KPIS_HOURLY,
    CAUSES_HOURLY,
    CAUSES_DAILY,
    NETWORK_KPIS,
    NETWORK_CAUSES,
    NETWORK_KPIS_HOURLY,
    NETWORK_CAUSES_HOURLY,
    FAILURES,
    ACTIVE_CELLS,
    HANDOVERS_HOURLY,
    RRC_SETUPS_HOURLY,
    DELAYS_HOURLY,
    NETWORK_DELAYS_HOURLY,
    NETWORK_DELAYS,
    PEERS_HOURLY,
    MEASURES_HOURLY,
    *LEDGER_TABLES,
)
