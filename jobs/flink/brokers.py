"""What the job asks Kafka directly, past Flink's connector."""

from kafka.admin import ConfigResource

from connectors.kafka.cluster import Cluster, translated_errors
from connectors.kafka.settings import KafkaSettings
from connectors.runtime.daemon import say
from jobs.flink.spec import TRANSACTION_SECONDS
from pipeline.errors import CellwatchError

_LIMIT = "transaction.max.timeout.ms"

#: By default a broker forgets a transactional id after a week, so longer gains nothing.
_LONGEST_SECONDS = 7 * 24 * 3600


class _Brokers(Cluster):
    def longest_transaction(self) -> float:
        with translated_errors(self.settings):
            ids = [str(broker["broker_id"]) for broker in self._admin.describe_cluster()["brokers"]]
            wanted = [ConfigResource("BROKER", each, [_LIMIT]) for each in ids]
            found = self._admin.describe_configs(wanted, config_filter="all").get("broker", {})
        limits = [int(configs[_LIMIT]["value"]) / 1000 for configs in found.values() if _LIMIT in configs]
        return min(limits, default=TRANSACTION_SECONDS)

    def has_leaders(self, topic: str) -> bool:
        with translated_errors(self.settings):
            [found] = self._admin.describe_topics([topic])
        return not found["error_code"] and all(each["leader_id"] >= 0 for each in found["partitions"])


def transaction_timeout(kafka: KafkaSettings) -> float:
    """As long as the brokers allow: a transaction that expires during an outage takes its results along."""
    try:
        with _Brokers(kafka) as brokers:
            seconds = min(brokers.longest_transaction(), _LONGEST_SECONDS)
    except CellwatchError:
        seconds = TRANSACTION_SECONDS
    if seconds < 3600:
        say(
            f"warning: transactions expire after {seconds / 60:g} minutes, so a longer outage after a crash "
            f"can lose the results of one checkpoint; raise the brokers' {_LIMIT}"
        )
    return seconds


def events_can_arrive(kafka: KafkaSettings) -> bool:
    try:
        with _Brokers(kafka) as brokers:
            return brokers.has_leaders(kafka.topics.events)
    except (CellwatchError, OSError):
        return False
