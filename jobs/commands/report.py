"""`cellwatch report`."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from jobs.commands.options import (
    ClickHouseCaOption,
    ClickHouseOption,
    FromOption,
    StoreOption,
    ToOption,
    period,
)
from pipeline.errors import UsageError


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="Where to write; - for standard output.")
    ] = Path("cellwatch-report.html"),
    start: FromOption = None,
    end: ToOption = None,
    cell: Annotated[
        list[str] | None, typer.Option(metavar="MCC-MNC-ECI", help="Only this cell. May be repeated.")
    ] = None,
    group: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this IMSI group. May be repeated.")
    ] = None,
    dashboard: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this dashboard. May be repeated.")
    ] = None,
    store: StoreOption = None,
    clickhouse: ClickHouseOption = None,
    clickhouse_ca: ClickHouseCaOption = None,
) -> None:
    """Write the dashboards as one HTML file that needs nothing else."""
    from connectors.store import open_store
    from dashboards.boards import DASHBOARDS
    from dashboards.console.panels import options
    from dashboards.console.period import between, data_period
    from dashboards.console.report import report
    from dashboards.panels import terms
    from dashboards.panels.query import Filters

    if not set(dashboard or ()) <= set(DASHBOARDS):
        raise UsageError(f"--dashboard takes one of: {', '.join(DASHBOARDS)}")
    names = dict.fromkeys(dashboard or [name for name in DASHBOARDS if cell or name != "cell"])
    first, last = period(start, end)
    values = {"cell": cell or [], "group": group or []}
    now = datetime.now(UTC)
    with open_store(store, clickhouse, clickhouse_ca, create=False) as opened:
        for variable in (terms.CELL, terms.GROUP):
            known = options(opened, variable) if values[variable.name] else {}
            if unknown := [value for value in values[variable.name] if value not in known]:
                raise UsageError(f"--{variable.name}: the store knows no {unknown[0]!r}")
        held = data_period(opened)
        chosen = between(first, last, held, now)
        if held is None or chosen.end <= held.start or held.end <= chosen.start:
            print("warning: the store holds no data for that time", file=sys.stderr)
        filters = Filters(chosen.start, chosen.end, values)
        page = report(opened, [DASHBOARDS[name] for name in names], filters, now).encode()
    if output == Path("-"):
        sys.stdout.buffer.write(page)
    else:
        output.write_bytes(page)
        print(f"Wrote {output}", file=sys.stderr)
