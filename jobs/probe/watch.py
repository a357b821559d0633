"""Follows folders: new files, files that grow, and rotation from one to the next."""

import io
import os
import stat
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from connectors.inputs.files import find_inputs
from connectors.inputs.input import Input
from connectors.inputs.recordings import in_order
from connectors.text.packing import CHUNK, is_hidden
from jobs.ingest.pieces import Part, Piece
from jobs.ingest.recording import Recording, Start, likeness
from jobs.ingest.twins import Twins
from jobs.probe.claims import Claims
from jobs.probe.context import Context, Stopped
from jobs.probe.ledger import content_bytes
from jobs.probe.publication import Publication
from pipeline.errors import UsageError

_ROUND_S = 0.5
#: A packed, sorted or unreadable file is taken for complete once it has not changed for this long.
SETTLE_S = 5.0
#: How long later files wait for a packed one that is still being written.
_HOLD_S = 60.0
_MOST_RECORDINGS = 256
#: What copying programs call a file until it is complete. rsync's names are hidden ones.
_TEMPORARY = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", "~")


class Tail(io.BufferedIOBase):
    """A file that may still grow. It has no end until `finish`."""

    def __init__(self, path: str) -> None:
        self._file = open(path, "rb", buffering=0)  # noqa: SIM115
        self._status = os.fstat(self._file.fileno())
        self._head = os.pread(self._file.fileno(), 4096, 0)
        self._finished = False
        self.position = 0

    def is_same_file(self, status: os.stat_result) -> bool:
        return not self._finished and os.path.samestat(self._status, status)

    def unread(self) -> int:
        if self._finished:
            return 0
        size = os.fstat(self._file.fileno()).st_size
        # A ring of files, or a rotation by truncating, puts new content under the same name.
        if size < self.position or os.pread(self._file.fileno(), len(self._head), 0) != self._head:
            self.finish()
            return 0
        return size - self.position

    def tell(self) -> int:
        return self.position

    def finish(self) -> None:
        self._finished = True
        self._file.close()

    def read1(self, size: int = -1) -> bytes:
        # A reader asks again without yielding only for the rest of a character or a header.
        deadline = time.monotonic() + SETTLE_S
        while not self.unread():
            if self._finished or time.monotonic() > deadline:
                return b""
            time.sleep(0.05)
        data = self._file.read(size if size > 0 else CHUNK)
        self.position += len(data)
        return data


def _can_be_tailed(source: Input) -> bool:
    return source.format.streams and not source.layers


class Followed:
    """A recording that may go on, in its present file or in another."""

    def __init__(self, context: Context, claims: Claims, source: Input, start: Start | None) -> None:
        self._context = context
        self._claims = claims
        # Workers read ahead, and a growing file has nothing ahead.
        self.recording = Recording(source.format, replace(context.options.reading, workers=1), start)
        self.publication = Publication(context, context.ledger, claims)
        self.tail: Tail | None = None
        self.grew_at = time.monotonic()
        self._twins = Twins()
        self._parts: Iterator[Part] = iter(())

    def read(self, source: Input, tail: Tail | None) -> None:
        last = self._finish_file()
        file, self.tail = self.recording.open(source), tail
        self._claims.opened(file)
        for part in (*last, Part(file)):
            self._publish(part)
        self._parts = self.recording.read(file, tail)
        self.catch_up()
        self.grew_at = time.monotonic()

    def catch_up(self) -> None:
        tail = self.tail
        target = tail.position + tail.unread() if tail else 0
        while (not tail or tail.position < target) and (part := next(self._parts, None)):
            self._publish(part)
            self.grew_at = time.monotonic()
            self._context.pause()

    def end(self) -> None:
        for part in self._finish_file():
            self._publish(part)
        self.publication.end()
        self._context.skipped.update(self.recording.reader.skipped())

    def suspend(self) -> None:
        if self.tail:
            self.tail.finish()
        self.publication.suspend()

    def _finish_file(self) -> list[Part]:
        """Publishes the rest of the file, if there is one, and gives the part that closes it."""
        if (file := self.recording.file) is None:
            return []
        self.catch_up()
        if self.tail:
            self.tail.finish()
            file.source.size = self.tail.position
        for part in self._parts:
            self._publish(part)
        return [Part(file, is_last=True)]

    def _publish(self, part: Part) -> None:
        piece = Piece([part])
        self._twins.remove_from(piece)
        self.publication.add(piece)


