"""Judges by their first events whether files of the same time are taps on one network."""

import re
from dataclasses import dataclass, field
from enum import Enum, auto
from io import BytesIO
from typing import Self

from msgspec.structs import replace

from connectors.input_format import Format, ReadOptions
from connectors.inputs.input import Input
from pipeline.events import Event, Signalling, Traffic

_SAMPLE_BYTES = 512 << 10
_SORTED_SAMPLE_BYTES = 32 << 10
_ZONE_STEP_US = 900_000_000
_LINK = re.compile(r"\[?(.+?)\]?:\d+-\[?(.+?)\]?:\d+#\d+")
_NETWORK_PROTOCOLS = ("s1ap", "x2ap", "gtpv2", "diameter")

#: Only files of one family are merged unless the user names a pool. A trace and a capture of one eNB hold
#: the same messages under different ids, and measurement files hold nothing to link.
_FAMILIES = {"capture": "wire", "tshark export": "wire", "trace": "trace", "events": "events"}


class Relation(Enum):
    #: One network, seen at different places.
    TOGETHER = auto()
    #: Both show the same link or cell, so they are copies, cuts, or networks whose ids would clash.
    APART = auto()
    #: Nothing speaks against one network, and nothing for it.
    UNPROVEN = auto()


@dataclass
class View:
    """What one or more files show of a network."""

    #: What only one tap of a network would see. An X2 link is seen at both its ends.
    own: set[str] = field(default_factory=set)
    s1_links: set[str] = field(default_factory=set)
    #: The addresses of MMEs and eNBs.
    nodes: set[str] = field(default_factory=set)
    plmns: set[str] = field(default_factory=set)
    #: The pools that the events name themselves, and the sources of those that name none.
    pools: set[str] = field(default_factory=set)
    sources: set[str] = field(default_factory=set)
    can_be_pooled: bool = False
    #: What --timezone adds to the file's own times.
    shift_us: int = 0

    def __ior__(self, other: "View") -> Self:
        self.own |= other.own
        self.s1_links |= other.s1_links
        self.nodes |= other.nodes
        self.plmns |= other.plmns
        self.pools |= other.pools
        return self


def may_merge(one: Format, other: Format) -> bool:
    return one.name in _FAMILIES and _FAMILIES[one.name] == _FAMILIES.get(other.name)


def view_of(source: Input, options: ReadOptions) -> View:
    format = source.format
    with source.open() as stream:
        head = stream.read(_SAMPLE_BYTES if format.streams else _SORTED_SAMPLE_BYTES)
    source.meter.consumed = 0
    reader = format.reader(replace(options, source="", pool="", decipher=False, workers=1), None)
    events = [event for batch in reader.read(BytesIO(head), source.name) for event in batch.events]
    marks = set(source.opening.marks if source.opening else ())
    if not format.streams:
        shift_us = round((events[-1].ts_us - reader.last_ts_us()) / _ZONE_STEP_US) if events else 0
        # A trace is its own eNB's, and it does not say which MME that speaks to.
        view = View(marks, marks.copy(), {format.name}, _plmns(events), can_be_pooled=format.name == "trace")
        view.shift_us, view.sources = shift_us * _ZONE_STEP_US, {event.source for event in events}
        return view
    view = _view_of_events(events)
    if format.name == "events":
        view.own = marks if view.pools else view.own | marks
        view.can_be_pooled &= not view.pools and len(view.sources) == 1
    return view


def _plmns(events: list[Event]) -> set[str]:
    return {event.cell.rpartition("-")[0] for event in events if type(event) is Signalling and event.cell}


def _view_of_events(events: list[Event]) -> View:
    view = View(plmns=_plmns(events))
    view.pools = {event.pool for event in events if event.pool}
    view.sources = {event.source for event in events if not event.pool}
    tunnels = {event.tunnel for event in events if type(event) is Traffic}
    messages = [each for each in events if type(each) is Signalling and each.protocol in _NETWORK_PROTOCOLS]
    for event in messages:
        if event.protocol != "x2ap":
            view.own.add(event.link or event.protocol)
        if event.protocol == "s1ap":
            view.s1_links.add(event.link)
            view.nodes.add(event.mme)
            if event.message == "InitialUEMessage" and event.cell:
                view.own.add(f"{event.cell} at {event.mme}")
    for link in view.s1_links:
        view.nodes.update(ends.groups() if (ends := _LINK.fullmatch(link)) else ())
    view.nodes.discard("")
    view.own |= set() if view.s1_links else tunnels
    view.can_be_pooled = bool(messages or tunnels)
    return view


def relation(ours: View, other: View, in_one_pool: bool) -> Relation:
    """`in_one_pool` says that the user has named a pool for all inputs."""
    if not ours.own.isdisjoint(other.own):
        return Relation.APART
    if in_one_pool or not ours.pools.isdisjoint(other.pools):
        return Relation.TOGETHER
    other_network = ours.plmns and other.plmns and ours.plmns.isdisjoint(other.plmns)
    if other_network or not (ours.can_be_pooled and other.can_be_pooled):
        return Relation.APART
    if ours.s1_links and other.s1_links and ours.nodes.isdisjoint(other.nodes):
        return Relation.UNPROVEN
    return Relation.TOGETHER
