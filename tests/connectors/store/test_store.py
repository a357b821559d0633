import time
from datetime import UTC, datetime

import pytest

from connectors.config import CellInfo, Retention
from connectors.store import Store, migrations, open_store
from connectors.store.schema import ddl
from connectors.store.schema.tables import RESULTS
from pipeline.errors import CellwatchError
from pipeline.records import Call, CauseCounter, Counter, Message, Procedure, Results
from tests.jobs.run.traffic import empty
from tests.stores import rows_of

DAY = 86_400
SUMS = ("kpis", "kpis_hourly", "kpis_daily", "kpis_network", "kpis_by_qci")


def counter(minute=0, cell="001-01-1", rat="lte", qci=9, numerator=1, denominator=2):
    return Counter(
        minute, "probe", rat, cell, "enb", 1, "home", qci, "attach_success", numerator, denominator
    )


def totals(store):
    return {store.query(f"SELECT sum(numerator), sum(denominator) FROM {view}")[0] for view in SUMS}


class TestOpen:
    def test_odd_characters_in_the_path(self, tmp_path):
        folder = tmp_path / "it's a store?x=1 é"
        with open_store(folder) as store:
            store.write(Results(counters=[counter()]))
        with open_store(folder, create=False) as store:
            assert totals(store) == {(1, 2)}
        assert list(tmp_path.iterdir()) == [folder]

    def test_a_changed_view_is_recreated_and_a_newer_format_refused(self, tmp_path, monkeypatch):
        with monkeypatch.context() as patch:
            patch.setattr(migrations, "views", lambda: {"kpis": "SELECT 1 AS old"})
            open_store(tmp_path).close()
        with open_store(tmp_path) as store:
            store.write(Results(counters=[counter()]))
            assert totals(store) == {(1, 2)}
            store.set_fact("format", "99")
        with pytest.raises(CellwatchError, match="format 99, from a newer cellwatch"):
            open_store(tmp_path)

    def test_creation_and_a_later_step_go_on_after_a_kill(self, tmp_path, monkeypatch):
        command = Store.command
        for last in ("EXISTS stored_calls", "VIEW kpis_network"):

            def mortal(self, sql, last=last):
                command(self, sql)
                if last in sql:
                    raise KeyboardInterrupt

            with monkeypatch.context() as patch:
                patch.setattr(Store, "command", mortal)
                with pytest.raises(KeyboardInterrupt):
                    open_store(tmp_path)
        with open_store(tmp_path) as store:
            store.write(Results(counters=[counter()]))
            store.command("ALTER TABLE stored_calls DROP COLUMN purpose")
        steps = [*migrations.STEPS, lambda store: store.command(ddl.add_columns(RESULTS["calls"]))]
        monkeypatch.setattr(migrations, "STEPS", steps)
        with open_store(tmp_path) as store:
            assert store.facts["format"] == str(len(steps))
            assert (totals(store), store.query("SELECT purpose FROM calls")) == ({(1, 2)}, [])


