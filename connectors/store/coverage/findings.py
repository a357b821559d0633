"""All findings as one query."""

from connectors.store.coverage.areas import area_findings
from connectors.store.coverage.relations import missing_neighbours, overshooting

#: A title for each kind.
FINDINGS = {
    "coverage_hole": "Coverage hole",
    "interference": "Interference",
    "no_dominant_server": "No dominant server",
    "uplink_limited": "Uplink-limited area",
    "overshooting": "Overshooting cell",
    "missing_neighbour": "Missing neighbour",
}


def radio_findings(where: str = "1") -> str:
    """Columns: kind, cell, other_cell, latitude, longitude, samples, evidence, hexagons."""
    parts = (area_findings(where), overshooting(where), missing_neighbours(where))
    return "\nUNION ALL\n".join(f"SELECT * FROM ({part})" for part in parts)
