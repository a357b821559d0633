"""What a router tells a slot besides the events. Savepoints hold these: a new field needs a default."""

from typing import Literal

from msgspec import Struct

from pipeline.events import Event

#: Rows depend on which subscribers share a slot, so this never changes.
SLOTS = 32


class _Control(Struct, tag_field="type", omit_defaults=True, gc=False):
    pass


class Clock(_Control, tag="clock"):
    """A source's clock has moved. Every slot is told, so that a quiet one times out too."""

    source: str
    #: The time of the source's previous event. None if it is new.
    before: int | None
    ts_us: int
    started: int
    last_message: int
    epoch: int
    handset_log: bool = False
    #: When each source of the pool last had a message. It is there if a tick is due.
    heard: dict[str, int] = {}
    #: The source ends, by a final heartbeat or with the whole input.
    end: Literal["", "final", "finish"] = ""


class Note(_Control, tag="note"):
    """Something that a slot cannot see in its own events. A system's `notes` say what each name does."""

    name: str
    source: str
    ts_us: int
    values: tuple[str | int | None, ...] = ()


class Adopt(_Control, tag="adopt"):
    """The state of a pool that was not sharded, which this slot now takes over."""

    state: bytes


Control = Clock | Note | Adopt
Item = Event | Control
