"""The options by which every command reaches Kafka."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from connectors.kafka.settings import KafkaSettings

MetricsOption = Annotated[
    str | None,
    typer.Option(
        "--metrics",
        metavar="[HOST:]PORT",
        envvar="CELLWATCH_METRICS",
        help="Serve /metrics and /healthz there. The host defaults to 127.0.0.1.",
    ),
]

#: By the parameter of `KafkaSettings.from_options`: type, flag, placeholder and help.
_OPTIONS: dict[str, tuple[Any, str, str | None, str]] = {
    "servers": (
        str | None,
        "--kafka",
        "HOST:PORT",
        "Brokers, with commas between. Default: $CELLWATCH_KAFKA.",
    ),
    "prefix": (str | None, "--topic-prefix", "NAME", "The start of each topic's name. Default: cellwatch."),
    "tls": (bool, "--kafka-tls", None, "Use TLS. --kafka-ca and --kafka-cert imply it."),
    "ca_file": (Path | None, "--kafka-ca", "FILE", "Certificates to trust, instead of the system's."),
    "cert_file": (Path | None, "--kafka-cert", "FILE", "A client certificate, for mutual TLS."),
    "key_file": (Path | None, "--kafka-key", "FILE", "Its key, unless the same file holds it."),
    "sasl": (str | None, "--kafka-sasl", "NAME", "PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512."),
    "user": (str | None, "--kafka-user", "NAME", "The password is in $CELLWATCH_KAFKA_PASSWORD or ..._FILE."),
}


def with_kafka(command: Callable[..., None]) -> Callable[..., None]:
    """Replaces the command's parameter `kafka: KafkaSettings` with the options that make one.

    If the parameter has a default, the command gets that unless one of the options is given.
    """
    signature = inspect.signature(command)
    default = signature.parameters["kafka"].default

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: arguments.pop(f"kafka_{name}") for name in _OPTIONS}
        wanted = default is inspect.Parameter.empty or any(given.values())
        command(kafka=KafkaSettings.from_options(**given) if wanted else default, **arguments)

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [
        each.replace(kind=keyword) for each in signature.parameters.values() if each.name != "kafka"
    ]
    for name, (kind, flag, metavar, text) in _OPTIONS.items():
        option = Annotated[kind, typer.Option(flag, metavar=metavar, help=text)]  # type: ignore[valid-type]
        absent = False if kind is bool else None
        parameters.append(inspect.Parameter(f"kafka_{name}", keyword, default=absent, annotation=option))
    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapper
