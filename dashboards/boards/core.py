"""Does the trouble start behind the MME, and at which node?"""

from connectors.store.queries.system_views import peer_delay_ms
from connectors.store.schema import tables
from dashboards.boards.families import family_dashboard
from dashboards.panels import terms
from dashboards.panels.model import Column, Panel
from dashboards.panels.terms import ATTEMPTS, FAILURES, LEADING_CAUSE
from dashboards.sql import sources
from dashboards.sql.sources import with_range

_ROWS = 100

_NODES = {
    "hss_refusal": "HSS refusal",
    "hss_timeout": "HSS timeout",
    "gateway": "Gateway",
    "enb": "eNB",
    "handset": "Handset",
    "unknown": "Not known",
}
_SETUPS = ("attach", "tau", "service_request", "pdn_connectivity", "default_bearer", "dedicated_bearer")

_ORIGINS = Panel(
    name="origins",
    title="Where attaches and bearers failed",
    help="The cause that the UE got, beside the node at which the trouble began and the cause given there. "
    "The HSS and the gateway can be named only if S6a and S11 are tapped.",
    kind="table",
    sql=f"""{with_range(None)}
SELECT {terms.lookup("root_cause", _NODES)} AS node, origin_cause,
    {terms.procedure_title("procedure")} AS title,
    {terms.cause_label("max(cause_text)")} AS reason, sum(failures) AS failed,
    uniqExactIf(subscriber, subscriber != '') AS subscribers, min(started_at) AS since
FROM {sources.failures(f"{sources.one_of('procedure', _SETUPS)} AND root_cause != ''")}
GROUP BY root_cause, origin_cause, procedure, cause
ORDER BY failed DESC, node, origin_cause, title, reason LIMIT {_ROWS}""",
    columns=(
        Column("node", "Root cause"),
        Column("origin_cause", "Cause there"),
        Column("title", "Procedure"),
        Column("reason", "Cause on S1"),
        FAILURES,
        Column("subscribers", "Subscribers", "count"),
        Column("since", "First failure", "time"),
    ),
    empty="No attach or bearer failed",
)

_MEDIAN, _P95 = (peer_delay_ms(level, "delays", "failed < attempts") for level in (0.5, 0.95))
_PEERS = Panel(
    name="peers",
    title="Peers and APNs",
    help=f"The peer is the address that was asked. Delays are those of successes. {terms.RANKING}",
    kind="table",
    sql=f"""{with_range(tables.PROCEDURES)}
SELECT peer, {terms.procedure_title("procedure")} AS title, apn,
    {terms.ratio("(attempts - failed)", "attempts")} AS value, sumIf(number, {terms.IS_KNOWN}) AS attempts,
    sumIf(number, {terms.HAS_FAILED}) AS failed, {_MEDIAN} AS median, {_P95} AS p95,
    argMaxIf(label, (number, label), {terms.HAS_FAILED}) AS leading_cause,
    {terms.uncertainty("attempts", "(sum(number) - attempts)")} AS uncertain
FROM (
    SELECT peer, procedure, apn, outcome, {terms.cause_label("max(cause_text)")} AS label,
        sum(attempts) AS number, sumMap(histogram) AS delays
    FROM {sources.peers()} GROUP BY peer, procedure, apn, outcome, cause)
GROUP BY peer, procedure, apn
ORDER BY failed = 0, {terms.excess("failed", "sum(number)", "0")} DESC, peer, title, apn LIMIT {_ROWS}""",
    columns=(
        Column("peer", "Peer"),
        Column("title", "Procedure"),
        Column("apn", "APN"),
        Column("value", "Success", "%"),
        ATTEMPTS,
        FAILURES,
        Column("median", "Median", "ms"),
        Column("p95", "95th percentile", "ms"),
        LEADING_CAUSE,
        terms.UNCERTAIN,
    ),
    height=10,
    empty="No data: the input shows neither GTPv2-C nor S6a",
)

DASHBOARD = family_dashboard(
    "core",
    "Core network",
    "Does the trouble start behind the MME, and at which node?",
    "create_session_success",
    _ORIGINS,
    _PEERS,
)
