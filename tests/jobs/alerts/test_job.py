"""The alert job on a real broker and real Faust."""

import msgspec
import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient

from connectors.kafka.cluster import ensure_topics
from connectors.kafka.settings import KafkaSettings
from pipeline.core import Core
from pipeline.settings import Settings
from tests.brokers import eventually
from tests.pipeline.alerts.signalling import incident
from tests.pipeline.flows import KEY, cell
from tests.receivers import webhook
from tests.stores import cellwatch, snapshot
from tests.topics import flags, produce, service

pytestmark = pytest.mark.stream


def results_of(minutes):
    core = Core(Settings(), KEY)
    return [msgspec.json.encode(core.step(events)) for events in minutes]


def test_a_spike_reaches_the_webhook_once_and_resolves_across_a_kill(broker, prefix, tmp_path):
    kafka = KafkaSettings(broker.address, prefix)
    topic = kafka.topics.results
    ensure_topics(kafka)
    old, new = incident("yesterday", start=-1440), incident()
    live = results_of(new)

    # Written in transactions, as Flink does, so the partition ends with markers and aborted records.
    producer = Producer({"bootstrap.servers": kafka.servers, "transactional.id": prefix, "log_level": 0})
    producer.init_transactions(60)
    for values, end in (
        (results_of(old), producer.commit_transaction),
        (results_of(incident("aborted", start=-600)), producer.abort_transaction),
    ):
        producer.begin_transaction()
        for value in values:
            producer.produce(topic, value, partition=1)
        producer.flush(60)
        end(60)

    with webhook() as hook:
        arguments = ("job", "alerts", *flags(kafka), "--state", tmp_path / "state")
        env = {"CELLWATCH_WEBHOOK_URL": hook.url}

        with service(*arguments, env=env) as job:
            eventually(lambda: job.metric("alerts_deliveries_total", receiver="results", outcome="delivered"))
            produce(kafka, topic, [b"not a result", *live[:18]])
            eventually(lambda: job.metric("alerts_deliveries_total", receiver="webhook", outcome="delivered"))
            assert hook.accepted("state", "cell") == [("firing", cell(1))]
            assert job.metric("alerts_unusable_records_total") == 1
            job.kill()
        produce(kafka, topic, live[18:])
        with service(*arguments, env=env) as job:
            eventually(lambda: len(hook.requests) > 1 and job.metric("alerts_waiting") == 0)
            assert job.health()[0] == 200
            assert "Traceback" not in job.stop()
        [(alert_id, _), _] = told = hook.accepted("alert_id", "state")
        assert told == [(alert_id, "firing"), (alert_id, "resolved")]
        assert hook.accepted("kpi", "cause", "value", "failures")[1] == ("attach_success", "emm:22", 60, 60)

    cellwatch("load", *flags(kafka), "--store", tmp_path / "streamed", "--once")
    for name, minutes in (("old", old), ("new", new)):
        lines = msgspec.json.Encoder().encode_lines([event for events in minutes for event in events])
        (tmp_path / f"{name}.jsonl").write_bytes(lines)
    cellwatch("run", tmp_path / "old.jsonl", tmp_path / "new.jsonl", "--store", tmp_path / "run")
    stored = snapshot(tmp_path / "streamed", ["alerts"])
    assert len(stored["alerts"]) == 2
    assert stored == snapshot(tmp_path / "run", ["alerts"])


def test_health_follows_the_broker_and_reading_goes_on_in_a_new_topic(broker, prefix, tmp_path):
    kafka = KafkaSettings(broker.address, prefix)
    topic = kafka.topics.results
    ensure_topics(kafka)

    def has_read(count):
        return job.metric("alerts_records_total") == count and job.health()[0] == 200

    with service("job", "alerts", *flags(kafka), "--state", tmp_path) as job:
        produce(kafka, topic, [b"{}"] * 5)
        eventually(lambda: has_read(5), 60)

        broker.kill()
        eventually(lambda: job.health()[0] == 503, 60)
        assert f"Kafka at {kafka.servers}" in job.health()[1]
        assert job.metric("alerts_healthy") == 0
        broker.start()
        produce(kafka, topic, [b"{}"])
        eventually(lambda: has_read(6), 90)

        # The new topic's offsets are ones that the job has read before.
        admin = AdminClient({"bootstrap.servers": kafka.servers, "log_level": 0})
        admin.delete_topics([topic])[topic].result()
        ensure_topics(kafka)
        produce(kafka, topic, [b"{}"] * 2)
        eventually(lambda: has_read(8), 90)

        broker.kill()
        eventually(lambda: job.health()[0] == 503, 60)
        assert "Traceback" not in job.stop()
