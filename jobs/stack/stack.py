"""Starts, inspects and ends the stack. Its processes outlive the command; its folder says which they are."""

import http.client
import os
import sys
from contextlib import AbstractContextManager, closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

import msgspec

from connectors.runtime import jars
from connectors.runtime.broker import LocalBroker
from connectors.runtime.daemon import LOOPBACK, Daemon, exclusive, free_ports, require_free, say
from connectors.runtime.flink import flink_home
from jobs.stack.services import Plan, Service, services
from pipeline.errors import CellwatchError, UsageError

READY_SECONDS = 300

#: Settings for another Kafka or ClickHouse must not reach the stack's services.
_FOREIGN_VARIABLES = ("CELLWATCH_KAFKA", "CELLWATCH_TOPIC", "CELLWATCH_CLICKHOUSE", "CELLWATCH_FLINK")


class Status(NamedTuple):
    name: str
    #: Empty when the service is well.
    trouble: str
    pid: int | None
    address: str
    metrics: str


class Stack:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self._plan_file = self.folder / "stack.json"

    def saved_plan(self) -> Plan | None:
        try:
            return msgspec.json.decode(self._plan_file.read_bytes(), type=Plan)
        except FileNotFoundError:
            return None
        except msgspec.DecodeError as error:
            raise CellwatchError(f"{self._plan_file} is damaged ({error}); delete it") from None

    def daemon(self, name: str) -> Daemon:
        return Daemon(name, self.folder / ("kafka" if name == "kafka" else "services"))

    def is_up(self) -> bool:
        return any(self.daemon(name).pid for name in ("kafka", *(each.name for each in self._all())))

    def up(self, plan: Plan) -> None:
        """Start what is not running. If that fails, end again what was started."""
        flink_home()
        jars.java()
        with self._exclusive():
            if self.is_up() and plan != self.saved_plan():
                raise UsageError("the stack is up with other options; run `cellwatch stack down` first")
            for name in [name for name in os.environ if name.startswith(_FOREIGN_VARIABLES)]:
                del os.environ[name]
            jars.fetch(jars.listed("broker") + jars.listed("flink"))
            started: list[Daemon] = []
            try:
                self._start(plan, started)
            except BaseException:
                for daemon in reversed(started):
                    daemon.kill()
                raise

    def down(self) -> None:
        if not (self.folder / "lock").exists():
            return
        with self._exclusive():
            for service in reversed(self._all()):
                daemon = self.daemon(service.name)
                if daemon.pid:
                    say(f"Stopping {service.name}")
                daemon.stop(service.stop_seconds)
            self.daemon("kafka").stop()

    def status(self) -> list[Status]:
        plan = self.saved_plan()
        if plan is None:
            raise CellwatchError(f"there is no stack in {self.folder}; `cellwatch stack up` starts one")
        broker = self.daemon("kafka").pid
        rows = [Status("kafka", "" if broker else "stopped", broker, plan.kafka, "")]
        for service in self._wanted(plan):
            pid, port = self.daemon(service.name).pid, plan.ports.get(service.name, 0)
            trouble = _trouble(port) if pid else "stopped"
            metrics = f"http://{LOOPBACK}:{port}/metrics" if pid else ""
            rows.append(Status(service.name, trouble, pid, service.address, metrics))
        return rows

    def _exclusive(self) -> AbstractContextManager[None]:
        return exclusive(self.folder, f"another `cellwatch stack` command is at work in {self.folder}")

    def _all(self) -> list[Service]:
        """Which services there are, and how they stop, does not depend on the plan."""
        return services(Plan(), self.folder)

    def _wanted(self, plan: Plan) -> list[Service]:
        return [service for service in services(plan, self.folder) if service.wanted]

    def _start(self, plan: Plan, started: list[Daemon]) -> None:
        stopped = [service for service in self._wanted(plan) if not self.daemon(service.name).pid]
        for service in stopped:
            self.daemon(service.name).kill()
        spare = free_ports(len(stopped) + 3)
        plan.kafka_port = plan.kafka_port or spare.pop()
        plan.flink_port = plan.flink_port or spare.pop()
        plan.console_port = plan.console_port or spare.pop()
        plan.ports = {**plan.ports, **{service.name: spare.pop() for service in stopped}}
        if not self.daemon("flink").pid:
            require_free(plan.flink_port, "Flink (choose another with --flink-port)")
        if not self.daemon("kafka").pid:
            self.daemon("kafka").kill()
            require_free(plan.kafka_port, "Kafka (choose another with --kafka-port)")
        if not self.daemon("loader").pid:
            require_free(plan.console_port, "the console (choose another with --console-port)")
        draft = self._plan_file.with_suffix(".new")
        draft.write_bytes(msgspec.json.format(msgspec.json.encode(plan)))
        draft.replace(self._plan_file)

        if not self.daemon("kafka").pid:
            say("Starting kafka")
            broker = LocalBroker(self.folder / "kafka", port=plan.kafka_port)
            started.append(broker.daemon)
            broker.start()
        for service in self._wanted(plan):
            daemon, port = self.daemon(service.name), plan.ports[service.name]
            if not daemon.pid:
                say(f"Starting {service.name}")
                started.append(daemon)
                addresses = ["--kafka", plan.kafka, "--metrics", f"{LOOPBACK}:{port}"]
                daemon.start([sys.executable, "-P", "-m", "jobs", *service.arguments, *addresses])
            daemon.wait_until(partial(_is_well, port), READY_SECONDS)


def _is_well(port: int) -> bool:
    return not _trouble(port)


def _trouble(port: int) -> str:
    try:
        with closing(http.client.HTTPConnection(LOOPBACK, port, timeout=10)) as connection:
            connection.request("GET", "/healthz")
            response = connection.getresponse()
            return "" if response.status == 200 else response.read(300).decode(errors="replace").strip()
    except (OSError, http.client.HTTPException):
        return "not answering"
