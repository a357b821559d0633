"""Is a cell that is up also of use?"""

from connectors.store.queries.system_views import bins, quantile_if_binned, quantile_of_bins
from connectors.store.schema import tables
from connectors.store.schema.ddl import listed
from dashboards.panels import kpi_panels, terms
from dashboards.panels.model import Column, Dashboard, Panel, Unit
from dashboards.panels.radio_terms import SAMPLES
from dashboards.sql import sources
from dashboards.sql.sources import EVERY_STEP, step_of, with_range

_ROWS = 50
_NO_TRAFFIC = "No data: the input shows no GTP-U on S1"
_SECONDS = "A sample is one second in which one bearer carried data."
_THROUGHPUT = "measure = 'ip_kbps' AND direction = 'downlink'"
_TITLES = {
    "ip_kbps": "IP throughput, kbit/s",
    "application_kbps": "Application throughput, kbit/s",
    "round_trip_ms": "TCP round trip, ms",
    "jitter_ms": "RTP jitter, ms",
    "rtp_loss_percent": "RTP loss, %",
    "hop_delay_ms": "Hop delay, ms",
    "hop_loss_percent": "Hop loss, %",
}


def _mean(name: str, title: str, unit: Unit, where: str, help: str) -> Panel:
    return Panel(
        name=name,
        title=title,
        help=help,
        kind="stat",
        sql=f"""{with_range()}
SELECT {terms.ratio("sum(total)", "number", 0.001)} AS value, sum(samples) AS number
FROM {sources.measures(where)}""",
        columns=(Column("value", title, unit), Column("number", "Samples", "count")),
        width=6,
        height=4,
    )


def _histogram(name: str, title: str, measure: str) -> Panel:
    """Eight bins make a factor of four, and bin 40 begins at 1,024 kbit/s."""
    edges = (
        "4 kbit/s",
        "16 kbit/s",
        "64 kbit/s",
        "256 kbit/s",
        "1 Mbit/s",
        "4 Mbit/s",
        "16 Mbit/s",
        "66 Mbit/s",
    )
    labels = [f"Below {edges[0]}", *(f"From {edge}" for edge in edges)]
    return Panel(
        name=name,
        title=title,
        help=_SECONDS,
        kind="bars",
        sql=f"""{with_range()}
SELECT [{listed(labels)}][band + 1] AS label, number FROM (
    SELECT least(intDiv(greatest(bin, 0), 8), {len(edges)}) AS band, sum(samples) AS number
    FROM {sources.measures(f"measure = '{measure}' AND direction = 'downlink'")}
    GROUP BY band HAVING number > 0
) ORDER BY band DESC""",
        columns=(Column("label", "Throughput"), Column("number", "Seconds", "count")),
        width=6,
        empty=_NO_TRAFFIC,
    )


_TREND = Panel(
    name="throughput",
    title="Mean downlink IP throughput",
    help=_SECONDS,
    kind="series",
    sql=f"""{with_range()}
SELECT {step_of("at")} AS time, {terms.ratio("sum(total)", "sum(samples)", 0.001)} AS value,
    toNullable(sum(samples)) AS number
FROM {sources.measures(_THROUGHPUT, timed=True)} GROUP BY time ORDER BY time {EVERY_STEP}""",
    columns=(
        terms.TIME,
        Column("value", "Throughput", "kbit/s"),
        Column("number", "Samples", "count", role="volume"),
    ),
    width=12,
    empty=_NO_TRAFFIC,
)

_P5, _MEDIAN, _P95 = map(quantile_if_binned, (0.05, 0.5, 0.95))
_MEASURES = Panel(
    name="measures",
    title="Every measure by QCI",
    help="The direction is that of the data. So the downlink round trip is the radio side's, and the uplink "
    "one that of the core and the server.",
    kind="table",
    sql=f"""{with_range()}
SELECT {terms.lookup("measure", _TITLES)} AS title, direction, ifNull(toString(qci), 'Not known') AS class,
    sum(thousandths) / 1000 / sum(number) AS mean, {_P5} AS p5, {_MEDIAN} AS median,
    {_P95} AS p95, sum(number) AS samples
FROM ({bins(sources.measures("1"), "measure, direction, qci")})
GROUP BY measure, direction, qci ORDER BY title, direction, qci""",
    columns=(
        Column("title", "Measure"),
        Column("direction", "Direction"),
        Column("class", "QCI"),
        Column("mean", "Mean", "number"),
        Column("p5", "5th percentile", "number"),
        Column("median", "Median", "number"),
        Column("p95", "95th percentile", "number"),
        SAMPLES,
    ),
    height=10,
    empty=_NO_TRAFFIC,
)

