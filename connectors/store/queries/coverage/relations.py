"""Findings about a cell among its neighbours: overshooting, and missing neighbour relations."""

from connectors.store.queries.coverage.samples import INVENTORY, UNBIASED, limit, mean_longitude
from connectors.store.schema import tables
from connectors.store.schema.hexagons import hexagon_at

#: One step of timing advance is 16 Ts there and back (TS 36.213, 4.2.3).
_METRES_PER_STEP = 78.07
#: A hexagon of this resolution and its six neighbours hold everything within about 9 km.
_DISTRICT = 5
#: Antennas nearer to each other than this are one site.
_SAME_SITE_M = 100
_HALF_BEAM = 60
#: A cell's range is judged by the nearest sites in front of it. With fewer, it is at the network's edge.
_FEWEST_SITES, _MOST_SITES = 2, 3
#: A PCI is used again further away, so a more distant cell that has it is not the one that was heard.
_HEARD_WITHIN_M = 30_000

#: How many places the samples come from, by the best that they tell: location, distance, or signal level.
_PLACES = """greatest(uniqExactIf(spot, spot != 0), uniqExactIf(timing_advance, spot = 0),
    uniqExactIf(floor(rsrp_dbm / 5), spot = 0 AND timing_advance IS NULL))"""

_CENTRE = f"""round(avg(latitude), 6) AS mean_latitude,
    {mean_longitude("sum(sin(radians(longitude)))", "sum(cos(radians(longitude)))")} AS mean_longitude"""

_HEXAGONS = "arraySort(arrayMap(h3 -> h3ToString(h3), groupUniqArrayIf(hexagon, hexagon != 0))) AS hexagons"

_RANGES = (
    f"(SELECT * EXCEPT version FROM {tables.CELL_RANGES.name} "
    f"WHERE version = (SELECT max(version) FROM {tables.CELLS.name}) LIMIT 1 BY cell)"
)


def _metres(first: str, second: str) -> str:
    """Between the places whose columns have these prefixes; NULL if either is unknown."""
    return f"geoDistance({first}longitude, {first}latitude, {second}longitude, {second}latitude)"


def _masts(prefix: str, columns: str) -> str:
    return (
        f"(SELECT {columns}, latitude AS {prefix}latitude, longitude AS {prefix}longitude, "
        f"earfcn AS {prefix}earfcn FROM {INVENTORY})"
    )


def cell_ranges() -> str:
    """For each cell, the mean distance to the nearest sites of its carrier that its antenna points at.

    The store keeps the answer in CELL_RANGES, since it changes only with the inventory.
    """
    district = hexagon_at("assumeNotNull(latitude)", "assumeNotNull(longitude)", _DISTRICT)
    placed = f"FROM {INVENTORY} WHERE latitude IS NOT NULL AND longitude IS NOT NULL"
    # There are millions of pairs, so sines and cosines are taken before the join. A cell without an
    # azimuth has a beam of length 0, which every site is in.
    east = "(site_sine * own_cosine - site_cosine * own_sine) * parallel"
    north = "radians(site_latitude - own_latitude)"
    ahead = f"{east} * beam_east + {north} * beam_north"
    aside = f"{east} * beam_north - {north} * beam_east"
    return f"""(
    SELECT cell, any(own_latitude) AS mast_latitude, any(own_longitude) AS mast_longitude,
        arrayAvg(groupArraySorted({_MOST_SITES})(apart)) AS spacing
    FROM (
        SELECT cell, own_latitude, own_longitude, {_metres("own_", "site_")} AS apart
        FROM (
            SELECT cell, assumeNotNull(latitude) AS own_latitude, assumeNotNull(longitude) AS own_longitude,
                sin(radians(own_longitude)) AS own_sine, cos(radians(own_longitude)) AS own_cosine,
                cos(radians(own_latitude)) AS parallel, ifNull(sin(radians(azimuth)), 0) AS beam_east,
                ifNull(cos(radians(azimuth)), 0) AS beam_north, ifNull(earfcn, -1) AS carrier,
                arrayJoin(h3kRing({district}, 1)) AS district {placed}) AS own
        JOIN (
            SELECT assumeNotNull(min(latitude)) AS site_latitude,
                assumeNotNull(min(longitude)) AS site_longitude,
                sin(radians(site_longitude)) AS site_sine, cos(radians(site_longitude)) AS site_cosine,
                groupUniqArray(ifNull(earfcn, -1)) AS carriers, min({district}) AS district {placed}
            GROUP BY round(latitude, 3), round(longitude, 3)) AS site USING district
        WHERE abs({aside}) <= ({ahead}) * tan(radians({_HALF_BEAM} + 1e-6))
            AND apart > {_SAME_SITE_M} AND (carrier = -1 OR has(carriers, -1) OR has(carriers, carrier)))
    GROUP BY cell HAVING count() >= {_FEWEST_SITES})"""


