"""Makes an event of JSON that breaks the schema: converts what is clear, and leaves out what is not.

No text made here quotes a value, since it may be an IMSI.
"""

import re
from contextlib import suppress
from typing import Any

import msgspec

from connectors.inputs.times import Clock
from connectors.protocols import s1ap_names, x2ap_names
from connectors.protocols.aper import DecodeError
from connectors.protocols.nas_layouts import ESM_LAYOUTS
from connectors.protocols.nas_security import decode_nas
from connectors.protocols.utra_nas import decode_utra_nas
from connectors.text.values import BadValue
from pipeline.events import CIPHERED, LAST_TIME_US, Event

#: Each costs one more pass over the event.
MAX_BAD_VALUES = 64

_Path = list[str | int]
_Fields = dict[str, Any]

_FORMS = {
    **dict.fromkeys(
        ("cell", "cells", "source_cell", "target_cell", "previous_cell", "reestablishment_cell"),
        "MCC-MNC-ECI in decimal, such as 001-01-257",
    ),
    **dict.fromkeys(("plmns", "mdt_plmns"), "MCC-MNC"),
    "cause": "group:value, such as emm:11",
    "imsi": "6 to 15 digits",
    "imei": "8 to 16 digits",
    "guti": "MCC-MNC-group-code-MTMSI in decimal",
    "gummei": "MCC-MNC-group-code in decimal",
    "s_tmsi": "code-MTMSI in decimal",
    "enb": "MCC-MNC-id in decimal",
}
#: Without one of these, the object that holds it would be paired or counted wrongly, so that goes too.
_VITAL = frozenset(
    {"pool", "rat", "link", "ue", "sender", "receiver", "traced", "exchange", "sequence", "final"}
    | {"enb_ue_id", "mme_ue_id", "source_mme_ue_id", "reset", "erabs", "failed_erabs", "kind"}
    | {"redirection", "handover_type", "cs_fallback", "srvcc", "switch_off", "mdt_allowed", "period_s"}
    | {"partial", "rtp_expected", "rtp_received", "hop_expected", "hop_received", "hop_delay_us"}
)
_TIMES = ("ts_us", "first_us", "last_us", "started_us", "end_marker_us")
_CAUSES = {"s1ap": s1ap_names.CAUSES, "x2ap": x2ap_names.CAUSES}
_ESM = frozenset(layout.name for layout in ESM_LAYOUTS.values())
_WORDS = {"ul": "uplink", "dl": "downlink"}
_NUMBER = re.compile(r"[-+]?[0-9]{1,19}(\.[0-9]{1,20})?")
_NO_VALUE = object()


class Refused(Exception):
    """The text is the reason."""


def mended(fields: _Fields, warnings: list[str]) -> Event:
    """Changes `fields` until they fit the schema, with a warning for each change, or raises `Refused`."""
    if "nas" in fields and fields.get("type") == "signalling":
        _decode_nas(fields, warnings)
    converted: tuple[_Path, str] = [], ""
    for _ in range(MAX_BAD_VALUES):
        try:
            event: Event = msgspec.convert(fields, Event)
        except msgspec.ValidationError as error:
            path, expected, reason = _explain(str(error))
        else:
            return event
        value, how = _NO_VALUE, ""
        if path == converted[0]:  # it is bad in its new form too
            reason = converted[1]
            warnings.pop()
        elif expected:
            value, how = _converted(fields, path, expected)
        if value is _NO_VALUE:
            converted, how = ([], ""), _leave_out(fields, path, reason)
        else:
            converted, _at(fields, path[:-1])[path[-1]] = (path, reason), value
        warnings.append(re.sub(r"\[[0-9]+\]", "[]", f"{reason}; {how}"))
    raise Refused(f"the event has {MAX_BAD_VALUES} or more bad values")


def _at(fields: Any, path: _Path) -> Any:
    for step in path:
        fields = fields[step]
    return fields


def _explain(message: str) -> tuple[_Path, str, str]:
    """The place, the type it should have (none if it is missing) and the reason.

    Only those messages of msgspec that are known to hold no value are passed on.
    """
    parts = re.fullmatch(r"(.*) - at `\$\.([\w.\[\]]+)`", message, re.DOTALL)
    cause, place = parts.groups() if parts else (message, "")
    if missing := re.fullmatch(r"Object missing required field `(\w+)`", cause):
        place = f"{place}.{missing[1]}".lstrip(".")
    path: _Path = [int(step) if step.isdecimal() else step for step in re.findall(r"\w+", place)]
    if place == "type" and not missing:
        raise Refused("`type` is not signalling, measurement, traffic, load or heartbeat")
    if not path:
        raise Refused("the event does not fit the schema")
    if missing:
        return path, "", f"`{place}` is missing"
    if cause.startswith("Expected `str` matching regex"):
        return path, "str", f"`{place}` should be {_FORMS.get(_name(path), 'a short word in lower case')}"
    if expected := re.match(r"Expected `(\w+)", cause):
        return path, expected[1], f"`{place}`: e{cause[1:].replace('`', '')}"
    return path, "str", f"`{place}` has a value that is not allowed"


def _name(path: _Path) -> str:
    return next(step for step in reversed(path) if isinstance(step, str))


