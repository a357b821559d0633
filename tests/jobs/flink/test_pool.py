"""A pool's router and slots as the job joins them, without Flink."""

from collections import defaultdict

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.inputs.event_json import decode_events
from jobs.flink import journal, stage
from jobs.flink.journal import Journal, Piece, packed, unpacked
from jobs.flink.outputs import joined
from jobs.flink.pool import Pool
from jobs.flink.slot import Slot
from jobs.flink.stage import MOST_FAULTS
from pipeline.engine.correlator import Correlator
from pipeline.engine.router import PoolRouter
from pipeline.errors import CellwatchError
from pipeline.settings import Settings, Timers
from pipeline.sharding import Shard, ShardedCore
from tests.pipeline.flows import ALICE, KEY, Tap, join

DEFAULTS = Settings()

lines_of = msgspec.json.Encoder().encode_lines


class State(list):
    """Stands for Flink's list state."""

    add = list.append

    def get(self):
        return iter(self)


class Host:
    def __init__(self):
        #: By slot, or None for the router, and by volume.
        self.states = defaultdict(State)
        self.results, self.dead_letters, self.warnings = [], [], []
        self.restart()

    def journal(self, slot):
        return Journal(lambda volume: self.states[slot, volume])

    def restart(self, settings=DEFAULTS, key=KEY):
        self.slots, self.arguments = {}, (settings, key)
        self.pool = Pool("tap", self.journal(None), settings, key)
        self.do("restore")

    def slot(self, number):
        if number not in self.slots:
            self.slots[number] = Slot("tap", number, self.journal(number), *self.arguments)
            self.slots[number].restore()
        return self.slots[number]

    def do(self, method, *arguments):
        getattr(self.pool, method)(*arguments)
        for number, arrivals in self.collect(self.pool).routed.items():
            for arrival in arrivals:
                slot = self.slot(number)
                slot.take(packed(arrival)) if arrival else self.slots.pop(number).journal.clear()
                self.collect(slot)

    def collect(self, stage):
        output = stage.take_output()
        self.results += output.results
        self.dead_letters += output.dead_letters
        self.warnings += output.warnings
        return output

    def compact(self):
        self.do("compact")
        for slot in self.slots.values():
            slot.compact()

    def accept(self, events, offset=0, is_ours=True):
        self.do("take", 0, offset, lines_of(events), is_ours)

    def feed(self, events, offset=0):
        self.accept(events, offset)
        self.do("step")

    def stored(self):
        """The state with its compression undone."""
        return msgspec.msgpack.encode([unpacked(each) for state in self.states.values() for each in state])

    def outcomes(self, procedure):
        return [row.outcome for row in joined(self.results).procedures if row.procedure == procedure]

    def has_rows_of(self, events):
        expected = join([ShardedCore(DEFAULTS, KEY).step(events)])
        assert expected.results.procedures
        return join(self.results).canonical() == expected.canonical()


def busy_tap():
    tap = Tap()
    for number in range(1, 6):
        tap.ue(1, number, number).attach(f"26201000000000{number}", number).release()
        tap.ue(2, number, 50 + number).request_service(number)
        tap.wait(20)
    tap.heartbeat(final=True)
    return tap


@settings(max_examples=15)
@given(
    st.lists(st.sampled_from(["", "", "step", "step", "compact", "restart"]), min_size=60, max_size=60),
    st.booleans(),
)
def test_a_restart_at_any_point_changes_no_row(moves, is_ours):
    events = busy_tap().events
    host = Host()
    for event, move in zip(events, moves, strict=False):
        host.accept([event], is_ours=is_ours)
        if move == "step":
            host.do(move)
        elif move:
            getattr(host, move)()
    host.do("step")

    assert len(events) <= len(moves)
    assert host.has_rows_of(events)
    assert host.outcomes("attach") == ["success"] * 5
    assert host.warnings == []


def test_a_large_state_is_spread_over_list_states(monkeypatch):
    monkeypatch.setattr(journal, "VOLUME_BYTES", 200)
    host, events = Host(), busy_tap().events
    host.feed(events[:30])
    host.do("compact")
    for event in events[30:40]:
        host.feed([event])
    volumes = [[*map(unpacked, state)] for (slot, _), state in host.states.items() if slot is None]
    assert sum(any(isinstance(entry, Piece) for entry in entries) for entries in volumes) > 1
    host.restart()
    host.feed(events[40:])
    assert host.has_rows_of(events)
    host.do("drop")
    assert not any(host.states.values())


def test_the_journals_do_not_grow_with_the_input(monkeypatch):
    monkeypatch.setattr(stage, "SMALLEST_JOURNAL", 2000)
    host, tap, sizes = Host(), Tap(), []
    for _ in range(100):
        tap.events.clear()
        tap.ue().attach().release()
        tap.wait(60)
        host.feed(tap.events)
        sizes += [sum(map(len, state)) for state in host.states.values()]
    assert max(sizes) < 4000
    assert host.outcomes("attach") == ["success"] * 100


