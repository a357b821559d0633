"""`cellwatch run`."""

import sys
from typing import Annotated

import typer

from jobs.commands.options import (
    ClickHouseCaOption,
    ClickHouseOption,
    ConfigOption,
    DecipherOption,
    ImsiOption,
    PlmnOption,
    PoolOption,
    StoreOption,
    TimezoneOption,
    WorkersOption,
    configuration,
    read_options,
)


def command(
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="INPUT...", help="Captures, event files, folders, or - for standard input."),
    ],
    store: StoreOption = None,
    clickhouse: ClickHouseOption = None,
    clickhouse_ca: ClickHouseCaOption = None,
    config: ConfigOption = None,
    imsi: ImsiOption = None,
    plmn: PlmnOption = None,
    timezone: TimezoneOption = None,
    decipher: DecipherOption = False,
    pool: PoolOption = "",
    workers: WorkersOption = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Delete what this input loaded before, and read it anew.")
    ] = False,
    notify: Annotated[
        bool, typer.Option("--notify", help="Send new alerts to the configured webhook and Alertmanagers.")
    ] = False,
    timings: Annotated[
        bool, typer.Option("--timings", help="Print the CPU seconds of each stage to standard error.")
    ] = False,
) -> None:
    """Load captures and event files into the store, and print their KPIs."""
    from jobs.run.job import run

    options = read_options(plmn, timezone, decipher, pool, workers)
    loaded = configuration(config, imsi)
    outcome = run(
        inputs,
        loaded,
        options,
        folder=store,
        url=clickhouse,
        ca_file=clickhouse_ca,
        replace=replace,
        notify=notify,
    )
    if timings:
        stages = ("decode", "router", "shards", "store", "other")
        seconds = ", ".join(f"{stage} {outcome.cpu_seconds[stage]:.2f}" for stage in stages)
        print(f"CPU seconds: {seconds}", file=sys.stderr)
