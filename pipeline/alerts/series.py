"""The baselines of one KPI at the places of one scope, and the test for a spike.

Evidence counts subscribers, not failures, so one handset that keeps retrying is one failure.
"""

from collections.abc import Callable, Container, Iterator
from math import log

from msgspec import Struct

from pipeline.alerts.rules import DAY, HOUR
from pipeline.alerts.tally import add_counts, distinct
from pipeline.records import Failed

#: The smallest spike: so many times the normal odds of failure, and so much above the normal ratio.
_ODDS, _RISE = 3, 0.02
#: The variance of a healthy ratio, relative to its square: from minute to minute, and from hour to hour.
_UNREST, _DRIFT = 0.1, 0.04
#: The network lends a new place as many attempts as hold this many failures.
_LENT_FAILURES = 1.5
_HOURLY_DECAY = 0.5 ** (1 / 48)
_LONGEST_RUN = 30
#: A daily peak excuses no more than this above the baseline.
_HIGHEST_PEAK = 0.1
_PEAK_DAYS = 8

#: Successes, failing subscribers and failures.
Counts = tuple[float, float, float]
_NOTHING: Counts = (0, 0, 0)


def spike_level(normal: float) -> float:
    return min(max(_ODDS * normal / (1 + (_ODDS - 1) * normal), normal + _RISE), 0.999)


def usual_ratio(counts: Counts) -> float:
    """Never 0 or 1."""
    return (counts[1] + 0.5) / (counts[0] + counts[1] + 1)


def divergence(failed: float, attempts: float, ratio: float) -> float:
    """The log-likelihood ratio of the counts' own failure ratio against `ratio`."""
    good = attempts - failed
    above = failed * log(failed / (attempts * ratio)) if failed > 0 else 0
    return above + (good * log(good / (attempts * (1 - ratio))) if good > 0 else 0)


class Minute(Struct, array_like=True, gc=False):
    successes: int
    failures: list[Failed]


class Run(Struct, array_like=True, gc=False):
    """The latest minutes of a place that has been failing more than usual. `excess` is their CUSUM."""

    before: Counts
    normal: float
    #: How many attempts `normal` rests on.
    weight: float
    #: `normal` with the retries left in, as the KPI has them.
    shown: float
    minutes: list[Minute] = []
    excess: float = 0


class Finding(Struct):
    place: str
    run: Run
    minutes: list[Minute]
    evidence: float
    #: Both count a subscriber's failures once.
    subscribers: int
    attempts: int
    #: Whether it still stands out without its worst minute.
    lasting: bool

    @property
    def failures(self) -> list[Failed]:
        return [failure for minute in self.minutes for failure in minute.failures]


