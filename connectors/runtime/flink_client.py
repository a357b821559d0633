"""Runs PyFlink code against a cluster. PyFlink starts a JVM that it never stops, so this takes a process."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from connectors.runtime import jars
from connectors.runtime.flink import JAVA_OPTIONS, QUICK_START, flink_home, write_configuration
from connectors.runtime.flink_rest import FlinkRest, root_cause
from pipeline.errors import CellwatchError


def submit(cluster: FlinkRest, execute: Callable[[Any], str], options: Mapping[str, str]) -> str:
    """Call `execute`, which starts a job in the environment it is given and returns the job's id.

    It must pickle. It may hold secrets: they pass through a pipe.
    """
    jars.java()
    connectors = jars.fetch(jars.listed("flink"))
    job_jars = [*flink_home().glob("opt/flink-python-*.jar"), *connectors]
    with tempfile.TemporaryDirectory(prefix="cellwatch-") as scratch:
        folder = Path(scratch)
        target = {
            "execution.target": "remote",
            "execution.attached": False,
            "rest.address": cluster.host,
            "rest.port": cluster.port,
            "security.ssl.rest.enabled": cluster.tls,
            "pipeline.jars": [jar.as_uri() for jar in job_jars],
        }
        write_configuration(folder, {**target, **options})
        for jar in (*flink_home().glob("lib/*.jar"), *connectors):
            (folder / jar.name).symlink_to(jar)
        environment = {
            **os.environ,
            "FLINK_HOME": str(flink_home()),
            "FLINK_CONF_DIR": scratch,
            "FLINK_LIB_DIR": scratch,
            "FLINK_LOG_DIR": scratch,
            "LOG4J_PROPERTIES": str(folder / "log4j2.properties"),
            "FLINK_ENV_JAVA_OPTS": " ".join([*JAVA_OPTIONS, *QUICK_START, "-Xmx1g"]),
            "JAVA_TOOL_OPTIONS": f'{os.environ.get("JAVA_TOOL_OPTIONS", "")} "-Djava.io.tmpdir={scratch}"',
            "PYTHONPATH": os.pathsep.join(sys.path),
        }
        answer = folder / "answer.json"
        with (folder / "client.log").open("wb") as log:
            command = [sys.executable, "-P", "-m", __name__, str(answer)]
            subprocess.run(command, input=pickle.dumps(execute), env=environment, stdout=log, stderr=log)
        if not answer.exists():
            last_lines = (folder / "client.log").read_text(errors="replace").strip()[-300:]
            raise CellwatchError(f"Flink's client did not start: {last_lines}")
        outcome = json.loads(answer.read_text())
    if "error" in outcome:
        raise CellwatchError(f"Flink did not take the job: {outcome['error']}")
    return str(outcome["job"])


def _remote_environment() -> Any:
    """PyFlink's own `get_execution_environment` would start a cluster in this JVM."""
    from pyflink.datastream import StreamExecutionEnvironment
    from pyflink.java_gateway import get_gateway

    flink = get_gateway().jvm.org.apache.flink
    configuration = flink.configuration.GlobalConfiguration.loadConfiguration()
    return StreamExecutionEnvironment(
        flink.streaming.api.environment.StreamExecutionEnvironment(configuration)
    )


def _serve(answer: Path) -> None:
    import psutil

    try:
        outcome = {"job": pickle.load(sys.stdin.buffer)(_remote_environment())}
    except Exception as error:
        if os.environ.get("CELLWATCH_DEBUG"):
            outcome = {"error": str(error)}
        else:
            # The full text may list the connectors' options, passwords among them.
            outcome = {"error": root_cause(str(error).replace("\n: ", "\nCaused by: "))}
    answer.write_text(json.dumps(outcome))
    for jvm in psutil.Process().children():
        jvm.kill()
        jvm.wait()


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
