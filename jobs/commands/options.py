"""Options that several commands share. Each defaults to None."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class ImsiMode(StrEnum):
    pseudonym = "pseudonym"
    clear = "clear"


StoreOption = Annotated[
    Path | None,
    typer.Option(
        "--store",
        metavar="DIR",
        help="Folder of the embedded store. Default: $CELLWATCH_STORE, else ./cellwatch-store.",
    ),
]
ClickHouseOption = Annotated[
    str | None,
    typer.Option(
        "--clickhouse",
        metavar="URL",
        help="A ClickHouse server instead of --store: http(s)://user@host:port/database. "
        "Default: $CELLWATCH_CLICKHOUSE.",
    ),
]
ClickHouseCaOption = Annotated[
    Path | None,
    typer.Option(
        "--clickhouse-ca",
        metavar="FILE",
        envvar="CELLWATCH_CLICKHOUSE_CA",
        help="Certificates to trust for an https server.",
    ),
]
ConfigOption = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="TOML configuration.")]
ImsiOption = Annotated[
    ImsiMode | None,
    typer.Option("--imsi", help="Store subscribers under a keyed pseudonym (the default), or in clear."),
]
PlmnOption = Annotated[
    str | None, typer.Option("--plmn", metavar="MCC-MNC", help="The network, for files that do not say.")
]
TimezoneOption = Annotated[
    str | None,
    typer.Option("--timezone", metavar="ZONE", help="An IANA time zone, for files that do not say."),
]
