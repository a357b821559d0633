"""TLS, SASL and access rights, against a real broker that demands them."""

import os
import re
import subprocess
from dataclasses import replace

import pytest
import trustme
from confluent_kafka import admin as kafka_admin
from cryptography.hazmat.primitives import serialization

from connectors.kafka.cluster import KafkaAway, KafkaRefused, ensure_topics, wait_for_topics
from connectors.kafka.login import login_error
from connectors.kafka.publisher import Publisher
from connectors.kafka.reader import TopicReader
from connectors.kafka.settings import KafkaSettings
from connectors.runtime import jars
from connectors.runtime.broker import LocalBroker, _escaped
from tests.brokers import eventually, needs_java
from tests.jobs.probe.inputs import START, lines, message
from tests.stores import cellwatch, query
from tests.topics import events_in, flags, messages_of, produce, service

pytestmark = pytest.mark.stream

PASSWORD = 'se"cr\\et; x'


def identity(authority, name, path):
    """A key as PKCS #8, and its certificate, in one file."""
    issued = authority.issue_cert(name)
    key = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None)
    pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    path.write_bytes(pem + issued.cert_chain_pems[0].bytes())
    return path


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    """Settings for each way in. The user `narrow` has only the rights that a test gives it."""
    needs_java()
    folder, authority = tmp_path_factory.mktemp("secure"), trustme.CA()
    authority.cert_pem.write_to_path(ca := folder / "ca.pem")
    security = "org.apache.kafka.common.security"
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": str(identity(authority, "127.0.0.1", folder / "broker.pem")),
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": str(ca),
        "ssl.client.auth": "required",
        "ssl.principal.mapping.rules": "RULE:^.+$/probe/",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": f"{security}.plain.PlainLoginModule required "
        r'user_probe="se\"cr\\et; x" user_narrow="narrow";',
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": f"{security}.scram.ScramLoginModule "
        "required;",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:probe",
    }
    with LocalBroker(folder / "kafka", listeners=["SSL", "SASL_SSL"], properties=properties) as broker:
        admin = kafka_admin.AdminClient({"bootstrap.servers": broker.address})
        scram = kafka_admin.ScramCredentialInfo(kafka_admin.ScramMechanism.SCRAM_SHA_512, 4096)
        change = kafka_admin.UserScramCredentialUpsertion("probe", scram, PASSWORD.encode())
        admin.alter_user_scram_credentials([change])["probe"].result()
        eventually(lambda: admin.describe_user_scram_credentials().result(), 60)
        plain = KafkaSettings(
            broker.addresses["SASL_SSL"], tls=True, ca_file=ca, sasl="PLAIN", user="probe", password=PASSWORD
        )
        client = identity(authority, "probe", folder / "client.pem")
        yield {
            "open": KafkaSettings(broker.address),
            "plain": plain,
            "scram": replace(plain, sasl="SCRAM-SHA-512"),
            "mutual": KafkaSettings(broker.addresses["SSL"], tls=True, ca_file=ca, cert_file=client),
        }


@pytest.mark.parametrize("way", ["plain", "scram", "mutual"])
def test_our_clients_and_the_java_client_get_in(secure, prefix, tmp_path, way):
    kafka = replace(secure[way], prefix=prefix)
    with Publisher(kafka) as publisher:
        publisher.publish([message(START)])
    with TopicReader(kafka, kafka.topics.events) as reader:
        [record] = reader.read(dict.fromkeys(publisher.topic.partitions, (0, 1)))
    assert record.value == lines([message(START)])

    given = tmp_path / "client.properties"
    given.write_text(
        "".join(f"{name}={_escaped(value)}\n" for name, value in kafka.java_properties().items())
    )
    (tmp_path / "Topics.java").write_text("""
        public class Topics { public static void main(String[] arguments) throws Exception {
            var properties = new java.util.Properties();
            properties.load(new java.io.FileInputStream(arguments[0]));
            try (var admin = org.apache.kafka.clients.admin.Admin.create(properties)) {
                System.out.println(admin.listTopics().names().get());
        }}}""")
    classes = os.pathsep.join(map(str, jars.fetch(jars.listed("broker"))))
    command = [jars.java(), "-XX:TieredStopAtLevel=1", "-cp", classes, tmp_path / "Topics.java", given]
    listed = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert kafka.topics.events in listed.stdout, listed.stderr


