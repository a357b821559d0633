"""The `cellwatch` command."""

import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from jobs.common.failures import describe_bug
from pipeline.errors import CellwatchError, UsageError

#: Each names a module of jobs/commands/ whose `command` is a function or a `typer.Typer` of subcommands.
COMMANDS: list[str] = [
    "demo",
    "run",
    "probe",
    "job",
    "load",
    "stack",
    "config",
    "simulate",
    "serve",
    "report",
    "sql",
    "trace",
    "export",
    "mdt",
    "forget",
    "grafana",
]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"cellwatch {version('cellwatch')}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """KPI and MDT analytics for mobile networks."""


def build_app(names: list[str]) -> typer.Typer:
    # Typer's own tracebacks print local variables, which may hold an IMSI or a key.
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_top)
    for name in names:
        command = import_module(f"jobs.commands.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _fail(message: object, code: int) -> int:
    print(f"cellwatch: {message}", file=sys.stderr)
    return code


def _dispatch(arguments: list[str]) -> int:
    # Only the command asked for is imported, which keeps start-up quick.
    names = [name for name in COMMANDS if [name] == arguments[:1]] or COMMANDS
    try:
        try:
            build_app(names)(arguments, prog_name="cellwatch")
        finally:
            sys.stdout.flush()
    except UsageError as error:
        return _fail(error, 2)
    except CellwatchError as error:
        return _fail(error, 1)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has what it wanted. Python flushes once more at exit, so give that somewhere to go.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except SystemExit as end:
        # Typer turns a broken pipe into exit code 1.
        if not isinstance(end.__context__, BrokenPipeError):
            raise
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or type(error).__name__}", 1)
    except Exception as error:
        return _fail(describe_bug(error), 1)
    return 0


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a cell's name may not fit the locale
    sys.exit(_dispatch(sys.argv[1:]))
