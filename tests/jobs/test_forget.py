import hashlib
import hmac

import msgspec
import pytest

from tests.pipeline.flows import ALICE, BOB, Tap
from tests.stores import cellwatch, query, snapshot

KEY = "a key for this test alone"


@pytest.mark.parametrize("mode", ["pseudonym", "clear"])
def test_forget_erases_one_subscriber_and_keeps_the_rest(tmp_path, mode):
    tap = Tap()
    late = tap.ue(1, 1, 100).resume(9)
    tap.wait(200)  # longer than rows wait for an IMSI
    late.nas_down("IdentityRequest").nas_up("IdentityResponse", imsi=ALICE).release()
    tap.ue(1, 2, 101).attach(ALICE, 1)
    tap.ue(2, 1, 102).attach(BOB, 2).release()
    events, store, env = tmp_path / "events.jsonl", tmp_path / "store", {"CELLWATCH_KEY": KEY}
    events.write_bytes(msgspec.json.Encoder().encode_lines(tap.events))
    cellwatch("run", events, "--store", store, "--imsi", mode, env=env)
    views = ["messages", "procedures", "calls", "kpis"]
    before = snapshot(store, views)

    if mode == "pseudonym":
        wrong = cellwatch("forget", "--imsi", ALICE, "--store", store, env={"CELLWATCH_KEY": KEY * 2}, code=1)
        assert "another pseudonym key" in wrong.stderr
    done = cellwatch("forget", "--imsi", ALICE, "--store", store, env=env)
    assert "2 from calls" in done.stdout
    assert ALICE not in done.stdout + done.stderr

    after = snapshot(store, views)
    assert after.pop("kpis") == before["kpis"]
    for view, rows in after.items():
        assert rows == [row for row in before[view] if "001-01-513" in row]
    assert query(store, "SELECT count() FROM ledger_states") == [(0,)]
    name = (
        ALICE if mode == "clear" else hmac.new(KEY.encode(), ALICE.encode(), hashlib.sha256).hexdigest()[:20]
    )
    assert not [path for path in store.rglob("*") if path.is_file() and name.encode() in path.read_bytes()]
