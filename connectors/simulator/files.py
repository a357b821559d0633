"""The files that describe a simulated network: truth, cell inventory, handset table and configuration."""

import csv
import json
from collections.abc import Iterable
from pathlib import Path

from connectors.simulator.model.network import EARFCN, PLMN, Network, coordinates
from connectors.simulator.model.population import HANDSETS
from connectors.simulator.model.truth import Truth

#: It defines no IMSI groups, so they stay the home PLMNs by which the truth counts.
_CONFIG = f"""\
[network]
home_plmns = ["{PLMN}"]

[cells]
file = "cells.csv"

[handsets]
file = "handsets.csv"
"""


def write_truth(path: Path, truth: Truth) -> None:
    path.write_text(json.dumps(truth.document(), indent=1) + "\n", encoding="utf-8")


def _write_table(path: Path, header: str, rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(","), *rows])


def _write_cells(path: Path, network: Network) -> None:
    rows = (
        (
            cell.id,
            cell.name,
            site.name,
            *coordinates(site.x, site.y),
            cell.azimuth,
            site.tac,
            cell.pci,
            EARFCN,
        )
        for site in network.sites
        for cell in site.cells
    )
    _write_table(path, "cell,name,site,latitude,longitude,azimuth,tac,pci,earfcn", rows)


def write_description(folder: Path, network: Network) -> Path:
    """Writes the inventory, the handset table and a configuration that uses them, and returns the last."""
    folder.mkdir(parents=True, exist_ok=True)
    _write_cells(folder / "cells.csv", network)
    _write_table(folder / "handsets.csv", "tac,name", ((handset.code, handset.name) for handset in HANDSETS))
    config = folder / "cellwatch.toml"
    config.write_text(_CONFIG, encoding="utf-8")
    return config
