"""The columns of a drive test, and which of its rows are of the serving LTE cell."""

import re
from datetime import timedelta, timezone
from functools import lru_cache
from unicodedata import normalize

from connectors.text import vocabulary as words
from connectors.text.tables import Table
from connectors.text.titles import Columns, column_key
from connectors.text.values import is_absent, label

ALIASES = {
    "time": words.TIME,
    "date": words.DATE,
    "latitude": words.LATITUDE,
    "longitude": words.LONGITUDE,
    "north_south": words.NORTH_SOUTH,
    "east_west": words.EAST_WEST,
    "accuracy": words.ACCURACY,
    "technology": words.TECHNOLOGY,
    "rsrp": words.RSRP,
    "level": words.LEVEL,
    "rsrq": words.RSRQ,
    "sinr": words.SINR,
    "cqi": words.CQI,
    "timing_advance": words.TIMING_ADVANCE,
    "earfcn": words.EARFCN,
    # Tower Collector has one column for the scrambling code and the PCI.
    "pci": (*words.PCI, "psc"),
    "eci": (*words.ECI, *words.ECGI),
    "enb": ("node", *words.ENB),
    "cell": (*words.CELL_ID, *words.CELL_NUMBER, *words.CELL),
    "mcc": words.MCC,
    "mnc": words.MNC,
    "operator": (*words.PLMN, *words.OPERATOR),
    "serving": ("serving cell", "serving", "is serving", "registered", "is registered", "mRegistered"),
    "neighbour": ("neighboring", "neighbouring", "neighbor", "neighbour", "is neighbor", "is neighbour"),
    "connection": ("connection status", "cell connection status", "mCellConnectionStatus"),
    # These may hold the technology, the cell's role or something else. Their values tell.
    "kind": ("system", "sistema", "système", "система", "type", "cell type", "mode", "network", "role"),
}
_LTE = re.compile(
    r"(CELL ?INFO|NETWORK_TYPE_)?([FT]DD?[-_ ]?)?(LTE|4G|E-?UTRAN?)"
    r"([-_ /]?\(?(\+|A|CA|ADVANCED|PRO|[FT]DD|LTE|4G)\)?)*",
    re.IGNORECASE,
)
_OTHER_TECHNOLOGY = re.compile(
    r"(cellinfo)?(nr|[235]g|gsm|e?gprs|edge|umts|w?cdma|tdscdma|hs[du]?pa|evdo|wifi)(p|n?sa|nr)?"
)
_SERVES = re.compile(
    r"(lte)?(serving|serv|primary|primaryserving|pcell|pcc|registered|servidora|servente|serveuse)(cell)?"
    r"|(主?服务|主)小区|サーヒンク(セル)?|обслуживающая"
)
_DOES_NOT_SERVE = re.compile(
    r"(lte|intra|inter)?(neigh|nbr|ncell|scell|scc|secondary|detected|monitored|listed|vecin|vizinh|voisin"
    r"|nachbar|vicin|сосед|邻|辅小区|隣接|komsu|tetangga).*"
)
_YES = frozenset(
    {
        "true",
        "yes",
        "y",
        "t",
        "1",
        "wahr",
        "vrai",
        "verdadero",
        "verdadeiro",
        "vero",
        "si",
        "sim",
        "oui",
        "ja",
        "да",
        "истина",
        "是",
        "evet",
        "ya",
    }
)
_NO = frozenset(
    {
        "false",
        "no",
        "n",
        "f",
        "0",
        "falsch",
        "faux",
        "falso",
        "nao",
        "non",
        "nein",
        "нет",
        "ложь",
        "否",
        "hayir",
        "tidak",
    }
)
_ZONE = re.compile(r"(?:UTC|GMT)(?: ?([-+]) ?([01]?[0-9])(?::?([0-5][0-9]))?)?", re.IGNORECASE)


def is_header(columns: Columns) -> bool:
    has_level = "rsrp" in columns or ("level" in columns and bool(columns.keys() & {"technology", "kind"}))
    return has_level and ("time" in columns or "date" in columns)


@lru_cache(maxsize=256)
def is_lte(text: str) -> bool:
    return bool(_LTE.fullmatch(normalize("NFKC", label(text[:50])).rstrip(".")))


def settle_columns(table: Table) -> None:
    """Finds the technology and the cell's role by their values, where no title names them beyond doubt."""
    columns, loose = table.columns, table.candidates.pop("kind", [])
    columns.pop("kind", None)
    for flag in ("serving", "neighbour"):
        if flag in columns and not _mostly(table.values(columns[flag][0]), _YES | _NO):
            loose += columns.pop(flag)
    taken = {place for places in columns.values() for place in places}
    for place in (*loose, *range(len(table.header))):
        if place in taken or not (values := table.values(place)):
            continue
        keys = {column_key(value[:50]) for value in values}
        lte, others = sum(map(is_lte, values)), sum(bool(_OTHER_TECHNOLOGY.fullmatch(key)) for key in keys)
        if (lte or others) if place in loose else (lte and others):
            columns.setdefault("technology", [place])
        serves, heard = any(map(_SERVES.fullmatch, keys)), any(map(_DOES_NOT_SERVE.fullmatch, keys))
        if (serves or heard) if place in loose else (serves and heard):
            columns.setdefault("role", [place])
    if "rsrp" in columns:
        columns.pop("level", None)
    table.find_hexadecimal("eci", "cell")


def _mostly(values: set[str], known: frozenset[str]) -> bool:
    return 2 * sum(_flag(value) in known for value in values) > len(values)


def _flag(text: str) -> str:
    return column_key(re.sub(r"[.,]0$", "", text[:20]))


def serves(row: dict[str, str]) -> bool | None:
    """Whether the row is of the primary serving cell. None if the file marks its rows, but not this one."""
    # Android's CellInfo: 0 is no connection, 1 the primary cell and 2 a secondary one.
    connection = column_key(row.get("connection", "")[:50])
    if connection == "2" or "secondary" in connection:
        return False
    for column, wanted in (("serving", _YES), ("neighbour", _NO)):
        if column in row and (flag := _flag(row[column])) in _YES | _NO:
            return flag in wanted
    if not is_absent(role := row.get("role", "")):
        return bool(_SERVES.fullmatch(column_key(role[:50])))
    if connection in ("0", "none", "connectionnone"):
        return False
    return None if row.keys() & {"serving", "neighbour", "role"} else True


def titled_zone(titles: str) -> timezone | None:
    """The zone in a title such as `Time (UTC)` or `Time (UTC+8)`."""
    if not (zone := _ZONE.search(titles)):
        return None
    offset = timedelta(hours=int(zone[2] or 0), minutes=int(zone[3] or 0))
    return timezone(-offset if zone[1] == "-" else offset)


def titled_day_first(titles: str) -> bool | None:
    """The order in a title such as `Date (dd/mm/yyyy)`."""
    order = re.search("(dd.mm|mm.dd).yy", titles.lower())
    return order[1].startswith("d") if order else None
