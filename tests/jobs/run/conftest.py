import pytest

from connectors.store import open_store
from tests.jobs.run.traffic import empty


@pytest.fixture(scope="module")
def module_store(tmp_path_factory):
    with open_store(tmp_path_factory.mktemp("store")) as store:
        yield store


@pytest.fixture
def store(module_store):
    empty(module_store)
    return module_store
