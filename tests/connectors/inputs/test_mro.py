import pytest

from connectors.inputs.recordings import continues
from pipeline.events import CellLoad, Neighbour
from tests.connectors.inputs.reading import TEN_US, read

FILE = """<bulkPmMrDataFile><fileHeader startTime="2026-03-01T18:00:00.000"/>
<eNB id="1001"><measurement>
  <smr>MR.LteScRSRP MR.LteNcRSRP MR.LteScRSRQ MR.LteNcPci \
MR.LteScTadv MR.LteScPHR MR.Longitude MR.Latitude</smr>
  <object id="2" MmeUeS1apId="7654321" TimeStamp="2026-03-01T18:00:02.560">
    <v>40 33 22 101 1 20 NIL NIL</v>
    <v>40 29 22 102 1 20 NIL NIL</v>
  </object>
  <object id="3" TimeStamp="2026-03-01T18:00:01.000"><v>NIL NIL NIL NIL 7 0 -70.5 -33.4</v></object>
</measurement><measurement><smr>MR.LteScRIP</smr>
  <object id="2:38400:2" TimeStamp="2026-03-01T18:00:02.560"><v>70</v></object>
</measurement></eNB></bulkPmMrDataFile>
"""
KNOWN = {"plmn": "460-00", "timezone": "Asia/Shanghai"}


def test_bins_become_lower_edges_in_time_order():
    result = read(FILE, **KNOWN)
    early, late, load = result.events
    assert (late.ts_us, late.kind, late.cell) == (TEN_US + 2_560_000, "mro", f"460-00-{1001 * 256 + 2}")
    assert (late.rsrp_dbm, late.rsrq_db, late.power_headroom_db) == (40 - 141, (22 - 40) / 2, 20 - 23)
    assert late.neighbours == (Neighbour(101, rsrp_dbm=33 - 141), Neighbour(102, rsrp_dbm=29 - 141))
    assert (late.timing_advance, late.latitude, late.ue) == (1, None, "")
    assert (early.rsrp_dbm, early.neighbours, early.latitude, early.longitude) == (None, (), -33.4, -70.5)
    assert (list(result.skipped.values()), result.rejects, result.warnings) == ([], [], [])
    assert load.cells == (CellLoad(late.cell, interference_dbm=-119.1),)  # bin 1 begins at -126 dBm


@pytest.mark.parametrize(
    "content",
    [
        FILE.replace('id="2"', 'id="1001-2"'),
        FILE.replace('id="2"', 'id="256258"'),
        FILE.replace("eNB id", "eNB MR.eNBId").replace(" id=", " MR.objectId=").replace("TimeS", "MR.TimeS"),
    ],
)
def test_spellings(content):
    assert read(content, **KNOWN).events == read(FILE, **KNOWN).events


def test_without_options_nothing_is_lost():
    result = read(FILE)
    assert [(each.cell, each.ts_us // 1_000_000 % 86_400 // 3600) for each in result.events[:2]] == [
        ("", 18)
    ] * 2
    assert len(result.warnings) == 2


@pytest.mark.parametrize(("good", "bad"), [("40 33", "40"), ('id="2"', 'id="x"')])
def test_a_bad_object_costs_no_other(good, bad):
    result = read(FILE.replace(good, bad))
    assert (len(result.events), [place for place, _ in result.rejects]) == (2, ["line 4"])


def test_a_bad_value_costs_only_itself():
    result = read(FILE.replace("40 33", "98 33").replace("-33.4", "-133.4"), **KNOWN)
    early, late, _ = result.events
    assert (late.rsrp_dbm, late.rsrq_db, early.longitude, early.timing_advance) == (None, -9, None, 7)
    assert not result.rejects
    assert "line 4: MR.LteScRSRP is not a bin number" in result.warnings[0]
    assert "line 8: the latitude" in result.warnings[1]


def test_extended_ranges():
    # TS 36.133: RSRP_-16 begins at -156 dBm, and RSRQ_-29 at -34 dB.
    late = read(FILE.replace("40 33 22", "-16 -1 -29")).events[1]
    assert (late.rsrp_dbm, late.rsrq_db, late.neighbours[0].rsrp_dbm) == (-156, -34, -141)


def test_an_event_in_a_column_and_the_serving_carrier():
    head = FILE[: FILE.index("<smr>")] + "<smr>MR.LteScRSRP MR.LteScEarfcn MR.LteScPci MR.EventType</smr>"
    sample = '<object id="2" TimeStamp="2026-03-01T18:00:02"><v>40 1300 7 {}</v></object>'
    objects = "".join(map(sample.format, ("A3", "NIL", "Periodic")))
    samples = read(f"{head}{objects}</measurement></eNB></bulkPmMrDataFile>").events
    assert [each.kind for each in samples] == ["mre", "mro", "mro"]
    assert (samples[0].earfcn, samples[0].pci) == (1300, 7)


def test_the_next_file_of_the_enb_continues_in_any_zone():
    for zone in ("Asia/Shanghai", "America/Chicago"):
        reader, following = read(FILE, timezone=zone).reader, FILE.replace("T18:00", "T18:15")
        assert continues(reader.marks(), reader.last_ts_us(), read(following).opening)
        assert not continues(
            reader.marks(), reader.last_ts_us(), read(following.replace("1001", "7")).opening
        )
