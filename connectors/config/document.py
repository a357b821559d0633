"""From TOML text to a struct, with errors that name the key and the cause."""

import re
import tomllib
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from connectors.config.sections import Document

_T = TypeVar("_T")

_TYPE_WORDS = {
    "str": "text in quotes",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "array": "a list in [ ]",
    "object": "a table",
}


class BadKey(Exception):
    """A mistake in the configuration. The loader adds the file's name."""

    def __init__(self, key: str, cause: str) -> None:
        # A misplaced IMSI must not come back in the message.
        super().__init__(re.sub(r"[0-9]{10,}", "...", f"{key}: {cause}"))


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"; did you mean `{by_lower_case[close[0]]}`?"
    return f"; choose from {', '.join(by_lower_case.values())}" if len(by_lower_case) <= 12 else ""


def parse_document(text: str, kind: type[_T]) -> _T:
    try:
        tables = tomllib.loads(text)
    except ValueError as error:
        raise BadKey("not valid TOML", f"{error}{_syntax_hint(text, str(error))}") from None
    except RecursionError:
        raise BadKey("not valid TOML", "it is nested too deeply") from None
    _check(tables, inspect.type_info(kind), "")
    try:
        return msgspec.convert(tables, kind)
    except msgspec.ValidationError as error:
        cause, _, path = str(error).partition(" - at `$.")
        key = re.sub(r"\[([0-9]+)\]", lambda index: f"[{int(index[1]) + 1}]", path.rstrip("`"))
        raise BadKey(key.replace("[...]", ""), _in_toml_words(cause)) from None


def _syntax_hint(text: str, message: str) -> str:
    place = re.search(r"at line ([0-9]+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        return "; use straight quotes"
    if "\\" in line:
        return "; put a path with backslashes in single quotes"
    if re.search(r"=\s*[0-9]+,[0-9]", line):
        return "; write numbers with a decimal point and no thousands separator"
    if re.search(r"[=\[,]\s*0[0-9]", line):
        return "; put digits with a leading zero in quotes"
    return ""


def _in_toml_words(cause: str) -> str:
    cause = cause.replace("Object missing required field", "needs").replace(" | null", "")
    cause = re.sub(r", got `(\w+)`", "", cause)
    cause = re.sub(r"`(\w+)`", lambda word: _TYPE_WORDS.get(word[1], word[0]), cause)
    return cause[0].lower() + cause[1:]


def _check(value: Any, expected: inspect.Type, key: str) -> None:
    """Finds what msgspec would report without advice: unknown keys and words."""
    if isinstance(expected, inspect.StructType) and isinstance(value, dict):
        fields = {field.name: field.type for field in expected.fields}
        for name, item in value.items():
            inner = f"{key}.{name}" if key else name
            if name not in fields:
                raise BadKey(inner, f"unknown key{_misplaced(name, fields) or suggestion(name, fields)}")
            _check(item, fields[name], inner)
    elif isinstance(expected, inspect.VarTupleType):
        if isinstance(value, dict) and isinstance(expected.item_type, inspect.StructType):
            raise BadKey(key, f"begin each entry with [[{key}]], in double brackets")
        for number, item in enumerate(value if isinstance(value, list) else [], 1):
            _check(item, expected.item_type, f"{key}[{number}]")
    elif isinstance(expected, inspect.UnionType) and isinstance(expected.types[0], inspect.LiteralType):
        _check(value, expected.types[0], key)
    elif isinstance(expected, inspect.LiteralType) and value not in expected.values:
        raise BadKey(key, f"unknown value{suggestion(str(value), map(str, expected.values))}")


def _misplaced(name: str, siblings: Iterable[str]) -> str:
    """Advice for a key that exists in another section."""
    if get_close_matches(name, siblings, cutoff=0.8):
        return ""
    sections = [
        f"[{section.name}]"
        for section in msgspec.structs.fields(Document)
        if name in getattr(section.type, "__struct_fields__", ())
    ]
    return f"; it belongs in {' or '.join(sections)}" if sections else ""
