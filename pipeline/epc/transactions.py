"""Pairs the requests of GTPv2-C (TS 29.274) and Diameter S6a (TS 29.272) with their answers."""

from pipeline.catalogue.epc import EXCHANGES
from pipeline.correlate import calls
from pipeline.correlate.plane import Plane
from pipeline.correlate.pool import Pool, enb_of
from pipeline.correlate.state import SECOND, Call
from pipeline.epc import blame, joins, sessions
from pipeline.epc.state import Epc, Session, Transaction
from pipeline.events import Exchange, Signalling
from pipeline.identity import Identity
from pipeline.records import FAILURE, SUCCESS

_REQUESTS = {request: procedure for procedure, (request, _) in EXCHANGES.items()}
_ANSWERS = {answer: procedure for procedure, (_, answer) in EXCHANGES.items()}

#: A repeat that crossed the answer, and the answer to that repeat, come within this time.
_REPEATS = 2 * SECOND
_EXPIRY_CHECK = 600 * SECOND
_NO_EXCHANGE = Exchange()


def _is_accepted(cause: str) -> bool:
    """TS 29.274, 8.4, and RFC 6733, 7.1.2."""
    group, _, value = cause.partition(":")
    if not value.isdecimal():
        return not cause
    return 16 <= int(value) <= 63 if group == "gtpv2" else 2000 <= int(value) <= 2999


def _take(pool: Pool, event: Signalling) -> Transaction | None:
    epc, exchange = joins.epc_of(pool), event.exchange or _NO_EXCHANGE
    transaction: Transaction | None
    if event.message in _REQUESTS:
        transaction = _request(pool, epc, event, exchange)
    elif event.message in _ANSWERS:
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


def _request(pool: Pool, epc: Epc, event: Signalling, exchange: Exchange) -> Transaction:
    procedure = _REQUESTS[event.message]
    key = f"{procedure} {event.sender} {event.receiver} {exchange.sequence}"
    earlier = epc.transactions.get(key)
    if earlier is not None:
        if pool.in_step(earlier.source) and pool.identity in (None, earlier.identity):
            return earlier
        _close(pool, earlier)
    addressed = sessions.control(f"{event.receiver}/{exchange.teid}") if exchange.teid else ""
    session = sessions.owner_of(epc, addressed)
    identity = pool.identity or (session.identity if session else None)
    call = joins.call_for(pool, epc, event, identity)
    if call is not None and call.record.subscriber:
        identity = Identity(call.record.subscriber, call.record.imsi_group)
    session = None if identity is None else epc.sessions.get(identity.subscriber)

    transaction = Transaction(pool.next_number(), event.source, pool.now, key=key, identity=identity)
    epc.transactions[key] = pool.dialogues[transaction.number] = transaction
    transaction.handset = pool.identities.handset(event.imei) or (session.handset if session else "")
    transaction.tunnel, transaction.bearers = exchange.tunnel, tuple(erab.id for erab in event.erabs)
    _place(pool, transaction, call, event)
    row = pool.begin(transaction, procedure, qci=event.erabs[0].qci if event.erabs else None).row
    row.peer, row.apn = event.receiver, exchange.apn or _apn(session, transaction.bearers)
    _name(pool, transaction)
    if call is not None:
        blame.expect(call, row)
    if identity is not None and addressed:
        sessions.own(epc, sessions.use(pool, epc, identity, transaction.handset), addressed)
    pool.linger(transaction, pool.timer(procedure) + 1)
    return transaction


def _place(pool: Pool, transaction: Transaction, call: Call | None, event: Signalling) -> None:
    """It is no member of the call, which does not wait for it."""
    if call is not None:
        transaction.call = call.number
        transaction.cell, transaction.enb, transaction.tac = call.cell, call.enb, call.tac
    elif event.cell:
        transaction.cell, transaction.enb = event.cell, enb_of(event.cell)
        transaction.tac = pool.state.tacs.get(event.cell) if event.tac is None else event.tac


def _name(pool: Pool, transaction: Transaction) -> None:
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


def _answer(pool: Pool, epc: Epc, event: Signalling, exchange: Exchange) -> Transaction | None:
    procedure = _ANSWERS[event.message]
    transaction = epc.transactions.get(f"{procedure} {event.receiver} {event.sender} {exchange.sequence}")
    if transaction is None or not pool.in_step(transaction.source):
        pool.count("orphans")
        return None
    if procedure not in transaction.pending:
        return transaction
    if transaction.identity is None and pool.identity is not None:
        transaction.identity = pool.identity
        transaction.handset = pool.identities.handset(event.imei)
        _name(pool, transaction)
    apn, accepted = transaction.pending[procedure].row.apn, _is_accepted(event.cause)
    pool.settle(transaction, procedure, SUCCESS if accepted else FAILURE, "" if accepted else event.cause)
    pool.linger(transaction, _REPEATS)
    if accepted and transaction.identity is not None:
        joins.note_challenges(epc, exchange.challenges, transaction.identity)
        if event.protocol == "gtpv2":
            session = sessions.use(pool, epc, transaction.identity, transaction.handset)
            _follow_session(epc, session, transaction, event, apn)
    return transaction


def _follow_session(
    epc: Epc, session: Session, transaction: Transaction, event: Signalling, apn: str
) -> None:
    if event.message in ("DeleteSessionResponse", "DeleteBearerResponse"):
        for bearer in transaction.bearers:
            session.apns.pop(bearer, None)
        if event.message == "DeleteSessionResponse":
            session.apns = {bearer: other for bearer, other in session.apns.items() if other != apn}
            if not session.apns:
                sessions.end(epc, session)
        return
    for tunnel in (transaction.tunnel, (event.exchange or _NO_EXCHANGE).tunnel):
        if tunnel:
            sessions.own(epc, session, sessions.control(tunnel))
    for erab in event.erabs:
        if apn and event.message in ("CreateSessionResponse", "CreateBearerResponse"):
            session.apns[erab.id] = apn
        if erab.tunnel and event.message in ("CreateSessionResponse", "ModifyBearerResponse"):
            sessions.own(epc, session, erab.tunnel)


def _close(pool: Pool, transaction: Transaction) -> None:
    for key in list(transaction.pending):
        calls.give_up(pool, transaction, key)
    del joins.epc_of(pool).transactions[transaction.key], pool.dialogues[transaction.number]


def _keep_house(pool: Pool) -> None:
    if pool.state.epc is not None and pool.now // _EXPIRY_CHECK > pool.source.clock // _EXPIRY_CHECK:
        sessions.expire(pool, pool.state.epc)


PLANE = Plane(
    takes={("lte", "gtpv2"): _take, ("lte", "diameter"): _take},
    watches={
        "DownlinkNASTransport": joins.challenged,
        "InitialContextSetupRequest": joins.offered_tunnels,
    },
    closes={Transaction: _close},
    keep_house=_keep_house,
)
