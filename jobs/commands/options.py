"""Options that several commands share. Each defaults to None."""

import os
import re
import sys
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.errors import UsageError

if TYPE_CHECKING:
    from connectors.config import Config
    from connectors.input_format import ReadOptions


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
DecipherOption = Annotated[
    bool, typer.Option("--decipher", help="Decipher NAS (EEA2) with the keys that S6a shows in the capture.")
]
PoolOption = Annotated[
    str,
    typer.Option(
        "--pool", metavar="NAME", help="Inputs of one pool follow subscribers together.", show_default=False
    ),
]
WorkersOption = Annotated[
    int | None,
    typer.Option(
        "--workers", metavar="N", min=1, max=256, help="Processes to keep busy. Default: one for each core."
    ),
]
FromOption = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="ISO 8601, in UTC unless it has an offset.")
]
ToOption = Annotated[str | None, typer.Option("--to", metavar="TIME", help="The end, which is not included.")]


def period(start: str | None, end: str | None) -> tuple[datetime | None, datetime | None]:
    """Checks --from and --to."""
    from dashboards.console.period import parse_time

    first = None if start is None else parse_time(start, "--from")
    last = None if end is None else parse_time(end, "--to")
    if first and last and first >= last:
        raise UsageError("--from must be before --to")
    return first, last


def configuration(path: Path | None, imsi: ImsiMode | None = None) -> "Config":
    """What --config and --imsi say. Prints the configuration's warnings."""
    from msgspec.structs import replace

    from connectors.config import load_config

    config = load_config(path)
    for warning in config.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if imsi is not None:
        config.settings = replace(config.settings, imsi=imsi.value)
    return config


def cores() -> int:
    """Those that this process may use. A container can have a quota below what it sees."""
    seen = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text(encoding="ascii").split())
    except (OSError, ValueError):
        return seen
    return min(seen, -(-quota // period))


def read_options(
    plmn: str | None, timezone: str | None, decipher: bool, pool: str, workers: int | None, source: str = ""
) -> "ReadOptions":
    """Checks the options of these names."""
    from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

    from connectors.input_format import ReadOptions

    if plmn is not None and not re.fullmatch(r"[0-9]{3}-[0-9]{2,3}", plmn):
        raise UsageError("--plmn takes MCC-MNC, such as 262-01 or 311-280")
    if timezone is not None:
        try:
            ZoneInfo(timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise UsageError(f"--timezone: {timezone!r} is no IANA zone, such as Europe/Berlin") from None
    for flag, name in (("--source", source), ("--pool", pool)):
        if len(name) > 200 or not name.isprintable():
            raise UsageError(f"{flag} takes up to 200 printable characters")
    return ReadOptions(source, pool, plmn or "", timezone or "", decipher, workers or cores())
