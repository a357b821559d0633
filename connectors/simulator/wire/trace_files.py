"""An eNB's trace file (TS 32.423), in the standard layout and in a vendor's."""

import re
from functools import cache

from connectors.simulator.model.network import Cell, Network, Site
from connectors.simulator.model.world import Record
from connectors.simulator.wire.elements import local_id
from connectors.simulator.wire.measurements import headroom_bin, utc
from connectors.simulator.wire.rrc import encode_rrc, rsrp_bin, rsrq_bin
from connectors.simulator.wire.s1ap import S1apEncoder
from connectors.simulator.wire.x2ap import encode_x2ap
from pipeline.events import Measurement, Signalling

_NAMESPACE = "http://www.3gpp.org/ftp/specs/archive/32_series/32.423#traceData"


@cache
def _in_capitals(message: str) -> str:
    """`E-RABSetupRequest` becomes `E_RAB SETUP REQUEST`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", message).upper().replace("-", "_")


def _file(site: Site, start_us: int, sessions: list[str]) -> str:
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<traceCollecFile xmlns="{_NAMESPACE}">\n'
        '<fileHeader fileFormatVersion="32.423 V11.7.0" vendorName="cellwatch">\n'
        f'  <fileSender elementDn="DC=example.com,SubNetwork=1,ManagedElement=ENB-{site.enb_id}" '
        'elementType="ENB"/>\n'
        f'  <traceCollec beginTime="{utc(start_us).isoformat()}"/>\n</fileHeader>\n'
        f"{''.join(sessions)}</traceCollecFile>\n"
    )


def _session(reference: str, session: int, ts_us: int, content: str) -> str:
    mcc, mnc, trace_id = reference.split("-")
    start = utc(ts_us).isoformat(timespec="seconds")
    return (
        f'<traceRecSession traceRecSessionRef="{session:04X}" stime="{start}">\n'
        f"{content}  <traceSessionRef><MCC>{mcc}</MCC><MNC>{mnc}</MNC><TRACE_ID>{trace_id}</TRACE_ID>"
        "</traceSessionRef>\n</traceRecSession>\n"
    )


def _measurements(event: Measurement, time: str) -> str:
    values = {
        "RSRP": rsrp_bin(event.rsrp_dbm or 0),
        "RSRQ": rsrq_bin(event.rsrq_db or 0),
        "PH": headroom_bin(event.power_headroom_db or 0),
        "TA": event.timing_advance,
    }
    place = "" if event.latitude is None else f' ueLocation="{event.latitude},{event.longitude}"'
    return "".join(
        f'  <meas name="{name}" changeTime="{time}" vendorSpecific="false" '
        f'targetCell="{local_id(event.cell)}"{place}>{value}</meas>\n'
        for name, value in values.items()
    )


class TraceEncoder:
    def __init__(self, network: Network, ciphered: bool) -> None:
        self._s1ap = S1apEncoder(network, ciphered)
        self._ciphered = ciphered
        self._handovers: dict[tuple[int, str, int | None], bytes] = {}

    def preview(self, records: list[Record]) -> None:
        """Takes all records in time order, since an S1 handover's container passes between files."""
        for event, *_ in records:
            if isinstance(event, Signalling) and event.container:
                self._handovers[event.ts_us, event.link, event.mme_ue_id] = self._s1ap.encode(event)

    def _message(self, event: Signalling, cell: Cell, time: str, name: str) -> str:
        site = cell.site
        if event.protocol == "rrc":
            pdu, sent = encode_rrc(event, site.tac, self._ciphered), event.direction == "downlink"
        elif event.protocol == "s1ap":
            key, sent = (event.ts_us, event.link, event.mme_ue_id), event.direction == "uplink"
            pdu = self._handovers.pop(key) if event.container else self._s1ap.encode(event)
        else:
            pdu, sent = encode_x2ap(event, site), event.sender == site.address
        protocol = event.protocol.upper()
        return (
            f'  <msg function="{protocol}" name="{name}" changeTime="{time}" vendorSpecific="false" '
            f'direction="{0 if sent else 1}">\n'
            f'    <target type="Cell">SubNetwork=1,ManagedElement=Cell-{local_id(cell.id) % 256}</target>\n'
            f'    <rawMsg protocol="{protocol}" version="1">{pdu.hex().upper()}</rawMsg>\n  </msg>\n'
        )

    def vendor_file(self, site: Site, start_us: int, records: list[Record]) -> str:
        """A recording session for each message, times in steps of 10 ms, and no measurements of the eNB."""
        sessions = []
        for event, cell, reference, session in records:
            if isinstance(event, Signalling):
                time = f"{(event.ts_us - start_us) // 10_000 / 100:.3f}"
                name = event.message if event.protocol == "rrc" else _in_capitals(event.message)
                content = self._message(event, cell, time, name)
                sessions.append(_session(reference, session, event.ts_us, content))
        return _file(site, start_us, sessions)

    def standard_file(self, site: Site, start_us: int, records: list[Record]) -> str:
        """A recording session for each UE."""
        sessions: dict[tuple[str, int], tuple[int, list[str]]] = {}
        for event, cell, reference, session in records:
            _, content = sessions.setdefault((reference, session), (event.ts_us, []))
            time = f"{(event.ts_us - start_us) // 1000 / 1000:.3f}"
            if isinstance(event, Signalling):
                content.append(self._message(event, cell, time, event.message))
            elif isinstance(event, Measurement):
                content.append(_measurements(event, time))
        parts = [_session(*key, since, "".join(content)) for key, (since, content) in sessions.items()]
        return _file(site, start_us, parts)
