"""Several taps in one store: merged, loaded again, and continued."""

import gzip

from connectors.simulator import Scenario
from jobs.run.summary import summarise
from tests.jobs.ingest.taps import site_taps, written
from tests.jobs.probe.inputs import rotated
from tests.jobs.run.traffic import empty, load, rows
from tests.simulations import captured

SMALL = Scenario(seed=3, sites=4, subscribers=300, duration=60)
ATTEMPTS = "SELECT procedure, cell, subscriber, outcome, started_at FROM procedures ORDER BY ALL"


def test_two_taps_give_the_attempts_of_one_however_they_are_loaded(store, tmp_path):
    load(store, *written(tmp_path, {"whole": captured(SMALL)}))
    attempts = store.query(ATTEMPTS)
    assert any(row[0] == "path_switch" and row[2] for row in attempts)
    taps = site_taps(2, SMALL)
    first, second = (
        written(tmp_path, {f"{name}-{n}": part for n, part in enumerate(rotated(content, 3))})
        for name, content in zip("ab", taps, strict=True)
    )
    copies = written(tmp_path, {"copy": gzip.compress(taps[0]), "cut": rotated(taps[1], 2)[1]})

    empty(store)
    assert "2 recordings overlap in time" in summarise(store, load(store, *first, *second))
    assert store.query(ATTEMPTS) == attempts
    expected = rows(store)
    for again in (first, [*second, *copies], [tmp_path / "whole"]):
        assert load(store, *again).new_events == 0
    assert rows(store) == expected


def test_a_merged_load_goes_on_in_later_runs(store, tmp_path):
    """The files rotate at the same moments, as with `tcpdump -G`."""
    thirds = [site_taps(2, SMALL, only=part) for part in rotated(captured(SMALL), 3)]
    files = [written(tmp_path, {f"a-{n}": a, f"b-{n}": b}) for n, (a, b) in enumerate(thirds)]
    load(store, tmp_path)
    attempts = store.query(ATTEMPTS)
    for runs in (files, [files[0], files[0] + files[1], [tmp_path]]):
        empty(store)
        for run in runs:
            load(store, *run)
        assert store.query(ATTEMPTS) == attempts
