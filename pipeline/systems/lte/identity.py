"""Which messages of LTE tell whose a call is."""

from pipeline.engine import holders, subscribers
from pipeline.engine.pool import Pool
from pipeline.engine.sightings import keep
from pipeline.engine.state import SECOND, Call
from pipeline.events import Signalling
from pipeline.identity import Identity
from pipeline.systems.lte.state import Lte, Visitor, trail_of

#: After this, an MME UE S1AP ID alone no longer names a UE that has left.
_LONGEST_VISIT = 300 * SECOND


def identify(pool: Pool, call: Call, identity: Identity) -> None:
    """The IMSI of the call is known, and so are the tunnels that it has shown so far."""
    if call.identified and call.holder == identity.subscriber:
        return
    subscribers.identify(pool, call, identity)
    subscribers.index(pool, call)
    holders.holder_of(pool, call)
    context = pool.of(Lte).contexts.get(call.serving)
    if context is not None and context.uplinks and not call.detached:
        latest = {erab.id: erab for erab in context.uplinks if erab.id in context.erabs or not context.erabs}
        holders.bind(pool, call, tuple(latest.values()))
    if call.confirmed:
        subscribers.confirm(pool, call)


def context_requested(pool: Pool, call: Call, event: Signalling) -> None:
    """Initial Context Setup Request lists all the bearers of the UE."""
    # A NAS message in the request activates a bearer, unless it answers a tracking area update.
    creates = (
        "attach" in call.begun or "pdn_connectivity" in call.begun or (event.nas and "tau" not in call.begun)
    )
    if not creates:
        holders.recognise(pool, call, event)
    if not call.disputed:
        holders.bind(pool, call, event.erabs, complete=True)


def see_off(pool: Pool, call: Call, name: str, tunnels: tuple[str, ...]) -> None:
    """The UE leaves the traced eNB by X2. The MME keeps its id for the UE while that stays connected."""
    record = call.record
    if name and record.subscriber:
        visitor = Visitor(pool.now, record.subscriber, record.imsi_group, record.handset, tunnels)
        keep(trail_of(pool).visitors, name, visitor)


def welcome(pool: Pool, call: Call, name: str, event: Signalling) -> None:
    """A UE comes to the traced eNB by X2."""
    visitor, record = trail_of(pool).visitors.get(name), call.record
    tunnels = {erab.tunnel for erab in event.erabs if erab.tunnel}
    if record.subscriber:
        return
    if visitor is not None and (
        not tunnels.isdisjoint(visitor.tunnels)
        if tunnels and visitor.tunnels
        else 0 <= pool.now - visitor.left_at <= _LONGEST_VISIT
    ):
        record.subscriber, record.imsi_group, record.handset = (
            visitor.subscriber,
            visitor.imsi_group,
            visitor.handset,
        )
        call.holder = visitor.subscriber
    holders.recognise(pool, call, event)
