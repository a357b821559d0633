"""Recognises a request that is already under way: passed on by another node, or sent again to another peer.

A Diameter request keeps its End-to-End Identifier and Origin-Host through agents, failover and redirection
(RFC 6733, 3 and 5.5.4). A proxy that hides the topology may change them and keep the Session-Id.

A gateway does not relay: its request on S5 is an attempt of its own, with the PDN gateway as the peer.
"""

from pipeline.catalogue.epc import EXCHANGES
from pipeline.engine.pool import Pool
from pipeline.events import Exchange, Signalling
from pipeline.identity import Identity
from pipeline.systems.epc.state import Epc, Hop, Request

#: The procedure of each request and of each answer.
REQUESTS = {request: procedure for procedure, (request, _) in EXCHANGES.items()}
ANSWERS = {answer: procedure for procedure, (_, answer) in EXCHANGES.items()}
NO_EXCHANGE = Exchange()
#: A request that goes round in a loop is not followed further.
MOST_HOPS = 32


def find(epc: Epc, key: str) -> Request | None:
    return epc.transactions.get(key) or epc.transactions.get(epc.aliases.get(key, ""))


def name(epc: Epc, transaction: Request, key: str) -> None:
    if key:
        epc.aliases[key] = transaction.key
        if key not in transaction.aliases:
            transaction.aliases.append(key)


def unname(epc: Epc, transaction: Request) -> None:
    for key in transaction.aliases:
        if epc.aliases.get(key) == transaction.key:
            del epc.aliases[key]


def session_key(procedure: str, event: Signalling, exchange: Exchange) -> str:
    return (
        f"{procedure} session {exchange.tunnel}" if event.protocol == "diameter" and exchange.tunnel else ""
    )


def shared_keys(
    procedure: str, event: Signalling, exchange: Exchange, identity: Identity | None
) -> tuple[str, str, str]:
    """By End-to-End Identifier, by Session-Id and by subscriber. What the request lacks is empty."""
    is_diameter = event.protocol == "diameter"
    return (
        f"{procedure} request {exchange.teid}" if is_diameter and exchange.teid else "",
        session_key(procedure, event, exchange),
        f"{procedure} for {identity.subscriber}" if identity and is_diameter else "",
    )


def is_originator(transaction: Request, node: str) -> bool:
    return any(hop.is_first and hop.sender == node for hop in transaction.hops.values())


def _has_received(transaction: Request, node: str) -> bool:
    return any(hop.receiver == node for hop in transaction.hops.values())


def under_way(
    pool: Pool, epc: Epc, event: Signalling, keys: tuple[str, str, str], identity: Identity | None
) -> Request | None:
    by_request, by_session, by_subscriber = (
        found
        if (found := find(epc, key)) is not None
        and pool.in_step(found.source)
        and len(found.hops) < MOST_HOPS
        and (identity is None or found.identity in (None, identity))
        else None
        for key in keys
    )
    if by_request is not None and (by_request is by_session or not by_request.session):
        return by_request
    for found in (by_request, by_session):
        # Some nodes use one Session-Id for many requests, so the originator's next is a new attempt,
        # unless it has just been told to ask elsewhere.
        if found and found.pending and (found.turned_away or not is_originator(found, event.sender)):
            return found
    if by_subscriber is None or is_originator(by_subscriber, event.sender):
        return None
    return by_subscriber if by_subscriber.pending and _has_received(by_subscriber, event.sender) else None


def add_hop(transaction: Request, key: str, event: Signalling, exchange: Exchange, now: int) -> Hop:
    hops = transaction.hops
    is_first = not hops
    if hops and not _has_received(transaction, event.sender):
        is_first = is_originator(transaction, event.sender)
        if not is_first and is_originator(transaction, event.receiver):
            # Two probes have shown the hops in the wrong order.
            is_first = True
            for hop in hops.values():
                hop.is_first = False
    hops[key] = Hop(event.sender, event.receiver, now, is_first)
    if event.protocol == "gtpv2":
        hops[key].tunnel, hops[key].bearers = exchange.tunnel, tuple(erab.id for erab in event.erabs)
    return hops[key]
