"""How to reach Kafka, for kafka-python and for the Java client inside Flink."""

import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from connectors.environment import secret
from connectors.kafka.topics import DEFAULT_PREFIX, Topics
from pipeline.errors import UsageError

_LOGIN_MODULES = {
    "PLAIN": "org.apache.kafka.common.security.plain.PlainLoginModule",
    "SCRAM-SHA-256": "org.apache.kafka.common.security.scram.ScramLoginModule",
    "SCRAM-SHA-512": "org.apache.kafka.common.security.scram.ScramLoginModule",
}
_SERVER = re.compile(r"([A-Za-z0-9_.-]+|\[[0-9A-Fa-f:.]+\]):([0-9]{1,5})")
_PASSWORD = "CELLWATCH_KAFKA_PASSWORD"


@dataclass(frozen=True)
class KafkaSettings:
    #: `HOST:PORT`, or several with commas between.
    servers: str
    prefix: str = DEFAULT_PREFIX
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    #: The SASL mechanism; empty for none.
    sasl: str = ""
    user: str = ""
    password: str = field(default="", repr=False)

    @classmethod
    def from_options(
        cls,
        servers: str | None = None,
        prefix: str | None = None,
        tls: bool = False,
        ca_file: Path | None = None,
        cert_file: Path | None = None,
        key_file: Path | None = None,
        sasl: str | None = None,
        user: str | None = None,
    ) -> Self:
        """Checks the options, and takes from the environment those not given."""
        ca_file, cert_file = ca_file or _path("CA"), cert_file or _path("CERT")
        sasl = (sasl or _variable("SASL")).upper()
        settings = cls(
            servers=_servers(servers or os.environ.get("CELLWATCH_KAFKA", "")),
            prefix=_prefix(prefix),
            tls=tls or _switch("TLS") or bool(ca_file or cert_file),
            ca_file=ca_file,
            cert_file=cert_file,
            key_file=key_file or _path("KEY"),
            sasl=sasl,
            user=user or _variable("USER"),
            password=secret(_PASSWORD) if sasl else "",
        )
        settings._check()
        return settings

    @property
    def topics(self) -> Topics:
        return Topics(self.prefix)

    @property
    def security_protocol(self) -> str:
        return ("SASL_" if self.sasl else "") + ("SSL" if self.tls else "PLAINTEXT")

    def client_arguments(self) -> dict[str, Any]:
        """For kafka-python's producer, consumer and admin client."""
        arguments: dict[str, Any] = {
            "bootstrap_servers": self.servers.split(","),
            "client_id": "cellwatch",
            "security_protocol": self.security_protocol,
            "reconnect_backoff_max_ms": 2000,
        }
        if self.tls:
            arguments["ssl_context"] = self.ssl_context()
        if self.sasl:
            arguments |= {
                "sasl_mechanism": self.sasl,
                "sasl_plain_username": self.user,
                "sasl_plain_password": self.password,
            }
        return arguments

    def java_properties(self) -> dict[str, str]:
        """They hold the secrets themselves, so that Flink's workers need no files. Never log them."""
        properties = {"bootstrap.servers": self.servers, "security.protocol": self.security_protocol}
        if self.ca_file:
            properties["ssl.truststore.type"] = "PEM"
            properties["ssl.truststore.certificates"] = _pem(self.ca_file, "CERTIFICATE")
        if self.cert_file:
            key_file = self.key_file or self.cert_file
            if not (key := _pem(key_file, "PRIVATE KEY")):
                raise UsageError(
                    f"{key_file}: Flink needs the key as PKCS #8; `openssl pkcs8 -topk8 -nocrypt` converts it"
                )
            properties["ssl.keystore.type"] = "PEM"
            properties["ssl.keystore.certificate.chain"] = _pem(self.cert_file, "CERTIFICATE")
            properties["ssl.keystore.key"] = key
        if self.sasl:
            login = f"username={_quoted(self.user)} password={_quoted(self.password)}"
            properties["sasl.mechanism"] = self.sasl
            properties["sasl.jaas.config"] = f"{_LOGIN_MODULES[self.sasl]} required {login};"
        return properties

    def ssl_context(self) -> ssl.SSLContext:
        def refuse_passphrase() -> str:
            raise UsageError(f"{self.key_file or self.cert_file}: the key must not have a passphrase")

        trusted = _pem(self.ca_file, "CERTIFICATE") if self.ca_file else None
        try:
            if trusted == "":
                raise ssl.SSLError
            context = ssl.create_default_context(cadata=trusted)
        except ssl.SSLError:
            raise UsageError(f"{self.ca_file}: it holds no PEM certificate") from None
        if self.cert_file:
            for path in (self.cert_file, self.key_file or self.cert_file):
                _read(path)
            try:
                context.load_cert_chain(self.cert_file, self.key_file, refuse_passphrase)
            except ssl.SSLError:
                raise UsageError(
                    f"{self.cert_file}: --kafka-cert and --kafka-key take a certificate and its key, as PEM"
                ) from None
        return context

    def _check(self) -> None:
        if self.sasl and self.sasl not in _LOGIN_MODULES:
            raise UsageError(f"--kafka-sasl takes one of {', '.join(_LOGIN_MODULES)}")
        if self.user and not self.sasl:
            raise UsageError(f"--kafka-user needs --kafka-sasl: one of {', '.join(_LOGIN_MODULES)}")
        if self.sasl and not (self.user and self.password):
            raise UsageError(
                f"--kafka-sasl needs --kafka-user, and a password in {_PASSWORD} or {_PASSWORD}_FILE"
            )
        if self.key_file and not self.cert_file:
            raise UsageError("--kafka-key needs --kafka-cert")
        if self.tls:
            self.ssl_context()


def _variable(name: str) -> str:
    return os.environ.get(f"CELLWATCH_KAFKA_{name}", "")


def _path(name: str) -> Path | None:
    return Path(value) if (value := _variable(name)) else None


def _switch(name: str) -> bool:
    value = _variable(name).lower()
    if value not in ("", "0", "false", "no", "1", "true", "yes"):
        raise UsageError(f"CELLWATCH_KAFKA_{name} takes true or false")
    return value in ("1", "true", "yes")


def _servers(text: str) -> str:
    if not text:
        raise UsageError("name a broker with --kafka HOST:PORT, or in CELLWATCH_KAFKA")
    servers = [server.strip() for server in text.split(",")]
    # The text is not quoted: someone may have put a password into it.
    if not all((found := _SERVER.fullmatch(server)) and 0 < int(found[2]) < 65536 for server in servers):
        raise UsageError("--kafka takes HOST:PORT, or several with commas between")
    return ",".join(servers)


def _prefix(given: str | None) -> str:
    prefix = (os.environ.get("CELLWATCH_TOPIC_PREFIX") or DEFAULT_PREFIX) if given is None else given
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,199}", prefix):
        raise UsageError("--topic-prefix takes up to 200 letters, digits, dots, hyphens and underscores")
    return prefix


def _read(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")


def _pem(path: Path, label: str) -> str:
    blocks = re.findall(f"-----BEGIN {label}-----[A-Za-z0-9+/=\\s]+-----END {label}-----", _read(path))
    return "".join(block.replace("\r", "") + "\n" for block in blocks)


def _quoted(text: str) -> str:
    """Kafka reads a JAAS entry with java.io.StreamTokenizer."""
    return '"' + text.translate({92: "\\\\", 34: '\\"', 10: "\\n", 13: "\\r"}) + '"'
