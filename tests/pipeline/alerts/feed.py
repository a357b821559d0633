"""Feeds a detector minute by minute, with exact counts."""

from datetime import UTC, datetime
from itertools import count

from pipeline.alerts.detector import Detector
from pipeline.alerts.rules import MINUTE, Rules
from pipeline.records import Activity, Failed, Tick
from tests.pipeline.flows import START, cell

HOME, PARTNER = "001-01", "262-01"
SERVICE = "service_request"
CELL = cell(1)


def at(minute):
    return START * 1_000_000 + minute * MINUTE


def moment(minute):
    return datetime.fromtimestamp(at(minute) // 1_000_000, UTC)


class Feed:
    """In a usual minute each cell has 100 connections and service requests, and one of those fails."""

    def __init__(self, cells=12, names=None, source="probe", pool="pool", start=0, beside=None, **rules):
        self.cells = [cell(enb) for enb in range(1, cells + 1)] if isinstance(cells, int) else cells
        self.rules, self.names = Rules(**rules), names
        self.detector = beside.detector if beside else Detector(self.rules, names)
        self.records = beside.records if beside else []
        self.activity, self.peers = [], []
        self.source, self.pool, self.minute = source, pool, start
        self.heard = at(start)
        self._subscribers = count()
        self.tick()

    def send(self, activity):
        self.activity.append(activity)
        self.records += self.detector.step([activity])

    def tick(self, final=False):
        heard = {feed.source: feed.heard for feed in (self, *self.peers)}
        tick = Tick(at(self.minute) // 1_000_000, heard, final)
        self.send(Activity(self.pool, self.source, tick=tick))

    def failures(self, number, cell=CELL, procedure=SERVICE, cause="emm:22", group=HOME, who=None, peer=""):
        names = [who or f"{self.source} {next(self._subscribers)}" for _ in range(number)]
        return [Failed(at(self.minute), procedure, cell, group, name, cause, peer) for name in names]

    def run(self, minutes, failing=None, volume=None, extra=list, also=(), procedure=SERVICE):
        """`failing` and `volume` give the failures and the attempts of the cells that are not as usual."""
        for _ in range(minutes):
            activity = Activity(self.pool, self.source, failures=extra())
            for each in self.cells:
                attempts = (volume or {}).get(each, 100)
                failed = (failing or {}).get(each, attempts // 100)
                cause = "emm:22" if each in (failing or {}) else "emm:17"
                for name in (procedure, *also):
                    activity.failures += self.failures(failed, each, name, cause)
                    if attempts > failed:
                        activity.cells.setdefault(name, {})[each] = attempts - failed
                if attempts:
                    activity.cells.setdefault("s1_connection", {})[each] = attempts
            activity.groups = {name: {HOME: sum(counts.values())} for name, counts in activity.cells.items()}
            self.send(activity)
            self.minute += 1
            self.heard = at(self.minute) - 1
            self.tick()
        return self

    def heartbeats(self, minutes):
        for _ in range(minutes):
            self.minute += 1
            self.tick()
        return self

    @property
    def alerts(self):
        """The latest record of each."""
        return list({record.alert_id: record for record in self.records}.values())
