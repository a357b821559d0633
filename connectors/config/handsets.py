"""Handset names by type allocation code, the first 8 digits of an IMEI."""

from pathlib import Path

from connectors.text.tables import Table
from connectors.text.values import BadValue, digits, is_absent, is_scientific, label
from pipeline.errors import UsageError
from pipeline.records import Reject

_ALIASES = {
    "tac": ("tac", "typeallocationcode", "typecode", "imeitac"),
    "maker": ("brand", "brandname", "manufacturer", "vendor", "make", "maker"),
    "model": ("marketingname", "model", "modelname", "handset", "device", "devicename", "name"),
}


def read_handsets(path: Path, encoding: str = "") -> tuple[dict[str, str], list[Reject], list[str]]:
    """The names, the rejects and the warnings."""
    table = Table(path, _ALIASES, lambda columns: {"tac", "model"} <= columns.keys(), encoding)
    if not table.columns:
        raise UsageError(f"{path}: no header was found; a handset table needs the columns `tac` and `model`")
    # Osmocom's table calls both the maker and the model `name`.
    name_places = table.columns.get("maker", [])[:1] + table.columns["model"]
    handsets: dict[str, str] = {}
    for line, fields in table.rows():
        try:
            code = _type_code(table.named(fields)["tac"])
            name = _name([fields[place] for place in name_places if place < len(fields)])
            if handsets.setdefault(code, name) != name:
                raise BadValue("an earlier row gives this TAC another name")
        except BadValue as fault:
            table.reject(line, fault)
    return handsets, table.rejects, table.warnings


def _type_code(text: str) -> str:
    if is_scientific(text):
        raise BadValue("the TAC is in scientific notation, which loses digits")
    code = digits(text.replace("-", ""))
    # Seven digits can only have lost a zero. Six may also be a code from before 2004.
    if len(code) not in (7, 8):
        raise BadValue("the TAC is not 8 digits")
    return code.zfill(8)


def _name(parts: list[str]) -> str:
    parts = [label(part) for part in parts if not is_absent(part)]
    if not parts:
        raise BadValue("the handset has no name")
    if len(parts) > 1 and parts[1].casefold().startswith(parts[0].casefold() + " "):
        del parts[0]
    return " ".join(parts)
