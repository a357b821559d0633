"""Decides whether a stranger's SQL may run.

The embedded engine has no users to restrict. Its `readonly` setting stops writes, settings and most
table functions, but not `file()` as a function, `INTO OUTFILE` or `USE`. So the statement is first
rewritten by ClickHouse's own parser, which leaves one statement with no comments and one way of
quoting; that text is screened word by word, and that text is what runs.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from connectors.store.connection import StoreError

_TOKEN = re.compile(r"""'(?:\\.|[^'\\])*'|`(?:\\.|[^`\\])*`|"(?:\\.|[^"\\])*"|\w+|\S""", re.DOTALL)

_READING = {"select", "with", "(", "explain", "describe", "show"}
_SHOWN = {"tables", "columns", "databases", "create", "full", "functions"}

#: They make rows out of nothing. `values` is left out because it parses a string as column definitions.
_TABLE_FUNCTIONS = {"numbers", "numbers_mt", "zeros", "generate_series", "generateseries"}

#: They read files, reach other hosts, write, or show the server's configuration. A function can be
#: passed by its bare name, as in `arrayMap(file, ...)`, so the word is refused wherever it stands.
_FUNCTIONS = {
    "file",
    "catboostevaluate",
    "hascolumnintable",
    "generateserialid",
    "getserversetting",
    "getmacro",
    "getclienthttpheader",
    "showcertificate",
    "eval",
}

_SYSTEM_TABLES = {
    "settings",
    "tables",
    "columns",
    "databases",
    "functions",
    "table_functions",
    "formats",
    "parts",
    "numbers",
    "one",
}

#: These read a schema or a template from a file, or speak a wire protocol.
_FORMATS = re.compile(r"Protobuf|CapnProto|Template|Wire")

_READ_ONLY = "This connection only reads the store"


@dataclass(frozen=True)
class Vocabulary:
    """What the engine at hand offers, in lower case, so that a newer one's additions are refused too."""

    refused_words: frozenset[str]
    refused_calls: frozenset[str]
    formats: dict[str, str]

    @staticmethod
    def of(
        functions: Iterable[str],
        outward: Iterable[str],
        table_functions: Iterable[str],
        formats: Iterable[str],
    ) -> "Vocabulary":
        """`outward` are the functions that call a model, a program or the debugger's symbols."""
        # Where a name is both, as with format(), `readonly` refuses the table function.
        calls = {name.lower() for name in table_functions} - {name.lower() for name in functions}
        return Vocabulary(
            frozenset(_FUNCTIONS | {name.lower() for name in outward}),
            frozenset(calls - _TABLE_FUNCTIONS),
            {name.lower(): name for name in formats if not _FORMATS.search(name)},
        )

    def format_named(self, name: str) -> str:
        if name.lower() not in self.formats:
            raise StoreError(f"{name[:40]!r} is not an output format on offer here", "UNKNOWN_FORMAT")
        return self.formats[name.lower()]


def _refusal(what: str) -> StoreError:
    return StoreError(f"{_READ_ONLY}: {what} (READONLY)", "READONLY")


def screen(canonical: str, vocabulary: Vocabulary) -> tuple[str, str | None]:
    """Returns the statement without its FORMAT clause, and that format if it had one."""
    tokens = list(_TOKEN.finditer(canonical))
    words = [token[0].strip('`"').lower() for token in tokens]
    if words[0] not in _READING or (words[0] == "show" and words[1] not in _SHOWN):
        raise _refusal("it takes SELECT, EXPLAIN, DESCRIBE and SHOW TABLES")
    padded = [*words, "", ""]
    for index, word in enumerate(words):
        _screen_word(word, padded[index + 1], padded[index + 2], vocabulary)
    if len(tokens) > 2 and tokens[-2][0] == "FORMAT":
        return canonical[: tokens[-2].start()], vocabulary.format_named(words[-1])
    return canonical, None


def _screen_word(word: str, following: str, third: str, vocabulary: Vocabulary) -> None:
    if word in vocabulary.refused_words or (following == "(" and word in vocabulary.refused_calls):
        raise _refusal(f"`{word}` could reach beyond it")
    if word == "outfile" or (word, following) == ("parallel", "with"):
        raise _refusal("INTO OUTFILE and PARALLEL WITH are not available")
    if word == "settings" and third == "=" and following not in ("!", "<", ">"):
        raise _refusal("its settings are fixed")
    if (word, following, third) == (":", "identifier", "}"):
        raise _refusal("a parameter cannot be an Identifier")
    # In the embedded engine, the database `default` is the file system.
    if following == "." and (word == "default" or (word == "system" and third not in _SYSTEM_TABLES)):
        raise _refusal(f"of the other tables it shows system.{', system.'.join(sorted(_SYSTEM_TABLES))}")
