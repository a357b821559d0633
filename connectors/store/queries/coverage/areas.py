"""Findings that are areas: coverage holes, interference, no dominant server, and a limited uplink.

Samples carry no identity, so it is places that vote: a spot has a problem if half of its samples do, however
many there are. That keeps one parked handset from making a finding, and from hiding one.
"""

from connectors.store.queries.coverage.samples import INVENTORY, judged, limit, mean_longitude
from connectors.store.schema.hexagons import HEXAGON

#: Labels spread by one hexagon a round. An area wider than this, some 70 km, comes out in parts.
_ROUNDS = 200


def _verdicts() -> tuple[str, str, str]:
    """Whether a row of `judged` shows each problem, or NULL if it could not.

    The problems are 1, no signal; 2, poor quality; 3, no power headroom. A weak serving cell beside a usable
    neighbour is a matter of handover, and no hole.
    """
    usable = f"ifNull(arrayReduce('max', neighbour_rsrp_dbm) >= {limit('weak_rsrp_dbm')}, 0)"
    return f"if(is_weak = 1, NOT {usable}, is_weak)", "is_interfered", "is_uplink_limited"


def _suspect_spots(located: str) -> str:
    """Those in a hexagon with any problem. Finding them first spares most samples the costly sums."""
    problems = list(enumerate(_verdicts(), 1))
    counts = ", ".join(
        f"count({each}) AS measured_{n}, countIf(({each}) = 1) AS hits_{n}" for n, each in problems
    )
    shares = ", ".join(
        f"countIf(hits_{n} > 0 AND 2 * hits_{n} >= measured_{n}) / greatest(1, countIf(measured_{n} > 0))"
        for n, _ in problems
    )
    return f"""
        SELECT arrayJoin(groupArray(spot)) FROM (SELECT spot, {counts} FROM {judged(located)} GROUP BY spot)
        GROUP BY h3ToParent(spot, {HEXAGON}) HAVING greatest({shares}) >= {limit("area_share")}"""


def _spots(where: str) -> str:
    """For each problem and spot, the samples that could show it, and the sums of those that do."""
    located = f"({where}) AND spot != 0 AND rat = 'lte' AND rsrp_dbm IS NOT NULL"
    rivals = (
        f"arrayCount((level, arfcn) -> ifNull(level >= rsrp_dbm - {limit('rival_margin_db')}, 0) "
        "AND ifNull(arfcn = ifNull(earfcn, planned_earfcn), 1), "
        "neighbour_rsrp_dbm, neighbour_arfcn)"
    )
    return f"""
    SELECT problem, spot, count() AS measured, countIf(shown) AS hits,
        sumIf(assumeNotNull(latitude), shown) AS latitudes,
        sumIf(sin(radians(assumeNotNull(longitude))), shown) AS sines,
        sumIf(cos(radians(assumeNotNull(longitude))), shown) AS cosines,
        sumIf(assumeNotNull(rsrp_dbm), shown) AS rsrps, sumIf(assumeNotNull(reading), shown) AS readings,
        countIf(shown AND crowded) AS crowded_hits,
        sumMapIf([toString(cell)], [toUInt64(1)], shown) AS by_cell
    FROM (
        SELECT spot, cell, latitude, longitude, rsrp_dbm, {rivals} >= {limit("rivals")} AS crowded,
            [{", ".join(_verdicts())}] AS verdicts,
            [rsrp_dbm, rsrq_db, power_headroom_db] AS quantities
        FROM {judged(f"{located} AND spot IN ({_suspect_spots(located)})")} AS sample
        LEFT JOIN (SELECT cell, earfcn AS planned_earfcn FROM {INVENTORY}) AS serving USING cell)
    ARRAY JOIN [1, 2, 3] AS problem, arrayMap(verdict -> ifNull(verdict = 1, 0), verdicts) AS shown,
        verdicts AS verdict, quantities AS reading
    WHERE verdict IS NOT NULL GROUP BY problem, spot"""


_SUMS = ("measured", "hits", "latitudes", "sines", "cosines", "rsrps", "readings", "crowded_hits")


def _hexagons(where: str) -> str:
    """Those with a problem, and the sums over their affected spots."""
    sums = ", ".join(f"sumIf({name}, affected)" for name in _SUMS)
    return f"""
    SELECT problem, h3ToParent(spot, {HEXAGON}) AS h3,
        ({sums}, countIf(affected), sumMapIf(by_cell, affected)) AS sums
    FROM (SELECT *, 2 * hits >= measured AS affected FROM ({_spots(where)}))
    GROUP BY problem, h3 HAVING countIf(affected) / count() >= {limit("area_share")}"""


def _joined(where: str) -> str:
    """Each hexagon takes the lowest label among its neighbours until none changes, which labels each area."""
    return f"""
    WITH RECURSIVE spread AS (
        SELECT problem, h3, sums, h3 AS label, toUInt8(1) AS unsettled, toUInt32(0) AS rounds
        FROM ({_hexagons(where)})
        UNION ALL
        SELECT problem, near, own_sums, lowest, toUInt8(max(lowest != own_label) OVER ()), toUInt32(done + 1)
        FROM (
            SELECT problem, near, anyIf(sums, near = h3) AS own_sums, min(label) AS lowest,
                anyIf(label, near = h3) AS own_label, any(rounds) AS done
            FROM spread ARRAY JOIN h3kRing(h3, 1) AS near WHERE unsettled AND rounds < {_ROUNDS}
            GROUP BY problem, near HAVING max(near = h3)))
    SELECT problem, h3, any(sums) AS totals, min(label) AS area FROM spread GROUP BY problem, h3"""


def area_findings(where: str) -> str:
    sums = ", ".join(f"sum(totals.{at}) AS {name}" for at, name in enumerate((*_SUMS, "places"), 1))
    return f"""
SELECT multiIf(problem = 1, 'coverage_hole', problem = 3, 'uplink_limited',
        3 * crowded_hits >= hits, 'no_dominant_server', 'interference') AS kind,
    by_cell.1[indexOf(by_cell.2, arrayMax(by_cell.2))] AS cell, '' AS other_cell,
    toNullable(round(latitudes / hits, 6)) AS latitude,
    toNullable({mean_longitude("sines", "cosines")}) AS longitude, hits AS samples,
    concat(toString(hits), ' of ', toString(measured), ' samples at ', toString(places), ' places have ',
        multiIf(
            problem = 1, concat('no cell at ', toString({limit("weak_rsrp_dbm")}), ' dBm or more'),
            problem = 2, concat('a mean RSRQ of ', toString(round(readings / hits, 1)), ' dB'),
            concat('a mean power headroom of ', toString(round(readings / hits, 1)), ' dB')),
        if(problem = 1, '; their', ', though their'), ' mean RSRP is ',
        toString(round(rsrps / hits, 1)), ' dBm',
        if(problem = 2, concat('; in ', toString(crowded_hits), ' of them, ', toString({limit("rivals")}),
            ' or more other cells are within ', toString({limit("rival_margin_db")}), ' dB'), ''),
        '.') AS evidence,
    hexagons
FROM (
    SELECT problem, {sums}, sumMap(totals.{len(_SUMS) + 2}) AS by_cell,
        arraySort(groupArray(h3ToString(h3))) AS hexagons
    FROM ({_joined(where)}) GROUP BY problem, area)
WHERE hits >= {limit("min_samples")} AND places >= {limit("min_places")}"""
