from connectors.store import open_store
from connectors.store.queries.views import failure_score
from connectors.store.schema import tables
from tests.pipeline.flows import START, Tap, cell


def test_single_failures_do_not_hide_a_busy_cell_that_fails_one_in_twenty(tmp_path):
    counts = "SELECT arrayJoin([(1, 1), (2, 2), (500, 10000), (400, 1000), (3, 3000)]) AS pair"
    with open_store(tmp_path) as store:
        ranked = store.query(
            f"SELECT pair.1 FROM ({counts}) ORDER BY {failure_score('pair.1', 'pair.2')} DESC"
        )
    assert [failed for (failed,) in ranked] == [400, 500, 3, 2, 1]


def test_a_cell_that_is_only_paged_has_no_traffic(tmp_path):
    tap = Tap()
    tap.ue().attach().release()
    tap.wait(3600)
    tap.page(1, 1)
    tap.heartbeat(after=20)
    with open_store(tmp_path) as store:
        store.write(tap.run().results)
        sql = f"SELECT cell, toUInt32(max(last_minute)) FROM {tables.ACTIVE_CELLS.name} GROUP BY cell"
        assert store.query(sql) == [(cell(1), START)]
