"""A real Kafka broker for tests. Tests that share it keep apart by their topic prefix."""

import os
import shutil
import time
import uuid

import pytest

from connectors.runtime.broker import LocalBroker
from tests import needs


def needs_java():
    if not os.environ.get("JAVA_HOME") and not shutil.which("java"):
        needs.missing("needs Java")


@pytest.fixture(scope="session")
def shared_broker(tmp_path_factory):
    needs_java()
    with LocalBroker(tmp_path_factory.mktemp("kafka")) as running:
        yield running


@pytest.fixture
def broker(shared_broker):
    """The shared broker. A test may kill it: the next test finds it running again."""
    if shared_broker.daemon.pid is None:
        shared_broker.start()
    return shared_broker


@pytest.fixture
def prefix():
    return f"test-{uuid.uuid4().hex[:8]}"


def eventually(condition, seconds=180, every=0.2):
    """Polls until `condition` gives something true, and returns that."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still {value!r} after {seconds} s"
        time.sleep(every)
    return value
