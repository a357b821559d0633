"""Where the loaders are in the topic. It is kept in the store, so that it is lost or restored with the rows.

The loaders of one topic and store form a group, whose whole state is one entry. Each change is the next
entry, and of two loaders that write the same step ClickHouse keeps the first. So every offset is claimed
once, whatever the loaders believe about who has which partition.
"""

from collections.abc import Sequence

import msgspec
from msgspec import Struct

from connectors.store import Store
from connectors.store.schema import ddl
from connectors.store.schema.columns import Column
from connectors.store.schema.table import Table
from pipeline.records import Reject

#: `entry` is a `Group` as JSON. Of each topic, the row with the highest `step` holds.
BATCHES = Table(
    "ledger_batches",
    (Column("topic", "String"), Column("step", "UInt64"), Column("entry", "String")),
    ("topic", "step"),
)

#: Older rows are deleted once in this many steps.
_TIDY_EVERY = 10_000


class Batch(Struct):
    """All that decides which rows a batch makes, so that any loader can make them again."""

    #: The step that claimed it.
    number: int
    topic_id: str
    #: By partition: the first offset, and the one after the last.
    ranges: dict[int, tuple[int, int]]
    #: What the loader found wrong with the topic just before.
    notices: list[Reject]
    loaded_at: int
    owner: str


class _LoneBatch(Batch):
    """An entry of a release whose loaders did not share: its last batch, with a range for every partition."""

    done: bool


class Group(Struct, array_like=True):
    """It is stored as an array, so that a loader that knows no groups fails on it and loads nothing twice."""

    step: int = 0
    topic_id: str = ""
    #: By partition, the first offset that no batch has claimed.
    offsets: dict[int, int] = {}
    #: Claimed, and not known to be written.
    unfinished: list[Batch] = []
    #: Each loader, with the last step that it wrote.
    members: dict[str, int] = {}

    def share(self, member: str, partitions: Sequence[int]) -> Sequence[int]:
        return partitions[sorted(self.members).index(member) :: len(self.members)]


class Ledger:
    def __init__(self, store: Store, topic: str) -> None:
        self._store = store
        self._topic = topic
        self._known = 0
        store.command(ddl.create_table(BATCHES, store.retention))

    def latest(self) -> Group:
        if self._store.cluster:
            self._store.command(f"SYSTEM SYNC REPLICA {BATCHES.name} LIGHTWEIGHT")
        rows = self._store.query(
            f"SELECT step, entry FROM {BATCHES.name} WHERE topic = {{topic:String}} "
            f"AND step >= {self._known} ORDER BY step DESC, entry LIMIT 1",
            {"topic": self._topic},
        )
        if not rows:
            was_restored, self._known = self._known > 0, 0
            return self.latest() if was_restored else Group()
        self._known, entry = rows[0]
        if entry.startswith("["):
            return msgspec.json.decode(entry, type=Group)
        last = msgspec.json.decode(entry, type=_LoneBatch)
        offsets = {partition: end for partition, (_, end) in last.ranges.items()}
        return Group(self._known, last.topic_id, offsets, [] if last.done else [last])

    def append(self, group: Group) -> Group:
        """Records an entry, unless another has its step. Returns the latest, which tells what happened."""
        row = (self._topic, group.step, msgspec.json.encode(group).decode())
        attempt = 0
        while True:
            self._store.insert(BATCHES, [row], token=f"{self._topic}:{group.step}:{attempt}")
            if (found := self.latest()).step >= group.step:
                break
            # ClickHouse was killed between noting the token and keeping the row.
            attempt += 1
        if group.step % _TIDY_EVERY == 0:
            earlier = f"topic = {ddl.literal(self._topic)} AND step < {group.step - 1}"
            self._store.command(ddl.delete(BATCHES, earlier))
        return found

    def token(self, batch: Batch) -> str:
        """For its rows. No two batches share a number, so a token never stands for other rows."""
        return f"{self._topic}:{batch.number}:{batch.owner}"
