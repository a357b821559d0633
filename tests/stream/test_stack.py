import os
import signal
import socket

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from connectors.kafka.settings import KafkaSettings
from jobs.stack.stack import Stack
from tests.brokers import eventually
from tests.pipeline.flows import ALICE, Tap
from tests.stores import cellwatch, query
from tests.stream.harness import PATIENCE, is_consumed, results_in, send, singly
from tests.topics import get

pytestmark = pytest.mark.stream


@pytest.fixture
def stack(tmp_path):
    stack = Stack(tmp_path / "my stack")
    yield stack
    for name in ("simulator", "flink", "alerts", "loader", "kafka"):
        stack.daemon(name).kill()


def processes_of(stack):
    """Found by descent, and not by the marks that the stack itself goes by."""
    roots = [psutil.Process(service.pid) for service in stack.status()]
    return [*roots, *(child for root in roots for child in root.children(recursive=True))]


def metrics(port):
    families = text_string_to_metric_families(get(port, "/metrics")[1])
    return {sample.name: sample.value for family in families for sample in family.samples}


def test_the_stack_stays_on_loopback_resumes_after_a_crash_and_leaves_nothing(stack):
    folder = ["--folder", stack.folder]
    ports = ["--kafka-port", 0, "--flink-port", 0, "--console-port", 0]
    cellwatch("stack", "up", *folder, "--simulate", *ports, "--parallelism", 1)
    plan = stack.saved_plan()
    assert "<title>cellwatch</title>" in get(plan.console_port, "/d/overview")[1]
    kafka = KafkaSettings(plan.kafka)
    states = [line.split()[:2] for line in cellwatch("stack", "status", *folder).stdout.splitlines()]
    assert all([name, "running"] in states for name in ("kafka", "loader", "alerts", "flink", "simulator"))
    assert "down` first" in cellwatch("stack", "up", *folder, "--parallelism", 2, code=2).stderr

    first = processes_of(stack)
    hosts = [
        each.laddr.ip for process in first for each in process.net_connections() if each.status == "LISTEN"
    ]
    assert len(hosts) > 12
    assert set(hosts) == {"127.0.0.1"}

    tap = Tap()
    tap.ue().request_attach(imsi=ALICE)
    send(kafka, singly(tap.events))
    eventually(lambda: metrics(plan.ports["flink"]).get("cellwatch_job_attributed_ratio"), PATIENCE, 1)
    assert metrics(plan.ports["flink"])["cellwatch_job_contexts"] > 0
    stack.daemon("simulator").stop()
    eventually(lambda: is_consumed(kafka), PATIENCE, 1)

    # Flink's own processes outlive the one that looks after them.
    for name in ("flink", "kafka"):
        os.kill(stack.daemon(name).pid, signal.SIGKILL)
    assert "stopped" in cellwatch("stack", "status", *folder, code=1).stdout
    cellwatch("stack", "up", *folder)
    second = processes_of(stack)
    tap.ue().complete_attach(1).release()
    send(kafka, singly(tap.events[1:]))
    eventually(lambda: any(row.source == "tap" for row in results_in(kafka).calls), PATIENCE, 1)

    cellwatch("stack", "down", *folder)
    assert [each for each in first + second if each.is_running() and each.status() != "zombie"] == []
    assert "running" not in cellwatch("stack", "status", *folder, code=1).stdout
    assert list(stack.folder.glob("checkpoints/*/savepoint-*/_metadata"))
    attaches = "SELECT outcome, imsi_group FROM procedures WHERE source = 'tap' AND procedure = 'attach'"
    assert query(stack.folder / "store", attaches) == [("success", "262-01")]


def test_a_port_in_use_is_named_and_nothing_starts(stack):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ports = ["--kafka-port", taken.getsockname()[1], "--flink-port", 0, "--console-port", 0]
        assert "--kafka-port" in cellwatch("stack", "up", "--folder", stack.folder, *ports, code=1).stderr
    assert not stack.is_up()


def test_a_folder_without_a_stack(stack):
    cellwatch("stack", "down", "--folder", stack.folder)
    assert "no stack in" in cellwatch("stack", "status", "--folder", stack.folder, code=1).stderr
    assert not stack.folder.exists()
