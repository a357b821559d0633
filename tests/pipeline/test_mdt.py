"""Samples, consent and trace sessions (TS 32.422). The sessions are read from a real store."""

import pytest

from connectors.store import open_store
from connectors.store.queries.views import views
from connectors.store.trace import find_calls, ladder
from pipeline.events import Location, Mdt, Measurement, Neighbour, Report, Trace
from pipeline.settings import Settings
from tests.pipeline import test_handover
from tests.pipeline.flows import ALICE, BOB, JOB, RADIO_LOST, START, Tap, cell, run

HERE = Location(-33.5, -70.25, 12.0)
SECOND = 1_000_000
EACH_SECOND = Mdt("immediate-MDT-only", measurements=("M1",), trigger="periodic", interval_ms=1024)


def job(number, mdt=EACH_SECOND):
    return Trace(JOB, number, "maximum", ("uu",), mdt)


def logged(seconds_ago, **fields):
    return Report("logged", (START - seconds_ago) * SECOND, cell(7), rsrp_dbm=-99, **fields)


def test_an_immediate_report_becomes_a_sample_of_the_serving_cell():
    tap = Tap()
    umts = Neighbour(300, rat="umts", rscp_dbm=-80)
    report = Report(rsrp_dbm=-95, rsrq_db=-10.5, timing_advance=4, location=HERE)
    report.neighbours = (Neighbour(9, rsrp_dbm=-99), umts)
    tap.traced().call().says("MeasurementReport", reports=(report,)).move(2).report()
    first, second = tap.run().results.samples
    assert (first.source, first.cell, first.trace_reference) == ("immediate_mdt", cell(1), JOB)
    assert (first.rsrp_dbm, first.rsrq_db, first.timing_advance) == (-95, -10.5, 4)
    assert (first.latitude, first.longitude, first.uncertainty_m) == (-33.5, -70.25, 12)
    assert first.neighbour_pci == (9,)
    assert (second.cell, second.latitude) == (cell(1, 2), None)


def test_logged_handover_failure_and_umts_samples_have_their_own_time_and_cell():
    tap = Tap()
    failed = Report("rlf", cell=cell(2), previous_cell=cell(3), failure="hof", rsrp_dbm=-118)
    tap.traced().call().says("UEInformationResponse", reports=(logged(7195), failed))
    umts = Measurement(1, tap.now, "tap", cell="001-01-70001", rat="umts", rscp_dbm=-95, ecno_db=-11)
    log, rlf, third = run([*tap.events, umts]).results.samples
    assert (log.source, log.ts, log.cell) == ("logged_mdt", (START - 7195) * SECOND, cell(7))
    assert (rlf.source, rlf.cell) == ("rlf_report", cell(3))
    assert (third.ts, third.rscp_dbm, third.ecno_db, third.rsrp_dbm) == (tap.now, -95, -11, None)


@pytest.mark.parametrize(
    ("allowed", "others_allowed", "location", "kept"),
    [
        (True, False, HERE, True),
        (None, True, HERE, True),  # consent is not visible
        (False, False, None, True),  # the network may know nothing of MDT
        (False, False, HERE, False),
        (False, True, None, False),
    ],
)
def test_a_report_is_withheld_where_signalling_shows_no_consent(allowed, others_allowed, location, kept):
    tap = Tap()
    tap.traced("b", ue_id=2).call(BOB, mdt_allowed=others_allowed)
    tap.traced().call(mdt_allowed=allowed).report(-120, location=location).release(RADIO_LOST)
    rows = tap.run()
    assert [(s.subscriber, s.call_id, s.handset) for s in rows.results.samples] == [("", "", "")] * kept
    assert rows.quality("withheld_no_consent") == (not kept)
    assert rows.calls[1].root_cause == ("weak_coverage" if kept else "unknown")


def test_logs_and_trace_file_measurements_need_consent_too():
    tap = Tap()
    ue = tap.traced().call(mdt_allowed=False).measure(power_headroom_db=3)
    ue.says("UEInformationResponse", reports=(logged(20), logged(10)))
    rows = tap.run()
    assert (rows.results.samples, rows.quality("withheld_no_consent")) == ([], 3)


