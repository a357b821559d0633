"""Gathers the rows of many small steps into few inserts, since each insert has a fixed cost."""

from copy import copy
from typing import Any

from connectors.store.block import Block
from connectors.store.schema.tables import RESULTS
from pipeline.catalogue.counting import Counts, Totals
from pipeline.records import Counter, HandsetCounter, Results

#: An insert of procedures, with their roll-ups, has the fixed cost of 25,000 rows. More would take memory.
WORTH_AN_INSERT = 50_000
#: Step after step adds to the same few of these.
_COUNTERS = {"counters": Counter, "handset_counters": HandsetCounter}


class InsertBuffer:
    """Rows are encoded at once, while the processor still has them in its cache.

    With `count` it takes the results of `Shard(count=False)` and counts them itself. That costs a quarter of
    counting each step, because a counter is made once for each insert.
    """

    def __init__(self, load: int = 0, count: bool = False) -> None:
        self._load = load
        self._blocks: dict[str, Block] = {}
        self._counts = Counts() if count else None
        self._sums: dict[str, Totals[Any]] = {
            name: Totals(record) for name, record in _COUNTERS.items() if not count
        }

    def add(self, results: Results) -> None:
        if self._counts is not None:
            results = copy(results)
            self._counts.add(results)
        self._encode(results)

    def _encode(self, results: Results) -> None:
        for name in RESULTS:
            rows = getattr(results, name)
            if name in self._sums:
                self._sums[name].add(rows)
            elif rows:
                self._block(name).add(rows)

    def _block(self, name: str) -> Block:
        if name not in self._blocks:
            self._blocks[name] = Block(RESULTS[name], load=self._load)
        return self._blocks[name]

    def take(self, everything: bool) -> list[Block]:
        """The blocks that are worth an insert, or with `everything` all that have rows."""
        least = 1 if everything else WORTH_AN_INSERT
        if self._counts is not None and len(self._counts) >= least:
            self._counts.take(counters := Results())
            self._encode(counters)
        for name, sums in self._sums.items():
            if len(sums) >= least:
                self._block(name).add(sums.take())
        return [self._blocks.pop(name) for name, block in list(self._blocks.items()) if block.rows >= least]
