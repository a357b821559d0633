"""Home eNBs behind a gateway, E-RABs that a handover loses, and CS fallback, SRVCC and emergency calls."""

import pytest

from pipeline.events import Erab, Nas
from tests.pipeline.flows import ALICE, BOB, GUMMEI, HANDED_OVER, NO_RESOURCES, Tap, cell

FALLBACK = "radioNetwork:cs-fallback-triggered"


def behind_gateway(tap, enb, imsi, gateways_id, mmes_id):
    ue = tap.ue(enb, 1, gateways_id, "gateway").request_attach(imsi=imsi)
    ue.down("InitialContextSetupRequest", erabs=(Erab(5, 9),), gummei=GUMMEI, mme_ue_id_2=mmes_id)
    return ue.up("InitialContextSetupResponse", erabs=(Erab(5),))


def test_x2_and_the_path_switch_name_the_ue_by_the_mmes_id_not_the_gateways():
    tap = Tap()
    behind_gateway(tap, 1, ALICE, gateways_id=10, mmes_id=20)
    behind_gateway(tap, 2, BOB, gateways_id=20, mmes_id=10)
    tap.x2(1, 3, "HandoverRequest", mme_ue_id=20, gummei=GUMMEI, source_cell=cell(1), target_cell=cell(3))
    tap.x2(3, 1, "HandoverRequestAcknowledge")
    target = tap.ue(3, 1, 30, "gateway")
    target.up("PathSwitchRequest", mme_ue_id=None, source_mme_ue_id=20, gummei=GUMMEI, **target.place)
    target.down("PathSwitchRequestAcknowledge", mme_ue_id_2=20, gummei=GUMMEI)
    tap.x2(3, 1, "UEContextRelease")
    target.release()
    rows = tap.run()
    assert rows.of("x2_ho_out_execution", "subscriber") == rows.of("path_switch", "subscriber") == [ALICE]
    assert [(call.subscriber, call.cell, call.handovers) for call in rows.calls] == [
        (ALICE, cell(3), 1),
        (BOB, cell(2), 0),
    ]


def test_many_cells_behind_one_association_count_apart():
    tap = Tap()
    for number in range(1, 41):
        ue = tap.ue(1, number, number)
        ue.place = {"cell": f"001-01-{number * 1000}", "tac": 1}
        ue.attach(f"26201000000{number:04}", number)
    rows = tap.run()
    assert [rows.kpi("attach_success", cell=f"001-01-{n * 1000}") for n in range(1, 41)] == [(1, 1)] * 40


def test_a_home_enb_is_its_own_cell():
    tap = Tap()
    tap.enb(1, "S1SetupRequest", enb=cell(1))
    tap.ue().attach()
    assert tap.run().of("attach", "enb") == [cell(1)]


@pytest.mark.parametrize(
    ("first", "setup", "expected"),
    [
        ({}, {}, []),
        ({"csg_id": 7}, {}, [(7, "closed", "member")]),
        ({"csg_id": 7, "access_mode": "hybrid"}, {"membership": "member"}, [(7, "hybrid", "member")]),
        ({"csg_id": 7, "access_mode": "hybrid"}, {"membership": "not-member"}, [(7, "hybrid", "not-member")]),
    ],
)
def test_kpis_by_access_mode_and_membership(first, setup, expected):
    tap = Tap()
    tap.ue().connect(Nas("ServiceRequest"), **first).set_up_context(**setup).release()
    counters = tap.run().results.csg_counters
    for kpi in ("s1_connection_success", "service_request_success", "call_drop"):
        assert [(c.csg_id, c.access_mode, c.membership) for c in counters if c.kpi == kpi] == expected


def test_a_ue_that_a_closed_cell_turns_away_is_no_member():
    tap = Tap()
    tap.ue().connect(Nas("ServiceRequest"), csg_id=7).nas_down("ServiceReject", cause="emm:25")
    assert tap.run().of("service_request", "outcome", "membership") == [("failure", "not-member")]


