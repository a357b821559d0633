import importlib.util

import pytest

from connectors.kafka.cluster import ensure_topics
from connectors.kafka.settings import KafkaSettings
from connectors.runtime.flink import LocalFlink
from jobs.flink.spec import job_name
from tests import needs
from tests.brokers import needs_java
from tests.stream.harness import Job


@pytest.fixture(autouse=True, scope="module")
def needs_flink():
    needs_java()
    if importlib.util.find_spec("pyflink") is None:
        needs.missing("needs the flink extra")


@pytest.fixture(scope="module")
def flink(tmp_path_factory):
    with LocalFlink(tmp_path_factory.mktemp("flink"), slots=3) as cluster:
        yield cluster


@pytest.fixture
def job(flink, broker, prefix, tmp_path):
    """Not yet submitted."""
    kafka = KafkaSettings(broker.address, prefix)
    ensure_topics(kafka)
    if flink.task_manager.pid is None:
        flink.start_task_manager()
    yield Job(flink, kafka, tmp_path)
    if running := flink.rest.active_job(job_name(prefix)):
        flink.rest.cancel(running)
