"""A run that stops between any two of its writes, and is repeated, gives the rows of a clean run."""

from itertools import count

import pytest

from connectors.store import Store, insert_buffer
from connectors.store.ledger import Ledger
from connectors.store.schema.ledger_tables import RANGES
from jobs.run import runner
from pipeline.errors import CellwatchError
from tests.jobs.run.traffic import empty, load, network, rows, rows_of_a_clean_run, write

LINES = network(12)


class Killed(BaseException):
    pass


def write_each_piece(monkeypatch):
    monkeypatch.setattr(runner, "STEP_EVENTS", 1)
    monkeypatch.setattr(runner, "LOOKUP_EVENTS", 1)
    monkeypatch.setattr(insert_buffer, "WORTH_AN_INSERT", 30)


def was_killed(writes, run):
    """Lets so many writes through, and none after them."""
    made = count()

    def mortal(method):
        def call(self, what, *arguments, **options):
            if next(made) >= writes:
                raise Killed
            method(self, what, *arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Store, "send", mortal(Store.send))
        patch.setattr(Store, "command", mortal(Store.command))
        try:
            run()
        except Killed:
            return True
    return False


def check_kill_points(store, prepare, run, expected, stride):
    for writes in count(1, stride):
        empty(store)
        prepare()
        if not was_killed(writes, run):
            break
        run()
        assert rows(store) == expected, f"killed after {writes} writes"
    assert writes > 15


def test_a_first_load(store, tmp_path):
    path = write(tmp_path / "events", [*LINES[:20], "bad\n", *LINES[20:]])
    check_kill_points(store, lambda: None, lambda: load(store, path), rows_of_a_clean_run(store, path), 1)


def test_a_load_that_continues_another(store, tmp_path):
    first, second = write(tmp_path / "a", LINES[:30]), write(tmp_path / "b", LINES[30:])
    expected = rows_of_a_clean_run(store, first, second)
    check_kill_points(store, lambda: load(store, first), lambda: load(store, second), expected, 8)


def test_a_replacement(store, tmp_path):
    path = write(tmp_path / "events", LINES)
    expected = rows_of_a_clean_run(store, path)
    check_kill_points(store, lambda: load(store, path), lambda: load(store, path, replace=True), expected, 13)


def test_one_kill_after_another_in_a_load_of_several_chunks(store, tmp_path, monkeypatch):
    paths = [write(tmp_path / f"part{start}", LINES[start : start + 25]) for start in (0, 25, 50)]
    expected = rows_of_a_clean_run(store, *paths)
    write_each_piece(monkeypatch)
    for writes in (14, 5, 30, 2, 25):
        assert was_killed(writes, lambda: load(store, *paths))
    load(store, *paths)
    assert rows(store) == expected


def test_a_killed_load_that_is_not_repeated_keeps_its_rows(store, tmp_path):
    assert was_killed(3, lambda: load(store, write(tmp_path / "a", LINES)))
    kept = rows(store)["messages"]
    load(store, write(tmp_path / "b", network(2, source="other")))
    assert kept
    assert set(kept) < set(rows(store)["messages"])


def test_a_load_that_another_run_took_for_killed_does_not_commit(store):
    ours = Ledger(store)
    running = ours.begin("a.pcap", "", "")
    theirs = Ledger(store)
    theirs.delete(theirs.loads[running.id])
    store.insert(RANGES, [(1, 1, [0], [2])], load=running.id)
    with pytest.raises(CellwatchError, match="another run"):
        ours.commit(running)
    assert Ledger(store).loads == {}
    assert store.query("SELECT count() FROM ledger_ranges") == [(0,)]
