"""The input formats. The first that matches a file reads it."""

from connectors.capture import CAPTURE, TSHARK_EXPORT
from connectors.input_format import Format
from connectors.inputs.drive_tests import DRIVE_TEST
from connectors.inputs.events import EVENTS
from connectors.inputs.mro import MRO
from connectors.inputs.trace_failures import TRACE_FAILURES
from connectors.inputs.trace_files import TRACE

FORMATS = (CAPTURE, TSHARK_EXPORT, EVENTS, TRACE, MRO, TRACE_FAILURES, DRIVE_TEST)


def format_of(head: bytes) -> Format | None:
    return next((candidate for candidate in FORMATS if candidate.matches(head)), None)
