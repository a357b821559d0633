"""The store as the jobs see it: results in, retention and inventory kept in step with the configuration."""

import time
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path

import msgspec

from connectors.config.cells import CellInfo
from connectors.config.coverage import Thresholds
from connectors.config.sections import Retention
from connectors.store.connection import Folder, Location, StoreBusy, StoreError, locate, no_store
from connectors.store.database import Database
from connectors.store.holder import holder_of
from connectors.store.migrations import STEPS, add_cell_ranges, migrate, retention_of
from connectors.store.queries.coverage.samples import THRESHOLDS_FACT
from connectors.store.schema import ddl, tables
from connectors.store.schema.cluster import local_name
from pipeline.errors import CellwatchError
from pipeline.records import Results

_HOLDER_WAIT_S = 8.0


class Store(Database):
    def write(
        self,
        results: Results,
        load: int = 0,
        token: str | None = None,
        loaded_at: int | None = None,
        origin: int = 0,
    ) -> None:
        """Adds the rows, table by table.

        A write that is repeated with the same results, `token` and `loaded_at` (seconds since 1970) adds
        only what the first did not. The time matters because tokens are remembered per day of loading.
        """
        for name, table in tables.RESULTS.items():
            shared = [origin] if table is tables.REJECTS else []
            self.insert(table, getattr(results, name), shared, load, loaded_at, token)

    @property
    def retention(self) -> Retention:
        return retention_of(self)

    def set_retention(self, retention: Retention) -> None:
        if retention == self.retention and not self.facts.get("changing_retention"):
            return
        was_cut_short = bool(self.facts.get("changing_retention"))
        self.set_fact("changing_retention", "yes")
        engines = dict(
            self.query("SELECT name, engine_full FROM system.tables WHERE database = currentDatabase()")
        )
        for table in tables.TABLES:
            days = ddl.days_kept(table, retention)
            differs = was_cut_short or days != ddl.days_kept(table, self.retention)
            engine = engines[local_name(table.name) if self.cluster else table.name]
            if differs and (days or " TTL " in engine):
                self.command(ddl.change_retention(table, days))
        self.set_fact("retention", msgspec.json.encode(retention).decode())
        self.set_fact("changing_retention", "")

    def expire(self) -> None:
        """Deletes what is due. ClickHouse does so in the background, but a short run ends before that."""
        self.set_retention(self.retention)
        oldest = self.query(
            "SELECT table, partition_id, today() - toDate(min(min_time), 'UTC') FROM system.parts "
            "WHERE database = currentDatabase() AND active AND rows > 0 GROUP BY table, partition_id"
        )
        for table in tables.TABLES:
            days = ddl.days_kept(table, self.retention)
            for name, partition, age in oldest:
                if name == table.name and 0 < days < age:
                    self.command(ddl.delete(table, f"{ddl.expiry(days)} <= today()", partition))

    def set_cells(self, cells: Sequence[CellInfo]) -> None:
        """Replaces the inventory. An empty one changes nothing."""
        rows = [msgspec.structs.astuple(cell) for cell in cells]
        digest = sha256(msgspec.json.encode(rows)).hexdigest()
        if not rows or self.facts.get("cells") == digest:
            return
        self.set_fact("cells", "")
        ((latest,),) = self.query(f"SELECT max(version) FROM {tables.CELLS.name}")
        self.insert(tables.CELLS, rows, [latest + 1])
        add_cell_ranges(self)
        if latest:
            for table in (tables.CELLS, tables.CELL_RANGES):
                self.command(ddl.delete(table, f"version <= {latest}"))
        self.set_fact("cells", digest)

    def set_thresholds(self, thresholds: Thresholds) -> None:
        """The coverage analytics apply them to all samples, old and new."""
        self.set_fact(THRESHOLDS_FACT, msgspec.json.encode(thresholds).decode())

    def delete_loads(self, loads: Sequence[int], erase: bool = True) -> None:
        """Deletes their rows, and last the ids by which their input is recognised."""
        condition = f"load IN ({ddl.listed(loads)})"
        having_loads = [table for table in tables.TABLES if table.retention]
        places = self.query(
            " UNION ALL ".join(
                f"SELECT DISTINCT {index}, _partition_id FROM {table.name} WHERE {condition}"
                for index, table in enumerate(having_loads)
            )
        )
        for index, partition in sorted(places):
            self.command(ddl.delete(having_loads[index], condition, partition, erase))


def _connect(location: Location, create: bool, only_reads: bool) -> Store:
    """A reader goes through the process that holds the folder, which needs a moment to offer that."""
    if not only_reads or not isinstance(location, Folder):
        return Store(location, create)
    deadline = time.monotonic() + _HOLDER_WAIT_S
    while True:
        holder = holder_of(location)
        try:
            return Store(holder or location, create)
        except (StoreBusy, StoreError) as error:
            went_away = holder is not None and isinstance(error, StoreError) and not error.name
            if time.monotonic() > deadline or not (went_away or isinstance(error, StoreBusy)):
                raise
            time.sleep(0.1)


def open_store(
    folder: Path | str | None = None,
    url: str | None = None,
    ca_file: Path | None = None,
    *,
    create: bool = True,
    retention: Retention | None = None,
    cluster: str | None = None,
) -> Store:
    """Opens and migrates the store that the options --store, --clickhouse and --clickhouse-ca name.

    Without `retention` it keeps the one it has.
    """
    store = _connect(locate(folder, url, ca_file), create, not create and retention is None)
    try:
        if not create and not store.facts:
            raise no_store(store.location)
        if cluster:
            store.use_cluster(cluster)
        try:
            migrate(store, retention)
        except StoreError as error:
            # A user who may only read makes do with the views of the release that last wrote.
            may_only_read = error.name in ("READONLY", "ACCESS_DENIED")
            if create or not may_only_read:
                raise
            if (found := store.facts.get("format", "0")) != str(len(STEPS)):
                raise CellwatchError(
                    f"{store.location}: the store has format {found}, and this user may not upgrade it to "
                    f"format {len(STEPS)}. Open it once as a user who may write, such as the loader's."
                ) from error
        if retention is not None:
            store.set_retention(retention)
    except BaseException:
        store.close()
        raise
    return store
