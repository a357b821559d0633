"""Applies the examples of CONTRIBUTING.md to a copy of the source, and loads input that uses them."""

import gzip
import re
import shutil

import msgspec

from tests.needs import ROOT
from tests.pipeline.flows import ALICE, BOB, INACTIVITY, RADIO_LOST, Tap
from tests.stores import cellwatch, query

TEXT = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")


def extended_source(folder):
    for package in ("connectors", "dashboards", "jobs", "pipeline"):
        shutil.copytree(ROOT / package, folder / package)

    def write(path, code):
        assert f"`{path}`" in TEXT
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_text(code, encoding="utf-8")

    def add(path, table, entry, imports=""):
        assert f"`{table}`" in TEXT
        start = rf"(?m)^{table} = (Systems\(\s*)?\($"
        code, count = re.subn(
            start, lambda line: f"{imports}\n{line[0]}\n{entry}", (folder / path).read_text()
        )
        assert count == 1, f"{path} has no {table}"
        write(path, code)

    kpi, definition, flow, reader, sgs_definition, sgs = re.findall(r"```python\n(.*?)```", TEXT, re.DOTALL)
    add("pipeline/catalogue/kpis.py", "_RETAINABILITY", f"{kpi},")
    add("pipeline/catalogue/procedures.py", "DEFINITIONS", f"{definition}, {sgs_definition},")
    write("pipeline/systems/lte/capability_match.py", flow)
    imports = "from pipeline.systems.lte import capability_match"
    add("pipeline/systems/lte/system.py", "MODULES", "capability_match.SYSTEM,", imports)
    write("connectors/inputs/scanlog.py", reader)
    add("connectors/inputs/formats.py", "_FORMATS", '("connectors.inputs.scanlog", "SCANLOG"),')
    write("pipeline/systems/sgs/__init__.py", sgs)
    add("pipeline/systems/__init__.py", "SYSTEMS", "sgs.SYSTEM,", "from pipeline.systems import sgs")
    return folder


def signalling():
    tap = Tap()
    for number, cause in enumerate((RADIO_LOST, INACTIVITY, INACTIVITY), 1):
        ue = tap.ue(enb_ue_id=number, mme_ue_id=number).attach(f"26201000000010{number}", m_tmsi=number)
        ue.down("UERadioCapabilityMatchRequest")
        if number == 1:
            tap.wait(31)
        else:
            ue.up("UERadioCapabilityMatchResponse")
        ue.release(cause)
    for message, imsi in (("Request", ALICE), ("Request", BOB), ("Reject", BOB), ("Accept", ALICE)):
        tap.send(f"LocationUpdate{message}", "sgsap", link="mme-msc", imsi=imsi)
    return msgspec.json.Encoder().encode_lines(tap.events)


def test_the_walk_throughs_work(tmp_path):
    source, store = extended_source(tmp_path / "source"), tmp_path / "store"
    (tmp_path / "events").write_bytes(signalling())
    scan = b"SCANLOG 1\n2026-03-02T09:00:01Z 257 -101\nnonsense\n2026-03-02T09:00:00Z 258 -90\n"
    (tmp_path / "scan").write_bytes(gzip.compress(scan))
    arguments = tmp_path / "events", tmp_path / "scan", "--plmn", "001-01", "--store", store
    cellwatch("run", *arguments, env={"PYTHONPATH": str(source)}, cwd=source)

    rows = query(store, "SELECT kpi, sum(numerator), sum(denominator) FROM kpis GROUP BY kpi")
    assert {("lost_ue_drop", 1, 3), ("capability_match_success", 2, 3), ("sgs_update_success", 1, 2)} <= set(
        rows
    )
    samples = query(store, "SELECT source, cell, rsrp_dbm FROM mdt_samples ORDER BY ts")
    assert samples == [("scan", "001-01-258", -90), ("scan", "001-01-257", -101)]
    assert query(store, "SELECT place FROM rejects") == [("line 3",)]
