"""The demonstration: two hours of a small network in which seven things go wrong."""

import sys
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec

from connectors.config import load_config
from connectors.simulator import Fault, FaultKind, Scenario, Simulation
from connectors.simulator.files import write_description
from connectors.simulator.model.scenario import SECOND, SYSTEMS
from connectors.store import open_store
from connectors.store.connection import Folder, locate
from jobs.run.job import run
from pipeline.errors import UsageError

SOURCE = "demo"
_MINUTE = 60

SCENARIO = Scenario(
    sites=7,
    subscribers=500,
    duration=120 * _MINUTE,
    source=SOURCE,
    radio=True,
    # Measurement reports would otherwise be most of the work.
    traced=0.25,
    report_interval_ms=10240,
    systems=frozenset(SYSTEMS),
    faults=(
        Fault(FaultKind.COVERAGE_HOLE),
        Fault(FaultKind.CONGESTED_CELL, start=75 * _MINUTE),
        Fault(FaultKind.BROKEN_NEIGHBOUR, start=45 * _MINUTE, duration=40 * _MINUTE),
        Fault(FaultKind.LATE_HANDOVER, start=10 * _MINUTE, duration=30 * _MINUTE),
        Fault(FaultKind.REJECTED_ROAMING, start=30 * _MINUTE, duration=8 * _MINUTE, plmn="999-99"),
        Fault(FaultKind.HSS_OUTAGE, start=60 * _MINUTE, duration=5 * _MINUTE),
        Fault(FaultKind.SLEEPING_CELL, start=95 * _MINUTE),
    ),
)

_GROUPS = """
[[groups]]
name = "Business fleet"
ranges = [["001010000000001", "001010000000060"]]

[[groups]]
name = "Consumers"
prefixes = ["00101"]
"""

#: What happened, and the page that shows it.
_STORIES = {
    FaultKind.COVERAGE_HOLE: ("{cell} has a coverage hole", "/d/coverage"),
    FaultKind.LATE_HANDOVER: ("handovers from {cell} to {target} come too late", "/d/robustness"),
    FaultKind.CONGESTED_CELL: (
        "{cell} runs out of radio resources",
        "/d/cell?cell={fault.cell}&kpi=service_request_success",
    ),
    FaultKind.BROKEN_NEIGHBOUR: ("handovers from {cell} to {target} fail", "/d/mobility"),
    FaultKind.REJECTED_ROAMING: ("roamers from {fault.plmn} cannot attach", "/d/groups?kpi=attach_success"),
    FaultKind.HSS_OUTAGE: (
        "attaches fail because the HSS does not answer",
        "/d/core?kpi=update_location_success",
    ),
    FaultKind.SLEEPING_CELL: ("{cell} falls silent without a single failure", "/d/alerts"),
}


def load_demo(folder: Path) -> list[tuple[str, str]]:
    """Simulates and loads it, printing the summary. Gives a sentence and a page for each fault."""
    _refuse_other_data(folder)
    simulation = Simulation(SCENARIO)
    cells, subscribers = len(simulation.network.cells), SCENARIO.subscriber_count()
    print(f"Simulating {subscribers:,} LTE subscribers in {cells:,} cells...", file=sys.stderr)
    with TemporaryDirectory(prefix="cellwatch-demo-") as scratch:
        config = write_description(Path(scratch), simulation.network)
        config.write_text(config.read_text(encoding="utf-8") + _GROUPS, encoding="utf-8")
        events = Path(scratch, "demo.jsonl")
        with events.open("wb") as file:
            file.writelines(map(msgspec.json.Encoder().encode_lines, simulation.batches()))
        run([str(events)], load_config(config), folder=folder, replace=True)
    return [_story(simulation, fault) for fault in sorted(simulation.truth.faults, key=lambda f: f.start)]


def _refuse_other_data(folder: Path) -> None:
    """The demonstration would replace a real inventory, and add invented calls to real KPIs."""
    location = locate(folder)
    assert isinstance(location, Folder)
    if not location.data.is_dir():
        return
    with open_store(folder) as store:
        if store.query(f"SELECT 1 FROM data_quality WHERE source != '{SOURCE}' LIMIT 1"):
            raise UsageError(f"{folder} holds other data: give the demonstration a --store of its own")


def _story(simulation: Simulation, fault: Fault) -> tuple[str, str]:
    def clock(seconds: float) -> str:
        return f"{datetime.fromtimestamp(simulation.start_us / SECOND + seconds, UTC):%H:%M}"

    names = {cell.id: cell.name for cell in simulation.network.cells.values()}
    what, page = (
        text.format(fault=fault, cell=names.get(fault.cell), target=names.get(fault.target))
        for text in _STORIES[fault.kind]
    )
    until = f" to {clock(fault.start + fault.duration)}" if fault.duration else ""
    return f"From {clock(fault.start)}{until} UTC, {what}.", page


def guide(stories: Sequence[tuple[str, str]], address: str) -> str:
    lines = [line for sentence, page in stories for line in (f"  {sentence}", f"    {address}{page}")]
    return "\n".join(["", "What to look at:", *lines, "", ""])