class Series(Struct):
    past: dict[str, Counts] = {}
    #: The current hour.
    successes: dict[str, int] = {}
    failed: dict[str, tuple[int, int]] = {}
    #: By place and hour of the day: the last two days on which it was high, with its ratio.
    peaks: dict[str, dict[int, list[tuple[int, float]]]] = {}
    runs: dict[str, Run] = {}

    def counts(self, place: str) -> Counts:
        good, subscribers, failures = self.past.get(place, _NOTHING)
        lately = self.failed.get(place, (0, 0))
        return good + self.successes.get(place, 0), subscribers + lately[0], failures + lately[1]

    def baseline(self, place: str) -> Counts:
        """Without the minutes that are under suspicion."""
        return self.runs[place].before if place in self.runs else self.counts(place)

    def learn(
        self, successes: dict[str, int], failures: dict[str, list[Failed]], but: Container[str]
    ) -> None:
        if but:
            successes = {place: count for place, count in successes.items() if place not in but}
        add_counts(self.successes, successes)
        for place, rows in failures.items():
            if place not in but:
                subscribers, count = self.failed.get(place, (0, 0))
                self.failed[place] = (subscribers + distinct(rows), count + len(rows))

    def unlearn(self, place: str) -> None:
        """Takes the run out of the baseline: it has turned out to be a fault."""
        self.reset(place, self.runs.pop(place).before)

    def reset(self, place: str, counts: Counts) -> None:
        self.past[place] = counts
        self.successes.pop(place, None)
        self.failed.pop(place, None)

    def follow(
        self, successes: dict[str, int], failures: dict[str, list[Failed]], network: Counts, now: int
    ) -> None:
        """Extends, ends and begins runs. Call it before `learn`."""
        runs = self.runs
        for place in failures.keys() | runs.keys():
            rows = failures.get(place, [])
            run = runs.get(place) or self._begin(place, network, now)
            good, failed = successes.get(place, 0), distinct(rows)
            run.excess += failed - (good + failed) * (run.normal + spike_level(run.normal)) / 2
            run.minutes.append(Minute(good, rows))
            if len(run.minutes) > _LONGEST_RUN:
                run = self._shortened(place, run, network, now)
            if run.excess > 0:
                runs[place] = run
            else:
                runs.pop(place, None)

    def _begin(self, place: str, network: Counts, now: int, before: Counts | None = None) -> Run:
        good, subscribers, failures = before = before or self.counts(place)
        everyone = network[0] + network[1] + 1
        usual = usual_ratio(network)
        lent = min(_LENT_FAILURES / max(usual, 0.01), everyone)
        weight = good + subscribers + lent
        normal = (subscribers + lent * usual) / weight
        shown = (failures + lent * network[2] / max(network[0] + network[2], 1)) / (good + failures + lent)
        if place in self.peaks and (peak := min(self._peak(place, now), normal + _HIGHEST_PEAK)) > normal:
            normal, shown = peak, max(shown, peak)
        return Run(before, normal, weight, shown)

    def _shortened(self, place: str, run: Run, network: Counts, now: int) -> Run:
        """The oldest minute becomes part of what is normal."""
        oldest, (good, subscribers, failures) = run.minutes[0], run.before
        before = (
            good + oldest.successes,
            subscribers + distinct(oldest.failures),
            failures + len(oldest.failures),
        )
        shorter = self._begin(place, network, now, before)
        shorter.minutes = run.minutes[1:]
        shorter.excess = min(run.excess, sum(len(minute.failures) for minute in shorter.minutes))
        return shorter

    def findings(self, explained: Callable[[Failed], bool], least: float) -> Iterator[Finding]:
        """For each run that is still failing, its most telling stretch up to now."""
        for place in sorted(place for place, run in self.runs.items() if run.excess > 0.5):
            run = self.runs[place]
            if run.minutes[-1].failures and (finding := _test(place, run, explained, least)):
                yield finding

    def end_hour(self, hour_start: int) -> None:
        past = self.past
        for place, (subscribers, _) in self.failed.items():
            good, before, _ = past.get(place, _NOTHING)
            ratio = subscribers / (subscribers + self.successes.get(place, 0))
            if subscribers >= 10 and good and ratio > 1.5 * before / (good + before):
                self.note_peak(place, hour_start, ratio)
        for place in self.successes.keys() | self.failed.keys():
            self.reset(place, self.counts(place))
        self.past = {
            place: (good * _HOURLY_DECAY, subscribers * _HOURLY_DECAY, failures * _HOURLY_DECAY)
            for place, (good, subscribers, failures) in past.items()
            if good + failures > 0.5
        }
        oldest = hour_start // DAY - _PEAK_DAYS
        self.peaks = {
            place: hours
            for place, hours in self.peaks.items()
            if any(days[-1][0] >= oldest for days in hours.values())
        }

    def note_peak(self, place: str, time: int, ratio: float) -> None:
        days = self.peaks.setdefault(place, {}).setdefault(time // HOUR % 24, [])
        if days and days[-1][0] == time // DAY:
            ratio = max(ratio, days.pop()[1])
        days[:] = [*days[-1:], (time // DAY, ratio)]

    def is_at_usual_peak(self, place: str, now: int) -> bool:
        return place in self.peaks and place not in self.runs and self._peak(place, now) > 0

    def _peak(self, place: str, now: int) -> float:
        """What the place has reached around this hour on two recent days. Once is a fault, not a habit."""
        peak = 0.0
        for time in (now - HOUR // 4, now + HOUR // 4):
            days = self.peaks[place].get(time // HOUR % 24, [])
            if len(days) == 2 and days[0][0] >= now // DAY - _PEAK_DAYS:
                peak = max(peak, min(ratio for _, ratio in days))
        return peak


def _test(place: str, run: Run, explained: Callable[[Failed], bool], least: float) -> Finding | None:
    """A G-test of each stretch against the baseline, so a short history needs a larger spike."""
    level, usual = spike_level(run.normal), run.normal * run.weight
    best = None
    minutes: list[Minute] = []
    seen: set[str] = set()
    good = failed = 0
    excess = worst = 0.0
    for minute in reversed(run.minutes):
        rows = [failure for failure in minute.failures if not explained(failure)]
        if not rows and not minutes:
            return None
        minutes.append(Minute(minute.successes, rows))
        new = distinct([failure for failure in rows if failure.subscriber not in seen])
        seen.update(failure.subscriber for failure in rows if failure.subscriber)
        good, failed = good + minute.successes, failed + new
        over = new - (minute.successes + new) * (run.normal + level) / 2
        excess, worst = excess + over, max(worst, over)
        attempts = good + failed
        if not new or failed < level * attempts:
            continue
        pooled = (failed + usual) / (attempts + run.weight)
        evidence = divergence(failed, attempts, pooled) + divergence(usual, run.weight, pooled)
        evidence /= 1 + run.normal * attempts * (_UNREST / len(minutes) + _DRIFT)
        evidence -= log(max(len(minutes) / 3, 1))  # among many long stretches, one will look bad
        if evidence >= (best.evidence if best else least):
            best = Finding(place, run, minutes[::-1], evidence, failed, attempts, excess - worst >= 1)
    return best
