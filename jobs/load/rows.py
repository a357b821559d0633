"""Turns records of the results topic into rows. What ClickHouse would refuse or bend becomes a reject."""

import re
from collections.abc import Iterable
from types import NoneType, UnionType
from typing import Annotated, Any, get_args, get_origin

import msgspec

from connectors.kafka.reader import Record
from connectors.store.schema.table import Table
from connectors.store.schema.tables import RESULTS
from pipeline.events import LAST_TIME_US
from pipeline.records import Reject, Results

#: A timeout may lie a little after the last possible event.
_LAST_US = LAST_TIME_US + 366 * 86_400_000_000


def _bounds(column_type: str) -> msgspec.Meta:
    if "DateTime" in column_type:
        return msgspec.Meta(ge=0, le=_LAST_US if "DateTime64" in column_type else _LAST_US // 1_000_000)
    if unsigned := re.search(r"UInt(8|16|32)", column_type):
        return msgspec.Meta(ge=0, le=2 ** int(unsigned[1]) - 1)
    return msgspec.Meta(ge=-(2**63), le=2**63 - 1)


def _bounded(annotation: Any, bounds: msgspec.Meta) -> Any:
    if get_origin(annotation) is tuple:
        return tuple[_bounded(get_args(annotation)[0], bounds), ...]  # type: ignore[misc]
    if isinstance(annotation, UnionType):
        (present,) = set(get_args(annotation)) - {NoneType}
        return _bounded(present, bounds) | None
    return Annotated[int, bounds] if annotation is int else annotation


def _default(field: Any) -> Any:
    if field.default_factory is not msgspec.NODEFAULT:
        return msgspec.field(default_factory=field.default_factory)
    return field.default


def _storable(record: type[msgspec.Struct], table: Table) -> type[msgspec.Struct]:
    """The record type, with each integer held to the range of its column."""
    types = {column.name: column.type for column in table.columns}
    fields: list[Any] = [
        (each.name, _bounded(each.type, _bounds(types[each.name])), _default(each))
        for each in msgspec.structs.fields(record)
    ]
    return msgspec.defstruct(record.__name__, fields, bases=(record,))


def _storable_results() -> type[msgspec.Struct]:
    lists = {each.name: each.type for each in msgspec.structs.fields(Results)}
    fields: list[Any] = [
        (name, list[_storable(get_args(lists[name])[0], table)], [])  # type: ignore[misc]
        for name, table in RESULTS.items()
    ]
    fields.append(("clocks", dict[str, Annotated[int, _bounds("DateTime64")]], {}))
    # It is for the alert job, so it is passed over.
    fields.append(("activity", msgspec.Raw, msgspec.Raw()))
    # A list that this release does not know would otherwise be dropped without a word.
    return msgspec.defstruct("Results", fields, bases=(Results,), forbid_unknown_fields=True)


_decode = msgspec.json.Decoder(_storable_results()).decode


def rows_of(records: Iterable[Record], topic: str) -> Results:
    """In the order of partition and offset, so that the same records always make the same inserts."""
    whole = Results()
    for record in sorted(records, key=lambda each: (each.partition, each.offset)):
        try:
            part: Any = _decode(record.value or b"")
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            place = f"partition {record.partition}, offset {record.offset}"
            whole.rejects.append(Reject(topic, place, _reason(record, error)))
            continue
        for name in RESULTS:
            getattr(whole, name).extend(getattr(part, name))
        whole.clocks.update(part.clocks)
    return whole


def _reason(record: Record, error: Exception) -> str:
    if not record.value:
        return "the record has no value"
    if not isinstance(error, msgspec.ValidationError):
        return "the record is not JSON"
    if "unknown field" in str(error):
        # The field's name is input, and may be anything.
        return "the record has an unknown field: it is no result, or comes from a newer job than this loader"
    return f"the record is no result: {error}"
