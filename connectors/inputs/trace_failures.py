"""Trace failure notification files (TS 32.422 annex A)."""

import re
from collections.abc import Iterator
from io import BufferedIOBase
from unicodedata import normalize

from connectors.input_format import Format
from connectors.inputs.sorted_reader import SortedReader
from connectors.inputs.trace_sessions import left_out
from connectors.inputs.xml_stream import Element, has_element, read_elements
from connectors.text.values import BadValue, integer
from pipeline.events import Event, Signalling, Trace

_NOTIFICATION = "notifytracerecordingsessionfailure"
_RECORD_BYTES = 1000


def _trace_id(text: str) -> int:
    """The schema has an integer. Six digits with a letter or a leading zero are the usual hexadecimal."""
    if re.fullmatch("(?=0|.*[A-F])[0-9A-F]{6}", text.upper()):
        return int(text, 16)
    number = integer(text, "TRACE_ID", 0xFFFFFF)
    if number is None:
        raise BadValue("the notification has no TRACE_ID")
    return number


def _cause(reason: str) -> str:
    """The reason is free text, which may name a subscriber."""
    unaccented = re.sub("[\u0300-\u036f]", "", normalize("NFKD", reason))
    words = re.findall("[A-Za-z0-9_]+", re.sub("[0-9]{6,}", "", unaccented))
    return f"trace:{'-'.join(words)[:100] or 'unspecified'}"


class TraceFailureReader(SortedReader[tuple[Signalling, str]]):
    files = "trace failure notifications"

    def scan(self, stream: BufferedIOBase) -> Iterator[None]:
        for elements in read_elements(stream, {_NOTIFICATION}):
            for element in elements:
                try:
                    self._notification(element)
                except BadValue as fault:
                    self.reject(element.line, fault)
            yield

    def _notification(self, element: Element) -> None:
        if not element.find("eventTime"):
            raise BadValue("the notification has no eventTime")
        ts_us = self.clock.read(element.find("eventTime"))
        self.begin(ts_us, "trace-failures")
        mcc, mnc = element.find("MCC"), element.find("MNC")
        plmn = self.plmn(mcc, mnc) if mcc or mnc else self.options.plmn
        if not plmn:
            raise BadValue("the trace reference has no MCC and MNC; give --plmn")
        trace = Trace(f"{plmn}-{_trace_id(element.find('TRACE_ID')):06X}")
        try:
            trace.session = integer(element.find("TraceRecordingSessionReference"), "the session", 0xFFFF)
        except BadValue as fault:
            self.warn(left_out(fault))
        event = Signalling(
            v=1,
            ts_us=ts_us,
            source=self.source,
            pool=self.options.pool,
            protocol="trace",
            message="TraceFailureNotification",
            trace=trace,
            cause=_cause(element.find("Reason")),
        )
        content = f"{element.find('NeId')[:200]} {trace.reference[-6:]} {trace.session} {event.cause}"
        self.sorter.add(ts_us, (event, content), _RECORD_BYTES)

    def event(self, ts_us: int, record: tuple[Signalling, str]) -> tuple[Event, bytes]:
        return record[0], record[1].encode()


TRACE_FAILURES = Format(
    "trace-failures",
    lambda head: has_element(head, _NOTIFICATION),
    TraceFailureReader.opening,
    TraceFailureReader,
    streams=False,
)
