"""Drive tests from survey apps and in other languages. Headers of apps are those of their source code."""

import pytest

from tests.connectors.inputs.reading import TEN_US, read

KNOWN = {"plmn": "001-01", "timezone": "UTC"}
TEN = "2026-03-01 10:00:00"
CELL = "001-01-256257"  # 1001 * 256 + 1 = 0x3E901


def test_tower_collector():
    rows = [
        "mcc,mnc,lac,cell_id,psc,asu,dbm,ta,lat,lon,accuracy,speed,bearing,altitude,measured_at,net_type,"
        "neighboring,device",
        *(
            f'262,1,7,{cell},101,55,{level},3,48.1,11.5,6,0,0,520,"2026-03-01T10:00:00.000Z",{rest},"Phone"'
            for cell, level, rest in (
                (2561, -85, "LTE,false"),
                (256258, -99, "LTE,true"),
                (7, -60, "GSM,false"),
            )
        ),
    ]
    result = read("\r\n".join(rows) + "\r\n")
    [sample] = result.events
    assert (sample.ts_us, sample.cell, sample.rsrp_dbm) == (TEN_US, "262-01-2561", -85)
    assert (sample.pci, sample.timing_advance, sample.uncertainty_m) == (101, 3, 6)
    assert sorted(result.skipped.values()) == [1, 1]


def test_a_dump_of_androids_cell_list():
    none = 2**31 - 1
    result = read(
        "time,type,mRegistered,mCellConnectionStatus,mCi,mPci,mEarfcn,mMcc,mMnc,level,rsrp,rsrq,rssnr,cqi,ta\n"
        f"{TEN},CellInfoLte,YES,1,256257,101,1300,001,01,4,-85,-9,124,11,{none}\n"
        f"{TEN},CellInfoLte,YES,2,{none},101,6300,null,null,3,-95,-9,{none},{none},{none}\n"
        f"{TEN},CellInfoLte,NO,0,{none},202,1300,null,null,2,-105,-15,{none},{none},{none}\n"
        f"{TEN},CellInfoNr,YES,1,{2**63 - 1},7,1300,001,01,4,-70,-9,{none},{none},{none}\n"
    )
    [sample] = result.events
    assert (sample.cell, sample.rsrp_dbm, sample.earfcn, sample.cqi) == (CELL, -85, 1300, 11)
    assert (sample.sinr_db, sample.timing_advance, result.rejects) == (12.4, None, [])


@pytest.mark.parametrize(
    ("titles", "encoding"),
    [
        ("Fecha;Hora;Latitud;Longitud;RSRP;ID de celda", "cp1252"),
        ("Datum;Uhrzeit;Breitengrad;Längengrad;RSRP [dBm];Zell-ID", "cp1252"),
        ("Дата;Время;Широта;Долгота;RSRP, дБм;ID соты", "cp1251"),
        ("日期;时间;纬度;经度;服务小区RSRP;小区ID", "gb18030"),
        ("日付;時刻;緯度;経度;RSRP;セルID", "cp932"),
        ("TARİH;SAAT;ENLEM;BOYLAM;RSRP;HÜCRE KİMLİĞİ", "cp1254"),
        ("Tanggal;Waktu;Lintang;Bujur;LTE RSRP dBm;Serving Cell ID", "utf-8"),
    ],
)
def test_titles_in_other_languages(titles, encoding):
    result = read(f"{titles}\n01.03.2026;10:00:00;-6,2;106,8;-85;256257\n".encode(encoding), **KNOWN)
    [sample] = result.events
    assert (sample.ts_us, sample.cell, sample.rsrp_dbm) == (TEN_US, CELL, -85)
    assert (sample.latitude, sample.longitude, result.warnings) == (-6.2, 106.8, [])


