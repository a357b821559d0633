"""A process holds one embedded store at a time, so each test module closes its own."""

import pytest

from connectors.store import open_store
from tests.dashboards import network
from tests.dashboards.renderers import Console, Grafana


@pytest.fixture(scope="module")
def network_store(tmp_path_factory):
    with open_store(tmp_path_factory.mktemp("panels")) as store:
        network.fill(store)
        yield store


@pytest.fixture(scope="module")
def in_console(network_store):
    return Console(network_store)


@pytest.fixture(scope="module")
def in_grafana(network_store):
    return Grafana(network_store)
