"""Decodes JSON events. A reason for refusing one never quotes it, since it may hold an IMSI."""

import codecs
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import msgspec

from connectors.inputs.event_checks import UnsetClocks, check, doubtful
from connectors.inputs.event_values import Refused, mended
from connectors.text.encoding import marked_encoding
from pipeline.events import VERSION, Event

MAX_LINE_BYTES = 1 << 20
MAX_DEPTH = 256
_NOT_UTF8 = "the text is not valid UTF-8"
_TOO_LONG = f"the line is longer than {MAX_LINE_BYTES >> 20} MiB"

Faults = list[tuple[int, str]]

_decode = msgspec.json.Decoder(Event).decode
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
#: What Python and pandas write for a number that was not measured. Strings are matched to pass them over.
_NOT_FINITE = re.compile(rb"(%b)|-?Infinity|NaN" % _STRING.pattern, re.DOTALL)
_BRACKET = re.compile(rb"[\[\]{}]")


class Notes:
    """What decoding finds besides events and faults. One serves all the lines of a file."""

    def __init__(self, unset: UnsetClocks | None = None) -> None:
        #: The first line at which each kind of value was converted or left out.
        self.warnings: dict[str, int] = {}
        #: None to judge each line on its own.
        self.unset = unset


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


def decode_events(data: bytes, notes: Notes | None = None) -> tuple[list[Event], Faults]:
    """The events of JSON Lines or of one JSON object, and the number and reason of each bad line."""
    data = Transcoder(data)(data)
    lines = data.splitlines()
    events, faults = decode_lines(lines, 1, notes)
    if faults and not events and len(lines) > 1:
        whole, whole_faults = decode_lines([data], 1, notes)
        if whole or _is_json(data):
            return whole, whole_faults
    return events, faults


def decode_lines(
    lines: list[bytes], first_number: int = 1, notes: Notes | None = None
) -> tuple[list[Event], Faults]:
    """A line with an unknown NAS name gives both an event and a fault."""
    notes = notes or Notes()
    events: list[Event] = []
    faults: Faults = []
    position = 0
    for sound in _runs(lines):
        done = 0
        for index in doubtful(sound):
            events += sound[done:index]
            _take(sound[index], first_number + position + index, events, faults, notes)
            done = index + 1
        events += sound[done:]
        position += len(sound)
        if position < len(lines):
            _take(lines[position], first_number + position, events, faults, notes)
            position += 1
    return events, faults


def _runs(lines: list[bytes]) -> Iterator[list[Event]]:
    """The fast path: the events of each run of lines that fit the schema. One that does not ends a run."""
    short = 2 * MAX_DEPTH
    decoded = map(_decode, [line if len(line) <= short or not _excess(line) else b"" for line in lines])
    while True:
        sound: list[Event] = []
        try:
            sound.extend(decoded)
        except (ValueError, msgspec.DecodeError, RecursionError):
            yield sound
        else:
            yield sound
            return


def _take(given: bytes | Event, number: int, events: list[Event], faults: Faults, notes: Notes) -> None:
    warnings: list[str] = []
    try:
        event = _decode_line(given, warnings) if isinstance(given, bytes) else given
        if event is None:
            return
        if reason := check(event, warnings, notes.unset):
            faults.append((number, reason))
    except Refused as refusal:
        faults.append((number, str(refusal)))
        return
    events.append(event)
    for warning in warnings:
        notes.warnings.setdefault(warning, number)


def _decode_line(line: bytes, warnings: list[str]) -> Event | None:
    if excess := _excess(line):
        raise Refused(excess)
    line = line.strip(b" \t\r\n\0\x1a").removeprefix(codecs.BOM_UTF8).strip()
    return _decode_leniently(line, warnings) if line else None


def _excess(line: bytes) -> str:
    """The limit that the line is past, if any."""
    if len(line) > MAX_LINE_BYTES:
        return _TOO_LONG
    if line.count(b"[") + line.count(b"{") > MAX_DEPTH:
        steps = (1 if bracket in b"[{" else -1 for bracket in _BRACKET.findall(_STRING.sub(b"", line)))
        if any(depth > MAX_DEPTH for depth in accumulate(steps)):
            return f"the JSON is nested more than {MAX_DEPTH} levels deep"
    return ""


def _is_json(data: bytes) -> bool:
    try:
        msgspec.json.decode(data.removeprefix(codecs.BOM_UTF8), type=msgspec.Raw)
    except (ValueError, msgspec.DecodeError, RecursionError):
        return False
    return True


def _decode_leniently(line: bytes, warnings: list[str]) -> Event:
    """The slow path: takes `null` for absent and 5.0 for 5, and mends or names what is wrong."""
    if b"NaN" in line or b"Infinity" in line:
        given, line = line, _NOT_FINITE.sub(lambda found: found[1] or b"null", line)
        if line != given:
            warnings.append("NaN and Infinity are not JSON; such a value is left out")
    try:
        fields = _normalised(msgspec.json.decode(line))
    except UnicodeDecodeError:
        raise Refused(_NOT_UTF8) from None
    except RecursionError:
        raise Refused("the JSON is nested too deeply") from None
    except msgspec.ValidationError:
        raise Refused("a number is out of range") from None
    except msgspec.DecodeError as error:
        cause = str(error).removeprefix("JSON is malformed: ")
        if "UTF-8" in cause:
            raise Refused(_NOT_UTF8) from None
        raise Refused(f"not valid JSON: {'it is cut short' if 'truncated' in cause else cause}") from None
    if not isinstance(fields, dict):
        raise Refused("expected one JSON object a line")
    if type(fields.get("v")) is int and fields["v"] > VERSION:
        raise Refused(f"`v` is a later format version than {VERSION}; upgrade cellwatch")
    return mended(fields, warnings)


def _normalised(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _normalised(item) for name, item in value.items() if item is not None}
    # From 2**53 on, a float may have lost digits.
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return [_normalised(item) for item in value] if isinstance(value, list) else value
