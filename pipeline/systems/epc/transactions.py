"""Pairs the requests of GTPv2-C (TS 29.274) and Diameter S6a (TS 29.272) with their answers.

A request is one attempt however many hops it takes, and its outcome is the answer that its originator got.
"""

from msgspec.structs import replace

from pipeline.cells import enb_of
from pipeline.engine import calls
from pipeline.engine.pool import Pool
from pipeline.engine.state import SECOND, Call
from pipeline.engine.system import System, in_rat
from pipeline.events import Exchange, Signalling
from pipeline.identity import Identity
from pipeline.records import FAILURE, SUCCESS, Procedure
from pipeline.systems.epc import joins, relays, root_cause, sessions
from pipeline.systems.epc.relays import ANSWERS, NO_EXCHANGE, REQUESTS
from pipeline.systems.epc.routing import STARTED, EpcRules
from pipeline.systems.epc.state import Epc, EpcPart, Hop, Request, Session
from pipeline.systems.lte.notes import FORGET_TUNNEL

#: A repeat that crossed the answer, and the answer to that repeat, come within this time.
_REPEATS = 2 * SECOND
#: After these the originator may try another peer (RFC 6733, 7.1.3).
_TRY_ELSEWHERE = ("diameter:3002", "diameter:3004", "diameter:3005", "diameter:3006")
_EXPIRY_CHECK = 600 * SECOND


def _is_accepted(cause: str) -> bool:
    """TS 29.274, 8.4, and RFC 6733, 7.1.2."""
    group, _, value = cause.partition(":")
    if not value.isdecimal():
        return not cause
    return 16 <= int(value) <= 63 if group == "gtpv2" else 2000 <= int(value) <= 2999


def _take(pool: Pool, event: Signalling) -> Request | None:
    epc, exchange = joins.epc_of(pool), event.exchange or NO_EXCHANGE
    transaction: Request | None
    if event.message in REQUESTS:
        transaction = _request(pool, epc, event, exchange)
    elif event.message in ANSWERS:
        transaction = _answer(pool, epc, event, exchange)
    else:
        transaction = None
        session = sessions.owner_of(epc, sessions.control(f"{event.receiver}/{exchange.teid}"))
        pool.identity = pool.identity or (session.identity if session else None)
    if transaction is not None:
        pool.identity = transaction.identity
        if transaction.call not in pool.state.calls:
            transaction.call = 0
    return transaction


def _request(pool: Pool, epc: Epc, event: Signalling, exchange: Exchange) -> Request:
    procedure = REQUESTS[event.message]
    key = f"{procedure} {event.sender} {event.receiver} {exchange.sequence}"
    earlier = relays.find(epc, key)
    if earlier is not None:
        if pool.in_step(earlier.source) and pool.identity in (None, earlier.identity):
            _await_answer(pool, earlier, procedure)
            return earlier
        _close(pool, earlier)
    is_addressed = exchange.teid and event.protocol == "gtpv2"
    addressed = sessions.control(f"{event.receiver}/{exchange.teid}") if is_addressed else ""
    session = sessions.owner_of(epc, addressed)
    identity = pool.identity or (session.identity if session else None)
    call = joins.call_for(pool, epc, event, identity)
    if call is not None and call.record.subscriber:
        identity = Identity(call.record.subscriber, call.record.imsi_group)

    shared = relays.shared_keys(procedure, event, exchange, identity)
    transaction = relays.under_way(pool, epc, event, shared, identity)
    if transaction is None:
        transaction = _begin(pool, epc, event, key, identity, call)
    else:
        relays.name(epc, transaction, key)
        _await_answer(pool, transaction, procedure)
    for each in shared:
        relays.name(epc, transaction, each)
    hop = relays.add_hop(transaction, key, event, exchange, pool.now)
    if call is not None and procedure in transaction.pending:
        root_cause.expect(call, _row_of(transaction, procedure, hop))
    if identity is not None and addressed:
        sessions.own(epc, sessions.use(pool, epc, identity, transaction.handset), addressed)
    return transaction


