"""The tables in a file: one in a text, and one for each sheet of a workbook."""

import re
from collections.abc import Callable
from pathlib import Path

from connectors.text.encoding import Text, decode_text, marked_encoding, read_bytes
from connectors.text.tables import Table
from connectors.text.titles import Aliases, Columns, candidates, shown
from connectors.text.workbooks import is_workbook, sheets_of

#: What Excel saves CSV in on Western, Chinese, Japanese, Russian, Turkish, Polish and Korean Windows.
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp1251", "cp1254", "cp1250", "cp949", "cp950")
_HEAD_BYTES = 4096


def code_page(data: bytes, aliases: Aliases) -> str:
    """The one in which more titles are understood than in UTF-8 and Windows-1252, if there is one."""
    head = data[:_HEAD_BYTES]
    if head.isascii() or marked_encoding(head):
        return ""

    def understood(encoding: str) -> int:
        return len(candidates(re.split(r'[,;|"\t\r\n]', head.decode(encoding, "replace")), aliases))

    best = max(("utf-8", *_CODE_PAGES), key=understood)
    return "" if best in ("utf-8", "cp1252") else best


def read_tables(
    path: Path, aliases: Aliases, is_header: Callable[[Columns], bool], encoding: str = ""
) -> list[Table]:
    return tables_in(read_bytes(path), str(path), aliases, is_header, encoding)


def tables_in(
    data: bytes, name: str, aliases: Aliases, is_header: Callable[[Columns], bool], encoding: str = ""
) -> list[Table]:
    """At least one. Of a workbook, the sheets that have a header, or else the first."""
    if not is_workbook(data):
        text = decode_text(data, name, encoding or code_page(data, aliases))
        return [Table(name, text, aliases, is_header)]
    sheets = sheets_of(data, name) or [("", "")]
    tables = []
    for sheet, content in sheets:
        where = f"{name}, sheet {shown(sheet)}" if len(sheets) > 1 else name
        tables.append(Table(where, Text(content, []), aliases, is_header, sheet))
    used = [table for table in tables if table.columns] or tables[:1]
    used[0].warnings += [
        f"{each.name}: no header was found, so it is not read" for each in tables if each not in used
    ]
    return used
