"""Where is the signal weak or disturbed?"""

from connectors.store.queries.coverage import FINDINGS, coverage, radio_findings
from connectors.store.queries.coverage.samples import INVENTORY, judged
from connectors.store.schema import tables
from connectors.store.schema.hexagons import HEXAGON, SPOT, hexagon_at
from dashboards.panels import radio_terms as radio
from dashboards.panels import terms
from dashboards.panels.model import Column, Dashboard, Link, Panel, Variable
from dashboards.panels.radio_terms import LTE_SAMPLES, NO_SAMPLES, RSRP, RSRQ, SAMPLES
from dashboards.panels.terms import key, lookup
from dashboards.sql import sources

#: The map takes the finest resolution that gives about this many hexagons at most.
MAX_HEXAGONS = 3000
#: The finest of all suits a drive test or a few cells. Over a town it would be mostly gaps.
_MAX_SPOTS = 600
_MAX_CELLS = 3000
_MAX_FINDINGS = 200
#: Cells are drawn if they served a sample, or share a hexagon of this size, some 7 km across, with one.
_VICINITY = 6

_CLASSES = {
    "good": ("Good", radio.BLUE),
    "weak_coverage": ("Weak coverage", radio.RED),
    "interference": ("Interference", radio.PURPLE),
    "uplink_limited": ("Uplink-limited", radio.YELLOW),
    "unknown": ("Not measured", radio.GREY),
}
_COLOURS = {
    **RSRP.colours,
    **RSRQ.colours,
    **dict(_CLASSES.values()),
    "Cell": "#4c5666",
    "Finding": "#d6249f",
}
_COLOUR = Variable(name="colour", title="Colour", choices={"rsrp": "RSRP", "rsrq": "RSRQ", "class": "Class"})

_LOCATED = f"FROM {tables.SAMPLES.name} WHERE {LTE_SAMPLES} AND spot != 0"

# An area is judged by the samples of all cells, whichever are chosen.
_FINDINGS = f"""(
    SELECT * FROM ({radio_findings(radio.during("ts"))})
    WHERE {sources.CELL} OR other_cell IN ($cell)
    ORDER BY samples DESC, kind, cell, other_cell, latitude LIMIT {_MAX_FINDINGS})"""


def _resolution() -> str:
    coarser = ", ".join(
        f"uniqExact(h3ToParent(hexagon, {level})) <= {MAX_HEXAGONS}, {level}"
        for level in range(HEXAGON, 0, -1)
    )
    spots = f"(SELECT count() FROM (SELECT DISTINCT spot {_LOCATED} LIMIT {_MAX_SPOTS + 1}))"
    return (
        f"assumeNotNull((SELECT multiIf({spots} <= {_MAX_SPOTS}, {SPOT}, {coarser}, 0) "
        f"FROM (SELECT DISTINCT hexagon {_LOCATED})))"
    )


def _map() -> Panel:
    verdict = lookup("verdict", {name: title for name, (title, _) in _CLASSES.items()})
    vicinity = hexagon_at("assumeNotNull(latitude)", "assumeNotNull(longitude)", _VICINITY)
    return Panel(
        name="map",
        title="Coverage map",
        help="Each hexagon shows the mean of its LTE samples, and names the cell that served most of them. "
        "Blank means not measured: a phone without service reports nothing. Choose cells for finer hexagons. "
        "Drag to move, and zoom with the buttons or Ctrl and the wheel.",
        kind="map",
        sql=f"""WITH {_resolution()} AS resolution
SELECT layer, place.cell AS cell, caption, {terms.cell_label("place.cell")} AS label, band, class, rsrp, rsrq,
    samples, evidence, latitude, longitude, azimuth, outline
FROM (
    SELECT 'hexagon' AS layer, cell, '' AS caption,
        multiIf($colour = 'rsrp', {RSRP.band("rsrp_mean_dbm")},
            $colour = 'rsrq', {RSRQ.band("rsrq_mean_db")}, class) AS band,
        {verdict} AS class, rsrp_mean_dbm AS rsrp, rsrq_mean_db AS rsrq, toNullable(samples) AS samples,
        '' AS evidence, latitude, longitude, CAST(NULL, 'Nullable(Float64)') AS azimuth,
        toJSONString(arrayMap(corner -> [round(corner.1, 6), round(corner.2, 6)], boundary)) AS outline
    FROM ({coverage(LTE_SAMPLES, "resolution")})
    UNION ALL
    SELECT 'cell', cell, '', 'Cell', '', NULL, NULL, NULL, '', latitude, longitude, azimuth, '' FROM (
        SELECT *, cell IN (SELECT DISTINCT cell {_LOCATED}) AS serves FROM {INVENTORY}
        WHERE latitude IS NOT NULL AND longitude IS NOT NULL
            AND (serves OR {vicinity} IN (SELECT h3ToParent(spot, {_VICINITY}) {_LOCATED}))
        ORDER BY serves DESC, cell LIMIT {_MAX_CELLS})
    UNION ALL
    SELECT 'finding', cell, {lookup("kind", FINDINGS)}, 'Finding', '', NULL, NULL, samples, evidence,
        latitude, longitude, NULL, ''
    FROM {_FINDINGS} WHERE latitude IS NOT NULL
) AS place
{terms.join_names("place.cell")}
ORDER BY indexOf(['hexagon', 'cell', 'finding'], layer), latitude, longitude, cell, caption""",
        columns=(
            key("layer"),
            key("cell"),
            key("caption"),
            Column("label", "Cell", link=radio.to_radio()),
            Column("band", "Band", colours=_COLOURS),
            Column("class", "Class"),
            Column("rsrp", "Mean RSRP", "dBm"),
            Column("rsrq", "Mean RSRQ", "dB"),
            SAMPLES,
            Column("evidence", "Evidence"),
            *(Column(name, name, "number", role="key") for name in ("latitude", "longitude", "azimuth")),
            key("outline"),
        ),
        height=16,
        empty="No data: no LTE sample in this range has a location",
    )


