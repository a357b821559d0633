"""Finds the inputs among files, folders, archives and pipes, and the format of each."""

import os
import stat
import struct
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO

from connectors.inputs import tar
from connectors.inputs.formats import format_of
from connectors.inputs.input import (
    ALLOWANCE,
    ChunkStream,
    Input,
    Layer,
    Meter,
    cannot_read,
    content,
    read_input,
    unpacked_limit,
)
from connectors.inputs.recordings import natural_key
from connectors.inputs.tar import TarMember
from connectors.inputs.unknown import why_unknown
from connectors.text import packing
from connectors.text.packing import Chunks, Member, PackingError
from pipeline.errors import UsageError
from pipeline.records import Reject

__all__ = ["Input", "find_inputs", "read_input"]

HEAD_BYTES = 4096
MAX_LAYERS = 4
MAX_FOLDER_DEPTH = 100
#: How many times its limit of unpacked bytes an archive may take for reaching its members.
_REREADING = 4
_ODS = b"application/vnd.oasis.opendocument.spreadsheet"
_WHOLE = "whole file"
_TOO_DEEP = f"it is packed more than {MAX_LAYERS} layers deep"

Found = Iterator[Input | Reject]


def find_inputs(paths: Sequence[str]) -> tuple[list[Input], list[Reject]]:
    """The inputs in the order given, folders in natural name order. A file named twice counts once.

    It waits for the first bytes of each pipe.
    """
    for path in paths:
        try:
            if path != "-":
                os.stat(path)
        except OSError as error:
            raise UsageError(f"{printable(path)}: {error.strerror}") from None
    seen: set[object] = set()
    found = [item for path in paths for item in _given(path, seen)]
    inputs = [item for item in found if isinstance(item, Input)]
    return inputs, [item for item in found if isinstance(item, Reject)]


