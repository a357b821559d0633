"""`cellwatch load`."""

from typing import Annotated

import typer

from connectors.kafka.settings import KafkaSettings
from jobs.commands.console_options import console_of
from jobs.commands.kafka_options import MetricsOption, with_kafka
from jobs.commands.options import (
    ClickHouseCaOption,
    ClickHouseOption,
    ConfigOption,
    StoreOption,
    configuration,
)


@with_kafka
def command(
    kafka: KafkaSettings,
    store: StoreOption = None,
    clickhouse: ClickHouseOption = None,
    clickhouse_ca: ClickHouseCaOption = None,
    cluster: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Create a new store as replicated and distributed tables on this cluster."
        ),
    ] = None,
    config: ConfigOption = None,
    once: Annotated[bool, typer.Option("--once", help="Load what the topic holds now, then end.")] = False,
    metrics: MetricsOption = None,
    console: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Also serve the console, as `serve` does.")
    ] = None,
) -> None:
    """Load the results topic into the store, exactly once. Several loaders share the work."""
    from connectors.metrics import parse_address
    from jobs.load.job import load

    loaded = configuration(config)
    address = parse_address(console, "--console") if console else None
    load(
        kafka,
        loaded,
        folder=store,
        url=clickhouse,
        ca_file=clickhouse_ca,
        cluster=cluster,
        once=once,
        metrics=metrics,
        console=(lambda opened: console_of(opened, loaded, *address)) if address else None,
    )