def _share(name: str, title: str, help: str) -> Panel:
    return Panel(
        name=name,
        title=title,
        help=f"{help} The share is of the samples that measured it. Thresholds are those of [radio].",
        kind="stat",
        sql=f"""SELECT {terms.ratio(f"sum(is_{name})", "samples")} AS value, count(is_{name}) AS samples
FROM {judged(LTE_SAMPLES)}""",
        columns=(Column("value", title, "%"), SAMPLES),
        width=6,
        height=4,
    )


_SAMPLES = Panel(
    name="samples",
    title="LTE samples",
    help="Measurements from MDT, MRO files and drive tests. Only those with a location are on the map.",
    kind="stat",
    sql=f"""SELECT nullIf(count(), 0) AS samples, countIf(spot != 0) AS located
FROM {tables.SAMPLES.name} WHERE {LTE_SAMPLES} AND source != 'mre'""",
    columns=(SAMPLES, Column("located", "With a location", "count")),
    width=6,
    height=4,
    empty=NO_SAMPLES,
)

_FINDING_TABLE = Panel(
    name="findings",
    title="Findings",
    help="Most samples first. Click a finding to see its cell alone on the map. A fault that lasted for a "
    "small part of the range is outvoted, so narrow the range to find it.",
    kind="table",
    sql=f"""SELECT found.cell AS cell, other_cell, {lookup("kind", FINDINGS)} AS finding,
    {terms.cell_label("found.cell")} AS label,
    if(other_cell = '', '', {terms.cell_label("other_cell", "others")}) AS other, samples,
    ifNull(concat(toDecimalString(latitude, 4), ', ', toDecimalString(longitude, 4)), '') AS place, evidence
FROM {_FINDINGS} AS found
{terms.join_names("found.cell")}
{terms.join_names("found.other_cell", "others")}
ORDER BY samples DESC, finding, cell, other_cell, place""",
    columns=(
        key("cell"),
        key("other_cell"),
        Column("finding", "Finding", link=Link("Show the cell on the map", "coverage", {"cell": "cell"})),
        Column("label", "Cell", link=radio.to_radio()),
        Column("other", "Neighbour", link=radio.to_radio("other_cell")),
        SAMPLES,
        Column("place", "Place"),
        Column("evidence", "Evidence"),
    ),
    empty="No findings in the samples of this range",
)

DASHBOARD = Dashboard(
    name="coverage",
    title="Coverage",
    help="Where is the signal weak or disturbed? Click the map to open the cell that serves there.",
    variables=(radio.CELL, _COLOUR),
    panels=(
        _SAMPLES,
        _share("weak", "Weak coverage", "RSRP is below the threshold."),
        _share("interfered", "Interference", "RSRQ is poor although RSRP is not weak."),
        _share("uplink_limited", "Uplink-limited", "No power headroom is left although RSRP is not weak."),
        _map(),
        _FINDING_TABLE,
    ),
)