@dataclass
class _Sighting:
    stamp: tuple[int, int, int]
    first_at: float
    changed_at: float
    handled: bool = False


class Watcher:
    def __init__(self, context: Context, paths: Sequence[str]) -> None:
        self._context = context
        self._paths = paths
        self._claims = Claims(context, is_watching=True)
        self._followed: list[Followed] = []
        self._sightings: dict[str, _Sighting] = {}
        context.monitor.gauge("recordings", "Watched recordings that have not ended.").set_function(
            lambda: len(self._followed)
        )

    def run(self) -> None:
        try:
            while True:
                self._round()
                self._context.pause(_ROUND_S)
        except Stopped:
            for followed in self._followed:
                followed.suspend()

    def _round(self) -> None:
        arrivals = self._arrivals()
        for followed in self._followed:
            followed.catch_up()
        for source in arrivals:
            self._take(source)
        for followed in list(self._followed):
            if time.monotonic() - followed.grew_at > self._context.options.linger:
                self._end(followed)
            else:
                followed.publication.beat()

    def _files(self) -> Iterator[tuple[str, os.stat_result]]:
        paths = [path for path in self._paths if not os.path.isdir(path)]
        for top in self._paths:
            for folder, children, names in os.walk(top):
                children[:] = [name for name in children if not is_hidden(name)]
                wanted = (name for name in names if not is_hidden(name) and not name.endswith(_TEMPORARY))
                paths += [os.path.join(folder, name) for name in wanted]
        for path in paths:
            try:
                status = os.stat(path)
            except OSError:
                continue  # It was renamed or deleted since the listing.
            if stat.S_ISREG(status.st_mode) and status.st_size:
                yield path, status

    def _arrivals(self) -> list[Input]:
        """The new and changed files that can be read now, in the order of their content."""
        now, before, self._sightings = time.monotonic(), self._sightings, {}
        found: dict[Input, tuple[_Sighting, bool]] = {}
        for path, status in self._files():
            stamp = status.st_ino, status.st_size, status.st_mtime_ns
            sighting = self._sightings[path] = before.get(path) or _Sighting(stamp, now, now)
            if sighting.stamp != stamp:
                sighting.stamp, sighting.changed_at, sighting.handled = stamp, now, False
            if sighting.handled or self._is_followed(status):
                continue
            try:
                inputs, rejects = find_inputs([path])
            except UsageError:
                continue  # It has gone since.
            settled = now - sighting.changed_at >= SETTLE_S
            for source in inputs:
                if source.opening or settled:
                    found[source] = sighting, settled or _can_be_tailed(source)
            if settled:
                for reject in rejects:
                    self._context.reject_file(reject)
                sighting.handled = not inputs
        ready = []
        for source in in_order(found):
            sighting, is_ready = found[source]
            if is_ready:
                sighting.handled = True
                ready.append(source)
            elif now - sighting.first_at < _HOLD_S:
                break
        return ready

    def _is_followed(self, status: os.stat_result) -> bool:
        return any(each.tail and each.tail.is_same_file(status) for each in self._followed)

    def _take(self, source: Input) -> None:
        try:
            tail = Tail(source.path) if _can_be_tailed(source) else None
        except OSError:
            return  # It has gone since. If it was renamed, the next round finds it.
        if followed := self._recording_for(source):
            followed.read(source, tail)
        elif tail:
            tail.finish()

    def _recording_for(self, source: Input) -> Followed | None:
        start = self._claims.look_up(source)
        if start and start.is_done:
            return None
        if file := self._claims.being_read(source):
            # A copy of a file being followed: packed by a rotation, or put in its place by rsync.
            same = next(each for each in self._followed if each.recording.file is file)
            same.catch_up()
            if content_bytes(source) <= (same.tail.position if same.tail else file.content_bytes):
                del self._claims.claimed[source]
                return None
            same.suspend()
            self._followed.remove(same)
            return self._recording_for(source)
        if not start and (
            earlier := [each for each in self._followed if each.recording.is_continued_by(source)]
        ):
            return max(earlier, key=lambda each: likeness(each.recording.reader.marks(), source.opening))
        if len(self._followed) >= _MOST_RECORDINGS:
            self._end(min(self._followed, key=lambda each: each.grew_at))
        self._followed.append(Followed(self._context, self._claims, source, start))
        return self._followed[-1]

    def _end(self, followed: Followed) -> None:
        followed.end()
        self._followed.remove(followed)
