"""The router's view of the S1 connections: which slot has the connection that a message names.

It need not judge a message as the slot will. It only has to send it where the context is.
"""

from collections import deque
from collections.abc import Callable, Iterable

from msgspec import Struct

from pipeline.engine.router import PoolRouter, Route
from pipeline.events import Erab, Signalling
from pipeline.systems.lte import notes


class Leg(Struct, array_like=True, gc=False, eq=False):
    """One S1 connection."""

    route: Route
    number: int
    source: str
    link: str
    mme: str
    seen: int
    opened: int
    enb_ue_id: int | None = None
    mme_ue_id: int | None = None
    cell: str = ""
    #: The key of the S-TMSI in use, and of the one before it until the UE acknowledges the new one.
    name: str = ""
    former: str = ""
    #: `attach` or `tau`, if it began with one.
    purpose: str = ""
    #: It has shown its IMSI.
    identified: bool = False
    #: Its UE's tunnels are in its slot.
    anchored: bool = False
    #: Its S-TMSI and its tunnels are of different slots.
    disputed: bool = False
    uplinks: tuple[Erab, ...] = ()
    downlinks: tuple[Erab, ...] = ()
    #: Its eNB UE id still means it.
    is_current: bool = False
    established: bool = False
    released: bool = False
    closed_at: int | None = None
    #: Behind a HeNB gateway, the MME's own id.
    core_id: int | None = None
    #: After a Path Switch Request, the leg that the UE came from.
    came_from: int = 0
    #: A leg in another eNB has taken over its tunnels.
    handed_on: bool = False


class Links:
    """What one source has shown."""

    def __init__(self) -> None:
        #: By link, then eNB UE id.
        self.current: dict[str, dict[int | None, Leg]] = {}
        #: Stragglers of these may yet come.
        self.closed: deque[Leg] = deque()


