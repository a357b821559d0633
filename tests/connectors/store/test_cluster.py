"""The statements for a cluster, on embedded ClickHouse. It has no Keeper, so replication is only parsed."""

import re
import socket
from dataclasses import dataclass

import clickhouse_connect
import pytest

from connectors.config import CellInfo, Retention
from connectors.store import Store, open_store
from connectors.store.connection import Folder
from connectors.store.migrations import migrate
from connectors.store.schema import tables
from pipeline.errors import UsageError
from tests.jobs.load.results import expected_rows, parts
from tests.stores import cellwatch, rows_of


@dataclass(frozen=True)
class OneShard(Folder):
    """A cluster of this one server. Each statement is parsed as it is, and run without its replication."""

    port: int = 0
    statements: list | None = None

    def connect(self, held, create):
        config = self.path / "config.xml"
        config.write_text(
            f"<clickhouse><tcp_port>{self.port}</tcp_port><remote_servers><main><shard><replica>"
            f"<host>127.0.0.1</host><port>{self.port}</port></replica></shard></main></remote_servers></clickhouse>"
        )
        client = clickhouse_connect.get_client(
            interface="chdb", path=f"{self.path}/data?config-file={config}"
        )
        command = client.command

        def unreplicated(sql, *arguments, **options):
            if not sql.startswith(("CREATE", "ALTER", "DELETE", "SYSTEM")):
                return command(sql, *arguments, **options)
            client.query("SELECT formatQuery({sql:String})", {"sql": sql})
            self.statements.append(sql)
            if sql.startswith("SYSTEM SYNC REPLICA"):
                return None
            sql = re.sub(r"Replicated(\w+)\(.*?\)", r"\1", sql.replace(" ON CLUSTER 'main'", ""))
            return command(
                sql.replace(" replicated_deduplication_window =", " non_replicated_deduplication_window =")
            )

        client.command = unreplicated
        return client


def test_a_cluster_gives_the_same_views_and_drops_repeated_inserts(tmp_path):
    expected, statements = expected_rows(tmp_path / "plain"), []
    # ClickHouse takes the shard with its own port for itself, and never connects to it.
    with socket.create_server(("127.0.0.1", 0)) as unused:
        location = OneShard(tmp_path, port=unused.getsockname()[1], statements=statements)
        with Store(location, create=True) as store:
            store.use_cluster("main")
            migrate(store, None)
            for number, part in [*enumerate(parts())] * 2:
                store.write(part, load=7, token=str(number), loaded_at=4_000_000_000)
            assert rows_of(store) == expected
        with Store(location, create=True) as store:
            assert store.cluster == "main"
            store.set_retention(Retention(messages=0))
            engines = dict(store.query("SELECT name, engine_full FROM system.tables"))
            assert " TTL " not in engines["stored_messages_local"]
            for name in ("old", "new"):
                store.set_cells([CellInfo("001-01-1", name=name)])
            assert store.query("SELECT name FROM cells WHERE in_inventory") == [("new",)]
            store.delete_loads([7])
            assert store.query("SELECT count() FROM kpis_daily") == [(0,)]
    assert all(" ON CLUSTER 'main'" in sql for sql in statements if not sql.startswith("SYSTEM"))
    paths = re.findall(r"MergeTree\('(/clickhouse/[^']+)'", "\n".join(statements))
    assert len(set(paths)) == len(tables.TABLES)
    assert "/clickhouse/tables/all/cellwatch/store_facts" in paths
    assert "/clickhouse/tables/{shard}/cellwatch/stored_kpis" in paths


def test_only_a_new_store_on_a_server_can_be_given_a_cluster(tmp_path):
    with open_store(tmp_path) as store, pytest.raises(UsageError, match="created without --cluster"):
        store.use_cluster("main")
    arguments = ["load", "--kafka", "127.0.0.1:1", "--store", tmp_path, "--cluster", "main"]
    assert "--cluster needs --clickhouse" in cellwatch(*arguments, code=2).stderr
