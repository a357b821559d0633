import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jobs.flink import pool as pool_module
from jobs.flink.journal import Arrival, Journal
from jobs.flink.outputs import joined
from jobs.flink.pool import MOST_FAULTS, Pool
from pipeline.core import Core
from pipeline.errors import CellwatchError
from pipeline.settings import Settings, Timers
from tests.pipeline.flows import ALICE, KEY, Tap

DEFAULTS = Settings()


class State(list):
    """Stands for Flink's list state. A copy of it is a checkpoint."""

    add = list.append

    def get(self):
        return iter(self)


class Host:
    def __init__(self):
        self.state = State()
        self.results, self.dead_letters, self.warnings = [], [], []
        self.restart()

    def restart(self, settings=DEFAULTS, key=KEY):
        self.pool = Pool("tap", Journal(self.state), settings, key)
        self.do("restore", self.pool.journal.read())

    def do(self, method, *arguments):
        getattr(self.pool, method)(*arguments)
        output = self.pool.take_output()
        self.results += output.results
        self.dead_letters += output.dead_letters
        self.warnings += output.warnings

    def accept(self, events, offset=0):
        self.do("accept", Arrival(0, offset, msgspec.json.Encoder().encode_lines(events)), list(events))

    def feed(self, events, offset=0):
        self.accept(events, offset)
        self.do("step")

    def outcomes(self, procedure):
        return [row.outcome for row in joined(self.results).procedures if row.procedure == procedure]


def busy_tap():
    tap = Tap()
    for number in range(1, 6):
        tap.ue(1, number, number).attach(f"26201000000000{number}", number).release()
        tap.ue(2, number, 50 + number).request_service(number)
        tap.wait(20)
    tap.heartbeat(final=True)
    return tap


@given(st.lists(st.sampled_from(["", "", "step", "step", "compact", "restart"]), min_size=60, max_size=60))
def test_a_restart_at_any_point_changes_no_row(moves):
    events = busy_tap().events
    host = Host()
    for event, move in zip(events, moves, strict=False):
        host.accept([event])
        if move == "restart":
            host.restart()
        elif move:
            host.do(move)
    host.do("step")

    assert len(events) <= len(moves)
    assert joined(host.results).procedures == Core(DEFAULTS, KEY).step(events).procedures
    assert host.outcomes("attach") == ["success"] * 5
    assert host.warnings == []


def test_the_journal_does_not_grow_with_the_input(monkeypatch):
    monkeypatch.setattr(pool_module, "SMALLEST_JOURNAL", 20_000)
    host, tap, sizes = Host(), Tap(), []
    for _ in range(200):
        tap.events.clear()
        tap.ue().attach().release()
        tap.wait(60)
        host.feed(tap.events)
        sizes.append(sum(map(len, host.state)))
    assert max(sizes) < 25_000
    assert host.outcomes("attach") == ["success"] * 200


def test_compacting_takes_the_imsi_out_of_the_state():
    host, tap = Host(), Tap()
    tap.ue().attach(ALICE)
    host.feed(tap.events)
    assert ALICE.encode() in b"".join(host.state)
    host.do("compact")
    assert ALICE.encode() not in b"".join(host.state)


@pytest.mark.parametrize(("before", "after"), [(5, 50), (50, 5)])
def test_a_changed_timer_neither_doubles_nor_loses_a_timeout(before, after):
    host, tap = Host(), Tap()
    host.restart(Settings(timers=Timers(default=before, identity=1)))
    tap.ue().request_attach(imsi=ALICE)
    tap.heartbeat(after=20)
    host.feed(tap.events)
    host.restart(Settings(timers=Timers(default=after, identity=1)))
    tap.heartbeat(after=100, final=True)
    host.feed(tap.events[-1:])
    assert host.outcomes("attach") == ["timeout"]
    assert host.warnings == []


def test_imsis_kept_in_clear_are_not_written_after_a_change_to_pseudonyms():
    host, tap = Host(), Tap()
    host.restart(Settings(imsi="clear"))
    tap.ue().attach(ALICE).release()
    host.feed(tap.events)
    host.do("compact")
    host.restart()
    host.results.clear()
    tap.events.clear()
    tap.ue().resume().release()
    host.feed(tap.events)
    assert host.outcomes("service_request") == ["success"]
    assert ALICE.encode() not in msgspec.json.encode(host.results)
    assert "IMSI mode has changed" in host.warnings[-1]


