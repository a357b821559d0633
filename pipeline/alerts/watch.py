"""Judges each minute of the sources that share a pool and a clock."""

from collections import Counter
from collections.abc import Container
from functools import partial

from msgspec import Struct, field
from msgspec.structs import replace

from pipeline.alerts.activity import PROCEDURE_OF, WATCHED, is_incoming, is_outgoing
from pipeline.alerts.episodes import Claims, Episode, Report, Symptom, failure_limit, onset
from pipeline.alerts.rules import HOUR, LONGEST, MINUTE, Rules, Scope
from pipeline.alerts.series import Finding, Series, divergence, usual_ratio
from pipeline.alerts.sleeping import ARRIVALS, Cells
from pipeline.alerts.tally import EVERYWHERE, SCOPES, Tally, add_counts, by_place, leading, place_of
from pipeline.alerts.thresholds import Breach, Windows
from pipeline.catalogue.entries import is_uncertain
from pipeline.records import Failed

#: What each further place costs an explanation, and the least evidence that counts towards one.
_PARSIMONY = 6
#: Symptoms that begin within this time of each other are one fault, whatever their causes.
SAME_FAULT = 10 * MINUTE
#: An episode that recurs daily may be a busy hour if it is no longer than this.
_LONGEST_PEAK = 6 * HOUR

#: A cell that refuses handovers is found before the neighbours that it refuses.
_ORDER = sorted(WATCHED, key=lambda kpi: (is_outgoing(kpi), is_incoming(kpi)))


class Watch(Struct):
    number: int
    pool: str
    #: The start of the minute that is being gathered.
    time: int
    #: By scope and KPI.
    series: dict[Scope, dict[str, Series]] = field(default_factory=lambda: {scope: {} for scope in SCOPES})
    cells: Cells = field(default_factory=Cells)
    windows: Windows = field(default_factory=Windows)
    #: Those that have ended stay for an hour, while runs may still hold their failures.
    episodes: list[Episode] = []
    episodes_begun: int = 0

    def close_minute(self, tallies: dict[str, Tally], handsets: Container[str], rules: Rules) -> list[Report]:
        """`tallies` has the sources that were in working order. Those in `handsets` are a handset's log."""
        return _Judge(self, tallies, handsets, rules).reports() if tallies else []

    def move_to(self, time: int) -> None:
        if time // HOUR != self.time // HOUR:
            hour_start = self.time - self.time % HOUR
            self.cells.end_hour(hour_start)
            for by_kpi in self.series.values():
                for series in by_kpi.values():
                    series.end_hour(hour_start)
            self.episodes = [
                each
                for each in self.episodes
                if each.resolved_at is None or abs(time - each.resolved_at) < HOUR
            ]
        self.time = time

    def abandon(self) -> list[Report]:
        """No more data will come, so nothing will show a recovery."""
        unresolved = [episode for episode in self.episodes if episode.resolved_at is None]
        for episode in unresolved:
            episode.resolved_at, episode.expired = max(episode.seen_at, episode.fired_at), True
        return [episode.report() for episode in unresolved]


