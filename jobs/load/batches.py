"""The loader's place in the topic. It is kept in the store, so that it is lost or restored with the rows."""

import msgspec

from connectors.store import Store, ddl
from connectors.store.columns import Column
from connectors.store.table import Table
from pipeline.records import Reject

#: `entry` is a `Batch` as JSON. Of each topic, the row with the highest `step` holds.
BATCHES = Table(
    "ledger_batches",
    (Column("topic", "String"), Column("step", "UInt64"), Column("entry", "String")),
    ("topic", "step"),
)

#: Older rows are deleted once in this many batches.
_TIDY_EVERY = 10_000


class Batch(msgspec.Struct):
    """All that decides which rows a batch makes, so that any loader can make them again."""

    number: int = 0
    topic_id: str = ""
    #: For every partition: the first offset, and the one after the last.
    ranges: dict[int, tuple[int, int]] = {}
    #: What the loader found wrong with the topic just before.
    notices: list[Reject] = []
    loaded_at: int = 0
    #: Tells two loaders apart.
    owner: str = ""
    done: bool = True

    @property
    def step(self) -> int:
        return 2 * self.number + self.done

    @property
    def ends(self) -> dict[int, int]:
        return {partition: end for partition, (_, end) in self.ranges.items()}


class Batches:
    def __init__(self, store: Store, topic: str) -> None:
        self._store = store
        self._topic = topic
        self._known = 0
        store.command(ddl.create_table(BATCHES, store.retention))

    def latest(self) -> Batch:
        if self._store.cluster:
            self._store.command(f"SYSTEM SYNC REPLICA {BATCHES.name} LIGHTWEIGHT")
        rows = self._store.query(
            f"SELECT entry FROM {BATCHES.name} WHERE topic = {{topic:String}} AND step >= {self._known} "
            "ORDER BY step DESC, entry LIMIT 1",
            {"topic": self._topic},
        )
        batch = msgspec.json.decode(rows[0][0], type=Batch) if rows else Batch()
        self._known = batch.step if rows else 0
        return batch

    def claim(self, batch: Batch) -> bool:
        """Records a batch, unless another has its number: ClickHouse keeps the first insert of a token."""
        attempt = 0
        while True:
            self._insert(batch, attempt)
            if (found := self.latest()).step >= batch.step:
                return found == batch
            # ClickHouse was killed between noting the token and keeping the row.
            attempt += 1

    def finish(self, batch: Batch) -> Batch:
        batch = msgspec.structs.replace(batch, done=True)
        self._insert(batch, 0)
        if batch.number % _TIDY_EVERY == 0:
            earlier = f"topic = {ddl.literal(self._topic)} AND step < {batch.step - 1}"
            self._store.command(ddl.delete(BATCHES, earlier))
        return batch

    def token(self, batch: Batch) -> str:
        """For its rows. No two batches share a number, so the number stands for the ranges."""
        return f"{self._topic}:{batch.number}:{batch.owner}"

    def _insert(self, batch: Batch, attempt: int) -> None:
        row = (self._topic, batch.step, msgspec.json.encode(batch).decode())
        self._store.insert(BATCHES, [row], token=f"{self._topic}:{batch.step}:{attempt}")
