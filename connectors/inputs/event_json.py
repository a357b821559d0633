"""Decodes JSON events. A reason for refusing one never quotes it, since it may hold an IMSI."""

import codecs
import re
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

import msgspec

from connectors.text.encoding import marked_encoding
from pipeline.events import VERSION, Event

MAX_LINE_BYTES = 1 << 20
MAX_DEPTH = 256
_NOT_UTF8 = "the text is not valid UTF-8"
_TOO_LONG = f"the line is longer than {MAX_LINE_BYTES >> 20} MiB"

Faults = list[tuple[int, str]]

_decode = msgspec.json.Decoder(Event).decode
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_BRACKET = re.compile(rb"[\[\]{}]")
_FORMS = {
    **dict.fromkeys(("cell", "source_cell", "target_cell"), "MCC-MNC-ECI in decimal, such as 001-01-257"),
    "cause": "group:value, such as emm:11",
    "imsi": "6 to 15 digits",
    "imei": "8 to 16 digits",
    "guti": "MCC-MNC-group-code-MTMSI in decimal",
    "gummei": "MCC-MNC-group-code in decimal",
    "s_tmsi": "code-MTMSI in decimal",
    "enb": "MCC-MNC-id in decimal",
}


class _Refused(Exception):
    """The text is the reason."""


class Transcoder:
    """Turns UTF-16 and UTF-32 into UTF-8, piece by piece. Bad characters stay bad, in their own line."""

    def __init__(self, head: bytes) -> None:
        encoding = marked_encoding(head)
        self._decoder = None
        if encoding not in ("", "utf-8"):
            self._decoder = codecs.getincrementaldecoder(encoding)("cellwatch-spoil")

    def __call__(self, data: bytes) -> bytes:
        return self._decoder.decode(data).encode("utf-8", "surrogatepass") if self._decoder else data


def _spoil(error: UnicodeError) -> tuple[str, int]:
    return "\ud800", error.end if isinstance(error, UnicodeDecodeError) else 0


codecs.register_error("cellwatch-spoil", _spoil)


def decode_events(data: bytes) -> tuple[list[Event], Faults]:
    """The events of JSON Lines or of one JSON object, and the number and reason of each bad line."""
    data = Transcoder(data)(data)
    lines = data.splitlines()
    events, faults = decode_lines(lines)
    if faults and not events and len(lines) > 1:
        whole, whole_faults = decode_lines([data])
        if whole or _is_json(data):
            return whole, whole_faults
    return events, faults


def decode_lines(lines: Iterable[bytes], first_number: int = 1) -> tuple[list[Event], Faults]:
    events: list[Event] = []
    faults: Faults = []
    for number, line in enumerate(lines, first_number):
        try:
            if len(line) > 2 * MAX_DEPTH:
                _check_limits(line)
            try:
                events.append(_decode(line))
            except (ValueError, msgspec.DecodeError, RecursionError):
                if line := line.strip(b" \t\r\n\0\x1a").removeprefix(codecs.BOM_UTF8).strip():
                    events.append(_decode_leniently(line))
        except _Refused as refusal:
            faults.append((number, str(refusal)))
    return events, faults


def _check_limits(line: bytes) -> None:
    if len(line) > MAX_LINE_BYTES:
        raise _Refused(_TOO_LONG)
    if line.count(b"[") + line.count(b"{") > MAX_DEPTH:
        steps = (1 if bracket in b"[{" else -1 for bracket in _BRACKET.findall(_STRING.sub(b"", line)))
        if any(depth > MAX_DEPTH for depth in accumulate(steps)):
            raise _Refused(f"the JSON is nested more than {MAX_DEPTH} levels deep")


def _is_json(data: bytes) -> bool:
    try:
        msgspec.json.decode(data.removeprefix(codecs.BOM_UTF8), type=msgspec.Raw)
    except (ValueError, msgspec.DecodeError, RecursionError):
        return False
    return True


def _decode_leniently(line: bytes) -> Event:
    """The slow path: takes `null` for absent and 5.0 for 5, or finds out what is wrong."""
    try:
        fields = _normalised(msgspec.json.decode(line))
    except UnicodeDecodeError:
        raise _Refused(_NOT_UTF8) from None
    except RecursionError:
        raise _Refused("the JSON is nested too deeply") from None
    except msgspec.ValidationError:
        raise _Refused("a number is out of range") from None
    except msgspec.DecodeError as error:
        cause = str(error).removeprefix("JSON is malformed: ")
        if "UTF-8" in cause:
            raise _Refused(_NOT_UTF8) from None
        raise _Refused(f"not valid JSON: {'it is cut short' if 'truncated' in cause else cause}") from None
    if not isinstance(fields, dict):
        raise _Refused("expected one JSON object a line")
    if type(fields.get("v")) is int and fields["v"] > VERSION:
        raise _Refused(f"`v` is a later format version than {VERSION}; upgrade cellwatch")
    try:
        event: Event = msgspec.convert(fields, Event)
    except msgspec.ValidationError as error:
        raise _Refused(_reason(str(error))) from None
    return event


def _normalised(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _normalised(item) for name, item in value.items() if item is not None}
    # From 2**53 on, a float may have lost digits.
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return [_normalised(item) for item in value] if isinstance(value, list) else value


def _reason(message: str) -> str:
    """Passes on only those messages of msgspec that are known to hold no value."""
    parts = re.fullmatch(r"(.*) - at `\$\.([\w.\[\]]+)`", message, re.DOTALL)
    cause, path = parts.groups() if parts else (message, "")
    if missing := re.fullmatch(r"Object missing required field `(\w+)`", cause):
        return f"`{path + '.' if path else ''}{missing[1]}` is missing"
    if path == "type":
        return "`type` is not signalling, measurement or heartbeat"
    if cause.startswith("Expected `str` matching regex"):
        return f"`{path}` should be {_FORMS.get(path.rpartition('.')[2], 'a short word in lower case')}"
    if cause.startswith("Expected `"):
        return f"`{path}`: e{cause[1:].replace('`', '')}"
    return f"`{path}` has a value that is not allowed"
