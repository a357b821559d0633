"""`cellwatch stack`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jobs.commands.options import ConfigOption, ImsiOption

if TYPE_CHECKING:
    from jobs.stack.stack import Stack

command = typer.Typer(help="Run Kafka, Flink and the loader on this machine.", no_args_is_help=True)

FolderOption = Annotated[
    Path,
    typer.Option(
        "--folder", metavar="DIR", envvar="CELLWATCH_STACK", help="Holds the stack's data and logs."
    ),
]
_FOLDER = Path("cellwatch-stack")


def _port_option(name: str, default: int) -> object:
    return typer.Option(metavar="PORT", min=0, max=65535, help=f"{name}; 0 for any. At first {default}.")


@command.command()
def up(
    folder: FolderOption = _FOLDER,
    simulate: Annotated[
        bool | None, typer.Option("--simulate/--no-simulate", help="Also run a simulated probe.")
    ] = None,
    store: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder of the embedded store. At first FOLDER/store.")
    ] = None,
    config: ConfigOption = None,
    imsi: ImsiOption = None,
    parallelism: Annotated[int | None, typer.Option(metavar="N", min=1, max=240, help="At first 2.")] = None,
    kafka_port: Annotated[int | None, _port_option("Where probes connect", 9092)] = None,
    flink_port: Annotated[int | None, _port_option("Flink's web interface", 8081)] = None,
    console_port: Annotated[int | None, _port_option("The console and its SQL endpoint", 8080)] = None,
) -> None:
    """Start whatever is not running, from where it left off. Options stay as they were last given."""
    from msgspec.structs import replace

    from connectors.config import load_config
    from jobs.stack.services import Plan

    stack = _stack(folder)
    given = {
        "simulate": simulate,
        "store": store and str(store.absolute()),
        "config": config and str(config.absolute()),
        "imsi": imsi and imsi.value,
        "parallelism": parallelism,
        "kafka_port": kafka_port,
        "flink_port": flink_port,
        "console_port": console_port,
    }
    saved = stack.saved_plan()
    changes = {
        name: value
        for name, value in given.items()
        if value is not None and not (saved and name.endswith("_port") and value == 0 and stack.is_up())
    }
    plan = replace(saved or Plan(), **changes)
    load_config(Path(plan.config) if plan.config else None)
    stack.up(plan)
    _print_status(stack)


@command.command()
def status(folder: FolderOption = _FOLDER) -> None:
    """Show each service. Exits with 1 unless all are well."""
    if not _print_status(_stack(folder)):
        raise typer.Exit(1)


@command.command()
def down(folder: FolderOption = _FOLDER) -> None:
    """Stop everything, keeping the data."""
    _stack(folder).down()


def _stack(folder: Path) -> "Stack":
    from jobs.stack.stack import Stack

    return Stack(folder)


def _print_status(stack: "Stack") -> bool:
    services = stack.status()
    rows = [("SERVICE", "STATE", "PID", "ADDRESS", "METRICS")] + [
        (each.name, each.trouble or "running", str(each.pid or ""), each.address, each.metrics)
        for each in services
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    return not any(each.trouble for each in services)
