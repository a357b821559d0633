"""What the correlator remembers of cell load, as plain data. A new field needs a default."""

from msgspec import Struct


class Gauge(Struct, array_like=True, gc=False):
    """The UEs connected in one cell, within the minute at hand."""

    #: From when the minute has been watched, and up to when it has been added up.
    start: int
    until: int
    count: int = 0
    peak: int = 0
    #: UEs times microseconds.
    area: int = 0
