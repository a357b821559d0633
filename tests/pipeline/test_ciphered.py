"""Subscribers and tracking area updates where NAS cannot be read: rules 4 and 15 of docs/counting.md."""

import pytest

from pipeline.events import Erab, Nas
from tests.pipeline.flows import ALICE, BOB, GUMMEI, RADIO_LOST, Tap, guti


def bearers(*teids):
    return tuple(Erab(5 + n, 9, tunnel=f"10.0.0.1/{teid}") for n, teid in enumerate(teids))


def set_up(ue, *teids, **fields):
    ue.down("InitialContextSetupRequest", erabs=bearers(*teids), **fields)
    return ue.up("InitialContextSetupResponse", erabs=(Erab(5),))


def attach(tap, teid, **identity):
    ue = set_up(tap.ue().request_attach(**identity), teid, nas=(Nas("Ciphered", size=90),))
    return ue.nas_up("Ciphered", size=7)


def resume(tap, m_tmsi, *teids, **fields):
    return set_up(tap.ue().request_service(m_tmsi), *teids, **fields)


def update(tap, m_tmsi, *sizes):
    """A tracking area update. A positive size is a downlink message, a negative one an uplink message."""
    ue = tap.ue().connect(Nas("TrackingAreaUpdateRequest", guti=guti(m_tmsi)))
    for size in sizes:
        (ue.nas_down if size >= 0 else ue.nas_up)("Ciphered", size=abs(size))
    return ue


def owners(tap):
    return [call.subscriber for call in tap.run().calls]


def test_the_tunnel_names_the_subscriber_and_then_the_s_tmsi_does():
    tap = Tap()
    attach(tap, 1, imsi=ALICE).release()
    resume(tap, 50, 1).release()
    tap.page(1, 50)
    update(tap, 50, 20).release("")
    rows = tap.run()
    assert {(row.subscriber, row.imsi_group) for row in rows.results.procedures} == {(ALICE, "262-01")}


@pytest.mark.parametrize(("identity", "owner"), [({"imsi": BOB}, BOB), ({"guti": guti(9)}, "")])
def test_an_attach_binds_the_tunnel_anew(identity, owner):
    tap = Tap()
    attach(tap, 1, imsi=ALICE).release()
    attach(tap, 1, **identity).release()
    resume(tap, 50, 1)
    assert owners(tap) == [ALICE, owner, owner]


def test_a_new_pdn_connection_binds_the_tunnel_anew():
    tap = Tap()
    attach(tap, 1, imsi=ALICE).release()
    attach(tap, 2, imsi=BOB).down("E-RABSetupRequest", erabs=bearers(2, 1)[1:]).release()
    resume(tap, 50, 2, 1)
    assert owners(tap) == [ALICE, BOB, BOB]


def test_a_context_setup_that_activates_a_bearer_borrows_nothing():
    tap = Tap()
    attach(tap, 1, imsi=ALICE).release()
    resume(tap, 50, 1, nas=(Nas("Ciphered", size=40),)).release()
    resume(tap, 50, 1)
    assert owners(tap) == [ALICE, "", ""]


def test_where_s_tmsi_and_tunnel_conflict_the_call_has_no_subscriber():
    tap = Tap()
    attach(tap, 1, imsi=ALICE).release()
    resume(tap, 50, 1).release()
    attach(tap, 2, imsi=BOB).release()
    resume(tap, 50, 2).release()
    resume(tap, 50, 2).release()
    resume(tap, 51, 1)
    assert owners(tap) == [ALICE, ALICE, BOB, "", BOB, ALICE]


def test_tunnels_of_two_subscribers_name_neither():
    tap = Tap()
    attach(tap, 1, imsi=ALICE).release()
    attach(tap, 3, imsi=BOB).down("E-RABSetupRequest", erabs=bearers(3, 2)[1:]).release()
    resume(tap, 50, 1, 2)
    assert owners(tap) == [ALICE, BOB, ""]


def test_another_type_of_handset_on_the_tunnel_is_someone_else():
    tap = Tap()
    attach(tap, 1, imsi=ALICE).nas_up("IdentityResponse", imei="35675904").release()
    resume(tap, 50, 1, imei="49013920")
    assert owners(tap) == [ALICE, ""]


def test_a_detach_frees_the_tunnel_and_leaves_the_guti_to_the_next_attach():
    tap = Tap()
    attach(tap, 1, imsi=ALICE).release()
    resume(tap, 50, 1).nas_up("Ciphered", size=15).release("", "nas:detach")
    resume(tap, 60, 1).release()
    tap.ue().request_service(50).release("")
    attach(tap, 2, guti=guti(50)).release()
    resume(tap, 70, 2)
    assert owners(tap) == [ALICE, ALICE, "", "", ALICE, ALICE]


@pytest.mark.parametrize(("sizes", "owner"), [((30, -2), ""), ((30,), ALICE), ((5,), ALICE), ((0,), "")])
def test_an_s_tmsi_is_forgotten_once_a_new_one_may_have_been_taken(sizes, owner):
    tap = Tap()
    attach(tap, 1, imsi=ALICE).release()
    resume(tap, 50, 1).release()
    update(tap, 50, *sizes).release("")
    update(tap, 50)
    assert owners(tap) == [ALICE, ALICE, ALICE, owner]


@pytest.mark.parametrize(
    ("sizes", "asked", "outcome"),
    [
        ((30, -2), RADIO_LOST, "success"),
        ((17,), "", "success"),
        ((17,), RADIO_LOST, "unknown"),
        ((3,), "", "unknown"),  # a reject, or the barest accept
        ((7,), "", "unknown"),
        ((0,), "", "unknown"),
        ((36, -11), "", "unknown"),  # authentication, and no answer
        ((36, -11, 3), "", "unknown"),
        ((36, -11, 20), "", "success"),
        ((3, -11, 20), "", "success"),
    ],
)
def test_what_the_lengths_of_a_ciphered_tau_show(sizes, asked, outcome):
    tap = Tap()
    update(tap, 50, *sizes).release(asked)
    assert tap.run().of("tau", "outcome") == [outcome]


@pytest.mark.parametrize(
    ("left", "came", "away", "owner"),
    [((1,), (1,), 900, ALICE), ((1,), (2,), 20, ""), ((), (), 20, ALICE), ((), (), 900, "")],
)
def test_a_ue_that_returns_to_a_traced_enb_by_x2(left, came, away, owner):
    tap = Tap()
    tap.traced().call().leave(2, gummei=GUMMEI, erabs=bearers(*left))
    tap.wait(away)
    tap.traced("b", ue_id=2).come(2, gummei=GUMMEI, erabs=bearers(*came))
    assert owners(tap) == [ALICE, owner]
