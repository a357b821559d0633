"""`cellwatch sql`."""

import sys
from contextlib import closing
from typing import Annotated

import typer

from jobs.commands.options import ClickHouseCaOption, ClickHouseOption, StoreOption
from pipeline.errors import UsageError


def command(
    query: Annotated[
        str, typer.Argument(metavar="QUERY", help="Without it, or with -, it is read from standard input.")
    ] = "-",
    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="Any ClickHouse output format: TSV, CSV, CSVWithNames, JSONEachRow, ... Default: a table.",
        ),
    ] = None,
    store: StoreOption = None,
    clickhouse: ClickHouseOption = None,
    clickhouse_ca: ClickHouseCaOption = None,
) -> None:
    """Query the store in ClickHouse SQL."""
    from connectors.store import open_store
    from connectors.store.adhoc import run_sql

    if query == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise UsageError("give a query, as an argument or on standard input")
        query = sys.stdin.buffer.read().decode("utf-8-sig", errors="surrogateescape")
    try:
        query.encode()
    except UnicodeError:
        raise UsageError("the query is not UTF-8 text") from None
    with (
        open_store(store, clickhouse, clickhouse_ca, create=False) as opened,
        closing(run_sql(opened, query, format)) as answer,
    ):
        for chunk in answer:
            sys.stdout.buffer.write(chunk)
