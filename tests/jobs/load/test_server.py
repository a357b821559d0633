"""The loader and a ClickHouse that it reaches over HTTP: outages, TLS, and a second loader."""

import ssl
from itertools import count

import pytest
import trustme

from connectors.store import open_store
from tests.brokers import eventually
from tests.clickhouse_http import StandIn
from tests.jobs.load.results import PARTS, expected_rows, marker, markers, parts, values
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


def test_a_second_loader_stands_by_and_takes_over(kafka, tmp_path):
    with StandIn(tmp_path / "server") as server, open_store(url=server.url) as store:
        arguments = ["load", *flags(kafka), "--clickhouse", server.url]
        with service(*arguments) as one, service(*arguments) as other:
            eventually(lambda: one.health()[0] == other.health()[0] == 200, 120)
            numbers = count()

            def publish_and_find_standby():
                produce(kafka, kafka.topics.results, [marker(f"{next(numbers):04}")])
                return next((each for each in (one, other) if each.metric("load_standby")), None)

            standing_by = eventually(publish_and_find_standby, 60)
            (other if standing_by is one else one).kill()
            produce(kafka, kafka.topics.results, values(0, PARTS), partition=1)
            eventually(lambda: standing_by.metric("load_lag_records") == 0, 120)
            assert "another loader" in standing_by.stop()
        assert markers(store) == [f"{number:04}" for number in range(next(numbers))]
        wanted = sum(each.denominator for part in parts() for each in part.counters)
        assert store.query("SELECT sum(denominator) FROM kpis_daily") == [(wanted,)]
