"""How a system beside the S1 and X2 call flows plugs into the correlator."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pipeline.correlate.pool import Pool
from pipeline.correlate.state import Dialogue
from pipeline.events import Signalling

#: Returns the dialogue whose call the message belongs to, if any.
Taker = Callable[[Pool, Signalling], Dialogue | None]
Watcher = Callable[[Pool, Dialogue | None, Signalling], None]


@dataclass(frozen=True)
class Plane:
    #: The messages that it handles alone, by technology and protocol. An empty protocol stands for any.
    takes: Mapping[tuple[str, str], Taker] = field(default_factory=dict)
    #: By message name: called after the call flows, with the dialogue they found, which may have closed.
    watches: Mapping[str, Watcher] = field(default_factory=dict)
    #: Its own types of event.
    events: Mapping[type, Callable[[Pool, Any], None]] = field(default_factory=dict)
    #: Closes a dialogue of its own type: expired, idle, evicted, or open at the end of its source.
    closes: Mapping[type, Callable[[Pool, Any], None]] = field(default_factory=dict)
    #: Called when the clock of `pool.source` has crossed a multiple of 5 s, with `pool.now` at the last one.
    keep_house: Callable[[Pool], None] | None = None
    #: Called when `pool.source` ends, before its dialogues are closed.
    end_source: Callable[[Pool], None] | None = None
    #: Called after they have been closed.
    after_source: Callable[[Pool], None] | None = None
