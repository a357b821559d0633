"""Results to load, and what a store must hold after them."""

import threading
from functools import cache

import msgspec

from connectors.metrics import Monitor
from connectors.simulator import Scenario
from connectors.store import open_store
from jobs.load.loader import Loader
from pipeline.core import Core
from pipeline.records import Reject, Results
from pipeline.settings import Settings
from tests.simulations import simulated
from tests.stores import rows_of

PARTS = 8


@cache
def parts():
    """Each has rows for most tables."""
    events = simulated(Scenario(sites=2, subscribers=200, duration=120, background=30)).events
    core, size = Core(Settings(), b"k" * 32), len(events) // PARTS + 1
    return [core.step(events[start : start + size]) for start in range(0, len(events), size)]


def values(start=0, end=PARTS):
    return [msgspec.json.encode(part) for part in parts()[start:end]]


def expected_rows(folder):
    """Every view, roll-ups included, after one plain write of each part."""
    with open_store(folder) as store:
        for part in parts():
            store.write(part)
        rows = rows_of(store)
    assert rows["kpis_daily"]
    assert rows["failure_causes_hourly"]
    return rows


def marker(name):
    """A record that makes one row, which is easy to find."""
    return msgspec.json.encode(Results(rejects=[Reject("marker", name, "")]))


def markers(store):
    return [
        name for (name,) in store.query("SELECT place FROM rejects WHERE input = 'marker' ORDER BY place")
    ]


def load_once(kafka, store):
    Loader(kafka, store, Monitor("load"), threading.Event()).run(once=True)