class TestRows:
    @pytest.fixture(scope="class")
    @staticmethod
    def opened(tmp_path_factory):
        with open_store(tmp_path_factory.mktemp("store")) as store:
            yield store

    @pytest.fixture
    def store(self, opened):
        empty(opened)
        return opened

    def test_every_list_of_results_has_a_table(self):
        assert set(RESULTS) == set(Results.__struct_fields__) - {"clocks", "activity"}

    def test_times_in_1970_and_odd_text(self, store):
        text = "a]\n'\\\"\t\0é"
        store.write(Results(calls=[Call(text, 1500, "p", "lte"), Call("b", 2, "p", "lte", 3_000_000)]))
        assert store.query("SELECT call_id, started_at, ended_at FROM calls ORDER BY call_id") == [
            (text, datetime(1970, 1, 1, 0, 0, 0, 1500, UTC), None),
            ("b", datetime(1970, 1, 1, 0, 0, 0, 2, UTC), datetime(1970, 1, 1, 0, 0, 3, 0, UTC)),
        ]

    def test_kpis_has_one_row_per_minute_technology_cell_group_and_kpi(self, store):
        cancelling = [counter(60), counter(60, numerator=-1, denominator=-2)]
        for each in (counter(), counter(rat="umts"), counter(qci=None), counter(cell=""), *cancelling):
            store.write(Results(counters=[each]))
        assert rows_of(store, ["kpis"])["kpis"] == [
            "1970-01-01 00:00:00\t\thome\tattach_success\t1\t2\tlte\t0",
            "1970-01-01 00:00:00\t001-01-1\thome\tattach_success\t1\t2\tumts\t0",
            "1970-01-01 00:00:00\t001-01-1\thome\tattach_success\t2\t4\tlte\t0",
        ]

    def test_roll_ups_equal_sums_of_minutes(self, store):
        minutes = range(0, 2 * DAY, 1800)
        causes = [
            CauseCounter(minute, "p", "lte", "c", "home", "attach", "emm:11", "", 3) for minute in minutes
        ]
        store.write(Results(counters=[counter(minute) for minute in minutes], causes=causes))
        assert totals(store) == {(96, 192)}
        for suffix, rows, each in (("hourly", 48, 2), ("daily", 2, 48)):
            assert store.query(f"SELECT numerator FROM kpis_{suffix}") == [(each,)] * rows
            assert store.query(f"SELECT failures FROM failure_causes_{suffix}") == [(3 * each,)] * rows

    def test_hourly_quantiles_are_within_2_percent(self, store):
        attaches = [
            Procedure(0, "p", "lte", "attach", outcome="success", duration_ms=ms) for ms in range(1001)
        ]
        failed = [Procedure(0, "p", "lte", "attach", outcome="failure", duration_ms=9e9)]
        for rows in (attaches[::2], attaches[1::2], failed):
            store.write(Results(procedures=rows))
        assert store.query("SELECT samples, median_ms, p95_ms FROM delays_hourly") == [
            pytest.approx((1001, 500, 950), rel=0.02)
        ]

    def test_only_a_repeated_token_is_dropped(self, store):
        now = int(time.time())
        for token in (None, None, "a", "b", "a"):
            store.write(Results(counters=[counter()]), token=token, loaded_at=now)
        assert totals(store) == {(4, 8)}

    def test_retention_counts_from_loading(self, store):
        for age in (0, 7, 8):
            row = Message(0, f"{age} days", "lte", "s1ap", "Paging")
            store.write(Results(messages=[row], counters=[counter()]), loaded_at=int(time.time()) - age * DAY)
        store.expire()
        assert store.query("SELECT source FROM messages ORDER BY source") == [("0 days",), ("7 days",)]
        assert totals(store) == {(3, 6)}
        store.set_retention(Retention(messages=1))
        store.expire()
        assert store.query("SELECT source FROM messages") == [("0 days",)]
        store.set_retention(Retention())

    def test_cells_has_the_latest_inventory_and_every_cell_with_traffic(self, store):
        store.write(Results(counters=[counter(cell="1"), counter(cell="2"), counter(cell="")]))
        store.set_cells([CellInfo("1", "old"), CellInfo("9", "gone")])
        store.set_cells([CellInfo("1", "O'Hare"), CellInfo("3", "quiet")])
        assert store.query("SELECT cell, name, in_inventory FROM cells ORDER BY cell") == [
            ("1", "O'Hare", True),
            ("2", "", False),
            ("3", "quiet", True),
        ]

    @pytest.mark.parametrize(
        "condition", ["cell = '7'", "minute >= '1970-01-01 02:00:00' AND minute < '1970-01-01 02:10:00'"]
    )
    def test_filters_reach_the_index_through_the_view(self, store, condition):
        rows = [counter(minute * 60, str(cell)) for minute in range(240) for cell in range(400)]
        store.write(Results(counters=rows))
        ((_, _, _, read, _),) = store.query(f"EXPLAIN ESTIMATE SELECT * FROM kpis WHERE {condition}")
        assert read < len(rows) / 3
