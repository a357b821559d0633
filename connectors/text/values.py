"""Numbers and names as spreadsheets write them. Errors name the column and never quote the value."""

import re
from collections.abc import Callable
from typing import ParamSpec, TypeVar

_ABSENT = frozenset({"", "-", "--", "n/a", "#n/a", "na", "nan", "nil", "none", "null", "\\n"})
_WHOLE = re.compile(r"\+?([0-9]{1,20})(?:[.,](?:0{1,2}|0{4,}))?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,'\u2019 \xa0\u202f])[0-9]{3}(?:\1[0-9]{3}){0,5}(?:[.,]0{1,2})?")
_DECIMAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")
_SCIENTIFIC = re.compile(r"[0-9]([.,][0-9]+)?[eE]\+?[0-9]{1,3}")
_ERROR_VALUE = re.compile(r"#(?:[^\W\d]{3,12}[!?]|DIV/0!|N/A)")

_P = ParamSpec("_P")
_T = TypeVar("_T")


class BadValue(ValueError):
    """A field cannot be used. The text is fit for a reject."""


class Optionals:
    """Reads optional values. A bad one is left out of its record and counted for a warning."""

    def __init__(self) -> None:
        #: Where the record being read stands.
        self.line = 0
        self._faults: dict[str, tuple[int, int]] = {}

    def read(self, parse: Callable[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T | None:
        try:
            return parse(*args, **kwargs)
        except BadValue as fault:
            self.leave_out(str(fault))
            return None

    def leave_out(self, reason: str) -> None:
        line, count = self._faults.get(reason, (self.line, 0))
        self._faults[reason] = line, count + 1

    def refuse_if_empty(self, since: dict[str, tuple[int, int]], *values: object) -> None:
        """A record whose only measurements were bad is a reject. `since` is what `mark` gave before them."""
        if self._faults != since and all(value is None for value in values):
            reason = next(reason for reason, seen in self._faults.items() if since.get(reason) != seen)
            self._faults = since
            raise BadValue(reason)

    def mark(self) -> dict[str, tuple[int, int]]:
        return dict(self._faults)

    def take_warnings(self, name: str) -> list[str]:
        faults, self._faults = self._faults, {}
        return [
            f"{name}, line {line}: {reason}; the value is left out ({count:,} in all)"
            for reason, (line, count) in faults.items()
        ]


def is_absent(text: str) -> bool:
    return text.lower() in _ABSENT


def label(text: str) -> str:
    """A name on one line, with single spaces and nothing that steers a terminal."""
    if not text.isprintable():
        text = re.sub(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f-\x9f]", "", text)
    return " ".join(text.split())


def is_scientific(text: str) -> bool:
    return _SCIENTIFIC.fullmatch(text) is not None


def is_error_value(text: str) -> bool:
    """What a spreadsheet shows for a formula that failed, in any language: `#REF!`, `#WERT!`, `#NAME?`."""
    return _ERROR_VALUE.fullmatch(text) is not None and text.isupper()


def digits(text: str) -> str:
    """The digits of a whole number, leading zeros kept; empty when it is none, or could be two."""
    if text.isascii() and text.isdigit():
        return text if len(text) <= 20 else ""
    if whole := _WHOLE.fullmatch(text):
        return whole[1]
    # 1.000 is one or a thousand.
    if _GROUPED.fullmatch(text) and not re.fullmatch(r"[0-9]+[.,]000", text):
        return re.sub(r"[^0-9]", "", re.sub(r"[.,]0{1,2}$", "", text))
    return ""


def integer(text: str, column: str, highest: int) -> int | None:
    """Decimal, or hexadecimal after `0x`."""
    if is_absent(text):
        return None
    if found := digits(text):
        value = int(found)
    elif re.fullmatch(r"0[xX][0-9a-fA-F]{1,16}", text):
        value = int(text, 16)
    elif is_scientific(text):
        raise BadValue(f"{column} is in scientific notation, which loses digits")
    else:
        raise BadValue(f"{column} is not a plain whole number")
    if value > highest:
        raise BadValue(f"{column} is above {highest}")
    return value


def bin_number(text: str, column: str, lowest: int, highest: int) -> int | None:
    """The extended ranges of RSRP and RSRQ have negative bins."""
    if is_absent(text):
        return None
    found = digits(text.removeprefix("-"))
    number = int(found or 0) * (-1 if text.startswith("-") else 1)
    if not found or not lowest <= number <= highest:
        raise BadValue(f"{column} is not a bin number from {lowest} to {highest}")
    return number


def decimal(text: str, column: str, lowest: float, highest: float) -> float | None:
    """With a decimal point or comma, so only for quantities below a thousand."""
    if is_absent(text):
        return None
    text = text.replace(",", ".").replace("\u2212", "-").rstrip("° ")
    if not _DECIMAL.fullmatch(text):
        raise BadValue(f"{column} is not a decimal number")
    if not lowest <= float(text) <= highest:
        raise BadValue(f"{column} is not between {lowest:g} and {highest:g}")
    return float(text)
