"""Keeps text that is written to CSV from being run by a spreadsheet."""

import re

_FORMULA = re.compile(r"\s*[-=+@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")


def as_text(value: str) -> str:
    """A spreadsheet runs a field that starts like a formula, even in quotes."""
    return f"'{value}" if _FORMULA.match(value) else value
