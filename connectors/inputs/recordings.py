"""Tells which files are parts of one recording, as `tcpdump -C`, `-G` or a log rotation leaves them."""

import re
from collections.abc import Iterable, Sequence

from connectors.inputs.format import Format, Opening
from connectors.inputs.input import Input

#: Packets from several interfaces are written a little out of order.
OVERLAP_US = 1_000_000
MARKED_GAP_US = 48 * 3600 * 1_000_000
UNMARKED_GAP_US = 60 * 1_000_000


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
    return [int(part) if index % 2 else part for index, part in enumerate(re.split("([0-9]{1,30})", name))]


def in_order(inputs: Iterable[Input]) -> list[Input]:
    """By opening time, then by name. Inputs without an opening, such as pipes, come last."""
    return sorted(
        inputs,
        key=lambda each: (
            each.opening is None,
            each.opening.ts_us if each.opening else 0,
            natural_key(each.name),
        ),
    )


def next_file(
    remaining: Sequence[Input], format: Format, marks: frozenset[str], last_ts_us: int
) -> Input | None:
    """The earliest of the inputs, sorted by `in_order`, that continues a recording."""
    for candidate in remaining:
        if candidate.format.name == format.name and continues(marks, last_ts_us, candidate.opening):
            return candidate
    return None
