"""Adds the nearest view or column to ClickHouse's complaint about a name that it does not know."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import TYPE_CHECKING

from connectors.store.connection import Location, StoreError, translated_errors
from connectors.store.queries.views import views

if TYPE_CHECKING:
    from clickhouse_connect.driver import Client

_COLUMNS = """SELECT table, name FROM system.columns WHERE database = currentDatabase()
ORDER BY table, position"""
_NAME = re.compile(r"""[iI]dentifier ['`"]([^'`"]+)|^ClickHouse: Table (\S+) does""")
#: ClickHouse's own hint may name a table behind the views, where a plain SELECT is not always right.
_ITS_HINT = re.compile(r"\.? Maybe you meant.*")


@contextmanager
def suggesting(sql: str, client: "Client", location: Location) -> Iterator[None]:
    try:
        yield
    except StoreError as error:
        found = _NAME.search(str(error))
        if error.name not in ("UNKNOWN_TABLE", "UNKNOWN_IDENTIFIER") or not found:
            raise
        database, _, name = (found[1] or found[2]).replace("`", "").rpartition(".")
        if error.name == "UNKNOWN_TABLE" and database == "system":
            raise
        message = str(error).removesuffix(f" ({error.name})")
        if error.name == "UNKNOWN_TABLE":
            hint = _view_hint(name)
        else:
            with translated_errors(location):
                hint = _column_hint(name, sql, client.raw_query(_COLUMNS, fmt="TSV"), message)
        if not hint:
            raise
        raise StoreError(f"{_ITS_HINT.sub('', message)}. {hint} ({error.name})", error.name) from None


def _nearest(name: str, names: Iterable[str]) -> str:
    """A close spelling, else a name that has this one as a part, as `rsrp_dbm` has `rsrp`."""
    name, names = name.lower()[:100], sorted(names, key=lambda each: (len(each), each))
    longer = [each for each in names if len(name) > 2 and f"_{name}" in f"_{each}"]
    nearest = get_close_matches(name, names, 1, 0.8) or longer or get_close_matches(name, names, 1, 0.65)
    return nearest[0] if nearest else ""


def _view_hint(name: str) -> str:
    nearest = _nearest(name.removeprefix("stored_"), views())
    return f"The nearest view is `{nearest}`" if nearest else "SHOW TABLES lists the views"


def _column_hint(name: str, sql: str, listing: bytes, message: str) -> str:
    known = views()
    rows = (line.split("\t") for line in listing.decode(errors="replace").splitlines())
    columns = [(view, column) for view, column in rows if view in known]
    used = set(re.findall(r"""(?i)(?:FROM|JOIN)\s+(?:[\w`"]+\.)?[`"]?(\w+)""", sql)) & known.keys()
    own = {column for view, column in columns if view in used}
    if not used or name in own:
        return ""
    aliases = set(re.findall(r"(?i)\bAS\s+(\w+)", sql)) - {name}
    if nearest := _nearest(name, own | aliases):
        return f"The nearest column is `{nearest}`"
    if others := sorted((view for view, column in columns if column == name), key=len):
        return f"It is a column of {', '.join(f'`{view}`' for view in others[:3])}"
    return "" if _ITS_HINT.search(message) else f"DESCRIBE {min(used)} lists its columns"
