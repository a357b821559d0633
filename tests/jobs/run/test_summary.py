from rich.cells import cell_len

from connectors.config import CellInfo
from jobs.common.layout import table, wrap
from jobs.run.summary import summarise
from tests.jobs.run.traffic import as_lines, attach, load, network, write


def row(text, start):
    (line,) = [line for line in text.splitlines() if line.strip().startswith(start)]
    return line.strip().removeprefix(start).split()


def test_it_covers_this_runs_input_only(store, tmp_path):
    load(store, write(tmp_path / "earlier", network(8, source="other")))
    path = write(tmp_path / "events", network(40))
    for _ in range(2):
        text = summarise(store, load(store, path))
        # 30 accepted with 6 S1AP and 3 NAS messages, 10 rejected with 4 and 2, one open with 1 and 1.
        assert "332 messages, 2023-11-14 22:13:20 to 22:15:29 UTC" in text
        assert "1 cell, 41 subscribers, 0 rejects, 0 orphans" in text
        assert row(text, "attach_success") == ["75.00", "%", "10", "40", "1"]
        assert row(text, "call_drop") == ["0.00", "%", "0", "30", "0"]
        assert row(text, "Attach ") == ["2,000.0", "2,000.0", "30"]
        assert row(text, "emm:11")[-2:] == ["attach", "10"]
        assert "book_" not in text
        assert "paging" not in text


def test_worst_cells_are_ranked_by_volume_and_names_stay_text(store, tmp_path):
    store.set_cells(
        [CellInfo("001-01-1", "[bold]O'Hare[/] \x1b[2J"), CellInfo("001-01-2", "東京駅 " + "long " * 20)]
    )
    events = attach(0, 0, "001-01-1", rejected=True)
    events += [event for n in range(1, 101) for event in attach(n, n, "001-01-2", rejected=n <= 40)]
    events += attach(101, 0, "001-01-3")
    text = summarise(store, load(store, write(tmp_path / "events", as_lines(events))))
    assert text.index("001-01-2 東京駅") < text.index("001-01-1 [bold]O'Hare[/]")
    assert row(text, "001-01-2")[-5:] == ["attach_success", "40", "100", "40.00", "%"]
    assert "001-01-3" not in text
    assert "\x1b" not in text
    assert max(map(cell_len, text.splitlines())) <= 80


def test_measurements_alone_are_summarised_by_source(store, tmp_path):
    def sample(second, **fields):
        ts_us = (1_700_000_000 + second) * 10**6
        return {"v": 1, "type": "measurement", "ts_us": ts_us, "source": "van", "cell": "001-01-1", **fields}

    events = [sample(n, kind="mro", rsrp_dbm=rsrp) for n, rsrp in enumerate((-80, -100, -91))]
    events.append(sample(3, kind="drive_test", latitude=1, longitude=2))
    events.append(sample(4, trace_reference="262-01-000001"))
    text = summarise(store, load(store, write(tmp_path / "events", as_lines(events))))
    assert "Read 1 input: 4 measurements" in text
    assert row(text, "mro") == ["3", "0", "-91", "dBm"]
    assert row(text, "drive_test") == ["1", "1", "-"]
    assert "1 report withheld: the PLMN does not match." in text


def test_a_ratio_is_uncertain_when_over_5_percent_of_its_attempts_are_unknown(store, tmp_path):
    # Each network has one attach still open at its end: 1 of 20 is 5 %, and 1 of 19 is more.
    for ended, marked in ((19, False), (18, True)):
        text = summarise(store, load(store, write(tmp_path / str(ended), network(ended, source=str(ended)))))
        assert (row(text, "attach_success")[0] == "?") is marked
        assert row(text, "attach_success")[-2:] == [str(ended), "1"]
    assert "? marks an uncertain ratio" in text


def test_no_width_breaks_a_word():
    cause = "radioNetwork:handover-desirable-for-radio-reasons-and-then-some"
    for width in range(1, 100):
        lines = table(("Cause", "Failed"), [(f"{cause}  A text", "1"), ("  東京 駅前", "")], "<>", 0, width)
        assert {cause, "text", "東京", "駅前"} <= set(" ".join(lines).split())
        assert cause in " ".join(wrap(f"3 calls: {cause} at the eNB", width, "  ", "    ")).split()


def test_user_plane_alone_is_summarised(store, tmp_path):
    second = {"v": 1, "type": "traffic", "source": "tap", "tunnel": "10.0.0.1/1", "sender": "10.0.0.2"}
    sizes = {"packets": 10, "ip_bytes": 5000, "application_bytes": 4000}
    times = [(1_700_000_000 + n) * 10**6 for n in range(3)]
    events = [{**second, **sizes, "ts_us": ts + 10**6, "first_us": ts, "last_us": ts + 9} for ts in times]
    text = summarise(store, load(store, write(tmp_path / "events", as_lines(events))))
    assert "Read 1 input: 30 user plane packets" in text
    assert row(text, "Other tunnels") == ["-", "30", "15,000", "12,000", "40.0"]
