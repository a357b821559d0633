"""A Flink session cluster on loopback: one job manager and one task manager, from the PyFlink package."""

import importlib.util
import json
import os
import shutil
import sys
from pathlib import Path
from typing import Self

from connectors.runtime import jars
from connectors.runtime.daemon import LOOPBACK, Daemon, free_ports, require_free
from connectors.runtime.flink_rest import FlinkRest
from pipeline.errors import CellwatchError

_LOGGING = """\
rootLogger.level = WARN
rootLogger.appenderRef.out.ref = out
logger.job.name = org.apache.flink.runtime.executiongraph
logger.job.level = INFO
logger.metrics.name = org.apache.flink.metrics.MetricGroup
logger.metrics.level = ERROR
appender.out.type = Console
appender.out.name = out
appender.out.layout.type = PatternLayout
appender.out.layout.pattern = %d %p %m (%c{1})%n
"""

_OPENED_PACKAGES = "lang lang.reflect io net nio text time util util.concurrent util.concurrent.atomic"
JAVA_OPTIONS = (
    *(f"--add-opens=java.base/java.{package}=ALL-UNNAMED" for package in _OPENED_PACKAGES.split()),
    "--add-opens=java.base/java.util.concurrent.locks=ALL-UNNAMED",
    "--add-opens=java.base/sun.nio.ch=ALL-UNNAMED",
    "-Djava.net.preferIPv4Stack=true",
)
_QUICK_COMPILER = "-XX:TieredStopAtLevel=1"
#: For a JVM that does little work after starting.
QUICK_START = (_QUICK_COMPILER, "-XX:+UseSerialGC")


def flink_home() -> Path:
    package = importlib.util.find_spec("pyflink")
    if package is None or package.origin is None:
        raise CellwatchError("PyFlink is not installed: install cellwatch[flink], on Python 3.11 or 3.12")
    return Path(package.origin).parent


def write_configuration(folder: Path, options: dict[str, object]) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    (folder / "log4j2.properties").write_text(_LOGGING)
    (folder / "config.yaml").write_text(json.dumps(options, indent=1, ensure_ascii=False), encoding="utf-8")


class LocalFlink:
    """Keeps its configuration, logs and temporary files in `folder`.

    Under the KPI job the JVM only moves bytes, and Java's optimising compiler costs more time than it saves.
    `optimising` turns it on, for a job that does its work in the JVM.
    """

    def __init__(
        self, folder: Path, *, slots: int = 2, port: int = 0, heap_mb: int = 2048, optimising: bool = False
    ) -> None:
        self.folder = folder.absolute()
        self.job_manager = Daemon("jobmanager", self.folder)
        self.task_manager = Daemon("taskmanager", self.folder)
        self._rpc_port, spare = free_ports(2)
        self.rest = FlinkRest(f"{LOOPBACK}:{port or spare}")
        self._slots = slots
        self._heap_mb = heap_mb
        self._compiler = () if optimising else (_QUICK_COMPILER,)

    def start(self) -> None:
        """Return once the cluster can take a job."""
        self.kill()
        require_free(self.rest.port, "Flink")
        write_configuration(self.folder, self._options())
        for name in ("tmp", "plugins"):
            (self.folder / name).mkdir(exist_ok=True)
        try:
            main = "org.apache.flink.runtime.entrypoint.StandaloneSessionClusterEntrypoint"
            self._launch(self.job_manager, "-Xmx768m", *QUICK_START, main)
            self.start_task_manager()
            self.job_manager.wait_until(lambda: self.rest.task_managers() > 0 or not self.task_manager.pid)
            self.task_manager.wait_until(lambda: self.rest.task_managers() > 0)
        except BaseException:
            self.kill()
            raise

    def start_task_manager(self) -> None:
        launcher = Path(__file__).with_name("OnLoopback.java")
        main = ("org.codehaus.janino.SimpleCompiler", str(launcher), launcher.stem)
        self._launch(self.task_manager, f"-Xmx{self._heap_mb}m", "-XX:+UseParallelGC", *self._compiler, *main)

    def kill(self) -> None:
        """Nothing is lost: what a job needs is in its checkpoints."""
        self.task_manager.kill()
        self.job_manager.kill()
        shutil.rmtree(self.folder / "tmp", ignore_errors=True)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def _launch(self, daemon: Daemon, *arguments: str) -> None:
        libraries = sorted(flink_home().glob("lib/*.jar"))
        command = [
            jars.java(),
            *JAVA_OPTIONS,
            f"-Djava.io.tmpdir={self.folder / 'tmp'}",
            f"-Dlog4j2.configurationFile={self.folder / 'log4j2.properties'}",
            f"-Dlog.file={daemon.log}",
            *("-cp", os.pathsep.join(map(str, libraries))),
            *(*arguments, "--configDir", str(self.folder)),
        ]
        # Python workers start as `python`, and must be the one that has cellwatch.
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])
        daemon.start(command, {"PATH": path, "FLINK_PLUGINS_DIR": str(self.folder / "plugins")})

    def _options(self) -> dict[str, object]:
        hosts = (
            "jobmanager.rpc.address",
            "jobmanager.bind-host",
            "taskmanager.host",
            "taskmanager.bind-host",
        )
        return {
            **dict.fromkeys((*hosts, "rest.address", "rest.bind-address"), LOOPBACK),
            "jobmanager.rpc.port": self._rpc_port,
            "rest.port": self.rest.port,
            "web.submit.enable": False,
            "web.cancel.enable": False,
            # By default, any web page that the user visits may read the answers.
            "web.access-control-allow-origin": self.rest.url,
            "heartbeat.interval": "1 s",
            "heartbeat.timeout": "120 s",
            "pekko.ask.timeout": "60 s",
            "cluster.registration.error-delay": "500 ms",
            # Wait for a task manager that is on its way back, instead of failing the job again and again.
            "resourcemanager.standalone.start-up-time": "30 d",
            "metrics.fetcher.update-interval": "2 s",
            "taskmanager.numberOfTaskSlots": self._slots,
            # Flink's start scripts work these out with a JVM of their own.
            "taskmanager.cpu.cores": float(self._slots),
            "taskmanager.memory.framework.heap.size": "128m",
            "taskmanager.memory.framework.off-heap.size": "128m",
            "taskmanager.memory.task.heap.size": f"{self._heap_mb - 128}m",
            "taskmanager.memory.task.off-heap.size": "128m",
            "taskmanager.memory.managed.size": "512m",
            "taskmanager.memory.network.min": f"{32 + 16 * self._slots}m",
            "taskmanager.memory.network.max": f"{32 + 16 * self._slots}m",
            "taskmanager.memory.jvm-metaspace.size": "256m",
            "taskmanager.memory.jvm-overhead.min": "192m",
            "taskmanager.memory.jvm-overhead.max": "192m",
        }
