"""RRC PDUs (TS 36.331, 6.2), in unaligned PER."""

from datetime import UTC, datetime
from math import floor

from connectors.simulator.model.network import EARFCN, PLMN
from connectors.simulator.model.scenario import SECOND
from connectors.simulator.wire.containers import put_handover
from connectors.simulator.wire.elements import local_id, noise, trace_id
from connectors.simulator.wire.nas import encode_nas
from connectors.simulator.wire.per import Bits, sized
from pipeline.events import Location, Neighbour, Report, Signalling

#: The index of each message on its channel, and the bits that it takes.
_TYPES = {
    "RRCConnectionReestablishmentRequest": (0, 2),
    "RRCConnectionRequest": (1, 2),
    "RRCConnectionReestablishment": (0, 3),
    "RRCConnectionReestablishmentReject": (1, 3),
    "RRCConnectionReject": (2, 3),
    "RRCConnectionSetup": (3, 3),
    "MeasurementReport": (1, 5),
    "RRCConnectionReconfigurationComplete": (2, 5),
    "RRCConnectionReestablishmentComplete": (3, 5),
    "RRCConnectionSetupComplete": (4, 5),
    "SecurityModeComplete": (5, 5),
    "SecurityModeFailure": (6, 5),
    "ULInformationTransfer": (9, 5),
    "UEInformationResponse": (11, 5),
    "DLInformationTransfer": (1, 5),
    "RRCConnectionReconfiguration": (4, 5),
    "RRCConnectionRelease": (5, 5),
    "SecurityModeCommand": (6, 5),
    "UEInformationRequest": (9, 5),
    "LoggedMeasurementConfiguration": (10, 5),
}
_ESTABLISHMENT_CAUSES = {"mt-Access": 2, "mo-Signalling": 3, "mo-Data": 4}
_LOGGING_DURATIONS_S = (600, 1200, 2400, 3600, 5400, 7200)
_LOGGING_INTERVALS_MS = (1280, 2560, 5120, 10240, 20480, 30720, 40960, 61440)
_UARFCN = 10700
_LONGEST_SINCE_FAILURE_S = 172_800


def rsrp_bin(dbm: float) -> int:
    """TS 36.133, 9.1.4."""
    return floor(dbm) + 141


def rsrq_bin(db: float) -> int:
    """TS 36.133, 9.1.7."""
    return floor(2 * db) + 40


def _put_levels(bits: Bits, measured: Report | Neighbour) -> Bits:
    return bits.put(rsrp_bin(measured.rsrp_dbm or 0), 7).put(rsrq_bin(measured.rsrq_db or 0), 6)


def _put_plmn(bits: Bits) -> Bits:
    mcc, mnc = PLMN.split("-")
    return bits.put(1, 1).put(int(mcc, 16), 12).zeros(1).put(int(mnc, 16), 8)


def _put_cell(bits: Bits, cell: str) -> Bits:
    return _put_plmn(bits).put(local_id(cell), 28)


def _put_location(bits: Bits, location: Location) -> Bits:
    """LocationInfo with an ellipsoid point (TS 36.355)."""
    point = Bits().put(location.latitude < 0, 1).put(floor(abs(location.latitude) / 90 * 2**23), 23)
    point.put(floor((location.longitude + 180) / 360 * 2**24), 24)
    return bits.zeros(3 + 2).unaligned(sized(point.done()))


def _put_neighbours(bits: Bits, neighbours: tuple[Neighbour, ...]) -> Bits:
    bits.put(len(neighbours) - 1, 3)
    for neighbour in neighbours:
        _put_levels(bits.put(neighbour.pci or 0, 1 + 9).put(0b011, 3), neighbour)
    return bits


def _put_carrier(bits: Bits, neighbours: tuple[Neighbour, ...]) -> None:
    """The neighbours in a log or an RLF report: E-UTRA only, on one carrier."""
    if neighbours:
        _put_neighbours(bits.put(0b1000, 4).zeros(3).put(EARFCN, 16), neighbours)


def _put_additions(bits: Bits, *groups: Bits | None) -> None:
    bits.put(len(groups) - 1, 7)
    for group in groups:
        bits.put(group is not None, 1)
    for group in filter(None, groups):
        bits.unaligned(sized(group.done()))


def _put_measurement(bits: Bits, report: Report) -> None:
    bits.zeros(5).put(report.location is not None, 1).put(bool(report.neighbours), 1).zeros(5)
    _put_levels(bits, report)
    if report.neighbours:
        _put_neighbours(bits.zeros(3), report.neighbours)
    if report.location:
        _put_additions(bits, None, _put_location(Bits().put(0b10, 2), report.location))


