"""How a stored table is declared."""

from dataclasses import dataclass

from connectors.store.schema.columns import SECONDS, Column, with_dictionary

#: The retention of what the ledger knows about rows: as long as any of them.
LONGEST = "longest"

#: The last columns of a table that has a retention.
LOAD_COLUMNS = (Column("load", "UInt64"), Column("loaded_at", SECONDS))


@dataclass(frozen=True)
class Table:
    name: str
    columns: tuple[Column, ...]
    #: The start of the sort key. A table that sums adds the rest of its grain.
    order: tuple[str, ...]
    #: A field of `Retention`, or LONGEST. Such a table also has LOAD_COLUMNS.
    retention: str = ""
    #: Columns looked up by value though they do not lead the sort key.
    lookups: tuple[str, ...] = ()
    #: A roll-up is filled by a materialised view over `parent`, a table name followed by any clauses.
    parent: str = ""
    #: Columns that ClickHouse works out from their `value` as rows arrive. No view shows them.
    derived: tuple[Column, ...] = ()

    @property
    def sums(self) -> bool:
        return any(column.merge for column in self.columns)

    def pick(self, *names: str) -> tuple[Column, ...]:
        by_name = {column.name: column for column in self.columns}
        return tuple(by_name[name] for name in names)

    def pick_for_sums(self, *names: str) -> tuple[Column, ...]:
        """As `pick`, with text of few values as a dictionary, which is quicker to group by."""
        return tuple(map(with_dictionary, self.pick(*names)))

    def without(self, *names: str) -> tuple[Column, ...]:
        return tuple(column for column in self.columns if column.name not in names)


def period_column(name: str, time: str) -> Column:
    return Column(name, SECONDS, f"toStartOf{name.title()}({time})")


def roll_up(parent: Table, period: str, *order: str) -> Table:
    suffix = {"hour": "hourly", "day": "daily"}[period]
    columns = (period_column(period, "minute"), *parent.without("minute", "source"))
    return Table(f"{parent.name}_{suffix}", columns, order, f"{period}s", parent=parent.name)
