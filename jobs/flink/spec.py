"""Everything the job is built from. It travels inside the job graph, which Flink neither shows nor logs."""

from dataclasses import dataclass, field

from connectors.kafka.settings import KafkaSettings
from connectors.kafka.topics import Topics
from pipeline.settings import Settings

#: Part of every savepoint, so it never changes. It divides evenly among most numbers of subtasks.
MAX_PARALLELISM = 240

SILENCE_SECONDS = 6 * 3600

#: What a broker allows unless configured otherwise.
TRANSACTION_SECONDS = 900


@dataclass(frozen=True)
class JobSpec:
    kafka: KafkaSettings = field(repr=False)
    settings: Settings = field(repr=False)
    key: bytes = field(repr=False)
    #: Seconds of wall time after which a source that sends nothing is ended.
    silence: float = SILENCE_SECONDS
    transaction_timeout: float = TRANSACTION_SECONDS

    @property
    def topics(self) -> Topics:
        return self.kafka.topics

    @property
    def name(self) -> str:
        return job_name(self.kafka.prefix)


def job_name(prefix: str) -> str:
    """Also the job's consumer group, and the beginning of its transactional ids."""
    return f"{prefix}.kpi"
