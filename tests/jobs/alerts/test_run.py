"""Alerts in `cellwatch run`."""

import msgspec

from tests.pipeline.alerts.signalling import incident
from tests.receivers import webhook
from tests.stores import cellwatch, query, snapshot


def write(path, minutes):
    path.write_bytes(msgspec.json.Encoder().encode_lines([event for events in minutes for event in events]))
    return path


def test_a_file_in_one_run_or_growing_over_two_gives_the_same_alert_and_notifies_only_if_asked(tmp_path):
    minutes, file = incident(), tmp_path / "events.jsonl"
    whole, grown, config = tmp_path / "whole", tmp_path / "grown", tmp_path / "cellwatch.toml"
    (tmp_path / "cells.csv").write_text("ecgi,name\n001-01-257,St John's [north]\n")
    with webhook() as hook:
        config.write_text(f"[cells]\nfile = 'cells.csv'\n[alerts]\nwebhook = '{hook.url}'\n")
        cellwatch("run", write(file, minutes[:18]), "--store", grown, "--config", config)
        assert query(grown, "SELECT state, resolved_at FROM alerts") == [("firing", None)]
        cellwatch("run", write(file, minutes), "--store", grown, "--config", config)
        assert hook.requests == []
        for _ in range(2):
            done = cellwatch("run", file, "--store", whole, "--config", config, "--notify")
            assert "10:15 10:20 Warning: Attach success in cell St John's [north]" in " ".join(
                done.stdout.split()
            )
            assert hook.accepted("state") == [("firing",), ("resolved",)]
    # 12 of 30 attaches in each of five minutes.
    assert query(whole, "SELECT attempts, failures, value, subscribers FROM alerts") == [(150, 60, 60, 60)]
    assert snapshot(grown, ["alerts"]) == snapshot(whole, ["alerts"])


def test_notify_needs_a_receiver(tmp_path):
    done = cellwatch("run", "-", "--store", tmp_path / "store", "--notify", code=2)
    assert "--notify needs `webhook`" in done.stderr
