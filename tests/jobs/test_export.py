import csv
import io
from itertools import pairwise
from xml.etree import ElementTree

import msgspec
import pytest

from pipeline.events import Erab
from tests.needs import shared
from tests.pipeline.flows import BOB, NO_RESOURCES, Tap, cell
from tests.stores import cellwatch

NS = {"": "http://www.3gpp.org/ftp/specs/archive/32_series/32.435#measCollec"}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """10:00 to 10:20: 2 of 3 attaches succeed in the first quarter, and an E-RAB fails in the second."""
    tap = Tap()
    first = tap.ue(1, 1, 100).attach()
    tap.ue(1, 2, 101).request_attach(imsi=BOB).nas_down("AttachReject", cause="emm:11")
    tap.ue(2, 1, 102).attach(BOB, 2)
    tap.wait(20 * 60)
    first.down("E-RABSetupRequest", erabs=(Erab(6, 1), Erab(7, 2)))
    first.up("E-RABSetupResponse", erabs=(Erab(6),), failed_erabs=(Erab(7, cause=NO_RESOURCES),))
    folder = tmp_path_factory.mktemp("export")
    (folder / "events.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(tap.events))
    (folder / "cells.csv").write_text(f'cell,name\n{cell(1)},"=1+1 <b>""Hill"""\n')
    (folder / "c.toml").write_text('[cells]\nfile = "cells.csv"\n')
    cellwatch("run", folder / "events.jsonl", "--store", folder / "store", "--config", folder / "c.toml")
    return ("--store", folder / "store")


def values(root):
    found = {}
    for info in root.iterfind("measData/measInfo", NS):
        names = {kind.get("p"): kind.text for kind in info.iterfind("measType", NS)}
        for measured in info.iterfind("measValue", NS):
            key = (
                info.find("granPeriod", NS).get("endTime")[11:16],
                measured.get("measObjLdn").rpartition("=")[2],
            )
            found[key] = {names[r.get("p")]: int(r.text) for r in measured.iterfind("r", NS)}
            found[key]["suspect"] = measured.findtext("suspect", namespaces=NS)
    return found


def test_xml_has_the_counts_of_each_cell_and_period(store):
    found = values(ElementTree.fromstring(cellwatch("export", *store).stdout))
    early, late = found["10:15", cell(1)], found["10:30", cell(1)]
    assert (early["VS.attach.Succ"], early["VS.attach.Att"], early["S1SIG.ConnEstabAtt"]) == (1, 2, 2)
    assert found["10:15", cell(2)]["ERAB.EstabInitSuccNbr.QCI9"] == 1
    assert [late[f"ERAB.EstabAddAttNbr.{suffix}"] for suffix in ("Sum", "QCI1", "QCI2")] == [2, 1, 1]
    assert [late[f"ERAB.EstabAddSuccNbr.{suffix}"] for suffix in ("Sum", "QCI1", "QCI2")] == [1, 1, 0]
    assert (early["suspect"], late["suspect"]) == (None, "true")
    assert not any("x2_ho" in name for name in early)


def shape(root):
    """Which child may follow which under each element, and the attributes of each."""
    pairs = {(e.tag, a.tag, b.tag) for e in root.iter() for a, b in pairwise(e)}
    return (
        pairs
        | {(e.tag, e[0].tag) for e in root.iter() if len(e)}
        | {(e.tag, a) for e in root.iter() for a in e.attrib}
    )


def test_xml_has_the_shape_of_a_published_sample(store):
    sample = ElementTree.parse(shared("radio/32435-onap-sample.xml")).getroot()
    for info in sample.iterfind("measData/measInfo", NS):
        info.remove(info.find("job", NS))  # optional in the schema, and we have no job
    sample.insert(1, sample.find("measData", NS))
    ours = ElementTree.fromstring(cellwatch("export", *store).stdout)
    assert shape(ours) - shape(sample) == set()


def test_csv_by_hour_keeps_names_as_text(store):
    rows = list(
        csv.DictReader(io.StringIO(cellwatch("export", "--format", "CSV", "--period", 60, *store).stdout))
    )
    assert [(row["start"], row["cell"], row["name"], row["VS.attach.Att"]) for row in rows] == [
        ("2026-03-01T10:00:00+00:00", cell(1), '\'=1+1 <b>"Hill"', "2"),
        ("2026-03-01T10:00:00+00:00", cell(2), "", "1"),
    ]


def test_a_folder_gets_a_file_for_each_period_in_the_range(store, tmp_path):
    cellwatch("export", "-o", f"{tmp_path}/pm/", "--from", "2026-03-01T11:20+01:00", *store)
    assert [path.name for path in (tmp_path / "pm").iterdir()] == [
        "B20260301.1015+0000-1030+0000_cellwatch.xml"
    ]
    assert "no counters" in cellwatch("export", "--to", "2026-03-01", *store, code=1).stderr
    assert "divide a day" in cellwatch("export", "--period", 7, *store, code=2).stderr
