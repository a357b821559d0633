"""Reaches ClickHouse, embedded or on a server, and turns its errors into short messages."""

import errno
import fcntl
import logging
import os
import re
import shutil
import ssl
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

from connectors.environment import secret
from pipeline.errors import CellwatchError, UsageError

if TYPE_CHECKING:
    from clickhouse_connect.driver import Client

DEFAULT_FOLDER = "cellwatch-store"
DEFAULT_DATABASE = "cellwatch"
#: With less room, ClickHouse could fail in the middle of changing a table's definition.
MIN_FREE_BYTES = 4 << 20
_DISK_FULL = "the disk is full. What was stored is safe; make room and repeat the command"
_NO_SPACE = re.compile(r"\(NOT_ENOUGH_SPACE\)|strerror: (No space left on device|Disk quota exceeded)")
_LOCK_WAIT_S = 1.0
_URL_FORM = "--clickhouse takes http(s)://user:password@host:port/database"
_ENGINE_OPTIONS = {
    # Deletions share the background slots with merges, and by default there are only four.
    "background_merges_mutations_concurrency_ratio": 32,
    # Merges wait for more parts than the usual five, so that a run does not write its rows again and again.
    "merge_tree.merge_selector_base": 12,
    # An insert writes one file, and so needs one buffer instead of some for each column.
    "merge_tree.min_level_for_wide_part": 1,
    # The default also counts each column's distinct values, which no query here gains from.
    "merge_tree.auto_statistics_types": "basic",
}


class StoreError(CellwatchError):
    """`name` is ClickHouse's, such as `UNKNOWN_TABLE`; it is empty when the server gave no answer."""

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


class StoreBusy(CellwatchError):
    """Another process holds the folder."""


class _ArrowOnDemand:
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("pyarrow"), name)


def _import_chdb() -> None:
    """Without pyarrow and numpy, which chDB imports at once and we never use: they cost 0.2 s and 40 MB."""
    if "chdb" in sys.modules or "pyarrow" in sys.modules:
        return
    sys.modules["pyarrow"] = None  # type: ignore[assignment]
    try:
        from chdb.state import sqlitelike
    finally:
        del sys.modules["pyarrow"]
    vars(sqlitelike)["pa"] = _ArrowOnDemand()


@dataclass(frozen=True)
class Folder:
    """The embedded store. One process holds it at a time, and a process holds one at a time."""

    path: Path
    database: str = DEFAULT_DATABASE

    def __str__(self) -> str:
        return str(self.path)

    @property
    def data(self) -> Path:
        return self.path / "clickhouse"

    def connect(self, held: ExitStack, create: bool) -> "Client":
        if not create and not self.data.is_dir():
            raise no_store(self)
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not any(self.path.iterdir()):
                self.path.chmod(0o700)
            self.data.mkdir(mode=0o700, exist_ok=True)
            self._lock(held)
            if create and shutil.disk_usage(self.data).free < MIN_FREE_BYTES:
                raise CellwatchError(f"{self}: {_DISK_FULL}")
            self._drop_unwritten_database()
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise CellwatchError(f"{self}: {_DISK_FULL}") from None
            cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
            raise CellwatchError(f"{self}: the store cannot be opened: {cause}") from None

        import clickhouse_connect

        _import_chdb()
        path = os.path.realpath(self.data)
        if "?" in path or not path.isprintable():
            # chDB takes `?` for the start of options. With `file:`, the link is passed on unresolved.
            link = Path(held.enter_context(tempfile.TemporaryDirectory()), "store")
            link.symlink_to(path)
            path = f"file:{link}"
        return clickhouse_connect.get_client(interface="chdb", path=path, chdb_options=_ENGINE_OPTIONS)

    def connect_again(self, client: "Client") -> "Client":
        """Another session of the engine that `client` has started."""
        import clickhouse_connect

        return clickhouse_connect.get_client(interface="chdb", path=vars(client)["path"])

    def _drop_unwritten_database(self) -> None:
        """If the disk fills as the database is created, its file stays empty and ClickHouse cannot start."""
        definition = self.data / "metadata" / f"{self.database}.sql"
        with suppress(FileNotFoundError):
            if not definition.stat().st_size and not any(self.data.glob("store/*/*/*")):
                definition.unlink()

    def _lock(self, held: ExitStack) -> None:
        # Unbuffered, or a write that failed would fail again at closing.
        file = held.enter_context((self.data / "cellwatch.lock").open("ab+", buffering=0))
        deadline = time.monotonic() + _LOCK_WAIT_S
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    file.seek(0)
                    raise StoreBusy(
                        f"{self}: the store is in use by process {file.read().decode().strip()}. "
                        "Wait for it to end, or share a server with --clickhouse."
                    ) from None
                time.sleep(0.05)
        file.truncate(0)
        file.write(b"%d\n" % os.getpid())