def printable(name: str) -> str:
    """A file name may hold bytes that are not text, and control characters."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in name)


def _given(path: str, seen: set[object]) -> Found:
    if path != "-":
        found = list(_visit(path, seen))
        if not found and os.path.isdir(path) and not _holds_files(path):
            yield Reject(printable(path), "folder", "it holds no files")
        yield from found
    elif path not in seen:
        seen.add(path)
        if sys.stdin is None or sys.stdin.isatty():
            raise UsageError("`-` reads standard input, but nothing is piped into it")
        yield _pipe("stdin", open(sys.stdin.fileno(), "rb", buffering=0, closefd=False))  # noqa: SIM115


def _listing(folder: str) -> list[str]:
    return sorted((name for name in os.listdir(folder) if not packing.is_hidden(name)), key=natural_key)


def _holds_files(folder: str) -> bool:
    return any(not packing.is_hidden(name) for _, _, names in os.walk(folder) for name in names)


def _visit(path: str, seen: set[object], depth: int = 0) -> Found:
    name = printable(path)
    try:
        status = os.stat(path)
        # This also ends a loop of symbolic links.
        if (identity := (status.st_dev, status.st_ino or os.path.realpath(path))) in seen:
            return
        seen.add(identity)
        if stat.S_ISDIR(status.st_mode) and depth > MAX_FOLDER_DEPTH:
            yield Reject(name, "folder", f"it lies more than {MAX_FOLDER_DEPTH} folders deep")
        elif stat.S_ISDIR(status.st_mode):
            for child in _listing(path):
                yield from _visit(os.path.join(path, child), seen, depth + 1)
        elif stat.S_ISREG(status.st_mode):
            size = status.st_size
            yield from _file(name, os.path.abspath(path), (), size, unpacked_limit(size))
        elif not depth:
            yield _pipe(name, open(path, "rb", buffering=0))  # noqa: SIM115
        else:
            yield Reject(name, _WHOLE, "a pipe or device in a folder is read only when named itself")
    except OSError as error:
        yield Reject(name, _WHOLE, cannot_read(error))


def _file(name: str, path: str, layers: tuple[Layer, ...], size: int, budget: float) -> Found:
    try:
        chunks = content(path, layers, Meter(budget))
        head, chunks = packing.peek(chunks, lambda head: len(head) >= HEAD_BYTES)
        method = _packing_of(head)
        members: list[Member] = []
        if method == "zip":
            with _seekable(path, chunks if layers else None) as file:
                if format_of(head[:HEAD_BYTES]) and _is_spreadsheet(file):
                    method, chunks = "", content(path, layers, Meter(budget))
                elif not (members := packing.zip_members(file)):
                    raise PackingError("the zip archive holds no files")
        if method and len(layers) == MAX_LAYERS:
            raise PackingError(_TOO_DEEP)
        if members:
            if layers and _passed_over(layers, members) > _REREADING * budget:
                raise PackingError("it holds a zip archive of very many files; unpack the outer layer first")
            yield from _inside(name, path, layers, members, size, budget)
        elif method == "tar":
            yield from _tar(name, path, layers, chunks, size, budget)
        elif method:
            yield from _file(name, path, (*layers, method), size, budget)
        elif found := format_of(head[:HEAD_BYTES]):
            with ChunkStream(chunks).buffered() as stream:
                yield Input(name, size, found, found.opening(stream), path, layers, Meter(budget))
        else:
            yield _unknown(name, head, chunks)
    except PackingError as fault:
        yield Reject(name, _WHOLE, str(fault))


def _packing_of(head: bytes) -> str:
    return "tar" if tar.is_tar(head) else packing.packing_of(head)


def _inside(
    name: str,
    path: str,
    layers: tuple[Layer, ...],
    members: Sequence[Member | TarMember],
    size: int,
    budget: float,
) -> Found:
    total = sum(member.packed_size + 1 for member in members)
    for member in sorted(members, key=lambda member: natural_key(member.name)):
        share = (member.packed_size + 1) / total
        inner = f"{name}/{printable(member.name)}"
        yield from _file(inner, path, (*layers, member), int(size * share), budget * share)


def _tar(name: str, path: str, layers: tuple[Layer, ...], chunks: Chunks, size: int, budget: float) -> Found:
    packed = ChunkStream(chunks)
    with packed.buffered() if layers else open(path, "rb") as stream:
        members, fault = tar.members(stream)
    # The size that a cut member claims would take the others' share of the limit.
    if members and fault:
        end = packed.given if layers else size
        members[-1] = members[-1]._replace(packed_size=min(members[-1].packed_size, end + 1))
    if layers and _passed_over(layers, members) > ALLOWANCE + _REREADING * packed.given:
        members = [member._replace(is_copied=True) for member in members]
    yield from _inside(name, path, layers, members, size, budget)
    if fault := packed.fault or fault or ("" if members else "the tar archive holds no files"):
        yield Reject(name, "archive", fault)


@contextmanager
def _seekable(path: str, nested: Chunks | None) -> Iterator[IO[bytes]]:
    """A zip archive has its directory at the end, so one that is itself packed is copied out first."""
    with open(path, "rb") if nested is None else tempfile.SpooledTemporaryFile(16 << 20) as file:
        for chunk in nested or ():
            file.write(chunk)
        yield file


def _is_spreadsheet(file: IO[bytes]) -> bool:
    """Whether a zip archive is a workbook of Excel or OpenDocument, which is one input."""
    try:
        with zipfile.ZipFile(file) as archive:
            names = set(archive.namelist())
            if "mimetype" not in names:
                return not names.isdisjoint(("xl/workbook.xml", "xl/workbook.bin"))
            with archive.open("mimetype") as kind:
                return kind.read(len(_ODS)) == _ODS
    except (zipfile.BadZipFile, RuntimeError, OSError, ValueError, EOFError, struct.error, zlib.error):
        return False


def _passed_over(layers: tuple[Layer, ...], members: Sequence[Member | TarMember]) -> int:
    """Each member of an archive that is itself packed is reached by unpacking all that lies before it."""
    before = 0
    for layer in layers[1:]:
        if not isinstance(layer, str):
            before = 0 if isinstance(layer, TarMember) and layer.is_copied else before + layer.offset
    return sum(before + member.offset for member in members)


def _unknown(name: str, head: bytes, chunks: Chunks) -> Reject:
    if len(head) < HEAD_BYTES:
        # When a fault made it so short, the fault is the better reason.
        list(chunks)
    return Reject(name, _WHOLE, why_unknown(head[:HEAD_BYTES]))


def _pipe(name: str, file: IO[bytes]) -> Input | Reject:
    meter = Meter()
    chunks = _closing(meter.read(file), file)
    try:
        for _ in range(MAX_LAYERS + 1):
            head, chunks = packing.peek(chunks, _is_telling)
            method = _packing_of(head)
            if method in ("zip", "tar"):
                raise PackingError(f"a {method} archive cannot be read from a pipe; give the file's name")
            if not method:
                found = format_of(head[:HEAD_BYTES])
                return (
                    Input(name, None, found, meter=meter, pipe=chunks)
                    if found
                    else _unknown(name, head, chunks)
                )
            chunks = meter.unwrap(chunks, method)
        raise PackingError(_TOO_DEEP)
    except PackingError as fault:
        return Reject(name, _WHOLE, str(fault))


def _is_telling(head: bytes) -> bool:
    """Whether enough of a pipe has come to decide. A live one may stay silent after its header."""
    return len(head) >= HEAD_BYTES or bool(head and (_packing_of(head) or format_of(head)))


def _closing(chunks: Chunks, file: IO[bytes]) -> Chunks:
    with file:
        yield from chunks
