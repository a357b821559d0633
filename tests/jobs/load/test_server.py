"""The loader and a ClickHouse that it reaches over HTTP: outages and TLS."""

import ssl

import pytest
import trustme

from connectors.store import open_store
from tests.brokers import eventually
from tests.clickhouse_http import StandIn
from tests.jobs.load.results import expected_rows, parts, values
from tests.stores import cellwatch, rows_of
from tests.topics import flags, produce, service

pytestmark = pytest.mark.stream

PASSWORD = {"CELLWATCH_CLICKHOUSE_PASSWORD": "p@ss/word"}


def test_it_waits_out_outages_over_tls(kafka, tmp_path):
    expected = expected_rows(tmp_path / "expected")
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    produce(kafka, kafka.topics.results, values(0, 4))
    with StandIn(tmp_path / "server", "p@ss/word", tls) as server:
        untrusting = ["load", *flags(kafka), "--clickhouse", server.url]
        arguments = [*untrusting, "--clickhouse-ca", tmp_path / "ca.pem"]
        assert "certificate verify failed" in cellwatch(*untrusting, env=PASSWORD, code=1).stderr
        assert "Authentication failed" in cellwatch(*arguments, code=1).stderr

        server.down, server.fail_after = True, "stored_kpis"
        with service(*arguments, env=PASSWORD) as loader:
            eventually(lambda: "ClickHouse cannot be reached" in loader.health()[1], 60)
            server.down = False
            # The insert is kept, but its answer is lost.
            eventually(lambda: not server.fail_after, 120)
            produce(kafka, kafka.topics.results, values(4))
            eventually(lambda: "ClickHouse cannot be reached" in loader.health()[1], 60)
            assert loader.health()[0] == 503
            server.down = False
            total = sum(len(part.messages) for part in parts())
            eventually(lambda: loader.metric("load_rows_total", kind="messages") == total, 120)
            eventually(
                lambda: loader.metric("load_lag_records") == 0 and loader.health() == (200, "ok\n"), 60
            )
            assert "p@ss" not in loader.stop()
        with open_store(url=server.url.replace("@", ":p%40ss%2Fword@"), ca_file=tmp_path / "ca.pem") as store:
            assert rows_of(store) == expected
