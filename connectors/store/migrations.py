"""Brings a store to this release's format. Every step can be repeated after a kill."""

from collections.abc import Callable
from hashlib import sha256

import msgspec

from connectors.config.sections import Retention
from connectors.store.database import Database
from connectors.store.queries.coverage import VIEW_COLUMNS
from connectors.store.queries.coverage.relations import cell_ranges
from connectors.store.queries.views import views
from connectors.store.schema import ddl, tables
from connectors.store.schema.cluster import local_name
from pipeline.errors import CellwatchError


def add_missing(database: Database) -> None:
    """Creates the tables and columns that the store lacks. Rows already there get 0, '' or NULL.

    The materialised views that fill the roll-ups follow in `_refresh_views`.
    """
    retention = retention_of(database)
    ours = "WHERE database = currentDatabase()"
    columns = dict(
        database.query(f"SELECT table, groupArray(name) FROM system.columns {ours} GROUP BY table")
    )
    sort_keys = dict(database.query(f"SELECT name, sorting_key FROM system.tables {ours}"))
    for table in tables.TABLES:
        stored = local_name(table.name) if database.cluster else table.name
        if table.name not in columns:
            database.command(ddl.create_table(table, retention))
        # On a cluster `table.name` is altered last, so it shows whether a statement was cut short.
        elif any(column.name not in columns[table.name] for column in (*table.columns, *table.derived)):
            database.command(ddl.add_columns(table, columns[stored], sort_keys[stored]))


def add_cell_ranges(database: Database) -> None:
    """Works them out for the stored inventory."""
    ((version,),) = database.query(f"SELECT max(version) FROM {tables.CELLS.name}")
    if version:
        database.command(f"INSERT INTO {tables.CELL_RANGES.name} SELECT *, {version} FROM {cell_ranges()}")


def _format_2(database: Database) -> None:
    """`unknown` in the KPI tables, `earfcn`, `pci` and `cqi` in the samples, UEs by slot, and cell ranges."""
    add_missing(database)
    add_cell_ranges(database)


#: Step n leads to format n. A change to a table needs a new step; a change to a view does not.
#: The first step builds today's tables, so a later one must accept finding its work done.
STEPS: list[Callable[[Database], None]] = [add_missing, _format_2]


def retention_of(database: Database) -> Retention:
    return msgspec.json.decode(database.facts.get("retention", "{}"), type=Retention)


def migrate(database: Database, retention: Retention | None) -> None:
    """`retention` is that of a new store."""
    if not database.facts:
        database.create()
    found = int(database.facts.get("format", 0))
    if found > len(STEPS):
        raise CellwatchError(
            f"{database.location}: the store has format {found}, from a newer cellwatch. "
            f"This release reads formats up to {len(STEPS)}; upgrade it."
        )
    if "retention" not in database.facts:
        database.set_fact("retention", msgspec.json.encode(retention or Retention()).decode())
    for version, step in enumerate(STEPS[found:], found + 1):
        step(database)
        database.set_fact("format", str(version))
    _refresh_views(database)


def _refresh_views(database: Database) -> None:
    roll_ups = [table for table in tables.TABLES if table.parent]
    statements = [ddl.create_filler(table) for table in roll_ups]
    statements += [
        ddl.replace_view(name, query, VIEW_COLUMNS.get(name, "")) for name, query in views().items()
    ]
    digest = sha256("\n".join(statements).encode()).hexdigest()
    if database.facts.get("views") == digest:
        return
    if "views" in database.facts:
        # A view cannot be created before the columns that it reads.
        add_missing(database)
        statements += [ddl.change_filler(table) for table in roll_ups]
    for statement in statements:
        database.command(statement)
    database.set_fact("views", digest)
