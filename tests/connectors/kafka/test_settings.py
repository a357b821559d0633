import pytest
import trustme

from connectors.kafka.settings import KafkaSettings
from pipeline.errors import UsageError


def test_options_win_over_the_environment(monkeypatch):
    monkeypatch.setenv("CELLWATCH_KAFKA", "a:1, [::1]:2")
    monkeypatch.setenv("CELLWATCH_TOPIC_PREFIX", "lab")
    monkeypatch.setenv("CELLWATCH_KAFKA_TLS", "true")
    assert KafkaSettings.from_options() == KafkaSettings("a:1,[::1]:2", "lab", tls=True)
    assert KafkaSettings.from_options("b:3", "live").topics.dead_letter == "live.dead-letter"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_file_is_read_as_editors_save_it_and_never_shown(monkeypatch, tmp_path, encoding):
    (tmp_path / "secret").write_bytes(" hunter2é\r\n".encode(encoding))
    monkeypatch.setenv("CELLWATCH_KAFKA_PASSWORD_FILE", str(tmp_path / "secret"))
    settings = KafkaSettings.from_options("a:1", sasl="plain", user="probe")
    assert (settings.password, settings.security_protocol) == (" hunter2é", "SASL_PLAINTEXT")
    assert "hunter2" not in repr(settings)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"servers": None}, "name a broker"),
        ({"servers": "broker"}, "HOST:PORT"),
        ({"servers": "me:hunter2@broker:9092"}, "^--kafka takes HOST:PORT, or several with commas between$"),
        ({"prefix": "a b"}, "--topic-prefix"),
        ({"sasl": "GSSAPI"}, "one of PLAIN"),
        ({"sasl": "PLAIN", "user": "probe"}, "CELLWATCH_KAFKA_PASSWORD"),
        ({"user": "probe"}, "needs --kafka-sasl"),
    ],
)
def test_wrong_options(options, error):
    with pytest.raises(UsageError, match=error):
        KafkaSettings.from_options(**{"servers": "a:1"} | options)


def test_wrong_certificate_files(tmp_path):
    issued, stranger = (trustme.CA().issue_cert("probe") for _ in range(2))
    issued.cert_chain_pems[0].write_to_path(cert := tmp_path / "cert.pem")
    stranger.private_key_pem.write_to_path(key := tmp_path / "key.pem")
    for options, error in (
        ({"ca_file": tmp_path / "none"}, "none: No such file"),
        ({"ca_file": key}, "holds no PEM certificate"),
        ({"cert_file": cert, "key_file": key}, "a certificate and its key"),
    ):
        with pytest.raises(UsageError, match=error):
            KafkaSettings.from_options("a:1", **options)
    issued.private_key_pem.write_to_path(key)
    with pytest.raises(UsageError, match="PKCS #8"):
        KafkaSettings.from_options("a:1", cert_file=cert, key_file=key).java_properties()
