"""`cellwatch run`."""

from typing import Annotated

import typer

from jobs.commands.options import (
    ClickHouseCaOption,
    ClickHouseOption,
    ConfigOption,
    DecipherOption,
    ImsiOption,
    PlmnOption,
    StoreOption,
    TimezoneOption,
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
    replace: Annotated[
        bool, typer.Option("--replace", help="Delete what this input loaded before, and read it anew.")
    ] = False,
    notify: Annotated[
        bool, typer.Option("--notify", help="Send new alerts to the configured webhook and Alertmanagers.")
    ] = False,
) -> None:
    """Load captures and event files into the store, and print their KPIs."""
    from jobs.run.job import run

    options = read_options(plmn, timezone, decipher)
    loaded = configuration(config, imsi)
    run(
        inputs,
        loaded,
        options,
        folder=store,
        url=clickhouse,
        ca_file=clickhouse_ca,
        replace=replace,
        notify=notify,
    )
