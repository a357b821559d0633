"""Trouble at one place, as one pool sees it, from its discovery to its end."""

from collections import Counter
from math import log

from msgspec import Struct

from pipeline.alerts.activity import PROCEDURE_OF, WATCHED, is_incoming
from pipeline.alerts.rules import MINUTE, Scope, Severity, Threshold
from pipeline.alerts.series import Finding, spike_level
from pipeline.alerts.tally import distinct, leading
from pipeline.records import Failed

#: Past this many, an alert's count of subscribers stands still.
MOST_SUBSCRIBERS = 100_000
#: The bounds of the sequential test between "still failing" and "back to normal".
_FAILING, _RECOVERED = 3, -4
#: With too few attempts to decide, a symptom ends after this many minutes.
_UNDECIDED_MINUTES = 60
_CRITICAL_RATIO = 0.5
#: A KPI other than the leading one needs so many failures to make an episode critical.
_MANY = 50


class Report(Struct, kw_only=True):
    """The state of an episode or of a silent source. The board makes alerts of these."""

    key: str
    #: A `Scope`, or `source`.
    scope: str
    place: str
    kind: str
    severity: Severity
    started_at: int
    fired_at: int
    #: The latest time at which the trouble showed.
    seen_at: int
    resolved_at: int | None = None
    kpi: str = ""
    attempts: int = 0
    failures: int = 0
    #: Failure ratios.
    normal: float | None = None
    limit: float | None = None
    cause: str = ""
    #: The cell that most of the failed handovers were with.
    peer: str = ""
    #: The other KPIs in which it shows.
    also: tuple[str, ...] = ()
    subscribers: int = 0
    cells: int = 0
    #: Connections a minute before a cell fell asleep.
    rate: float = 0
    #: It was closed for its age, not because it recovered.
    expired: bool = False
    #: Many of `attempts` have an unknown outcome, and are taken for successes.
    uncertain: bool = False


class Symptom(Struct):
    """One KPI of an episode. Its counts cover the minutes in which it was bad."""

    kpi: str
    normal: float = 0
    shown: float | None = None
    rule: Threshold | None = None
    strength: float = 0
    attempts: int = 0
    failures: int = 0
    causes: dict[str, int] = {}
    peers: dict[str, int] = {}
    #: The causes that an episode of a group or of the network accounts for.
    claims: list[str] = []
    calm_minutes: int = 0
    evidence: float = 0
    #: What has come since the test last decided.
    undecided: list[Failed] = []
    undecided_counts: tuple[int, int] = (0, 0)
    over: bool = False
    uncertain: bool = False

    @property
    def procedure(self) -> str:
        return PROCEDURE_OF[self.kpi]

    def judge(self, successes: int, failures: int, own: list[Failed], calm_needed: int) -> list[Failed]:
        """Takes a minute. Returns the failures that have now proved to be part of the fault."""
        bad = max(spike_level(self.normal), self.failures / self.attempts / 3)
        step = distinct(own) * log(bad / self.normal) + successes * log((1 - bad) / (1 - self.normal))
        self.evidence = max(self.evidence + step, _RECOVERED)
        attempts, failed = self.undecided_counts
        self.undecided_counts = (attempts + successes + failures, failed + failures)
        self.undecided += own
        self.calm_minutes += 1
        proved: list[Failed] = []
        if self.evidence >= _FAILING:
            proved = self.undecided
            self.attempts += self.undecided_counts[0]
            self.failures += self.undecided_counts[1]
            self.evidence = self.calm_minutes = 0
        recovered = self.evidence == _RECOVERED
        if proved or recovered:
            self.undecided, self.undecided_counts = [], (0, 0)
        self.over = self.calm_minutes >= (calm_needed if recovered else max(calm_needed, _UNDECIDED_MINUTES))
        return proved

    def severity(self) -> Severity:
        if self.rule:
            return self.rule.severity
        return "critical" if self.failures >= _CRITICAL_RATIO * self.attempts else "warning"


