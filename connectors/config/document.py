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

#: The time and the memory that tomllib takes grow with the square of a key's parts.
MAX_KEY_PARTS = 32
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY_PART}[ \t]*+){{{MAX_KEY_PARTS}}}")
_TYPE_WORDS = {
    "str": "text in quotes",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "array": "a list in [ ]",
    "object": "a table",
    "datetime": "a time such as 2026-03-02T22:00:00+01:00",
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


def spelt_as(word: str, choices: Iterable[str]) -> str:
    """The choice that differs from the word only in letter case, else the word."""
    return next((choice for choice in choices if choice.lower() == word.lower()), word)


def parse_document(text: str, kind: type[_T]) -> _T:
    if long_key := _LONG_KEY.search(text):
        line = text.count("\n", 0, long_key.start()) + 1
        raise BadKey(f"line {line}", f"a key has more than {MAX_KEY_PARTS} parts")
    try:
        tables = tomllib.loads(text)
    except ValueError as error:
        raise BadKey("not valid TOML", f"{error}{_syntax_hint(text, str(error))}") from None
    except RecursionError:
        raise BadKey("not valid TOML", "it is nested too deeply") from None
    try:
        return msgspec.convert(_checked(tables, inspect.type_info(kind), ""), kind)
    except msgspec.ValidationError as error:
        cause, _, path = str(error).partition(" - at `$.")
        key = re.sub(r"\[([0-9]+)\]", lambda index: f"[{int(index[1]) + 1}]", path.rstrip("`"))
        raise BadKey(key.replace("[...]", ""), _in_toml_words(cause)) from None


def _syntax_hint(text: str, message: str) -> str:
    place = re.search(r"at line ([0-9]+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        return "; use straight quotes"
    if re.search(r"[^\S \t]|[\u200b-\u200f]", line):
        return "; the line has a no-break or invisible space, so type it again"
    if re.search(r"=\s*[0-9]{1,4}[-./][0-9]{1,2}[-./][0-9]", line):
        return f"; write {_TYPE_WORDS['datetime']}"
    if re.search(r"=\s*(?!true|false)(?i:true|false|yes|no)\b", line):
        return "; write true or false, in lower case"
    if "\\" in line:
        return "; put a path with backslashes in single quotes"
    if re.search(r"=\s*[0-9]+,[0-9]", line):
        return "; write numbers with a decimal point and no thousands separator"
    if re.search(r"[=\[,]\s*0[0-9]", line):
        return "; put digits with a leading zero in quotes"
    return ""


def _in_toml_words(cause: str) -> str:
    cause = cause.replace("Object missing required field", "needs").replace(" | null", "")
    cause = cause.replace("Invalid RFC3339 encoded datetime", "Expected `datetime`")
    cause = re.sub(r"(`(?:int|float|bool)`), got `str`", r"\1, without quotes", cause)
    cause = re.sub(r", got `(\w+)`", "", cause)
    cause = re.sub(r"`(\w+)`", lambda word: _TYPE_WORDS.get(word[1], word[0]), cause)
    return cause[0].lower() + cause[1:]


def _checked(value: Any, expected: inspect.Type, key: str) -> Any:
    """Mends the letter case of keys and words, and reports unknown ones with advice."""
    if isinstance(expected, inspect.StructType) and isinstance(value, dict):
        fields = {field.name: field.type for field in expected.fields}
        table = {}
        for written, item in value.items():
            name = spelt_as(written, fields)
            inner = f"{key}.{name}" if key else name
            if name not in fields:
                raise BadKey(inner, f"unknown key{_misplaced(name, fields) or suggestion(name, fields)}")
            if name in table:
                raise BadKey(inner, "it is given twice, in different letter case")
            table[name] = _checked(item, fields[name], inner)
        return table
    if isinstance(expected, inspect.VarTupleType):
        if isinstance(value, dict) and isinstance(expected.item_type, inspect.StructType):
            raise BadKey(key, f"begin each entry with [[{key}]], in double brackets")
        if isinstance(value, list):
            return [_checked(item, expected.item_type, f"{key}[{n}]") for n, item in enumerate(value, 1)]
    elif isinstance(expected, inspect.UnionType) and isinstance(expected.types[0], inspect.LiteralType):
        return _checked(value, expected.types[0], key)
    elif isinstance(expected, inspect.LiteralType):
        words = [str(word) for word in expected.values]
        value = spelt_as(value, words) if isinstance(value, str) else value
        if value not in expected.values:
            raise BadKey(key, f"unknown value{suggestion(value if isinstance(value, str) else '', words)}")
    return value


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
