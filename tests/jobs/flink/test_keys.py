from collections import Counter

import pytest
from kafka.partitioner import murmur2

from jobs.flink import keys
from jobs.flink.spec import MAX_PARALLELISM
from pipeline.sharding import SLOTS

POOLS = ["north", "Köln/1/2", "東京" * 100]


def test_key_groups_are_flinks():
    """The numbers are from `KeyGroupRangeAssignment.assignToKeyGroup(Row.of(key), 240)` of Flink 2.2."""
    assert [keys.key_group(key) for key in ("", "a", "north/3/17", "K\xc3\xb6ln/1/2")] == [209, 48, 190, 84]


@pytest.mark.parametrize("pool", POOLS, ids=range(3))
def test_slots_spread_evenly_over_any_parallelism(pool):
    made = [keys.slot_key(pool, slot) for slot in range(SLOTS)]
    assert [keys.slot_of(key) for key in made] == [(pool, slot) for slot in range(SLOTS)]
    groups = [keys.key_group(key) for key in made]
    for parallelism in range(1, MAX_PARALLELISM + 1):
        most = max(Counter(group * parallelism // MAX_PARALLELISM for group in groups).values())
        fair = -(-SLOTS // parallelism)
        # Unless the parallelism divides the key groups, some subtasks have one group more.
        assert most <= fair + (MAX_PARALLELISM % parallelism > 0), parallelism


@pytest.mark.parametrize("partitions", [2, 3, 6, 12, 16])
def test_rows_spread_evenly_over_the_partitions(partitions):
    placed = Counter(
        (murmur2(keys.rows_key("north", slot)) & 0x7FFFFFFF) % partitions for slot in range(SLOTS)
    )
    assert max(placed.values()) == -(-SLOTS // partitions)
