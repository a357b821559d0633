"""What has been loaded, so that loading it again changes nothing and a killed run can be repeated.

A load is what one run read together: a recording, or several that overlap in time. Its entry is written
first, each range of events before any of their rows, and its commit last. Deletion goes the other way round.
"""

import base64
import secrets
import time
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import msgspec

from connectors.store.schema import ddl
from connectors.store.schema.ledger_tables import LOADS, RANGES, SEEN, STATES
from connectors.store.schema.tables import REJECTS
from connectors.store.store import Store
from pipeline.errors import CellwatchError

#: Two taps see one message at slightly different times.
SIGHTING_WINDOW_US = 1_000_000
#: Keeps a query under ClickHouse's default limit of 256 KiB.
_IDS_PER_QUERY = 10_000
_STATE_ROW_BYTES = 3 << 20
_MOST_ENDINGS = 1000
_RANGE_EVENTS = 4096

#: How often the ledger has each (id, time, load).
Sightings = dict[tuple[int, int, int], int]

_EVENTS = (
    f"(SELECT load, first_us + offset_us AS time_us, id FROM {RANGES.name} "
    "ARRAY JOIN offsets_us AS offset_us, ids AS id WHERE {loads} AND first_us <= {high} AND last_us >= {low} "
    f"UNION ALL SELECT load, time_us, id FROM {SEEN.name} "
    "WHERE {loads} AND time_us BETWEEN {low} AND {high})"
)


class Range(NamedTuple):
    """Some events in a row. With each one's id, a cut at any place is recognised."""

    first_us: int
    last_us: int
    offsets_us: list[int]
    ids: list[int]


def ranges_of(times: list[int], ids: list[int]) -> Iterator[Range]:
    for start in range(0, len(ids), _RANGE_EVENTS):
        some = times[start : start + _RANGE_EVENTS]
        first_us = min(some)
        yield Range(
            first_us, max(some), [each - first_us for each in some], ids[start : start + _RANGE_EVENTS]
        )


class Step(IntEnum):
    """A load only moves forward."""

    OPEN = 0
    COMMITTED = 1
    DELETING_TAIL = 2
    CONTINUED = 3
    DELETING = 4
    DELETED = 5


class Load(msgspec.Struct):
    id: int
    #: The first file.
    name: str
    #: Digests of the key and IMSI mode, and of the other settings.
    identity: str
    settings: str
    started_at: int
    #: The load whose saved state this one began with.
    continues: int = 0
    step: Step = Step.OPEN
    events: int = 0
    first_us: int = 0
    last_us: int = 0
    #: The id of the last event of the last file. None when no state was saved.
    last_id: int | None = None

    @property
    def tail(self) -> int:
        """The load number of the rows that the end of the input left open."""
        return self.id + 1

    @property
    def is_committed(self) -> bool:
        return Step.COMMITTED <= self.step <= Step.CONTINUED

    def meets(self, low_us: int, high_us: int) -> bool:
        return self.events > 0 and self.first_us <= high_us and low_us <= self.last_us

    def cover(self, times: Sequence[int]) -> None:
        if times:
            self.first_us = min(self.first_us, min(times)) if self.events else min(times)
            self.last_us = max(self.last_us, max(times))
            self.events += len(times)


