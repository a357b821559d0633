"""Reads inputs in time order: rotated files one after another, and taps on one network side by side."""

from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import accumulate
from math import inf

from msgspec.structs import replace

from connectors.input_format import ReadOptions
from connectors.inputs.input import Input
from connectors.inputs.recordings import OVERLAP_US, in_order, next_in_series
from jobs.ingest.pieces import Part, Piece
from jobs.ingest.recording import Ending, History, Recording, Start, likeness
from jobs.ingest.spool import Spool
from jobs.ingest.taps import Relation, View, may_merge, relation, view_of
from jobs.ingest.twins import Twins

#: The router's cost for each event grows with the sources of its pool. Only --pool merges more than these.
MOST_TAPS = 1000
#: Beyond these, a merged file is read whole into the spool. A sorted one holds up to 64 MiB while it is open.
_OPEN_STREAMS = 16
_OPEN_SORTED = 2
#: Events wait for the other taps only up to this number, in case a clock stands still.
_MOST_WAITING = 200_000
#: A rotated file may begin before the last one's end by this share of the recording's length.
_OVERLAP_SHARE = 0.1


class Inputs:
    """The files that a command has yet to read."""

    def __init__(
        self,
        inputs: Iterable[Input],
        options: ReadOptions,
        history: History,
        is_stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        self.remaining = dict.fromkeys(in_order(inputs))
        self.options = options
        self.history = history
        self.is_stopped = is_stopped
        self.view = cache(partial(view_of, options=options))
        self.spool = Spool()

    def merges(self) -> Iterator["Merge"]:
        """Read each to its end before taking the next. After a stop, only pipes are still read."""
        while self.remaining:
            source = next(iter(self.remaining))
            if self.is_stopped() and not source.is_pipe:
                return
            del self.remaining[source]
            start = self.history.look_up(source)
            if not (start and start.is_done):
                yield Merge(self, source, start)

    def opens_us(self, source: Input) -> int:
        """By the clock of its events."""
        is_shifted = self.options.timezone and not source.format.streams and source.opening
        shift_us = self.view(source).shift_us if is_shifted else 0
        return (source.opening.ts_us if source.opening else 0) + shift_us


class _Tap:
    """A recording in a merge, with what has been read of it and not yet passed on."""

    def __init__(self, recording: Recording, source: Input, opens_us: int) -> None:
        self.recording = recording
        self.first = source
        self.clock_us = opens_us
        self.file = recording.open(source)
        self.parts: Iterator[Part] = iter(())
        self.waiting: deque[Part] = deque()

    def seam_us(self) -> float:
        """When the first of its waiting files ends that another follows."""
        return next((part.clock_us for part in self.waiting if part.is_last and part.file.following), inf)

    def take(self, until_us: float) -> Iterator[Part]:
        """What is due of one file."""
        if self.seam_us() <= until_us:
            until_us = inf
        while self.waiting:
            part = self.waiting[0]
            if part.is_last:
                yield from [self.waiting.popleft()] if until_us == inf or not part.file.following else []
                return
            due = len(part.ids)
            if due and part.times[-1] > until_us:
                due = bisect_right(_turns(part), until_us)
            if due < len(part.ids):
                yield from [part.cut(due)] if due else []
                return
            yield self.waiting.popleft()


def _turns(part: Part) -> list[int]:
    """When each event is due. A tap keeps its own order, also where its time steps back or leaps ahead."""
    turns = list(accumulate(part.times, max))
    if not turns or turns[-1] == part.times[-1]:
        return turns
    return [min(turn, part.times[-1]) for turn in turns]


class Merge:
    """One recording, and those that turn out to run beside it."""

    def __init__(self, inputs: Inputs, source: Input, start: Start | None) -> None:
        self.start = start or Start()
        self.name = source.name
        self.is_complete = True
        self._inputs = inputs
        self._taps: list[_Tap] = []
        self._live: list[_Tap] = []
        self._twins = Twins()
        self._view: View | None = None
        self._waiting = 0
        self._warnings: list[str] = []
        self._candidates = deque(
            each
            for each in inputs.remaining
            if each.opening and (inputs.options.pool or may_merge(source.format, each.format))
        )
        self._add(source, start)

    @property
    def taps(self) -> int:
        return len(self._taps)

    def endings(self) -> list[Ending]:
        return [tap.recording.ending(tap not in self._live) for tap in self._taps]

    def skipped(self) -> Counter[str]:
        return sum((Counter(tap.recording.reader.skipped()) for tap in self._taps), Counter())

    def pieces(self) -> Iterator[Piece]:
        inputs, due_at = self._inputs, 0
        while self._live or self._admit_after_the_end():
            tap = min(self._live, key=lambda each: each.clock_us)
            candidate = self._candidate()
            opens_us = inputs.opens_us(candidate) if candidate else inf
            # By then, each tap has claimed the file if it is its own next one.
            if candidate and opens_us < tap.clock_us - OVERLAP_US:
                self._consider(self._candidates.popleft())
                continue
            if self._waiting >= due_at:
                until_us = min(tap.clock_us, opens_us) - 1
                is_alone = len(self._taps) == 1 and tap.clock_us < opens_us
                yield from self._due(inf if is_alone or self._waiting > _MOST_WAITING else until_us)
                # Looking at every tap is worth it only now and then.
                due_at = self._waiting + 20 * (len(self._live) - 1)
            if inputs.is_stopped() and not tap.file.source.is_pipe:
                self.is_complete = False
                break
            self._read(tap)
        yield from self._due(inf)
        for tap in self._live:
            tap.parts = iter(())

    def _add(self, source: Input, start: Start | None) -> _Tap:
        inputs = self._inputs
        # The first tap has the workers, since events that are merged are needed in this process anyway.
        options = replace(inputs.options, workers=1) if self._taps else inputs.options
        tap = _Tap(Recording(source.format, options, start), source, inputs.opens_us(source))
        self._taps.append(tap)
        self._live.append(tap)
        self._begin(tap)
        return tap

    def _begin(self, tap: _Tap) -> None:
        self._inputs.history.opened(tap.file)
        tap.parts = tap.recording.read(tap.file)
        if tap not in self._live[: _OPEN_STREAMS if tap.recording.format.streams else _OPEN_SORTED]:
            tap.parts = self._inputs.spool.hold(tap.file, tap.parts)

    def _read(self, tap: _Tap) -> None:
        if part := next(tap.parts, None):
            tap.waiting.append(part)
            tap.clock_us = part.clock_us or tap.clock_us
            self._waiting += len(part.ids) + len(part.batch.rejects)
            return
        tap.waiting.append(Part(tap.file, clock_us=tap.clock_us, is_last=True))
        if following := self._next_file(tap):
            tap.file = tap.recording.open(following)
            tap.clock_us = self._inputs.opens_us(following)
            self._begin(tap)
        else:
            self._live.remove(tap)

    def _due(self, until_us: float) -> Iterator[Piece]:
        """No piece holds two files of one tap, so a job can note the change of file between pieces."""
        while (seam_us := min(tap.seam_us() for tap in self._taps)) <= until_us and seam_us != inf:
            yield from self._piece(seam_us)
        yield from self._piece(until_us)

    def _piece(self, until_us: float) -> Iterator[Piece]:
        taken = [parts for tap in self._taps if tap.waiting and (parts := list(tap.take(until_us)))]
        if not taken:
            return
        parts = [part for some in taken for part in some]
        self._waiting -= sum(len(part.ids) + len(part.batch.rejects) for part in parts)
        parts[0].batch.warnings = [*parts[0].batch.warnings, *dict.fromkeys(self._warnings)]
        self._warnings = []
        piece = Piece(parts)
        if len(taken) > 1:
            turns: list[int] = []
            for some in taken:
                turns += accumulate((turn for part in some for turn in _turns(part)), max)
            piece.arrange(sorted(range(len(turns)), key=turns.__getitem__))
        self._twins.remove_from(piece)
        yield piece

    def _next_file(self, tap: _Tap) -> Input | None:
        inputs = self._inputs
        if inputs.is_stopped():
            return None
        successor = next_in_series(tap.file.source.name, inputs.remaining)
        for source in list(inputs.remaining):
            if not tap.recording.is_continued_by(source, source is successor) or self._is_another(
                tap, source
            ):
                continue
            start = inputs.history.look_up(source)
            if start and not start.is_done:
                # It goes on from the state that an earlier command left for it.
                return None
            del inputs.remaining[source]
            if not start:
                return source
        return None

    def _is_another(self, tap: _Tap, source: Input) -> bool:
        """Whether a file that could continue this tap is rather another's."""
        opening, reader = source.opening, tap.recording.reader
        assert opening is not None
        marks, overlap_us = reader.marks(), reader.last_ts_us() - opening.ts_us
        if opening.marks and opening.marks <= marks and len(self._taps) == 1:
            return False
        ours = likeness(marks, opening)
        others = (each.recording for each in self._live if each is not tap)
        if any(
            likeness(each.reader.marks(), opening) > ours for each in others if each.format is source.format
        ):
            return True
        if overlap_us <= 0 or (opening.marks and opening.marks <= marks):
            return False
        last, new = self._inputs.view(tap.file.source), self._inputs.view(source)
        if last.s1_links and new.s1_links:
            return last.own.isdisjoint(new.own)
        began_us = tap.first.opening.ts_us if tap.first.opening else 0
        return overlap_us > _OVERLAP_SHARE * (reader.last_ts_us() - began_us)

    def _candidate(self) -> Input | None:
        while self._candidates and self._candidates[0] not in self._inputs.remaining:
            self._candidates.popleft()
        return self._candidates[0] if self._candidates else None

    def _admit_after_the_end(self) -> bool:
        """Takes in a file that began before the last tap ended, or that belongs to the same earlier load."""
        inputs, end_us = self._inputs, max(tap.clock_us for tap in self._taps)
        while not self._live and not inputs.is_stopped() and (source := self._candidate()):
            overlaps = inputs.opens_us(source) <= end_us
            if not overlaps and not self.start.load:
                break
            self._consider(self._candidates.popleft(), overlaps)
        return bool(self._live)

    def _consider(self, source: Input, overlaps: bool = True) -> None:
        inputs, load = self._inputs, self.start.load
        start = inputs.history.look_up(source) if load else None
        if not (start and start.load == load):
            if start or not overlaps or not self._is_same_network(source):
                return
            start = inputs.history.look_up(source)
        if start and not start.is_done and (not load or start.load != load):
            return
        del inputs.remaining[source]
        if not (start and start.is_done):
            self._join(source, start)

    def _is_same_network(self, source: Input) -> bool:
        inputs = self._inputs
        found = relation(self._our_view(), inputs.view(source), bool(inputs.options.pool))
        if found is Relation.UNPROVEN:
            self._warnings.append(
                f"{self.name} and another input cover the same time but show no common MME or eNB, so their "
                "subscribers are followed apart. If they are taps on one network, give --pool."
            )
        if found is Relation.TOGETHER and len(self._taps) >= MOST_TAPS and not inputs.options.pool:
            self._warnings.append(
                f"more than {MOST_TAPS} recordings cover the same time, so they are merged in groups, and "
                "subscribers are not followed from one group to another. --pool merges them all."
            )
            return False
        return found is Relation.TOGETHER

    def _our_view(self) -> View:
        if self._view is None:
            first = self._inputs.view(self._taps[0].file.source)
            self._view = View(can_be_pooled=first.can_be_pooled, sources=first.sources)
            self._view |= first
        return self._view

    def _join(self, source: Input, start: Start | None) -> None:
        ours, first = self._our_view(), self._taps[0]
        ours |= self._inputs.view(source)
        tap = self._add(source, start)
        tap.file.overlaps_until_us = inf
        if ours.can_be_pooled and not tap.recording.pool:
            leader = first.recording
            pool = leader.pool or leader.own_pool or min(ours.sources, default=self.name[-200:])
            leader.set_pool(pool, [first.file, *(part.file for part in first.waiting)])
            tap.recording.set_pool(pool, [tap.file])
