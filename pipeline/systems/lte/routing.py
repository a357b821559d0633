"""The slot of each LTE event.

A connection takes the slot of the first known key that it shows, and keeps it through its handovers. What
concerns a whole link goes to every slot. Radio connections all go to the pool's home slot, because a radio
link failure is told of in the messages of several UEs and must count once.
"""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from pipeline.cells import enb_of
from pipeline.engine.correlator import IDLE_CHECK
from pipeline.engine.pool import Pool
from pipeline.engine.router import (
    EVERY_SLOT,
    SLOT_BITS,
    TO,
    WEAK,
    PoolRouter,
    Route,
    Rules,
    Watched,
    hashed,
    stamp,
)
from pipeline.engine.state import MINUTE, SECOND
from pipeline.events import Erab, Measurement, Signalling
from pipeline.systems.cell_load import occupancy
from pipeline.systems.lte import notes
from pipeline.systems.lte.identifiers import split_guti
from pipeline.systems.lte.keys import Keys, Paged
from pipeline.systems.lte.legs import Leg, Legs
from pipeline.systems.lte.messages import RETURNS_NAS, UE_MESSAGES
from pipeline.systems.lte.state import Lte

_PURPOSES = {"AttachRequest": "attach", "TrackingAreaUpdateRequest": "tau"}
_RELEASES = frozenset(
    {"UEContextReleaseRequest", "UEContextReleaseCommand", "UEContextReleaseComplete", "ErrorIndication"}
)
#: The answers name the X2 handover by their receiver, and the source's further messages by their sender.
_X2_ANSWERS = frozenset({"HandoverRequestAcknowledge", "HandoverPreparationFailure", "UEContextRelease"})
_X2_FOLLOW_UPS = frozenset({"HandoverCancel", "SNStatusTransfer"})
_X2_LOAD = frozenset({"LoadInformation", "ResourceStatusUpdate"})

_MOST_ERABS = 32
_MOST_FACTS = 1_000_000


