"""What the runner and its decoder process say to each other."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from pipeline.records import Reject

#: The runner sends the paths and options, then the store's endings, and perhaps this.
STOP = "stop"


@dataclass
class Found:
    inputs: int
    #: None when one is a pipe.
    size: int | None
    rejects: list[Reject]


@dataclass
class Begin:
    """Of a load."""

    name: str
    #: The load whose ending the first reader was restored from.
    resumes: int = 0
    #: The input starts with that load's last file, not after it.
    rereads: bool = False
    overlaps: bool = False
    #: That load has other recordings too.
    has_others: bool = False


@dataclass
class Share:
    """What one file has in a chunk."""

    #: Stands for the file.
    origin: int
    #: Of its events in the chunk; negative for those that another file has brought.
    places: Sequence[int]
    rejects: list[Reject]


@dataclass
class Chunk:
    #: A msgpack array.
    events: bytes
    times: list[int]
    ids: list[int]
    shares: list[Share]
    warnings: list[str] = field(default_factory=list)
    #: How many recordings the load has so far.
    taps: int = 1
    #: Bytes consumed of all inputs.
    position: int = 0


@dataclass
class End:
    #: Encoded: those of its recordings, and those of the resumed load that no file went on from.
    endings: list[bytes]
    untouched: list[bytes]
    skipped: Counter[str]


@dataclass
class Done:
    files: int
    #: False when a stop left files unread.
    complete: bool
    cpu_seconds: float
