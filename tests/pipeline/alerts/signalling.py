"""A small network's signalling with a fault in it, for tests that go through the core."""

from pipeline.alerts.detector import Detector
from pipeline.alerts.rules import Rules
from pipeline.core import Core
from pipeline.settings import Settings
from tests.pipeline.flows import KEY, START, Tap


def minute_of(tap, minute, refused=0, ignored=0):
    """30 attaches in each of two cells. In the first cell, some are refused and some not answered."""
    tap.events = []
    for number in range(60):
        tap.now = (START + 60 * minute + number) * 1_000_000
        who = 60 * (minute % 1440) + number + 1
        ue, imsi = tap.ue(1 + number % 2, who, who), f"00101{who:010}"
        rank = number // 2 if number % 2 == 0 else 99
        if rank < refused:
            ue.request_attach(imsi=imsi).nas_down("AttachReject", cause="emm:22").release(request="")
        elif rank < refused + ignored:
            ue.request_attach(imsi=imsi)
        else:
            ue.attach(imsi, who).release()
    return tap.events


def incident(source="tap", start=0):
    """The events of each of 40 minutes. From 15 to 20, 12 of the first cell's 30 attaches fail."""
    tap = Tap(source)
    return [minute_of(tap, start + minute, 12 if 15 <= minute < 20 else 0) for minute in range(40)]


def records_of(batches):
    core, detector = Core(Settings(), KEY), Detector(Rules())
    records = [record for batch in batches for record in detector.step(core.step(batch).activity)]
    return records + detector.step(core.finish().activity) + detector.finish()


def latest(records):
    return list({record.alert_id: record for record in records}.values())
