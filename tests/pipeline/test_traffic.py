"""Summaries of tunnels and reports of load, in numbers that add up by hand."""

from pipeline.events import CellLoad, Erab, Load, TcpSetup, Traffic
from tests.pipeline.flows import ALICE, BOB, START, Tap, cell

UP, DOWN = "10.0.0.9/1", "10.0.1.1/2"


def tell(tap, tunnel, size=0, ago=0.0, sender="", **fields):
    at = tap.now - round(ago * 1e6)
    tap.events.append(
        Traffic(
            1, tap.now, "tap", tunnel=tunnel, sender=sender, first_us=at, last_us=at, packets=bool(size),
            ip_bytes=size, **fields,
        )
    )  # fmt: skip


def connect(tap, imsi=ALICE, enb_ue_id=1):
    ue = tap.ue(1, enb_ue_id, 100 + enb_ue_id).request_attach(imsi=imsi)
    ue.down("InitialContextSetupRequest", erabs=(Erab(5, 8, tunnel=UP),))
    return ue.up("InitialContextSetupResponse", erabs=(Erab(5, tunnel=DOWN),))


def bearers(rows):
    found = rows.results.bearer_counters
    return sorted((r.interface, r.direction, r.subscriber, r.cell, r.qci, r.ip_bytes) for r in found)


def test_traffic_belongs_to_who_had_the_tunnel_when_it_passed():
    tap = Tap()
    ue = connect(tap)
    tell(tap, UP, 100)
    ue.release()
    connect(tap, BOB, 2)
    tell(tap, DOWN, 200, ago=0.055)
    tell(tap, DOWN, 400)
    assert bearers(tap.run()) == [
        ("s1u", "downlink", ALICE, cell(1), 8, 200),
        ("s1u", "downlink", BOB, cell(1), 8, 400),
        ("s1u", "uplink", ALICE, cell(1), 8, 100),
    ]


def test_a_tunnel_that_signalling_has_not_named_is_nobodys():
    tap = Tap()
    ue = connect(tap)
    tell(tap, "10.0.0.8/5", 1, sender="10.0.0.9")
    tell(tap, "10.0.0.9/6", 2, sender="10.0.1.1")
    ue.release()
    tap.wait(5)
    tell(tap, DOWN, 4)
    rows = tap.run()
    assert bearers(rows) == [
        ("other", "", "", "", None, 1),
        ("s1u", "downlink", "", "", None, 4),
        ("s1u", "uplink", "", "", None, 2),
    ]


def test_a_second_that_is_told_in_parts_is_one_sample():
    tap = Tap()
    connect(tap)
    tell(tap, DOWN, 1000, partial=True)
    assert [row.ip_bytes for row in tap.run().results.bearer_counters] == [1000]
    tell(tap, DOWN, 127_000)
    rows = tap.run().results
    # 128,000 bytes are 1,024 kbit, which is 2 ** (40 / 4).
    assert [(r.bin, r.samples, r.total) for r in rows.measure_counters if r.samples] == [(40, 1, 1_024_000)]
    assert [(r.seconds, r.ip_bytes) for r in rows.bearer_counters] == [(1, 128_000)]


def test_only_the_ues_handshakes_count_and_only_on_s1():
    tap = Tap()
    connect(tap)
    setups = TcpSetup(tap.now, "success", 40), TcpSetup(tap.now, "refused", 9), TcpSetup(tap.now, "timeout")
    for tunnel in (UP, DOWN, "10.0.0.8/5"):
        tell(tap, tunnel, 60, tcp_setups=setups)
    rows = tap.run()
    assert rows.kpi("tcp_setup_success", cell=cell(1), qci=8, imsi_group="262-01") == (1, 3)
    assert rows.kpi("tcp_setup_success") == (1, 3)


def test_forwarding_and_end_markers_in_an_x2_handover():
    tap = Tap()
    connect(tap)
    tell(tap, UP, 1)
    tap.x2(1, 2, "HandoverRequest", mme_ue_id=101, source_cell=cell(1), target_cell=cell(2))
    tap.x2(2, 1, "HandoverRequestAcknowledge", erabs=(Erab(5, forwarding="10.0.1.2/9"),))
    target = tap.ue(2, 1, 101)
    switched = (Erab(5, tunnel="10.0.1.2/3"),)
    target.up("PathSwitchRequest", mme_ue_id=None, source_mme_ue_id=101, erabs=switched, **target.place)
    target.down("PathSwitchRequestAcknowledge")
    tap.wait(0.08)
    tell(tap, DOWN, end_marker_us=tap.now - 70_000)
    hop = {"hop_from": DOWN, "hop_expected": 3, "hop_received": 1}
    tell(tap, "10.0.1.2/9", 500, ago=0.095, end_marker_us=tap.now - 60_000, **hop)
    tell(tap, UP, 30)
    rows = tap.run()
    (row,) = rows.results.forwardings
    assert (row.cell, row.target_cell, row.subscriber, row.qci) == (cell(1), cell(2), ALICE, 8)
    assert (row.packets, row.ip_bytes, row.lost) == (1, 500, 2)
    assert (row.first_packet_ms, row.old_path_end_marker_ms, row.end_marker_ms) == (5, 30, 40)
    assert bearers(rows) == [
        ("forwarding", "downlink", ALICE, cell(1), 8, 500),
        ("s1u", "uplink", ALICE, cell(1), 8, 1),
        ("s1u", "uplink", ALICE, cell(2), 8, 30),
    ]


def load(rows, measure):
    found = (r for r in rows.results.load_counters if r.measure == measure)
    return [(r.minute - START, r.total / r.weight / 1000, r.peak / 1000) for r in found]


def test_connected_ues_mean_and_peak():
    tap = Tap()
    tap.heartbeat()
    tap.wait(30 - 0.03)
    first = tap.ue(1, 1, 1).resume()  # from 30 s
    tap.wait(15 - 0.03)
    second = tap.ue(1, 2, 2).resume(2)  # from 45 s
    tap.wait(30 - 0.01)
    first.release(request="")  # until 75 s
    tap.wait(75 - 0.02)
    second.down("UEContextReleaseCommand", cause="nas:normal-release")  # until 150 s
    assert load(tap.run(), "connected_ues") == [(0, (30 + 15) / 60, 2), (60, (15 + 60) / 60, 2), (120, 1, 1)]


def test_reported_load():
    tap = Tap()
    tap.x2(2, 1, "ResourceStatusRequest")
    tap.x2(1, 2, "ResourceStatusResponse")
    tap.x2(1, 2, "ResourceStatusUpdate", loads=(CellLoad(cell(1), dl_prb_percent=0),))
    tap.events.append(Load(1, tap.now, "tap", cells=(CellLoad(cell(1), preambles=450, period_s=900),)))
    rows = tap.run()
    assert load(rows, "dl_prb_percent") == [(0, 0, 0)]
    assert load(rows, "ul_prb_percent") == []
    assert load(rows, "preambles_per_minute") == [(0, 30, 30)]
    assert rows.kpi("resource_status_success") == (1, 1)
