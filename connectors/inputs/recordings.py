"""Tells which files are parts of one recording, as `tcpdump -C`, `-G` or a log rotation leaves them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from operator import itemgetter

from connectors.input_format import Opening
from connectors.inputs.input import Input

#: Packets from several interfaces are written a little out of order.
OVERLAP_US = 1_000_000
MARKED_GAP_US = 48 * 3600 * 1_000_000
UNMARKED_GAP_US = 60 * 1_000_000

_NUMBER = re.compile("([0-9]{1,30})")


def continues(marks: frozenset[str], last_ts_us: int, opening: Opening | None) -> bool:
    """Whether a file that opens so goes on where a recording with these marks ended.

    Marks on both sides with none in common show another recording. Events always have marks.
    """
    if opening is None:
        return False
    gap = opening.ts_us - last_ts_us
    if marks and opening.marks:
        return not marks.isdisjoint(opening.marks) and -OVERLAP_US <= gap <= MARKED_GAP_US
    return -OVERLAP_US <= gap <= UNMARKED_GAP_US


def natural_key(name: str) -> list[str | int]:
    """Sorts `s1.pcap2` before `s1.pcap10`."""
    return [int(part) if index % 2 else part for index, part in enumerate(_NUMBER.split(name))]


@lru_cache(maxsize=1 << 16)
def _numbering(name: str) -> tuple[str, tuple[int, ...]]:
    """The name without its numbers, which the files of one series share, and the numbers."""
    return _NUMBER.sub("", name), tuple(map(int, _NUMBER.findall(name)))


def in_order(inputs: Iterable[Input]) -> list[Input]:
    """By opening time, then by name. Inputs without an opening, such as pipes, come last."""
    by_name = sorted(inputs, key=lambda each: natural_key(each.name))
    timed = sorted(((each.opening.ts_us, each) for each in by_name if each.opening), key=itemgetter(0))
    ordered = [each for _, each in timed]
    series = defaultdict(list)
    for place, each in enumerate(ordered):
        series[_numbering(each.name)[0]].append(place)
    for places in series.values():
        # Time steps back a little inside a capture, so the numbers of a series know the order better,
        # unless they run against time, as in a ring of files or a log rotation.
        numbered = sorted(places, key=lambda place: _numbering(timed[place][1].name))
        steps = [timed[later][0] - timed[earlier][0] for earlier, later in pairwise(numbered)]
        if steps and min(steps) >= -OVERLAP_US and 2 * sum(step >= 0 for step in steps) > len(steps):
            for place, source in zip(places, numbered, strict=True):
                ordered[place] = timed[source][1]
    return ordered + [each for each in by_name if not each.opening]


def next_in_series(name: str, remaining: Iterable[Input]) -> Input | None:
    """The input whose name differs from this one only by the next higher numbers."""
    own = _numbering(name)
    later = (each for each in remaining if _numbering(each.name) > own)
    first = min(later, key=lambda each: _numbering(each.name), default=None)
    return first if first and _numbering(first.name)[0] == own[0] else None
