import re
from collections import Counter

import msgspec
import pytest

from connectors.inputs import sorting
from connectors.inputs.recordings import continues
from connectors.simulator import Scenario, Simulation
from connectors.simulator.radio_files import RadioFormat, write_radio_files
from pipeline.core import Core
from pipeline.events import Event
from pipeline.settings import Settings
from tests.connectors.inputs.reading import TEN_US, read

IMSI = "001010123456789"
CELL = f"001-01-{1001 * 256 + 4}"
JOB = "<traceSessionRef><MCC>001</MCC><MNC>01</MNC><TRACE_ID>00A1B2</TRACE_ID></traceSessionRef>"
# Bits: c1 0, request 1, r8 0, random value 1, its 40 bits, mo-Data 100, spare 0.
REQUEST = "RRCConnectionRequest", "500000000018"
SETUP = "RRCConnectionSetup", "6000"
# Bits: c1 0, message 0100, transaction 00, version 000, no options 00, PLMN 000, 2 octets of NAS: EMM 074A.
COMPLETE = "RRCConnectionSetupComplete", "200002074A"


def msg(time, name, pdu, protocol="RRC", direction=1):
    raw = f'<rawMsg protocol="{protocol}" version="1">{pdu}</rawMsg>' if pdu else '<ie name="x">1</ie>'
    return (
        f'<msg function="{protocol}" name="{name}" changeTime="{time}" vendorSpecific="false" '
        f'direction="{direction}"><target type="Cell">SubNetwork=1,ManagedElement=Cell-4</target>{raw}</msg>'
    )


def session(*content, number="0A1F", job=JOB):
    return f'<traceRecSession traceRecSessionRef="{number}">{"".join(content)}{job}</traceRecSession>\n'


def file(*sessions, begin="18:00", enb=1001):
    """The sessions begin on line 3."""
    return (
        '<traceCollecFile xmlns="http://www.3gpp.org/ftp/specs/archive/32_series/32.423#traceData">\n'
        f'<fileHeader vendorName="Télé"><fileSender elementDn="SubNetwork=1, ManagedElement=ENB-{enb}"/>'
        f'<traceCollec beginTime="2026-03-01T{begin}:00+08:00"/></fileHeader>\n'
        f"{''.join(sessions)}</traceCollecFile>\n"
    )


def ue(imsi):
    return f'<ue idType="IMSI" idValue="{imsi}"/>'


def meas(name, value, more='targetCell="Cell-4"'):
    return f'<meas name="{name}" changeTime="1.0" vendorSpecific="false" {more}> {value} </meas>'


VENDOR = file(session(msg("29.430", *REQUEST)), session(msg("29.430", *SETUP, direction=0)))


def test_the_vendor_layout():
    result = read(VENDOR)
    request, setup = result.events
    assert (request.ts_us, request.source, request.cell) == (TEN_US + 29_430_000, "enb-1001", CELL)
    assert (request.establishment_cause, request.trace_reference) == ("mo-Data", "001-01-00A1B2")
    assert (request.traced, setup.traced, setup.message) == ("received", "sent", "RRCConnectionSetup")
    assert request.ue == setup.ue != ""
    assert not result.rejects + result.warnings
    assert msgspec.json.decode(msgspec.json.encode(result.events), type=list[Event]) == result.events


def test_identical_messages_in_one_step_are_distinct_and_keep_their_ids():
    content = file(*[session(msg("1.000", *REQUEST))] * 3)
    ids = [event.id for event in read(content).events]
    assert len(set(ids)) == 3
    assert ids == [event.id for event in read(content, source="other", plmn="262-01").events]