def _begin(
    pool: Pool, epc: Epc, event: Signalling, key: str, identity: Identity | None, call: Call | None
) -> Request:
    procedure, exchange = REQUESTS[event.message], event.exchange or NO_EXCHANGE
    session = None if identity is None else epc.sessions.get(identity.subscriber)
    transaction = Request(pool.next_number(), event.source, pool.now, key=key, identity=identity)
    epc.transactions[key] = pool.transactions[transaction.number] = transaction
    transaction.handset = pool.identities.handset(event.imei) or (session.handset if session else "")
    transaction.session = exchange.tunnel if event.protocol == "diameter" else ""
    _place(pool, transaction, call, event)
    row = pool.begin(transaction, procedure, qci=event.erabs[0].qci if event.erabs else None).row
    row.peer, row.apn = event.receiver, exchange.apn or _apn(session, tuple(erab.id for erab in event.erabs))
    _name(pool, transaction)
    pool.linger(transaction, pool.timer(procedure) + 1)
    return transaction


def _row_of(transaction: Request, procedure: str, hop: Hop) -> Procedure:
    """One hop as if it were an attempt, so that a root cause can name the node at its end."""
    return replace(transaction.pending[procedure].row, peer=hop.receiver, started_at=hop.sent_at)


def _await_answer(pool: Pool, transaction: Request, procedure: str) -> None:
    """The request has been sent again, so an answer that was held was not the last word."""
    attempt = transaction.pending.get(procedure)
    if attempt is not None and attempt.answered_at is not None:
        attempt.answered_at, transaction.held_cause, transaction.turned_away = None, "", False
        pool.linger(transaction, max(attempt.deadline - pool.now, 0) + 1)


def _place(pool: Pool, transaction: Request, call: Call | None, event: Signalling) -> None:
    """It is no member of the call, which does not wait for it."""
    if call is not None:
        transaction.call = call.number
        transaction.cell, transaction.enb, transaction.tac = call.cell, call.enb, call.tac
    elif event.cell:
        transaction.cell, transaction.enb = event.cell, enb_of(event.cell)
        transaction.tac = pool.state.tacs.get(event.cell) if event.tac is None else event.tac


def _name(pool: Pool, transaction: Request) -> None:
    """The row is complete even if the call ends before it does."""
    call, identity = pool.state.calls.get(transaction.call), transaction.identity
    if call is not None:
        joins.attribute(pool, call, identity, transaction.handset)
        transaction.handset = call.record.handset
    for attempt in transaction.pending.values():
        row = attempt.row
        row.call_id = row.call_id if call is None else call.record.call_id
        row.handset = transaction.handset
        if identity is not None:
            row.subscriber, row.imsi_group = identity.subscriber, identity.imsi_group


def _apn(session: Session | None, bearers: tuple[int, ...]) -> str:
    """Only where every bearer that the request names is known, and they agree."""
    apns = {session.apns.get(each, "") for each in bearers} if session else set()
    return apns.pop() if len(apns) == 1 else ""


def _answer(pool: Pool, epc: Epc, event: Signalling, exchange: Exchange) -> Request | None:
    procedure = ANSWERS[event.message]
    key = f"{procedure} {event.receiver} {event.sender} {exchange.sequence}"
    transaction = relays.find(epc, key) or relays.find(epc, relays.session_key(procedure, event, exchange))
    if transaction is None or not pool.in_step(transaction.source):
        pool.count("orphans")
        return None
    hop = transaction.hops.get(key)
    if hop is None:  # its request was not seen on this hop
        is_first = not transaction.hops or relays.is_originator(transaction, event.receiver)
        hop = Hop(event.receiver, event.sender, pool.now, is_first, transaction.tunnel, transaction.bearers)
    attempt = transaction.pending.get(procedure)
    if attempt is None:
        return transaction
    if transaction.identity is None and pool.identity is not None:
        transaction.identity = pool.identity
        transaction.handset = pool.identities.handset(event.imei)
        _name(pool, transaction)
    if hop.is_first:
        attempt.row.peer = hop.receiver
    if hop.is_first and event.cause not in _TRY_ELSEWHERE:
        attempt.answered_at = None
        _settle(pool, transaction, procedure, event.cause)
        pool.linger(transaction, _REPEATS)
    elif hop.is_first or not transaction.turned_away:
        _hold(pool, transaction, procedure, hop, event.cause)
    if _is_accepted(event.cause) and transaction.identity is not None:
        joins.note_challenges(epc, exchange.challenges, transaction.identity)
        if event.protocol == "gtpv2":
            session = sessions.use(pool, epc, transaction.identity, transaction.handset)
            _follow_session(epc, session, hop, event, attempt.row.apn)
    return transaction


