"""The simulator's radio files. pycrate must take every PDU, and they must hold what the events do."""

import csv
from collections import Counter
from functools import cache
from unittest.mock import patch
from xml.etree import ElementTree

import pytest
from pycrate_asn1dir import RRCLTE, S1AP, X2AP

from connectors.input_format import ReadOptions
from connectors.inputs.formats import format_of
from connectors.protocols.rrc import channel_of, decode_rrc
from connectors.simulator import Fault, FaultKind, Scenario, Simulation
from connectors.simulator.flows import mdt
from connectors.simulator.radio_files import RadioFormat, write_radio_files, write_trace_file
from connectors.simulator.wire.rrc import encode_rrc
from connectors.simulator.wire.trace_files import TraceEncoder
from connectors.simulator.wire.x2ap import encode_x2ap
from pipeline.events import Measurement, Signalling
from tests.simulations import simulated

KINDS = ("coverage-hole", "congested-cell", "early-handover", "wrong-cell-handover")
EVENTFUL = Scenario(
    seed=3, sites=4, subscribers=90, duration=1500, background=10, radio=True, report_interval_ms=10240,
    faults=tuple(Fault(FaultKind(kind)) for kind in KINDS),
)  # fmt: skip
BRIEF = Scenario(sites=2, subscribers=40, duration=100, radio=True)
NS = {"": "http://www.3gpp.org/ftp/specs/archive/32_series/32.423#traceData"}


def shape(event):
    reports = tuple((r.kind, bool(r.location), bool(r.previous_cell)) for r in event.reports[:1])
    return (
        event.message,
        event.kind,
        event.cause,
        bool(event.nas),
        bool(event.trace),
        event.mdt_allowed,
        event.redirection,
        reports,
    )


@cache
def one_of_each():
    """A few records of each shape of message, and an encoder for them."""
    simulation = Simulation(EVENTFUL)
    records = simulation.recorded()
    with patch.object(mdt, "_FETCHED_AFTER", 1):
        list(simulation.events())
    encoder = TraceEncoder(simulation.network, ciphered=False)
    encoder.preview(records)
    seen, kept = Counter(), []
    for record in records:
        if isinstance(event := record[0], Signalling):
            seen[key := (event.protocol, *shape(event))] += 1
            kept += [record] * (seen[key] <= 3)
    return simulation, encoder, kept


def test_pycrate_decodes_each_kind_of_message_and_encodes_it_alike():
    simulation, encoder, records = one_of_each()
    root = ElementTree.fromstring(
        encoder.vendor_file(simulation.network.sites[0], simulation.start_us, records)
    )
    texts = []
    for (event, *_), raw in zip(records, root.iterfind(".//rawMsg", NS), strict=True):
        pdu = bytes.fromhex(raw.text)
        if event.protocol == "rrc":
            channel = channel_of(event.message).replace("-", "_")
            asn1 = getattr(RRCLTE.EUTRA_RRC_Definitions, f"{channel}_Message")
            asn1.from_uper(pdu)
            assert asn1.get_val()["message"][1][0].lower().startswith(event.message.lower())
            # The simulator knows fewer extensions than pycrate, so their bitmap is shorter.
            assert event.reports or asn1.to_uper() == pdu
        else:
            is_s1 = event.protocol == "s1ap"
            asn1 = S1AP.S1AP_PDU_Descriptions.S1AP_PDU if is_s1 else X2AP.X2AP_PDU_Descriptions.X2AP_PDU
            asn1.from_aper(pdu)
            assert asn1.to_aper() == pdu
            assert asn1.get_val()[1]["value"][0] == event.message
            text = repr(asn1.get_val())
            assert ("'allowed'" in text) == bool(event.mdt_allowed)
            assert ("'ms10240'" in text) == bool(event.trace and event.trace.mdt)
        texts.append(repr(asn1.get_val()))
    everything = "".join(texts)
    assert "_unk_" not in everything
    expected = """logMeasInfoList-r10 timeConnFailure-r10 ellipsoid-Point-r10 mobilityControlInfo
        CellTrafficTrace immediate-MDT-and-Trace loggedMeasurementConfiguration-r10
        rrcConnectionReestablishmentComplete rrcConnectionReject
        utra-FDD release-due-to-eutran-generated-reason"""
    assert [word for word in expected.split() if word not in everything] == []


@pytest.mark.parametrize(
    ("message", "fields", "expected"),
    [
        ("RLFIndication", {"pci": 503, "c_rnti": 999}, ["('PCI', 503)", "('CRNTI', (999, 16))"]),
        ("HandoverReport", {"kind": "hoTooEarly", "source_cell": "001-01-7"}, ["hoTooEarly", "(7, 28)"]),
        ("HandoverReport", {"kind": "hoToWrongCell", "cell": "001-01-8"}, ["hoToWrongCell", "(8, 28)"]),
    ],
)
def test_pycrate_decodes_the_reports_of_failed_handovers(message, fields, expected):
    cause = "radioNetwork:handover-desirable-for-radio-reasons"
    event = Signalling(
        1, 0, "s", protocol="x2ap", message=message, cause=cause, target_cell="001-01-9", **fields
    )
    asn1 = X2AP.X2AP_PDU_Descriptions.X2AP_PDU
    asn1.from_aper(encode_x2ap(event, None))
    assert [text for text in (message, "(9, 28)", *expected) if text not in repr(asn1.get_val())] == []


