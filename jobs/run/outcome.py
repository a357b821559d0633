"""What a run did, for its summary and its warnings."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from connectors.store.ledger import Load
from pipeline.records import Reject


@dataclass
class Outcome:
    files: int = 0
    events: int = 0
    rejects: int = 0
    last_reject: Reject | None = None
    #: Recordings that were read side by side with another.
    merged: int = 0
    #: Events left out because another file that was read with theirs has them too.
    twins: int = 0
    #: Events that the store already held, by the load that holds them.
    repeats: Counter[int] = field(default_factory=Counter)
    #: The loads that hold the input: this run's and earlier ones.
    loads: dict[int, Load] = field(default_factory=dict)
    #: The numbers of this run's loads.
    made: set[int] = field(default_factory=set)
    replaced: list[Load] = field(default_factory=list)
    #: Earlier loads within whose last second the input began.
    overlapped: list[Load] = field(default_factory=list)
    #: What the input held besides events.
    skipped: Counter[str] = field(default_factory=Counter)
    #: False when a signal left files unread.
    complete: bool = True
    #: By stage: decode, router, shards, store and other.
    cpu_seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))

    @property
    def new_events(self) -> int:
        return self.events - self.repeats.total()
