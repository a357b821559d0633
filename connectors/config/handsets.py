"""Handset names by type allocation code, the first 8 digits of an IMEI."""

from pathlib import Path

from connectors.text import vocabulary as words
from connectors.text.table_files import read_tables
from connectors.text.tables import Table
from connectors.text.values import BadValue, digits, is_absent, is_scientific, label
from pipeline.errors import UsageError
from pipeline.records import Reject

_ALIASES = {"tac": words.TYPE_CODE, "maker": words.MAKER, "model": (*words.MODEL, *words.NAME)}


def read_handsets(path: Path, encoding: str = "") -> tuple[dict[str, str], list[Reject], list[str]]:
    """The names, the rejects and the warnings."""
    tables = read_tables(path, _ALIASES, lambda columns: {"tac", "model"} <= columns.keys(), encoding)
    if not tables[0].columns:
        raise UsageError(f"{path}: no header was found; a handset table needs the columns `tac` and `model`")
    handsets: dict[str, str] = {}
    for table in tables:
        _read_table(table, handsets)
    rejects = [reject for table in tables for reject in table.rejects]
    return handsets, rejects, [warning for table in tables for warning in table.warnings]


def _read_table(table: Table, handsets: dict[str, str]) -> None:
    # Osmocom's table calls both the maker and the model `name`.
    name_places = table.columns.get("maker", [])[:1] + table.columns["model"]
    if len(name_places) < 2 and (choices := table.choices()):
        table.warnings.append(f"{table.name}: it is read with {choices}")
    for line, fields in table.rows():
        try:
            code = _type_code(table.named(fields)["tac"])
            name = _name([fields[place] for place in name_places if place < len(fields)])
            if handsets.setdefault(code, name) != name:
                raise BadValue("an earlier row gives this TAC another name")
        except BadValue as fault:
            table.reject(line, fault)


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