@pytest.mark.parametrize(("plmns", "kept"), [((), 0), (("262-01", "001-01"), 1), (("262-01",), 0)])
def test_a_report_for_another_plmn_is_withheld(plmns, kept):
    tap = Tap()
    tap.traced(job="262-01-000001").call(mdt_allowed=True, mdt_plmns=plmns).report()
    rows = tap.run()
    assert (len(rows.results.samples), rows.quality("withheld_plmn")) == (kept, 1 - kept)


def test_the_type_code_is_kept_only_if_configured():
    tap = Tap()
    tap.traced().call(mdt_allowed=True, imei="3512345612345678").report()
    assert tap.run().results.samples[0].handset == ""
    (sample,) = tap.run(Settings(mdt_identity="type_code")).results.samples
    assert (sample.handset, sample.subscriber) == ("35123456", "")


def test_signalling_based_mdt_names_its_subscriber_until_it_is_deactivated():
    tap = Tap()
    ue = tap.traced().call(trace=job(1), mdt_allowed=False).report(-117, location=HERE)
    tap.traced("b", ue_id=2).call(BOB, trace=job(2)).down("DeactivateTrace", trace=Trace(JOB, 2)).report()
    tap.traced("c", ue_id=3).call(BOB, trace=job(3, mdt=None)).report()
    ue.release(RADIO_LOST)
    rows = tap.run()
    assert [(s.subscriber, s.call_id) for s in rows.results.samples] == [
        *[(ALICE, rows.calls[0].call_id), ("", ""), ("", "")]
    ]
    assert "RSRP -117 dBm" in rows.calls[0].evidence


def session_traffic():
    first, second, s1 = Tap("enb-1"), Tap("enb-2", start=START + 11), Tap("s1")
    ue = first.traced().call(trace=job(1))
    for _ in range(8):
        first.wait(1.3)
        ue.report()
    ue.leave(2, trace=job(1))
    ue = second.traced(enb=2).come(1, trace=job(1)).report()
    second.wait(3.1)
    ue.release()

    ue = first.traced("logs", ue_id=2, job="").call(BOB)
    ue.hears("LoggedMeasurementConfiguration", trace=Trace(JOB, 2, mdt=Mdt("logged-MDT-only"))).release()
    second.wait(7200)
    log = tuple(logged(-seconds, trace_reference=JOB) for seconds in (100, 110))
    second.traced("logs", 2, job="").says("UEInformationResponse", reports=log, trace=Trace(JOB, 2))

    ue = s1.ue(1, 3, 103).resume().down("TraceStart", trace=job(3))
    ue.up("TraceFailureIndication", trace=Trace(JOB, 3), cause="misc:unspecified")
    s1.ue(1, 4, 104).resume().down("TraceStart", trace=job(4)).down("DeactivateTrace", trace=Trace(JOB, 4))
    s1.send("TraceFailureNotification", "trace", trace=Trace(JOB, 5), cause="trace:overload")
    s1.ue(1, 6, 106).resume().down("TraceStart", trace=job(6))
    return second.events + first.events + s1.events


def area_traffic():
    tap = Tap("area", start=START + 3605)
    area = "001-01-0000AA"
    tap.traced("b", 5, 2, area).call(BOB, mdt_allowed=True)
    ue = tap.traced("a", 5, 1, area).call("262010000000777", mdt_allowed=True, imei="3512345612345678")
    ue.up("CellTrafficTrace", trace=Trace(area, 4711, privacy="immediate-MDT"))
    ue.report(-123.0, -17.5, location=HERE).measure(power_headroom_db=-7.0).release(RADIO_LOST)
    return tap.events


def mobility_traffic():
    """Both eNBs, traced apart, see one ping-pong."""
    first, middle = Tap("enb-8"), Tap("enb-9")
    first.traced("a", 8, job="").report().leave(9)
    first.traced("b", 8, 2, job="").come(9)
    middle.traced("a", 9, job="").come(8).leave(8)
    return first.events + middle.events


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with open_store(tmp_path_factory.mktemp("mdt") / "store") as opened:
        opened.write(run(session_traffic() + area_traffic() + mobility_traffic()).results)
        yield opened


