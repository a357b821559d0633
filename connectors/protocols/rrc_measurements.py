"""Measurement results (TS 36.331 6.3.5), and the identities of the cells in them."""

from connectors.protocols import bins
from connectors.protocols.aper import DecodeError
from connectors.protocols.identities import within
from connectors.protocols.locations import read_location_info
from connectors.protocols.rrc_layouts import CDMA2000_RESULTS, GERAN_RESULTS, OTHER_PLMNS
from connectors.protocols.uper import Cursor
from pipeline.events import Neighbour, Report, Signalling

_RSRP = tuple(map(bins.rsrp_dbm, range(98)))
_RSRQ = tuple(map(bins.rsrq_db, range(35)))
_LAST_PCI = 503

# An E-UTRA neighbour with no CGI and no extension, and with both RSRP and RSRQ.
_USUAL_WIDTH = 1 + 9 + 3 + 7 + 6
_USUAL_MASK = 1 << 25 | 0b111 << 13
_USUAL = 0b011 << 13


def read_plmn(bits: Cursor) -> str:
    if bits.take(1):
        bits.mcc = f"{bits.take(12):03x}"
    mnc = f"{bits.take(12):03x}" if bits.take(1) else f"{bits.take(8):02x}"
    if not (bits.mcc + mnc).isdigit():
        raise DecodeError("a PLMN identity has a digit above 9")
    return f"{bits.mcc}-{mnc}" if bits.mcc else ""


def read_cell(bits: Cursor) -> str:
    """CellGlobalIdEUTRA or CellGlobalIdUTRA."""
    return within(read_plmn(bits), bits.take(28))


def read_rsrp(bits: Cursor) -> float:
    return _RSRP[bits.integer(0, 97)]


def read_rsrq(bits: Cursor) -> float:
    return _RSRQ[bits.integer(0, 34)]


def read_extended_rsrp(bits: Cursor) -> float:
    return bins.rsrp_dbm(bits.integer(-17, -1))


def read_extended_rsrq(bits: Cursor) -> float:
    return bins.rsrq_db(bits.integer(-30, 46))


def read_measurement_report(event: Signalling, bits: Cursor) -> None:
    """The hot path of a trace, so the fixed head is read in one piece."""
    # nonCriticalExtension?, extended, measResultNeighCells?, measId (5), RSRP (7), RSRQ (6)
    head = bits.take(21)
    rsrp, rsrq = head >> 6 & 127, head & 63
    if rsrp > 97 or rsrq > 34:
        raise DecodeError("a value is out of range")
    report = Report(rsrp_dbm=_RSRP[rsrp], rsrq_db=_RSRQ[rsrq])
    event.meas_id = (head >> 13 & 31) + 1
    if head & 1 << 18:
        report.neighbours = _read_neighbours(bits)
    if head & 1 << 19:
        _read_additions(event, report, bits.additions())
    event.reports = (report,)


def _read_neighbours(bits: Cursor) -> tuple[Neighbour, ...]:
    if bits.take(1):  # NR
        bits.small()
        bits.octets()
        return ()
    rat = bits.take(2)
    if rat == 0:
        return tuple(read_eutra_neighbours(bits))
    if rat == 1:
        return tuple(read_utra_neighbours(bits))
    bits.skip(GERAN_RESULTS if rat == 2 else CDMA2000_RESULTS)
    return ()


def _read_additions(event: Signalling, report: Report, additions: dict[int, Cursor]) -> None:
    if (bits := additions.get(0)) and bits.take(1):  # measResultForECID-r9
        report.timing_advance = bins.timing_advance(bits.take(12))
    if (bits := additions.get(1)) and bits.take(2) & 2:
        report.location = read_location_info(bits)
    if bits := additions.get(2):
        has_id, has_rsrq, _ = bits.flags(3)
        if has_id:
            event.meas_id = bits.integer(33, 64)
        if has_rsrq:
            report.rsrq_db = read_extended_rsrq(bits)
    if (bits := additions.get(4)) and bits.take(1):
        report.rsrp_dbm = read_extended_rsrp(bits)


def read_eutra_neighbours(bits: Cursor, arfcn: int | None = None) -> list[Neighbour]:
    """MeasResultListEUTRA."""
    neighbours = []
    for _ in range(bits.take(3) + 1):
        left = bits.left - _USUAL_WIDTH
        item = bits.value >> left & 0x3FFFFFF if left >= 0 else 0
        pci, rsrp, rsrq = item >> 16, item >> 6 & 127, item & 63
        if item & _USUAL_MASK == _USUAL and pci <= _LAST_PCI and rsrp < 98 and rsrq < 35:
            bits.left = left
            neighbours.append(Neighbour(pci, arfcn, "", _RSRP[rsrp], _RSRQ[rsrq]))
        else:
            neighbours.append(_read_eutra_neighbour(bits, arfcn))
    return neighbours


def _read_eutra_neighbour(bits: Cursor, arfcn: int | None) -> Neighbour:
    has_cgi = bits.take(1)
    neighbour = Neighbour(bits.integer(0, _LAST_PCI), arfcn)
    if has_cgi:
        has_plmns = bits.take(1)
        neighbour.cell = read_cell(bits)
        bits.skip(16, OTHER_PLMNS if has_plmns else 0)
    present = bits.take(3)
    if present & 2:
        neighbour.rsrp_dbm = read_rsrp(bits)
    if present & 1:
        neighbour.rsrq_db = read_rsrq(bits)
    if present & 4:
        additions = bits.additions()
        if (addition := additions.get(1)) and addition.take(2) & 1:
            neighbour.rsrq_db = read_extended_rsrq(addition)
        if (addition := additions.get(3)) and addition.take(1):
            neighbour.rsrp_dbm = read_extended_rsrp(addition)
    return neighbour


def read_utra_neighbours(bits: Cursor, arfcn: int | None = None) -> list[Neighbour]:
    """MeasResultListUTRA."""
    neighbours = []
    for _ in range(bits.take(3) + 1):
        has_cgi, is_tdd = bits.flags(2)
        neighbour = Neighbour(bits.take(7 if is_tdd else 9), arfcn, rat="umts")
        if has_cgi:
            has_lac, has_rac, has_plmns = bits.flags(3)
            neighbour.cell = read_cell(bits)
            bits.skip(16 * has_lac + 8 * has_rac, OTHER_PLMNS if has_plmns else 0)
        extended, has_rscp, has_ecno = bits.flags(3)
        if has_rscp:
            neighbour.rscp_dbm = bins.rscp_dbm(bits.integer(-5, 91))
        if has_ecno:
            neighbour.ecno_db = bins.ecno_db(bits.integer(0, 49))
        if extended:
            bits.additions()
        neighbours.append(neighbour)
    return neighbours
