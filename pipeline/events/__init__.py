"""The event format: what a probe publishes and what the core consumes.

The JSON Schema and the field tables in docs/ are generated from these classes.
"""

from typing import Annotated, Final

from msgspec import Meta

from pipeline.events.radio import Location, Mdt, Measurement, Neighbour, Report, Trace
from pipeline.events.signalling import (
    CIPHERED,
    Erab,
    Exchange,
    MeasConfig,
    MeasLink,
    MeasObject,
    Nas,
    Signalling,
    UeIds,
)
from pipeline.events.traffic import CellLoad, Load, TcpSetup, Traffic
from pipeline.events.values import LAST_TIME_US, BaseEvent

__all__ = [
    "CIPHERED",
    "LAST_TIME_US",
    "VERSION",
    "BaseEvent",
    "CellLoad",
    "Erab",
    "Event",
    "Exchange",
    "Heartbeat",
    "Load",
    "Location",
    "Mdt",
    "MeasConfig",
    "MeasLink",
    "MeasObject",
    "Measurement",
    "Nas",
    "Neighbour",
    "Report",
    "Signalling",
    "TcpSetup",
    "Trace",
    "Traffic",
    "UeIds",
]

VERSION: Final = 1


class Heartbeat(BaseEvent, tag="heartbeat", kw_only=True):
    """The source is alive and has sent everything before `ts_us`."""

    final: Annotated[
        bool, Meta(description="The input ends here, so whatever is still open becomes `unknown`.")
    ] = False


Event = Signalling | Measurement | Traffic | Load | Heartbeat