def _settle(pool: Pool, transaction: Request, procedure: str, cause: str) -> None:
    if (call := pool.state.calls.get(transaction.call)) is not None and len(transaction.hops) > 1:
        for hop in transaction.hops.values():
            # Behind a failure, a node that has not answered may be the reason.
            if hop.is_first or _is_accepted(cause):
                root_cause.forget(call, _row_of(transaction, procedure, hop))
    accepted = _is_accepted(cause)
    pool.settle(transaction, procedure, SUCCESS if accepted else FAILURE, "" if accepted else cause)


def _hold(pool: Pool, transaction: Request, procedure: str, hop: Hop, cause: str) -> None:
    """Keeps an answer that has yet to reach the originator, or after which it may try another peer."""
    attempt = transaction.pending[procedure]
    attempt.answered_at, transaction.held_cause, transaction.turned_away = pool.now, cause, hop.is_first
    if (call := pool.state.calls.get(transaction.call)) is not None:
        row = _row_of(transaction, procedure, hop)
        row.outcome, row.cause, row.duration_ms = SUCCESS if _is_accepted(cause) else FAILURE, cause, 0
        root_cause.assign(pool.now, row, call)
    # The transaction closes, and takes this answer, just before the attempt would time out.
    pool.extend(transaction, procedure, pool.now + _REPEATS + 1)
    pool.linger(transaction, _REPEATS if hop.is_first else attempt.deadline - pool.now - 1)


def _follow_session(epc: Epc, session: Session, hop: Hop, event: Signalling, apn: str) -> None:
    if event.message in ("DeleteSessionResponse", "DeleteBearerResponse"):
        for bearer in hop.bearers:
            session.apns.pop(bearer, None)
        if event.message == "DeleteSessionResponse":
            session.apns = {bearer: other for bearer, other in session.apns.items() if other != apn}
            if not session.apns:
                sessions.end(epc, session)
        return
    for tunnel in (hop.tunnel, (event.exchange or NO_EXCHANGE).tunnel):
        if tunnel:
            sessions.own(epc, session, sessions.control(tunnel))
    for erab in event.erabs:
        if apn and event.message in ("CreateSessionResponse", "CreateBearerResponse"):
            session.apns[erab.id] = apn
        if erab.tunnel and event.message in ("CreateSessionResponse", "ModifyBearerResponse"):
            sessions.own(epc, session, erab.tunnel)


def _close(pool: Pool, transaction: Request) -> None:
    for procedure, attempt in list(transaction.pending.items()):
        if attempt.answered_at is None:
            calls.give_up(pool, transaction, procedure)
        else:
            _settle(pool, transaction, procedure, transaction.held_cause)
    epc = joins.epc_of(pool)
    relays.unname(epc, transaction)
    del epc.transactions[transaction.key], pool.transactions[transaction.number]


def _keep_house(pool: Pool) -> None:
    epc = pool.of(EpcPart).epc
    if epc is not None and pool.now // _EXPIRY_CHECK > pool.source.clock // _EXPIRY_CHECK:
        sessions.expire(pool, epc)


SYSTEM = System(
    state=EpcPart,
    upgrade=joins.upgrade,
    routing=EpcRules,
    notes={STARTED: joins.start, FORGET_TUNNEL: sessions.forget_tunnel},
    explains_row=root_cause.assign,
    ends_call=root_cause.explain,
    takes={("lte", "gtpv2"): _take, ("lte", "diameter"): _take},
    watches=in_rat(
        "lte",
        {
            "DownlinkNASTransport": joins.challenged,
            "InitialContextSetupRequest": joins.offered_tunnels,
        },
    ),
    closes={Request: _close},
    keep_house=_keep_house,
)
