"""Joins the parts of a summary, so that a second counts alike wherever a capture's files end."""

from msgspec.structs import replace

from pipeline.engine.pool import Pool
from pipeline.engine.state import SECOND
from pipeline.events import Traffic
from pipeline.systems.userplane.state import UserPlane, UserPlanePart

_ADDED = (
    *("packets", "ip_bytes", "application_bytes", "tcp_setups", "round_trips_ms", "jitter_ms"),
    *("rtp_expected", "rtp_received", "hop_expected", "hop_received", "hop_delay_us"),
)
#: After this, the rest of a second will not come.
_LONGEST_WAIT = 5 * SECOND


def whole(plane: UserPlane, event: Traffic) -> Traffic | None:
    """None while more is to come."""
    if not (event.partial or plane.parts):
        return event
    key = f"{event.source} {event.tunnel} {event.sender} {event.first_us}"
    held = plane.parts.pop(key, None)
    if held is not None:
        event = replace(event, **{name: getattr(held, name) + getattr(event, name) for name in _ADDED})
        event.hop_from, event.end_marker_us = (
            event.hop_from or held.hop_from,
            held.end_marker_us or event.end_marker_us,
        )
    if event.partial:
        plane.parts[key] = event
    return None if event.partial else event


def overdue(pool: Pool, everything: bool) -> list[Traffic]:
    plane = pool.of(UserPlanePart).user_plane
    parts = plane.parts if plane else {}
    due = [
        key
        for key, part in parts.items()
        if part.source == pool.source.name
        and (everything or part.last_us + _LONGEST_WAIT < pool.source.clock)
    ]
    return [parts.pop(key) for key in due]
