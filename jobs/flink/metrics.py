"""The job's metrics. The operators report them to Flink; `JobMonitor` reads them back for Prometheus."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from connectors.metrics import Monitor
from connectors.runtime.flink_rest import FlinkRest
from pipeline.errors import CellwatchError

GROUP = "cellwatch"

#: Names of the core's quality counts.
QUALITY = {
    "orphans": "Answers whose request was not seen.",
    "evicted": "Contexts and subscribers dropped at a configured limit.",
    "procedures": "Procedures written.",
    "attributed": "Procedures written with a known IMSI.",
}
COUNTERS = {"events": "Events passed to the routers.", "rejects": "Rejects written.", **QUALITY}
GAUGES = {
    "pools": "Pools in memory.",
    "slots": "Slots in memory, of all pools.",
    "contexts": "Open UE contexts.",
    "subscribers": "Temporary identities remembered.",
}
_LAG = "pendingRecords"


def read_metrics(cluster: FlinkRest, job: str) -> Counter[str]:
    """By the names above and `lag`. Counters start again when the job restarts."""
    values: Counter[str] = Counter()
    for name, value in cluster.metrics(job, (_LAG, *(f".{GROUP}.{name}" for name in (*COUNTERS, *GAUGES)))):
        values["lag" if name.endswith(_LAG) else name.rpartition(".")[2]] += int(value)
    return values


class JobMonitor(Monitor, Collector):
    def __init__(self, cluster: FlinkRest) -> None:
        super().__init__("job")
        self._cluster = cluster
        self.job: str | None = None
        self._registry.register(self)

    def collect(self) -> Iterator[Metric]:
        try:
            if job := self.job:
                yield from self._of_running(job)
        except CellwatchError:
            return  # `cellwatch_job_healthy` says so

    def _of_running(self, job: str) -> Iterator[Metric]:
        values = read_metrics(self._cluster, job)
        for name, meaning in COUNTERS.items():
            yield CounterMetricFamily(f"cellwatch_job_{name}", meaning, values[name])
        for name, meaning in GAUGES.items():
            yield GaugeMetricFamily(f"cellwatch_job_{name}", meaning, values[name])
        yield GaugeMetricFamily("cellwatch_job_lag_records", "Records not yet read.", values["lag"])
        if values["procedures"]:
            share = values["attributed"] / values["procedures"]
            yield GaugeMetricFamily("cellwatch_job_attributed_ratio", "Share with a known IMSI.", share)
        if checkpoint := self._cluster.last_checkpoint(job):
            size, finished = checkpoint["state_size"], checkpoint["latest_ack_timestamp"] / 1000
            yield GaugeMetricFamily("cellwatch_job_checkpoint_bytes", "Size of the last checkpoint.", size)
            yield GaugeMetricFamily("cellwatch_job_checkpoint_timestamp_seconds", "Its time.", finished)
