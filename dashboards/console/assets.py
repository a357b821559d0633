"""The files of static/, each joined with those it imports, so that the report can hold them inline."""

import re
from importlib.resources import files

_IMPORT = re.compile(r'^(?:import \{[^}]*\} from|@import) "\./([\w.]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)


def asset(name: str) -> str:
    """Scripts end up in one scope, so their top-level names must differ."""
    joined = "".join(_with_imports(name, set()))
    if name.endswith(".js"):
        return f'"use strict";\n{{\n{_EXPORT.sub("", joined)}}}\n'
    return joined


def _with_imports(name: str, seen: set[str]) -> list[str]:
    if name in seen:
        return []
    seen.add(name)
    text = (files(__package__) / "static" / name).read_text(encoding="utf-8")
    imported = [part for other in _IMPORT.findall(text) for part in _with_imports(other, seen)]
    return [*imported, _IMPORT.sub("", text)]
