import time

import pytest

from connectors.simulator import Scenario
from tests.brokers import eventually
from tests.jobs.probe.inputs import SECOND, endings
from tests.simulations import simulated
from tests.stores import cellwatch
from tests.topics import events_in, flags, service

pytestmark = pytest.mark.stream

SMALL = ("--sites", 2, "--subscribers", 200)


def test_it_publishes_what_it_would_write(kafka):
    cellwatch("simulate", *SMALL, "--duration", "60s", *flags(kafka), "--speed", 0)
    assert events_in(kafka) == simulated(Scenario(sites=2, subscribers=200, duration=60)).events


def test_without_end_it_keeps_to_the_clock_until_it_is_stopped(kafka):
    began = time.time_ns() // 1000
    with service("simulate", *SMALL, "--duration", "forever", *flags(kafka)) as simulator:
        eventually(
            lambda: (simulator.metric("probe_event_time_seconds") or 0) * SECOND > began + 2 * SECOND, 60
        )
        simulator.stop()
    [(_, last)] = endings(events_in(kafka))
    assert began < last < time.time_ns() // 1000
