import pytest

from connectors.kafka.cluster import ensure_topics
from connectors.kafka.settings import KafkaSettings


@pytest.fixture
def kafka(broker, prefix):
    settings = KafkaSettings(broker.address, prefix)
    ensure_topics(settings, settings.topics.results)
    return settings
