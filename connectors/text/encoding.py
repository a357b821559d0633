"""From a file's bytes to its text, whatever the packing and the character encoding."""

import codecs
import io
from pathlib import Path
from typing import NamedTuple

from connectors.text import packing
from connectors.text.workbooks import is_workbook
from pipeline.errors import UsageError

MAX_TEXT_BYTES = 256 << 20
_MAX_LAYERS = 3

# UTF-32 goes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_ZERO_PATTERNS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
#: An error handler for UTF-8 that reads stray bytes as Windows-1252.
WESTERN_STRAYS = "cellwatch-western"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(WESTERN_STRAYS, _as_western)


class Text(NamedTuple):
    """Lines end in a line feed alone, and byte-order marks are gone."""

    content: str
    warnings: list[str]


def marked_encoding(head: bytes) -> str:
    """The encoding shown by a byte-order mark, or by the zero bytes around ASCII letters; else empty."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    return _ZERO_PATTERNS.get("".join("x" if byte else "0" for byte in head[:4]), "")


def read_text(path: Path, encoding: str = "", limit: int = MAX_TEXT_BYTES) -> Text:
    """A whole file. `encoding` applies when the file is not Unicode."""
    return decode_text(read_bytes(path, limit), str(path), encoding)


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    """A whole file, unpacked unless it is a workbook."""
    try:
        with path.open("rb", buffering=0) as file:
            return _unpacked(packing.file_chunks(file), limit)
    except OSError as error:
        raise UsageError(f"{path}: cannot be read: {error.strerror}") from None
    except packing.PackingError as error:
        raise UsageError(f"{path}: {error}") from None


def _unpacked(chunks: packing.Chunks, limit: int) -> bytes:
    for _ in range(_MAX_LAYERS + 1):
        data = b"".join(packing.limited(chunks, lambda: limit, f"it holds more than {limit >> 20} MiB"))
        method = packing.packing_of(data)
        if not method or is_workbook(data):
            return data
        if method != "zip":
            chunks = packing.unpack(packing.file_chunks(io.BytesIO(data)), method)
            continue
        members = packing.zip_members(io.BytesIO(data))
        if len(members) != 1:
            raise packing.PackingError(f"the zip archive holds {len(members)} files, and one is expected")
        chunks = packing.unzip(packing.file_chunks(io.BytesIO(data)), members[0])
    raise packing.PackingError(f"it is packed more than {_MAX_LAYERS} layers deep")


def decode_text(data: bytes, name: str, encoding: str = "") -> Text:
    """Text that is neither Unicode nor in a given `encoding` is read as Windows-1252, with a warning."""
    if is_workbook(data):
        raise UsageError(f"{name}: it is a spreadsheet or another office document, and text is expected")
    warnings = []
    marked = marked_encoding(data)
    try:
        content = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked or encoding:
            content = _decode_strictly(data, name, marked or encoding)
        else:
            content = _decode_western(data)
            line = 1 + max(data.count(ending, 0, error.start) for ending in b"\r\n")
            warnings.append(
                f"{name}, line {line}: not UTF-8, so it is read as Windows-1252; "
                "if names look wrong, save the file as UTF-8"
            )
    # DOS tools end a file with Ctrl-Z.
    content = content.rstrip("\0\x1a")
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise UsageError(f"{name}, line {line}: there is a zero byte, so it is not a text file")
    return Text(content.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n"), warnings)


def _decode_western(data: bytes) -> str:
    """Windows-1252, for the whole file or for the stray bytes of one that is mostly UTF-8."""
    valid = data.decode("utf-8", "ignore")
    strays, others = len(data) - len(valid.encode()), len(valid) - len(valid.encode("ascii", "ignore"))
    return data.decode("cp1252", "replace") if strays > others else data.decode("utf-8", WESTERN_STRAYS)


def _decode_strictly(data: bytes, name: str, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise UsageError(f"{name}, line {line}: the text is not valid {encoding}") from None
