"""Which slot has each S-TMSI, gateway tunnel and page, and how a connection follows them there."""

from msgspec import Struct

from pipeline.catalogue.procedures import TIMERS
from pipeline.engine.pool import IN_STEP
from pipeline.engine.router import (
    EVERY_SLOT,
    FROM_CORE,
    SLOT_BITS,
    TAG_SHIFT,
    TO,
    WEAK,
    PoolRouter,
    Route,
    time_of,
)
from pipeline.engine.state import MINUTE, SECOND
from pipeline.events import CIPHERED, Erab, Signalling
from pipeline.systems.lte import notes, paging
from pipeline.systems.lte.emm import COMPLETE_SIZE
from pipeline.systems.lte.identifiers import split_guti
from pipeline.systems.lte.legs import Leg

#: After these the UE has its new GUTI. A ciphered one shows by its length.
_ACKNOWLEDGEMENTS = frozenset({"AttachComplete", "TrackingAreaUpdateComplete", "GUTIReallocationComplete"})


class Paged(Struct, array_like=True, gc=False):
    key: str
    route: Route
    source: str
    started: int
    #: Until then a further page is the same attempt.
    until: int
    answered: bool = False


class Keys:
    """The key of an S-TMSI is the MME's name and the S-TMSI, since MME codes repeat across MME groups."""

    def __init__(self, router: PoolRouter) -> None:
        self._router = router
        self._keys = router.keys
        self.gummeis: dict[str, list[str]] = {}
        self.pages: dict[str, Paged] = {}
        #: The slot for whose subscriber the HSS made each recent challenge.
        self.challenges: dict[int, int] = {}
        timers = router.settings.timers
        self._page_timer = int((TIMERS | timers.procedures)["paging"] * SECOND)

    def note_gummei(self, mme: str, gummei: str) -> None:
        names = self.gummeis.setdefault(gummei, [])
        if mme not in names:
            names.append(mme)
            self._router.note(EVERY_SLOT, notes.GUMMEI, mme, gummei)

    def names_of(self, mme: str) -> list[str]:
        """The MME's other addresses."""
        return [name for names in self.gummeis.values() if mme in names for name in names if name != mme]

    def look_up(self, mme: str, s_tmsi: str, gummei: str = "") -> tuple[str, int | None]:
        """The key and its value. A GUTI may be of another MME than the one that it is shown to."""
        own = f"{mme} {s_tmsi}"
        givers = self.gummeis.get(gummei)
        if (givers is None or mme in givers) and own in self._keys:
            return own, self._keys[own]
        for name in givers or self.names_of(mme):
            if (key := f"{name} {s_tmsi}") in self._keys:
                return key, self._keys[key]
        return own, None

    def _drop_name(self, key: str, route: Route | None = None) -> None:
        """With a route, only if the key is still of its slot."""
        value = self._keys.get(key)
        if value is not None and (route is None or value & SLOT_BITS == route.slot):
            del self._keys[key]
            self._router.note(TO[value & SLOT_BITS], notes.FORGET_S_TMSI, key)

    def move(self, leg: Leg, slot: int) -> None:
        """Settles the leg in the slot. Its S-TMSI follows, though the network has yet to accept it."""
        leg.route.slot, leg.route.settled = slot, True
        if leg.name:
            self._router.claim(leg.name, slot | WEAK, notes.FORGET_S_TMSI)

    def confirm(self, leg: Leg) -> None:
        """The leg has its context, so its S-TMSI and its tunnels are in one slot."""
        if leg.name and not leg.disputed:
            self._router.claim(leg.name, leg.route.slot, notes.FORGET_S_TMSI)

    def identify(self, leg: Leg, subscriber: str) -> None:
        """A leg that is not settled goes to the subscriber. Otherwise the subscriber comes to the leg."""
        router = self._router
        slot = router.slot_of_subscriber(subscriber)
        if not leg.route.settled:
            self.move(leg, slot)
        elif slot != leg.route.slot:
            router.note(TO[slot], notes.SUBSCRIBER_LEFT, subscriber, leg.opened)
            leg.anchored = bool(leg.uplinks)
            if leg.purpose:
                leg.name = ""  # the old GUTI may be another subscriber's by now
        router.place_subscriber(subscriber, leg.route.slot)
        if self.pages:
            self.answer(subscriber, leg.route)
        was_disputed, leg.identified, leg.disputed = leg.disputed, True, False
        if was_disputed:
            self.bind(leg, leg.uplinks)

    def learn(self, leg: Leg, head: Signalling) -> None:
        """Takes in what a message of the leg says of the UE's identity."""
        if head.imsi or head.subscriber:
            self.identify(leg, self._router.subscriber_in(head))
        for nas in head.nas:
            message = nas.message
            if nas.imsi:
                self.identify(leg, self._router.subscriber_in(head))
            if message == CIPHERED:
                is_accept = leg.purpose == "attach" and head.direction == "downlink"
                if leg.name and (is_accept or (nas.size == COMPLETE_SIZE and head.direction == "uplink")):
                    self._drop_name(leg.name, leg.route)
                    leg.name = ""
            elif nas.guti and head.direction == "downlink":
                self._assign(leg, nas.guti)
            elif nas.challenge:
                slot = self.challenges.pop(nas.challenge, None)
                if slot is not None and not leg.route.settled:
                    self.move(leg, slot)
            elif message in _ACKNOWLEDGEMENTS:
                if leg.former:
                    self._drop_name(leg.former, leg.route)
                    leg.former = ""
            elif message == "DetachRequest":
                self.detach(leg)

    def _assign(self, leg: Leg, guti: str) -> None:
        gummei, s_tmsi = split_guti(guti)
        self.note_gummei(leg.mme, gummei)
        leg.route.settled = True
        key = f"{leg.mme} {s_tmsi}"
        if len(self.gummeis[gummei]) > 1:
            for other in self.names_of(leg.mme):
                self._drop_name(f"{other} {s_tmsi}")
        leg.former, leg.name = leg.name if leg.name != key else "", key
        self._router.claim(key, leg.route.slot | (0 if leg.anchored else WEAK), notes.FORGET_S_TMSI)

    def detach(self, leg: Leg) -> None:
        """The S-TMSI may go to someone else in a ciphered message."""
        value = self._keys.get(leg.name)
        if value is not None and value & SLOT_BITS == leg.route.slot:
            self._keys[leg.name] = value | WEAK

    def _holders(self, erabs: tuple[Erab, ...], of_core_only: bool) -> list[tuple[str, int]]:
        """The tunnels that some slot has under the same E-RAB ID, with their values."""
        found = []
        for erab in erabs:
            value = self._keys.get(erab.tunnel)
            if (
                value is not None
                and value >> TAG_SHIFT & 15 in (0, erab.id & 15)
                and (value & FROM_CORE or not of_core_only)
            ):
                found.append((erab.tunnel, value))
        return found

    def slot_of_tunnels(self, erabs: tuple[Erab, ...]) -> int | None:
        found = self._holders(erabs, of_core_only=False)
        return found[0][1] & SLOT_BITS if found else None

    def context_requested(self, leg: Leg, head: Signalling) -> None:
        """Follows the tunnels. Those of a new bearer tell only if the core network has shown them."""
        route, keys, is_elsewhere = leg.route, self._keys, False
        for erab in head.erabs:
            is_elsewhere = is_elsewhere or (
                erab.tunnel in keys and keys[erab.tunnel] & SLOT_BITS != route.slot
            )
        creates = leg.purpose == "attach" or bool(head.nas and leg.purpose != "tau")
        may_move = is_elsewhere or not route.settled
        if may_move and not leg.identified and (found := self._holders(head.erabs, of_core_only=creates)):
            if not leg.route.settled:
                self.move(leg, found[0][1] & SLOT_BITS)
            foreign = [each for each in found if each[1] & SLOT_BITS != leg.route.slot]
            if foreign and not creates:
                self._dispute(leg, foreign, has_own=len(foreign) < len(found))
                return
            if foreign and head.ts_us - time_of(foreign[0][1]) < MINUTE:
                self._drop_name(leg.name, leg.route)  # so that the next connection follows the tunnel
                leg.name, leg.disputed = "", True
                return
        leg.route.settled = leg.anchored = True
        self.bind(leg, head.erabs)

    def _dispute(self, leg: Leg, foreign: list[tuple[str, int]], has_own: bool) -> None:
        """Drops what is likely out of date, as a slot does when it has both subscribers."""
        self._router.note(leg.route, notes.DISPUTED, leg.link, leg.enb_ue_id, int(has_own))
        named_at = time_of(self._keys.get(leg.name, 0)) if leg.anchored else 0
        for tunnel, value in foreign:
            if has_own or (time_of(value) < named_at and not value & FROM_CORE):
                self._drop_tunnel(tunnel)
        if not has_own:
            self._drop_name(leg.name, leg.route)
        leg.name, leg.disputed = "", True

    def _drop_tunnel(self, tunnel: str) -> None:
        value = self._keys.pop(tunnel, None)
        if value is not None:
            self._router.note(TO[value & SLOT_BITS], notes.FORGET_TUNNEL, tunnel)

    def bind(self, leg: Leg, erabs: tuple[Erab, ...]) -> None:
        for erab in erabs:
            if erab.tunnel and leg.disputed:
                self._drop_tunnel(erab.tunnel)
            elif erab.tunnel:
                self._router.claim(
                    erab.tunnel, leg.route.slot | (erab.id & 15) << TAG_SHIFT, notes.FORGET_TUNNEL
                )

    def free(self, leg: Leg, erab_ids: set[int] | None = None) -> None:
        """The slot sees the same message, and forgets the tunnels itself."""
        for erab in leg.uplinks:
            value = self._keys.get(erab.tunnel)
            if (
                value is not None
                and value & SLOT_BITS == leg.route.slot
                and (erab_ids is None or erab.id in erab_ids)
            ):
                del self._keys[erab.tunnel]

    def page(self, head: Signalling) -> Route:
        """A page goes where its answer will go, as far as that is known."""
        router, now = self._router, head.ts_us
        key = head.s_tmsi or router.subscriber_in(head)
        if not key:
            return router.home
        page = self.pages.get(key)
        if page is None or not page.started - IN_STEP <= now <= page.until:
            if head.s_tmsi:
                value = self.look_up(head.mme, key)[1]
                slot = router.by_hash(key) if value is None else value & SLOT_BITS
            else:
                slot = router.slot_of_subscriber(key)
            page = self.pages[key] = Paged(key, TO[slot], head.source, now, now)
        if not page.answered:
            longest = page.started + max(self._page_timer, paging.LONGEST)
            page.until = max(page.until, min(now + self._page_timer, longest))
        return page.route

    def answer(self, key: str, route: Route) -> None:
        """If the connection ends up in another slot than its page, that slot takes the page over."""
        page, router = self.pages.get(key), self._router
        now = router.source.clock
        if page is None or page.answered or not page.started - IN_STEP <= now <= page.until:
            return
        if not route.settled or route.slot != page.route.slot:
            taken = router.noted(notes.TAKE_PAGE, key, page.source, page.started)
            router.note_if_moved(route, page.route.slot, router.noted(notes.WITHDRAW_PAGE, key), taken)
        page.route, page.answered, page.until = route, True, now + paging.IN_FLIGHT

    def forget_pages(self, source: str, now: int | None) -> None:
        for page in list(self.pages.values()):
            if page.source == source and (now is None or not page.started - IN_STEP <= now <= page.until):
                del self.pages[page.key]