def _converted(fields: _Fields, path: _Path, expected: str) -> tuple[Any, str]:
    value, name = _at(fields, path), path[-1]
    if name == "cause":
        return _cause(fields, path, value)
    if name in _TIMES and (converted := _time(value)):
        return converted
    if expected in ("int", "float") and isinstance(value, str):
        text = value.strip()
        if expected == "int" and re.fullmatch("0[xX][0-9a-fA-F]{1,16}", text):
            return int(text, 16), "it is read as a number"
        if number := _NUMBER.fullmatch(text):
            return float(text) if number[1] else int(text), "it is read as a number"
    # As a number, a shorter IMSI or IMEI may have lost its leading zeros.
    if expected == "str" and type(value) is int and (name not in ("imsi", "imei") or value >= 10**14):
        return str(value), "it is read as text"
    if expected == "bool" and (word := str(value).lower()) in ("0", "1", "false", "true"):
        return word in ("1", "true"), "it is read as true or false"
    if expected == "array" and isinstance(value, dict):
        return [value], "it is read as a list of one"
    if name in ("protocol", "rat", "direction", "traced") and isinstance(value, str):
        word = value.strip().lower()
        if (word := _WORDS.get(word, word)) != value:
            return word, "its spelling is corrected"
    return _NO_VALUE, ""


def _time(value: Any) -> tuple[int, str] | None:
    """A time that is too small is judged with the whole event, in `event_checks`."""
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        value = float(value) if "." in value else int(value)
        if value < LAST_TIME_US:
            return round(value), "it is read as a number"
    if type(value) in (int, float) and 10**18 <= value < 1000 * LAST_TIME_US:
        return int(value) // 1000, "it is read as nanoseconds"
    if type(value) is float and 0 <= value < LAST_TIME_US:
        return round(value), "it is rounded"
    if isinstance(value, str):
        with suppress(BadValue):
            return Clock().read(value[:100]), "it is read as a date, in UTC unless it has an offset"
    return None


def _cause(fields: _Fields, path: _Path, value: Any) -> tuple[Any, str]:
    protocol, holder = str(fields.get("protocol")).lower(), _at(fields, path[:-1])
    if isinstance(value, dict) and len(value) == 1:
        return "{}:{}".format(*next(iter(value.items()))), "it is read as group:value"
    text = str(value).strip() if type(value) in (int, str) else ""
    if re.fullmatch("[0-9]{1,5}", text):
        if path[0] == "nas" or protocol == "nas":
            message = str(holder.get("message"))
            if fields.get("rat") == "umts":
                protocol = "sm" if "PDP" in message or message == "SMStatus" else "gmm"
            else:
                protocol = "esm" if message in _ESM else "emm"
        how = "it is kept as its number"
        if protocol in _CAUSES:
            how += ", and in a release it counts as a drop unless it is configured as normal"
        return f"{protocol}:{int(text)}", how
    groups = [group for group, names in _CAUSES.get(protocol, ()) if text in names.root + names.extensions]
    if len(groups) == 1 and path[0] != "nas":
        return f"{groups[0]}:{text}", "its group is added"
    return _NO_VALUE, ""


def _is_vital(fields: _Fields, path: _Path) -> bool:
    message = str(fields.get("message"))
    if path[-1] == "cause" and path[0] != "nas":
        # A release without a cause would be a drop, and an answer of the core without one a success.
        is_core = fields.get("protocol") in ("gtpv2", "diameter")
        return (is_core and len(path) == 1) or "Release" in message or message == "Reset"
    if isinstance(path[-1], int):
        # An empty Reset covers everything, and an answer that lacks an E-RAB has not admitted it.
        return path[0] in ("reset", "failed_erabs") or (path[0] == "erabs" and "Request" not in message[-7:])
    return path[-1] in _VITAL


def _leave_out(fields: _Fields, path: _Path, reason: str) -> str:
    """Removes the value, or the nearest object around it that the event can do without."""
    required = {"v", "ts_us", "source", "protocol", "message"}
    required |= {"measurement": {"cell"}, "traffic": {"tunnel", *_TIMES[:3]}, "load": {"cells"}}.get(
        str(fields.get("type")), set()
    )
    depth = len(path)
    if isinstance(path[-1], str) and path[-1] not in _at(fields, path[:-1]):
        path = path[:-1]
    while path and (_is_vital(fields, path) or (len(path) == 1 and path[0] in required)):
        path = path[:-1]
    if not path:
        raise Refused(reason)
    holder = _at(fields, path[:-1])
    if path[0] == "nas" and len(path) <= 2:
        holder[path[-1]] = {"message": CIPHERED} if len(path) == 2 else [{"message": CIPHERED}]
        return "the NAS message counts as unreadable"
    del holder[path[-1]]
    if path[-1] in ("latitude", "longitude"):
        holder.pop("latitude", None)
        holder.pop("longitude", None)
    return "it is left out" if len(path) == depth else f"its part of `{_name(path)}` is left out"


def _decode_nas(fields: _Fields, warnings: list[str]) -> None:
    """`nas` may be the PDU in hexadecimal, or a list of such."""
    entries = [fields["nas"]] if isinstance(fields["nas"], str) else fields["nas"]
    if not isinstance(entries, list):
        return
    direction = str(fields.get("direction", "")).lower()
    uplink = (direction or str(fields.get("message")).lower()).startswith(("up", "ul", "initialue"))
    fields["nas"] = []
    for entry in entries:
        if not isinstance(entry, str):
            fields["nas"].append(entry)
        elif entry:
            try:
                pdu = bytes.fromhex(entry.replace(":", "").lower().removeprefix("0x"))
                messages = decode_utra_nas(pdu) if fields.get("rat") == "umts" else decode_nas(pdu, uplink)
                fields["nas"] += msgspec.to_builtins(messages)
            except (ValueError, DecodeError):
                fields["nas"].append({"message": CIPHERED})
                warnings.append("`nas` is text but no NAS PDU in hexadecimal; it counts as unreadable")
