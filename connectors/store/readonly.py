"""Runs SQL from people who may read the store and do nothing else."""

import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from connectors.store.connection import Folder, StoreError, translated_errors
from connectors.store.database import Database
from connectors.store.screening import Vocabulary, screen
from connectors.store.suggestions import suggesting

if TYPE_CHECKING:
    from clickhouse_connect.driver import Client

MAX_QUERY_BYTES = 256 * 1024


@dataclass(frozen=True)
class QueryLimits:
    seconds: int = 30
    memory_bytes: int = 1 << 30
    result_bytes: int = 256 << 20
    at_once: int = 4


@dataclass(frozen=True)
class Answer:
    body: bytes
    format: str


class ReadOnly:
    """Each query has a session of its own, so a slow one does not hold up the process's writes."""

    def __init__(self, store: Database, limits: QueryLimits | None = None) -> None:
        self._store = store
        self._limits = limits or QueryLimits()
        self._turns = threading.BoundedSemaphore(self._limits.at_once)
        self._idle: list[Client] = []
        self._vocabulary: Vocabulary | None = None
        store.on_close(self._close)

    def run(self, sql: str, format: str, parameters: Mapping[str, str] | None = None) -> bytes:
        return self.answer(sql, format, parameters).body

    def answer(self, sql: str, format: str, parameters: Mapping[str, str] | None = None) -> Answer:
        """A FORMAT clause wins over `format`. Parameters are in ClickHouse's escaped text form."""
        if len(sql.encode(errors="replace")) > MAX_QUERY_BYTES:
            raise StoreError(f"the query is longer than {MAX_QUERY_BYTES // 1024} KiB", "QUERY_IS_TOO_LARGE")
        location = self._store.location
        with self._session() as client, suggesting(sql, client, location), translated_errors(location):
            vocabulary = self._vocabulary = self._vocabulary or _vocabulary_of(client)
            # In hexadecimal, the text cannot be taken for SQL or for a parameter on the way.
            hexadecimal = sql.encode(errors="replace").hex()
            canonical = client.raw_query(
                f"SELECT formatQuerySingleLine(unhex('{hexadecimal}'))", fmt="RawBLOB"
            )
            try:
                statement, named = screen(canonical.decode(), vocabulary)
            except UnicodeDecodeError:
                raise StoreError("a string in the query is not UTF-8; use unhex()", "SYNTAX_ERROR") from None
            format = named or vocabulary.format_named(format)
            return Answer(
                client.raw_query(statement, _bound(statement, parameters or {}), fmt=format), format
            )

    @contextmanager
    def _session(self) -> Iterator["Client"]:
        if not self._turns.acquire(timeout=self._limits.seconds):
            raise StoreError("too many queries are running", "TOO_MANY_SIMULTANEOUS_QUERIES")
        try:
            try:
                client = self._idle.pop()
            except IndexError:
                client = self._new_session()
            try:
                yield client
            finally:
                self._idle.append(client)
        finally:
            self._turns.release()

    def _new_session(self) -> "Client":
        location, limits = self._store.location, self._limits
        settings: dict[str, str | int] = {
            "session_timezone": "UTC",
            "max_query_size": 2 * MAX_QUERY_BYTES + 100,
            "max_execution_time": limits.seconds,
            "max_memory_usage": limits.memory_bytes,
            "max_result_bytes": limits.result_bytes,
            # Spilling to disk would get round the memory limit.
            "max_bytes_ratio_before_external_group_by": 0,
            "max_bytes_ratio_before_external_sort": 0,
            "output_format_pretty_color": 0,
            "output_format_pretty_row_numbers": 0,
            "readonly": 1,
        }
        with translated_errors(location):
            client = location.connect_again(self._store.client)
            client.database = location.database
            known = client.server_settings
            # A server's own profile may have fixed some of them for this user.
            writable = {
                name: value for name, value in settings.items() if name in known and not known[name].readonly
            }
            if isinstance(location, Folder):
                client.command("SET " + ", ".join(f"{name} = '{value}'" for name, value in writable.items()))
            else:
                for name, value in writable.items():
                    client.set_client_setting(name, value)
            return client

    def _close(self) -> None:
        for _ in range(self._limits.at_once):
            self._turns.acquire(timeout=self._limits.seconds)
        while self._idle:
            self._idle.pop().close()


@dataclass(frozen=True)
class _Escaped:
    """clickhouse-connect escapes a string, and passes anything else on as it prints."""

    text: str

    def __str__(self) -> str:
        return self.text


def _bound(statement: str, parameters: Mapping[str, str]) -> dict[str, _Escaped]:
    from clickhouse_connect.driver.binding import bind_query

    values = {
        name: _Escaped(value)
        for name, value in parameters.items()
        if re.fullmatch(r"\w+", name, re.ASCII) and f"{{{name}:" in statement
    }
    # Where it sees no placeholder, the client fills in `%(name)s` itself, which would be after screening.
    with suppress(TypeError, ValueError, KeyError):
        if bind_query(statement, values)[0] == statement:
            return values
    raise StoreError("write parameters as {name:Type}", "BAD_QUERY_PARAMETER")


def _vocabulary_of(client: "Client") -> Vocabulary:
    def names(table: str, where: str = "1") -> list[str]:
        return client.raw_query(f"SELECT name FROM system.{table} WHERE {where}", fmt="TSV").decode().split()

    outward = "categories IN ('AI', 'Introspection') OR origin NOT IN ('System', 'SQLUserDefined')"
    return Vocabulary.of(
        names("functions"),
        names("functions", f"{outward} OR alias_to IN (SELECT name FROM system.functions WHERE {outward})"),
        names("table_functions"),
        names("formats", "is_output"),
    )
