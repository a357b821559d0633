"""How soon faults are found and how often healthy cells raise an alert, beside fixed thresholds.

    python -m benchmarks.alert_quality            # the reporting seeds
    python -m benchmarks.alert_quality --tuning   # the seeds to try a change on

The figures depend on the seeds alone, not on the machine.
"""

import argparse
import gc
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from math import exp, factorial

import numpy as np

from pipeline.alerts.detector import Detector
from pipeline.alerts.rules import MINUTE, Rules
from pipeline.records import Activity, Failed, Tick

TUNING_SEEDS = (1, 2, 9001, 9002, 9003, 9004, 9005)
REPORTING_SEEDS = (9101, 9102, 9103, 9104, 9105)

#: Attempts for each connection, and the failure ratio of the median cell.
PROCEDURES = {
    "s1_connection": (1.0, 0.001),
    "service_request": (1.0, 0.01),
    "context_release": (0.9, 0.008),
    "x2_ho_out_execution": (0.3, 0.02),
}
FAULTY = "service_request"
GROUPS = ("001-01", "262-01", "310-014")
GROUP_SHARES = (0.93, 0.05, 0.02)
#: Of the failures, this share are timeouts, which are known only 30 s after the attempt.
TIMEOUTS = 0.5
BURSTS_PER_CELL_DAY = 3
FAULT_MINUTES = 15
#: A failure ratio, the minutes it is taken over, and the fewest attempts.
THRESHOLDS = ((0.05, 5, 50), (0.10, 2, 50), (0.10, 5, 50))
START = 20_514 * 1440


@dataclass
class Network:
    """Counts by procedure, as arrays of minute by cell."""

    successes: dict[str, np.ndarray]
    failures: dict[str, np.ndarray]
    #: By minute: the cell, the handset and its failed attempts.
    retries: dict[int, list[tuple[int, str, int]]]
    #: The start in minutes, by cell.
    faults: dict[int, float]


def simulate(rng, cells, minutes, faulty=0):
    """The first `faulty` cells have 50 attempts a minute, of which 1 % fail, and for a while 20 %."""
    hours = np.arange(minutes)[:, None] / 60
    peak_hour = np.where(rng.random(cells) < 0.35, 12.5, 19) + rng.normal(0, 1, cells)
    curve = 0.06 + 0.94 * ((1 + np.cos((hours - peak_hour) * np.pi / 12)) / 2) ** 1.5
    load = np.clip(rng.lognormal(np.log(20), 1.3, cells), 0.2, 400) * curve
    load *= rng.gamma(20, 1 / 20, load.shape)
    load[:, :faulty] = 50
    faults = dict(enumerate(rng.uniform(60, minutes - FAULT_MINUTES - 5, faulty)))
    network = Network({}, {}, defaultdict(list), faults)
    for procedure, (volume, median) in PROCEDURES.items():
        ratio = np.minimum(rng.lognormal(np.log(median), 0.6, cells), 0.08) * (0.7 + 0.6 * curve)
        if procedure == FAULTY:
            ratio[:, :faulty] = 0.01
        ratio = np.minimum(ratio * rng.gamma(10, 1 / 10, ratio.shape), 1)
        late = ratio * TIMEOUTS / 2  # those of a minute's second half are known in the next
        for cell, start in faults.items() if procedure == FAULTY else ():
            extra = 0.2 - ratio[:, cell]
            ratio[:, cell] += extra * _overlap(minutes, 0, start)
            late[:, cell] += extra * _overlap(minutes, 0.5, start) * TIMEOUTS
        attempts = load * volume
        network.successes[procedure] = rng.poisson(attempts * (1 - ratio))
        network.failures[procedure] = rng.poisson(attempts * np.maximum(ratio - late, 0))
        network.failures[procedure][1:] += rng.poisson(attempts * late)[:-1]
    for burst in range(rng.poisson(BURSTS_PER_CELL_DAY * cells * minutes / 1440)):
        cell, start, length = rng.integers(cells), rng.integers(minutes), rng.integers(1, 16)
        for handset in range(rng.choice((1, 2, 3), p=(0.85, 0.1, 0.05))):
            for minute in range(start, min(start + length, minutes)):
                network.retries[minute].append((cell, f"retry {burst} {handset}", rng.integers(3, 31)))
    return network


def _overlap(minutes, offset, start):
    """How much of each minute, from `offset` into it, lies within the fault."""
    begins = np.arange(minutes)
    return np.clip(np.minimum(begins + 1, start + FAULT_MINUTES) - np.maximum(begins + offset, start), 0, 1)


