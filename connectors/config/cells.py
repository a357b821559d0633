"""The cell inventory: an operator's own table, or an OpenCelliD export."""

import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from msgspec import Struct

from connectors.text.tables import Columns, Table
from connectors.text.values import BadValue, decimal, digits, integer, is_absent, label
from pipeline.errors import UsageError
from pipeline.plmns import padded_plmn
from pipeline.records import Reject

_MAX_ECI = 2**28 - 1
_MAX_ENB = 2**20 - 1

_ALIASES = {
    "ecgi": ("ecgi", "cgi", "globalcellid"),
    "eci": ("eci", "eutrancellid", "cellidentity"),
    "cell_id": ("cellid", "ci", "cid"),
    "cell": ("cell",),
    "enb": ("enbid", "enodebid", "enb", "enodeb"),
    "number": ("cellnumber", "cellno", "localcellid", "lcid", "lcrid"),
    "sector": ("sectorid", "sector"),
    "plmn": ("plmn", "plmnid", "mccmnc"),
    "mcc": ("mcc",),
    "mnc": ("mnc", "net"),
    "name": ("cellname", "name"),
    "site": ("sitename", "site", "enbname", "enodebname", "siteid"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "azimuth": ("azimuth", "azi", "bearing", "direction"),
    "tac": ("tac", "trackingareacode", "trackingarea"),
    "pci": ("pci", "physicalcellid", "physcellid", "phycellid"),
    "earfcn": ("earfcn", "dlearfcn", "earfcndl", "arfcn"),
    "radio": ("radio", "rat", "technology"),
    "area": ("area",),
    "unit": ("unit",),
    "updated": ("updated",),
}
_OPENCELLID = {
    "radio": [0],
    "mcc": [1],
    "mnc": [2],
    "area": [3],
    "cell": [4],
    "unit": [5],
    "longitude": [6],
    "latitude": [7],
    "updated": [12],
}
#: Their cell identities are not ECIs, and could pass for one.
_OTHER_RADIOS = frozenset({"GSM", "CDMA", "NR", "2G", "5G"})
_UMTS = frozenset({"UMTS", "WCDMA", "3G"})
_GLOBAL_ID = re.compile(r"([0-9]{3})[-_:/ ]?([0-9]{2,3})[-_:/ ]([0-9]{1,11})(?:[-_:/ ]([0-9]{1,3}))?")


class CellInfo(Struct, frozen=True, gc=False):
    cell: str
    name: str = ""
    site: str = ""
    latitude: float | None = None
    longitude: float | None = None
    azimuth: float | None = None
    tac: int | None = None
    pci: int | None = None
    earfcn: int | None = None


def read_cells(
    path: Path, plmn: str = "", home_plmns: Sequence[str] = (), encoding: str = ""
) -> tuple[list[CellInfo], list[Reject], list[str]]:
    """The cells, the rejects and the warnings. `plmn` is for rows that name none."""
    table = Table(path, _ALIASES, _is_header, encoding)
    if not table.columns:
        if not any(_is_opencellid(fields) for _, fields in islice(table.rows(), 30)):
            raise UsageError(
                f"{path}: no header was found; an inventory needs the column `cell`, or `eci`, "
                "or `enb_id` and `cell_number`"
            )
        table.columns = _OPENCELLID
    opencellid = {"radio", "area", "cell", "unit"} <= table.columns.keys()
    known = [plmn, *home_plmns] if plmn else list(home_plmns)
    default = plmn or (known[0] if len(known) == 1 else "")
    cells: dict[str, CellInfo] = {}
    ranks: dict[str, tuple[bool, int]] = {}
    left_out = 0
    for line, fields in table.rows():
        row = table.named(fields)
        radio = row.get("radio", "").upper()
        if radio in _OTHER_RADIOS:
            left_out += 1
            continue
        if not table.header and not cells and not any(fields[3:]):
            continue  # A title above an export without a header.
        try:
            if table.header and any(fields[len(table.header) :]):
                raise BadValue("the row has more fields than the header; is a comma not in quotes?")
            cell = _cell(_from_opencellid(row) if opencellid else row, default, known)
            # OpenCelliD lists a cell again when its area changes. LTE goes before UMTS, then the latest.
            rank = (radio not in _UMTS, int(digits(row.get("updated", "")) or 0) if opencellid else 0)
            if cell.cell not in cells or rank > ranks[cell.cell]:
                cells[cell.cell], ranks[cell.cell] = cell, rank
            elif not opencellid and cell != cells[cell.cell]:
                raise BadValue("an earlier row describes the same cell differently")
        except BadValue as fault:
            table.reject(line, fault)
    if left_out:
        table.warnings.append(f"{path}: cells that are neither LTE nor UMTS are left out: {left_out:,}")
    return list(cells.values()), table.rejects, table.warnings


def _is_header(columns: Columns) -> bool:
    return bool(columns.keys() & {"ecgi", "eci", "cell_id", "cell"}) or (
        "enb" in columns and bool(columns.keys() & {"number", "sector"})
    )


def _is_opencellid(fields: list[str]) -> bool:
    return len(fields) >= 14 and fields[0].upper() in {"LTE", *_UMTS, *_OTHER_RADIOS}


def _from_opencellid(row: dict[str, str]) -> dict[str, str]:
    # `unit` is the PCI, but exports write both -1 and 0 for an unknown one.
    pci = row["unit"] if int(digits(row["unit"]) or 0) in range(1, 512) else ""
    return row | {"tac": row["area"], "pci": pci}


def _cell(row: dict[str, str], default_plmn: str, known: list[str]) -> CellInfo:
    row = {name: text for name, text in row.items() if not is_absent(text)}
    if not re.fullmatch(r"[0-9\W_]*|0[xX]\w+", row.get("cell", "")) and row.keys() & {"ecgi", "eci", "enb"}:
        # Beside another identity, the column `cell` often holds the name.
        row.setdefault("name", row.pop("cell"))
    latitude = decimal(row.get("latitude", ""), "the latitude", -90, 90)
    longitude = decimal(row.get("longitude", ""), "the longitude", -180, 180)
    if (latitude is None) != (longitude is None):
        raise BadValue("latitude and longitude must come together")
    if latitude == longitude == 0:
        latitude = longitude = None
    azimuth = row.get("azimuth", "")
    degrees = None if azimuth.lower() == "omni" else decimal(azimuth, "the azimuth", 0, 360)
    return CellInfo(
        cell=_identity(row, default_plmn, known),
        name=label(row.get("name", "")),
        site=label(row.get("site", "")),
        latitude=latitude,
        longitude=longitude,
        azimuth=None if degrees is None else degrees % 360,
        tac=integer(row.get("tac", ""), "the TAC", 0xFFFFFF),
        pci=integer(row.get("pci", ""), "the PCI", 1007),
        earfcn=integer(row.get("earfcn", ""), "the EARFCN", 262_143),
    )


def _identity(row: dict[str, str], default_plmn: str, known: list[str]) -> str:
    for column in ("ecgi", "cell", "cell_id", "eci"):
        if whole := _GLOBAL_ID.fullmatch(row.get(column, "")):
            mcc, mnc, first, number = whole.groups()
            eci = _eci({"enb": first, "number": number} if number else {"eci": first})
            return f"{mcc}-{mnc}-{eci}"
    eci = _eci(row)
    return f"{_plmn(row, default_plmn, known)}-{eci}"


def _eci(row: dict[str, str]) -> int:
    """TS 36.413, 9.2.1.38: a macro eNB's id is the first 20 of the 28 bits."""
    if (eci := integer(row.get("eci", ""), "the ECI", _MAX_ECI)) is not None:
        return eci
    text = next((row[name] for name in ("cell_id", "cell", "number", "sector") if name in row), "")
    if "-" in text.strip("-"):
        raise BadValue("the cell is not MCC-MNC-ECI, such as 001-01-257")
    number = integer(text, "the cell id", _MAX_ECI)
    enb = integer(row.get("enb", ""), "the eNB id", _MAX_ENB)
    if number is None:
        raise BadValue("the row has no cell identity")
    if enb is None:
        if number < 256 or not row.keys() & {"cell_id", "cell"}:
            raise BadValue("a cell number needs an eNB id; put a whole ECI in the column `eci`")
        return number
    if number > 255 and number >> 8 != enb:
        raise BadValue("the cell id is neither a cell number (0 to 255) nor an ECI of this eNB")
    return enb << 8 | number & 255


def _plmn(row: dict[str, str], default: str, known: list[str]) -> str:
    if "mcc" in row or "mnc" in row:
        mcc, mnc = digits(row.get("mcc", "")), digits(row.get("mnc", ""))
        if not (1 <= len(mcc) <= 3 and 1 <= len(mnc) <= 3):
            raise BadValue("MCC and MNC must both be numbers of up to 3 digits")
        return padded_plmn(mcc, mnc, known)
    if "plmn" in row:
        if parts := re.fullmatch(r"([0-9]{3})[-_:/ ]?([0-9]{2,3})", row["plmn"]):
            return f"{parts[1]}-{parts[2]}"
        raise BadValue("the PLMN is not MCC-MNC, such as 001-01; are leading zeros lost?")
    if not default:
        raise BadValue("the row names no PLMN; add the columns `mcc` and `mnc`, or set `plmn` in [cells]")
    return default
