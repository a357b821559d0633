"""Runs a user's SQL and passes the answer on in a ClickHouse format."""

import re
from collections.abc import Generator, Iterable
from typing import BinaryIO, cast

from connectors.store.connection import translated_errors
from connectors.store.database import Database
from connectors.store.suggestions import suggesting
from connectors.text.formulas import as_text
from pipeline.errors import UsageError

_TOKEN = re.compile(
    r"""(?P<comment>--[^\n]*|\#[ !][^\n]*|/\*.*?\*/)|'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`[^`]*`|\w+|\S""",
    re.DOTALL,
)
_CHANGES = {"ALTER", "CREATE", "DELETE", "DROP", "INSERT", "OPTIMIZE", "RENAME", "SET", "SYSTEM", "TRUNCATE"}
_TABLE_SETTINGS = {
    "output_format_pretty_color": 0,
    "output_format_pretty_row_numbers": 0,
    "output_format_pretty_max_rows": 10_000,
    "output_format_pretty_single_large_number_tip_threshold": 0,
    "output_format_pretty_fallback_to_vertical": 0,
}


def _without_formulas(chunks: Iterable[bytes]) -> Iterable[bytes]:
    """ClickHouse puts all text in quotes. A field that a chunk cuts waits for its rest."""
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        end = data.rfind(b"\n") + 1
        end = 0 if data.count(b'"', 0, end) % 2 else end
        text, rest = data[:end].decode(errors="surrogateescape"), data[end:]
        text = re.sub(r'"((?:[^"]++|"")*+)"', lambda field: f'"{as_text(field[1])}"', text)
        yield text.encode(errors="surrogateescape")
    yield rest


def run_sql(database: Database, sql: str, format: str | None = None) -> Generator[bytes, None, None]:
    """A FORMAT clause in the SQL wins over `format`. With neither, the answer is a table."""
    tokens = [token for token in _TOKEN.finditer(sql) if not token["comment"]]
    while tokens and tokens[-1][0] == ";":
        tokens.pop()
    words = [token[0].upper() for token in tokens]
    if not words:
        raise UsageError("the query is empty")
    if ";" in words:
        raise UsageError("give one statement at a time")
    sql = sql[: tokens[-1].end()]
    if words[0] in _CHANGES:
        database.command(sql)
        return

    formats = database.query("SELECT upper(name), name FROM system.formats WHERE is_output")
    known = dict(formats)
    if format is not None and format.upper() not in known:
        raise UsageError(f"--format: ClickHouse has no output format {format!r}; try TSV, CSV or JSONEachRow")
    chosen = known[(format or "PrettyCompact").upper()]
    for index, word in enumerate(words[:-1]):
        if word == "FORMAT" and words[index + 1] in known and words[index + 2 :][:1] in ([], ["SETTINGS"]):
            chosen = known[words[index + 1]]
            sql = sql[: tokens[index].start()] + sql[tokens[index + 1].end() :]
            break

    guarded = _without_formulas if chosen.startswith("CSV") else iter
    client = database.client
    settings = {
        name: value
        for name, value in _TABLE_SETTINGS.items()
        if chosen.startswith("Pretty")
        and name in client.server_settings
        and not client.server_settings[name].readonly
    }
    with suggesting(sql, client, database.location), translated_errors(database.location):
        if words[0] not in ("SELECT", "WITH", "("):
            # The embedded engine streams nothing else.
            yield from guarded([client.raw_query(sql, settings=settings, fmt=chosen)])
            return
        with client.raw_stream(sql, settings=settings, fmt=chosen) as stream:
            yield from guarded(iter(lambda: cast(BinaryIO, stream).read(1 << 16), b""))
