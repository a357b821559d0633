"""`cellwatch probe`."""

from math import isfinite
from pathlib import Path
from typing import Annotated

import typer

from connectors.kafka.settings import KafkaSettings
from jobs.commands.kafka_options import MetricsOption, with_kafka
from jobs.commands.options import (
    DecipherOption,
    PlmnOption,
    PoolOption,
    TimezoneOption,
    WorkersOption,
    read_options,
)
from pipeline.errors import UsageError


@with_kafka
def command(
    kafka: KafkaSettings,
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="INPUT...", help="Captures, event files, folders, or - for standard input."),
    ],
    watch: Annotated[bool, typer.Option("--watch", help="Keep following the folders and files.")] = False,
    speed: Annotated[
        float, typer.Option(metavar="X", help="Replay at X times the input's own pace; 0 for at once.")
    ] = 0,
    source: Annotated[str, typer.Option(metavar="NAME", help="This probe's name.", show_default=False)] = "",
    pool: PoolOption = "",
    workers: WorkersOption = None,
    state: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            envvar="CELLWATCH_PROBE_STATE",
            help="Where published files are remembered. Default: ~/.local/state/cellwatch/probe.",
        ),
    ] = None,
    again: Annotated[
        bool, typer.Option("--again", help="Also publish events published before. They will count twice.")
    ] = False,
    linger: Annotated[
        float, typer.Option(metavar="SECONDS", help="End a watched recording that has not grown for so long.")
    ] = 1800,
    pipe_delay: Annotated[
        float, typer.Option(metavar="SECONDS", help="The longest a packet takes to get into a live pipe.")
    ] = 5,
    plmn: PlmnOption = None,
    timezone: TimezoneOption = None,
    decipher: DecipherOption = False,
    metrics: MetricsOption = None,
) -> None:
    """Decode captures, a pipe or a watched folder, and publish the events to Kafka."""
    from jobs.probe.context import ProbeOptions
    from jobs.probe.job import probe

    for flag, number in (("--speed", speed), ("--linger", linger), ("--pipe-delay", pipe_delay)):
        if not isfinite(number) or not 0 <= number <= 1e9:
            raise UsageError(f"{flag} takes a number from 0 to 1e9")
    if watch and again:
        raise UsageError("--again does not go with --watch: every restart would publish the folder once more")
    reading = read_options(plmn, timezone, decipher, pool, workers, source)
    probe(inputs, kafka, ProbeOptions(reading, speed, state, again, linger, pipe_delay), watch, metrics)
