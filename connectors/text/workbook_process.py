"""A program that turns the workbook on standard input into a JSON list of sheet names and CSV texts.

calamine reserves memory for the whole rectangle of a sheet, and aborts if it cannot. One stray cell far from
the others would so end cellwatch, which is why this runs as a process of its own. Its argument is the memory
that it may take.
"""

import csv
import io
import json
import resource
import sys
from contextlib import suppress
from datetime import date, datetime

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def _text(value: object, is_timed: bool) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    # calamine gives a time at midnight as a date.
    if type(value) is date and is_timed:
        return f"{value} 00:00:00"
    return " ".join(str(value).splitlines())


def _csv(sheet: CalamineSheet) -> str:
    if sheet.start is None:
        return ""
    timed = {at for row in sheet.iter_rows() for at, value in enumerate(row) if isinstance(value, datetime)}
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in sheet.iter_rows():
        writer.writerow([_text(value, at in timed) for at, value in enumerate(row)])
    return text.getvalue()


def main() -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]),) * 2)
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = [
        (sheet.name, _csv(book.get_sheet_by_name(sheet.name)))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    sys.stdout.buffer.write(json.dumps(sheets, ensure_ascii=False).encode())


if __name__ == "__main__":
    main()
