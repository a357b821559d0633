"""The tables of the ledger, which says what has been loaded."""

from connectors.store.schema.columns import Column
from connectors.store.schema.table import LONGEST, Table

#: The history of each load: `entry` is a `Load` as JSON, and the row with the highest `step` holds.
LOADS = Table(
    "ledger_loads", (Column("load", "UInt64"), Column("step", "UInt8"), Column("entry", "String")), ("load",)
)
#: A row for each few thousand events of a load: their time span, and each one's time in it and id.
RANGES = Table(
    "ledger_ranges",
    (
        Column("first_us", "Int64"),
        Column("last_us", "Int64"),
        Column("offsets_us", "Array(Int64) CODEC(Delta, ZSTD)"),
        Column("ids", "Array(UInt64) CODEC(NONE)"),
    ),
    ("first_us",),
    LONGEST,
)
#: Format 1 had a row for each event. They are still read, until they expire.
SEEN = Table(
    "ledger_seen",
    (Column("time_us", "Int64 CODEC(Delta, ZSTD)"), Column("id", "UInt64")),
    ("time_us",),
    LONGEST,
)
#: Where a recording stopped. `content` is in Base64.
STATES = Table(
    "ledger_states", (Column("part", "String"), Column("content", "String")), ("load", "part"), "procedures"
)

#: A load is deleted in this order, after its rows, so what recognises its input goes last.
LEDGER_TABLES = (LOADS, STATES, SEEN, RANGES)
