import hashlib
import hmac

import msgspec
import pytest

from pipeline.core import Core
from pipeline.events import Nas
from pipeline.settings import Settings
from tests.pipeline.flows import ALICE, BOB, GUMMEI, KEY, Tap, guti


def resumed(tap):
    return tap.run().of("service_request", "subscriber")


def test_the_subscriber_is_followed_across_a_day_of_idle_time():
    tap = Tap()
    tap.ue().attach(BOB, 5).release()
    tap.wait(25 * 3600)
    tap.ue(2).resume(5)
    assert tap.run().of("service_request", "subscriber", "imsi_group") == [(BOB, "311-280")]


@pytest.mark.parametrize(
    ("command", "complete"),
    [
        ("GUTIReallocationCommand", "GUTIReallocationComplete"),
        ("TrackingAreaUpdateAccept", "TrackingAreaUpdateComplete"),
    ],
)
@pytest.mark.parametrize("acknowledged", [True, False])
def test_guti_reallocation(command, complete, acknowledged):
    tap = Tap()
    ue = tap.ue().attach(ALICE, 1).nas_down(command, guti=guti(2))
    if acknowledged:
        ue.nas_up(complete)
    ue.release()
    tap.ue().resume(2).release()
    tap.ue().resume(1)
    assert resumed(tap) == [ALICE, "" if acknowledged else ALICE]


def test_an_s_tmsi_given_to_someone_else():
    tap = Tap()
    tap.ue().attach(ALICE, 1).release()
    tap.ue().attach(BOB, 1).release()
    tap.ue().resume(1)
    assert resumed(tap) == [BOB]


@pytest.mark.parametrize("unknown", [guti(9), "001-01-3-1-1", "262-01-2-1-1"])
def test_a_tau_with_an_unknown_guti_belongs_to_nobody(unknown):
    tap = Tap()
    tap.ue().attach(ALICE, 1).release()
    ue = tap.ue().connect(Nas("TrackingAreaUpdateRequest", guti=unknown))
    ue.nas_down("TrackingAreaUpdateAccept", guti=guti(2)).nas_up("TrackingAreaUpdateComplete").release("")
    tap.ue().resume(1).release()
    tap.ue().resume(2)
    assert tap.run().of("tau", "outcome", "subscriber", "imsi_group") == [("success", "", "unknown")]
    assert resumed(tap) == [ALICE, ""]


def test_an_imsi_learnt_late_applies_to_the_whole_connection_and_the_next():
    tap = Tap()
    ue = tap.ue().resume(7)
    tap.wait(90)
    ue.nas_down("IdentityRequest").nas_up("IdentityResponse", imsi=ALICE).release()
    tap.ue().resume(7)
    rows = tap.run()
    assert {row.subscriber for row in [*rows.results.procedures, *rows.results.messages]} == {ALICE}
    assert {counter.imsi_group for counter in rows.results.counters} == {"262-01"}


@pytest.mark.parametrize("accepted", [True, False])
def test_a_stale_guti_neither_borrows_nor_takes_its_present_holders_identity(accepted):
    tap = Tap()
    tap.ue().attach(ALICE, 1).release()
    bob = (
        tap.ue().request_attach(guti=guti(1)).nas_down("IdentityRequest").nas_up("IdentityResponse", imsi=BOB)
    )
    if accepted:
        bob.complete_attach(2).release()
    else:
        bob.nas_down("AttachReject", cause="emm:11").release("")
    tap.ue().resume(1)
    assert tap.run().of("s1_connection", "subscriber") == [ALICE, BOB, ALICE]


def test_after_a_ciphered_accept_the_old_s_tmsi_is_no_longer_trusted():
    tap = Tap()
    tap.ue().attach(ALICE, 1).release()
    tap.ue().request_attach(guti=guti(1)).set_up_context(nas=(Nas("Ciphered"),)).release()
    tap.ue().resume(1)
    assert tap.run().of("attach", "subscriber") == [ALICE, ALICE]
    assert resumed(tap) == [""]


@pytest.mark.parametrize(("gummei", "expected"), [(GUMMEI, ALICE), ("001-01-3-1", "")])
def test_two_addresses_are_one_mme_only_if_they_serve_the_same_gummei(gummei, expected):
    tap = Tap()
    tap.enb(2, "S1SetupResponse", "downlink", mme="second", gummei=gummei)
    tap.ue(1).attach(ALICE, 1).release()
    tap.ue(2, mme="second").resume(1)
    assert resumed(tap) == [expected]


def test_the_handset_is_named_from_the_table_and_remembered():
    tap = Tap()
    ue = tap.ue().request_attach(imsi=ALICE).nas_down("SecurityModeCommand")
    ue.nas_up("SecurityModeComplete", imei="3567590412345601").complete_attach(1).release()
    tap.ue().resume(1).release()
    tap.ue().request_service(9).set_up_context(imei="49013920")
    rows = tap.run(Settings(handsets={"35675904": "Phone One"}))
    assert rows.of("s1_connection", "handset") == ["Phone One", "Phone One", "49013920"]
    counted = [(c.handset, c.denominator) for c in rows.results.handset_counters if c.kpi == "attach_success"]
    assert counted == [("Phone One", 1)]


def test_by_default_neither_rows_nor_state_hold_an_imsi():
    first, second = Tap("first", "pool"), Tap("second", "pool")
    second.heartbeat()
    first.ue().attach(ALICE, 1)
    first.ue(1, 2, 101).request_attach(imsi=BOB).nas_up("IdentityResponse", imei="3567590412345601")
    core = Core(Settings(), KEY)
    stored = msgspec.json.encode(core.step(second.events + first.events)) + core.save()
    results = core.finish()
    stored += msgspec.json.encode(results)
    for secret in (ALICE, BOB, "3567590412345601"):
        assert secret.encode() not in stored
    expected = {hmac.new(KEY, imsi.encode(), hashlib.sha256).hexdigest()[:20] for imsi in (ALICE, BOB)}
    assert {call.subscriber for call in results.calls} == expected
