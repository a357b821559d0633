"""Statements and inserts on one ClickHouse database. Threads may share it."""

import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from copy import copy
from typing import Any, Self

from connectors.config.sections import Retention
from connectors.store.block import FORMAT, Block
from connectors.store.connection import Location, StoreError, translated_errors
from connectors.store.schema import ddl
from connectors.store.schema.cluster import on_cluster
from connectors.store.schema.table import Table
from connectors.store.schema.tables import FACTS
from pipeline.errors import UsageError


class Database:
    def __init__(self, location: Location, create: bool) -> None:
        self.location = location
        with ExitStack() as held, translated_errors(location):
            #: The clickhouse-connect client, for what the methods here do not offer.
            self.client = location.connect(held, create)
            held.callback(self.client.close)
            self._use_database()
            #: Empty until the store has been created.
            self.facts = self._read_facts()
            #: The ClickHouse cluster that the tables are spread over; empty for one server.
            self.cluster = self.facts.get("cluster", "")
            self._held = held.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._held.close()

    def on_close(self, release: Callable[[], None]) -> None:
        """`release` runs before the connection closes."""
        self._held.callback(release)

    def another_session(self) -> Self:
        """For reading beside this one, which closes it. An embedded session runs one query at a time."""
        other = copy(self)
        with translated_errors(self.location):
            other.client = self.location.connect_again(self.client)
            self.on_close(other.client.close)
            other._use_database()
        return other

    def _use_database(self) -> None:
        zone = self.client.server_settings.get("session_timezone")
        if zone and not zone.readonly:
            self.client.set_client_setting("session_timezone", "UTC")
        self.client.database = self.location.database

    def query(self, sql: str, parameters: Mapping[str, Any] | None = None) -> list[tuple[Any, ...]]:
        """Rows, with times as UTC datetimes. `{name:Type}` in the SQL stands for a parameter."""
        with translated_errors(self.location):
            result = self.client.query(sql, dict(parameters or {}), query_tz="UTC", tz_mode="aware")
            return [tuple(row) for row in result.result_rows]

    def command(self, sql: str) -> None:
        statements = on_cluster(sql, self.cluster, self.location.database) if self.cluster else [sql]
        with translated_errors(self.location):
            for statement in statements:
                self.client.command(statement)

    def use_cluster(self, name: str) -> None:
        """Before the store is created."""
        if self.facts and name != self.cluster:
            how = f"on the cluster {self.cluster}" if self.cluster else "without --cluster"
            raise UsageError(f"{self.location}: the store was created {how}. Use a new database.")
        self.cluster = name

    def insert(
        self,
        table: Table,
        rows: Sequence[object],
        shared: Sequence[int] = (),
        load: int = 0,
        loaded_at: int | None = None,
        token: str | None = None,
    ) -> None:
        block = Block(table, shared, load, loaded_at)
        block.add(rows)
        if block.rows:
            self.send(block, token)

    def send(self, block: Block, token: str | None = None) -> None:
        settings = {
            # With no token, ClickHouse would drop a block that happens to equal an earlier one.
            "insert_deduplication_token": token or uuid.uuid4().hex,
            "deduplicate_blocks_in_dependent_materialized_views": 1,
            "async_insert": 0,
            "max_threads": 1,
            # Compiling takes longer than it saves on one block.
            "compile_expressions": 0,
            "compile_aggregate_expressions": 0,
            "compile_sort_description": 0,
            # The roll-ups of a table that does not sum arrive already grouped.
            "optimize_on_insert": int(block.table.sums),
        }
        if self.cluster:
            # Otherwise the rows would be acknowledged before any shard has them.
            settings["distributed_foreground_insert"] = 1
        with translated_errors(self.location):
            self.client.raw_insert(block.table.name, block.columns, block.content(), settings, FORMAT)

    def create(self) -> None:
        """Creates the database, unless an administrator has, and the table of facts."""
        self.client.database = None
        try:
            name = self.location.database
            if not self.query("SELECT 1 FROM system.databases WHERE name = {name:String}", {"name": name}):
                self.command(ddl.create_database(name))
        finally:
            self.client.database = self.location.database
        self.command(ddl.create_table(FACTS, Retention()))
        if self.cluster:
            self.set_fact("cluster", self.cluster)

    def _read_facts(self) -> dict[str, str]:
        self._facts_version = 0
        try:
            rows = self.query(f"SELECT name, value, version FROM {FACTS.name} ORDER BY version")
        except StoreError as error:
            if error.name in ("UNKNOWN_DATABASE", "UNKNOWN_TABLE"):
                return {}
            raise
        self._facts_version = rows[-1][2] if rows else 0
        return {name: value for name, value, _ in rows}

    def set_fact(self, name: str, value: str) -> None:
        if self.facts.get(name) != value:
            self._facts_version = max(self._facts_version + 1, time.time_ns())
            self.insert(FACTS, [(name, value, self._facts_version)])
            self.facts[name] = value