def test_the_whole_title_decides_and_the_choice_is_told():
    titles = "Time,RSRP (N1),SS-RSRP,RSRP (max),RSRP (PCell),Serving Cell Lat,Lat,Lon,ECI,001010123456789"
    result = read(f"{titles}\n{TEN},-101,-102,-70,-85,48.3,48.1,11.5,256257,\n", **KNOWN)
    [sample], [warning] = result.events, result.warnings
    assert (sample.rsrp_dbm, sample.latitude) == (-85, 48.1)
    assert "rsrp from `RSRP (PCell)`" in warning
    assert warning.endswith(
        "passed over: `RSRP (max)`; not understood: `RSRP (N1)`, `SS-RSRP`, `Serving Cell Lat`, `...`"
    )


def test_columns_that_look_like_the_place_are_named_in_a_reject():
    result = read(f"Time,Leveys,Pituus,RSRP\n{TEN},60.1699,24.9384,-85\n")
    assert len(result.events) == 1
    assert "`Leveys`, `Pituus`" in result.rejects[0][1]


def test_values_show_the_technology_and_the_role_under_any_title():
    rows = ("4G,Serving,-85", "4G,Neighbor 1,-99", "3G,Serving,-70")
    result = read("Time,Verkko,Rooli,RSRP\n" + "".join(f"{TEN},{row}\n" for row in rows))
    assert [sample.rsrp_dbm for sample in result.events] == [-85]


@pytest.mark.parametrize(
    ("titles", "ids"),
    [
        ("ECI", "1001-1"),
        ("ECGI", "001-01-1001-1"),
        ("Cell ID (hex)", "3E9_01"),
        ("NODEHEX,CELLHEX", "3E9,1"),
        ("ECI (hex),ECI (dec)", "0,256257"),
    ],
)
def test_spellings_of_a_cell(titles, ids):
    assert read(f"Time,RSRP,{titles}\n{TEN},-85,{ids}\n", **KNOWN).events[0].cell == CELL


def test_letters_show_that_a_column_is_hexadecimal():
    result = read(f"Time,RSRP,ECI\n{TEN},-85,3EA0B\n{TEN},-85,40102\n", **KNOWN)
    assert [sample.cell for sample in result.events] == [f"001-01-{0x3EA0B}", f"001-01-{0x40102}"]
    assert "`ECI` in hexadecimal" in result.warnings[0]


@pytest.mark.parametrize(
    ("titles", "place", "degrees"),
    [
        ("Lat,Lon", "34.6S,W 58.4", (-34.6, -58.4)),
        ("Lat,Lon", "34°36'S,-58 24 00", (-34.6, -58.4)),
        ("Lat,N/S,Lon,E/W", "34.6,S,58.4,E", (-34.6, 58.4)),
        ("Lat (°S),Lon (°W)", "34.6,58.4", (-34.6, -58.4)),
        ("Lat,Lon", "N-34.6,58.4", (None, None)),
        # O is east in German and west in Spanish.
        ("Lat,Lon", "34.6N,58.4O", (None, None)),
    ],
)
def test_hemispheres(titles, place, degrees):
    [sample] = read(f"Time,RSRP,{titles}\n{TEN},-85,{place}\n").events
    assert (sample.latitude, sample.longitude) == degrees


def test_a_zone_and_an_order_in_the_title():
    text = "Date (dd/mm/yyyy),Time (UTC+08:00),RSRP\n01/03/2026,18:00:00,-85\n"
    assert read(text, timezone="Europe/Berlin").events[0].ts_us == TEN_US


def test_a_bad_value_costs_only_itself():
    rows = f"{TEN},99,-34,high,48.1,11.5,256257\n{TEN},-156,11,high,91,11.5,256257\n"
    result = read("Time,RSRP,RSRQ,SINR,Lat,Lon,ECI\n" + rows, **KNOWN)
    values = [(each.rsrp_dbm, each.rsrq_db, each.sinr_db, each.longitude) for each in result.events]
    assert (values, result.rejects) == ([(None, -34, None, 11.5), (-156, None, None, None)], [])
    assert len(result.warnings) == 4
    assert "file, line 2: SINR is not a decimal number; the value is left out (2 in all)" in result.warnings