def _put_link_failure(bits: Bits, report: Report, now_us: int) -> None:
    _put_levels(bits.put(1, 1).put(bool(report.neighbours), 1).put(1, 1), report)
    _put_carrier(bits, report.neighbours)
    timed = report.since_handover_ms is not None
    details = Bits()
    for present in (report.location, True, report.reestablishment_cell, timed, True, report.previous_cell):
        details.put(bool(present), 1)
    if report.location:
        _put_location(details, report.location)
    _put_cell(details.zeros(1), report.cell)
    if report.reestablishment_cell:
        _put_cell(details, report.reestablishment_cell)
    if timed:
        details.put((report.since_handover_ms or 0) // 100, 10)
    details.put(report.failure == "hof", 1)
    if report.previous_cell:
        _put_cell(details, report.previous_cell)
    age = min((now_us - (report.ts_us or now_us)) // SECOND, _LONGEST_SINCE_FAILURE_S)
    # The C-RNTI, which events do not keep; the cause, T310 expiry; and the time since the failure.
    basics = Bits().put(0b100, 3).unaligned(noise(now_us, 2)).zeros(2).put(age, 18)
    _put_additions(bits, details, None, basics)


def _put_time(bits: Bits, ts_us: int) -> Bits:
    return bits.unaligned(bytes.fromhex(f"{datetime.fromtimestamp(ts_us // SECOND, UTC):%y%m%d%H%M%S}"))


def _put_job(bits: Bits, reference: str, session: int) -> Bits:
    """The trace reference, the recording session and the collection entity."""
    return _put_plmn(bits).unaligned(trace_id(reference, session)[3:]).put(1, 8)


def _put_log(bits: Bits, entries: tuple[Report, ...], session: int) -> None:
    since = entries[0].ts_us or 0
    _put_job(_put_time(bits.zeros(2), since), entries[0].trace_reference, session).put(len(entries) - 1, 10)
    for entry in entries:
        bits.zeros(1).put(entry.location is not None, 1).put(bool(entry.neighbours), 1)
        if entry.location:
            _put_location(bits, entry.location)
        _put_levels(_put_cell(bits.put(((entry.ts_us or 0) - since) // SECOND, 13), entry.cell), entry)
        _put_carrier(bits, entry.neighbours)


def _put_first_bearer(bits: Bits) -> Bits:
    """A dedicated configuration that adds SRB1 with its defaults."""
    return bits.zeros(4 + 1).put(0b0100000, 7).zeros(1).put(0b011, 3).zeros(1).put(0b11, 2)


def encode_rrc(event: Signalling, tac: int, ciphered: bool) -> bytes:
    bits = Bits().put(*_TYPES[event.message])
    if event.transaction is not None:
        bits.put(event.transaction, 2)
    nas = sized(encode_nas(event.nas, tac, event.ts_us, ciphered)) if event.nas else b""
    session = (event.trace and event.trace.session) or 0
    match event.message:
        case "MeasurementReport":
            _put_measurement(bits, event.reports[0])
        case "RRCConnectionRequest":
            if event.s_tmsi:
                code, tmsi = map(int, event.s_tmsi.split("-"))
                bits.zeros(2).put(code, 8).put(tmsi, 32)
            else:
                bits.put(1, 2).unaligned(noise(event.ts_us, 5))
            bits.put(_ESTABLISHMENT_CAUSES[event.establishment_cause], 3).zeros(1)
        case "RRCConnectionReestablishmentRequest":
            bits.zeros(1).put(event.c_rnti or 0, 16).put(event.pci or 0, 9).unaligned(noise(event.ts_us, 2))
            bits.put(2, 2).zeros(2)  # otherFailure
        case "RRCConnectionSetup":
            _put_first_bearer(bits)
        case "RRCConnectionReestablishment":
            _put_first_bearer(bits).put(1, 3)
        case "RRCConnectionReject":
            bits.zeros(4 + 4)  # wait for one second
        case "RRCConnectionSetupComplete":
            bits.zeros(3 + 2 + 3).unaligned(nas)
        case "ULInformationTransfer" | "DLInformationTransfer":
            bits.zeros(3 + 1 + 2).unaligned(nas)
        case "SecurityModeCommand":
            bits.zeros(3 + 2).put(2, 4).put(2, 4)  # EEA2 and EIA2
        case "RRCConnectionReconfiguration" if event.kind:
            put_handover(bits, event.pci or 0, event.c_rnti or 0)
        case "RRCConnectionReconfiguration":
            bits.zeros(4).put(bool(nas) << 3, 6).zeros(4 * bool(nas)).unaligned(nas)
        case "RRCConnectionRelease" if event.redirection:
            bits.zeros(3).put(0b100, 3).put(1, 2).zeros(1).put(2, 3).put(_UARFCN, 14)  # other; utra-FDD
        case "RRCConnectionRelease":
            bits.zeros(3 + 3).put(1, 2)  # other
        case "UEInformationRequest":
            bits.zeros(3).put(0b101_01_10, 7)  # the RLF report and the log
        case "UEInformationResponse" if event.reports[0].kind == "rlf":
            _put_link_failure(bits.zeros(3).put(0b010, 3), event.reports[0], event.ts_us)
        case "UEInformationResponse":
            _put_log(bits.zeros(3).put(0b001_01_10, 7), event.reports, session)
        case "LoggedMeasurementConfiguration":
            assert event.trace is not None
            assert event.trace.mdt is not None
            _put_time(_put_job(bits.zeros(3 + 2), event.trace.reference, session), event.ts_us)
            bits.put(_LOGGING_DURATIONS_S.index(event.trace.mdt.duration_s), 3)
            bits.put(_LOGGING_INTERVALS_MS.index(event.trace.mdt.interval_ms), 3)
        case _:  # the answers that have no content
            bits.zeros(2)
    return bits.done()
