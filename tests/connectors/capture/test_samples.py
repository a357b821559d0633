"""The public sample captures, against tshark and pycrate."""

import csv
import random
import re
import subprocess
from collections import Counter

import msgspec
import pytest

from connectors.capture import CAPTURE
from connectors.capture.containers import read_frames
from connectors.decoding.decoder import Decoder
from connectors.input_format import ReadOptions
from connectors.protocols.nas_layouts import EMM_LAYOUTS, ESM_LAYOUTS
from pipeline.events import Event, Measurement, Traffic
from tests import needs
from tests.connectors.capture.build import Link, Pipe, Section, data, pcap, read
from tests.connectors.capture.samples import decoded, microseconds, samples, tshark
from tests.connectors.protocols import oracle
from tests.pipeline.flows import run

MAC_LTE = "srslte-mac-lte-dlt147-enb.pcap"
NAS_TYPES = {layout.name: code for (code, _), layout in (EMM_LAYOUTS | ESM_LAYOUTS).items()}


@pytest.fixture(scope="module")
def pdus():
    """Each event with the PDU it came from."""
    found = []
    read_ies = Decoder.read_ies

    def record(self, items):
        draft = read_ies(self, items)
        sent = {item[1:3]: item[-1] for item in items if isinstance(item, tuple)}
        found.extend((e, sent[e.ts_us, e.id]) for e in draft.events if (e.ts_us, e.id) in sent)
        return draft

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Decoder, "read_ies", record)
        for path in samples().values():
            read(path.read_bytes())
    return found


def without_traffic(events):
    return [event for event in events if not isinstance(event, Traffic)]


def assert_valid(events):
    assert msgspec.json.decode(msgspec.json.encode(events), type=list[Event]) == events


def test_counts_equal_those_of_tshark():
    with needs.shared("captures/expected-messages.tsv").open() as file:
        rows = csv.DictReader(file, delimiter="\t")
        expected = {(row["file"], row["protocol"], row["message"]): int(row["count"]) for row in rows}
    events = [(name, event) for name in samples() for event in decoded(name).events]
    wired = [(name, e) for name, e in events if getattr(e, "protocol", "") in ("s1ap", "x2ap")]
    assert Counter((name, e.protocol, e.message) for name, e in wired) == expected
    assert [reject for name in samples() for reject in decoded(name).rejects] == []
    assert all(event.direction and event.mme for _, event in wired if event.protocol == "s1ap")
    assert_valid([event for _, event in events])


def test_every_field_agrees_with_pycrate(pdus):
    assert len(pdus) > 1000
    for event, pdu in pdus:
        value = oracle.decode(oracle.PDUS[event.protocol], pdu)
        assert oracle.decoded_fields(event) == oracle.expected_fields(event.protocol, value)


