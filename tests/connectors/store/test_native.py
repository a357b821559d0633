"""What a block holds is what ClickHouse reads from it."""

import math
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.config.sections import Retention
from connectors.store.block import Block
from connectors.store.connection import locate
from connectors.store.database import Database
from connectors.store.schema import ddl
from connectors.store.schema.columns import MICROSECONDS, Column
from connectors.store.schema.table import Table

TYPES = {
    "text": "String",
    "word": "LowCardinality(String)",
    "small": "Nullable(UInt8)",
    "level": "Nullable(Float64)",
    "words": "Array(LowCardinality(String))",
    "levels": "Array(Nullable(Float64))",
    "at": f"Nullable({MICROSECONDS})",
    "flag": "Bool",
}
TABLE = Table("kinds", (Column("n", "Int64 CODEC(Delta, ZSTD)"), *map(Column, TYPES, TYPES.values())), ("n",))
EMPTY = ("", "", None, None, [], [], None, False)

# Lengths at which MessagePack or Native changes form, and letters whose bytes look like MessagePack's marks.
texts = st.sampled_from([0, 1, 31, 32, 127, 128, 160, 217, 255, 256, 70_000]).map("x".__mul__) | st.text(
    "a\0\n\"'\\\x7f\xa0\u0660\u0640é\U0001f4f6", max_size=3
)
levels = st.none() | st.floats(allow_nan=False, allow_infinity=False)
rows = st.tuples(
    *(texts, texts, st.none() | st.integers(0, 255), levels),
    *(st.lists(texts, max_size=2), st.lists(levels, max_size=3)),
    *(st.none() | st.integers(0, 2**52), st.booleans()),
)


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    with Database(locate(tmp_path_factory.mktemp("store")), create=True) as database:
        database.create()
        database.command(ddl.create_table(TABLE, Retention()))
        yield database


def stored(database, *batches):
    """Each batch is encoded by itself, as by a worker."""
    whole = Block(TABLE)
    for batch in batches:
        block = Block(TABLE)
        block.add([(whole.rows + n, *row) for n, row in enumerate(batch)])
        whole.extend(pickle.loads(pickle.dumps(block)))
    database.command("TRUNCATE TABLE kinds")
    database.send(whole)
    return database.query("SELECT * EXCEPT n REPLACE toUnixTimestamp64Micro(at) AS at FROM kinds ORDER BY n")


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.lists(rows, min_size=1, max_size=3), min_size=1, max_size=20), st.sampled_from([1, 20]))
def test_values_come_back(database, batches, times):
    batches = [batch * times for batch in batches]
    assert stored(database, *batches) == [row for batch in batches for row in batch]


def test_a_column_with_one_other_value_is_not_taken_for_constant(database):
    batch = [EMPTY] * 700 + [("a", "b", 0, 0.0, ["c"], [None], 0, True)] + [EMPTY] * 700
    assert stored(database, batch) == batch


def test_a_measurement_that_is_no_number_is_absent(database):
    batch = [("", "", None, level, [], [level], None, False) for level in (math.nan, 1.5, math.inf)]
    assert [(row[3], row[5]) for row in stored(database, batch)] == [
        (None, [None]),
        (1.5, [1.5]),
        (None, [None]),
    ]


def test_a_number_too_large_for_its_column_costs_no_other_row(database):
    batch = [("", "", small, *EMPTY[3:]) for small in (9, 256 + 5)]
    assert [row[2] for row in stored(database, batch)] == [9, 5]


def test_a_row_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="a row of kinds has 9 values"):
        Block(TABLE).add([EMPTY])