class Legs:
    def __init__(self, router: PoolRouter) -> None:
        self._router = router
        self.all: dict[int, Leg] = {}
        self.sources: dict[str, Links] = {}
        #: By MME UE id, oldest first. Several MMEs may use one id.
        self.by_mme_ue_id: dict[int | None, list[Leg]] = {}
        self.last_number = 0
        #: Called for a leg that is forgotten.
        self.on_forget: Callable[[Leg], None] | None = None

    def links_of(self, source: str) -> Links:
        return self.sources.get(source) or self.sources.setdefault(source, Links())

    def restore(self, legs: Iterable[Leg]) -> None:
        for leg in legs:
            self.all[leg.number] = leg
            self.last_number = leg.number
            if leg.is_current:
                self.links_of(leg.source).current.setdefault(leg.link, {})[leg.enb_ue_id] = leg
            for number in {leg.mme_ue_id, leg.core_id} - {None}:
                self.by_mme_ue_id.setdefault(number, []).append(leg)

    def open(self, head: Signalling, route: Route, mme_ue_id: int | None) -> Leg:
        number = self.last_number = self.last_number + 1
        now = head.ts_us
        leg = self.all[number] = Leg(
            route, number, head.source, head.link, head.mme, now, now, None, None, head.cell
        )
        if head.enb_ue_id is not None:
            self.set_enb_ue_id(leg, head.enb_ue_id)
        if mme_ue_id is not None:
            self.set_mme_ue_id(leg, mme_ue_id)
        return leg

    def set_enb_ue_id(self, leg: Leg, enb_ue_id: int) -> None:
        links = (self.sources.get(leg.source) or self.links_of(leg.source)).current
        current = links.get(leg.link)
        if current is None:
            current = links[leg.link] = {}
        previous = current.get(enb_ue_id)
        if previous is not None:
            previous.is_current = False
            if not previous.released:
                self._router.note(previous.route, notes.DISPLACED, leg.link, enb_ue_id)
                self.close(previous, ends=False)
        current[enb_ue_id] = leg
        leg.enb_ue_id, leg.is_current = enb_ue_id, True

    def set_mme_ue_id(self, leg: Leg, mme_ue_id: int | None) -> None:
        if leg.mme_ue_id is not None and leg.mme_ue_id != leg.core_id:
            self._unindex(leg, leg.mme_ue_id)
        leg.mme_ue_id = mme_ue_id
        if mme_ue_id is not None and mme_ue_id != leg.core_id:
            self._index(leg, mme_ue_id)

    def set_core_id(self, leg: Leg, core_id: int) -> None:
        if leg.core_id is not None and leg.core_id != leg.mme_ue_id:
            self._unindex(leg, leg.core_id)
        leg.core_id = core_id
        if core_id != leg.mme_ue_id:
            self._index(leg, core_id)

    def _index(self, leg: Leg, number: int) -> None:
        others = self.by_mme_ue_id.get(number)
        if others is None:
            self.by_mme_ue_id[number] = [leg]
            return
        others.append(leg)
        if others[-2].number > leg.number:
            others.sort(key=lambda each: each.number)  # as they would be after a restore

    def _unindex(self, leg: Leg, number: int) -> None:
        others = self.by_mme_ue_id[number]
        if len(others) == 1:
            del self.by_mme_ue_id[number]
        else:
            others.remove(leg)

    def named(self, head: Signalling, enb_ue_id: int | None, mme_ue_id: int | None) -> Leg | None:
        """The latest leg on the message's link that has the MME's id, and the eNB's if that is given."""
        for leg in reversed(self.by_mme_ue_id.get(mme_ue_id, ())):
            is_here = leg.link == head.link and leg.source == head.source and leg.mme_ue_id == mme_ue_id
            if is_here and (enb_ue_id is None or leg.enb_ue_id in (None, enb_ue_id)):
                return leg
        return None

    def find(self, head: Signalling, current: Leg | None, ends: bool) -> Leg | None:
        """For a message whose ids are not those of `current`. `ends` marks the messages of a release."""
        mme_ue_id = head.mme_ue_id
        if (
            current is not None
            and current.mme_ue_id is None
            and mme_ue_id not in self.by_mme_ue_id
            and not current.released
        ):
            current.mme_ue_id, self.by_mme_ue_id[mme_ue_id] = mme_ue_id, [current]  # the MME's first word
            return current
        is_open = current is not None and not current.released
        is_new = current is not None and is_open and (current.mme_ue_id is None or current.came_from != 0)
        if current is not None and is_new and head.direction != "uplink" and not ends:
            self.set_mme_ue_id(current, mme_ue_id)
            return current
        exact = self.named(head, head.enb_ue_id, mme_ue_id)
        if exact is None and head.message == "UEContextReleaseComplete":
            exact = self.named(head, None, mme_ue_id)
            exact = exact if exact is not None and exact.released else None
        if exact is not None or current is None:
            return exact
        if is_open and current.mme_ue_id is None:
            self.set_mme_ue_id(current, mme_ue_id)
            return current
        return current if ends or mme_ue_id is None or (is_open and head.direction == "uplink") else None

    def serving(self, mme_ue_id: int | None, fits: Callable[[Leg], tuple[bool, ...]]) -> Leg | None:
        """Of the open legs with that id on any link, the one that fits best, and of those the latest."""
        found = [leg for leg in self.by_mme_ue_id.get(mme_ue_id, ()) if not leg.released and leg.is_current]
        return max(reversed(found), key=fits) if len(found) > 1 else found[0] if found else None

    def close(self, leg: Leg, ends: bool = True) -> None:
        """It is forgotten a while from now."""
        leg.released = leg.released or ends
        if leg.closed_at is None:
            leg.closed_at = self._router.source.clock
            (self.sources.get(leg.source) or self.links_of(leg.source)).closed.append(leg)

    def forget(self, leg: Leg) -> None:
        if self.all.pop(leg.number, None) is None:
            return
        if leg.is_current:
            links = self.sources[leg.source].current
            del links[leg.link][leg.enb_ue_id]
            if not links[leg.link]:
                del links[leg.link]
        if leg.mme_ue_id is not None:
            self._unindex(leg, leg.mme_ue_id)
        if leg.core_id is not None and leg.core_id != leg.mme_ue_id:
            self._unindex(leg, leg.core_id)
        if self.on_forget is not None:
            self.on_forget(leg)
