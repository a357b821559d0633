"""All findings as one query."""

from connectors.store.queries.coverage.areas import area_findings
from connectors.store.queries.coverage.relations import missing_neighbours, overshooting

#: A title for each kind.
FINDINGS = {
    "coverage_hole": "Coverage hole",
    "interference": "Interference",
    "no_dominant_server": "No dominant server",
    "uplink_limited": "Uplink-limited area",
    "overshooting": "Overshooting cell",
    "missing_neighbour": "Missing neighbour",
}
FINDING_COLUMNS = (
    "kind String, cell String, other_cell String, latitude Nullable(Float64), longitude Nullable(Float64), "
    "samples UInt64, evidence String, hexagons Array(String)"
)


def radio_findings(where: str = "1") -> str:
    parts = (area_findings(where), overshooting(where), missing_neighbours(where))
    return "\nUNION ALL\n".join(f"SELECT * FROM ({part})" for part in parts)
