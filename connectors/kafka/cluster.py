"""Connects to Kafka, tells an outage from a refusal, and looks after the topics."""

import logging
import re
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self

from connectors.kafka.login import login_error
from connectors.kafka.settings import KafkaSettings
from pipeline.errors import CellwatchError, UsageError

try:
    from kafka import KafkaAdminClient, errors
except ImportError:
    raise UsageError("Kafka support is not installed: install cellwatch[kafka]") from None

#: For one attempt to connect, and for one question to the broker.
CONNECT_MS = 3000
ANSWER_MS = 10_000

_MOST_REPLICAS = 3


class KafkaAway(CellwatchError):
    """The broker does not answer, or not yet. Waiting may help."""


class KafkaRefused(CellwatchError):
    """Credentials, a certificate or a right is wrong. Waiting does not help."""


class _Failures(logging.Handler):
    """kafka-python gives the reasons for failed connections to its log alone."""

    def __init__(self) -> None:
        super().__init__()
        self._recent: deque[tuple[float, str]] = deque(maxlen=100)

    def emit(self, record: logging.LogRecord) -> None:
        if str(record.msg).startswith(("Connection failed", "Bootstrap connection", "Bootstrap attempt")):
            self._recent.append((time.monotonic(), record.getMessage()))

    def since(self, began: float) -> str:
        return "\n".join(text for at, text in self._recent.copy() if at >= began)


_failures = _Failures()
# At its debug level, kafka-python logs passwords and the values of records.
_log = logging.getLogger("kafka")
_log.setLevel(logging.WARNING)
_log.addHandler(_failures)
_log.propagate = False


@contextmanager
def translated_errors(settings: KafkaSettings) -> Iterator[None]:
    began = time.monotonic()
    try:
        yield
    except errors.KafkaError as error:
        raise translate(settings, error, _failures.since(began)) from None


def translate(settings: KafkaSettings, error: Exception, logged: str = "") -> CellwatchError:
    place, name = f"Kafka at {settings.servers}", type(error).__name__
    said, hung_up = (
        f"{name} {logged}",
        re.search(r"(?i)disconnected|reset by peer|EOF|handshake failed", logged),
    )
    if hung_up and settings.sasl:
        said += errors.for_code(login_error(settings)).__name__
    if "SaslAuthenticationFailed" in said:
        return KafkaRefused(f"{place} refuses the name or password of user {settings.user} ({settings.sasl})")
    if "UnsupportedSaslMechanism" in said or "IllegalSaslState" in said:
        return KafkaRefused(f"{place} does not offer SASL {settings.sasl} on this port")
    if found := re.search(r"certificate verify failed: ([^(]+)", logged):
        return KafkaRefused(f"{place}: its certificate is not trusted: {found[1].strip()} (see --kafka-ca)")
    if re.search(r"ALERT_(BAD_CERTIFICATE|CERTIFICATE_\w+|UNKNOWN_CA)", logged):
        return KafkaRefused(f"{place} wants a client certificate that it trusts (see --kafka-cert)")
    if isinstance(error, errors.AuthorizationError):
        return KafkaRefused(f"{place} denies access to the topics {settings.prefix}.* ({name})")
    if not isinstance(error, errors.RetriableError | errors.KafkaTimeoutError | errors.Cancelled):
        return CellwatchError(f"{place}: {name}")
    if not logged:
        return KafkaAway(f"{place} does not answer ({name})")
    if not hung_up:
        return KafkaAway(f"{place} cannot be reached")
    # A broker that is shutting down looks the same, so this is no refusal.
    return KafkaAway(f"{place} closes the connection: check --kafka-tls, --kafka-cert and --kafka-sasl")


@dataclass(frozen=True)
class TopicInfo:
    #: Differs after the topic has been deleted and created again.
    id: str
    partitions: tuple[int, ...]


class Cluster:
    def __init__(self, settings: KafkaSettings) -> None:
        self.settings = settings
        # The client starts its thread before it connects, and leaves it running if that fails.
        self._admin = KafkaAdminClient.__new__(KafkaAdminClient)
        try:
            with translated_errors(settings):
                self._admin.__init__(
                    **settings.client_arguments(),
                    bootstrap_timeout_ms=CONNECT_MS,
                    request_timeout_ms=ANSWER_MS,
                )
        except BaseException:
            self._admin._closed = False
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with suppress(AttributeError):
            self._admin.close()

    def describe(self, topic: str) -> TopicInfo | None:
        """None if there is no such topic."""
        with translated_errors(self.settings):
            [found] = self._admin.describe_topics([topic])
            if found["error_code"] == errors.UnknownTopicOrPartitionError.errno:
                return None
            if found["error_code"]:
                raise errors.for_code(found["error_code"])()
        partitions = sorted(partition["partition_index"] for partition in found["partitions"])
        return TopicInfo(str(found.get("topic_id") or ""), tuple(partitions))

    def ensure(self, topic: str) -> TopicInfo:
        """Creates the topic if it is missing. One that exists is left as it is."""
        if found := self.describe(topic):
            return found
        self._create(topic)
        deadline = time.monotonic() + ANSWER_MS / 1000
        while not (found := self.describe(topic)):
            if time.monotonic() > deadline:
                raise KafkaAway(f"Kafka at {self.settings.servers} has yet to create {topic}")
            time.sleep(0.05)
        return found

    def set_offsets(self, group: str, topic: str, offsets: dict[int, int]) -> None:
        """Sets where a consumer group goes on. The broker allows it only while the group has no member."""
        from kafka.structs import OffsetAndMetadata, TopicPartition

        wanted = {
            TopicPartition(topic, number): OffsetAndMetadata(at, "", -1) for number, at in offsets.items()
        }
        with translated_errors(self.settings):
            try:
                for outcome in self._admin.alter_group_offsets(group, wanted).values():
                    if outcome is not errors.NoError:
                        raise outcome()
            except (errors.UnknownMemberIdError, errors.RebalanceInProgressError):
                raise KafkaAway(f"the consumer group {group} has another member") from None
            except errors.GroupAuthorizationFailedError:
                raise KafkaRefused(
                    f"Kafka at {self.settings.servers} denies access to the group {group}"
                ) from None

    def _create(self, topic: str) -> None:
        layout = self.settings.topics.layouts()[topic]
        with translated_errors(self.settings):
            replicas = min(_MOST_REPLICAS, len(self._admin.describe_cluster()["brokers"]))
            wanted: dict[str, Any] = {
                "num_partitions": layout.partitions,
                "replication_factor": replicas,
                "configs": layout.configs(replicas),
            }
            try:
                self._admin.create_topics({topic: wanted})
            except errors.TopicAlreadyExistsError:
                pass
            except (errors.AuthorizationError, errors.PolicyViolationError):
                raise KafkaRefused(
                    f"Kafka at {self.settings.servers} has no topic {topic} and does not let this user "
                    "create it: ask its administrator to"
                ) from None


def ensure_topics(settings: KafkaSettings, *names: str) -> dict[str, TopicInfo]:
    """Creates those that are missing; without `names`, of all three."""
    with Cluster(settings) as cluster:
        return {name: cluster.ensure(name) for name in names or settings.topics.layouts()}


def wait_for_topics(
    settings: KafkaSettings, *names: str, waiting: Callable[[str], None]
) -> dict[str, TopicInfo]:
    """`ensure_topics`, for as long as it takes. `waiting` is told why after each attempt, and may raise."""
    while True:
        try:
            return ensure_topics(settings, *names)
        except KafkaAway as away:
            waiting(str(away))
            time.sleep(0.5)