def test_rrc_messages_decode_to_their_events():
    for event, cell, *_ in one_of_each()[2]:
        if event.protocol != "rrc":
            continue
        read = decode_rrc(encode_rrc(event, cell.site.tac, False), channel_of(event.message))
        for name in (
            "message",
            "direction",
            "transaction",
            "cause",
            "kind",
            "pci",
            "c_rnti",
            "s_tmsi",
            "redirection",
            "trace",
        ):
            assert getattr(read, name) == getattr(event, name), name
        assert bool(read.nas) == bool(event.nas)
        for got, sent in zip(read.reports, event.reports, strict=True):
            for name in set(sent.__struct_fields__) - {"location", "ts_us"}:
                assert getattr(got, name) == getattr(sent, name), name
            assert bool(got.location) == bool(sent.location)
            if sent.location:  # the steps are 90° / 2^23 and 360° / 2^24
                assert got.location.latitude == pytest.approx(sent.location.latitude, abs=1.1e-5)
                assert got.location.longitude == pytest.approx(sent.location.longitude, abs=2.2e-5)
            if sent.kind == "logged":
                assert got.ts_us == sent.ts_us


def test_logs_arrive_hours_late():
    events = Simulation(Scenario(sites=1, subscribers=4, duration=5 * 3600, radio=True)).events()
    logs = [e for e in events if getattr(e, "reports", ()) and e.reports[0].kind == "logged"]
    assert max(log.ts_us - log.reports[0].ts_us for log in logs) > 3600e6


def test_the_benchmark_file_is_half_measurement_reports(tmp_path):
    write_trace_file(tmp_path / "trace.xml", 4000)
    names = Counter(
        msg.get("name") for msg in ElementTree.parse(tmp_path / "trace.xml").iterfind(".//msg", NS)
    )
    assert names.total() == 4000
    assert 0.4 < names["MeasurementReport"] / 4000 < 0.6
    assert names["INITIAL UE MESSAGE"]


def measured(kind):
    return [e for e in simulated(BRIEF).events if isinstance(e, Measurement) and e.kind == kind]


def test_mro_files_hold_bins(tmp_path):
    paths = write_radio_files(Simulation(BRIEF), RadioFormat.MRO, tmp_path)
    rows = [each.findtext("v").split() for path in paths for each in ElementTree.parse(path).iter("object")]
    assert len(rows) > 30
    assert sorted((int(row[0]) - 141, int(row[3]) - 23, row[5] != "NIL") for row in rows) == sorted(
        (e.rsrp_dbm, e.power_headroom_db, e.latitude is not None) for e in measured("mro")
    )


def read_back(paths):
    for path in paths:
        with path.open("rb") as file:
            reader = format_of(path.read_bytes()[:4096]).reader(ReadOptions(plmn="001-01"), None)
            for batch in reader.read(file, path.name):
                assert not batch.rejects
                yield from batch.events


@pytest.mark.parametrize("format", [RadioFormat.TRACE, RadioFormat.VENDOR_TRACE])
def test_trace_files_read_back_as_the_rrc_messages(tmp_path, format):
    def rrc(events):
        return Counter(
            (e.message, e.cell, e.direction) for e in events if getattr(e, "protocol", "") == "rrc"
        )

    assert rrc(read_back(write_radio_files(Simulation(BRIEF), format, tmp_path))) == rrc(
        simulated(BRIEF).events
    )


@pytest.mark.parametrize(("format", "kind"), [("trace", "mro"), ("mro", "mro"), ("drive-test", "drive_test")])
def test_files_read_back_as_the_measurements(tmp_path, format, kind):
    def values(events):
        return Counter(
            (e.cell, e.rsrp_dbm, e.rsrq_db, e.power_headroom_db, e.timing_advance, e.latitude, e.longitude)
            for e in events
            if isinstance(e, Measurement)
        )

    paths = write_radio_files(Simulation(BRIEF), RadioFormat(format), tmp_path)
    assert values(read_back(paths)) == values(measured(kind))


def test_the_drive_test_has_a_row_a_second(tmp_path):
    (path,) = write_radio_files(Simulation(BRIEF), RadioFormat.DRIVE_TEST, tmp_path)
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert len(rows) == 99
    assert [float(row["RSRP"]) for row in rows] == [e.rsrp_dbm for e in measured("drive_test")]
