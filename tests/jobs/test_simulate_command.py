import json
import os
import subprocess
import sys

import pytest

from connectors.config.load import load_config
from connectors.inputs.files import find_inputs
from tests.needs import ROOT

SMALL = ("--sites", 2, "--subscribers", 100, "--duration", "1m")


def cellwatch(*arguments, hash_seed="0"):
    command = [sys.executable, "-m", "jobs", *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": hash_seed}
    )


def test_standard_output_and_a_file_get_the_same_events_from_different_processes(tmp_path):
    options = ("simulate", *SMALL, "--fault", "congested-cell", "--fault", "broken-neighbour")
    piped = cellwatch(*options, hash_seed="1")
    cellwatch(*options, "-o", tmp_path / "events.jsonl", hash_seed="2")
    assert piped.stdout == (tmp_path / "events.jsonl").read_bytes()
    assert json.loads(piped.stdout.splitlines()[0])["message"] == "S1SetupRequest"
    assert b"Fault congested-cell: cell 001-01-" in piped.stderr


def test_a_stored_capture_equals_the_truth_file(tmp_path):
    capture, truth_file, store = tmp_path / "a.pcap", tmp_path / "truth.json", tmp_path / "store"
    fault = "rejected-roaming,start=10s,duration=30s"
    cellwatch(
        "simulate", *SMALL, "--fault", fault, "-o", capture, "--truth", truth_file, "--describe", tmp_path
    )
    truth = json.loads(truth_file.read_text())
    assert truth["faults"] == [
        {
            "kind": "rejected-roaming",
            "start": "2026-03-02T09:00:10Z",
            "end": "2026-03-02T09:00:40Z",
            "plmn": "310-014",
        }
    ]
    config = load_config(tmp_path / "cellwatch.toml")
    assert (len(config.cells), config.rejects, config.warnings) == (6, [], [])
    assert config.settings.handsets["00100101"] == "Auriga One"

    assert cellwatch("run", capture, "--store", store, "--config", config.path).returncode == 0
    query = (
        "SELECT procedure, cell, imsi_group, outcome, cause, toUInt32(count()) AS count FROM procedures "
        "GROUP BY ALL ORDER BY procedure, cell, imsi_group, toString(outcome), cause"
    )
    rows = cellwatch("sql", query, "--store", store, "--format", "JSONEachRow").stdout.splitlines()
    assert list(map(json.loads, rows)) == truth["attempts"]


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("--sites", 10**9), "sites must be from 1 to 20,000"),
        (("--start", "noon"), "'noon' is neither"),
        (("--duration", "forever", "--truth", "unused.json"), "needs a run that ends"),
        (("--fault", "sleeping-cell,cell=Nowhere"), "no cell 'Nowhere'"),
    ],
)
def test_wrong_usage_is_explained_and_writes_nothing(tmp_path, arguments, reason):
    done = cellwatch("simulate", "-o", tmp_path / "out", *arguments)
    assert done.returncode == 2
    assert reason in done.stderr.decode()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("kind", ["trace", "vendor-trace", "mro", "drive-test"])
def test_each_radio_format_is_a_folder_of_inputs(tmp_path, kind):
    done = cellwatch("simulate", *SMALL, "--radio", "--format", kind, "-o", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    inputs, rejects = find_inputs([str(tmp_path / "out")])
    assert inputs
    assert rejects == []
