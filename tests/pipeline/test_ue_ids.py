"""UE ids are unique only within an association, and are reused."""

import pytest

from pipeline.events import Nas
from tests.pipeline.flows import ALICE, BOB, INACTIVITY, RADIO_LOST, Tap, cell


def releases(tap):
    return tap.run().of("context_release", "subscriber", "outcome")


def test_the_same_ids_on_two_enbs():
    tap = Tap()
    alice = tap.ue(1, 1, 100, "mme-a").request_attach(imsi=ALICE)
    bob = tap.ue(2, 1, 100, "mme-b").request_attach(imsi=BOB)
    bob.nas_down("AttachReject", cause="emm:11")
    alice.complete_attach(1)
    assert tap.run().of("attach", "cell", "subscriber", "outcome") == [
        (cell(1), ALICE, "success"),
        (cell(2), BOB, "failure"),
    ]


def test_both_ids_reused_by_another_subscriber():
    tap = Tap()
    tap.ue().attach(ALICE, 1).release()
    tap.ue().attach(BOB, 2).release(RADIO_LOST)
    tap.ue().resume(m_tmsi=3).release()
    assert releases(tap) == [(ALICE, "success"), (BOB, "failure"), ("", "success")]
    assert len({call.call_id for call in tap.run().calls}) == 3


@pytest.mark.parametrize("new_mme_ue_id", [100, 101])
def test_a_new_connection_between_release_command_and_complete(new_mme_ue_id):
    tap = Tap()
    old = tap.ue().attach(ALICE, 1).down("UEContextReleaseCommand", cause="nas:normal-release")
    new = tap.ue(1, 1, new_mme_ue_id).request_attach(imsi=BOB).nas_down("AuthenticationRequest")
    old.up("UEContextReleaseComplete")
    new.nas_up("AuthenticationResponse").complete_attach(2).release(RADIO_LOST)
    assert tap.run().of("attach", "subscriber", "outcome") == [(ALICE, "success"), (BOB, "success")]
    assert releases(tap) == [(ALICE, "success"), (BOB, "failure")]


@pytest.mark.parametrize("answered", [True, False])
def test_a_release_for_an_old_id_spares_the_new_connection(answered):
    tap = Tap()
    old = tap.ue().attach(ALICE, 1).release()
    new = tap.ue(1, 1, 101).request_attach(imsi=BOB)
    if answered:
        new.nas_down("IdentityRequest")
    old.release(RADIO_LOST)
    new.complete_attach(2)
    assert tap.run().of("attach", "outcome") == ["success", "success"]
    assert releases(tap) == [(ALICE, "success")]


def test_the_mme_releases_a_context_whose_enb_id_is_already_reused():
    tap = Tap()
    old = tap.ue().attach(ALICE, 1)
    new = tap.ue(1, 1, 101).request_attach(imsi=BOB)
    old.release(request="")
    new.complete_attach(2).release(RADIO_LOST)
    assert releases(tap) == [(ALICE, "success"), (BOB, "failure")]


def test_a_release_command_with_only_the_mmes_id():
    tap = Tap()
    tap.ue(1, 1, 100).attach(ALICE, 1)
    bob = tap.ue(1, 2, 101).attach(BOB, 2)
    bob.down("UEContextReleaseCommand", enb_ue_id=None, cause="nas:detach").up("UEContextReleaseComplete")
    assert releases(tap) == [(BOB, "success")]


def test_a_release_command_with_only_the_mmes_id_as_its_first_word():
    tap = Tap()
    ue = tap.ue().connect(Nas("DetachRequest"))
    ue.down("UEContextReleaseCommand", enb_ue_id=None, cause="nas:detach").up("UEContextReleaseComplete")
    tap.heartbeat(after=100)
    rows = tap.run()
    assert rows.of("s1_connection", "outcome") == rows.of("detach", "outcome") == ["success"]


def test_several_completes_for_one_command():
    tap = Tap()
    old = tap.ue().attach(ALICE, 1).release().up("UEContextReleaseComplete")
    new = tap.ue().attach(BOB, 2)
    old.up("UEContextReleaseComplete")
    new.release(RADIO_LOST)
    assert releases(tap) == [(ALICE, "success"), (BOB, "failure")]
    assert len(tap.run().calls) == 2


def test_ids_reused_while_the_capture_missed_the_change():
    tap = Tap()
    tap.ue().attach(ALICE, 1)
    tap.ue(1, 1, 101).set_up_context().release(RADIO_LOST)
    assert releases(tap) == [("", "failure")]


def test_a_context_met_mid_call_gets_its_cell_from_a_later_message():
    tap = Tap()
    tap.ue().set_up_context().nas_up("EMMStatus").release()
    rows = tap.run()
    assert rows.of("initial_context_setup", "cell", "tac") == rows.of("context_release", "cell", "tac")
    assert rows.of("context_release", "cell", "tac") == [(cell(1), 41)]


def test_an_error_indication_for_an_unknown_id_ends_the_context():
    tap = Tap()
    unknown = "radioNetwork:unknown-mme-ue-s1ap-id"
    tap.ue(1, 1, 100).resume().up("UEContextReleaseRequest", cause=INACTIVITY).down(
        "ErrorIndication", cause=unknown
    )
    tap.ue(1, 2, 101).resume().up("ErrorIndication", cause=unknown)
    tap.ue(1, 3, 102).resume().down("ErrorIndication", cause="protocol:semantic-error")
    assert tap.run().outcomes("context_release") == [("success", INACTIVITY), ("failure", unknown)]
