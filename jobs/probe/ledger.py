"""What has been published to one topic. Files are known by content, whatever their name and packing."""

import fcntl
import os
import secrets
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path

import msgspec

from connectors.inputs.input import Input
from connectors.text.packing import CHUNK
from pipeline.errors import CellwatchError
from pipeline.records import Reject

#: Two files that begin with the same time and this much of the same content are one, perhaps grown.
HEAD_BYTES = 1 << 20

#: The reader's state is large, and a finished file needs it only if it grows again.
_READER_KEPT_S = 2 * 86_400

_SCHEMA = """
    PRAGMA journal_mode = WAL;
    CREATE TABLE IF NOT EXISTS files (id INTEGER PRIMARY KEY, opening_us INTEGER, entry BLOB);
    CREATE INDEX IF NOT EXISTS by_opening ON files (opening_us);
    CREATE TABLE IF NOT EXISTS readers (id INTEGER PRIMARY KEY, done_at REAL, state BLOB);
    CREATE TABLE IF NOT EXISTS rejects (reject BLOB PRIMARY KEY);
"""


class Clock(msgspec.Struct, array_like=True):
    """The last event of a source that has not ended."""

    pool: str
    ts_us: int


class Entry(msgspec.Struct):
    id: int
    opening_us: int
    head_bytes: int
    head_digest: bytes
    #: The sources that earlier files of the recording left open.
    sources: dict[str, Clock] = {}
    #: How many of the file's events the broker has acknowledged, by pool, and how many of its rejects.
    events: dict[str, int] = {}
    rejects: int = 0
    #: Set while more may be on their way: the publisher's floors when those were counted.
    floors: dict[int, int] | None = None
    #: The file was read to its end, and its recording has ended or gone on to the next file.
    done: bool = False
    disk_bytes: int = 0
    content_bytes: int = 0

    @property
    def is_new(self) -> bool:
        return not self.events and not self.rejects


def default_folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state", "cellwatch", "probe")


def content_bytes(source: Input) -> int:
    if not source.layers:
        return source.size or 0
    with source.open() as stream:
        return sum(len(chunk) for chunk in iter(lambda: stream.read1(CHUNK), b""))


class Ledger:
    """Several probes may share it; each holds a lock on the files that it is publishing."""

    def __init__(self, folder: Path, topic: str, topic_id: str) -> None:
        self._path = folder / f"{topic}-{sha256(topic_id.encode()).hexdigest()[:12]}.sqlite"
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._locks = self._path.with_suffix(".lock").open("a")
        except OSError as error:
            raise CellwatchError(f"{folder}: {error.strerror}; name another folder with --state") from None
        with self._transaction(connect=True) as database:
            database.executescript(_SCHEMA)

    def close(self) -> None:
        self._database.close()
        self._locks.close()

    @contextmanager
    def _transaction(self, connect: bool = False) -> Iterator[sqlite3.Connection]:
        fcntl.lockf(self._locks, fcntl.LOCK_EX, 1, 0)
        try:
            if connect:
                self._database = sqlite3.connect(self._path)
            with self._database:
                yield self._database
        except sqlite3.Error as error:
            raise CellwatchError(f"{self._path}: the probe's state cannot be used: {error}") from None
        finally:
            fcntl.lockf(self._locks, fcntl.LOCK_UN, 1, 0)

    def claim(self, source: Input, forget: bool = False) -> Entry | None:
        """The file's entry, which is new for an unknown file. None while another probe is publishing it."""
        with source.open() as stream:
            head = stream.read(HEAD_BYTES)
        opening_us = source.opening.ts_us if source.opening else -1
        new = Entry(secrets.randbits(62) + 1, opening_us, len(head), sha256(head).digest())
        with self._transaction() as database:
            rows = database.execute("SELECT entry FROM files WHERE opening_us = ?", [opening_us]).fetchall()
            for entry in (msgspec.msgpack.decode(row, type=Entry) for (row,) in rows):
                if sha256(head[: entry.head_bytes]).digest() != entry.head_digest:
                    continue
                if not self._lock(entry):
                    return None
                if not forget:
                    return entry
                for table in ("files", "readers"):
                    database.execute(f"DELETE FROM {table} WHERE id = ?", [entry.id])
            self._lock(new)
            self._put(new)
            return new

    def _lock(self, entry: Entry) -> bool:
        try:
            fcntl.lockf(self._locks, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, entry.id)
        except (BlockingIOError, PermissionError):
            return False
        return True

    def release(self, entry: Entry) -> None:
        fcntl.lockf(self._locks, fcntl.LOCK_UN, 1, entry.id)

    def _put(self, entry: Entry) -> None:
        row = [entry.id, entry.opening_us, msgspec.msgpack.encode(entry)]
        self._database.execute("REPLACE INTO files VALUES (?, ?, ?)", row)
        done_at = time.time() if entry.done else None
        self._database.execute(
            "UPDATE readers SET done_at = ?1 WHERE id = ?2 AND done_at IS NOT ?1", [done_at, entry.id]
        )

    def save(self, entry: Entry) -> None:
        with self._transaction():
            self._put(entry)

    def hand_over(self, finished: Entry, following: Entry, reader: bytes) -> None:
        """In one step, so that a recording always has one file from which it can be taken up."""
        with self._transaction() as database:
            database.execute("DELETE FROM readers WHERE done_at < ?", [time.time() - _READER_KEPT_S])
            database.execute("REPLACE INTO readers VALUES (?, NULL, ?)", [following.id, reader])
            self._put(finished)
            self._put(following)

    def reader_before(self, entry: Entry) -> bytes | None:
        """The reader's state at the start of the file; None for the first file of a recording."""
        with self._transaction() as database:
            row = database.execute("SELECT state FROM readers WHERE id = ?", [entry.id]).fetchone()
        return bytes(row[0]) if row else None

    def knows(self, reject: Reject) -> bool:
        with self._transaction() as database:
            key = [msgspec.msgpack.encode(reject)]
            return bool(database.execute("SELECT 1 FROM rejects WHERE reject = ?", key).fetchone())

    def note(self, reject: Reject) -> None:
        with self._transaction() as database:
            database.execute("REPLACE INTO rejects VALUES (?)", [msgspec.msgpack.encode(reject)])