def test_a_path_switch_releases_erabs_implicitly_or_in_part():
    tap = Tap()
    source = tap.ue().attach()
    source.down("E-RABSetupRequest", erabs=(Erab(6, 5), Erab(7, 1)))
    source.up("E-RABSetupResponse", erabs=(Erab(6), Erab(7)))
    target = tap.ue(2)
    target.up(
        "PathSwitchRequest", mme_ue_id=None, source_mme_ue_id=100, erabs=(Erab(5), Erab(6)), **target.place
    )
    target.down("PathSwitchRequestAcknowledge", failed_erabs=(Erab(6, cause="transport:unspecified"),))
    target.release()
    rows = tap.run()
    assert sorted(rows.of("erab_release", "qci", "outcome", "cause")) == [
        (1, "failure", "handover:erab-not-admitted"),
        (5, "failure", "transport:unspecified"),
    ]
    assert [rows.kpi("erab_drop", qci=qci) for qci in (1, 5, 9)] == [(1, 1), (1, 1), (0, 1)]
    assert (rows.kpi("path_switch_success"), rows.kpi("call_drop")) == ((1, 1), (0, 1))


@pytest.mark.parametrize(
    ("ending", "expected"),
    [
        (lambda ue: ue.set_up_context(cs_fallback=True).release(FALLBACK), ("success", "")),
        (lambda ue: ue.nas_down("ServiceReject", cause="emm:18"), ("failure", "emm:18")),
        (
            lambda ue: ue.down("InitialContextSetupRequest").up(
                "InitialContextSetupFailure", cause=NO_RESOURCES
            ),
            ("failure", NO_RESOURCES),
        ),
        (lambda ue: ue.set_up_context(cs_fallback=True).tap.heartbeat(40), ("timeout", "timer:expired")),
    ],
)
def test_cs_fallback(ending, expected):
    tap = Tap()
    ending(tap.ue().connect(Nas("ExtendedServiceRequest", kind="mo-csfb")))
    rows = tap.run()
    assert rows.outcomes("cs_fallback") == [expected]
    assert [(call.cs_fallback, call.srvcc, call.emergency) for call in rows.calls] == [(True, False, False)]


def test_cs_fallback_by_handover_is_known_from_s1ap_alone():
    tap = Tap()
    ue = tap.ue().resume().down("UEContextModificationRequest", cs_fallback=True)
    ue.up("UEContextModificationResponse").up("HandoverRequired", handover_type="ltetoutran")
    ue.down("HandoverCommand").release(request="", command=HANDED_OVER)
    assert tap.run().of("cs_fallback", "outcome", "handover_type") == [("success", "to_utran")]


@pytest.mark.parametrize(
    ("ending", "outcome"),
    [
        (lambda ue: ue.down("HandoverCommand").release(request="", command=HANDED_OVER), "success"),
        (lambda ue: ue.down("HandoverPreparationFailure", cause=NO_RESOURCES), "failure"),
        (lambda ue: ue.down("HandoverCommand").release("radioNetwork:tS1relocoverall-expiry"), "failure"),
        (lambda ue: ue.up("HandoverCancel", cause="radioNetwork:handover-cancelled"), "cancelled"),
    ],
)
def test_srvcc(ending, outcome):
    tap = Tap()
    ending(tap.ue().resume().up("HandoverRequired", handover_type="ltetogeran", srvcc=True))
    rows = tap.run()
    assert rows.of("srvcc", "outcome", "handover_type") == [(outcome, "to_geran")]
    assert [call.srvcc for call in rows.calls] == [True]


def test_each_emergency_request_counts_once():
    tap = Tap()
    attach = Nas("AttachRequest", kind="emergency"), Nas("PDNConnectivityRequest", kind="emergency", pti=1)
    tap.ue(1).connect(*attach, establishment_cause="emergency").complete_attach(1)
    ue = tap.ue(2).connect(Nas("ServiceRequest"), establishment_cause="emergency").set_up_context()
    ue.nas_up("PDNConnectivityRequest", kind="emergency", pti=2)
    ue.nas_down("PDNConnectivityReject", cause="esm:26", pti=2)
    tap.ue(3).resume()
    rows = tap.run()
    assert rows.outcomes("emergency_setup") == [("success", ""), ("success", ""), ("failure", "esm:26")]
    assert [call.emergency for call in rows.calls] == [True, True, False]
