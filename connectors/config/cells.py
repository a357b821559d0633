"""The cell inventory: an operator's own table, or an OpenCelliD export."""

import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from msgspec import Struct

from connectors.text import vocabulary as words
from connectors.text.cell_ids import HIGHEST_ECI, HIGHEST_ENB, compound_id
from connectors.text.places import place_of
from connectors.text.table_files import read_tables
from connectors.text.tables import Table
from connectors.text.titles import Columns
from connectors.text.values import BadValue, Optionals, decimal, digits, integer, is_absent, label
from pipeline.errors import UsageError
from pipeline.plmns import padded_plmn
from pipeline.records import Reject


def _of_mast(titles: Sequence[str]) -> tuple[str, ...]:
    """In an inventory, `Site Latitude` is the cell's."""
    owners = ("cell", "antenna", "sector", "site", "enb", "小区", "基站")
    pairs = [(owner, title) for owner in owners for title in titles]
    return (*titles, *(owner + title for owner, title in pairs), *(title + owner for owner, title in pairs))


_ALIASES = {
    "ecgi": words.ECGI,
    "eci": words.ECI,
    "cell_id": words.CELL_ID,
    "cell": words.CELL,
    "enb": words.ENB,
    "number": words.CELL_NUMBER,
    "sector": words.SECTOR,
    "plmn": words.PLMN,
    "mcc": words.MCC,
    "mnc": (*words.MNC, "net"),
    "name": (*words.CELL_NAME, *words.NAME),
    "site": words.SITE,
    "latitude": _of_mast(words.LATITUDE),
    "longitude": _of_mast(words.LONGITUDE),
    "north_south": words.NORTH_SOUTH,
    "east_west": words.EAST_WEST,
    "azimuth": words.AZIMUTH,
    "tac": words.TRACKING_AREA,
    "pci": words.PCI,
    "earfcn": words.EARFCN,
    "radio": words.TECHNOLOGY,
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
_IDS = ("ecgi", "cell", "cell_id", "eci")
_UMTS = frozenset({"UMTS", "WCDMA", "3G"})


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
    tables = read_tables(path, _ALIASES, _is_header, encoding)
    known = [plmn, *home_plmns] if plmn else list(home_plmns)
    default = plmn or (known[0] if len(known) == 1 else "")
    cells: dict[str, CellInfo] = {}
    for table in tables:
        _read_table(table, cells, default, known)
    rejects = [reject for table in tables for reject in table.rejects]
    return list(cells.values()), rejects, [warning for table in tables for warning in table.warnings]


def _read_table(table: Table, cells: dict[str, CellInfo], default: str, known: list[str]) -> None:
    if not table.columns:
        if not any(_is_opencellid(fields) for _, fields in islice(table.rows(), 30)):
            raise UsageError(
                f"{table.name}: no header was found; an inventory needs the column `cell`, or `eci`, "
                "or `enb_id` and `cell_number`"
            )
        table.columns = _OPENCELLID
    opencellid = {"radio", "area", "cell", "unit"} <= table.columns.keys()
    if not opencellid:
        _explain(table)
    ranks: dict[str, tuple[bool, int]] = {}
    optional = Optionals()
    # A workbook often has a sheet for each technology.
    of_sheet = set(re.findall("[A-Z0-9]+", table.sheet.upper()))
    sheet_radio = "" if of_sheet & {"LTE", "4G"} else min(of_sheet & _OTHER_RADIOS, default="")
    left_out = 0
    for line, fields in table.rows():
        row = table.named(fields)
        optional.line, radio = line, row.get("radio", sheet_radio).upper()
        if radio in _OTHER_RADIOS:
            left_out += 1
            continue
        if not table.header and not cells and not any(fields[3:]):
            continue  # A title above an export without a header.
        try:
            if table.header and any(fields[len(table.header) :]):
                raise BadValue("the row has more fields than the header; is a comma not in quotes?")
            cell = _cell(_from_opencellid(row) if opencellid else row, default, known, optional)
            # OpenCelliD lists a cell again when its area changes. LTE goes before UMTS, then the latest.
            rank = (radio not in _UMTS, int(digits(row.get("updated", "")) or 0) if opencellid else 0)
            if cell.cell not in cells or rank > ranks.get(cell.cell, rank):
                cells[cell.cell], ranks[cell.cell] = cell, rank
            elif not opencellid and cell != cells[cell.cell]:
                raise BadValue("an earlier row describes the same cell differently")
        except BadValue as fault:
            table.reject(line, fault)
    if left_out:
        table.warnings.append(f"{table.name}: cells that are neither LTE nor UMTS are left out: {left_out:,}")
    table.warnings += optional.take_warnings(table.name)


def _explain(table: Table) -> None:
    for name in ("area", "unit", "updated"):
        table.columns.pop(name, None)
        table.candidates.pop(name, None)
    table.find_hexadecimal("eci", "tac")
    if choices := table.choices():
        table.warnings.append(f"{table.name}: it is read with {choices}")
    if unread := table.unread_place():
        table.reject(*unread)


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


def _cell(row: dict[str, str], default_plmn: str, known: list[str], optional: Optionals) -> CellInfo:
    spelt = row
    row = {name: text for name, text in row.items() if not is_absent(text)}
    if not re.fullmatch(r"[0-9\W_]*|0[xX]\w+", row.get("cell", "")) and row.keys() & {"ecgi", "eci", "enb"}:
        # Beside another identity, the column `cell` often holds the name.
        row.setdefault("name", row.pop("cell"))
    cell, read = _identity(row, default_plmn, known), optional.read
    latitude, longitude = read(place_of, spelt) or (None, None)
    azimuth = row.get("azimuth", "")
    degrees = None if azimuth.lower() == "omni" else read(decimal, azimuth, "the azimuth", 0, 360)
    return CellInfo(
        cell=cell,
        name=label(row.get("name", "")),
        site=label(row.get("site", "")),
        latitude=latitude,
        longitude=longitude,
        azimuth=None if degrees is None else degrees % 360,
        tac=read(integer, row.get("tac", ""), "the TAC", 0xFFFFFF),
        pci=read(integer, row.get("pci", ""), "the PCI", 1007),
        earfcn=read(integer, row.get("earfcn", ""), "the EARFCN", 262_143),
    )


def _identity(row: dict[str, str], default_plmn: str, known: list[str]) -> str:
    joined = None
    for column in _IDS:
        if whole := compound_id(row.get(column, ""), known):
            if whole[0]:
                return f"{whole[0]}-{whole[1]}"
            joined = whole[1]
    # An ECI or an eNB id in a column of its own goes first, since `12-1` may also be a site and its sector.
    plain = {name: text for name, text in row.items() if name not in _IDS or not compound_id(text, known)}
    has_own = "eci" in plain or ("enb" in plain and plain.keys() & {"cell_id", "cell", "number"})
    eci = _eci(plain) if joined is None or has_own else joined
    return f"{_plmn(row, default_plmn, known)}-{eci}"


def _eci(row: dict[str, str]) -> int:
    if (eci := integer(row.get("eci", ""), "the ECI", HIGHEST_ECI)) is not None:
        return eci
    text = next((row[name] for name in ("cell_id", "cell", "number", "sector") if name in row), "")
    if "-" in text.strip("-"):
        raise BadValue("the cell is not MCC-MNC-ECI, such as 001-01-257")
    number = integer(text, "the cell id", HIGHEST_ECI)
    enb = integer(row.get("enb", ""), "the eNB id", HIGHEST_ENB)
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