def test_nas_agrees_with_tshark(pdus, tmp_path):
    carriers = [(event, pdu) for event, pdu in pdus if event.nas]
    path = tmp_path / "nas.pcap"
    path.write_bytes(pcap([Link().up(data(tsn, pdu)) for tsn, (_, pdu) in enumerate(carriers)]))
    fields = {
        "nas_eps.nas_msg_emm_type": lambda nas: (
            0 < NAS_TYPES.get(nas.message, 0) < 128 and hex(NAS_TYPES[nas.message])
        ),
        "nas_eps.nas_msg_esm_type": lambda nas: is_esm(nas) and hex(NAS_TYPES[nas.message]),
        "nas_eps.bearer_id": lambda nas: is_esm(nas) and str(nas.ebi),
        "nas_eps.esm.proc_trans_id": lambda nas: is_esm(nas) and str(nas.pti),
        "nas_eps.esm.qci": lambda nas: nas.qci is not None and str(nas.qci),
        "gsm_a.gm.sm.apn": lambda nas: nas.apn,
        "e212.imsi": lambda nas: nas.imsi,
        "gsm_a.imeisv": lambda nas: nas.imei,
        "nas_eps.emm.mme_grp_id": lambda nas: nas.guti and nas.guti.split("-")[2],
        "nas_eps.emm.mme_code": lambda nas: nas.guti and nas.guti.split("-")[3],
        "nas_eps.emm.m_tmsi": lambda nas: nas.guti and nas.guti.split("-")[4],
        "nas_eps.emm.cause": lambda nas: nas.cause.startswith("emm:") and nas.cause[4:],
        "nas_eps.esm.cause": lambda nas: nas.cause.startswith("esm:") and nas.cause[4:],
    }
    command = [needs.program("tshark"), "-r", path, "-T", "fields", *(f"-e{field}" for field in fields)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert len(lines) > 500
    for (event, _), line in zip(carriers, lines, strict=True):
        # A cause in a message that accepts is a remark, and no failure.
        accepts = event.nas[0].message.endswith(
            ("AttachAccept", "UpdateAccept", "DefaultEPSBearerContextRequest")
        )
        for (field, ours), theirs in zip(fields.items(), line.split("\t"), strict=True):
            expected = "" if accepts and field.endswith("cause") else theirs
            assert ",".join(filter(None, map(ours, event.nas))) == expected, (field, event.nas)


def is_esm(nas):
    return NAS_TYPES.get(nas.message, 0) >= 128


def test_a_capture_that_starts_mid_call_is_read_on_its_own_evidence():
    names = [
        nas.message
        for event in without_traffic(decoded("open5gs-volte-call.pcapng").events)
        for nas in event.nas
    ]
    assert names == [f"ActivateDedicatedEPSBearerContext{end}" for end in ["Request"] * 2 + ["Accept"] * 2]


def test_a_capture_with_nothing_to_decode_says_what_it_holds():
    result = decoded("cnta-free5gc-ngap.pcapng")
    assert without_traffic(result.events) == []
    assert result.reader.skipped()["NGAP (5G) messages"] > 0


@pytest.mark.parametrize(
    "name", [MAC_LTE, "uecap-gsmtap-shannon-rrc.pcap", "uecap-exported-pdu-lte-rrc.pcap"]
)
def test_rrc_agrees_with_tshark(name):
    fields = "lte-rrc.rrc_TransactionIdentifier", "nas_eps.nas_msg_emm_type", "nas_eps.nas_msg_esm_type"
    rows = tshark(name, "lte_rrc", "frame.time_epoch", "_ws.col.Info", *fields)
    events = [event for event in decoded(name).events if getattr(event, "protocol", "") == "rrc"]
    assert len(rows) > 10
    for event, (epoch, info, transaction, *nas) in zip(events, rows, strict=True):
        assert event.ts_us == microseconds(epoch)
        assert event.message in re.findall(r"\w+", info)
        assert event.transaction == (int(transaction.split(",")[0]) if transaction else None)
        assert [hex(NAS_TYPES[each.message]) for each in event.nas] == list(filter(None, nas))
    assert len({(event.ue, event.cell) for event in events}) == 1
    assert len({event.id for event in events}) == len(events)


def test_mac_agrees_with_tshark():
    response, *others = decoded(MAC_LTE).events
    assert tshark(MAC_LTE, "mac-lte.rar", "mac-lte.rar.ta", "mac-lte.rar.temporary-crnti") == [
        [str(response.timing_advance), str(response.c_rnti)]
    ]
    level = "mac-lte.control.power-headroom.level"
    assert [(e.ts_us, e.power_headroom_db) for e in others if isinstance(e, Measurement)] == [
        (microseconds(epoch), int(reported) - 23)
        for epoch, reported in tshark(MAC_LTE, level, "frame.time_epoch", level)
    ]
    assert {event.ue for event in others} == {response.ue}


def test_cell_traffic_traces_agree_with_tshark():
    name, field = "uecap-sctp-s1ap-ngap.pcap", "s1ap.E_UTRAN_Trace_ID"
    fields = "e212.mcc", "e212.mnc", f"{field}.TraceID", f"{field}.TraceRecordingSessionReference"
    traces = [event.trace for event in decoded(name).events if event.message == "CellTrafficTrace"]
    assert len(traces) == 7
    assert [(trace.reference, trace.session) for trace in traces] == [
        (f"{mcc}-{mnc:0>2}-{trace_id[2:].upper()}", int(session, 16))
        for mcc, mnc, trace_id, session in tshark(name, "s1ap.procedureCode == 42", *fields)
    ]


@pytest.mark.parametrize("restore", [False, True])
def test_rotation_changes_nothing(restore):
    section = Section()
    for name, path in samples().items():
        frames = [frame for batch, _ in read_frames(Pipe(path.read_bytes(), 1 << 20)) for frame in batch]
        reader, events = CAPTURE.reader(ReadOptions(), None), []
        # Saved state leaves out the half of an uplink message, and the sample has one in packet 4.
        step = 3 if restore and name == MAC_LTE else 1 + len(frames) // 300
        for start in range(0, len(frames), step):
            packets = b"".join(section.packet(frame[2], frame[0]) for frame in frames[start : start + step])
            events += read(section.header() + section.interface(frames[0][1]) + packets, reader=reader).events
            if restore:
                reader = CAPTURE.reader(ReadOptions(), reader.save())
        whole = decoded(name).events
        assert run(events).canonical() == run(whole).canonical(), name
        # A second of traffic is told in two parts when a file ends within it.
        assert without_traffic(events) == without_traffic(whole), name


def mutated(rng, content, edits):
    content = bytearray(content)
    for _ in range(edits):
        at = rng.randrange(len(content))
        if rng.random() < 0.9:
            content[at] = rng.choice((0, 255, rng.randrange(256), content[at] ^ 1 << rng.randrange(8)))
        else:
            content[at : at + rng.randrange(8)] = rng.randbytes(rng.randint(1, 8))
    return bytes(content)


def test_damaged_files_raise_nothing_and_give_valid_events():
    rng = random.Random(5)
    for path in samples().values():
        content = path.read_bytes()[:30_000]
        for _ in range(12):
            damaged = mutated(rng, content, rng.choice((1, 10, 300)))
            result = read(damaged)
            assert read(damaged, rng.randint(50, 5000))[:2] == result[:2]
            assert_valid(result.events)
            CAPTURE.reader(ReadOptions(), result.reader.save())


def test_damaged_pdus_give_a_valid_event_or_a_reject(pdus):
    rng = random.Random(6)
    kinds = {(event.protocol, event.message, *(n.message for n in event.nas)): pdu for event, pdu in pdus}
    chosen = [(18 if kind[0] == "s1ap" else 27, pdu) for kind, pdu in kinds.items()] * 200
    frames = [
        Link().up(data(tsn, mutated(rng, pdu, rng.randint(1, 3)), ppid=ppid))
        for tsn, (ppid, pdu) in enumerate(chosen)
    ]
    result = read(pcap(frames))
    assert_valid(result.events)
    assert len(result.events) + sum("NAS PDU" not in reject.reason for reject in result.rejects) == len(
        frames
    )
