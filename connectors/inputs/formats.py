"""The input formats. The first that matches a file reads it."""

from connectors.capture import CAPTURE
from connectors.inputs.events import EVENTS
from connectors.inputs.format import Format

FORMATS = (CAPTURE, EVENTS)


def format_of(head: bytes) -> Format | None:
    return next((candidate for candidate in FORMATS if candidate.matches(head)), None)