class Ledger:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.loads = {load.id: load for load in self._read(f"max(step) != {Step.DELETED}")}
        for load in list(self.loads.values()):
            if load.step == Step.DELETING:
                self.delete(load)
            elif load.step == Step.DELETING_TAIL:
                self.delete_tail(load)
        if unfinished := [load.id for load in self.loads.values() if load.step == Step.OPEN]:
            for number, events, first_us, last_us in store.query(
                "SELECT load, sum(events), min(first_us), max(last_us) FROM ("
                f"SELECT load, length(ids) AS events, first_us, last_us FROM {RANGES.name} "
                f"UNION ALL SELECT load, toUInt64(1), time_us, time_us FROM {SEEN.name}) "
                f"WHERE load IN ({ddl.listed(unfinished)}) GROUP BY load"
            ):
                load = self.loads[number]
                load.events, load.first_us, load.last_us = events, first_us, last_us

    def _read(self, condition: str) -> list[Load]:
        rows = self.store.query(
            f"SELECT argMax(entry, step) FROM {LOADS.name} GROUP BY load HAVING {condition} ORDER BY load"
        )
        return [msgspec.json.decode(entry, type=Load) for (entry,) in rows]

    def _advance(self, load: Load, step: Step) -> None:
        load.step = step
        self.store.insert(LOADS, [(load.id, step, msgspec.json.encode(load).decode())])

    def begin(self, name: str, identity: str, settings: str, continues: int = 0) -> Load:
        # Rising, unlikely to be another machine's, and even, which leaves room for the tail.
        number = (time.time_ns() // 1000 << 11) | secrets.randbits(10) << 1
        load = self.loads[number] = Load(number, name, identity, settings, int(time.time()), continues)
        self._advance(load, Step.OPEN)
        return load

    def commit(self, load: Load) -> None:
        self._advance(load, Step.COMMITTED)
        if self._read(f"load = {load.id} AND max(step) >= {Step.DELETING}"):
            self.delete(load)
            raise CellwatchError(f"{load.name}: another run took this input over while it was being loaded")
        if load.continues:
            self.store.command(ddl.delete(STATES, f"load = {load.continues}"))

    def delete(self, load: Load) -> None:
        self._advance(load, Step.DELETING)
        self.store.delete_loads([load.id, load.tail])
        self._advance(load, Step.DELETED)
        del self.loads[load.id]

    def delete_tail(self, load: Load) -> None:
        self._advance(load, Step.DELETING_TAIL)
        self.store.delete_loads([load.tail], erase=False)
        self._advance(load, Step.CONTINUED)

    def loads_meeting(self, times: Sequence[int], besides: Load | None) -> list[int]:
        others = [each for each in self.loads.values() if each is not besides]
        if not others or not times:
            return []
        low, high = min(times) - SIGHTING_WINDOW_US, max(times) + SIGHTING_WINDOW_US
        return [each.id for each in others if each.meets(low, high)]

    def sightings(self, times: Sequence[int], ids: Sequence[int], besides: Load | None) -> Sightings:
        """Of the events that may be among these."""
        found: Sightings = {}
        for start in range(0, len(ids), _IDS_PER_QUERY):
            part = slice(start, start + _IDS_PER_QUERY)
            loads = self.loads_meeting(times[part], besides)
            if not loads:
                continue
            low, high = min(times[part]) - SIGHTING_WINDOW_US, max(times[part]) + SIGHTING_WINDOW_US
            events = _EVENTS.format(loads=f"load BETWEEN {min(loads)} AND {max(loads)}", low=low, high=high)
            for number, time_us, load, copies in self.store.query(
                f"SELECT id, time_us, load, count() FROM {events} WHERE time_us BETWEEN {low} AND {high} "
                f"AND id IN ({ddl.listed(ids[part])}) GROUP BY ALL"
            ):
                if load in self.loads and self.loads[load] is not besides:
                    found[number, time_us, load] = copies
        return found

    def stored_rejects(self, origin: int, besides: Load | None) -> set[tuple[str, str]]:
        """The place and reason of each. Those of a killed load are deleted, since that load may be."""
        rows = self.store.query(f"SELECT place, reason, load FROM {REJECTS.name} WHERE origin = {origin}")
        killed = {
            load.id for load in self.loads.values() if load.step == Step.OPEN and load is not besides
        } & {load for _, _, load in rows}
        if killed:
            self.store.command(ddl.delete(REJECTS, f"origin = {origin} AND load IN ({ddl.listed(killed)})"))
        return {(place, reason) for place, reason, load in rows if load not in killed}

    def resumable(self) -> list[Load]:
        """The latest load of each recording, newest first."""
        committed = [load for load in self.loads.values() if load.is_committed]
        continued = {load.continues for load in committed}
        latest = [load for load in committed if load.last_id is not None and load.id not in continued]
        return latest[::-1][:_MOST_ENDINGS]

    def save_state(self, load: Load, **parts: bytes) -> None:
        """A large state goes in several inserts, since each is copied a few times on its way."""
        rows = []
        for name, content in parts.items():
            for start in range(0, len(content), _STATE_ROW_BYTES):
                piece = content[start : start + _STATE_ROW_BYTES]
                rows.append((f"{name} {start:012}", base64.b64encode(piece).decode()))
                if len(piece) == _STATE_ROW_BYTES:
                    self.store.insert(STATES, rows, load=load.id)
                    rows = []
        self.store.insert(STATES, rows, load=load.id)

    def states(self, loads: Iterable[Load], name: str) -> dict[int, bytes]:
        """One part of the saved state of each load, unless it has expired."""
        numbers = ddl.listed(load.id for load in loads)
        if not numbers:
            return {}
        pieces: dict[int, list[bytes]] = {}
        for number, content in self.store.query(
            f"SELECT load, content FROM {STATES.name} "
            f"WHERE load IN ({numbers}) AND startsWith(part, '{name} ') ORDER BY load DESC, part"
        ):
            pieces.setdefault(number, []).append(base64.b64decode(content))
        return {number: b"".join(content) for number, content in pieces.items()}
