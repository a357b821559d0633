"""Every statement that creates or alters something in the store."""

from collections.abc import Container, Iterable

from connectors.config.sections import Retention
from connectors.store.schema.columns import Column
from connectors.store.schema.table import LOAD_COLUMNS, LONGEST, Table

#: How many of a table's latest inserts are recognised when they are sent again with their token.
DEDUPLICATION_WINDOW = 1000


def literal(value: object) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, str):
        return "'" + value.replace("\\", "\\\\").replace("'", "\\'") + "'"
    return str(value)


def listed(values: Iterable[object]) -> str:
    return ", ".join(map(literal, values))


def days_kept(table: Table, retention: Retention) -> int:
    """0 is for ever."""
    if table.retention == LONGEST:
        days = [getattr(retention, name) for name in retention.__struct_fields__]
        # One more, because the rows of a batch may be written just after midnight and its ids just before.
        return max(days) + 1 if all(days) else 0
    return int(getattr(retention, table.retention)) if table.retention else 0


def expiry(days: int, loaded_at: str = "loaded_at") -> str:
    """Rows go at the end of a day, so that whole parts are dropped and none is rewritten."""
    return f"toDate({loaded_at}, 'UTC') + {days + 1}"


def create_database(name: str) -> str:
    return f"CREATE DATABASE IF NOT EXISTS `{name}`"


def _definitions(table: Table) -> list[str]:
    def stored_type(column: Column) -> str:
        return f"SimpleAggregateFunction({column.merge}, {column.type})" if column.merge else column.type

    definitions = [
        f"`{column.name}` {stored_type(column) if column.stored else f'{column.type} EPHEMERAL'}"
        for column in table.columns
    ]
    # A cluster's shards work out MATERIALIZED columns themselves, and never see an EPHEMERAL one.
    how = "MATERIALIZED" if all(column.stored for column in table.columns) else "DEFAULT"
    definitions += [f"{column.name} {stored_type(column)} {how} {column.value}" for column in table.derived]
    if table.retention:
        definitions += [f"{column.name} {column.type}" for column in LOAD_COLUMNS]
    return definitions


def _grain(table: Table) -> list[str]:
    return [column.name for column in table.columns if not column.merge]


def _indexes(table: Table) -> list[str]:
    indexes = [f"INDEX by_{name} {name} TYPE bloom_filter(0.005) GRANULARITY 1" for name in table.lookups]
    if table.retention:
        indexes.append("INDEX by_load load TYPE minmax GRANULARITY 4")
    return indexes


def create_table(table: Table, retention: Retention) -> str:
    order = list(table.order)
    primary = ", ".join(order)
    if table.sums:
        order += [name for name in _grain(table) if name not in order] + ["load", "toDate(loaded_at)"]
    clauses = [f"ENGINE = {'AggregatingMergeTree' if table.sums else 'MergeTree'}"]
    if table.retention:
        # Daily partitions of what is kept for years would be too many.
        monthly = table.retention in ("hours", "days", LONGEST)
        clauses.append(f"PARTITION BY {'toYYYYMM' if monthly else 'toDate'}(loaded_at)")
    clauses += [f"PRIMARY KEY ({primary})", f"ORDER BY ({', '.join(order)})"]
    if days := days_kept(table, retention):
        clauses.append(f"TTL {expiry(days)}")
    settings = [
        f"non_replicated_deduplication_window = {DEDUPLICATION_WINDOW}",
        "allow_nullable_key = 1",
        "materialize_ttl_recalculate_only = 1",
        f"index_granularity = {2048 if table.sums else 8192}",
    ]
    return (
        f"CREATE TABLE IF NOT EXISTS {table.name} ({', '.join(_definitions(table) + _indexes(table))}) "
        f"{' '.join(clauses)} SETTINGS {', '.join(settings)}"
    )


def add_columns(table: Table, present: Container[str] = (), sort_key: str = "") -> str:
    """Adds what a record type has gained. `present` and `sort_key` describe the table as it is stored.

    A table that sums merges the rows of one sort key, so a new column of its grain must join that key.
    ClickHouse allows that only in the statement that adds the column.
    """
    changes = [f"ADD COLUMN IF NOT EXISTS {definition}" for definition in _definitions(table)]
    if table.sums and sort_key and (new := [name for name in _grain(table) if name not in present]):
        changes.append(f"MODIFY ORDER BY ({', '.join([sort_key, *new])})")
    return f"ALTER TABLE {table.name} {', '.join(changes)}"


def change_retention(table: Table, days: int) -> str:
    # Waits, so that no part is dropped by the expiry it had before.
    change = f"MODIFY TTL {expiry(days)}" if days else "REMOVE TTL"
    return f"ALTER TABLE {table.name} {change} SETTINGS mutations_sync = 2"


def filler_name(table: Table) -> str:
    return table.name.replace("stored_", "fill_")


def _filler_query(table: Table) -> str:
    def selected(column: Column) -> str:
        value = column.value or column.name
        return f"{f'{column.merge}({value})' if column.merge else value} AS {column.name}"

    return (
        f"SELECT {', '.join(map(selected, table.columns))}, load, loaded_at FROM {table.parent} "
        f"GROUP BY {', '.join(_grain(table))}, load, loaded_at"
    )


def create_filler(table: Table) -> str:
    return (
        f"CREATE MATERIALIZED VIEW IF NOT EXISTS {filler_name(table)} TO {table.name} "
        f"AS {_filler_query(table)}"
    )


def change_filler(table: Table) -> str:
    """In place, so that no insert passes while the view is away."""
    return f"ALTER TABLE {filler_name(table)} MODIFY QUERY {_filler_query(table)}"


def replace_view(name: str, query: str, columns: str = "") -> str:
    """Without `columns` ClickHouse works them out, which is slow for a long query."""
    return f"CREATE OR REPLACE VIEW {name}{columns and f' ({columns})'} AS {query}"


def delete(table: Table, condition: str, partition: str = "", erase: bool = True) -> str:
    """Without `erase` the rows are only hidden until the next merge, which is much cheaper."""
    where = f"{f'IN PARTITION ID {literal(partition)} ' if partition else ''}WHERE {condition}"
    if erase:
        return f"ALTER TABLE {table.name} DELETE {where} SETTINGS mutations_sync = 2"
    return f"DELETE FROM {table.name} {where}"