def spoilt(events):
    """A time in milliseconds, a line that is no JSON, and values to convert and to leave out."""
    lines = lines_of(events).splitlines()
    lines[10] = lines[10].replace(b'"message":"', b'"tac":NaN,"message":"')
    lines[0] = lines[0].replace(b'"v":1', b'"v":1.0')
    lines.insert(5, lines[5].replace(b"%d" % events[5].ts_us, b"%d" % (events[5].ts_us // 1000)))
    lines.insert(20, b"{")
    return b"\n".join(lines) + b"\n"


@pytest.mark.parametrize("is_ours", [False, True])
def test_refused_and_repaired_lines_count_as_in_a_file(is_ours):
    host, value = Host(), spoilt(busy_tap().events)
    events, faults = decode_events(value)
    host.do("take", 0, 0, value, is_ours)
    host.restart()
    host.do("step")
    assert host.has_rows_of(events)
    assert host.outcomes("attach") == ["success"] * 5
    assert [letter.reason for letter in host.dead_letters] == [f"line {at}: {why}" for at, why in faults]
    assert len(faults) == 2


def test_a_slot_refuses_a_bad_event_behind_our_probes_header():
    host, events = Host(), busy_tap().events
    bad = msgspec.json.encode(events[20]).replace(b'"v":1', b'"v":99')
    host.do("take", 0, 7, lines_of(events[:20]) + bad + b"\n" + lines_of(events[20:]), True)
    host.do("step")
    assert [(letter.offset, letter.value) for letter in host.dead_letters] == [(7, bad)]
    assert host.outcomes("attach") == ["success"] * 5


def test_compacting_takes_the_imsi_out_of_the_state():
    host, tap = Host(), Tap()
    tap.ue().attach(ALICE)
    host.feed(tap.events)
    assert ALICE.encode() in host.stored()
    host.compact()
    assert ALICE.encode() not in host.stored()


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
    host.compact()
    host.restart()
    host.results.clear()
    tap.events.clear()
    tap.ue().resume().release()
    host.feed(tap.events)
    assert host.outcomes("service_request") == ["success"]
    assert ALICE.encode() not in msgspec.json.encode(host.results)
    assert "IMSI mode has changed" in host.warnings[-1]


def test_a_release_that_replays_differently_says_so(monkeypatch):
    host, events = Host(), busy_tap().events
    host.feed(events[:-1])
    step = Shard.step
    monkeypatch.setattr(Shard, "step", lambda shard, routed: step(shard, dict.fromkeys(routed, ())))
    host.restart()
    host.feed(events[-1:])
    assert host.warnings
    assert all("may be missing or doubled" in warning for warning in host.warnings)


def test_state_from_a_later_release_is_refused_and_kept(monkeypatch):
    host = Host()
    with monkeypatch.context() as patch:
        patch.setattr("pipeline.sharding.STATE_VERSION", 99)
        host.feed(busy_tap().events[:3])
        host.compact()
    checkpoint = host.stored()
    with pytest.raises(CellwatchError, match="newer cellwatch"):
        host.restart()
    with pytest.raises(CellwatchError, match="newer cellwatch"):
        host.slot(0)
    assert host.stored() == checkpoint


def break_slots(monkeypatch, fails):
    """A slot raises in the middle of a step, having changed its state. `fails` is told if it has any."""
    handle = Correlator.handle

    def failing(correlator, event):
        if fails(event, bool(correlator.pool.state.calls)):
            raise KeyError(ALICE)
        handle(correlator, event)

    monkeypatch.setattr(Correlator, "handle", failing)


def break_router(monkeypatch, fails):
    take = PoolRouter.take

    def failing(router, heads, payloads):
        for head, payload in zip(heads, payloads, strict=True):
            if fails(head, bool(router.sources)):
                raise KeyError(ALICE)
            take(router, [head], [payload])

    monkeypatch.setattr(PoolRouter, "take", failing)


@pytest.mark.parametrize("break_stage", [break_router, break_slots])
@pytest.mark.parametrize("needs_state", [False, True])
def test_an_event_that_makes_a_stage_raise_costs_only_itself(monkeypatch, break_stage, needs_state):
    events = busy_tap().events
    poison = msgspec.structs.replace(events[2], message="ErrorIndication")
    break_stage(
        monkeypatch,
        lambda event, has_state: getattr(event, "message", "") == poison.message and has_state >= needs_state,
    )
    host = Host()
    host.feed(events[:2])
    host.feed([poison, *events[2:30]], offset=7)
    host.restart()
    host.feed(events[30:])

    assert host.has_rows_of(events)
    [letter] = host.dead_letters
    assert (letter.offset, letter.value) == (7, msgspec.json.encode(poison))
    assert "KeyError" in letter.reason
    assert ALICE not in letter.reason


@pytest.mark.parametrize("break_stage", [break_router, break_slots])
def test_a_state_on_which_every_event_fails_is_given_up(monkeypatch, break_stage):
    host, tap = Host(), Tap()
    ue = tap.ue().attach()
    host.feed(tap.events)
    began = tap.now
    tap.events.clear()
    for _ in range(MOST_FAULTS):
        ue.up("ErrorIndication")
    ended = tap.now
    break_stage(monkeypatch, lambda event, has_state: has_state and began < event.ts_us <= ended)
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


def test_an_ended_pool_keeps_its_subscribers_for_the_next_file():
    host, tap = Host(), Tap()
    tap.ue().attach().release()
    tap.heartbeat(final=True)
    host.feed(tap.events)
    host.do("pass_time", 47 * 3600, 400)
    assert not host.pool.is_spent()
    host.do("pass_time", 2 * 3600, 400)
    assert host.pool.is_spent()
