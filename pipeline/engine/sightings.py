"""One radio link failure is told of in up to four messages. This lets it count once."""

from typing import TypeVar

from pipeline.engine.pool import Pool
from pipeline.engine.radio import Sighting
from pipeline.engine.state import SECOND

_SAME_OCCURRENCE = 30 * SECOND
_MAX_KEYS = 4096
_MAX_PER_KEY = 32

_K = TypeVar("_K")
_T = TypeVar("_T")


def keep(recent: dict[_K, _T], key: _K, value: _T, most: int = _MAX_KEYS) -> None:
    """Stores the value as the newest, and drops the oldest of too many."""
    recent.pop(key, None)
    recent[key] = value
    if len(recent) > most:
        del recent[next(iter(recent))]


def is_first(pool: Pool, key: str, witness: str, ts: int) -> bool:
    """No witness tells of one occurrence twice, so its second word is of a second UE."""
    sightings = pool.state.sightings.get(key, [])
    witness = f"{pool.source.name} {witness}"
    alike = [s for s in sightings if abs(s.ts - ts) <= _SAME_OCCURRENCE and witness not in s.witnesses]
    if alike:
        min(alike, key=lambda sighting: abs(sighting.ts - ts)).witnesses.append(witness)
        return False
    keep(pool.state.sightings, key, [*sightings[1 - _MAX_PER_KEY :], Sighting(ts, [witness])])
    return True
