"""Tells the events that earlier loads have brought from those that are new."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from connectors.store.ledger import SIGHTING_WINDOW_US, Sightings
from pipeline.events import Event, Traffic

NEW = 0

_SECOND = 1_000_000


class Stretch(NamedTuple):
    events: slice
    #: The load that holds them, or NEW.
    holder: int


class Repeats:
    """For one load. An event that the ledger has twice accounts for two in the input, and no more."""

    def __init__(
        self,
        look_up: Callable[[Sequence[int], Sequence[int]], Sightings],
        gives_way: Callable[[int], bool] = lambda load: False,
    ) -> None:
        """`gives_way` is asked about each load that the input matches, and may delete it."""
        self._look_up = look_up
        self._gives_way = gives_way
        self._used: Sightings = {}
        self._is_first = True
        self._links: set[str | None] = set()
        #: A link with new events has since had repeats. The answers to its open requests may be among those,
        #: so the requests must end as unknown before a timer runs out.
        self.has_gap = False

    def holders(
        self, times: Sequence[int], ids: Sequence[int], from_start: Callable[[], Sequence[Event]] | None
    ) -> list[int]:
        """For each event, the load that holds it, or NEW. Empty when all are new.

        `from_start` gives the events, if their reader began with no state.
        """
        stored = self._look_up(times, ids) if ids else {}
        is_first, self._is_first = self._is_first, self._is_first and not ids
        if not stored:
            return []
        by_id: dict[int, list[tuple[int, int, int]]] = {}
        for sighting in sorted(stored):
            by_id.setdefault(sighting[0], []).append(sighting)
        # Only what this chunk can match again is remembered, which bounds the memory.
        used = self._used = {key: count for key, count in self._used.items() if key in stored}
        stays: dict[int, bool] = {}
        holders = [NEW] * len(ids)
        for index, (time_us, number) in enumerate(zip(times, ids, strict=True)):
            for sighting in by_id.get(number, ()):
                _, stored_us, load = sighting
                if abs(stored_us - time_us) > SIGHTING_WINDOW_US:
                    continue
                if load not in stays:
                    stays[load] = not self._gives_way(load)
                if stays[load] and not holders[index] and used.get(sighting, 0) < stored[sighting]:
                    used[sighting] = used.get(sighting, 0) + 1
                    holders[index] = load
        if is_first and from_start and any(holders):
            _claim_first_second(from_start(), holders)
        return holders if any(holders) else []

    def stretches(self, events: Sequence[object], holders: list[int]) -> Iterator[Stretch]:
        """Whoever takes a new stretch while `has_gap` is set ends the sources first."""
        runs = [(holder, len(list(run))) for holder, run in groupby(holders)] or [(NEW, len(events))]
        end = 0
        for holder, length in runs if events else ():
            start, end = end, end + length
            links = {getattr(event, "link", None) for event in events[start:end]} - {None}
            yield Stretch(slice(start, end), holder)
            if holder != NEW:
                self.has_gap |= not self._links.isdisjoint(links)
            elif self.has_gap:
                self._links, self.has_gap = links, False
            else:
                self._links |= links


def _claim_first_second(events: Sequence[Event], holders: list[int]) -> None:
    """Traffic is summed by the second, so input cut from the middle of a stored recording begins with
    summaries that the store has under other ids. They are repeats if the first whole one is.
    """
    summaries = [(index, event) for index, event in enumerate(events) if type(event) is Traffic]
    if not summaries:
        return
    second = min(events[0].ts_us, summaries[0][1].first_us) // _SECOND
    holder = next((holders[index] for index, each in summaries if each.first_us // _SECOND > second), NEW)
    for index, each in summaries:
        if each.first_us // _SECOND == second:
            holders[index] = holders[index] or holder
