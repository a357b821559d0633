"""One Kafka broker in KRaft mode, on loopback."""

import base64
import os
import shutil
import subprocess
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from connectors.runtime import jars
from connectors.runtime.daemon import LOOPBACK, Daemon, free_ports, require_free
from pipeline.errors import CellwatchError

_PROPERTIES = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "auto.create.topics.enable": "false",
    "offsets.topic.replication.factor": "1",
    "offsets.topic.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "transaction.state.log.num.partitions": "1",
    "share.coordinator.state.topic.replication.factor": "1",
    "share.coordinator.state.topic.min.isr": "1",
    # Results of a finished checkpoint are lost if their transaction expires before the job is back.
    "transaction.max.timeout.ms": str(7 * 24 * 3600 * 1000),
    "group.initial.rebalance.delay.ms": "0",
    "log.cleaner.dedupe.buffer.size": str(8 << 20),
    # After a crash, the controller refuses the broker until its former session has run out.
    "broker.heartbeat.interval.ms": "500",
    "broker.session.timeout.ms": "6000",
}

_LOGGING = """\
rootLogger.level = WARN
rootLogger.appenderRef.out.ref = out
logger.start.name = kafka.server.KafkaRaftServer
logger.start.level = INFO
appender.out.type = Console
appender.out.name = out
appender.out.layout.type = PatternLayout
appender.out.layout.pattern = %d %p %m (%c{1})%n
"""


class LocalBroker:
    """Keeps its data and log in `folder`, and finds its topics there again when restarted.

    `address` is always a plaintext listener. `listeners` adds more, each on a free port, by security
    protocol: `LocalBroker(folder, listeners=["SASL_SSL"], properties={...}).addresses["SASL_SSL"]`.
    """

    def __init__(
        self,
        folder: Path,
        *,
        port: int = 0,
        listeners: tuple[str, ...] | list[str] = (),
        properties: Mapping[str, str] | None = None,
        heap_mb: int = 512,
    ) -> None:
        self.folder = folder.absolute()
        self.daemon = Daemon("kafka", self.folder)
        names = ["PLAINTEXT", "CONTROLLER", *listeners]
        ports = dict(zip(names, free_ports(len(names)), strict=True))
        if port:
            ports["PLAINTEXT"] = port
        self.addresses = {name: f"{LOOPBACK}:{number}" for name, number in ports.items()}
        self.address = self.addresses["PLAINTEXT"]
        self._properties = dict(properties or {})
        self._heap_mb = heap_mb

    def start(self) -> None:
        """Return once the broker answers."""
        self.kill()
        require_free(int(self.address.rpartition(":")[2]), "Kafka")
        settings = self._write_settings()
        java = [
            jars.java(),
            f"-Xmx{self._heap_mb}m",
            "-XX:+UseSerialGC",
            # The broker mostly copies bytes: the quick compiler starts it sooner and costs it little.
            "-XX:TieredStopAtLevel=1",
            "-Djava.net.preferIPv4Stack=true",
            f"-Djava.io.tmpdir={self.folder / 'tmp'}",
            f"-Dlog4j2.configurationFile={self.folder / 'log4j2.properties'}",
            "-cp",
            os.pathsep.join(map(str, jars.fetch(jars.listed("broker")))),
        ]
        if not (self.folder / "data" / "meta.properties").exists():
            cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
            command = [*java, "kafka.tools.StorageTool", "format", f"--cluster-id={cluster}", "-c", settings]
            done = subprocess.run(command, capture_output=True, text=True)
            if done.returncode != 0:
                raise CellwatchError(f"cannot prepare Kafka's folder: {(done.stderr or done.stdout)[:500]}")
        logged = self.daemon.log.stat().st_size if self.daemon.log.exists() else 0
        self.daemon.start([*java, "kafka.Kafka", settings])
        try:
            # The ports open well before the broker serves requests.
            self.daemon.wait_until(lambda: b"Kafka Server started" in self.daemon.log.read_bytes()[logged:])
        except BaseException:
            self.kill()
            raise

    def kill(self) -> None:
        self.daemon.kill()

    def stop(self) -> None:
        self.daemon.stop()

    def restart(self) -> None:
        """A crash, then a start on the same ports and data."""
        self.start()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def _write_settings(self) -> str:
        listeners = [f"{name}://{address}" for name, address in self.addresses.items()]
        protocols = [f"{name}:{'PLAINTEXT' if name == 'CONTROLLER' else name}" for name in self.addresses]
        properties = {
            **_PROPERTIES,
            "controller.quorum.voters": f"1@{self.addresses['CONTROLLER']}",
            "listeners": ",".join(listeners),
            "advertised.listeners": ",".join(listeners),
            "listener.security.protocol.map": ",".join(protocols),
            "log.dirs": str(self.folder / "data"),
            **self._properties,
        }
        # The events topic holds IMSIs.
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        shutil.rmtree(self.folder / "tmp", ignore_errors=True)
        (self.folder / "tmp").mkdir()
        (self.folder / "log4j2.properties").write_text(_LOGGING)
        path = self.folder / "server.properties"
        path.write_text("".join(f"{name}={_escaped(value)}\n" for name, value in properties.items()))
        return str(path)


def _escaped(value: str) -> str:
    """Java reads a properties file as Latin-1, with backslash escapes for UTF-16 code units."""
    units = memoryview(value.encode("utf-16")).cast("H")[1:]
    return "".join(
        chr(unit) if 32 <= unit < 127 and unit != ord("\\") else f"\\u{unit:04x}" for unit in units
    )
