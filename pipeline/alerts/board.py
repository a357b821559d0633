"""Makes one alert of the reports that are one incident."""

from collections import Counter
from collections.abc import Mapping
from hashlib import blake2b

from msgspec import Struct
from msgspec.structs import replace

from pipeline.alerts.episodes import Report
from pipeline.alerts.rules import MINUTE, Rules
from pipeline.alerts.silences import is_silenced
from pipeline.alerts.tally import EVERYWHERE
from pipeline.alerts.watch import SAME_FAULT
from pipeline.alerts.wording import CellName, describe
from pipeline.cells import enb_of
from pipeline.records import Alert

#: So many places of a scope with the same trouble at the same time are one incident.
_STORM = {"cell": 10, "group": 5, "source": 3}
#: Of which this many in one minute: a trickle of cells is no storm.
_AT_ONCE = 3
#: In a large network, some cells always have the same trouble by chance.
_STORM_SHARE_OF_CELLS = 0.002
#: New figures alone make a new record this often.
_REFRESH = 5 * MINUTE
_ENDED_KEPT = 500


class Incident(Struct):
    alert_id: str
    #: `EVERYWHERE` for a storm.
    place: str
    #: The first is the one that the alert names.
    reports: dict[str, Report]
    alert: Alert | None = None
    written_at: int = 0

    @property
    def first(self) -> Report:
        return next(iter(self.reports.values()))

    def takes(self, report: Report) -> bool:
        first = self.first
        together = abs(report.started_at - first.started_at) <= SAME_FAULT
        alike = _trouble(report) == _trouble(first)
        if self.place == EVERYWHERE:
            return together and (alike or (report.scope == "network" and report.cause == first.cause))
        if report.scope != first.scope:
            return False
        if report.place == first.place:
            return together or (report.fired_at >= first.started_at and (alike or report.scope == "cell"))
        return together and alike and report.scope == "cell" and enb_of(report.place) == enb_of(first.place)


def _trouble(report: Report) -> tuple[str, str, str]:
    return report.scope, report.kind, report.cause


class Board(Struct):
    incidents: list[Incident] = []
    #: The scope, place, start and end of the latest alerts, for a pool whose data comes later.
    ended: list[tuple[str, str, int, int]] = []

    def post(
        self, reports: list[Report], cells: int, rules: Rules, names: Mapping[str, CellName]
    ) -> list[Alert]:
        """`cells` is the size of the network that the reports come from."""
        holders = {key: incident for incident in self.incidents for key in incident.reports}
        changed: dict[str, Incident] = {}
        new = []
        for report in reports:
            if incident := holders.get(report.key):
                incident.reports[report.key] = report
                changed[incident.alert_id] = incident
            elif report.resolved_at is None and not self._was_reported(report):
                new.append(report)
        at_once = Counter(map(_trouble, new))
        alike = at_once.copy()
        if new:
            recent = (each.first for each in self.incidents if each.place != EVERYWHERE)
            alike.update(
                _trouble(each) for each in recent if abs(each.fired_at - new[0].fired_at) <= SAME_FAULT
            )
        for report in sorted(new, key=lambda each: (each.scope != "network", -each.failures, each.place)):
            storm = max(_STORM.get(report.scope, 0), _STORM_SHARE_OF_CELLS * cells * (report.scope == "cell"))
            trouble = _trouble(report)
            incident = self._incident_for(report, alike[trouble] >= storm and at_once[trouble] >= _AT_ONCE)
            incident.reports[report.key] = report
            changed[incident.alert_id] = incident
        return self.write(list(changed.values()), rules, names)

    def _was_reported(self, report: Report) -> bool:
        return any(
            (scope, place) == (report.scope, report.place)
            and report.started_at < end
            and start <= report.seen_at <= end + SAME_FAULT
            for scope, place, start, end in self.ended
        )

    def _incident_for(self, report: Report, is_storm: bool) -> Incident:
        for incident in self.incidents:
            if incident.takes(report):
                return incident
        place = EVERYWHERE if is_storm else report.place
        identity = f"{report.scope} {report.place} {report.started_at} {report.fired_at}"
        incident = Incident(blake2b(identity.encode(), digest_size=8).hexdigest(), place, {})
        self.incidents.append(incident)
        return incident

    def write(self, incidents: list[Incident], rules: Rules, names: Mapping[str, CellName]) -> list[Alert]:
        """The records of those that have something new to say."""
        alerts = []
        for incident in incidents:
            reports, last = list(incident.reports.values()), incident.alert
            going = [report for report in reports if report.resolved_at is None]
            alert = describe(incident.alert_id, reports, incident.place == EVERYWHERE, names)
            alert.silenced = all(is_silenced(report, rules.silences, names) for report in going or reports)
            seen_at = max(report.seen_at for report in reports)
            if last is not None:
                alert.severity = "critical" if last.severity == "critical" else alert.severity
                urgent = _standing(alert) != _standing(last)
                is_due = abs(seen_at - incident.written_at) >= _REFRESH
                if not urgent and not (is_due and alert != replace(last, revision=0)):
                    continue
                alert.revision = last.revision + 1
            incident.alert, incident.written_at = alert, seen_at
            alerts.append(alert)
            if alert.resolved_at is not None:
                self.incidents.remove(incident)
                self.ended.append((reports[0].scope, reports[0].place, alert.started_at, alert.resolved_at))
        del self.ended[:-_ENDED_KEPT]
        return alerts


def _standing(alert: Alert) -> tuple[object, ...]:
    return alert.state, alert.kind, alert.severity, alert.silenced, min(alert.cells, _AT_ONCE)
