"""What the stack runs besides Kafka. A new service is one entry in `services`."""

from dataclasses import dataclass
from pathlib import Path

from msgspec import Struct

from connectors.runtime.daemon import LOOPBACK


class Plan(Struct):
    """What `up` was asked for. It is kept in the stack's folder, and a later `up` starts from it."""

    kafka_port: int = 9092
    flink_port: int = 8081
    console_port: int = 8080
    parallelism: int = 2
    simulate: bool = False
    #: Absolute paths. Empty for the stack's own store, and for no configuration.
    store: str = ""
    config: str = ""
    imsi: str = ""
    #: The port of each service's /metrics and /healthz, by name.
    ports: dict[str, int] = {}

    @property
    def kafka(self) -> str:
        return f"{LOOPBACK}:{self.kafka_port}"


@dataclass(frozen=True)
class Service:
    name: str
    #: A cellwatch command that takes --kafka and --metrics, and ends on SIGTERM.
    arguments: list[str]
    #: What a user would open or point a client at.
    address: str = ""
    wanted: bool = True
    stop_seconds: float = 30


def services(plan: Plan, folder: Path) -> list[Service]:
    """They start in this order, and stop in the reverse."""
    store = plan.store or str(folder / "store")
    config = ["--config", plan.config] if plan.config else []
    # One process holds an embedded store, so the loader also serves the console.
    load = ["load", "--store", store, "--console", f"{LOOPBACK}:{plan.console_port}", *config]
    job = [
        *("job", "kpi", "--checkpoints", str(folder / "checkpoints")),
        *("--parallelism", str(plan.parallelism), "--flink-port", str(plan.flink_port)),
        *config,
        *(["--imsi", plan.imsi] if plan.imsi else []),
    ]
    return [
        Service("loader", load, f"http://{LOOPBACK}:{plan.console_port}"),
        Service("alerts", ["job", "alerts", "--state", str(folder / "alerts"), *config]),
        Service("flink", job, f"http://{LOOPBACK}:{plan.flink_port}", stop_seconds=90),
        Service("simulator", ["simulate", "--start", "now", "--duration", "forever"], wanted=plan.simulate),
    ]
