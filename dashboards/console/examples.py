"""The worked examples of the SQL page."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Example:
    name: str
    title: str
    sql: str


EXAMPLES = (
    Example(
        "kpis",
        "Every KPI of the network",
        """\
-- A ratio rolls up as sum over sum, never as an average of ratios.
SELECT kpi, round(any(scale) * sum(numerator) / sum(denominator), 2) AS value, any(unit) AS unit,
    sum(denominator) AS out_of
FROM kpis_network JOIN kpi_catalogue USING kpi
GROUP BY kpi
HAVING out_of > 0
ORDER BY kpi""",
    ),
    Example(
        "drops-by-cell",
        "Call drops by cell",
        """\
-- A cell with few calls says little, so those are left out.
SELECT cell, any(name) AS name, sum(numerator) AS drops, sum(denominator) AS calls,
    round(100 * drops / calls, 2) AS drop_percent
FROM kpis_hourly JOIN cells USING cell
WHERE kpi = 'call_drop'
GROUP BY cell
HAVING calls >= 20
ORDER BY drop_percent DESC
LIMIT 20""",
    ),
    Example(
        "causes-last-hour",
        "Causes in the latest hour",
        """\
-- The hour counts back from the newest data, so this suits an old capture too.
SELECT procedure, cause, any(cause_text) AS meaning, sum(failures) AS failed, uniqExact(cell) AS cells
FROM failure_causes
WHERE minute > (SELECT max(minute) FROM kpis_network) - INTERVAL 1 HOUR
GROUP BY procedure, cause
ORDER BY failed DESC
LIMIT 20""",
    ),
    Example(
        "repeat-failures",
        "Subscribers who fail repeatedly",
        """\
-- Failures in many cells point at the handset or the subscription, in one cell at the cell.
SELECT subscriber, any(imsi_group) AS imsi_group, count() AS failed_calls, uniqExact(cell) AS cells,
    topK(1)(cause)[1] AS usual_cause
FROM calls
WHERE outcome IN ('failure', 'timeout') AND subscriber != ''
GROUP BY subscriber
HAVING failed_calls > 1
ORDER BY failed_calls DESC
LIMIT 20""",
    ),
    Example(
        "attach-by-group",
        "Attach success by IMSI group",
        """\
-- Without configured groups, a subscriber's group is the home PLMN.
SELECT imsi_group, sum(denominator) AS attempts, attempts - sum(numerator) AS failed,
    round(100 * sum(numerator) / attempts, 2) AS success_percent
FROM kpis_network
WHERE kpi = 'attach_success'
GROUP BY imsi_group
HAVING attempts > 0
ORDER BY failed DESC""",
    ),
    Example(
        "handover-pairs",
        "Failing handover pairs",
        """\
-- An `out` row has the source in `cell`. An unknown outcome stays out of every ratio.
SELECT cell, target_cell, count() AS attempts, countIf(outcome != 'success') AS failed,
    topKIf(1)(cause, outcome != 'success')[1] AS usual_cause
FROM procedures
WHERE procedure IN ('x2_ho_out_execution', 's1_ho_out_execution') AND outcome != 'unknown'
GROUP BY cell, target_cell
HAVING failed > 0
ORDER BY failed DESC
LIMIT 20""",
    ),
    Example(
        "volte-by-handset",
        "Voice bearer set-up by handset",
        """\
-- E-RAB procedures have a row for each E-RAB. Voice is QCI 1.
SELECT handset, count() AS attempts, countIf(outcome != 'success') AS failed,
    round(100 * failed / attempts, 2) AS failed_percent
FROM procedures
WHERE procedure = 'erab_setup' AND qci = 1 AND outcome != 'unknown'
GROUP BY handset
ORDER BY failed DESC
LIMIT 20""",
    ),
    Example(
        "slow-setups",
        "Cells with slow service requests",
        """\
SELECT cell, count() AS measured, round(quantileExact(0.5)(duration_ms), 1) AS median_ms,
    round(quantileExact(0.95)(duration_ms), 1) AS p95_ms
FROM procedures
WHERE procedure = 'service_request' AND outcome = 'success'
GROUP BY cell
ORDER BY p95_ms DESC
LIMIT 20""",
    ),
    Example(
        "latest-drops",
        "The latest dropped calls",
        """\
-- A release that failed is a drop.
SELECT started_at, call_id, subscriber, cell, cause_text
FROM procedures
WHERE procedure = 'context_release' AND outcome = 'failure'
ORDER BY started_at DESC
LIMIT 50""",
    ),
)