@dataclass(frozen=True)
class Server:
    scheme: str
    host: str
    port: int
    database: str
    user: str
    password: str = field(repr=False)
    ca_file: Path | None = None

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host}:{self.port}/{self.database}"

    def connect(self, held: ExitStack, create: bool) -> "Client":
        import clickhouse_connect
        from clickhouse_connect.driver.httputil import check_env_proxy, get_pool_manager

        # Their warnings repeat what the error says.
        for name in ("clickhouse_connect", "urllib3"):
            logging.getLogger(name).addHandler(logging.NullHandler())
        # The client cannot close a pool of its own where urllib3-future has taken the place of urllib3.
        proxy: dict[str, Any] = {f"{self.scheme}_proxy": check_env_proxy(self.scheme, self.host, self.port)}
        pool = get_pool_manager(ca_cert=str(self.ca_file) if self.ca_file else None, **proxy)
        held.callback(pool.clear)
        return clickhouse_connect.get_client(
            interface=self.scheme,
            host=self.host,
            port=self.port,
            username=self.user,
            password=self.password,
            pool_mgr=pool,
            # A session allows one query at a time, and threads share the client.
            autogenerate_session_id=False,
            client_name="cellwatch",
        )

    def connect_again(self, client: "Client") -> "Client":
        return self.connect(ExitStack(), create=False)


Location = Folder | Server


def no_store(location: Location) -> CellwatchError:
    return CellwatchError(f"{location}: there is no store here. `cellwatch run` creates one.")


def locate(folder: Path | str | None = None, url: str | None = None, ca_file: Path | None = None) -> Location:
    """Where the store is: by the options, else by the environment, else in the default folder."""
    if folder is not None and url is not None:
        raise UsageError("give either --store or --clickhouse, not both")
    if folder is None and url is None:
        url = os.environ.get("CELLWATCH_CLICKHOUSE") or None
    if url is not None:
        return _server(url, ca_file)
    folder = folder or os.environ.get("CELLWATCH_STORE") or DEFAULT_FOLDER
    if re.match(r"https?:/", str(folder)):
        raise UsageError("--store takes a folder; give a URL to --clickhouse")
    return Folder(Path(os.path.expanduser(folder)))


def _server(url: str, ca_file: Path | None) -> Server:
    # No message quotes the URL, which may hold the password.
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise UsageError(f"{_URL_FORM}, with special characters percent-encoded") from None
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.query or parts.fragment:
        raise UsageError(_URL_FORM)
    database = parts.path.strip("/") or DEFAULT_DATABASE
    if not re.fullmatch(r"[A-Za-z0-9_-]+", database):
        raise UsageError(f"{_URL_FORM}; a database name has letters, digits, _ and -")
    if ca_file is not None:
        try:
            ssl.create_default_context(cafile=ca_file)
        except OSError as error:
            cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
            raise UsageError(f"{ca_file}: {cause}") from None
    return Server(
        scheme=parts.scheme,
        host=f"[{parts.hostname}]" if ":" in parts.hostname else parts.hostname,
        port=port or (8443 if parts.scheme == "https" else 8123),
        database=database,
        user=unquote(parts.username or "default"),
        password=unquote(parts.password) if parts.password else secret("CELLWATCH_CLICKHOUSE_PASSWORD"),
        ca_file=ca_file,
    )


@contextmanager
def translated_errors(location: Location) -> Iterator[None]:
    from clickhouse_connect.driver.exceptions import ClickHouseError, StreamFailureError
    from urllib3.exceptions import HTTPError

    try:
        yield
    except (ClickHouseError, StreamFailureError, HTTPError) as error:
        raise _translate(location, str(error)) from None
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        # Rows reach the embedded engine through a temporary file.
        raise StoreError(
            f"{location}: a temporary file cannot be written: {error.strerror}. "
            "What was stored is safe; make room under TMPDIR and repeat the command",
            "NOT_ENOUGH_SPACE",
        ) from None


def _translate(location: Location, text: str) -> StoreError:
    names = re.findall(r"\(([A-Z][A-Z0-9_]{3,})\)", text)
    if _NO_SPACE.search(text):
        return StoreError(f"{location}: {_DISK_FULL}", "NOT_ENOUGH_SPACE")
    if "Exception: " not in text:
        causes = re.findall(r"\[(?:Errno -?\d+|SSL[^\]]*)\] ([^'\"()]+)|(timed out|HTTP status \d+)", text)
        cause = "".join(causes[-1]).strip() if causes else text[:300]
        return StoreError(f"{location}: ClickHouse cannot be reached: {cause}")
    message = text.rpartition("Exception: ")[2]
    hint = re.search(r"Maybe you meant: .*?\]", message)
    message = re.split(
        r"\.? Expected one of: | [iI]n scope |: [wW]hile executing |\.? \([A-Z][A-Z0-9_]{3,}\)", message
    )[0]
    # ClickHouse quotes the query and the data, and any long number there may be an IMSI.
    message = re.sub(r"\d{6,}", "<number>", " ".join(message.split()))[:400].rstrip(".")
    if hint and hint[0] not in message:
        message += ". " + re.sub(r"\d{6,}", "<number>", hint[0])
    name = names[-1] if names else "UNKNOWN_ERROR"
    return StoreError(f"ClickHouse: {message} ({name})", name)
