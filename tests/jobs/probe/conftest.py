import pytest

from connectors.kafka.settings import KafkaSettings


@pytest.fixture
def kafka(broker, prefix, tmp_path, monkeypatch):
    monkeypatch.setenv("CELLWATCH_PROBE_STATE", str(tmp_path / "state"))
    return KafkaSettings(broker.address, prefix)
