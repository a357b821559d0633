"""Lists of IMSIs. A damaged one stops the run, because its group would be wrong without a sign."""

import re
from pathlib import Path

from connectors.text import vocabulary as words
from connectors.text.table_files import read_tables
from connectors.text.tables import Table
from connectors.text.values import BadValue, digits, is_absent, is_error_value, is_scientific
from pipeline.errors import UsageError

_EXPORT_AGAIN = "export the column again from its source, as text"
_SCIENTIFIC = f"a spreadsheet has put the IMSI in scientific notation; {_EXPORT_AGAIN}"


def read_imsis(path: Path) -> tuple[list[str], list[str]]:
    """The IMSIs and the warnings. They are in the column `imsi`, or else in the first."""
    lists = [_read_table(table) for table in read_tables(path, {"imsi": words.IMSI}, bool)]
    return [imsi for imsis, _ in lists for imsi in imsis], [
        each for _, warnings in lists for each in warnings
    ]


def _read_table(table: Table) -> tuple[list[str], list[str]]:
    path = table.name
    place = table.columns.get("imsi", [0])[0]
    for line, fields in table.titles():
        if any(map(_is_long_number, fields)):
            raise UsageError(f"{path}, line {line}: there is an IMSI above the header")
    imsis: list[str] = []
    first_fault, faults, titles = "", 0, 0
    first_gap = gaps = 0
    for line, fields in table.rows():
        text = fields[place] if place < len(fields) else ""
        if is_absent(text):
            first_gap, gaps = first_gap or line, gaps + 1
        elif not (imsis or faults) and _is_title(text):
            titles += 1
        else:
            try:
                if len(fields) > max(1, len(table.header)):
                    _check_other_fields(fields, place)
                imsis.append(_imsi(text))
            except BadValue as fault:
                first_fault, faults = first_fault or f"line {line}: {fault}", faults + 1
    if faults:
        raise UsageError(f"{path}, {first_fault}" + (f" ({faults:,} bad lines in all)" if faults > 1 else ""))
    if not imsis and titles:
        raise UsageError(f"{path}: no IMSI was found; put them in the first column, or in one headed `imsi`")
    if gaps:
        table.warnings.append(f"{path}, line {first_gap}: the row has no IMSI ({gaps:,} in all)")
    return imsis, table.warnings + ([] if imsis else [f"{path}: the list is empty"])


def _is_title(text: str) -> bool:
    if is_error_value(text) or re.search("[0-9]{10}|[0-9][.,][0-9]+[eE]\\+[0-9]", text):
        return False
    return re.search(r"[^\W\d_]{2}", text) is not None


def _is_long_number(text: str) -> bool:
    return len(digits(text)) == 15


def _check_other_fields(fields: list[str], place: int) -> None:
    """For fields that no header explains."""
    # A decimal comma passes for a separator.
    if is_scientific(",".join(fields[place : place + 2])):
        raise BadValue(_SCIENTIFIC)
    if sum(map(_is_long_number, fields)) > 1:
        raise BadValue("several fields could be the IMSI; give one a line, or head their column `imsi`")


def _imsi(text: str) -> str:
    if len(text) != 15 or not (text.isascii() and text.isdigit()):
        if is_error_value(text) or set(text) == {"#"}:
            raise BadValue(f"a spreadsheet has put an error mark in place of the IMSI; {_EXPORT_AGAIN}")
        text = re.sub(r"^imsi|\s#.*|[\s-]", "", text, flags=re.IGNORECASE)
        if is_scientific(text):
            raise BadValue(_SCIENTIFIC)
        text = digits(text)
        if not text:
            raise BadValue("this is not an IMSI, which has digits only")
        # Some old SIMs have 14 digits, but no MCC begins with 1.
        if len(text) < 14 or (len(text) == 14 and text[0] == "1"):
            raise BadValue(
                f"the IMSI has only {len(text)} digits, as when leading zeros are lost; {_EXPORT_AGAIN}"
            )
        if len(text) > 15:
            raise BadValue(f"an IMSI has at most 15 digits, and this has {len(text)}")
    # Scientific notation keeps six digits. Rounding would not have spared a leading zero.
    if text.endswith("0" * (len(text) - 6)) and text[0] != "0":
        raise BadValue(
            f"the IMSI ends in zeros only, as when a spreadsheet has rounded it; {_EXPORT_AGAIN}, "
            "or put it in `prefixes` if it is real"
        )
    return text