class LteRules(Rules):
    TABLES: ClassVar[Mapping[str, Any]] = {
        "legs": Leg,
        "closed_legs": int,
        "pages": Paged,
        "gummeis": tuple[str, list[str]],
        "challenges": tuple[int, int],
        "tacs": tuple[str, int],
        "told": tuple[str, str, str],
        "leaving": tuple[str, list[int]],
        "x2_sources": tuple[str, int],
        "last_leg": int,
    }

    def __init__(self, router: PoolRouter) -> None:
        super().__init__(router)
        self.legs, self.keys = Legs(router), Keys(router)
        self._by_mme_ue_id = self.legs.by_mme_ue_id
        self._tacs: dict[str, int] = {}
        #: What the slots have been told once: the note's name, the source, and the link or cell.
        self._told: set[tuple[str, str, str]] = set()
        #: The legs whose Handover Required is open, by container or else by target cell.
        self._leaving: dict[str, list[int]] = {}
        #: The leg that each X2 handover leaves.
        self._x2_sources: dict[str, int] = {}
        #: Called with a slot, the tunnels that one of its legs names, and whether they end at the eNB.
        self.on_tunnels: Callable[[int, tuple[Erab, ...], bool], None] | None = None
        router.takers |= {
            ("lte", "s1ap"): self._s1ap,
            ("lte", "x2ap"): self._x2ap,
            ("lte", "sctp"): self._sctp,
        }
        router.takers |= {("lte", protocol): self._radio for protocol in ("rrc", "mac", "log")}
        router.events[Measurement] = self._measurement
        self._on_link: dict[str, Callable[[Signalling], Route]] = {
            "InitialUEMessage": self._initial_ue_message,
            "Paging": self.keys.page,
            "HandoverRequest": self._handover_request,
            "PathSwitchRequest": self._path_switch_request,
            "S1SetupRequest": self._s1_setup_request,
            "S1SetupResponse": self._s1_setup_response,
            "Reset": self._reset,
        }
        self._on_leg: dict[str, Callable[[Leg, Signalling], None]] = {
            "InitialContextSetupRequest": self._context_setup_request,
            "InitialContextSetupResponse": self._established,
            "E-RABSetupRequest": self._erab_setup_request,
            "E-RABSetupResponse": self._erab_setup_response,
            **dict.fromkeys(("E-RABModifyResponse", "E-RABReleaseResponse"), self._has_erabs),
            **dict.fromkeys(("E-RABReleaseIndication", "UEContextModificationResponse"), self._has_erabs),
            "E-RABModificationIndication": self._downlinks,
            "E-RABReleaseCommand": lambda leg, head: self.keys.free(leg, {erab.id for erab in head.erabs}),
            "UEContextReleaseCommand": self._release_command,
            "UEContextReleaseComplete": self._closed,
            "RerouteNASRequest": self._closed,
            "HandoverFailure": self._closed,
            "HandoverRequired": self._handover_required,
            **dict.fromkeys(("HandoverCommand", "HandoverPreparationFailure", "HandoverCancel"), self._stays),
            "HandoverRequestAcknowledge": self._handover_acknowledge,
            "HandoverNotify": self._handover_notify,
            "PathSwitchRequestAcknowledge": self._path_switch_acknowledge,
        }

    def _s1ap(self, head: Signalling) -> Route:
        if head.ue:
            return self._radio(head)
        message = head.message
        if message in self._on_link:
            return self._on_link[message](head)
        # Most messages have both ids of the latest leg with that MME id, and a number is quick to look up.
        legs = self._by_mme_ue_id.get(head.mme_ue_id)
        leg = legs[-1] if legs else None
        if not (
            leg
            and leg.enb_ue_id == head.enb_ue_id
            and leg.is_current
            and leg.link == head.link
            and leg.source == head.source
            and leg.core_id is None
        ):
            leg = self._other_leg(head)
            if leg is None:
                return self._without_leg(head)
        leg.seen = head.ts_us
        if head.cell and head.cell != leg.cell:
            leg.cell = head.cell
            self._locate(head)
            if leg.established:
                self._keep_cell(leg)
        if head.mme_ue_id_2 is not None:
            self.legs.set_core_id(leg, head.mme_ue_id_2)
        if message in self._on_leg:
            self._on_leg[message](leg, head)
        if (head.nas or head.imsi or head.subscriber) and message not in RETURNS_NAS:
            self.keys.learn(leg, head)
        return leg.route

    def _other_leg(self, head: Signalling) -> Leg | None:
        try:
            current: Leg | None = self.legs.sources[head.source].current[head.link][head.enb_ue_id]
        except KeyError:
            current = None
        if current is not None and current.mme_ue_id == head.mme_ue_id:
            return current
        leg = self.legs.find(head, current, head.message in _RELEASES)
        if leg is not None or head.enb_ue_id is None or head.message not in UE_MESSAGES:
            return leg
        if self.router.source.is_traced:
            return None
        # The capture has missed its start.
        self.router.is_spread = True
        self._locate(head)
        route = self.router.hold(hashed(f"{head.link} {head.enb_ue_id}"))
        return self.legs.open(head, route, head.mme_ue_id)

    def _without_leg(self, head: Signalling) -> Route:
        if (
            head.message == "UEContextReleaseCommand"
            and head.enb_ue_id is None
            and head.mme_ue_id is not None
        ):
            # Only the Complete will tell which connection it is.
            self.router.note(EVERY_SLOT, notes.COMMAND, head.link, head.mme_ue_id, head.cause)
        return self.router.home

    def _radio(self, head: Signalling) -> Route:
        self.router.source.is_traced = self.router.source.is_traced or bool(head.ue)
        return self.router.home

    def _measurement(self, head: Measurement) -> Route:
        return self.router.home if head.ue else TO[hashed(head.cell)]

    def _is_news(self, name: str, source: str, subject: str) -> bool:
        key = name, source, subject
        if key in self._told or len(self._told) >= _MOST_FACTS:
            return False
        self._told.add(key)
        return True

    def _locate(self, head: Signalling) -> None:
        cell, tac = head.cell, head.tac
        if cell and tac is not None and self._tacs.get(cell) != tac and len(self._tacs) < _MOST_FACTS:
            self._tacs[cell] = tac
            self.router.note(EVERY_SLOT, notes.TAC, cell, tac)

    def _initial_ue_message(self, head: Signalling) -> Route:
        router, keys = self.router, self.keys
        router.is_spread = True
        if self._tacs.get(head.cell) != head.tac:
            self._locate(head)
        if (notes.ENB, head.source, head.link) not in self._told and head.cell:
            self._is_news(notes.ENB, head.source, head.link)
            router.note(EVERY_SLOT, notes.ENB, head.link, enb_of(head.cell))
        s_tmsi, gummei, purpose = head.s_tmsi, "", ""
        if head.nas:
            first = head.nas[0]
            purpose = _PURPOSES.get(first.message, "")
            if first.guti:
                gummei, s_tmsi = split_guti(first.guti)
        subscriber = router.subscriber_in(head)
        name, value = keys.look_up(head.mme, s_tmsi, gummei) if s_tmsi and not subscriber else ("", None)
        if subscriber:
            route = TO[router.slot_of_subscriber(subscriber)]
        elif value is None:
            route = router.hold(router.by_hash(s_tmsi or f"{head.link} {head.enb_ue_id}"))
        else:
            route = router.hold(value & SLOT_BITS) if value & WEAK else TO[value & SLOT_BITS]
        leg = self.legs.open(head, route, head.mme_ue_id)
        leg.name, leg.purpose, leg.anchored, leg.identified = (
            name,
            purpose,
            route.settled and not subscriber,
            bool(subscriber),
        )
        if subscriber and (subscriber in router.keys or router.source.is_traced):
            router.place_subscriber(subscriber, route.slot)
        if gummei and not subscriber:
            router.remember(f"guti {s_tmsi}", leg.number)
        if keys.pages:
            keys.answer(s_tmsi, route)
            keys.answer(subscriber, route)
        if head.nas and head.nas[0].message == "DetachRequest":
            keys.detach(leg)
        return route

    def showing(self, s_tmsi: str) -> Leg | None:
        """The leg that has just shown a GUTI with this S-TMSI."""
        return self.legs.all.get(self.router.recall(f"guti {s_tmsi}") or 0)

    def _uplinks(self, leg: Leg, erabs: tuple[Erab, ...]) -> None:
        leg.uplinks = (leg.uplinks + erabs)[-_MOST_ERABS:] if leg.uplinks else erabs
        if self.on_tunnels is not None:
            self.on_tunnels(leg.route.slot, erabs, False)

    def _downlinks(self, leg: Leg, head: Signalling) -> None:
        leg.route.settled = True
        leg.downlinks = (leg.downlinks + head.erabs)[-_MOST_ERABS:] if leg.downlinks else head.erabs
        if self.on_tunnels is not None:
            self.on_tunnels(leg.route.slot, head.erabs, True)

    def _context_setup_request(self, leg: Leg, head: Signalling) -> None:
        self.keys.context_requested(leg, head)
        self._uplinks(leg, head.erabs)

    def _erab_setup_request(self, leg: Leg, head: Signalling) -> None:
        leg.route.settled = True
        self.keys.bind(leg, head.erabs)
        self._uplinks(leg, head.erabs)

    def _established(self, leg: Leg, head: Signalling) -> None:
        self._downlinks(leg, head)
        self.keys.confirm(leg)
        self._keep_cell(leg)

    def _erab_setup_response(self, leg: Leg, head: Signalling) -> None:
        self._downlinks(leg, head)
        self._has_erabs(leg, head)

    def _has_erabs(self, leg: Leg, head: Signalling) -> None:
        """A leg that was met mid-call shows by these answers that it has a context."""
        if head.erabs or head.message == "UEContextModificationResponse":
            self._keep_cell(leg)

    def _leave_from(self, leg: Leg, cell: str) -> None:
        if cell and enb_of(leg.cell) in ("", enb_of(cell)):
            leg.cell = cell
        self._keep_cell(leg)

    def _keep_cell(self, leg: Leg) -> None:
        leg.established = True
        key = occupancy.KEEP, leg.source, leg.cell
        if key not in self._told and leg.cell and not leg.released and self._is_news(*key):
            self.router.note(leg.route, occupancy.KEEP, leg.cell)

    def _release_command(self, leg: Leg, head: Signalling) -> None:
        if head.cause == "nas:detach":
            self.keys.detach(leg)
            self.keys.free(leg)
        self._closed(leg, head)

    def _closed(self, leg: Leg, head: Signalling) -> None:
        leg.route.settled = True
        if not leg.released:
            self.legs.close(leg)

    def _handover_required(self, leg: Leg, head: Signalling) -> None:
        self._stays(leg, head)
        self._leave_from(leg, head.source_cell)
        self._leaving.setdefault(str(head.container or head.target_cell), []).append(leg.number)

    def _stays(self, leg: Leg, head: Signalling) -> None:
        """The leg no longer waits for a Handover Request."""
        leg.route.settled = True
        for key in [key for key, numbers in self._leaving.items() if leg.number in numbers]:
            self._leaving[key].remove(leg.number)
            if not self._leaving[key]:
                del self._leaving[key]

    def _at_mme(self, head: Signalling, mme_ue_id: int | None) -> Leg | None:
        mmes = self.keys.gummeis.get(head.gummei) or [head.mme, *self.keys.names_of(head.mme)]
        enb = enb_of(head.source_cell)
        return self.legs.serving(
            mme_ue_id,
            lambda leg: (
                leg.core_id == mme_ue_id or leg.core_id is None,
                leg.mme in mmes,
                enb_of(leg.cell) == enb,
                not leg.came_from,
            ),
        )

    def _successor(self, head: Signalling, source: Leg | None, slot: int, mme_ue_id: int | None) -> Leg:
        """The leg in the target of a handover. Without a source, it goes to `slot`."""
        if source is None:
            return self.legs.open(head, TO[slot], mme_ue_id)
        source.route.settled = source.handed_on = True
        leg = self.legs.open(head, TO[source.route.slot], mme_ue_id)
        leg.name, leg.former, leg.uplinks = source.name, source.former, source.uplinks
        leg.identified, leg.anchored, leg.disputed = source.identified, source.anchored, source.disputed
        return leg

    def _handover_request(self, head: Signalling) -> Route:
        numbers = self._leaving.get(str(head.container or head.target_cell), ())
        candidates = [self.legs.all[number] for number in numbers if number in self.legs.all]
        source = candidates[0] if len(candidates) == 1 else self._at_mme(head, head.mme_ue_id)
        if source is not None and not any(source.number in numbers for numbers in self._leaving.values()):
            source = None
        if source is None and self.router.source.is_traced:
            return self.router.home
        slot = self.keys.slot_of_tunnels(head.erabs)
        if slot is None:
            # A slot that has only one of several candidates would take that one for the source.
            taken = {leg.route.slot for leg in candidates}
            first = self.router.by_hash(f"{head.link} {head.mme_ue_id}")
            slot = next((each.slot for each in TO[first:-2] + TO[:first] if each.slot not in taken), first)
        if source is not None:
            self._stays(source, head)
        leg = self._successor(head, source, slot, head.mme_ue_id)
        leg.cell, leg.uplinks = head.target_cell, ()
        if head.mme_ue_id_2 is not None:
            self.legs.set_core_id(leg, head.mme_ue_id_2)
        self._uplinks(leg, head.erabs)
        return leg.route

    def _handover_acknowledge(self, leg: Leg, head: Signalling) -> None:
        if leg.enb_ue_id is None and head.enb_ue_id is not None:
            self.legs.set_enb_ue_id(leg, head.enb_ue_id)
        self._downlinks(leg, head)

    def _handover_notify(self, leg: Leg, head: Signalling) -> None:
        leg.route.settled = True
        self._locate(head)
        self.keys.bind(leg, leg.uplinks)
        self._take_uplinks(leg)

    def _take_uplinks(self, leg: Leg) -> None:
        """The UE has arrived by handover, and goes on using the tunnels of the leg that it left."""
        if self.on_tunnels is not None:
            self.on_tunnels(leg.route.slot, leg.uplinks, False)
        self._keep_cell(leg)

    def _path_switch_request(self, head: Signalling) -> Route:
        source = self._at_mme(head, head.source_mme_ue_id)
        if source is None and self.router.source.is_traced:
            return self.router.home
        self._locate(head)
        current = self.legs.links_of(head.source).current.get(head.link, {}).get(head.enb_ue_id)
        slot = self.router.by_hash(str(head.source_mme_ue_id))
        came_from = -1 if source is None else source.number
        if current is not None and not current.released and current.came_from == came_from:
            leg = current  # the target tries again
        else:
            leg = self._successor(head, source, slot, None)
        leg.came_from = came_from
        self._downlinks(leg, head)
        return leg.route

    def _path_switch_acknowledge(self, leg: Leg, head: Signalling) -> None:
        source, leg.came_from, leg.route.settled = self.legs.all.get(leg.came_from), 0, True
        if source is not None:
            self.legs.close(source)
        self.keys.bind(leg, head.erabs)
        self._uplinks(leg, head.erabs)
        self._take_uplinks(leg)

    def _x2ap(self, head: Signalling) -> Route:
        router, message = self.router, head.message
        if head.ue:
            return self._radio(head)
        if message == "HandoverRequest":
            key = f"x2 {head.source} {head.link} {head.sender} {head.enb_ue_id}"
            source = self._at_mme(head, head.mme_ue_id)
            if source is not None:
                source.route.settled, source.seen, self._x2_sources[key] = True, head.ts_us, source.number
                self._leave_from(source, head.source_cell)
            slot = router.by_hash(str(head.mme_ue_id)) if source is None else source.route.slot
            router.remember(key, slot)
            return TO[slot]
        if message in _X2_ANSWERS or message in _X2_FOLLOW_UPS:
            end = head.receiver if message in _X2_ANSWERS else head.sender
            key = f"x2 {head.source} {head.link} {end} {head.enb_ue_id}"
            known = router.recall(key)
            if known is None:
                return router.home
            if message == "UEContextRelease" and (left := self.legs.all.get(self._x2_sources.pop(key, 0))):
                self.legs.close(left)
            if head.erabs and self.on_tunnels is not None:
                self.on_tunnels(known, head.erabs, True)
            return TO[known]
        if message == "ResetRequest":
            router.note(EVERY_SLOT, notes.X2_RESET, head.link, head.cause)
        return TO[hashed(head.link)] if message in _X2_LOAD else router.home

    def _close_link(self, head: Signalling) -> None:
        for leg in list(self.legs.links_of(head.source).current.get(head.link, {}).values()):
            leg.route.settled = True
            self.legs.forget(leg)

    def _s1_setup_request(self, head: Signalling) -> Route:
        self.router.note(EVERY_SLOT, notes.S1_SETUP, head.link, head.enb)
        self._told.discard((notes.ENB, head.source, head.link))
        self._close_link(head)
        return self.router.home

    def _s1_setup_response(self, head: Signalling) -> Route:
        if head.gummei:
            self.keys.note_gummei(head.mme, head.gummei)
        return self.router.home

    def _reset(self, head: Signalling) -> Route:
        if not head.reset:
            self.router.note(EVERY_SLOT, notes.RESET, head.link, head.cause)
            self._close_link(head)
        current = self.legs.links_of(head.source).current.get(head.link, {})
        for ids in head.reset:
            leg = self.legs.named(head, ids.enb_ue_id, ids.mme_ue_id) or current.get(ids.enb_ue_id)
            if leg is not None:
                self.router.note(leg.route, notes.RESET, head.link, head.cause, ids.enb_ue_id, ids.mme_ue_id)
                if ids.mme_ue_id is None or leg.mme_ue_id in (None, ids.mme_ue_id):
                    self._closed(leg, head)
        return self.router.home

    def _sctp(self, head: Signalling) -> Route:
        if head.message in ("Abort", "Shutdown", "Restart"):
            self.router.note(EVERY_SLOT, notes.LINK_ENDED, head.link, f"sctp:{head.message.lower()}")
            self._told.discard((notes.ENB, head.source, head.link))
            self._close_link(head)
        return self.router.home

    def keep_house(self, source: Watched, now: int) -> None:
        router, legs = self.router, self.legs
        closed = legs.links_of(source.name).closed
        while closed and abs(now - (closed[0].closed_at or 0)) > router.longest_wait:
            legs.forget(closed.popleft())
        if now // MINUTE != source.clock // MINUTE:
            self.keys.forget_pages(source.name, now)
            self._x2_sources = {key: leg for key, leg in self._x2_sources.items() if key in router.recent}
            self._leaving = {
                key: numbers
                for key, numbers in self._leaving.items()
                if any(number in legs.all and not legs.all[number].released for number in numbers)
            }
        if now // IDLE_CHECK > source.clock // IDLE_CHECK:
            before = now - now % IDLE_CHECK - int(router.settings.timers.context * SECOND)
            self._forget_legs(lambda leg: leg.source == source.name and leg.seen < before)
        most = 2 * router.settings.limits.contexts + 10_000
        if len(legs.all) > most:
            before = sorted(leg.seen for leg in legs.all.values())[len(legs.all) - most * 9 // 10]
            self._forget_legs(lambda leg: leg.seen < before)

    def _forget_legs(self, is_over: Callable[[Leg], bool]) -> None:
        for leg in [leg for leg in self.legs.all.values() if is_over(leg)]:
            self.legs.forget(leg)

    def end_source(self, source: Watched) -> None:
        self._forget_legs(lambda leg: leg.source == source.name)
        self.legs.sources.pop(source.name, None)
        self.keys.forget_pages(source.name, None)
        self._told = {key for key in self._told if key[1] != source.name}

    def save(self) -> Mapping[str, list[Any]]:
        legs = self.legs
        return {
            "legs": list(legs.all.values()),
            "closed_legs": [leg.number for links in legs.sources.values() for leg in links.closed],
            "last_leg": [legs.last_number],
            "pages": list(self.keys.pages.values()),
            "gummeis": list(self.keys.gummeis.items()),
            "challenges": list(self.keys.challenges.items()),
            "tacs": list(self._tacs.items()),
            "told": sorted(self._told),
            "leaving": list(self._leaving.items()),
            "x2_sources": list(self._x2_sources.items()),
        }

    def restore(self, tables: Mapping[str, list[Any]]) -> None:
        legs = self.legs
        for each in (*tables["legs"], *tables["pages"]):
            each.route = self.router.same_route(each.route)
        legs.restore(tables["legs"])
        (legs.last_number,) = tables["last_leg"]
        for leg in filter(None, map(legs.all.get, tables["closed_legs"])):
            legs.links_of(leg.source).closed.append(leg)
        self.keys.pages.update((page.key, page) for page in tables["pages"])
        self.keys.gummeis.update(tables["gummeis"])
        self.keys.challenges.update(tables["challenges"])
        self._tacs, self._told = dict(tables["tacs"]), set(tables["told"])
        self._leaving, self._x2_sources = dict(tables["leaving"]), dict(tables["x2_sources"])

    def adopt(self, pool: Pool) -> None:
        router, lte, home = self.router, pool.of(Lte), self.router.home
        for mme, directory in pool.state.subscribers.items():
            for s_tmsi, entry in directory.items():
                for key in filter(None, (f"{mme} {s_tmsi}", entry.subscriber)):
                    router.keys[key] = stamp(entry.seen) | home.slot
        legs = []
        for number, context in sorted(lte.contexts.items()):
            link, call = lte.links[context.link], pool.state.calls[context.call]
            leg = Leg(
                home, number, context.source, link.name, context.mme, context.seen, call.record.started_at
            )
            leg.enb_ue_id, leg.mme_ue_id, leg.cell = context.enb_ue_id, context.mme_ue_id, context.cell
            leg.is_current = link.current.get(context.enb_ue_id or 0) == number
            leg.uplinks, leg.downlinks, leg.anchored = context.uplinks, context.downlinks, True
            leg.name = call.s_tmsi and f"{call.mme} {call.s_tmsi}"
            leg.purpose = next((name for name in _PURPOSES.values() if name in call.begun), "")
            leg.core_id = int(context.core_id.rpartition(" ")[2]) if context.core_id else None
            leg.came_from = call.serving if "path_switch" in context.pending else 0
            legs.append(leg)
        self.legs.restore(legs)
        for container, numbers in lte.leaving.items():
            for number in numbers:
                attempt = lte.contexts[number].pending.get("s1_ho_out_preparation")
                key = str(container or (attempt.row.target_cell if attempt else ""))
                self._leaving.setdefault(key, []).append(number)
        for key, page in lte.pages.items():
            attempt = page.pending.get("paging")
            until = (page.expires or page.seen) if attempt is None else attempt.deadline
            self.keys.pages[key] = Paged(key, home, page.source, page.seen, until, attempt is None)
        for name, watched in lte.sources.items():
            if name in router.sources:
                router.source = router.sources[name]
                router.source.is_traced = watched.trail.latest_call != 0
                for link in map(lte.links.__getitem__, watched.links.values()):
                    router.note(EVERY_SLOT, notes.ENB, link.name, link.enb)
        router.is_spread = bool(lte.sources) and not any(each.is_traced for each in router.sources.values())
        for gummei, mmes in pool.state.gummeis.items():
            self.keys.gummeis[gummei] = list(mmes)
            for mme in mmes:
                router.note(EVERY_SLOT, notes.GUMMEI, mme, gummei)
        for cell, tac in pool.state.tacs.items():
            self._tacs[cell] = tac
            router.note(EVERY_SLOT, notes.TAC, cell, tac)
