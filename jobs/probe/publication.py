"""Publishes one load: the events that the topic lacks, with notes from which a later probe can go on."""

import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from connectors.kafka.publisher import Position
from connectors.store.ledger import Sightings, ranges_of
from jobs.ingest.pieces import LEFT_OUT, File, Part, Piece
from jobs.ingest.repeats import NEW, Repeats
from jobs.probe.claims import CHECKPOINT_S, Claims
from jobs.probe.context import Context
from jobs.probe.ledger import Entry, Ledger
from jobs.probe.sources import Sources
from pipeline.events import Event


@dataclass
class _Progress:
    """A file that was begun before is decoded from its start, and what its entry counts is left out."""

    entry: Entry
    #: The sources of its recording.
    sources: set[str]
    events: Counter[str] = field(default_factory=Counter)
    rejects: int = 0


class Publication:
    def __init__(
        self, context: Context, ledger: Ledger | None, claims: Claims | None = None, merge: int = 0
    ) -> None:
        """A pipe has no `claims`. `merge` is the number under which its files were merged before."""
        self._context = context
        self._ledger = ledger
        self._claims = claims
        self._load = ledger.begin() if ledger else 0
        self._merge = merge
        self._sources = Sources(context)
        self._repeats = Repeats(self._sightings)
        self._files: dict[File, _Progress] = {}
        #: What the ledger has yet to get: entries by label, and the times and ids of events.
        self._changed: dict[str, Entry] = {}
        self._unnoted: tuple[list[int], list[int]] = [], []
        self._saved_at = time.monotonic()

    def add(self, piece: Piece) -> None:
        context, events = self._context, piece.events
        # None for an event that its file's entry counts already.
        positions: list[Position | None] = [("", 0)] * len(events)
        for part, places in zip(piece.parts, piece.places, strict=True):
            context.warn(part.batch.warnings)
            context.count("repeated_events", places.count(LEFT_OUT))
            if self._claims:
                self._place(part, places, positions)
            else:
                context.reject(part.batch.rejects)
        is_fresh = all(part.file.before is None for part in piece.parts)
        holders = self._repeats.holders(piece.times, piece.ids, (lambda: events) if is_fresh else None)
        counted = [at for at, position in enumerate(positions) if position is None]
        self._sources.note([events[at] for at in counted])
        # A killed probe may have published events that it did not get to note.
        self._note([at for at in counted if not (holders and holders[at])], piece)
        for at in counted if holders else ():
            holders[at] = NEW
        for some, holder in self._repeats.stretches(events, holders):
            if holder != NEW:
                context.count("repeated_events", some.stop - some.start)
                continue
            if self._repeats.has_gap:
                self._sources.end()
            new = [at for at in range(some.start, some.stop) if positions[at]]
            for due in self._sources.paced([events[at] for at in new]):
                self._send(new[due], piece, positions)
        for part in piece.parts if self._claims else ():
            self._close(part)
        self._checkpoint_if_due()

    def beat(self, until_us: int = 0) -> None:
        self._sources.beat(until_us)
        is_unsettled = self._unnoted[1] or any(each.entry.floors is not None for each in self._files.values())
        if is_unsettled and time.monotonic() - self._saved_at > CHECKPOINT_S:
            self._settle()

    def end(self) -> None:
        self._sources.end()
        for progress in self._files.values():
            progress.entry.done = True
        self.suspend()

    def suspend(self) -> None:
        """Leaves the sources open, for a later probe to take up."""
        self._settle()
        for file in self._files:
            assert self._claims
            self._claims.release(file)
        if self._ledger:
            self._ledger.release(self._load)

    def _sightings(self, times: Sequence[int], ids: Sequence[int]) -> Sightings:
        return self._ledger.sightings(times, ids) if self._ledger and not self._context.options.again else {}

    def _progress(self, file: File) -> _Progress:
        if file not in self._files:
            assert self._claims
            entry = self._claims.entries[file]
            self._sources.clocks = entry.sources | self._sources.clocks
            self._files[file] = _Progress(entry, set(entry.sources))
            if len(self._files) > 1:
                self._merge = self._merge or self._load
                for other, progress in self._files.items():
                    if (progress.entry.pool, progress.entry.load) != (other.pool, self._merge):
                        progress.entry.pool, progress.entry.load = other.pool, self._merge
                        self._changed[f"{progress.entry.id:x}"] = progress.entry
        return self._files[file]

    def _place(self, part: Part, places: Sequence[int], positions: list[Position | None]) -> None:
        """Numbers a file's events within their pools, and publishes its new rejects."""
        progress = self._progress(part.file)
        entry, counts, label = progress.entry, progress.events, f"{progress.entry.id:x}"
        self._changed[label] = entry
        rejects = part.batch.rejects
        self._context.reject(rejects[max(entry.rejects - progress.rejects, 0) :])
        progress.rejects += len(rejects)
        entry.rejects = max(entry.rejects, progress.rejects)
        progress.sources.update(event.source for event in part.events)
        for event, at in zip(part.events, places, strict=True):
            pool = event.pool or event.source
            number = counts[pool] = counts[pool] + 1
            if at != LEFT_OUT:
                positions[at] = (label, number) if number > entry.events.get(pool, 0) else None

    def _close(self, part: Part) -> None:
        """All of the part is dealt with."""
        assert self._claims
        file, progress = part.file, self._files[part.file]
        entry = self._changed[f"{progress.entry.id:x}"] = progress.entry
        entry.events |= progress.events | Counter(entry.events)
        if not part.is_last:
            return
        entry.disk_bytes, entry.content_bytes = file.source.size or 0, file.content_bytes
        if file.following and file.following.before is not None:
            self._checkpoint()
            following = self._claims.entries[file.following]
            following.sources = {
                name: clock for name, clock in self._sources.clocks.items() if name in progress.sources
            }
            entry.done, entry.floors = True, None
            following.pool, following.load = entry.pool, entry.load
            self._context.ledger.hand_over(entry, following, file.following.before)
            self._claims.release(file)
            del self._files[file]
            self._progress(file.following)

    def _send(self, places: list[int], piece: Piece, positions: list[Position | None]) -> None:
        events: list[Event] = piece.events
        by_pool = defaultdict(list)
        for at in places:
            by_pool[events[at].pool or events[at].source].append(at)
        for pool, some in by_pool.items():
            ours = [position for at in some if (position := positions[at]) and position[0]]
            entries = {label: self._entry(label) for label in dict(ours)}
            # Before anything is sent, the ledger says where in the topic to look for it.
            if any(entry.floors is None or pool not in entry.events for entry in entries.values()):
                for entry in entries.values():
                    entry.events.setdefault(pool, 0)
                self._changed |= entries
                self._checkpoint()
            self._context.send(pool, [events[at] for at in some], ours)
            for label, number in dict(ours).items():
                entries[label].events[pool] = number
            self._changed |= entries
            self._note(some, piece)
        self._sources.note([events[at] for at in places])
        self._checkpoint_if_due()

    def _entry(self, label: str) -> Entry:
        number = int(label, 16)
        return self._changed.get(label) or next(
            each.entry for each in self._files.values() if each.entry.id == number
        )

    def _note(self, places: list[int], piece: Piece) -> None:
        if self._ledger:
            self._unnoted[0].extend([piece.times[at] for at in places])
            self._unnoted[1].extend([piece.ids[at] for at in places])

    def _checkpoint_if_due(self) -> None:
        if time.monotonic() - self._saved_at > CHECKPOINT_S:
            self._checkpoint()

    def _checkpoint(self) -> None:
        self._save(list(self._changed.values()), more_to_come=True)

    def _settle(self) -> None:
        self._save([progress.entry for progress in self._files.values()], more_to_come=False)

    def _save(self, entries: list[Entry], more_to_come: bool) -> None:
        if self._ledger:
            publisher = self._context.publisher
            publisher.flush()
            for entry in entries:
                entry.floors = dict(publisher.floors) if more_to_come else None
            self._ledger.save(entries, self._load, ranges_of(*self._unnoted))
        self._changed, self._unnoted, self._saved_at = {}, ([], []), time.monotonic()
