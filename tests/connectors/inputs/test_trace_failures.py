import pytest

from pipeline.events import Trace
from tests.connectors.inputs.reading import TEN_US, read

FILE = """<file xmlns:tfn="t" xmlns:xe="x"><tfn:NotifyTraceRecordingSessionFailure>
<xe:header><xe:eventTime>2026-03-01T10:00:00Z</xe:eventTime></xe:header>
<tfn:body><tfn:NeId>ENB-1</tfn:NeId><tfn:TraceRecordingSessionReference>17</tfn:TraceRecordingSessionReference>
<tfn:TraceReference><tfn:MCC>1</tfn:MCC><tfn:MNC>1</tfn:MNC><tfn:TRACE_ID>41394</tfn:TRACE_ID></tfn:TraceReference>
<tfn:Reason>No résources for 001010123456789</tfn:Reason></tfn:body>
</tfn:NotifyTraceRecordingSessionFailure></file>"""


@pytest.mark.parametrize("trace_id", [str(0xA1B2), "00A1B2"])
def test_a_notification(trace_id):
    [event] = read(FILE.replace("41394", trace_id)).events
    assert (event.ts_us, event.protocol, event.message) == (TEN_US, "trace", "TraceFailureNotification")
    assert (event.trace, event.cause) == (Trace("001-01-00A1B2", 17), "trace:No-resources-for")


def test_the_option_settles_the_length_of_the_mnc():
    assert read(FILE, plmn="001-001").events[0].trace.reference == "001-001-00A1B2"


def test_one_without_a_time_is_a_reject():
    assert read(FILE.replace("eventTime", "other")).rejects == [
        ("line 1", "the notification has no eventTime")
    ]
