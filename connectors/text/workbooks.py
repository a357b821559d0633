"""Spreadsheets (xlsx, xlsb, xls and ods) as CSV text, so that they are read like any other table."""

import io
import json
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

from connectors.text import packing
from pipeline.errors import UsageError

MAX_WORKBOOK_BYTES = 32 << 20
_MEMORY_BYTES = 2 << 30
_SECONDS = 120
_OFFICE = b"\xd0\xcf\x11\xe0"
_PARTS = frozenset({"xl/workbook.xml", "xl/workbook.bin", "content.xml"})


def may_be_workbook(head: bytes) -> bool:
    """Only the directory at its end tells a workbook from another zip archive."""
    return head.startswith((_OFFICE, b"PK\x03\x04"))


def is_workbook(data: bytes) -> bool:
    if packing.packing_of(data) != "zip":
        return data.startswith(_OFFICE)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return not _PARTS.isdisjoint(archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError, struct.error):
        return False


def sheets_of(data: bytes, name: str) -> list[tuple[str, str]]:
    """The name and the text of each visible sheet that holds anything. A line is a row of the sheet."""
    if len(data) > MAX_WORKBOOK_BYTES:
        raise UsageError(f"{name}: a spreadsheet may hold {MAX_WORKBOOK_BYTES >> 20} MiB; save it as CSV")
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_process.py")), str(_MEMORY_BYTES)]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise UsageError(f"{name}: the spreadsheet takes over {_SECONDS} s to read; save it as CSV") from None
    if done.returncode:
        raise UsageError(f"{name}: {_cause(done.stderr)}")
    return [(sheet, text) for sheet, text in json.loads(done.stdout) if text.strip(',"\n')]


def _cause(error: bytes) -> str:
    """The library's own words are left out, because they may quote a cell."""
    if b"ModuleNotFoundError" in error:
        return "reading a spreadsheet needs the package python-calamine"
    if b"PasswordError" in error:
        return "the spreadsheet has a password; save it without one"
    if any(sign in error for sign in (b"memory allocation", b"MemoryError", b"Cell limit")):
        return f"the spreadsheet's cells span more than {_MEMORY_BYTES >> 30} GiB of memory; save it as CSV"
    return "it is a damaged spreadsheet or another office document; save tables as xlsx or CSV"