class _Judge:
    """The work of one minute."""

    def __init__(
        self, watch: Watch, tallies: dict[str, Tally], handsets: Container[str], rules: Rules
    ) -> None:
        self.watch = watch
        self.rules = rules
        self.now = watch.time + MINUTE
        self.open = [episode for episode in watch.episodes if episode.resolved_at is None]
        self.at: dict[tuple[Scope, str], list[Episode]] = {}
        for episode in self.open:
            self.at.setdefault((episode.scope, episode.place), []).append(episode)
        self.claims = Claims(watch.episodes)
        # A cell that one handset has left is not asleep.
        arrivals: dict[str, dict[str, int]] = {source: {} for source in tallies if source not in handsets}
        for source in arrivals:
            tally = tallies[source]
            for procedure in ARRIVALS:
                add_counts(arrivals[source], tally.cells.get(procedure, {}))
            refused = [each.cell for each in tally.failures if each.procedure in ARRIVALS[:2]]
            add_counts(arrivals[source], Counter(refused))
        self.drowsy = watch.cells.observe(arrivals, self.now)
        self.tally, *others = tallies.values()
        for tally in others:
            self.tally.add(tally)
        self.tally.failures = _with_targets(sorted(self.tally.failures))
        self.failures: dict[str, list[Failed]] = {}
        for failure in self.tally.failures:
            self.failures.setdefault(failure.procedure, []).append(failure)

    def reports(self) -> list[Report]:
        self._follow_episodes()
        if self.rules.sleeping_cells:
            self._find_sleeping()
        for kpi in _ORDER:
            procedure = PROCEDURE_OF[kpi]
            if (
                procedure in self.failures
                or procedure in self.tally.cells
                or procedure in self.tally.unknown_cells
                or kpi in self.watch.series["cell"]
            ):
                self._find_spikes(kpi)
        self._check_thresholds()
        for episode in self.open:
            self._resolve_if_over(episode)
        return [episode.report() for episode in self.open]

    def _episode(self, scope: Scope, place: str, started_at: int, cause: str = "") -> Episode:
        """The open episode that the trouble belongs to, or a new one."""
        for episode in self.at.get((scope, place), ()):
            if scope == "cell" or episode.has_cause(cause) or started_at - episode.fired_at <= SAME_FAULT:
                return episode
        watch = self.watch
        watch.episodes_begun += 1
        key = f"{watch.number} {watch.episodes_begun}"
        episode = Episode(key, scope, place, min(started_at, self.now), self.now, self.now)
        for episodes in (watch.episodes, self.open, self.at.setdefault((scope, place), [])):
            episodes.append(episode)
        return episode

    def _follow_episodes(self) -> None:
        if not self.open:
            return
        owned: dict[str, list[Failed]] = {}
        for failure in self.tally.failures:
            if owner := self.claims.owner(failure) or self.at.get(("cell", failure.cell), [None])[0]:
                owned.setdefault(owner.key, []).append(failure)
        failed = Counter(
            (each.procedure, scope, place_of(each, scope))
            for scope in {episode.scope for episode in self.open}
            for each in self.tally.failures
        )
        for episode in self.open:
            scope, place, own = episode.scope, episode.place, owned.get(episode.key, [])
            if episode.is_asleep:
                episode.affect(own)
                self._follow_sleep(episode)
            for symptom in episode.symptoms.values():
                if symptom.rule:
                    symptom.calm_minutes += 1
                    symptom.over = symptom.calm_minutes >= self.rules.resolve_minutes
                elif not symptom.over:
                    name = symptom.procedure
                    here = [each for each in own if each.procedure == name and place_of(each, scope) == place]
                    good = self.tally.not_failed(scope, name).get(place, 0)
                    proved = symptom.judge(good, failed[name, scope, place], here, self.rules.resolve_minutes)
                    if proved:
                        episode.count(symptom, proved, self.now)

    def _follow_sleep(self, episode: Episode) -> None:
        traffic = self.watch.cells.traffic.get(episode.place)
        if traffic is None or traffic.heard_at == self.now:
            episode.awake_minutes += 1
        elif not episode.awake_minutes or traffic.missing > 10:
            episode.awake_minutes, episode.seen_at = 0, self.now

    def _find_sleeping(self) -> None:
        cells = self.watch.cells
        asleep = sorted(cell for cell in self.drowsy if cells.is_asleep(cell, self.rules.quiet_minutes))
        for cell in asleep:
            traffic = cells.traffic[cell]
            episode = self._episode("cell", cell, self.now - traffic.quiet * MINUTE)
            episode.slept_from, episode.awake_minutes, episode.seen_at = traffic.rate, 0, self.now
        if asleep:
            self.claims = Claims(self.watch.episodes)

    def _series(self, scope: Scope, kpi: str) -> Series:
        by_kpi = self.watch.series[scope]
        return by_kpi.get(kpi) or by_kpi.setdefault(kpi, Series())

    def _find_spikes(self, kpi: str) -> None:
        failures = self.failures.get(PROCEDURE_OF[kpi], [])
        ill = {
            (episode.scope, episode.place)
            for episode in self.open
            if (symptom := episode.symptoms.get(kpi)) and not symptom.over
        }
        network = self._series("network", kpi).baseline(EVERYWHERE)
        for scope in SCOPES:
            series = self._series(scope, kpi)
            successes = self.tally.not_failed(scope, PROCEDURE_OF[kpi])
            frozen = {place for kind, place in ill if kind == scope}
            failing = {}
            if failures or series.runs:
                visible = failures
                if self.watch.episodes:
                    visible = [each for each in failures if not self.claims.hides(each, scope)]
                failing = by_place(visible, scope)
                if scope == "cell":
                    failing = {place: rows for place, rows in failing.items() if place not in frozen}
                series.follow(successes, failing, network, self.now)
            if ("network", EVERYWHERE) not in ill:
                series.learn(successes, failing, frozen)
        if failures and self.rules.spikes and kpi not in self.rules.ignore_kpis:
            self._explain(kpi, usual_ratio(network))

    def _explain(self, kpi: str, usual: float) -> None:
        """Failures show in their cell, their group and the network. The scope that fits best gets them."""
        scopes = list(SCOPES)
        taken: set[Failed] = set()
        while scopes:
            found = {
                scope: list(
                    self._series(scope, kpi).findings(partial(self._explained, scope, kpi, taken), _PARSIMONY)
                )
                for scope in scopes
            }
            if not any(self._is_sure(finding) for findings in found.values() for finding in findings):
                return
            best = max(scopes, key=lambda scope: _fit(scope, found[scope], usual))
            scopes.remove(best)
            for finding in found[best]:
                failures = finding.failures
                taken.update(failures)
                if self._is_sure(finding) and not self._is_one_relation(best, kpi, finding):
                    cause = leading(Counter(failure.cause for failure in failures))
                    episode = self._episode(best, finding.place, onset(finding.minutes[0].failures), cause)
                    episode.add_spike(kpi, finding, self.now, self._is_uncertain(best, kpi, finding))
                    self._series(best, kpi).unlearn(finding.place)
            self.claims = Claims(self.watch.episodes)

    def _is_uncertain(self, scope: Scope, kpi: str, finding: Finding) -> bool:
        unknown = self.tally.unknown(scope, PROCEDURE_OF[kpi]).get(finding.place, 0)
        latest = finding.minutes[-1]
        return is_uncertain(latest.successes + len(latest.failures) - unknown, unknown)

    def _explained(self, scope: Scope, kpi: str, taken: Container[Failed], failure: Failed) -> bool:
        if failure in taken or self.claims.hides(failure, scope):
            return True
        if scope != "cell" and self._series("cell", kpi).is_at_usual_peak(failure.cell, self.now):
            return True
        # Pages and handovers to a cell that seems to be falling asleep wait for that to be decided.
        if failure.peer in self.drowsy and not is_incoming(failure.procedure):
            return True
        return failure.cell in self.drowsy and (
            failure.procedure == "paging" or is_incoming(failure.procedure)
        )

    def _is_sure(self, finding: Finding) -> bool:
        needed = self.rules.evidence * (1 if finding.lasting else 4)
        return finding.evidence >= needed and finding.subscribers >= self.rules.min_subscribers

    def _is_one_relation(self, scope: Scope, kpi: str, finding: Finding) -> bool:
        """Handovers that fail from one neighbour only are reported there, unless that takes too long."""
        if scope != "cell" or not is_incoming(kpi) or finding.evidence >= 4 * self.rules.evidence:
            return False
        peers = Counter(failure.peer for failure in finding.failures)
        return (peer := leading(peers)) != "" and peers[peer] >= 0.7 * peers.total()

    def _check_thresholds(self) -> None:
        windows = self.watch.windows
        windows.add(self.tally, self.rules.thresholds)
        for rule in self.rules.thresholds:
            for breach in windows.breaches(rule):
                self._note_breach(breach)

    def _note_breach(self, breach: Breach) -> None:
        rule, failures = breach.rule, breach.failures
        if rule.per == "cell":
            own = [each for each in failures if not self.claims.hides(each, "cell")]
            if len(own) < len(failures) and len(own) <= failure_limit(rule) * breach.attempts:
                return
        cause = leading(Counter(failure.cause for failure in failures))
        name = f"{rule.kpi} {failure_limit(rule)} {rule.minutes}"
        known = (each for each in self.at.get((rule.per, breach.place), ()) if name in each.symptoms)
        episode = next(known, None) or self._episode(rule.per, breach.place, onset(failures), cause)
        if name in episode.symptoms:
            shown = episode.symptoms[name].shown
        else:
            good, _, failed = self._series(rule.per, rule.kpi).counts(breach.place)
            good, failed = good - (breach.attempts - len(failures)), failed - len(failures)
            shown = max(failed, 0) / (good + max(failed, 0)) if good >= rule.min_attempts else None
        symptom = Symptom(rule.kpi, shown=shown, rule=rule, attempts=breach.attempts, failures=len(failures))
        symptom.uncertain = breach.uncertain
        episode.symptoms[name] = symptom
        episode.count(symptom, failures, self.now)

    def _resolve_if_over(self, episode: Episode) -> None:
        spikes = [symptom for symptom in episode.symptoms.values() if not symptom.rule]
        limits = [symptom for symptom in episode.symptoms.values() if symptom.rule and not symptom.over]
        going = episode.is_asleep or not all(symptom.over for symptom in spikes)
        episode.expired = going and not limits and self.now - episode.fired_at > LONGEST
        if limits or (going and not episode.expired):
            return
        episode.resolved_at = max(episode.seen_at, episode.fired_at)
        if episode.expired and episode.is_asleep:
            self.watch.cells.traffic.pop(episode.place, None)
        for symptom in spikes:
            series, failures = self._series(episode.scope, symptom.kpi), symptom.failures
            if episode.expired:
                series.reset(episode.place, (symptom.attempts - failures, failures, failures))
            elif episode.seen_at - episode.started_at <= _LONGEST_PEAK:
                for hour in range(episode.started_at // HOUR, (episode.seen_at - 1) // HOUR + 1):
                    series.note_peak(episode.place, hour * HOUR, failures / symptom.attempts)


def _with_targets(failures: list[Failed]) -> list[Failed]:
    """A call that drops in a failed handover gets that handover's target, which may be the one at fault."""
    targets = {
        (each.subscriber, each.cell, each.cause): each.peer
        for each in failures
        if each.peer and each.subscriber and is_outgoing(each.procedure)
    }
    if not targets:
        return failures
    return [
        each if each.peer else replace(each, peer=targets.get((each.subscriber, each.cell, each.cause), ""))
        for each in failures
    ]


def _fit(scope: Scope, findings: list[Finding], usual: float) -> float:
    """The likelihood ratio against the network's normal. The simplest explanation pays for no place."""
    price = 0 if scope == "network" else _PARSIMONY
    return sum(divergence(each.subscribers, each.attempts, usual) - price for each in findings)