def test_a_release_that_replays_differently_says_so(monkeypatch):
    host = Host()
    host.feed(busy_tap().events)
    step = Core.step
    monkeypatch.setattr(Core, "step", lambda core, events: step(core, events[1:]))
    host.restart()
    assert len(host.warnings) == 1
    assert "may be missing or doubled" in host.warnings[0]


def test_state_from_a_later_release_is_refused_and_kept(monkeypatch):
    host = Host()
    with monkeypatch.context() as patch:
        patch.setattr("pipeline.core.STATE_VERSION", 99)
        host.feed(busy_tap().events[:3])
        host.do("compact")
    checkpoint = list(host.state)
    with pytest.raises(CellwatchError, match="newer cellwatch"):
        host.restart()
    assert host.state == checkpoint


def break_core(monkeypatch, fails):
    """The core raises in the middle of a step, having changed its state."""
    step = Core.step

    def until_fault(core, events):
        for event in events:
            if fails(core, event):
                raise KeyError(ALICE)
            yield event

    monkeypatch.setattr(Core, "step", lambda core, events: step(core, until_fault(core, events)))


@pytest.mark.parametrize("needs_state", [False, True])
def test_an_event_that_makes_the_core_raise_costs_only_itself(monkeypatch, needs_state):
    tap = busy_tap()
    expected = Core(DEFAULTS, KEY).step(tap.events).procedures
    poison = msgspec.structs.replace(tap.events[20], message="Poison")
    break_core(
        monkeypatch, lambda core, event: event == poison and (core.gauges()["contexts"] or not needs_state)
    )
    host = Host()
    host.feed(tap.events[:10])
    host.feed([*tap.events[10:20], poison, *tap.events[20:30]], offset=7)
    host.restart()
    host.feed(tap.events[30:])

    assert joined(host.results).procedures == expected
    [letter] = host.dead_letters
    assert (letter.offset, letter.value) == (7, msgspec.json.encode(poison))
    assert "KeyError" in letter.reason
    assert ALICE not in letter.reason


def test_a_state_on_which_every_event_fails_is_given_up(monkeypatch):
    host, tap = Host(), Tap()
    tap.ue().attach()
    host.feed(tap.events)
    began = tap.now
    break_core(monkeypatch, lambda core, event: core.gauges()["contexts"] and 0 < event.ts_us - began < 60e6)
    tap.events.clear()
    for _ in range(MOST_FAULTS + 5):
        tap.heartbeat(after=1)
    tap.wait(60)
    tap.ue(1, 2, 2).attach().release()
    host.feed(tap.events)

    assert len(host.dead_letters) == MOST_FAULTS
    assert len(host.warnings) == 1
    assert host.outcomes("attach") == ["success", "success"]


def test_a_silent_source_is_ended_and_a_live_one_is_not():
    host, silent, live = Host(), Tap("silent", "tap"), Tap("live", "tap")
    silent.ue(1).request_attach(imsi=ALICE)
    live.ue(2, mme="other").request_service()
    host.feed(silent.events + live.events)
    for _ in range(4):
        host.do("pass_time", 100, 400)
        live.heartbeat(after=1)
        host.feed(live.events[-1:])
    assert host.outcomes("attach") == []

    host.do("pass_time", 100, 400)
    assert host.outcomes("attach") == ["unknown"]
    assert host.outcomes("service_request") == []
    assert not host.pool.is_spent()


def test_a_restart_gives_every_source_its_full_time_again():
    host, tap = Host(), Tap()
    tap.ue().request_service()
    host.feed(tap.events)
    host.do("pass_time", 300, 400)
    host.restart()
    host.do("pass_time", 300, 400)
    assert host.outcomes("service_request") == []

    host.do("pass_time", 300, 400)
    assert host.outcomes("service_request") == ["unknown"]
    assert host.pool.is_spent()


def test_an_ended_pool_keeps_its_subscribers_for_the_next_file():
    host, tap = Host(), Tap()
    tap.ue().attach().release()
    tap.heartbeat(final=True)
    host.feed(tap.events)
    host.do("pass_time", 47 * 3600, 400)
    assert not host.pool.is_spent()
    host.do("pass_time", 2 * 3600, 400)
    assert host.pool.is_spent()
