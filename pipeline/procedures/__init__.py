"""One module for each family of procedures, written like its call flow.

A module names its handlers in up to three tables, which are joined here:

- `MESSAGES`: by protocol and message, for a handler that finds or makes its own dialogue;
- `UE_MESSAGES`: by S1AP message, for a handler that is given the UE's context;
- `NAS_MESSAGES`: by NAS message, for a handler that is given the call.

`rrc.MESSAGES` stands apart: its handlers are given the UE's radio connection by `pipeline.radio.router`.
"""

from collections.abc import Callable

from pipeline.correlate.pool import Pool
from pipeline.correlate.state import Call, Context, Dialogue, Link
from pipeline.events import Nas, Signalling
from pipeline.procedures import (
    connection,
    emm,
    erab,
    esm,
    interface,
    paging,
    release,
    s1_handover,
    x2_handover,
)

#: These hand back a NAS message that has been seen already.
RETURNS_NAS = frozenset({"NASNonDeliveryIndication", "RerouteNASRequest"})

MESSAGES: dict[tuple[str, str], Callable[[Pool, Link, Signalling], Dialogue | None]] = {
    **connection.MESSAGES,
    **interface.MESSAGES,
    **paging.MESSAGES,
    **release.MESSAGES,
    **s1_handover.MESSAGES,
    **x2_handover.MESSAGES,
}

UE_MESSAGES: dict[str, Callable[[Pool, Context, Signalling], None]] = {
    **connection.UE_MESSAGES,
    **erab.UE_MESSAGES,
    **s1_handover.UE_MESSAGES,
    **x2_handover.UE_MESSAGES,
}

NAS_MESSAGES: dict[str, Callable[[Pool, Call, Nas, Signalling], None]] = {
    **emm.NAS_MESSAGES,
    **esm.NAS_MESSAGES,
}
