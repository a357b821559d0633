"""`cellwatch job`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from connectors.kafka.settings import KafkaSettings
from connectors.kafka.topics import DEFAULT_PREFIX
from jobs.commands.kafka_options import MetricsOption, with_kafka
from jobs.commands.options import ConfigOption, ImsiOption, configuration
from jobs.flink.spec import MAX_PARALLELISM, SILENCE_SECONDS, JobSpec, job_name
from pipeline.errors import UsageError

command = typer.Typer(help="Run a streaming job.", no_args_is_help=True)

_FLINK_HELP = "The REST address of a Flink session cluster."


@command.command()
@with_kafka
def kpi(
    kafka: KafkaSettings,
    flink: Annotated[
        str | None, typer.Option(metavar="URL", help=f"{_FLINK_HELP} Without it, the job runs here.")
    ] = None,
    checkpoints: Annotated[
        str | None,
        typer.Option(
            metavar="DIR|URI",
            help="Where checkpoints go. Default: ./cellwatch-checkpoints, or the cluster's own setting.",
        ),
    ] = None,
    resume_from: Annotated[
        str | None,
        typer.Option("--from", metavar="SAVEPOINT", help="Default: the latest in a --checkpoints folder."),
    ] = None,
    parallelism: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=MAX_PARALLELISM, help="Default: 2.")
    ] = None,
    config: ConfigOption = None,
    imsi: ImsiOption = None,
    silence: Annotated[
        int, typer.Option(metavar="SECONDS", min=1, help="End a source that sends nothing for this long.")
    ] = SILENCE_SECONDS,
    transaction_timeout: Annotated[
        int | None,
        typer.Option(metavar="SECONDS", min=60, max=2_000_000, help="Default: as long as the brokers allow."),
    ] = None,
    flink_options: Annotated[
        list[str] | None, typer.Option("-D", metavar="KEY=VALUE", help="A Flink option for the job.")
    ] = None,
    flink_port: Annotated[
        int, typer.Option(metavar="PORT", min=0, max=65535, help="Of the cluster run here; 0 for any.")
    ] = 0,
    metrics: MetricsOption = None,
) -> None:
    """Turn the events topic into the results topic, on Flink."""
    from connectors.config import load_key
    from connectors.kafka.cluster import ensure_topics
    from connectors.runtime.flink import flink_home
    from connectors.runtime.flink_rest import FlinkRest
    from jobs.flink import brokers, control, local

    options = dict(_pair(option) for option in flink_options or ())
    # Flink has started this program itself: `flink run`, or application mode.
    in_flink = "PYFLINK_GATEWAY_PORT" in os.environ
    cluster = FlinkRest(flink) if flink else None
    if in_flink and (flink or checkpoints or resume_from or parallelism or options):
        raise UsageError(
            "under `flink run`, Flink's own options set the cluster, parallelism and checkpoints"
        )
    if not cluster and checkpoints and ":/" in checkpoints:
        raise UsageError("without --flink, --checkpoints takes a folder")
    flink_home()
    loaded = configuration(config, imsi)
    kafka.java_properties()
    key = load_key(loaded)
    ensure_topics(kafka)
    timeout = transaction_timeout or brokers.transaction_timeout(kafka)
    spec = JobSpec(kafka, loaded.settings, key, silence, timeout)
    if in_flink:
        control.start_in_flink(spec)
    elif cluster:
        launch = control.Launch(checkpoints or "", parallelism or 2, resume_from or "", options)
        print(control.start(cluster, spec, launch))
    else:
        folder = checkpoints or "cellwatch-checkpoints"
        launch = control.Launch(folder, parallelism or 2, resume_from or "", options)
        local.LocalJob(spec, launch, flink_port).run(metrics)


@command.command()
@with_kafka
def alerts(
    kafka: KafkaSettings,
    state: Annotated[
        Path, typer.Option(metavar="DIR", help="Where baselines and undelivered notifications are kept.")
    ] = Path("cellwatch-alerts"),
    config: ConfigOption = None,
    metrics: MetricsOption = None,
) -> None:
    """Raise alerts from the results topic and deliver them, on Faust."""
    from jobs.alerts.job import run

    run(kafka, configuration(config), state, metrics)


@command.command()
def stop(
    flink: Annotated[str, typer.Option(metavar="URL", help=_FLINK_HELP)],
    savepoints: Annotated[
        str | None, typer.Option(metavar="DIR|URI", help="Default: beside the checkpoints.")
    ] = None,
    topic_prefix: Annotated[
        str, typer.Option(metavar="NAME", envvar="CELLWATCH_TOPIC_PREFIX", help="Whose job to stop.")
    ] = DEFAULT_PREFIX,
) -> None:
    """Stop the KPI job at a savepoint, and print where that is."""
    from connectors.runtime.flink_rest import FlinkRest
    from jobs.flink import control

    print(control.stop(FlinkRest(flink), job_name(topic_prefix), savepoints or ""))


def _pair(option: str) -> tuple[str, str]:
    name, equals, value = option.partition("=")
    if not name or not equals:
        raise UsageError("-D takes KEY=VALUE")
    return name, value
