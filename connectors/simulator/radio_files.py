"""The radio side as files: each eNB's trace or MRO file every 15 minutes, and a drive test."""

from collections.abc import Iterator
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path

from connectors.simulator.model.network import Site
from connectors.simulator.model.scenario import SECOND, Scenario
from connectors.simulator.model.world import Record
from connectors.simulator.simulation import Simulation
from connectors.simulator.wire.measurements import DRIVE_TEST_HEADER, drive_test_row, mro_file
from connectors.simulator.wire.trace_files import TraceEncoder
from pipeline.events import Measurement, Signalling

_PERIOD = 900 * SECOND


class RadioFormat(StrEnum):
    TRACE = "trace"
    VENDOR_TRACE = "vendor-trace"
    MRO = "mro"
    DRIVE_TEST = "drive-test"


def _periods(
    simulation: Simulation, traces: TraceEncoder | None
) -> Iterator[tuple[int, dict[Site, list[Record]]]]:
    """The start of each period, and what each eNB recorded in it."""
    records = simulation.recorded()
    pending: dict[int, dict[Site, list[Record]]] = {}
    for batch in simulation.batches():
        if traces:
            traces.preview(records)
        for record in records:
            event, cell, *_ = record
            pending.setdefault(event.ts_us // _PERIOD * _PERIOD, {}).setdefault(cell.site, []).append(record)
        records.clear()
        for start in [start for start in pending if start + _PERIOD <= batch[-1].ts_us]:
            yield start, pending.pop(start)
    yield from pending.items()


def write_radio_files(simulation: Simulation, format: RadioFormat, folder: Path) -> list[Path]:
    """Runs the simulation. Files of the same names are replaced."""
    folder.mkdir(parents=True, exist_ok=True)
    if format is RadioFormat.DRIVE_TEST:
        with (path := folder / "drive-test.csv").open("w", encoding="utf-8", newline="") as file:
            file.write(DRIVE_TEST_HEADER)
            for event in simulation.events():
                if isinstance(event, Measurement) and event.kind == "drive_test":
                    file.write(drive_test_row(event))
        return [path]
    traces = TraceEncoder(simulation.network, simulation.scenario.ciphered)
    encode = {
        RadioFormat.TRACE: traces.standard_file,
        RadioFormat.VENDOR_TRACE: traces.vendor_file,
        RadioFormat.MRO: mro_file,
    }[format]
    paths = []
    for start, by_site in _periods(simulation, None if format is RadioFormat.MRO else traces):
        for site, records in by_site.items():
            name = f"{format}-{datetime.fromtimestamp(start / SECOND, UTC):%Y%m%d.%H%M}-{site.enb_id}.xml"
            paths.append(_write_whole(folder / name, encode(site, start, records)))
    return paths


def _write_whole(path: Path, text: str) -> Path:
    """Whoever watches the folder never sees half a file."""
    partial = path.with_name(f".{path.name}.partial")
    partial.write_text(text, encoding="utf-8")
    return partial.replace(path)


def write_trace_file(path: Path, messages: int = 20_000, seed: int = 1) -> None:
    """One busy eNB's file in the vendor layout, with so many messages. About half are measurement reports."""
    simulation = Simulation(
        Scenario(seed, sites=2, subscribers=200, duration=None, radio=True, report_interval_ms=640)
    )
    records, site = simulation.recorded(), simulation.network.sites[0]
    kept: list[Record] = []
    encoder = TraceEncoder(simulation.network, ciphered=False)
    for _ in simulation.batches():
        encoder.preview(records)
        kept += (record for record in records if record[1].site is site and isinstance(record[0], Signalling))
        records.clear()
        if len(kept) >= messages:
            break
    path.write_text(encoder.vendor_file(site, simulation.start_us, kept[:messages]), encoding="utf-8")