_CELLS = Panel(
    name="cells",
    title="Slowest cells",
    help=f"By what the best 5 % of downlink seconds reach, since light use keeps any mean low. "
    f"{_SECONDS} Cells with fewer than 30 come last.",
    kind="table",
    sql=f"""{with_range()}
SELECT toString(slow.cell) AS cell, {terms.cell_label("slow.cell")} AS label, p95, median, megabytes, samples
FROM (
    SELECT cell, {quantile_of_bins(0.95)} AS p95, {quantile_of_bins(0.5)} AS median,
        sum(thousandths) / 8e6 AS megabytes, sum(number) AS samples
    FROM ({bins(sources.measures(f"{_THROUGHPUT} AND cell != ''"), "cell")})
    GROUP BY cell ORDER BY samples < 30, p95, cell LIMIT {_ROWS}
) AS slow
{terms.join_names("slow.cell")}
ORDER BY samples < 30, p95, cell""",
    columns=(
        terms.key("cell"),
        Column("label", "Cell", link=terms.to_cell()),
        Column("p95", "95th percentile", "kbit/s"),
        Column("median", "Median", "kbit/s"),
        Column("megabytes", "Downlink MB", "number"),
        SAMPLES,
    ),
    height=10,
    empty=_NO_TRAFFIC,
)

_FORWARDING = Panel(
    name="forwarding",
    title="Data forwarding in handovers",
    help="E-RABs whose tunnels the tap saw in a handover. Times run from Handover Request Acknowledge.",
    kind="table",
    sql=f"""{with_range(tables.PROCEDURES)}
SELECT {terms.cell_label("pair.cell")} AS source,
    {terms.cell_label("pair.target_cell", "targets")} AS target,
    bearers, forwarded, missing, first, unmarked
FROM (
    SELECT cell, target_cell, count() AS bearers, sum(packets) AS forwarded, sum(lost) AS missing,
        quantileExact(0.5)(first_packet_ms) AS first,
        countIf(packets IS NOT NULL AND end_marker_ms IS NULL) AS unmarked
    FROM {tables.FORWARDINGS.name}
    WHERE {sources.in_range("started_at")} AND ({sources.CELL} OR target_cell IN ($cell)) AND {sources.GROUP}
    GROUP BY cell, target_cell
    ORDER BY missing DESC, unmarked DESC, bearers DESC, cell, target_cell LIMIT {_ROWS}
) AS pair
{terms.join_names("pair.cell")}
{terms.join_names("pair.target_cell", "targets")}
ORDER BY missing DESC, unmarked DESC, bearers DESC, source, target""",
    columns=(
        Column("source", "From"),
        Column("target", "To"),
        Column("bearers", "E-RABs", "count"),
        Column("forwarded", "Packets", "count"),
        Column("missing", "Lost", "count", counts_failures=True),
        Column("first", "Median to first packet", "ms"),
        Column("unmarked", "Without end marker", "count", counts_failures=True),
    ),
    empty="No data: the tap saw no tunnel of a handover",
)

DASHBOARD = Dashboard(
    name="user_plane",
    title="User plane",
    help="Is a cell that is up also of use? Throughput, round trips, voice quality and forwarding.",
    variables=(terms.CELL, terms.GROUP),
    panels=(
        _mean("downlink", "Downlink IP throughput", "kbit/s", _THROUGHPUT, f"The mean. {_SECONDS}"),
        kpi_panels.stat(terms.BY_NAME["tcp_setup_success"], width=6),
        _mean(
            "round_trip",
            "Round trip to the UE",
            "ms",
            "measure = 'round_trip_ms' AND direction = 'downlink'",
            "The mean time from TCP data passing the tap to the UE's acknowledgement.",
        ),
        _mean("rtp_loss", "RTP loss", "%", "measure = 'rtp_loss_percent'", "Packets lost before the tap."),
        _TREND,
        _histogram("ip_histogram", "Downlink IP throughput", "ip_kbps"),
        _histogram("application_histogram", "Downlink application throughput", "application_kbps"),
        _CELLS,
        _MEASURES,
        _FORWARDING,
    ),
)
