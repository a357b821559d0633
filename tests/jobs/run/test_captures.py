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
    for part in ("core", "ending"):
        (contents[part],) = ledger.states(ledger.resumable(), part).values()
    holding = Counter(name for name, content in contents.items() for imsi in imsis if imsi in content)
    if mode == "clear":
        assert holding["stored_procedures"] == holding["core"] == len(imsis)
    else:
        assert not holding
