"""Asks a broker why it hung up on a login.

A broker that refuses a login says so and closes the connection. If both arrive before kafka-python reads,
it drops the answer, and a wrong password would look like an outage for ever.
"""

import socket
import struct
from contextlib import ExitStack
from io import BufferedRWPair

from connectors.kafka.settings import KafkaSettings

_SASL_HANDSHAKE = (17, 1)
_SASL_AUTHENTICATE = (36, 0)
_TIMEOUT_S = 10
_LARGEST_ANSWER = 1 << 16


def login_error(settings: KafkaSettings) -> int:
    """Kafka's error code for a SASL login at the first broker that answers; 0 if there is none."""
    for server in settings.servers.split(","):
        host, _, port = server.rpartition(":")
        try:
            return _log_in(settings, host.strip("[]"), int(port))
        except (OSError, ValueError, struct.error):
            continue
    return 0


def _log_in(settings: KafkaSettings, host: str, port: int) -> int:
    from kafka.net.sasl import get_sasl_mechanism

    with ExitStack() as held:
        connection = held.enter_context(socket.create_connection((host, port), _TIMEOUT_S))
        if settings.tls:
            connection = held.enter_context(
                settings.ssl_context().wrap_socket(connection, server_hostname=host)
            )
        stream = held.enter_context(connection.makefile("rwb"))
        name = settings.sasl.encode()
        code, _ = _ask(stream, _SASL_HANDSHAKE, struct.pack(">h", len(name)) + name)
        mechanism = get_sasl_mechanism(settings.sasl)(host=host, **settings.client_arguments())
        while not code and not mechanism.is_done():
            token = mechanism.auth_bytes()
            code, rest = _ask(stream, _SASL_AUTHENTICATE, struct.pack(">i", len(token)) + token)
            if not code:
                # An error message, which may be null, and then the token with its length.
                (message_size,) = struct.unpack_from(">h", rest)
                mechanism.receive(rest[2 + max(0, message_size) + 4 :])
        return code


def _ask(stream: BufferedRWPair, api: tuple[int, int], body: bytes) -> tuple[int, bytes]:
    """The answer's error code, and what follows it."""
    request = struct.pack(">hhih", *api, 0, -1) + body  # No correlation id, and no client id.
    stream.write(struct.pack(">i", len(request)) + request)
    stream.flush()
    (size,) = struct.unpack(">I", stream.read(4))
    answer = stream.read(min(size, _LARGEST_ANSWER))
    return struct.unpack_from(">4xh", answer)[0], answer[6:]
