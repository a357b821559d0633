"""The slot of a core network message: that of its request, of its subscriber, or of its tunnel."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pipeline.engine.pool import Pool
from pipeline.engine.router import (
    EVERY_SLOT,
    FROM_CORE,
    SLOT_BITS,
    TAG_SHIFT,
    TO,
    PoolRouter,
    Route,
    Rules,
    stamp,
)
from pipeline.events import Exchange, Signalling
from pipeline.systems.epc import sessions
from pipeline.systems.epc.relays import ANSWERS, NO_EXCHANGE, REQUESTS
from pipeline.systems.epc.state import EpcPart
from pipeline.systems.lte import notes
from pipeline.systems.lte.routing import LteRules
from pipeline.systems.userplane.routing import UserPlaneRules

STARTED = "epc"

_MOST_CHALLENGES = 1_000_000


class EpcRules(Rules):
    TABLES: ClassVar[Mapping[str, Any]] = {"epc": bool}

    def __init__(self, router: PoolRouter) -> None:
        super().__init__(router)
        self._lte = router.rules_of(LteRules)
        self._keys = self._lte.keys
        self._user_plane = router.rules_of(UserPlaneRules)
        self._has_started = False
        router.takers |= {("lte", "gtpv2"): self._take, ("lte", "diameter"): self._take}

    def _start(self) -> None:
        self._has_started = True
        self._user_plane.start()
        self.router.note(EVERY_SLOT, STARTED)

    def _take(self, head: Signalling) -> Route:
        if not self._has_started:
            self._start()
        router, exchange = self.router, head.exchange or NO_EXCHANGE
        if head.message in ANSWERS:
            return self._answer(head, exchange)
        procedure = REQUESTS.get(head.message, "")
        # These are the names by which the slot knows a request again; see `relays`.
        names = [f"{procedure} {head.sender} {head.receiver} {exchange.sequence}"] if procedure else []
        if procedure and head.protocol == "diameter":
            names += [f"{procedure} request {exchange.teid}"] if exchange.teid else []
            names += [f"{procedure} session {exchange.tunnel}"] if exchange.tunnel else []
        addressed = sessions.control(f"{head.receiver}/{exchange.teid}") if exchange.teid else ""
        addressed = addressed if head.protocol == "gtpv2" else ""
        subscriber = router.subscriber_in(head)
        if names and head.s_tmsi and not subscriber and (leg := self._lte.showing(head.s_tmsi)) is not None:
            router.remember(f"for {names[0]}", leg.number)  # the answer will tell whose the leg is
            return leg.route
        if subscriber:
            slot = router.slot_of_subscriber(subscriber)
            router.place_subscriber(subscriber, slot)
        else:
            slot = self._without_imsi(head, names, addressed)
        for name in names:
            router.remember(name, slot)
        if procedure and head.protocol == "gtpv2":
            for key in (addressed, exchange.tunnel and sessions.control(exchange.tunnel)):
                self._claim_control(key, slot)
        return TO[slot]

    def _without_imsi(self, head: Signalling, names: list[str], addressed: str) -> int:
        router = self.router
        for name in names:
            if (slot := router.recall(name)) is not None:
                return slot
        session = router.keys.get(addressed)
        if session is not None:
            return session & SLOT_BITS
        for erab in head.erabs if head.message == "ModifyBearerRequest" else ():
            if (slot := self._user_plane.slot_of(erab.tunnel, head.ts_us)) is not None:
                return slot
        return router.by_hash(head.s_tmsi or addressed or head.sender)

    def _claim_control(self, key: str, slot: int) -> None:
        if key:
            self.router.claim(key, slot, notes.FORGET_TUNNEL)

    def _answer(self, head: Signalling, exchange: Exchange) -> Route:
        router, procedure = self.router, ANSWERS[head.message]
        name = f"{procedure} {head.receiver} {head.sender} {exchange.sequence}"
        leg = self._lte.legs.all.get(router.recall(f"for {name}") or 0)
        if leg is not None:
            if not leg.identified and (subscriber := router.subscriber_in(head)):
                self._keys.identify(leg, subscriber)
            return leg.route
        slot = router.recall(name)
        if slot is None and head.protocol == "diameter":
            slot = router.recall(f"{procedure} session {exchange.tunnel}")
        if slot is None:
            return router.home
        if subscriber := router.subscriber_in(head):
            router.place_subscriber(subscriber, slot)
        if exchange.challenges:
            challenges = self._keys.challenges
            challenges.update(dict.fromkeys(exchange.challenges, slot))
            if len(challenges) > _MOST_CHALLENGES:
                self._keys.challenges = dict(list(challenges.items())[-_MOST_CHALLENGES // 2 :])
        if head.protocol == "gtpv2" and exchange.tunnel:
            self._claim_control(sessions.control(exchange.tunnel), slot)
        for erab in head.erabs if head.message == "CreateSessionResponse" else ():
            if erab.tunnel:
                router.claim(erab.tunnel, slot | FROM_CORE | (erab.id & 15) << TAG_SHIFT, notes.FORGET_TUNNEL)
        return TO[slot]

    def save(self) -> Mapping[str, list[Any]]:
        return {"epc": [self._has_started]}

    def restore(self, tables: Mapping[str, list[Any]]) -> None:
        (self._has_started,) = tables["epc"]

    def adopt(self, pool: Pool) -> None:
        router, epc, home = self.router, pool.of(EpcPart).epc, self.router.home.slot
        if epc is None:
            return
        self._start()
        for key in (*epc.transactions, *epc.aliases):
            router.remember(key, home)
        for subscriber, session in epc.sessions.items():
            for key in (subscriber, *session.tunnels):
                router.keys.setdefault(key, stamp(session.seen) | FROM_CORE | home)
        for request in epc.transactions.values():
            if request.identity is not None:
                router.keys[request.identity.subscriber] = stamp(request.seen) | home
        self._keys.challenges.update(dict.fromkeys(epc.challenges, home))
