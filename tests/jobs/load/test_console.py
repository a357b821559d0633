"""The console inside the loader, which holds the embedded store."""

import pytest

from connectors.runtime.daemon import free_ports
from tests.brokers import eventually
from tests.jobs.load.results import marker
from tests.topics import flags, get, produce, service

pytestmark = pytest.mark.stream


def test_the_loaders_console_shows_what_arrives(kafka, tmp_path):
    [port] = free_ports(1)
    with service("load", *flags(kafka), "--store", tmp_path / "store", "--console", port):
        eventually(lambda: get(port, "/d/health")[0] == 200)
        assert "arrival" not in get(port, "/api/panel/health/rejects")[1]
        produce(kafka, kafka.topics.results, [marker("arrival")])
        eventually(lambda: "arrival" in get(port, "/api/panel/health/rejects")[1])
