"""Measurement events become samples. They carry no identity."""

from pipeline.events import Measurement
from pipeline.records import Sample


def sample_of(event: Measurement) -> Sample:
    neighbours = event.neighbours
    located = event.latitude is not None and event.longitude is not None
    return Sample(
        event.ts_us,
        event.source,
        event.rat,
        event.kind,
        event.cell,
        rsrp_dbm=event.rsrp_dbm,
        rsrq_db=event.rsrq_db,
        rscp_dbm=event.rscp_dbm,
        ecno_db=event.ecno_db,
        power_headroom_db=event.power_headroom_db,
        timing_advance=event.timing_advance,
        latitude=event.latitude if located else None,
        longitude=event.longitude if located else None,
        trace_reference=event.trace_reference,
        neighbour_pci=tuple(neighbour.pci for neighbour in neighbours),
        neighbour_arfcn=tuple(neighbour.arfcn for neighbour in neighbours),
        neighbour_cell=tuple(neighbour.cell for neighbour in neighbours),
        neighbour_rsrp_dbm=tuple(neighbour.rsrp_dbm for neighbour in neighbours),
        neighbour_rsrq_db=tuple(neighbour.rsrq_db for neighbour in neighbours),
    )
