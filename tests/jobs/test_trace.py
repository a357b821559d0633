import re
import subprocess
import time

import msgspec
import pytest

from connectors.store import open_store
from connectors.store.trace import find_calls, ladder
from tests.needs import program, shared
from tests.pipeline.flows import ALICE, BOB, RADIO_LOST, Tap
from tests.pipeline.test_epc import HSS, MME, PGW, SGW, answer, ask
from tests.pipeline.test_handover import x2_handover
from tests.stores import CELLWATCH, cellwatch, environment

CAROL = "262010000000003"


def messages(text):
    return re.findall(r"^\d\d:\d\d:\d\d\.\d+ .*\| [ !](\S+)", text, re.MULTILINE)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    tap = Tap()
    x2_handover(tap).release(RADIO_LOST)
    tap.ue(3, 1, 300).attach(BOB, 2).release()
    tap.ue(3, 1, 301).attach(CAROL, 3).release()
    tap.wait(60)
    for m_tmsi in (1, 2, 3):
        tap.page(2, m_tmsi)
        tap.page(3, m_tmsi)
    tap.ue(2, 1, 101).resume(1).release()
    tap.wait(60)
    tap.page(3, 2)
    tap.wait(60)
    tap.ue(1, 1, 102).resume(3)
    folder = tmp_path_factory.mktemp("trace")
    (folder / "events.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(tap.events))
    cellwatch("run", folder / "events.jsonl", "--store", folder / "store")
    return ("--store", folder / "store")


def test_an_imsi_finds_its_pseudonymised_calls_across_interfaces(store):
    done = cellwatch("trace", "--imsi", "-", *store, stdin=ALICE.encode())
    dropped, paged = done.stdout.split("\n\nCall ")
    assert ALICE not in done.stdout + done.stderr
    assert "failure, " in dropped.splitlines()[0]
    assert re.search(r"UE +eNB 001-01-1 +eNB 001-01-2 +MME", dropped)
    assert messages(dropped)[:3] == ["InitialUEMessage", "AttachRequest", "PDNConnectivityRequest"]
    assert re.search(r"\| +\|-+ x2ap -+>\| +\|  HandoverRequest\n", dropped)
    assert re.search(r"\| +\|<-+ x2ap -+\| +\|  UEContextRelease\n", dropped)
    assert re.search(r"\| +\| +\|-+ s1ap -+>\| !UEContextReleaseRequest", dropped)
    assert messages(paged)[:3] == ["Paging", "InitialUEMessage", "ServiceRequest"]


def test_unanswered_pages_say_where_and_when_the_subscriber_was_last_seen(store):
    rows = [
        re.split(r"  +", line)
        for line in cellwatch("trace", "--unanswered-pages", *store).stdout.splitlines()
    ]
    assert [row[1:] for row in rows[2:]] == [
        ["311-280", "2", "2026-03-01 10:02:00", "001-01-769", "2026-03-01 10:00:00"],
        ["262-01", "1", "2026-03-01 10:01:00", "001-01-769", "2026-03-01 10:00:00", "2026-03-01 10:03:00"],
    ]


def test_errors_never_repeat_the_imsi(store):
    assert (
        "no such call" in cellwatch("trace", "--imsi", ALICE, "--from", "2027-01-01", *store, code=1).stderr
    )
    assert ALICE not in cellwatch("trace", "--imsi", f"{ALICE}x", *store, code=2).stderr


def test_the_ladder_of_a_real_capture_has_tsharks_order(tmp_path):
    capture = shared("captures/oai-nrmodule-failed-attach.pcapng")
    fields = ["-Y", "s1ap.ENB_UE_S1AP_ID", "-T", "fields", "-e", "s1ap.procedureCode", "-e", "e212.imsi"]
    lines = subprocess.run([program("tshark"), "-r", capture, *fields], capture_output=True, text=True).stdout
    codes = [line.split("\t")[0] for line in lines.splitlines()]
    (imsi,) = set(re.findall(r"\d{15}", lines))
    cellwatch("run", capture, "--store", tmp_path / "store")
    text = cellwatch("trace", "--imsi", imsi, "--store", tmp_path / "store").stdout
    # TS 36.413, 9.3.6
    known = {"InitialUEMessage": "12", "DownlinkNASTransport": "11", "UplinkNASTransport": "13"}
    known |= {"UEContextReleaseCommand": "23", "UEContextReleaseComplete": "23"}
    assert [known[name] for name in messages(text) if name in known] == codes
    assert "!AttachReject  [emm:3]" in text


def test_the_core_network_has_its_own_columns(tmp_path):
    tap = Tap()
    ue = tap.ue().request_attach(imsi=ALICE)
    ask(tap, "UpdateLocationRequest", HSS, imsi=ALICE)
    ask(tap, "InsertSubscriberDataRequest", MME, sender=HSS, imsi=ALICE)
    answer(tap, "UpdateLocationAnswer", HSS, "diameter:2001")
    ask(tap, "CreateSessionRequest", SGW, imsi=ALICE)
    ask(tap, "CreateSessionRequest", PGW, sender=SGW, imsi=ALICE)
    answer(tap, "CreateSessionResponse", PGW, "gtpv2:73", to=SGW)
    answer(tap, "CreateSessionResponse", SGW, "gtpv2:73")
    ue.nas_down("AttachReject", cause="emm:19").release()
    (tmp_path / "events.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(tap.events))
    cellwatch("run", tmp_path / "events.jsonl", "--store", tmp_path / "store")
    with open_store(str(tmp_path / "store")) as opened:
        ((call_id,),) = opened.query("SELECT call_id FROM calls")
        drawn = ladder(opened, *find_calls(opened, call_id=call_id))
    assert drawn.nodes == ["UE", "eNB 001-01-1", "MME", "HSS", "S-GW", "P-GW"]
    core = [arrow for arrow in drawn.arrows if arrow.protocol in ("diameter", "gtpv2")]
    assert [(arrow.sender, arrow.receiver, arrow.failed) for arrow in core] == [
        *[("MME", "HSS", False), ("HSS", "MME", False), ("HSS", "MME", False)],
        *[("MME", "S-GW", False), ("S-GW", "P-GW", False), ("P-GW", "S-GW", True), ("S-GW", "MME", True)],
    ]


def test_sql_and_trace_work_while_a_pipe_is_being_read(tmp_path):
    tap = Tap()
    tap.ue().attach()
    store = ("--store", str(tmp_path / "store"))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
    with subprocess.Popen([*CELLWATCH, "run", "-", *store], env=environment(), **pipes) as run:
        run.stdin.write(msgspec.json.Encoder().encode_lines(tap.events))
        run.stdin.flush()
        deadline = time.monotonic() + 120
        while not (tmp_path / "store/clickhouse/endpoint.json").exists():
            assert time.monotonic() < deadline
            time.sleep(0.1)
        while cellwatch("sql", "SELECT count() > 0 FROM messages", "--format", "TSV", *store).stdout != "1\n":
            assert time.monotonic() < deadline
        assert ": open" in cellwatch("trace", "--imsi", ALICE, *store).stdout
    assert run.returncode == 0
