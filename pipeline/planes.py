"""The systems beside the S1 and X2 call flows, joined into the tables that the correlator looks up."""

from pipeline.correlate.plane import Plane, Watcher
from pipeline.epc import transactions
from pipeline.load import reports
from pipeline.procedures import attach_steps, departures, rrc_release, small_cells, voice
from pipeline.umts import connections
from pipeline.userplane import traffic

PLANES: list[Plane] = [
    transactions.PLANE,
    traffic.PLANE,
    reports.PLANE,
    small_cells.PLANE,
    voice.PLANE,
    attach_steps.PLANE,
    departures.PLANE,
    rrc_release.PLANE,
    connections.PLANE,
]

TAKERS = {key: taker for plane in PLANES for key, taker in plane.takes.items()}
WATCHERS: dict[str, list[Watcher]] = {
    message: [other.watches[message] for other in PLANES if message in other.watches]
    for plane in PLANES
    for message in plane.watches
}
EVENTS = {kind: handler for plane in PLANES for kind, handler in plane.events.items()}
CLOSERS = {kind: closer for plane in PLANES for kind, closer in plane.closes.items()}
HOUSEKEEPERS = [plane.keep_house for plane in PLANES if plane.keep_house]
SOURCE_ENDERS = [plane.end_source for plane in PLANES if plane.end_source]
SOURCE_SWEEPERS = [plane.after_source for plane in PLANES if plane.after_source]
