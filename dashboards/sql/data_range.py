"""SQL for the time that the store has data of."""

from connectors.store.schema import tables


def _outermost_sample(order: str, where: str) -> str:
    """Its minute, twice. Asking for the hour first lets the sort key answer."""
    samples = f"FROM {tables.SAMPLES.name} WHERE {where}"
    hour = f"SELECT toStartOfHour(ts) {samples} ORDER BY toStartOfHour(ts) {order} LIMIT 1"
    return (
        f"SELECT minute, minute FROM (SELECT toStartOfMinute(ts) AS minute {samples} "
        f"AND toStartOfHour(ts) IN ({hour}) ORDER BY minute {order} LIMIT 1)"
    )


# A log is older than the message that delivers it, so it can begin the data but not end it.
_FIRST_SAMPLE = _outermost_sample("ASC", "1")
_LAST_SAMPLE = _outermost_sample("DESC", "source != 'logged_mdt'")

#: One row: the first minute that has data and the end of the last, or NULLs for an empty store.
DATA_RANGE_SQL = f"""
SELECT minOrNull(first), maxOrNull(last) + 60 FROM (
    SELECT minute AS first, minute AS last FROM {tables.QUALITY.name}
    UNION ALL SELECT minute, minute FROM {tables.NETWORK_KPIS.name}
    UNION ALL {_FIRST_SAMPLE}
    UNION ALL {_LAST_SAMPLE}
    UNION ALL SELECT hour, hour + 3540 FROM {tables.NETWORK_KPIS_HOURLY.name}
    WHERE (SELECT count() FROM {tables.NETWORK_KPIS.name}) = 0
)"""