def _samples(where: str, columns: str = "") -> str:
    return (
        f"(SELECT ts, source, cell, rsrp_dbm, timing_advance, latitude, longitude, spot, hexagon{columns} "
        f"FROM {tables.SAMPLES.name} WHERE ({where}) AND rat = 'lte')"
    )


def overshooting(where: str) -> str:
    """Only samples with a usable signal count: a far cell that is the last resort in a hole is no fault."""
    distance = f"coalesce({_metres('', 'mast_')}, timing_advance * {_METRES_PER_STEP})"
    # Only the few far samples are kept for the costly sums.
    names = ("distance", "rsrp_dbm", "timing_advance", "latitude", "longitude", "spot", "hexagon")
    kept, each = ", ".join(names), ", ".join(f"far.{at} AS {name}" for at, name in enumerate(names, 1))
    return f"""
SELECT 'overshooting' AS kind, toString(cell) AS cell, '' AS other_cell,
    ifNull(mean_latitude, own_latitude) AS latitude, ifNull(mean_longitude, own_longitude) AS longitude,
    hits AS samples,
    assumeNotNull(concat(toString(hits), ' of the ', toString(measured),
        ' samples with a distance are on average ',
        toString(round(mean_distance / 1000, 1)), ' km from the cell, though the sites in front of it are ',
        toString(round(own_spacing / 1000, 1)), ' km away.')) AS evidence,
    hexagons
FROM (
    SELECT cell, measured, count() AS hits, {_PLACES} AS places, avg(distance) AS mean_distance,
        own_spacing, own_latitude, own_longitude, {_CENTRE}, {_HEXAGONS}
    FROM (
        SELECT cell, count() AS measured, any(spacing) AS own_spacing, any(mast_latitude) AS own_latitude,
            any(mast_longitude) AS own_longitude,
            groupArrayIf(({kept}), distance > {limit("overshoot_ratio")} * spacing
                AND ifNull(rsrp_dbm >= {limit("weak_rsrp_dbm")}, 1)) AS far
        FROM (
            SELECT *, {distance} AS distance FROM {_samples(f"({where}) AND {UNBIASED}")} AS sample
            JOIN {_RANGES} AS ranges USING cell)
        WHERE distance IS NOT NULL GROUP BY cell)
    ARRAY JOIN {each}
    GROUP BY cell, measured, own_spacing, own_latitude, own_longitude)
WHERE hits >= {limit("min_samples")} AND places >= {limit("min_places")}
    AND hits / measured >= {limit("overshoot_share")}"""


