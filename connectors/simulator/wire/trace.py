"""Trace Activation with an immediate MDT configuration (TS 36.413, 9.2.1.4; TS 36.423, 9.2.2)."""

from socket import inet_aton

from connectors.simulator.model.scenario import REPORT_INTERVALS_MS
from connectors.simulator.wire.elements import trace_id
from connectors.simulator.wire.per import IGNORE, Bits, ie
from pipeline.events import Trace

#: The value of Management Based MDT Allowed.
ALLOWED = b"\0"

_COLLECTION_ENTITY = "10.0.2.1"
_S1_MDT_CONFIGURATION, _X2_MDT_CONFIGURATION = 162, 72
_PLMN_WIDE, _FIRST_INTERVAL, _NO_LIMIT = 2, 3, 7


def put_collection_entity(bits: Bits) -> Bits:
    return bits.zeros(1).put(32 - 1, 8).aligned(inet_aton(_COLLECTION_ENTITY))


def extension(identifier: int, value: bytes) -> bytes:
    """An extension container with one field."""
    return bytes(2) + ie(identifier, IGNORE, value)


def activation(trace: Trace, over_x2: bool) -> bytes:
    """S1, X2 and Uu at the maximum depth, with periodic M1 and M2 in the whole PLMN."""
    assert trace.mdt is not None
    if over_x2:
        mdt = Bits().put(0b0010, 4).put(1, 2).put(_PLMN_WIDE, 3)
    else:
        mdt = Bits().zeros(2).put(1, 3).put(_PLMN_WIDE, 3).zeros(2).put(0b0010, 4)
    interval = _FIRST_INTERVAL + REPORT_INTERVALS_MS.index(trace.mdt.interval_ms)
    mdt.put(0b1100_0000, 8).zeros(2 + 2).put(interval, 4).put(_NO_LIMIT, 3)
    bits = (
        Bits().put(1, 2).aligned(trace_id(trace.reference, trace.session or 0)).put(0b1110_0000, 8).put(2, 4)
    )
    identifier = _X2_MDT_CONFIGURATION if over_x2 else _S1_MDT_CONFIGURATION
    return put_collection_entity(bits).aligned(extension(identifier, mdt.done())).done()
