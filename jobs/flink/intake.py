"""Sorts a record of the events topic into what a router takes, and dead letters.

An event that is refused or repaired must not reach the router as it came, or it would move a clock or
claim an identity that `cellwatch run` never sees. So a record is checked in full, unless our probe wrote it.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import msgspec

from connectors.inputs.event_checks import check, doubtful
from connectors.inputs.event_json import MAX_LINE_BYTES, Faults, Notes, decode_events
from connectors.inputs.event_values import Refused
from jobs.flink.outputs import DeadLetter
from pipeline.events import VERSION, Event, Heartbeat
from pipeline.sharding import Head

log = logging.getLogger(__name__)

#: After decompression.
LARGEST_RECORD = 8 << 20
#: A pool's name has at most 200 characters.
LARGEST_KEY = 1024

#: Further kinds of fault in one record share a dead letter.
MOST_REASONS = 20

#: What a router reads of an event, and what it passes on.
Routable = tuple[Head, msgspec.Raw | Event]

_decode_whole = msgspec.json.Decoder(Event).decode_lines
_decode_heads = msgspec.json.Decoder(Head).decode_lines

_KEY_RULE = "the key must be the event's `pool`, or its `source` if it has none"


def read_checked(key: bytes, value: bytes) -> list[Routable]:
    """The head and the bytes of each event of our probe's record. Empty if it does not look like one."""
    if len(value) > LARGEST_RECORD:
        return []
    try:
        heads, lines = _decode_heads(value), value.split(b"\n")
    except (ValueError, msgspec.DecodeError, RecursionError):
        return []
    pools = {head.pool or head.source for head in heads}
    if lines.pop() or len(lines) != len(heads) or pools != {key.decode(errors="surrogateescape")}:
        return []
    return list(zip(heads, map(msgspec.Raw, lines), strict=True))


def routable(events: list[Event]) -> list[Routable]:
    return list(zip(events, events, strict=True))


def event_of(payload: msgspec.Raw) -> Event:
    """For a router that saves what it holds. A heartbeat stands for an event that its slot would refuse."""
    line = bytes(payload)
    if events := read_usable(line):
        return events[0]
    [head] = _decode_heads(line)
    return Heartbeat(v=VERSION, ts_us=head.ts_us, source=head.source, pool=head.pool)


def sort(
    key: bytes, partition: int, offset: int, value: bytes | None
) -> tuple[bytes, list[Event], list[DeadLetter]]:
    """The usable part of the value, its events, and the rest."""
    if not value or value.isspace():
        return b"", [], [DeadLetter(partition, offset, value, "the record has no value")]
    if len(value) > LARGEST_RECORD:
        reason = f"the record is larger than {LARGEST_RECORD >> 20} MiB"
        return b"", [], [DeadLetter(partition, offset, value, reason)]
    events, reason = _judge(key, value)
    if not reason:
        return value, events, []
    if not events:
        return b"", [], [DeadLetter(partition, offset, value, reason)]

    whole, whole_reason = events, reason
    usable, events = [], []
    refused: dict[str, list[tuple[int, bytes]]] = defaultdict(list)
    for number, line in enumerate(value.splitlines(), 1):
        some, reason = _judge(key, line)
        if reason:
            known = reason in refused or len(refused) < MOST_REASONS
            refused[reason if known else "further faults"].append((number, line))
        if some:
            usable.append(line)
            events += some
    if not events:  # one object over several lines, of which a NAS message is refused
        return value, whole, [DeadLetter(partition, offset, value, whole_reason)]
    letters = [
        DeadLetter(partition, offset, b"\n".join(line for _, line in lines), f"{_name(lines)}: {reason}")
        for reason, lines in refused.items()
    ]
    return b"\n".join(usable), events, letters


def read_usable(value: bytes) -> list[Event]:
    return _decode(value)[0]


def _decode(value: bytes) -> tuple[list[Event], Faults]:
    """A record without a fault decodes in one call, in half the time.

    Each line is judged on its own, so that the usable ones give the same events when they are read again.
    """
    warnings: list[str] = []
    if len(value) <= MAX_LINE_BYTES:
        try:
            events = _decode_whole(value)
            if not any(check(events[position], warnings, None) for position in doubtful(events)):
                _warn(warnings)
                return events, []
        except (Refused, ValueError, msgspec.DecodeError, RecursionError):
            pass
    notes = Notes()
    decoded = decode_events(value, notes)
    _warn(notes.warnings)
    return decoded


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        _warn_once(warning)


@lru_cache(maxsize=1024)
def _warn_once(warning: str) -> None:
    log.warning("In the events topic, %s", warning)


def _judge(key: bytes, value: bytes) -> tuple[list[Event], str]:
    """The good events, and what is wrong with the rest. No reason quotes the key: it may be an IMSI."""
    try:
        events, faults = _decode(value)
    except Exception as error:
        return [], f"cellwatch failed to decode it ({type(error).__name__})"
    # Without the right key, a pool's events spread over partitions and lose their order.
    pool = key.decode(errors="surrogateescape")
    own = [event for event in events if (event.pool or event.source) == pool]
    if faults:
        return own, faults[0][1]
    if len(own) < len(events):
        return own, f"the record has {'the wrong' if key else 'no'} key: {_KEY_RULE}"
    return own, ""


def _name(lines: list[tuple[int, bytes]]) -> str:
    first = f"line {lines[0][0]}"
    return first if len(lines) == 1 else f"{first} and {len(lines) - 1} more"