def _stronger_neighbours(where: str) -> str:
    """For each cell and neighbour, the samples of connected UEs in which that neighbour is clearly better.

    Only a sample's strongest neighbour counts, since no handover would go to the others.
    """
    columns = ", neighbour_pci, neighbour_arfcn, neighbour_cell, neighbour_rsrp_dbm"
    return f"""(
    SELECT cell, heard_pci, heard_arfcn, heard_cell, count() AS hits, {_PLACES} AS places,
        avg(level - rsrp_dbm) AS lead, min(ts) AS since, max(ts) AS until, {_CENTRE}, {_HEXAGONS}
    FROM {_samples(where, columns)}
    ARRAY JOIN neighbour_pci AS heard_pci, neighbour_arfcn AS heard_arfcn, neighbour_cell AS heard_cell,
        neighbour_rsrp_dbm AS level
    WHERE source != 'logged_mdt' AND level >= rsrp_dbm + {limit("neighbour_margin_db")}
        AND level >= {limit("weak_rsrp_dbm")} AND level = arrayReduce('max', neighbour_rsrp_dbm)
    GROUP BY cell, heard_pci, heard_arfcn, heard_cell
    HAVING hits >= {limit("min_samples")} AND places >= {limit("min_places")})"""


def _resolved(where: str) -> str:
    """A neighbour that is not named is the nearest cell with its PCI on its carrier."""
    fits = (
        "candidate != '' AND candidate != cell AND ifNull(ifNull(heard_arfcn, own_earfcn) = other_earfcn, 1) "
        f"AND ifNull({_metres('own_', 'other_')} <= {_HEARD_WITHIN_M}, 1)"
    )
    return f"""(
    SELECT cell, heard_pci, hits, lead, since, until, hexagons,
        ifNull(mean_latitude, own_latitude) AS latitude, ifNull(mean_longitude, own_longitude) AS longitude,
        multiIf(heard_cell != '', toString(heard_cell), countIf(fits) = 1, anyIf(toString(candidate), fits),
            ifNull(argMinIf(toString(candidate), apart, fits), '')) AS other_cell
    FROM (
        SELECT heard.*, own_latitude, own_longitude, candidate, ifNull({fits}, 0) AS fits,
            {_metres("own_", "other_")} AS apart
        FROM {_stronger_neighbours(where)} AS heard
        LEFT JOIN {_masts("own_", "cell AS own_cell")} AS own ON heard.cell = own_cell
        LEFT JOIN {_masts("other_", "cell AS candidate, pci")} AS other ON heard_pci = pci)
    GROUP BY cell, heard_pci, heard_arfcn, heard_cell, hits, lead, since, until, hexagons,
        mean_latitude, mean_longitude, own_latitude, own_longitude)"""


def missing_neighbours(where: str) -> str:
    """The cell must be seen to hand over elsewhere, or its signalling is merely not in the store.

    Cells of one eNB are left out, because S1 and X2 do not show the handovers between them.
    """

    def enb(cell: str) -> str:
        return f"intDiv(toUInt64OrZero(splitByChar('-', {cell})[3]), 256)"

    meanwhile = "hour >= toStartOfHour(since) AND hour <= until"
    return f"""
SELECT 'missing_neighbour' AS kind, toString(cell) AS cell, other_cell, latitude, longitude, hits AS samples,
    assumeNotNull(concat('In ', toString(hits), ' samples ', other_cell,
        ifNull(concat(' (PCI ', toString(heard_pci), ')'), ''),
        ' is on average ', toString(round(lead, 1)), ' dB stronger, yet it is the target of none of the ',
        toString(handovers), ' handovers from the cell in those hours.')) AS evidence,
    hexagons
FROM (
    SELECT cell, other_cell, heard_pci, latitude, longitude, hits, lead, hexagons,
        sumIf(attempts, {meanwhile}) AS handovers,
        sumIf(attempts, {meanwhile} AND target_cell = other_cell) AS towards
    FROM {_resolved(where)} AS heard
    JOIN (
        SELECT hour, source_cell, target_cell, sum(attempts) AS attempts FROM {tables.HANDOVERS_HOURLY.name}
        WHERE procedure LIKE '%out_preparation' GROUP BY hour, source_cell, target_cell
    ) AS made ON cell = source_cell
    WHERE other_cell != '' AND {enb("toString(cell)")} != {enb("other_cell")}
    GROUP BY cell, other_cell, heard_pci, latitude, longitude, hits, lead, hexagons)
WHERE handovers > 0 AND towards = 0"""
