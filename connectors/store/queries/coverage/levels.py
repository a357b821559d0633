"""Signal levels by cell and by hexagon."""

from connectors.store.queries.coverage.samples import judged, limit, percent
from connectors.store.schema.hexagons import HEXAGON, SPOT, centre_of, hexagon_of_sample

_PROBLEMS = ("weak", "interfered", "uplink_limited")
_SHARES = ", ".join(
    f"{percent(f'sum(is_{name})', f'count(is_{name})')} AS {name}_percent" for name in _PROBLEMS
)


def _distribution(name: str, unit: str, step: float) -> str:
    """Bins are those of the UE's reports (TS 36.133, 9.1.4 and 9.1.7), each named by its lower edge."""
    value = f"{name}_{unit}"
    # The keys are whole numbers, because sumMap takes no floats.
    histogram = (
        f"sumMapIf([toInt16(floor(assumeNotNull({value}) / {step}))], [toUInt64(1)], {value} IS NOT NULL)"
    )

    def quantile(level: float) -> str:
        # The lowest bin that has this share of the samples in or below it.
        reached = f"total -> total >= {level} * {name}_samples"
        first = f"arrayFirstIndex({reached}, arrayCumSum({name}_counts))"
        return f"if({name}_samples = 0, NULL, {name}_bins_{unit}[{first}])"

    return f"""count({value}) AS {name}_samples, round(avg({value}), 2) AS {name}_mean_{unit},
    {quantile(0.05)} AS {name}_p5_{unit}, {quantile(0.5)} AS {name}_median_{unit},
    {quantile(0.95)} AS {name}_p95_{unit},
    arrayMap(bin -> toFloat64(bin * {step}), {histogram}.1) AS {name}_bins_{unit},
    {histogram}.2 AS {name}_counts"""


def radio_quality(where: str = "1") -> str:
    """A row for each cell."""
    return f"""SELECT cell, rat, count() AS samples, countIf(hexagon != 0) AS located,
    {_distribution("rsrp", "dbm", 1)},
    {_distribution("rsrq", "db", 0.5)},
    {_SHARES},
    round(avg(power_headroom_db), 2) AS power_headroom_mean_db, round(avg(sinr_db), 2) AS sinr_mean_db,
    round(avg(rscp_dbm), 2) AS rscp_mean_dbm, round(avg(ecno_db), 2) AS ecno_mean_db
FROM {judged(where)} GROUP BY cell, rat"""


def coverage(where: str = "1", resolution: int | str = HEXAGON) -> str:
    """A row for each hexagon with LTE samples. `resolution` is H3's, as a number or a constant in SQL."""
    stored = {HEXAGON: "hexagon", SPOT: "spot"}
    index = stored.get(resolution, "") if isinstance(resolution, int) else ""
    located = f"({where}) AND hexagon != 0 AND rat = 'lte'"
    latitude, longitude = centre_of("h3")
    share = f"100 * {limit('area_share')}"
    measured = ("rsrp_dbm", "rsrq_db", *(f"is_{name}" for name in _PROBLEMS))
    sums = ", ".join(f"sum({name}) AS {name}_sum, count({name}) AS {name}_count" for name in measured)
    shares = ", ".join(f"{_merged(f'is_{name}', 100, 1)} AS {name}_percent" for name in _PROBLEMS)
    return f"""SELECT h3ToString(h3) AS hexagon, round({latitude}, 6) AS latitude,
    round({longitude}, 6) AS longitude, samples, best_cell AS cell, cells, rsrp_mean_dbm, rsrp_min_dbm,
    rsrq_mean_db, weak_percent, interfered_percent, uplink_limited_percent,
    multiIf(
        weak_percent >= {share} AND weak_percent >= ifNull(interfered_percent, 0), 'weak_coverage',
        interfered_percent >= {share}, 'interference',
        uplink_limited_percent >= {share}, 'uplink_limited',
        weak_percent IS NULL, 'unknown', 'good') AS verdict,
    h3, h3ToGeoBoundary(h3) AS boundary
FROM (
    SELECT h3, sum(number) AS samples, count() AS cells,
        argMin(toString(cell), (-toInt64(number), toString(cell))) AS best_cell,
        {_merged("rsrp_dbm", 1, 2)} AS rsrp_mean_dbm, min(lowest) AS rsrp_min_dbm,
        {_merged("rsrq_db", 1, 2)} AS rsrq_mean_db, {shares}
    FROM (
        SELECT h3, cell, count() AS number, min(rsrp_dbm) AS lowest, {sums}
        FROM {judged(located, f"{index or hexagon_of_sample(resolution)} AS h3,")} GROUP BY h3, cell)
    GROUP BY h3)"""


def _merged(name: str, scale: int, digits: int) -> str:
    return f"round({scale} * sum({name}_sum) / nullIf(sum({name}_count), 0), {digits})"
