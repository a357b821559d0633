"""Leaves out an event that another file of the same load has brought: two taps may both see a link."""

from collections import deque
from dataclasses import dataclass

from jobs.ingest.pieces import File, Part, Piece
from pipeline.events import Signalling

#: Two taps see one message at slightly different times. The ledger allows as much.
_WINDOW_US = 1_000_000
_MOST_RECENT_EVENTS = 200_000
_MOST_LINKS = 100_000


@dataclass(slots=True)
class _Sighting:
    time_us: int
    source: str
    files: list[File]


class Twins:
    """Where no files overlap, it only keeps the last seconds at hand."""

    def __init__(self) -> None:
        self._until_us = -1.0
        self._recent: deque[Part] = deque()
        self._recent_events = 0
        self._young: dict[int, list[_Sighting]] = {}
        self._old: dict[int, list[_Sighting]] = {}
        self._young_since_us = 0
        #: Messages are paired within a source. So a link that two sources see goes to the first of them.
        self._owners: dict[tuple[str, str], str] = {}

    def remove_from(self, piece: Piece) -> None:
        self._until_us = max([self._until_us, *(part.file.overlaps_until_us for part in piece.parts)])
        if not piece.times:
            return
        if self._until_us < 0 or piece.times[0] > self._until_us + _WINDOW_US:
            self._young, self._old = {}, {}
            self._keep(piece)
            return
        for part in self._recent:
            for event, number in zip(part.events, part.ids, strict=True):
                self._young.setdefault(number, []).append(_Sighting(event.ts_us, event.source, [part.file]))
            self._young_since_us = part.times[-1]
        self._recent, self._recent_events = deque(), 0
        kept = self._first_sightings(piece)
        if len(kept) < len(piece.ids):
            piece.arrange(kept)

    def _keep(self, piece: Piece) -> None:
        recent = self._recent
        recent.extend(part for part in piece.parts if part.ids)
        self._recent_events += len(piece.ids)
        while len(recent) > 1 and (
            recent[0].times[-1] < piece.times[-1] - 2 * _WINDOW_US
            or self._recent_events > _MOST_RECENT_EVENTS
        ):
            self._recent_events -= len(recent.popleft().ids)

    def _first_sightings(self, piece: Piece) -> list[int]:
        if (
            abs(piece.times[0] - self._young_since_us) > 2 * _WINDOW_US
            or len(self._young) > _MOST_RECENT_EVENTS
        ):
            self._young, self._old, self._young_since_us = {}, self._young, piece.times[0]
        files = [piece.parts[0].file] * len(piece.ids)
        for part, places in zip(piece.parts, piece.places, strict=True):
            for place in places:
                files[place] = part.file
        young, old, owners, kept = self._young, self._old, self._owners, []
        for place, (event, number, file) in enumerate(zip(piece.events, piece.ids, files, strict=True)):
            if owners and type(event) is Signalling:
                event.source = owners.get((event.source, event.link), event.source)
            first = self._first(number, event.ts_us, file) if number in young or number in old else None
            if first is None:
                young.setdefault(number, []).append(_Sighting(event.ts_us, event.source, [file]))
                kept.append(place)
                continue
            first.files.append(file)
            if type(event) is Signalling and first.source != event.source and len(owners) < _MOST_LINKS:
                owners[event.source, event.link] = first.source
        return kept

    def _first(self, number: int, time_us: int, file: File) -> _Sighting | None:
        """An event that one file holds twice accounts for two in another, and no more."""
        for sighting in self._old.get(number, []) + self._young.get(number, []):
            if abs(sighting.time_us - time_us) <= _WINDOW_US and file not in sighting.files:
                return sighting
        return None
