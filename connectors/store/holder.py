"""How the process that holds an embedded store tells others where to send their queries."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec

from connectors.store.connection import Folder, Server

_FILE = "endpoint.json"


class _Address(msgspec.Struct):
    host: str
    port: int
    token: str


@contextmanager
def advertised(folder: Folder, host: str, port: int, token: str) -> Iterator[None]:
    """The file stays locked while it is true, so one that a killed process left behind is ignored."""
    path = folder.data / _FILE
    path.unlink(missing_ok=True)
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(msgspec.json.encode(_Address(host, port, token)))
        file.flush()
        fcntl.flock(file, fcntl.LOCK_EX)
        try:
            yield
        finally:
            path.unlink(missing_ok=True)


def holder_of(folder: Folder) -> Server | None:
    try:
        with (folder.data / _FILE).open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                address = msgspec.json.decode(file.read(), type=_Address)
                return Server("http", address.host, address.port, folder.database, "default", address.token)
    except (OSError, msgspec.DecodeError):
        pass
    return None
