"""Turns the statements for one server into those for a cluster.

A table with retention is split over the shards: `<name>_local` is replicated within each, and `<name>` is a
Distributed table over them, so inserts and views stay as they are. Roll-ups are filled within each shard.
The other tables are small, and every server has a full replica.
"""

import re

from connectors.store.schema.ddl import DEDUPLICATION_WINDOW, literal
from connectors.store.schema.tables import TABLES

_HEAD = re.compile(
    r"(CREATE (?:DATABASE|TABLE|MATERIALIZED VIEW) IF NOT EXISTS|CREATE OR REPLACE VIEW"
    r"|ALTER TABLE|DELETE FROM) (\S+)(.*)",
    re.DOTALL,
)
_SHARDED = {table.name: table for table in TABLES if table.retention}

#: Unlike a plain table, a replicated one also forgets a token by age.
_TOKENS_KEPT_S = 30 * 86_400


def local_name(table: str) -> str:
    return f"{table}_local" if table in _SHARDED else table


def on_cluster(statement: str, cluster: str, database: str) -> list[str]:
    """What does the same on every server. A statement that changes nothing is left as it is."""
    found = _HEAD.fullmatch(statement)
    if not found:
        return [statement]
    verb, name, rest = found.groups()
    everywhere = f"ON CLUSTER {literal(cluster)}"
    if name.startswith("fill_"):
        rest = re.sub(r"\b(TO|FROM) (\w+)", lambda each: f"{each[1]} {local_name(each[2])}", rest)
    elif verb.startswith("CREATE TABLE"):
        rest = _replicated(rest, name, database)
    statements = [f"{verb} {local_name(name)} {everywhere}{rest}"]
    if name in _SHARDED and verb.startswith("CREATE TABLE"):
        columns = [column.name for column in _SHARDED[name].columns]
        # A repeated insert must bring each shard the same rows, so the key is not random.
        key = f"cityHash64({'cell' if 'cell' in columns else columns[0]})"
        engine = f"Distributed({literal(cluster)}, {literal(database)}, {literal(local_name(name))}, {key})"
        statements.append(f"{verb} {name} {everywhere} AS `{database}`.{local_name(name)} ENGINE = {engine}")
    elif name in _SHARDED and rest.startswith(" ADD COLUMN"):
        # A Distributed table has no sort key.
        statements.append(f"{verb} {name} {everywhere}{rest.partition(', MODIFY ORDER BY')[0]}")
    return statements


def _replicated(definition: str, name: str, database: str) -> str:
    group, replica = ("{shard}", "{replica}") if name in _SHARDED else ("all", "{shard}-{replica}")
    place = f"('/clickhouse/tables/{group}/{database}/{name}', '{replica}')"
    definition = re.sub(r"ENGINE = (\w*MergeTree)", rf"ENGINE = Replicated\1{place}", definition)
    window = f"replicated_deduplication_window = {DEDUPLICATION_WINDOW}"
    return definition.replace(
        f"non_{window}", f"{window}, replicated_deduplication_window_seconds = {_TOKENS_KEPT_S}"
    )