class Episode(Struct):
    key: str
    scope: Scope
    place: str
    started_at: int
    fired_at: int
    seen_at: int
    resolved_at: int | None = None
    symptoms: dict[str, Symptom] = {}
    #: The symptom that the alert names.
    lead: str = ""
    #: The cell's rate of connections before it fell asleep, and the minutes with some since.
    slept_from: float = 0
    awake_minutes: int = 0
    subscribers: set[str] = set()
    cells: set[str] = set()
    expired: bool = False

    def add_spike(self, kpi: str, finding: Finding, now: int, uncertain: bool) -> None:
        failures = finding.failures
        symptom = self.symptoms.get(kpi)
        if symptom is None or symptom.over:
            symptom = Symptom(kpi, finding.run.normal, finding.run.shown, strength=finding.evidence)
            symptom.failures = len(failures)
            symptom.attempts = len(failures) + sum(minute.successes for minute in finding.minutes)
            self.symptoms[kpi] = symptom
        symptom.uncertain |= uncertain
        causes = Counter(failure.cause for failure in failures)
        most = max(causes.values())
        symptom.claims += [cause for cause, count in causes.items() if count >= most / 4]
        self.count(symptom, failures, now)

    def count(self, symptom: Symptom, failures: list[Failed], now: int) -> None:
        self.seen_at = now
        for failure in failures:
            symptom.causes[failure.cause] = symptom.causes.get(failure.cause, 0) + 1
            if failure.peer and self.scope == "cell":
                symptom.peers[failure.peer] = symptom.peers.get(failure.peer, 0) + 1
        self.affect(failures)

    def affect(self, failures: list[Failed]) -> None:
        for failure in failures:
            if failure.subscriber and len(self.subscribers) < MOST_SUBSCRIBERS:
                self.subscribers.add(failure.subscriber)
            if failure.cell and self.scope != "cell":
                self.cells.add(failure.cell)

    @property
    def is_asleep(self) -> bool:
        return self.slept_from > 0 and self.awake_minutes < 3

    def has_cause(self, cause: str) -> bool:
        return any(cause in symptom.claims for symptom in self.symptoms.values())

    def report(self) -> Report:
        report = Report(
            key=self.key,
            scope=self.scope,
            place=self.place,
            kind="sleeping_cell",
            severity="critical",
            started_at=self.started_at,
            fired_at=self.fired_at,
            seen_at=self.seen_at,
            resolved_at=self.resolved_at,
            subscribers=len(self.subscribers),
            cells=1 if self.scope == "cell" else len(self.cells),
            rate=self.slept_from,
            expired=self.expired,
        )
        if not self.slept_from:
            self._describe(report)
        return report

    def _describe(self, report: Report) -> None:
        symptoms = self.symptoms
        going = [name for name, symptom in symptoms.items() if not symptom.over]
        if not self.lead or (going and symptoms[self.lead].over and not symptoms[going[0]].calm_minutes):
            self.lead = min(going, key=lambda name: (is_incoming(name), -symptoms[name].strength, name))
        lead = symptoms[self.lead]
        report.kind = "threshold" if lead.rule else "network" if self.scope == "network" else "spike"
        telling = [each for each in symptoms.values() if each is lead or each.rule or each.failures >= _MANY]
        if report.kind != "network" and all(each.severity() == "warning" for each in telling):
            report.severity = "warning"
        report.uncertain = lead.uncertain
        report.kpi, report.attempts, report.failures = lead.kpi, lead.attempts, lead.failures
        report.normal, report.cause = lead.shown, leading(lead.causes)
        report.limit = failure_limit(lead.rule) if lead.rule else None
        if (peer := leading(lead.peers)) and lead.peers[peer] >= 0.7 * sum(lead.causes.values()):
            report.peer = peer
        others = {symptom.kpi for symptom in symptoms.values()} - {lead.kpi}
        report.also = tuple(name for name in WATCHED if name in others)


def failure_limit(rule: Threshold) -> float:
    return (100 - rule.below if rule.below is not None else rule.above or 0) / 100


def onset(first_failures: list[Failed]) -> int:
    """The minute of the middle one, since a few of them are the usual ones and may be older."""
    time = first_failures[len(first_failures) // 2].started_at
    return time - time % MINUTE


class Claims:
    """Which episode accounts for a failure, so that it raises no second alert elsewhere."""

    def __init__(self, episodes: list[Episode]) -> None:
        self._cells = {episode.place: episode for episode in episodes if episode.scope == "cell"}
        self._wide = {
            (episode.place if episode.scope == "group" else None, symptom.procedure, cause): episode
            for episode in episodes
            if episode.scope != "cell"
            for symptom in episode.symptoms.values()
            for cause in symptom.claims
        }

    def owner(self, failure: Failed) -> Episode | None:
        """A cell has only the causes it is known for, so it cannot hide another fault passing through."""
        cell = self._cells.get(failure.cell)
        for episode in (
            cell if cell and cell.has_cause(failure.cause) else None,
            self._wide.get((failure.imsi_group, failure.procedure, failure.cause)),
            self._wide.get((None, failure.procedure, failure.cause)),
            cell if cell and cell.slept_from else None,
            self._cells.get(failure.peer),
        ):
            if episode and (episode.resolved_at is None or failure.started_at < episode.resolved_at):
                return episode
        return None

    def hides(self, failure: Failed, scope: Scope) -> bool:
        """A cell still sees its own failures, so that further KPIs can join its open episode."""
        owner = self.owner(failure)
        if owner is None or owner.slept_from:
            return owner is not None
        return not (scope == "cell" and owner.place == failure.cell and owner.resolved_at is None)
