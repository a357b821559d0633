"""What the shared captures leave in the store."""

import csv
import subprocess
from collections import Counter

import pytest

from connectors.config import Config
from connectors.store.ledger import Ledger
from jobs.run.summary import summarise
from pipeline.settings import Settings
from tests import needs
from tests.connectors.capture.samples import microseconds, tshark
from tests.jobs.run.traffic import empty, load


def capture(name):
    return needs.shared(f"captures/{name}.pcapng")


def test_message_counts_equal_tsharks(store):
    with needs.shared("captures/expected-messages.tsv").open() as file:
        lines = list(csv.reader(file, delimiter="\t"))[1:]
    for name in sorted({line[0] for line in lines}):
        empty(store)
        load(store, needs.shared(f"captures/{name}"))
        found = store.query(
            "SELECT protocol, message, count() FROM messages WHERE protocol IN ('s1ap', 'x2ap') GROUP BY ALL"
        )
        assert set(found) == {(line[1], line[2], int(line[3])) for line in lines if line[0] == name}, name


def test_magma_has_32_attaches_by_32_subscribers(store):
    load(store, capture("magma-32ue-attach-detach"))
    assert store.query(
        "SELECT count(), uniqExact(subscriber), countIf(outcome = 'success') FROM procedures "
        "WHERE procedure = 'attach' AND subscriber != ''"
    ) == [(32, 32, 32)]


def test_oai_has_5_attach_failures(store):
    outcome = load(store, capture("oai-mme-repeated-attach-eth"))
    assert store.query(
        "SELECT sum(failures) FROM failure_causes WHERE procedure = 'attach' AND cause = 'emm:19'"
    ) == [(5,)]
    causes = summarise(store, outcome).partition("Top failure causes")[2].splitlines()
    assert any(line.startswith("emm:19") and line.split()[-2:] == ["attach", "5"] for line in causes)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("oai-mme-repeated-attach-eth", ("emm:19", "gateway", "gtpv2:100", 5)),
        ("oai-nrmodule-failed-attach", ("emm:3", "hss_refusal", "diameter:4181", 1)),
    ],
)
def test_a_rejected_attach_is_traced_to_its_node(store, name, expected):
    outcome = load(store, capture(name))
    for source in ("calls", "procedures WHERE procedure = 'attach'"):
        assert store.query(f"SELECT cause, root_cause, origin_cause, count() FROM {source} GROUP BY ALL") == [
            expected
        ]
    assert expected[2] in summarise(store, outcome)


def test_bytes_in_each_direction_equal_tsharks_sum_of_inner_lengths(store):
    path = capture("open5gs-srsenb-attach-userplane")
    load(store, path)
    for direction, at_enb in (("uplink", "ip.src"), ("downlink", "ip.dst")):
        sizes = [
            int(both.split(",")[1]) for (both,) in tshark(path, f"gtp and {at_enb} == 127.0.1.1", "ip.len")
        ]
        assert store.query(
            "SELECT cell, qci, subscriber != '', sum(packets), sum(ip_bytes) FROM bearer_traffic "
            f"WHERE direction = '{direction}' GROUP BY ALL"
        ) == [("901-70-105217", 9, True, len(sizes), sum(sizes))]


def test_a_volte_call_shows_its_dedicated_bearers(store):
    path = capture("open5gs-volte-call")
    load(store, path)
    bearers = "SELECT qci, outcome FROM procedures WHERE procedure = 'dedicated_bearer'"
    assert store.query(bearers) == [(1, "success")] * 2
    voice = "SELECT sum(packets), sum(rtp_lost) FROM bearer_traffic WHERE qci = 1 GROUP BY call_id"
    packets = Counter(teid for (teid,) in tshark(path, "gtp.teid in {0x21, 0x23}", "gtp.teid"))
    assert store.query(voice) == [(count, 0) for count in packets.values()]


def test_an_end_marker_of_a_real_x2_handover(store):
    path = capture("ntnu-x2-handover")
    load(store, path)
    (acknowledged,), (marked,) = tshark(
        path, "x2ap.HandoverRequestAcknowledge_element or gtp.message == 254", "frame.time_epoch"
    )
    assert store.query("SELECT old_path_end_marker_ms, packets FROM data_forwarding") == [
        ((microseconds(marked) - microseconds(acknowledged)) / 1000, None)
    ]


def test_a_5g_capture_says_what_it_holds(store):
    assert "NGAP (5G)" in summarise(store, load(store, capture("cnta-free5gc-ngap")))


@pytest.mark.parametrize("mode", ["pseudonym", "clear"])
def test_imsis_are_stored_only_in_clear_mode(store, tmp_path, mode):
    # Cut while the subscribers are attached, so that the saved state knows them all.
    path = tmp_path / "half.pcapng"
    whole = capture("magma-32ue-attach-detach").read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    fields = [needs.program("tshark"), "-r", path, "-Y", "s1ap", "-T", "fields", "-e", "e212.imsi"]
    imsis = set(subprocess.run(fields, capture_output=True).stdout.replace(b",", b" ").split())
    assert len(imsis) > 10
    load(store, path, config=Config(settings=Settings(imsi=mode)))

    names = store.query("SELECT name FROM system.tables WHERE database = 'cellwatch' AND engine LIKE '%Tree'")
    contents = {name: store.client.raw_query(f"SELECT * FROM {name}", fmt="TSV") for (name,) in names}
    ledger = Ledger(store)
    for part in ("core", "endings"):
        (contents[part],) = ledger.states(ledger.resumable(), part).values()
    holding = Counter(name for name, content in contents.items() for imsi in imsis if imsi in content)
    if mode == "clear":
        assert holding["stored_procedures"] == holding["core"] == len(imsis)
    else:
        assert not holding
