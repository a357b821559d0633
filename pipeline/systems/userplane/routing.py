"""The slot of a tunnel's traffic is that of the connection which used the tunnel at the time."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pipeline.engine.pool import Pool
from pipeline.engine.router import EVERY_SLOT, TO, PoolRouter, Route, Rules
from pipeline.events import Erab, Traffic
from pipeline.systems.lte.legs import Leg
from pipeline.systems.lte.routing import LteRules
from pipeline.systems.userplane.state import UserPlanePart

STARTED, ENB_ADDRESS = "user_plane", "enb_address"

_MOST_ENBS = 1_000_000


class UserPlaneRules(Rules):
    TABLES: ClassVar[Mapping[str, Any]] = {
        "user_plane": bool,
        "bearers": tuple[str, tuple[int, int, int]],
        "enb_addresses": str,
    }

    def __init__(self, router: PoolRouter) -> None:
        super().__init__(router)
        self._lte = router.rules_of(LteRules)
        #: By tunnel: its slot, since when, and the slot that had it before, as summaries come late.
        self._bearers: dict[str, tuple[int, int, int]] = {}
        self._enbs: set[str] = set()
        router.events[Traffic] = self._traffic

    def _listen(self) -> None:
        self._lte.on_tunnels, self._lte.legs.on_forget = self._named, self._forget

    def start(self) -> None:
        """The index costs time, so it is kept only from the first event that needs it."""
        if self._lte.on_tunnels is None:
            self._listen()
            self.router.note(EVERY_SLOT, STARTED)
            for leg in self._lte.legs.all.values():
                if not leg.released:
                    self._named(leg.route.slot, leg.downlinks, True, leg.seen)
                    self._named(leg.route.slot, leg.uplinks, False, leg.seen)

    def _named(self, slot: int, erabs: tuple[Erab, ...], at_enb: bool, since: int | None = None) -> None:
        router = self.router
        for erab in erabs:
            if erab.forwarding:
                router.remember(f"forwarding {erab.forwarding}", slot)
            if not erab.tunnel:
                continue
            before = self._bearers.get(erab.tunnel, (slot,))[0]
            self._bearers[erab.tunnel] = slot, router.source.clock if since is None else since, before
            address = erab.tunnel.rpartition("/")[0]
            if at_enb and address not in self._enbs and len(self._enbs) < _MOST_ENBS:
                self._enbs.add(address)
                router.note(EVERY_SLOT, ENB_ADDRESS, address)

    def _forget(self, leg: Leg) -> None:
        """A tunnel that has been named since is a later leg's."""
        for erab in leg.downlinks + (() if leg.handed_on else leg.uplinks):
            found = self._bearers.get(erab.tunnel)
            if found is not None and found[1] <= leg.seen:
                del self._bearers[erab.tunnel]

    def slot_of(self, tunnel: str, ts: int) -> int | None:
        found = self._bearers.get(tunnel)
        return None if found is None else found[2] if ts < found[1] else found[0]

    def _traffic(self, head: Traffic) -> Route:
        router = self.router
        router.source.last_message = max(router.source.last_message, min(head.last_us, head.ts_us))
        self.start()
        slot = self.slot_of(head.tunnel, head.last_us)
        if slot is None:
            slot = router.recall(f"forwarding {head.tunnel}")
        if slot is None and head.hop_from:
            slot = self.slot_of(head.hop_from, head.last_us)
        if slot is None:
            # Only the home slot knows the tunnels of traced connections.
            is_traced = any(source.is_traced for source in router.sources.values())
            slot = router.home.slot if is_traced else router.by_hash(head.tunnel)
        return TO[slot]

    def save(self) -> Mapping[str, list[Any]]:
        return {
            "user_plane": [self._lte.on_tunnels is not None],
            "bearers": list(self._bearers.items()),
            "enb_addresses": sorted(self._enbs),
        }

    def restore(self, tables: Mapping[str, list[Any]]) -> None:
        if tables["user_plane"][0]:
            self._listen()
        self._bearers, self._enbs = dict(tables["bearers"]), set(tables["enb_addresses"])

    def adopt(self, pool: Pool) -> None:
        plane = pool.of(UserPlanePart).user_plane
        if plane is not None:
            self.start()
            home = self.router.home.slot
            for tunnel in (*plane.bearers, *plane.handover_tunnels):
                self._bearers[tunnel] = home, 0, home
            for address in sorted(plane.enbs - self._enbs):
                self._enbs.add(address)
                self.router.note(EVERY_SLOT, ENB_ADDRESS, address)
