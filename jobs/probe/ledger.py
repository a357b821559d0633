"""What has been published to one topic: the ranges of events that the store's ledger has too, and each file.

A file is known by content, whatever its name and packing. Its entry saves decoding it again, outlasts its
ranges, and says where a killed probe has to look in the topic.
"""

import fcntl
import os
import secrets
import sqlite3
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path

import msgspec

from connectors.inputs.input import Input
from connectors.store.ledger import SIGHTING_WINDOW_US, Range, Sightings
from connectors.text.packing import CHUNK
from pipeline.errors import CellwatchError
from pipeline.records import Reject

#: Two files that begin with the same time and this much of the same content are one, perhaps grown.
HEAD_BYTES = 1 << 20

#: The reader's state is large, and a finished file needs it only if it grows again.
_READER_KEPT_S = 2 * 86_400
#: The ranges of so many of the latest events are kept, at about 14 bytes each.
EVENTS_KEPT = 10_000_000

_SCHEMA = """
    PRAGMA journal_mode = WAL;
    CREATE TABLE IF NOT EXISTS files (id INTEGER PRIMARY KEY, opening_us INTEGER, entry BLOB);
    CREATE INDEX IF NOT EXISTS by_opening ON files (opening_us);
    CREATE TABLE IF NOT EXISTS readers (id INTEGER PRIMARY KEY, done_at REAL, state BLOB);
    CREATE TABLE IF NOT EXISTS rejects (reject BLOB PRIMARY KEY);
    CREATE TABLE IF NOT EXISTS ranges (
        events_so_far INTEGER PRIMARY KEY, load INTEGER, first_us INTEGER, last_us INTEGER, range BLOB
    );
    CREATE INDEX IF NOT EXISTS by_time ON ranges (last_us, first_us, load);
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
    #: Of a file that was merged with others: the pool that it was given, and a number that they share.
    pool: str = ""
    load: int = 0

    @property
    def is_new(self) -> bool:
        return not self.events and not self.rejects


def new_number() -> int:
    """For an entry or a load. It is also the byte of the lock file that its probe holds."""
    return secrets.randbits(62) + 1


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
        self._open_loads: set[int] = set()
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
        new = Entry(new_number(), opening_us, len(head), sha256(head).digest())
        with self._transaction() as database:
            rows = database.execute("SELECT entry FROM files WHERE opening_us = ?", [opening_us]).fetchall()
            for entry in (msgspec.msgpack.decode(row, type=Entry) for (row,) in rows):
                if sha256(head[: entry.head_bytes]).digest() != entry.head_digest:
                    continue
                if not self._lock(entry.id):
                    return None
                if not forget:
                    return entry
                for table in ("files", "readers"):
                    database.execute(f"DELETE FROM {table} WHERE id = ?", [entry.id])
            self._lock(new.id)
            self._put(new)
            return new

    def _lock(self, number: int) -> bool:
        try:
            fcntl.lockf(self._locks, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, number)
        except (BlockingIOError, PermissionError):
            return False
        return True

    def release(self, number: int) -> None:
        self._open_loads.discard(number)
        fcntl.lockf(self._locks, fcntl.LOCK_UN, 1, number)

    def begin(self) -> int:
        """The number of a new load, which is open until it is released."""
        self._lock(load := new_number())
        self._open_loads.add(load)
        return load

    def _is_open(self, load: int) -> bool:
        if load in self._open_loads or not self._lock(load):
            return True
        self.release(load)
        return False

    def sightings(self, times: Sequence[int], ids: Sequence[int]) -> Sightings:
        """Of the events that may be among these.

        Open loads do not count: which of two live taps is first would change from moment to moment.
        """
        span = [min(times) - SIGHTING_WINDOW_US, max(times) + SIGHTING_WINDOW_US]
        meets = "FROM ranges WHERE last_us >= ? AND first_us <= ?"
        found: Counter[tuple[int, int, int]] = Counter()
        with self._transaction() as database:
            for (load,) in database.execute(f"SELECT DISTINCT load {meets}", span).fetchall():
                if self._is_open(load):
                    continue
                wanted = set(ids)
                for (row,) in database.execute(f"SELECT range {meets} AND load = ?", [*span, load]):
                    first_us, _, offsets, numbers = msgspec.msgpack.decode(row)
                    pairs = () if wanted.isdisjoint(numbers) else zip(numbers, offsets, strict=True)
                    found.update((number, first_us + at, load) for number, at in pairs if number in wanted)
        return found

    def _put(self, entry: Entry) -> None:
        row = [entry.id, entry.opening_us, msgspec.msgpack.encode(entry)]
        self._database.execute("REPLACE INTO files VALUES (?, ?, ?)", row)
        done_at = time.time() if entry.done else None
        self._database.execute(
            "UPDATE readers SET done_at = ?1 WHERE id = ?2 AND done_at IS NOT ?1", [done_at, entry.id]
        )

    def save(self, entries: Iterable[Entry], load: int, ranges: Iterable[Range]) -> None:
        """In one step. The broker has acknowledged all that they speak of."""
        with self._transaction() as database:
            for entry in entries:
                self._put(entry)
            (total,) = database.execute("SELECT ifnull(max(events_so_far), 0) FROM ranges").fetchone()
            for each in ranges:
                total += len(each.ids)
                row = [total, load, each.first_us, each.last_us, msgspec.msgpack.encode(each)]
                database.execute("INSERT INTO ranges VALUES (?, ?, ?, ?, ?)", row)
            database.execute("DELETE FROM ranges WHERE events_so_far <= ?", [total - EVENTS_KEPT])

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
