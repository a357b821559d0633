"""`cellwatch export`."""

import sys
from collections.abc import Callable, Iterable
from datetime import datetime
from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO, TypeVar

import typer

from jobs.commands.options import (
    ClickHouseCaOption,
    ClickHouseOption,
    FromOption,
    StoreOption,
    ToOption,
    period,
)
from pipeline.errors import CellwatchError, UsageError

if TYPE_CHECKING:
    from connectors.store import Store

T = TypeVar("T")


class ExportFormat(StrEnum):
    xml = "xml"
    csv = "csv"
    geojson = "geojson"


def command(
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A file, - for standard output, or a folder (DIR/) for one file a period.",
        ),
    ] = "-",
    format: Annotated[
        ExportFormat | None,
        typer.Option(
            case_sensitive=False,
            help="Counters as TS 32.435 XML or CSV, or the coverage map. "
            "Default: by the file's ending, else XML.",
        ),
    ] = None,
    minutes: Annotated[
        int, typer.Option("--period", metavar="MINUTES", min=1, help="The granularity period.")
    ] = 15,
    resolution: Annotated[
        int, typer.Option(min=0, max=15, help="GeoJSON: the H3 resolution of the hexagons.")
    ] = 9,
    start: FromOption = None,
    end: ToOption = None,
    store: StoreOption = None,
    clickhouse: ClickHouseOption = None,
    clickhouse_ca: ClickHouseCaOption = None,
) -> None:
    """Write counters by cell for a performance-management system, or the coverage map for a GIS."""
    from connectors.export import writers
    from connectors.export.periods import periods
    from connectors.store import open_store

    if 24 * 60 % minutes:
        raise UsageError("--period must divide a day, as 5, 15, 60 and 1440 do")
    first, last = period(start, end)
    format = format or next(
        (each for each in ExportFormat if output.lower().endswith(f".{each}")), ExportFormat.xml
    )
    write = writers.write_csv if format is ExportFormat.csv else writers.write_xml
    path = Path(output)

    with open_store(store, clickhouse, clickhouse_ca, create=False) as opened:
        if format is ExportFormat.geojson:
            _export_map(opened, output, resolution, first, last)
            return
        remaining = periods(opened, minutes, first, last)
        earliest = next(remaining, None)
        if earliest is None:
            raise CellwatchError(f"the store has no counters{' in that period' if start or end else ''}")
        every = chain([earliest], remaining)
        if output == "-":
            with _standard_output() as out:
                write(every, out)
        elif output.endswith("/") or path.is_dir():
            path.mkdir(parents=True, exist_ok=True)
            for one in every:
                _write_whole(path / writers.file_name(one, format), write, [one])
        else:
            _write_whole(path, write, every)


def _standard_output() -> TextIO:
    return open(sys.stdout.fileno(), "w", encoding="utf-8", newline="", closefd=False)


def _export_map(
    store: "Store", output: str, resolution: int, first: datetime | None, last: datetime | None
) -> None:
    from connectors.export.geojson import map_features, write_geojson

    features = map_features(store, resolution, first, last)
    if output == "-":
        with _standard_output() as out:
            write_geojson(features, out)
        return
    path = Path(output)
    if output.endswith("/") or path.is_dir():
        path.mkdir(parents=True, exist_ok=True)
        path /= "coverage.geojson"
    _write_whole(path, write_geojson, features)


def _write_whole(path: Path, write: Callable[[Iterable[T], TextIO], None], items: Iterable[T]) -> None:
    """A collector that polls the folder never sees half a file."""
    if not path.parent.is_dir():
        raise UsageError(f"{path.parent}: there is no such folder")
    is_device = path.exists() and not path.is_file()
    partial = path if is_device else path.with_name(f".{path.name}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="") as out:
            write(items, out)
        if not is_device:
            partial.replace(path)
    finally:
        if not is_device:
            partial.unlink(missing_ok=True)
    print(path)