@pytest.mark.parametrize("memory", [sorting.MEMORY_BYTES, 3000])
def test_overlapping_sessions_are_sorted_with_file_order_for_ties(monkeypatch, memory):
    monkeypatch.setattr(sorting, "MEMORY_BYTES", memory)
    sessions = [session(*(msg(time, *REQUEST) for time in range(9)), number=n) for n in (7, 3, 5, 1)]
    order = [((event.ts_us - TEN_US) // 1_000_000, event.ue[-1]) for event in read(file(*sessions)).events]
    assert order == [(time, number) for time in range(9) for number in "7351"]


def test_a_call_joins_across_the_files_of_one_enb():
    first = read(file(session(ue(IMSI), msg(899.99, *REQUEST), msg(899.99, *SETUP))))
    following = session(msg(0.02, *COMPLETE))
    second = read(file(following, begin="18:15"), first.reader.save())
    ending = first.reader.marks(), first.reader.last_ts_us()
    assert continues(*ending, second.opening)
    assert not continues(*ending, read(file(following, begin="18:15", enb=1002)).opening)
    assert IMSI.encode() not in first.reader.save()
    core = Core(Settings(imsi="clear"), b"key")
    rows = core.step(first.events + second.events).procedures + core.finish().procedures
    setups = [(row.outcome, row.duration_ms, row.subscriber) for row in rows if row.procedure == "rrc_setup"]
    assert setups == [("success", 30, IMSI)]


def test_a_session_reference_of_another_job_or_subscriber_is_another_ue():
    content = file(
        session(ue(IMSI), msg(1, *REQUEST)),
        session(ue(IMSI[2:]), msg(2, *SETUP)),
        session(ue("262019999999999"), msg(3, *SETUP)),
        session(msg(4, *SETUP), job=JOB.replace("A1B2", "0001")),
    )
    first, same, other, other_job = (event.ue for event in read(content).events)
    assert first == same
    assert len({first, other, other_job}) == 3


@pytest.mark.parametrize("reference", ["00F11000A1B2", "001-01-00A1B2", str(0xA1B2)])
def test_the_job_as_an_attribute(reference):
    content = file(session(msg(1, *REQUEST), job="")).replace(
        "<traceRecSession", f'<traceRecSession traceSessionRef="{reference}"'
    )
    [event] = read(content, plmn="001-01").events
    assert (event.trace_reference, event.cell) == ("001-01-00A1B2", CELL)


def test_a_roamers_job_does_not_rename_the_cell():
    content = VENDOR.replace("</fileHeader>", "<pOPLMN><MCC>262</MCC><MNC>02</MNC></pOPLMN></fileHeader>")
    event = read(content).events[0]
    assert (event.cell[:6], event.trace_reference[:6]) == ("262-02", "001-01")


def test_messages_without_a_pdu():
    messages = msg(1, "RRC CONNECTION REQUEST", ""), msg(2, "E_RAB SETUP REQUEST", "", "S1AP")
    result = read(file(session(*messages, msg(3, "Create Session", "00", "GTPv2"))))
    assert [(event.message, event.direction) for event in result.events] == [(REQUEST[0], "uplink")]
    assert list(result.skipped.values()) == [1, 1]


@pytest.mark.parametrize(
    ("attribute", "element"),
    [
        ('ueLocation="-45,-90"', ""),
        ('ueLocation="00C00000C00000"', ""),
        ("", "<ueLocation>-45 -90</ueLocation>"),
    ],
)
def test_measurements_of_one_time_are_one_sample(attribute, element):
    quantities = meas("RSRP", 40), meas("RSRP", 30, 'targetCell="5"'), meas("Power Headroom", 20, attribute)
    result = read(file(session(*quantities, element, meas("M4", 1))))
    [sample] = result.events
    assert (sample.cell, sample.rsrp_dbm, sample.power_headroom_db) == (CELL, 40 - 141, 20 - 23)
    assert (sample.latitude, sample.longitude, sample.trace_reference) == (-45, -90, "001-01-00A1B2")
    assert [(each.cell, each.rsrp_dbm) for each in sample.neighbours] == [("001-01-256261", 30 - 141)]
    assert list(result.skipped.values()) == [1]


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (msg(1, REQUEST[0], f"{IMSI}x"), "not hexadecimal"),
        (msg(1, REQUEST[0], "50"), "does not decode"),
        (msg(1, "RRCConnectionReject", SETUP[1]), "another message"),
        (msg(1, IMSI, "50"), "channel is unknown"),
        (msg(1, IMSI, f"{IMSI}0", "S1AP"), "S1AP PDU does not decode"),
        (msg("nan", *REQUEST), "changeTime"),
        (msg(IMSI, *REQUEST), "within a month of beginTime"),
        (meas("RSRP", 98), "bin number"),
    ],
)
def test_a_bad_record_costs_no_other_and_is_not_quoted(bad, reason):
    result = read(file(session(bad), session(msg(2, *REQUEST))))
    [(place, why)] = result.rejects
    assert (len(result.events), place) == (1, "line 3")
    assert reason in why
    assert IMSI not in why


