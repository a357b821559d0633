"""What a UE keeps and hands over later: logged MDT and RLF reports (TS 36.331 5.6.5 to 5.6.8)."""

from datetime import UTC, datetime

from connectors.protocols.aper import DecodeError
from connectors.protocols.identities import within
from connectors.protocols.locations import read_location_info
from connectors.protocols.rrc_layouts import CDMA2000_RESULTS_BY_CARRIER, GERAN_RESULTS
from connectors.protocols.rrc_meas_config import MAX_EARFCN
from connectors.protocols.rrc_measurements import (
    read_cell,
    read_eutra_neighbours,
    read_extended_rsrp,
    read_extended_rsrq,
    read_plmn,
    read_rsrp,
    read_rsrq,
    read_utra_neighbours,
)
from connectors.protocols.uper import Cursor, Layout, repeated
from pipeline.events import LAST_TIME_US, Mdt, Neighbour, Report, Signalling, Trace

LOGGING_INTERVALS_MS = (1280, 2560, 5120, 10240, 20480, 30720, 40960, 61440)
LOGGING_DURATIONS_S = (600, 1200, 2400, 3600, 5400, 7200)

_SECOND_US = 1_000_000
_LONGEST_LOG_S = 7200
_LOGGED_GERAN_RESULTS = repeated(1, 3, GERAN_RESULTS)


def read_information_response(event: Signalling, bits: Cursor) -> None:
    has_rach_report, has_rlf_report, has_v930 = bits.flags(3)
    bits.take(9 * has_rach_report)
    if has_rlf_report:
        event.reports = (read_rlf_report(bits, event.ts_us),)
    if has_v930 and _enter_next_release(bits) and bits.take(2) & 2:
        _read_log(event, bits)


def _enter_next_release(bits: Cursor) -> bool:
    """Step over a lateNonCriticalExtension, and say whether a nonCriticalExtension follows."""
    has_late, has_next = bits.flags(2)
    if has_late:
        bits.octets()
    return bool(has_next)


def read_rlf_report(bits: Cursor, sent_us: int) -> Report:
    """RLF-Report-r9."""
    extended, has_neighbours, has_rsrq = bits.flags(3)
    report = Report("rlf", rsrp_dbm=read_rsrp(bits))
    if has_rsrq:
        report.rsrq_db = read_rsrq(bits)
    if has_neighbours:
        report.neighbours = _read_neighbours(bits, GERAN_RESULTS)
    additions = bits.additions() if extended else {}
    if 0 in additions:
        _read_failure(report, additions[0])
    if (addition := additions.get(2)) and addition.take(3) & 4:  # basicFields-r11
        addition.take(16 + 2)
        failed_us = sent_us - addition.integer(0, 172_800) * _SECOND_US
        report.ts_us = failed_us if failed_us >= 0 else None
    if addition := additions.get(3):
        has_tac, has_extended_rsrq, _, _ = addition.flags(4)
        addition.take(16 * has_tac)
        if has_extended_rsrq:
            report.rsrq_db = read_extended_rsrq(addition)
    if (addition := additions.get(5)) and addition.take(1):
        report.rsrp_dbm = read_extended_rsrp(addition)
    return report


def _read_failure(report: Report, bits: Cursor) -> None:
    has_location, has_cell, has_reestablishment, has_time, has_type, has_previous = bits.flags(6)
    if has_location:
        report.location = read_location_info(bits)
    if has_cell and bits.take(1):
        report.pci = bits.integer(0, 503)
        bits.take(16)
    elif has_cell:
        report.cell = read_cell(bits)
    if has_reestablishment:
        report.reestablishment_cell = read_cell(bits)
    if has_time:
        report.since_handover_ms = 100 * bits.take(10)
    if has_type:
        report.failure = "hof" if bits.take(1) else "rlf"
    if has_previous:
        report.previous_cell = read_cell(bits)


