"""The heads of events: only the fields that a router reads, with no checks, so that they decode quickly."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from msgspec import Struct, defstruct
from msgspec.structs import fields

from pipeline.events import (
    Erab,
    Event,
    Exchange,
    Heartbeat,
    Load,
    Measurement,
    Nas,
    Signalling,
    Traffic,
    UeIds,
)


def _head_of(whole: type[Struct], **kinds: Sequence[str] | Any) -> Any:
    """`text`, `number` and `flag` list the names of such fields. Any other argument is a field's type."""
    plain = {"text": str, "number": int | None, "flag": bool}
    types = {name: plain[kind] for kind in plain for name in kinds.pop(kind, ())} | kinds
    tag = whole.__struct_config__.tag
    if tag is not None:
        types |= {"ts_us": int, "source": str, "pool": str}
    chosen: list[Any] = [
        (each.name, types[each.name]) if each.required else (each.name, types[each.name], each.default)
        for each in fields(whole)
        if each.name in types
    ]
    name = f"{whole.__name__}Head"
    tag_field = whole.__struct_config__.tag_field
    return defstruct(name, chosen, tag=tag, tag_field=tag_field, kw_only=True, omit_defaults=True, gc=False)


_Nas = _head_of(Nas, text=("message", "imsi", "guti"), number=("size", "challenge"))
_Erab = _head_of(Erab, text=("tunnel", "forwarding"), id=int)
_Signalling = _head_of(
    Signalling,
    text=(
        *("rat", "protocol", "message", "link", "direction", "mme", "cell", "cause", "s_tmsi", "imsi"),
        *("subscriber", "enb", "gummei", "source_cell", "target_cell", "sender", "receiver", "ue"),
    ),
    number=("enb_ue_id", "mme_ue_id", "tac", "container", "source_mme_ue_id", "mme_ue_id_2"),
    flag=("handset_log",),
    nas=tuple[_Nas, ...],  # type: ignore[valid-type]
    erabs=tuple[_Erab, ...],  # type: ignore[valid-type]
    reset=tuple[UeIds, ...],
    exchange=Exchange | None,
)
_Measurement = _head_of(Measurement, text=("cell", "ue"))
_Traffic = _head_of(Traffic, text=("tunnel", "hop_from"), last_us=int)
_Load = _head_of(Load)
_Heartbeat = _head_of(Heartbeat, flag=("final",))

if TYPE_CHECKING:
    Head = Event
else:
    Head = _Signalling | _Measurement | _Traffic | _Load | _Heartbeat

#: The type of event that each type of head stands for. A whole event serves as its own head.
KINDS: dict[type, type] = {
    **{whole: whole for whole in (Signalling, Measurement, Traffic, Load, Heartbeat)},
    _Signalling: Signalling,
    _Measurement: Measurement,
    _Traffic: Traffic,
    _Load: Load,
    _Heartbeat: Heartbeat,
}
SIGNALLING = frozenset({Signalling, _Signalling})
HEARTBEATS = frozenset({Heartbeat, _Heartbeat})
