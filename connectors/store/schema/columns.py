"""Columns, derived from the fields of a record type."""

from dataclasses import dataclass, replace
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

import msgspec

SECONDS = "DateTime('UTC')"
MICROSECONDS = "DateTime64(6, 'UTC')"

_TYPES = {str: "LowCardinality(String)", int: "Int64", float: "Float64", bool: "Bool"}

#: A name means the same in every table.
_TYPES_BY_NAME = {
    **dict.fromkeys(("ts", "started_at", "ended_at"), MICROSECONDS),
    **dict.fromkeys(("subscriber", "call_id", "place", "reason"), "String"),
    **dict.fromkeys(("qci", "qcis", "erab"), "UInt8"),
    **dict.fromkeys(("pci", "neighbour_pci", "timing_advance"), "UInt16"),
    **dict.fromkeys(("tac", "earfcn", "neighbour_arfcn", "handovers"), "UInt32"),
    **dict.fromkeys(("position", "messages", "csg_id"), "UInt32"),
    **dict.fromkeys(("fired_at", "resolved_at"), MICROSECONDS),
    **dict.fromkeys(("alert_id", "summary", "evidence"), "String"),
    **dict.fromkeys(("watched_ms", "change_ms"), "UInt16"),
    "minute": SECONDS,
}


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    #: The expression by which a roll-up gets it from its parent's row. Default: the column of that name.
    value: str = ""
    #: The function that merges the rows of one key.
    merge: str = ""
    #: False if it is sent only for a derived column to be worked out from.
    stored: bool = True


def columns_of(record: type[msgspec.Struct], highest: tuple[str, ...] = ()) -> tuple[Column, ...]:
    merges = {**dict.fromkeys(getattr(record, "SUMMED", ()), "sum"), **dict.fromkeys(highest, "max")}
    return tuple(
        Column(field.name, _type(field.name, field.type), merge=merges.get(field.name, ""))
        for field in msgspec.structs.fields(record)
    )


def plain_columns_of(record: type[msgspec.Struct]) -> tuple[Column, ...]:
    """For the largest tables, where dictionaries for text would double the cost of loading."""
    return tuple(
        replace(column, type="String") if column.type == _TYPES[str] else column
        for column in columns_of(record)
    )


def with_dictionary(column: Column) -> Column:
    is_plain = column.type == "String" and column.name not in _TYPES_BY_NAME
    return replace(column, type=_TYPES[str]) if is_plain else column


def _type(name: str, annotation: Any) -> str:
    if get_origin(annotation) is tuple:
        return f"Array({_type(name, get_args(annotation)[0])})"
    if isinstance(annotation, UnionType):
        (present,) = set(get_args(annotation)) - {NoneType}
        return f"Nullable({_type(name, present)})"
    return _TYPES_BY_NAME.get(name) or _TYPES[annotation]
