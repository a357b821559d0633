"""Reads what `tshark -T json`, `-T ek` and `-T pdml` write, as the capture that it was made from."""

import codecs
import re
import struct
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

from connectors.capture.containers import READ_SIZE
from connectors.capture.frames import Damage, Frame
from connectors.capture.reader import CaptureReader
from connectors.capture.tshark_fields import Fields, Unusable, json_layers, pdml_layers
from connectors.capture.tshark_packets import Incomplete, frame_of, time_of
from connectors.text.encoding import marked_encoding

MAX_PACKET_CHARACTERS = 16 << 20
_HEAD_BYTES = 4096
#: No mark of a packet's beginning is longer.
_OVERLAP = 256
_DAMAGED = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError, struct.error)


class _Kind(NamedTuple):
    #: Matches the beginning of the file.
    head: re.Pattern[str]
    #: Matches the beginning of a packet. The text is cut there, so that damage costs only one packet.
    mark: re.Pattern[str]
    #: What the text of a whole packet ends with.
    ending: str
    layers: Callable[[str], Fields]


#: What tshark writes to standard error may come first.
_NOTICES = r"(?s)(?:(?:Running as|Capturing on|tshark:|\*\*)[^\n]*\n\s*)*"
_KINDS = (
    _Kind(
        re.compile(_NOTICES + r'(\[\s*)?\{\s*"_index".{,200}"_source"\s*:\s*\{\s*"layers"'),
        re.compile(r'\{\s{,99}"_index"'),
        "}",
        json_layers,
    ),
    _Kind(
        re.compile(_NOTICES + r'(\{\s*"index".{,200})?\{\s*"timestamp".{,40}"layers"'),
        re.compile(r'\{\s{,99}"timestamp"[^{}]{,99}"layers"'),
        "}",
        json_layers,
    ),
    _Kind(
        re.compile(_NOTICES + r"(<[?!][^>]*>\s*)*<pdml[\s>]"),
        re.compile("<packet>"),
        "</packet>",
        pdml_layers,
    ),
)


def _kind_of(head: bytes) -> _Kind | None:
    text = head[:_HEAD_BYTES].decode(marked_encoding(head) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")
    return next((kind for kind in _KINDS if kind.head.match(text)), None)


def is_export(head: bytes) -> bool:
    return _kind_of(head) is not None


class _Export:
    """Is fed the text piece by piece, and holds no more of it than one packet."""

    def __init__(self, kind: _Kind) -> None:
        self._kind = kind
        self._text = ""
        self._line = 1
        self._number = 0
        #: Whether the text begins with a packet that is yet to be read.
        self._is_open = False
        self._told: set[str] = set()
        self._frames: list[Frame] = []
        self._damage: list[Damage] = []

    def feed(self, text: str, ended: bool) -> tuple[list[Frame], list[Damage]]:
        searched = max(self._is_open, len(self._text) - _OVERLAP)
        text, at = self._text + text, 0
        for mark in self._kind.mark.finditer(text, searched):
            self._take(text[at : mark.start()], is_all=True)
            at, self._is_open = mark.start(), True
        text = text[at:]
        # A live pipe may stay silent after a packet, so one that looks whole is tried at once.
        may_be_whole = text[-_OVERLAP:].rstrip().endswith(self._kind.ending)
        if ended or (self._is_open and may_be_whole):
            text = "" if self._take(text, is_all=ended) else text
        if self._is_open and len(text) > MAX_PACKET_CHARACTERS:
            self._refuse(f"the packet's text is larger than {MAX_PACKET_CHARACTERS >> 20} MiB")
        if not self._is_open:
            self._line += text[:-_OVERLAP].count("\n")
            text = text[-_OVERLAP:]
        self._text = text
        found = self._frames, self._damage
        self._frames, self._damage = [], []
        return found

    def _refuse(self, cause: str) -> None:
        self._number += 1
        self._is_open = False
        self._damage.append((self._line, self._number, cause))

    def _take(self, text: str, is_all: bool) -> bool:
        """Read the open packet, if there is one. False if more of its text has to come."""
        if self._is_open:
            try:
                layers = self._kind.layers(text)
            except (ValueError, RecursionError, ParseError):
                if not is_all:
                    return False
                self._refuse("the packet's text is damaged or cut short")
            else:
                self._number += 1
                self._is_open = False
                self._packet(layers)
        self._line += text.count("\n")
        return True

    def _packet(self, layers: Fields) -> None:
        faults: list[str] = []
        try:
            self._frames.append((time_of(layers), *frame_of(layers, faults), self._number, self._line))
        except Incomplete as fault:
            if str(fault) not in self._told:
                self._told.add(str(fault))
                faults.append(str(fault))
        except Unusable as fault:
            faults.append(str(fault))
        except _DAMAGED:
            faults.append("a field of the packet is missing or has an impossible value")
        self._damage += [(self._line, self._number, fault) for fault in faults]


class ExportReader(CaptureReader):
    OFFSET_UNIT = "line"

    def frames(
        self, stream: BufferedIOBase, read_size: int = READ_SIZE
    ) -> Iterator[tuple[list[Frame], list[Damage]]]:
        data = b""
        while not (kind := _kind_of(data)):
            if len(data) >= _HEAD_BYTES or not (more := stream.read1(read_size)):
                yield [], [(1, 1, "the input is no export of tshark")]
                return
            data += more
        export = _Export(kind)
        # PowerShell writes redirected output as UTF-16.
        decode = codecs.getincrementaldecoder(marked_encoding(data) or "utf-8")("replace").decode
        while data:
            yield export.feed(decode(data), ended=False)
            data = stream.read1(read_size)
        yield export.feed("", ended=True)
