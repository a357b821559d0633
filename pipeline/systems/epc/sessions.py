"""Whose GTP tunnel is whose. Only Create Session names the subscriber; later messages name a tunnel."""

from itertools import islice

from pipeline.engine.pool import Pool
from pipeline.identity import Identity
from pipeline.systems.epc.state import Epc, EpcPart, Session

#: Eleven bearers and their control tunnels, with room for a change of gateway.
_MOST_TUNNELS = 48


def control(tunnel: str) -> str:
    """A node numbers its control tunnels and its user tunnels apart."""
    return f"c {tunnel}"


def owner_of(epc: Epc, key: str) -> Session | None:
    return epc.sessions.get(epc.owners.get(key, ""))


def use(pool: Pool, epc: Epc, identity: Identity, handset: str) -> Session:
    session = epc.sessions.pop(identity.subscriber, None) or Session(identity, "", "", 0)
    session.handset = handset or session.handset
    session.source, session.seen = pool.source.name, pool.now
    epc.sessions[identity.subscriber] = session
    limit = pool.settings.limits.subscribers
    if len(epc.sessions) > limit:
        oldest = list(islice(epc.sessions.values(), 1 + limit // 100))
        for each in oldest:
            end(epc, each)
        pool.count("evicted", len(oldest))
    return session


def own(epc: Epc, session: Session, key: str) -> None:
    epc.owners[key] = session.identity.subscriber
    if key not in session.tunnels:
        session.tunnels.append(key)
        if len(session.tunnels) > _MOST_TUNNELS:
            _disown(epc, session, session.tunnels.pop(0))


def _disown(epc: Epc, session: Session, key: str) -> None:
    if epc.owners.get(key) == session.identity.subscriber:
        del epc.owners[key]


def end(epc: Epc, session: Session) -> None:
    for key in session.tunnels:
        _disown(epc, session, key)
    epc.sessions.pop(session.identity.subscriber, None)


def expire(pool: Pool, epc: Epc) -> None:
    before = pool.now - int(pool.settings.timers.subscriber * 1_000_000)
    for session in [s for s in epc.sessions.values() if s.seen < before and s.source == pool.source.name]:
        end(epc, session)


def forget_tunnel(pool: Pool, tunnel: str) -> None:
    """A subscriber of another slot has it now."""
    epc = pool.of(EpcPart).epc
    if epc is not None:
        epc.owners.pop(tunnel, None)