def test_each_session_is_one_row_with_its_course_and_its_reports(store):
    rows = store.query(
        "SELECT session, kind, state, cause, subscriber, cells, handovers, reports_received, "
        f"reports_expected, interval_ms FROM trace_sessions WHERE trace_reference = '{JOB}' ORDER BY session"
    )
    assert rows == [
        # 10.6 s in the first cell and 3.2 s in the second, at 1.024 s: 10 + 3 reports.
        (1, "signalling", "ended", "radioNetwork:user-inactivity", ALICE, [cell(1), cell(2)], 1, 9, 13, 1024),
        (2, "area", "ended", "", "", [cell(1)], 0, 2, None, None),
        (3, "signalling", "failed", "misc:unspecified", "", [cell(1)], 0, 0, None, 1024),
        (4, "signalling", "deactivated", "", "", [cell(1)], 0, 0, None, 1024),
        (5, "", "failed", "trace:overload", "", [], 0, 0, None, None),
        (6, "signalling", "unknown", "", "", [cell(1)], 0, 0, None, 1024),
    ]


def test_a_session_follows_its_call_on_a_tap():
    tap = Tap()
    test_handover.x2_handover(tap).release()
    setup = next(event for event in tap.events if event.message == "InitialContextSetupRequest")
    setup.trace = job(1)
    start, end = tap.run().results.trace_legs
    assert (start.state, end.state) == ("active", "ended")
    assert (end.course, end.handovers, end.reports_expected) == ((cell(1), cell(2)), 1, None)


def test_no_column_of_any_view_leads_from_area_based_mdt_to_the_subscriber(store):
    def values(view, where):
        return {str(value) for row in store.query(f"SELECT * FROM {view} WHERE {where}") for value in row}

    ours = "trace_reference = '001-01-0000AA'"
    assert store.query(f"SELECT count() FROM mdt_samples WHERE {ours}") == [(2,)]
    assert store.query("SELECT reports_received FROM trace_sessions WHERE session = 4711") == [(1,)]
    anonymous = values("mdt_samples", ours) | values("trace_sessions", ours)
    having_identity = store.query(
        "SELECT DISTINCT table FROM system.columns WHERE database = currentDatabase() AND name = 'call_id'"
    )
    hers = "call_id IN (SELECT call_id FROM calls WHERE subscriber = '262010000000777')"
    named = set().union(*(values(view, hers) for (view,) in having_identity if view in views()))
    assert {"262010000000777", "weak_coverage", "35123456"} <= named
    # What is left is true of every UE in the cell.
    assert {value for value in anonymous & named if not value.isdigit() or len(value) > 1} <= {
        *("", "None", "[]", "area", "lte", "unknown", cell(5))
    }
    assert not [text for text in named for measured in ("-123", "-17.5", "-7 ") if measured in text]
    carriers = "source = 'area' AND message IN ('MeasurementReport', 'CellTrafficTrace')"
    assert (
        store.query(f"SELECT subscriber, call_id, position FROM messages WHERE {carriers}")
        == [("", "", 0)] * 2
    )
    assert store.query(f"SELECT count() = max(position) FROM messages WHERE {hers}") == [(True,)]
    assert store.query(f"SELECT count() FROM mdt_samples JOIN messages USING (ts, cell) WHERE {ours}") == [
        (0,)
    ]


def test_what_two_traces_tell_of_is_one_mobility_event(store):
    assert store.query("SELECT count() FROM stored_mobility_events") == [(2,)]
    assert store.query("SELECT kind, source_cell, target_cell FROM mobility_events") == [
        ("ping_pong", cell(8), cell(9))
    ]


def test_rrc_setups_by_establishment_cause(store):
    assert store.query(
        "SELECT establishment_cause, outcome, sum(attempts) FROM rrc_setups_hourly GROUP BY ALL"
    ) == [("mo-Data", "success", 4)]


def test_the_ladders_of_traced_calls(store):
    def arrows(source):
        ((call_id,),) = store.query(
            f"SELECT call_id FROM calls WHERE source = '{source}' ORDER BY started_at LIMIT 1"
        )
        drawn = ladder(store, find_calls(store, call_id=call_id)[0])
        return {(arrow.message, arrow.sender, arrow.receiver) for arrow in drawn.arrows}

    one, two = "eNB 001-01-1", "eNB 001-01-2"
    handover = {("HandoverRequest", one, two), ("UEContextRelease", two, one)}
    assert handover | {("RRCConnectionSetup", one, "UE"), ("MeasurementReport", "UE", one)} <= arrows("enb-1")
    assert handover | {("PathSwitchRequest", two, "MME")} <= arrows("enb-2")