def detect(rng, network):
    """The first record of each alert, as its cell's number (None if it has none) and its minute."""
    minutes, cells = network.successes[FAULTY].shape
    names = [f"001-01-{256 * (cell + 1)}" for cell in range(cells)]
    detector, alerts, subscriber = Detector(Rules()), [], 0
    for minute in range(minutes + 1):
        time = (START + minute) * MINUTE
        tick = Activity("pool", "probe", tick=Tick(time // 1_000_000, {"probe": time - 1}))
        alerts += [alert for alert in detector.step([tick]) if alert.revision == 0]
        if minute == minutes:
            break
        activity = Activity("pool", "probe")
        for procedure in PROCEDURES:
            good = network.successes[procedure][minute]
            activity.cells[procedure] = {name: n for name, n in zip(names, good.tolist(), strict=True) if n}
            shares = rng.multinomial(good.sum(), GROUP_SHARES).tolist()
            activity.groups[procedure] = {group: n for group, n in zip(GROUPS, shares, strict=True) if n}
            failing = np.repeat(np.arange(cells), network.failures[procedure][minute]).tolist()
            groups = rng.choice(len(GROUPS), len(failing), p=GROUP_SHARES).tolist()
            for cell, group in zip(failing, groups, strict=True):
                subscriber += 1
                activity.failures.append(
                    Failed(time, procedure, names[cell], GROUPS[group], str(subscriber), "emm:17")
                )
        for cell, handset, count in network.retries.get(minute, ()):
            activity.failures += [Failed(time, FAULTY, names[cell], GROUPS[0], handset, "emm:17")] * count
        detector.step([activity])
    return [
        (names.index(alert.cell) if alert.cell else None, alert.fired_at // MINUTE - START)
        for alert in alerts
    ]


def apply_threshold(network, limit, window, fewest):
    """As `detect`. A cell's alert ends after ten minutes within the limit, as the detector's does."""
    past = False
    for procedure in PROCEDURES:
        failures = network.failures[procedure].copy()
        for minute, retries in network.retries.items() if procedure == FAULTY else ():
            for cell, _, count in retries:
                failures[minute, cell] += count
        failed, attempts = (
            _sliding(failures, window),
            _sliding(failures + network.successes[procedure], window),
        )
        past = past | ((attempts >= fewest) & (failed > limit * attempts))
    begins = past & (_sliding(past, 11) == 1)
    return [(cell, minute + 1) for minute, cell in np.argwhere(begins).tolist()]


def _sliding(counts, window):
    total = np.cumsum(counts, axis=0)
    total[window:] -= total[:-window].copy()
    return total


def alerts_by_method(rng, network):
    found = {"cellwatch": detect(rng, network)}
    for limit, window, fewest in THRESHOLDS:
        found[f"over {limit:.0%} in {window} min"] = apply_threshold(network, limit, window, fewest)
    return found


def upper_bound(count):
    """The one-sided 95 % bound on the mean of a Poisson count."""
    if count > 100:
        return count + 1.645 * count**0.5 + 2
    mean = float(count)
    while sum(exp(-mean) * mean**k / factorial(k) for k in range(count + 1)) > 0.05:
        mean += 0.01
    return mean


def measure(seed, cells, days):
    """By method: the delay of each fault in minutes, and the number of alerts on a healthy network."""
    gc.disable()
    rng = np.random.default_rng(seed)
    network = simulate(rng, cells, 480, faulty=cells // 5)
    delays = defaultdict(list)
    for method, alerts in alerts_by_method(rng, network).items():
        for cell, start in network.faults.items():
            after = [minute - start for at, minute in alerts if at == cell and minute > start]
            delays[method].append(min(after, default=np.inf))
    healthy = alerts_by_method(rng, simulate(rng, cells, round(days * 1440)))
    return {method: (delays[method], len(alerts)) for method, alerts in healthy.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tuning", action="store_true", help="use the tuning seeds")
    parser.add_argument("--cells", type=int, default=500)
    parser.add_argument("--days", type=float, default=2, help="of healthy network, for each seed")
    arguments = parser.parse_args()
    seeds = TUNING_SEEDS if arguments.tuning else REPORTING_SEEDS
    delays, false = defaultdict(list), defaultdict(int)
    with ProcessPoolExecutor(len(seeds)) as processes:
        for found in processes.map(partial(measure, cells=arguments.cells, days=arguments.days), seeds):
            for method, (some, count) in found.items():
                delays[method] += some
                false[method] += count
    cell_days = len(seeds) * arguments.cells * arguments.days
    print(f"Seeds {seeds}: {len(delays['cellwatch']):,} faults, {cell_days:,.0f} healthy cell-days\n")
    print("| Method | Found in 3 min | Median delay | False alerts | Per 1,000 cell-days (95 % bound) |")
    print("|---|---|---|---|---|")
    for method, values in delays.items():
        rate, bound = (1000 * count / cell_days for count in (false[method], upper_bound(false[method])))
        print(
            f"| {method} | {100 * np.mean(np.array(values) <= 3):.1f} % | {60 * np.median(values):.0f} s "
            f"| {false[method]:,} | {rate:,.2f} ({bound:,.2f}) |"
        )


if __name__ == "__main__":
    main()
