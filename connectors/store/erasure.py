"""Erases a subscriber from every table that names one."""

from collections.abc import Sequence
from hashlib import sha256

from connectors.store.connection import Folder
from connectors.store.ledger import Ledger
from connectors.store.schema import ddl, tables
from connectors.store.schema.ledger_tables import STATES
from connectors.store.schema.table import Table
from connectors.store.store import Store

_CALLS_AT_ONCE = 5000


def _having(column: str) -> list[Table]:
    return [table for table in tables.TABLES if any(each.name == column for each in table.columns)]


def erase(store: Store, names: Sequence[str]) -> dict[str, int]:
    """`names` are the subscriber's pseudonym and IMSI. Returns the rows erased, by table.

    Rows that name the subscriber go last, so an erasure that was interrupted finds the rest when repeated.
    """
    # ClickHouse keeps the text of a deletion, which therefore must not hold the name.
    digests = ddl.listed(sha256(name.encode()).hexdigest().upper() for name in names)
    named = f"hex(SHA256(subscriber)) IN ({digests})"
    calls = [
        call_id
        for (call_id,) in store.query(
            " UNION DISTINCT ".join(
                f"SELECT DISTINCT call_id FROM {table.name} "
                f"WHERE subscriber IN {{names:Array(String)}} AND call_id != ''"
                for table in _having("subscriber")
            ),
            {"names": list(names)},
        )
    ]
    erased: dict[str, int] = {}

    def delete(table: Table, condition: str) -> None:
        ((count,),) = store.query(f"SELECT count() FROM {table.name} WHERE {condition}")
        if count:
            store.command(ddl.delete(table, condition))
            erased[table.name] = erased.get(table.name, 0) + count

    if holding := _loads_whose_state_holds(store, names):
        delete(STATES, f"load IN ({ddl.listed(holding)})")
    # What a call wrote before its IMSI was known has only the call's id.
    for start in range(0, len(calls), _CALLS_AT_ONCE):
        for table in _having("subscriber"):
            delete(
                table, f"subscriber = '' AND call_id IN ({ddl.listed(calls[start : start + _CALLS_AT_ONCE])})"
            )
    for table in _having("subscriber"):
        delete(table, named)
    if isinstance(store.location, Folder):
        for table in (STATES, *_having("subscriber")):
            _remove_replaced_files(store, table)
    return erased


def _remove_replaced_files(store: Store, table: Table) -> None:
    """ClickHouse would do so after 8 minutes, but an embedded engine does not run that long."""
    store.command(f"ALTER TABLE {table.name} MODIFY SETTING old_parts_lifetime = 0")
    try:
        # Dropping a partition, even one that does not exist, clears old parts and finished deletions.
        store.command(f"ALTER TABLE {table.name} DROP PARTITION ID '19700101'")
    finally:
        store.command(f"ALTER TABLE {table.name} RESET SETTING old_parts_lifetime")


def _loads_whose_state_holds(store: Store, names: Sequence[str]) -> list[int]:
    """The state from which a recording's next file would be continued."""
    ledger = Ledger(store)
    return [
        load.id
        for load in ledger.loads.values()
        for part in ("core", "alerts")
        for state in ledger.states([load], part).values()
        if any(name.encode() in state for name in names)
    ]
