"""The input formats. The first that matches a file reads it."""

from collections.abc import Iterator
from importlib import import_module

from connectors.input_format import Format

#: Each module is imported only when the formats before it have not matched.
_FORMATS = (
    ("connectors.capture", "CAPTURE"),
    ("connectors.capture", "TSHARK_EXPORT"),
    ("connectors.inputs.events", "EVENTS"),
    ("connectors.inputs.trace_files", "TRACE"),
    ("connectors.inputs.mro", "MRO"),
    ("connectors.inputs.trace_failures", "TRACE_FAILURES"),
    ("connectors.inputs.drive_tests", "DRIVE_TEST"),
)


def formats() -> Iterator[Format]:
    for module, name in _FORMATS:
        yield getattr(import_module(module), name)


def format_of(head: bytes) -> Format | None:
    return next((candidate for candidate in formats() if candidate.matches(head)), None)