@pytest.mark.parametrize(
    ("way", "change", "kind", "error"),
    [
        ("plain", {"password": "wrong"}, KafkaRefused, "refuses the name or password of user probe"),
        ("scram", {"password": "wrong"}, KafkaRefused, "refuses the name or password of user probe"),
        ("scram", {"sasl": "SCRAM-SHA-256"}, KafkaRefused, "does not offer SASL SCRAM-SHA-256"),
        ("plain", {"ca_file": None}, KafkaRefused, "its certificate is not trusted"),
        ("plain", {"user": "narrow", "password": "narrow"}, KafkaRefused, "denies access"),
        ("mutual", {"cert_file": None}, KafkaRefused, "wants a client certificate"),
        ("mutual", {"tls": False}, KafkaAway, "check --kafka-tls"),
        ("plain", {"sasl": ""}, KafkaAway, "--kafka-sasl"),
    ],
)
def test_what_is_wrong_is_named(secure, way, change, kind, error):
    attempts = []

    def waiting(why):
        # On a busy machine, an attempt may time out first.
        attempts.append(why)
        if re.search(error, why) or len(attempts) == 5:
            raise KafkaAway(why)

    with pytest.raises(kind, match=error):
        wait_for_topics(replace(secure[way], **change), waiting=waiting)


def test_a_login_is_checked_without_the_client(secure):
    # 58 is SASL_AUTHENTICATION_FAILED, and 33 UNSUPPORTED_SASL_MECHANISM.
    for kafka in (secure["plain"], secure["scram"]):
        assert (login_error(kafka), login_error(replace(kafka, password="wrong"))) == (0, 58)
    assert login_error(replace(secure["scram"], sasl="SCRAM-SHA-256")) == 33


def test_the_commands_need_no_more_than_the_documented_rights(secure, prefix, tmp_path):
    kafka, admin = (
        replace(secure["plain"], prefix=prefix),
        kafka_admin.AdminClient({"bootstrap.servers": secure["open"].servers}),
    )
    ensure_topics(kafka)

    def allow(topic, operation):
        rule = kafka_admin.AclBinding("topic", topic, "literal", "User:narrow", "*", operation, "allow")
        admin.create_acls([rule])[rule].result()

    (tmp_path / "password").write_text("narrow\n")
    (tmp_path / "in.jsonl").write_bytes(lines([message(START)]) + b"{\n")
    login = [*flags(kafka), "--kafka-ca", kafka.ca_file, "--kafka-sasl", "PLAIN", "--kafka-user", "narrow"]
    env = {"CELLWATCH_KAFKA_PASSWORD_FILE": str(tmp_path / "password")}
    probe = ["probe", tmp_path / "in.jsonl", "--state", tmp_path / "state", *login]
    allow(kafka.topics.events, "describe")
    allow(kafka.topics.results, "write")
    assert "denies access" in cellwatch(*probe, env=env, code=1).stderr
    allow(kafka.topics.events, "write")
    cellwatch(*probe, env=env)
    assert messages_of(events_in(replace(secure["open"], prefix=prefix))) == [message(START)]

    load = ["load", "--store", tmp_path / "store", "--once", *login]
    assert "denies access" in cellwatch(*load, env=env, code=1).stderr
    allow(kafka.topics.results, "read")
    cellwatch(*load, env=env)
    assert query(tmp_path / "store", "SELECT place FROM rejects") == [("line 2",)]
    refused = cellwatch(*load, env={"CELLWATCH_KAFKA_PASSWORD": "hunter2"}, code=1).stderr
    assert "refuses the name or password" in refused
    assert "hunter2" not in refused


@pytest.mark.parametrize("way", ["plain", "mutual"])
def test_the_alert_job_gets_in_and_needs_only_to_read_until_it_has_an_alert(secure, prefix, tmp_path, way):
    kafka, unguarded = replace(secure[way], prefix=prefix), replace(secure["open"], prefix=prefix)
    ensure_topics(unguarded)
    produce(unguarded, kafka.topics.results, [b"{}"])
    admin = kafka_admin.AdminClient({"bootstrap.servers": unguarded.servers})
    for kind, name in (("topic", kafka.topics.results), ("group", f"{prefix}.alerts")):
        rule = kafka_admin.AclBinding(kind, name, "literal", "User:narrow", "*", "read", "allow")
        admin.create_acls([rule])[rule].result()
    login = (
        ["--kafka-sasl", "PLAIN", "--kafka-user", "narrow"]
        if kafka.sasl
        else ["--kafka-cert", kafka.cert_file]
    )
    arguments = ["job", "alerts", *flags(kafka), "--kafka-ca", kafka.ca_file, *login, "--state", tmp_path]
    with service(*arguments, env={"CELLWATCH_KAFKA_PASSWORD": "narrow"}) as job:
        eventually(lambda: job.metric("alerts_records_total") == 1)
        job.stop()