def _read_neighbours(bits: Cursor, geran: Layout) -> tuple[Neighbour, ...]:
    has_eutra, has_utra, has_geran, has_cdma2000 = bits.flags(4)
    neighbours = []
    for _ in range(bits.take(3) + 1 if has_eutra else 0):
        arfcn = bits.take(16)
        neighbours += read_eutra_neighbours(bits, None if arfcn == MAX_EARFCN else arfcn)
    for _ in range(bits.take(3) + 1 if has_utra else 0):
        neighbours += read_utra_neighbours(bits, bits.take(14))
    bits.skip(geran if has_geran else 0, CDMA2000_RESULTS_BY_CARRIER if has_cdma2000 else 0)
    return tuple(neighbours)


def _read_trace(bits: Cursor) -> Trace:
    """The trace reference, the recording session and the id of the collection entity."""
    trace = Trace(within(read_plmn(bits), f"{bits.take(24):06X}"), bits.take(16))
    bits.take(8)
    return trace


def _absolute_time_us(digits: int) -> int:
    """AbsoluteTimeInfo-r10: YYMMDDhhmmss in BCD. It names no time zone and is taken as UTC."""
    try:
        moment = datetime.strptime(f"20{digits:012x}", "%Y%m%d%H%M%S").replace(tzinfo=UTC)
    except ValueError:
        raise DecodeError("the time stamp of the log is no date") from None
    time_us = int(moment.timestamp()) * _SECOND_US
    if time_us + _LONGEST_LOG_S * _SECOND_US >= LAST_TIME_US:
        raise DecodeError("the time stamp of the log is too late")
    return time_us


def _read_log(event: Signalling, bits: Cursor) -> None:
    """LogMeasReport-r10."""
    bits.take(2)
    start_us = _absolute_time_us(bits.take(48))
    event.trace = trace = _read_trace(bits)
    count = bits.integer(1, 520)
    event.reports += tuple(_read_entry(bits, start_us, trace.reference) for _ in range(count))


def _read_entry(bits: Cursor, start_us: int, trace_reference: str) -> Report:
    extended, has_location, has_neighbours = bits.flags(3)
    report = Report("logged", trace_reference=trace_reference)
    if has_location:
        report.location = read_location_info(bits)
    report.ts_us = start_us + bits.integer(0, _LONGEST_LOG_S) * _SECOND_US
    report.cell, report.rsrp_dbm, report.rsrq_db = read_cell(bits), read_rsrp(bits), read_rsrq(bits)
    if has_neighbours:
        report.neighbours = _read_neighbours(bits, _LOGGED_GERAN_RESULTS)
    additions = bits.additions() if extended else {}
    # With MBSFN results in front of it, the finer RSRQ is left unread.
    if (addition := additions.get(1)) and addition.take(4) >> 2 == 0b01:
        report.rsrq_db = read_extended_rsrq(addition)
    if (addition := additions.get(3)) and addition.take(1):
        report.rsrp_dbm = read_extended_rsrp(addition)
    # anyCellSelectionDetected-r15: out of coverage, the UE repeats the values of its last cell (5.6.8.2).
    if (addition := additions.get(5)) and addition.take(1):
        report.rsrp_dbm = report.rsrq_db = None
    return report


def read_logging_configuration(event: Signalling, bits: Cursor) -> None:
    has_area, has_v1080 = bits.flags(2)
    event.trace = _read_trace(bits)
    event.trace.mdt = mdt = Mdt("logged-MDT-only")
    bits.take(48)
    if has_area and bits.take(1):
        mdt.tacs = tuple(bits.take(16) for _ in range(bits.take(3) + 1))
    elif has_area:
        mdt.cells = tuple(read_cell(bits) for _ in range(bits.take(5) + 1))
    duration = bits.take(3)
    mdt.duration_s = LOGGING_DURATIONS_S[duration] if duration < len(LOGGING_DURATIONS_S) else None
    mdt.interval_ms = LOGGING_INTERVALS_MS[bits.take(3)]
    if has_v1080 and _enter_next_release(bits) and bits.take(3) & 4:
        mdt.plmns = tuple(filter(None, [read_plmn(bits) for _ in range(bits.take(4) + 1)]))
