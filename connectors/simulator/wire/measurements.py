"""Measurements as an eNB's MRO file, and as the rows of a drive test."""

from datetime import UTC, datetime, timedelta

from connectors.simulator.model.network import EARFCN, Site
from connectors.simulator.model.scenario import SECOND
from connectors.simulator.model.world import Record
from connectors.simulator.wire.elements import local_id
from connectors.simulator.wire.rrc import rsrp_bin, rsrq_bin
from pipeline.events import Measurement

DRIVE_TEST_HEADER = (
    "Timestamp,Longitude,Latitude,Operatorname,CellID,NetworkMode,RSRP,RSRQ,SNR,CELLHEX,NODEHEX,RAWCELLID\n"
)
_QUANTITIES = (
    "MR.LteScRSRP MR.LteScRSRQ MR.LteScTadv MR.LteScPHR MR.Longitude MR.Latitude "
    "MR.LteNcEarfcn MR.LteNcPci MR.LteNcRSRP MR.LteNcRSRQ"
)


def utc(ts_us: int) -> datetime:
    return datetime.fromtimestamp(ts_us // SECOND, UTC) + timedelta(microseconds=ts_us % SECOND)


def headroom_bin(db: float) -> int:
    """TS 36.133, 9.1.8.4."""
    return int(db) + 23


def _zoneless(ts_us: int) -> str:
    return utc(ts_us).replace(tzinfo=None).isoformat(timespec="milliseconds")


def _mro_object(event: Measurement, session: int) -> str:
    serving = (
        f"{rsrp_bin(event.rsrp_dbm or 0)} {rsrq_bin(event.rsrq_db or 0)} {event.timing_advance} "
        f"{headroom_bin(event.power_headroom_db or 0)} "
        + ("NIL NIL" if event.latitude is None else f"{event.longitude} {event.latitude}")
    )
    neighbours = [
        f"{EARFCN} {heard.pci} {rsrp_bin(heard.rsrp_dbm or 0)} {rsrq_bin(heard.rsrq_db or 0)}"
        for heard in event.neighbours
    ]
    rows = "".join(f"    <v>{serving} {heard}</v>\n" for heard in neighbours or ["NIL NIL NIL NIL"])
    head = f'id="{local_id(event.cell)}" MmeUeS1apId="{session}" TimeStamp="{_zoneless(event.ts_us)}"'
    return f"  <object {head}>\n{rows}  </object>\n"


def mro_file(site: Site, start_us: int, records: list[Record]) -> str:
    objects = (
        _mro_object(event, session) for event, *_, session in records if isinstance(event, Measurement)
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<bulkPmMrDataFile><fileHeader startTime="{_zoneless(start_us)}"/>\n'
        f'<eNB id="{site.enb_id}"><measurement>\n  <smr>{_QUANTITIES}</smr>\n'
        f"{''.join(objects)}</measurement></eNB></bulkPmMrDataFile>\n"
    )


def drive_test_row(event: Measurement) -> str:
    eci = local_id(event.cell)
    enb, cell = divmod(eci, 256)
    return (
        f"{utc(event.ts_us):%Y.%m.%d_%H.%M.%S},{event.longitude},{event.latitude},cellwatch,{cell},LTE,"
        f"{event.rsrp_dbm:g},{event.rsrq_db:g},-,{cell:X},{enb:X},{eci}\n"
    )
