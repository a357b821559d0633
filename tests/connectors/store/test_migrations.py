"""A store of an earlier format gains what it lacks, also when the migration is killed."""

import tarfile

import pytest

from connectors.kafka.reader import Record
from connectors.store import Store, migrations, open_store
from connectors.store.queries.views import views
from connectors.store.schema import tables
from jobs.load.rows import rows_of
from pipeline.records import Counter, CsgCounter, HandsetCounter, Results
from tests.compatibility.make import HERE

KPI_VIEWS = [name for name in views() if name.startswith("kpis")]


def test_format_1_counts_unknown_attempts_in_every_view_after_kills(tmp_path, monkeypatch):
    with tarfile.open(HERE / "format-1/store.tar.xz") as archive:
        archive.extractall(tmp_path, filter="tar")
    command = Store.command
    for last in (
        "ALTER TABLE stored_kpis ",
        "ALTER TABLE stored_kpis_daily ",
        "ALTER TABLE fill_network_kpis ",
    ):

        def mortal(self, sql, last=last):
            command(self, sql)
            if sql.startswith(last):
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(Store, "command", mortal)
            with pytest.raises(KeyboardInterrupt):
                open_store(tmp_path / "store")
    counts = ("tau_success", 0, 0, 7)
    with open_store(tmp_path / "store") as store:
        store.write(
            Results(
                counters=[Counter(60, "probe", "lte", "001-01-1", "enb", 1, "home", 9, *counts)],
                handset_counters=[HandsetCounter(60, "lte", "model", *counts)],
                csg_counters=[CsgCounter(60, "001-01-1", "home", 5, "closed", "member", *counts)],
            )
        )
        for view in (*KPI_VIEWS, tables.NETWORK_KPIS_HOURLY.name):
            assert store.query(f"SELECT sum(unknown) FROM {view}") == [(7,)], view
        columns = [row[0] for row in store.query("DESCRIBE kpis")]
    assert columns == ["minute", "cell", "imsi_group", "kpi", "numerator", "denominator", "rat", "unknown"]


def test_a_new_table_is_created_and_a_new_key_column_keeps_rows_apart(tmp_path):
    with open_store(tmp_path) as store:
        store.command("DROP TABLE stored_forwardings")
        ((definition,),) = store.query("SHOW CREATE TABLE stored_csg_kpis")
        store.command("DROP TABLE stored_csg_kpis")
        without = definition.replace("`membership` LowCardinality(String),", "").replace(" membership,", "")
        assert "membership" not in without
        store.command(without)
        migrations.add_missing(store)
        for membership in ("member", "not-member"):
            store.write(Results(csg_counters=[CsgCounter(60, "c", "g", 5, "hybrid", membership, "k", 1, 2)]))
        store.command("OPTIMIZE TABLE stored_csg_kpis FINAL")
        assert store.query("SELECT membership, numerator FROM kpis_by_csg ORDER BY ALL") == [
            ("member", 1),
            ("not-member", 1),
        ]
        assert store.query("SELECT count() FROM stored_forwardings") == [(0,)]


def test_a_record_of_the_results_topic_without_the_new_fields_loads():
    value = (
        b'{"counters":[[60,"p","lte","c","e",1,"g",null,"tau_success",1,2]],'
        b'"handset_counters":[[60,"lte","h","tau_success",1,2]],'
        b'"activity":[["pool","p",{},{},[],[60,{"p":1},false]]]}'
    )
    rows = rows_of([Record(0, 0, None, value, [])], "results")
    assert rows.rejects == []
    assert [(row.denominator, row.unknown) for row in rows.counters + rows.handset_counters] == [(2, 0)] * 2