def test_a_cut_file_loads_what_is_whole():
    whole = read(VENDOR).events
    for end in range(VENDOR.index("<traceRecSession"), len(VENDOR) - 1, 7):
        result = read(VENDOR[:end])
        assert len(result.events) == VENDOR[:end].count("</msg>")
        assert result.rejects == [
            (f"line {len(VENDOR[:end].split(chr(10)))}", "the file is cut short; what came before is loaded")
        ]
    assert read(VENDOR[: VENDOR.rindex("<traceSessionRef")]).events == whole


@pytest.mark.parametrize(
    "content",
    [
        VENDOR.encode("utf-8-sig"),
        ('<?xml version="1.0" encoding="UTF-8"?>' + VENDOR).encode("utf-16"),
        ('\n<?xml version="1.0" encoding="GB18030"?>' + VENDOR).encode("gb18030"),
        VENDOR.encode("cp1252") + b"\0\0",
        re.sub(r"<(/?)", r"<\1t:", VENDOR).replace("xmlns", "xmlns:t"),
    ],
)
def test_encodings_and_prefixes(content):
    result = read(content)
    assert (result.events, result.rejects) == (read(VENDOR).events, [])


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ('<!DOCTYPE t [<!ENTITY e "text">]>' + VENDOR, "DOCTYPE"),
        (file("&e;"), "undefined entity"),
        (file("<a>" * 100), "nested"),
        (file(session(msg(1, REQUEST[0], "00" * (3 << 20)))), "larger than"),
        (file("".join(f"<a{n}/>" for n in range(20_000))), "names"),
        (VENDOR.replace("beginTime", "other"), "beginTime"),
    ],
    ids=lambda value: value[:16],
)
def test_refusals(content, reason):
    result = read(content)
    [(_, why)] = result.rejects
    assert (result.events, reason in why) == ([], True)


@pytest.mark.parametrize("layout", [RadioFormat.TRACE, RadioFormat.VENDOR_TRACE])
def test_simulated_files_count_as_their_events_do(tmp_path, layout):
    def outcomes(events):
        core = Core(Settings(), b"key")
        rows = core.step(events).procedures + core.finish().procedures
        unrecorded = ("s1_setup", "x2_setup", "paging")
        for row in rows:
            # The target's own trace does not show the release that ends a lost UE's handover.
            if row.procedure == "x2_ho_in_execution" and row.outcome == "timeout":
                row.outcome = "failure"
        return Counter(
            (row.procedure, row.cell, row.outcome) for row in rows if row.procedure not in unrecorded
        )

    scenario = Scenario(seed=3, sites=3, subscribers=60, duration=240, background=10, radio=True)
    paths = write_radio_files(Simulation(scenario), layout, tmp_path)
    found = sum((outcomes(read(path.read_bytes()).events) for path in paths), Counter())
    assert found == outcomes(list(Simulation(scenario).events()))
    assert {"rrc_setup", "erab_initial_setup", "x2_ho_in_execution"} <= {key[0] for key in found}
