"""What a pool remembers of cell load, as plain data. A new field needs a default."""

from msgspec import Struct

from pipeline.engine.state import Part


class Gauge(Struct, array_like=True, gc=False):
    """The UEs connected in one cell, within the minute at hand."""

    #: From when the minute has been watched, and up to when it has been added up.
    start: int
    until: int
    count: int = 0
    peak: int = 0
    #: UEs times microseconds.
    area: int = 0
    #: In a slot: the count at each millisecond of the minute at which it changed.
    counts: dict[int, int] = {}
    #: In a slot: it also writes the minutes without a UE.
    is_kept: bool = True
    #: In a slot: it gives the weight, which must add up over a source that restarts but not over slots.
    gives_weight: bool = False


class Gauges(Struct, omit_defaults=True, gc=False):
    #: By cell.
    gauges: dict[str, Gauge] = {}


class CellLoadPart(Part):
    sources: dict[str, Gauges] = {}
