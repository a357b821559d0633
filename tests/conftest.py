import os

import pytest
from hypothesis import settings

pytest_plugins = ["tests.brokers"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

#: Tests run in this order, so that neither worker is left alone with a long file at the end. The Flink job's
#: tests wait much of the time, so they start beside ones that keep a core busy.
LONGEST_FIRST = (
    "tests/stream/test_job.py",
    "tests/jobs/test_console_commands.py",
    "tests/jobs/run/",
    "tests/stream/",
    "tests/jobs/",
    "tests/dashboards/",
    "tests/connectors/kafka/",
    "tests/connectors/simulator/",
    "tests/compatibility/",
    "tests/hostile/",
    "tests/cases/",
    "tests/manual/",
    "tests/test_installation.py",
    "tests/pipeline/alerts/",
    "tests/connectors/store/",
    "tests/",
)


def pytest_collection_modifyitems(items):
    def rank(item):
        return next((n for n, start in enumerate(LONGEST_FIRST) if item.nodeid.startswith(start)), 0)

    items.sort(key=rank)


@pytest.fixture(autouse=True, scope="session")
def private_home(tmp_path_factory):
    """Keeps tests away from the user's own key and settings."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("CELLWATCH_")]:
            if not name.startswith(("CELLWATCH_TEST_", "CELLWATCH_CACHE", "CELLWATCH_MAVEN_")):
                patch.delenv(name)
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield
