"""What the commands that serve the console share."""

import threading
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from collections.abc import Callable
    from contextlib import AbstractContextManager

    from connectors.config import Config
    from connectors.store import Store

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 8080

HostOption = Annotated[
    str,
    typer.Option(
        "--host", metavar="ADDRESS", help="Where to listen. Off loopback it needs $CELLWATCH_TOKEN."
    ),
]
PortOption = Annotated[
    int, typer.Option("--port", metavar="PORT", min=0, max=65535, help="0 takes a free one.")
]


def console_of(store: "Store", config: "Config", host: str, port: int) -> "AbstractContextManager[str]":
    from connectors.config import load_key
    from dashboards.console.app import console

    return console(store, host, port, partial(load_key, config))


def serve_until_stopped(
    store: "Store", config: "Config", host: str, port: int, preface: "Callable[[str], str]" = lambda _: ""
) -> None:
    """`preface` gives what to print first, once the URL is known."""
    from connectors.endpoint import token_for
    from jobs.common.stopping import stop_on_signals

    stop = threading.Event()
    with stop_on_signals(stop), console_of(store, config, host, port) as url:
        how = "Open it with /?token=<the token> after the address. " if token_for(host) else ""
        print(f"{preface(url)}The console is at {url}\n{how}Ctrl-C stops it.", flush=True)
        stop.wait()
