"""The buffer counts many steps at once."""

from connectors.store import open_store
from connectors.store.insert_buffer import InsertBuffer
from pipeline.catalogue.procedures import CONNECTED_TIME
from pipeline.records import Procedure, Quality, Results


def attempt(procedure, outcome, **fields):
    return Procedure(61_000_000, "probe", "lte", procedure, "001-01-1", outcome=outcome, **fields)


def test_the_counters_of_many_steps_are_stored_once(tmp_path):
    attempts = [
        attempt("attach", "success", subscriber="a"),
        attempt("attach", "failure", cause="emm:11"),
        attempt("attach", "unknown"),
        attempt(CONNECTED_TIME, "success", duration_ms=1500.0),
    ]
    step = Results(procedures=attempts, quality=[Quality(60, "probe", "messages", 7)])
    buffer = InsertBuffer(count=True)
    for _ in range(3):
        buffer.add(step)
        assert buffer.take(everything=False) == []
    blocks = buffer.take(everything=True)
    assert {block.table.name: block.rows for block in blocks}["stored_kpis"] == 2
    assert buffer.take(everything=True) == []
    with open_store(tmp_path) as store:
        for block in blocks:
            store.send(block)
        assert store.query("SELECT kpi, numerator, denominator, unknown FROM kpis ORDER BY kpi") == [
            ("attach_success", 3, 6, 3),
            ("drops_per_connected_hour", 0, 4500, 0),
        ]
        assert store.query("SELECT count() FROM procedures") == [(9,)]
        assert store.query("SELECT cause, failures FROM failure_causes") == [("emm:11", 3)]
        quality = dict(store.query("SELECT name, count FROM data_quality"))
        assert quality == {"messages": 21, "procedures": 9, "attributed": 3, "unknown_outcomes": 3}
