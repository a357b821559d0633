"""Tells the events of one recording that the store already holds from those that are new."""

from collections import Counter
from collections.abc import Callable, Sequence

from connectors.store.ledger import SIGHTING_WINDOW_US, Ledger, Load
from pipeline.events import Event, Traffic

NEW = 0

_SECOND = 1_000_000


class Repeats:
    """An event that is stored twice accounts for two in the input, and no more."""

    def __init__(self, ledger: Ledger, gives_way: Callable[[Load], bool]) -> None:
        """`gives_way` is asked about each load that the input matches, and may delete it."""
        self._ledger = ledger
        self._gives_way = gives_way
        self._used: dict[tuple[int, int, int], int] = {}
        self._own: Counter[int] = Counter()
        self._own_until_us = 0

    def overlap(self, own: Load | None, from_us: int) -> None:
        """The next file starts before the last one ended, so it may repeat that one's events."""
        self._used.clear()
        if own is not None:
            self._own = Counter(self._ledger.ids_since(own, from_us - SIGHTING_WINDOW_US))
            self._own_until_us = own.last_us

    def holders(self, times: Sequence[int], ids: Sequence[int], own: Load | None) -> list[int] | None:
        """For each event, the load that holds it, or NEW. None when all are new."""
        stored = self._ledger.sightings(times, ids, own)
        if not stored and not self._own:
            return None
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
                    stays[load] = not self._gives_way(self._ledger.loads[load])
                if stays[load] and not holders[index] and used.get(sighting, 0) < stored[sighting]:
                    used[sighting] = used.get(sighting, 0) + 1
                    holders[index] = load
            if own and not holders[index] and time_us <= self._own_until_us and self._own[number]:
                self._own[number] -= 1
                holders[index] = own.id
        if min(times) > self._own_until_us:
            self._own.clear()
        return holders if any(holders) else None


def claim_first_second(events: Sequence[Event], holders: list[int]) -> None:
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
