"""Finds the call that a core network message serves, and gives a call the IMSI that the core has shown.

There are three ties: the IMSI itself, a tunnel id that S1AP and GTPv2-C both name, and the challenge
that the HSS makes and the MME passes on.
"""

from pipeline.engine import subscribers
from pipeline.engine.pool import Pool
from pipeline.engine.state import Call, Transaction
from pipeline.events import Signalling
from pipeline.identity import Identity
from pipeline.systems.epc import sessions
from pipeline.systems.epc.state import Epc, EpcPart
from pipeline.systems.lte.identity import identify
from pipeline.systems.userplane import tunnels

#: An MME fetches up to five vectors at once and may use the last hours later, by when the UE is known.
_MOST_CHALLENGES = 100_000


def epc_of(pool: Pool) -> Epc:
    """The indexes cost time, so they are kept only from the first core network message on."""
    part = pool.of(EpcPart)
    if part.epc is None:
        part.epc, pool.state.named_calls = Epc(), {}
        for _, call in sorted(pool.state.calls.items()):
            if call.rat == "lte":
                subscribers.index(pool, call)
        tunnels.user_plane_of(pool)
    return part.epc


def start(pool: Pool) -> None:
    epc_of(pool)


def upgrade(pool: Pool) -> None:
    epc = pool.of(EpcPart).epc
    if epc is not None:
        pool.state.named_calls, epc.calls = epc.calls, {}


def _open_call(pool: Pool, number: int) -> Call | None:
    call = pool.state.calls.get(number)
    return call if call is not None and call.rat == "lte" and pool.in_step(call.source) else None


def call_for(pool: Pool, epc: Epc, event: Signalling, identity: Identity | None) -> Call | None:
    if event.message == "ModifyBearerRequest":
        for erab in event.erabs:
            context = tunnels.context_of(pool, erab.tunnel)
            call = None if context is None else _open_call(pool, context.call)
            if call is not None:
                return call
    named = pool.state.named_calls or {}
    if identity is None:
        return _open_call(pool, named.get(event.s_tmsi, 0))
    call = _open_call(pool, named.get(identity.subscriber, 0))
    return call if call is not None and call.record.subscriber == identity.subscriber else None


def attribute(pool: Pool, call: Call, identity: Identity | None, handset: str) -> None:
    """An IMSI that S1 has shown itself is not overruled."""
    record = call.record
    if identity is not None and not record.subscriber:
        identify(pool, call, identity)
    if handset and not record.handset and identity is not None and record.subscriber == identity.subscriber:
        record.handset = handset


def note_challenges(epc: Epc, challenges: tuple[int, ...], identity: Identity) -> None:
    epc.challenges.update(dict.fromkeys(challenges, identity))
    if len(epc.challenges) > _MOST_CHALLENGES:
        epc.challenges = dict(list(epc.challenges.items())[-_MOST_CHALLENGES // 2 :])


def challenged(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
    epc = pool.of(EpcPart).epc
    if epc is None or transaction is None or not event.nas:
        return
    identity, call = epc.challenges.pop(event.nas[0].challenge, None), pool.state.calls.get(transaction.call)
    if identity is not None and call is not None:
        attribute(pool, call, identity, "")


def offered_tunnels(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
    epc = pool.of(EpcPart).epc
    if epc is None or transaction is None or (call := pool.state.calls.get(transaction.call)) is None:
        return
    for erab in event.erabs:
        session = sessions.owner_of(epc, erab.tunnel)
        if session is not None:
            attribute(pool, call, session.identity, session.handset)
            return
