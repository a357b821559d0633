"""`cellwatch demo`."""

import os
import shlex
import socket
import sys
from pathlib import Path
from typing import Annotated

import typer

from jobs.commands.console_options import DEFAULT_PORT, LOOPBACK, serve_until_stopped
from pipeline.errors import CellwatchError


def command(
    store: Annotated[
        Path, typer.Option("--store", metavar="DIR", help="Folder for the demonstration's own store.")
    ] = Path("cellwatch-demo"),
    serve: Annotated[
        bool | None,
        typer.Option(
            "--serve/--no-serve", help="End in the console. Default: on a terminal, or when given --port."
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="PORT", min=0, max=65535, help=f"Default: {DEFAULT_PORT}, or if that is taken a free one."
        ),
    ] = None,
) -> None:
    """Simulate a network with an incident, load it and show it in the console."""
    from connectors.config import load_config
    from connectors.store import open_store
    from jobs.run.demo import guide, load_demo

    if serve is None:
        serve = port is not None or (sys.stdout.isatty() and not os.environ.get("CI"))
    if serve and port and not _is_free(port):
        raise CellwatchError(f"port {port} is taken: choose another with --port")
    stories = load_demo(store)
    if not serve:
        print(guide(stories, f"http://{LOOPBACK}:{DEFAULT_PORT}"), end="")
        print(f"To open these pages: cellwatch serve --store {shlex.quote(str(store))}")
        return
    if port is None:
        port = DEFAULT_PORT if _is_free(DEFAULT_PORT) else 0
    with open_store(store) as opened:
        serve_until_stopped(opened, load_config(None), LOOPBACK, port, lambda url: guide(stories, url))


def _is_free(port: int) -> bool:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError:
        return False
    return True
