"""One cell: since when, for whom and why."""

from connectors.store.schema import tables
from dashboards.panels import alert_panels, failure_panels, group_panels, kpi_panels, terms
from dashboards.panels.failure_panels import OF_CHOSEN_KPI
from dashboards.panels.model import Column, Dashboard, Panel
from dashboards.sql import sources
from dashboards.sql.sources import with_range
from pipeline.catalogue import DELAYS, KPIS

_CHOSEN = terms.is_kpi(None)

_VALUE = Panel(
    name="value",
    title="Chosen KPI",
    help="For the chosen cells and IMSI groups, over the whole time range.",
    kind="stat",
    sql=f"""{with_range()}
SELECT {terms.summed_ratio()} AS value, sum(denominator) AS attempts,
    {terms.failed("sum(numerator)", "attempts", "$kpi")} AS failed, {terms.SUMMED_UNCERTAINTY}
FROM {sources.kpis(_CHOSEN)}""",
    columns=(Column("value", "Value", "%"), terms.ATTEMPTS, terms.FAILURES, terms.UNCERTAIN),
    width=8,
    height=4,
)

_NETWORK = Panel(
    name="network",
    title="Chosen KPI in the network",
    help="For all cells and the chosen IMSI groups, over the whole time range.",
    kind="stat",
    sql=f"""{with_range()}
SELECT {terms.summed_ratio()} AS value, sum(denominator) AS attempts, {terms.SUMMED_UNCERTAINTY}
FROM {sources.network_kpis(_CHOSEN)}""",
    columns=(Column("value", "Network", "%"), terms.ATTEMPTS, terms.UNCERTAIN),
    width=8,
    height=4,
)

_INVENTORY = Panel(
    name="inventory",
    title="Inventory",
    help="What the cell inventory says of the chosen cells, and the last minute in which each had traffic.",
    kind="table",
    sql=f"""SELECT cell, name, site, toString(tac) AS area, toString(pci) AS code,
    toString(earfcn) AS carrier, azimuth, last
FROM (SELECT * FROM cells WHERE cell IN ($cell)) AS chosen
LEFT JOIN (
    SELECT cell, maxOrNullIf(toDateTime(last_minute, 'UTC'), last_minute > 0) AS last
    FROM {tables.ACTIVE_CELLS.name}
    WHERE cell IN ($cell) GROUP BY cell
) AS active USING cell
ORDER BY cell""",
    columns=(
        Column("cell", "Cell"),
        Column("name", "Name"),
        Column("site", "Site"),
        Column("area", "TAC"),
        Column("code", "PCI"),
        Column("carrier", "EARFCN"),
        Column("azimuth", "Azimuth", "number"),
        Column("last", "Last traffic", "time"),
    ),
    height=4,
    empty="Choose a cell",
)

DASHBOARD = Dashboard(
    name="cell",
    title="Cell detail",
    help="Since when, for whom and why. Causes, subscribers and calls are those of the chosen KPI.",
    variables=(terms.CELL, terms.GROUP, terms.kpi_variable(KPIS, "call_drop")),
    panels=(
        _VALUE,
        _NETWORK,
        failure_panels.affected_count(OF_CHOSEN_KPI, width=8),
        kpi_panels.trend_against_network(width=14),
        failure_panels.cause_bars(OF_CHOSEN_KPI, "Causes", width=10),
        failure_panels.affected_subscribers(OF_CHOSEN_KPI),
        failure_panels.latest_failures(OF_CHOSEN_KPI),
        kpi_panels.kpis_against_network([kpi for kpi in KPIS if kpi.family != "book"], width=12),
        group_panels.worst_groups(
            name="groups", title="Chosen KPI by IMSI group", help="Worst first.", target="cell", width=12
        ),
        failure_panels.causes_over_time("1", "Failures of all procedures by cause"),
        kpi_panels.delay_table(DELAYS),
        alert_panels.alert_table("Alerts", limit=20, height=6),
        _INVENTORY,
    ),
)
