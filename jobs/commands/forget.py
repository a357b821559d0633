"""`cellwatch forget`."""

import sys
from typing import Annotated

import typer

from jobs.commands.options import (
    ClickHouseCaOption,
    ClickHouseOption,
    ConfigOption,
    StoreOption,
    configuration,
)
from pipeline.errors import CellwatchError


def command(
    imsi: Annotated[
        str, typer.Option("--imsi", metavar="DIGITS", help="With -, it is read from standard input.")
    ],
    store: StoreOption = None,
    clickhouse: ClickHouseOption = None,
    clickhouse_ca: ClickHouseCaOption = None,
    config: ConfigOption = None,
) -> None:
    """Erase a subscriber's messages, procedures, calls, samples and trace sessions from the store."""
    from connectors.config import load_key
    from connectors.store import open_store
    from connectors.store.connection import locate
    from connectors.store.erasure import erase
    from connectors.store.ledger import Ledger
    from connectors.store.trace import names_for
    from jobs.run.context import CLEAR, key_check

    key = load_key(configuration(config))
    names = names_for(sys.stdin.readline() if imsi == "-" else imsi, key)
    wanted = locate(store, clickhouse, clickhouse_ca)
    with open_store(store, clickhouse, clickhouse_ca, create=False) as opened:
        if opened.location != wanted:
            raise CellwatchError(
                f"{wanted}: another process holds the store. Stop it, and repeat the command."
            )
        erased = erase(opened, names)
        other_keys = {load.identity for load in Ledger(opened).loads.values() if load.events} - {
            CLEAR,
            key_check(key),
        }
    counts = [f"{count:,} from {name.partition('_')[2].replace('_', ' ')}" for name, count in erased.items()]
    print(f"Erased rows: {', '.join(counts)}." if erased else "The store has no row of this subscriber.")
    if other_keys:
        raise CellwatchError(
            "part of the store was loaded with another pseudonym key and could not be searched. "
            "Repeat the command with that key."
        )
