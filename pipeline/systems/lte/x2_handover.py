"""X2 handover (TS 36.423, 8.2) and the path switch that ends it (TS 36.413, 8.4.4).

source eNB            target eNB           MME
Request          ->
                 <-   Request Acknowledge
SN Status        ->
                      Path Switch Request  ->
                                           <-   Acknowledge
                 <-   UE Context Release

The source's S1 context ends with no S1AP message of its own.
"""

from msgspec.structs import replace

from pipeline.cells import enb_of
from pipeline.engine import calls, holders, subscribers
from pipeline.engine.pool import Pool
from pipeline.events import Signalling
from pipeline.records import CANCELLED, FAILURE, SUCCESS, UNKNOWN
from pipeline.systems.lte import (
    connections,
    contexts,
    departures,
    erab,
    handover,
    identity,
    mobility,
    release,
)
from pipeline.systems.lte.handover import INTRA_LTE
from pipeline.systems.lte.state import Context, Link, Lte, X2Handover

#: A tap on the wire sees both legs in the same messages.
_LEGS = ("x2_ho_out", "x2_ho_in")
#: An eNB's trace has its own leg, which the way of the request tells.
_TRACED_LEGS = {"": _LEGS, "sent": _LEGS[:1], "received": _LEGS[1:]}


def _key(source_end: str, event: Signalling) -> str:
    """Each end numbers its own outgoing handovers. A trace names no ends, but it names the UE."""
    return f"{event.ue if event.traced and event.ue else source_end} {event.enb_ue_id}"


def _source_context(pool: Pool, event: Signalling) -> Context | None:
    if event.traced == "received":
        return None
    connection = connections.find(pool, event.ue) if event.ue else None
    if connection is not None:
        context = connections.context_of(pool, connection)
        return None if context is None or context.released else context
    named = contexts.known_to_mme(
        pool, pool.state.gummeis.get(event.gummei, []), event.gummei, event.mme_ue_id
    )
    if named is not None or not event.source_cell:
        return named
    # Without the MME's GUMMEI, the id is unambiguous only together with the eNB.
    at_source = [
        context
        for context in contexts.with_mme_ue_id(pool, event.mme_ue_id)
        if context.enb in (event.source_cell, enb_of(event.source_cell))
        and not context.core_id
        and contexts.is_serving(pool, context)
        and pool.in_step(context.source)
    ]
    return at_source[0] if len(at_source) == 1 else None


def _request(pool: Pool, link: Link, event: Signalling) -> X2Handover:
    key = _key(event.sender, event)
    earlier = pool.of(Lte).x2_handovers.get(link.handovers.get(key, 0))
    if earlier is not None:
        # The source has given up on it, in a way that the capture does not show.
        _end(pool, earlier, UNKNOWN, "")
    number = link.handovers[key] = pool.next_number()
    transaction = X2Handover(number, event.source, pool.now, link=link.number, key=key, requested_at=pool.now)
    pool.of(Lte).x2_handovers[number] = pool.transactions[number] = transaction
    transaction.cell = (event.cell if event.traced == "sent" else "") or event.source_cell
    transaction.ue = "" if event.mme_ue_id is None else f"{event.gummei} {event.mme_ue_id}"
    transaction.tunnels = tuple(item.tunnel for item in event.erabs if item.tunnel)
    context = _source_context(pool, event)
    if event.traced == "received" and (arriving := connections.find(pool, event.ue)) is not None:
        identity.welcome(pool, pool.state.calls[arriving.call], transaction.ue, event)
    if context is not None:
        contexts.establish(pool, context)
        departures.stays(pool, context)
        handover.leave_from(pool, context, event.source_cell)
        context.seen = pool.now
        context.x2_handovers = (*(n for n in context.x2_handovers if n in pool.of(Lte).x2_handovers), number)
        calls.join(pool.state.calls[context.call], transaction)
        transaction.context = context.number
        if context.connection in pool.of(Lte).connections:
            pool.of(Lte).connections[context.connection].handover = number
        transaction.cell = context.cell or transaction.cell
    transaction.enb = enb_of(transaction.cell)
    transaction.tac = pool.state.tacs.get(transaction.cell)
    for leg in _TRACED_LEGS[event.traced]:
        handover.begin(
            pool, transaction, f"{leg}_preparation", INTRA_LTE, transaction.cell, event.target_cell
        )
    # Outlasts both phases, so that a late UE Context Release still ends the source's context.
    phases = (pool.timer(f"{leg}_preparation") + pool.timer(f"{leg}_execution") for leg in _LEGS)
    pool.linger(transaction, max(phases) + 1)
    return transaction


def _find(pool: Pool, link: Link, source_end: str, event: Signalling) -> X2Handover | None:
    return pool.of(Lte).x2_handovers.get(link.handovers.get(_key(source_end, event), 0))


def _answered(pool: Pool, link: Link, event: Signalling) -> X2Handover | None:
    transaction = _find(pool, link, event.receiver, event)
    if transaction is None or not transaction.pending:
        pool.count("orphans")
    return transaction


def _acknowledge(pool: Pool, link: Link, event: Signalling) -> X2Handover | None:
    transaction = _answered(pool, link, event)
    if transaction is not None:
        departures.told(pool, pool.of(Lte).contexts.get(transaction.context))
        for leg in _LEGS:
            handover.execute(
                pool, transaction, f"{leg}_execution", pool.settle(transaction, f"{leg}_preparation", SUCCESS)
            )
    return transaction


def _preparation_failure(pool: Pool, link: Link, event: Signalling) -> X2Handover | None:
    transaction = _answered(pool, link, event)
    if transaction is not None:
        _end(pool, transaction, FAILURE, event.cause)
    return transaction


def _cancel(pool: Pool, link: Link, event: Signalling) -> X2Handover | None:
    transaction = _find(pool, link, event.sender, event)
    if transaction is not None:
        source = pool.of(Lte).contexts.get(transaction.context)
        for leg in _LEGS:
            if f"{leg}_preparation" not in transaction.pending:
                departures.cancel(pool, transaction, f"{leg}_execution", source, event.cause)
        _end(pool, transaction, CANCELLED, event.cause)
    return transaction


def _status_transfer(pool: Pool, link: Link, event: Signalling) -> X2Handover | None:
    transaction = _find(pool, link, event.sender, event)
    if transaction is not None and pool.now >= transaction.requested_at:
        for leg in _LEGS:
            attempt = transaction.pending.get(f"{leg}_execution")
            if attempt is not None and attempt.row.status_transfer_ms is None:
                attempt.row.status_transfer_ms = (pool.now - transaction.requested_at) / 1000
    return transaction


def _ue_context_release(pool: Pool, link: Link, event: Signalling) -> X2Handover | None:
    transaction = _answered(pool, link, event)
    if transaction is None:
        return None
    if transaction.pending:
        mobility.x2_completed(pool, transaction, next(iter(transaction.pending.values())).row)
    for leg in _LEGS:
        if f"{leg}_preparation" in transaction.pending:
            pool.abandon(transaction, f"{leg}_preparation", SUCCESS)  # the capture missed the acknowledge
        pool.settle(transaction, f"{leg}_execution", SUCCESS)
    call = pool.state.calls.get(transaction.call)
    if call is not None and event.traced == "received":
        identity.see_off(pool, call, transaction.ue, transaction.tunnels)
    context = pool.of(Lte).contexts.get(transaction.context)
    if context is not None:
        _leave(pool, context)
    close_handover(pool, transaction)
    return transaction


def _leave(pool: Pool, context: Context) -> None:
    release.release(pool, context, release.HANDED_OVER)  # whatever the source believed, the UE has arrived
    contexts.close_context(pool, context)


def _end(pool: Pool, transaction: X2Handover, outcome: str, cause: str) -> None:
    end = pool.abandon if outcome == UNKNOWN else pool.settle
    for key in [key for key, attempt in transaction.pending.items() if attempt.fallback is None]:
        end(transaction, key, outcome, cause)
    close_handover(pool, transaction)


def end_all(pool: Pool, link: Link, outcome: str, cause: str) -> None:
    for number in list(link.handovers.values()):
        _end(pool, pool.of(Lte).x2_handovers[number], outcome, cause)


def close_handover(pool: Pool, transaction: X2Handover) -> None:
    del pool.of(Lte).links[transaction.link].handovers[transaction.key]
    del pool.of(Lte).x2_handovers[transaction.number]
    calls.close(pool, transaction)


def _path_switch_request(pool: Pool, link: Link, event: Signalling) -> Context:
    context = contexts.current(pool, link, event.enb_ue_id)
    if context is not None and context.source_mme_ue_id == event.source_mme_ue_id and not context.established:
        source = pool.of(Lte).contexts.get(pool.state.calls[context.call].serving)  # the target tries again
        source = None if source is context else source
    else:
        mmes = subscribers.names_of(pool, event.mme)
        source = contexts.known_to_mme(pool, mmes, event.gummei, event.source_mme_ue_id)
        if source is not None and event.traced and source.link == link.number:
            source = None  # another MME's UE: a trace has one link for all of them
        call = None if source is None else pool.state.calls[source.call]
        # The MME chooses the UE's id on this link in its answer.
        context = contexts.open_context(pool, link, replace(event, mme_ue_id=None), call)
        context.source_mme_ue_id = event.source_mme_ue_id
        if call is None:
            pool.state.calls[context.call].record.purpose = "handover"
    if source is not None:
        departures.stays(pool, source)
    if event.cell:
        contexts.locate(pool, context, event.cell, event.tac)
    for item in event.erabs:
        context.erabs[item.id] = None if source is None else source.erabs.get(item.id)
    handover.begin(
        pool, context, "path_switch", INTRA_LTE, "" if source is None else source.cell, context.cell
    )
    pool.linger(context, pool.timer("path_switch") + 1)
    return context


def _path_switch_acknowledge(pool: Pool, context: Context, event: Signalling) -> None:
    pool.answer(context, "path_switch", SUCCESS)
    if context.released:
        return
    source, switched = contexts.arrive(pool, context), set(context.erabs)
    holders.bind(pool, pool.state.calls[context.call], event.erabs)
    for number in (*context.x2_handovers, *(source.x2_handovers if source is not None else ())):
        transaction = pool.of(Lte).x2_handovers.get(number)
        targets = (
            ()
            if transaction is None
            else (attempt.row.target_cell for attempt in transaction.pending.values())
        )
        if transaction is not None and context.cell in targets:
            departures.arrived(transaction)
    for item in event.failed_erabs:
        erab.released(pool, context, item.id, item.cause)
    if source is not None:
        if switched:
            erab.left_behind(pool, source, context, switched)
        _leave(pool, source)


def _path_switch_failure(pool: Pool, context: Context, event: Signalling) -> None:
    pool.answer(context, "path_switch", FAILURE, event.cause)


MESSAGES = {
    ("x2ap", "HandoverRequest"): _request,
    ("x2ap", "HandoverRequestAcknowledge"): _acknowledge,
    ("x2ap", "HandoverPreparationFailure"): _preparation_failure,
    ("x2ap", "HandoverCancel"): _cancel,
    ("x2ap", "SNStatusTransfer"): _status_transfer,
    ("x2ap", "UEContextRelease"): _ue_context_release,
    ("s1ap", "PathSwitchRequest"): _path_switch_request,
}

UE_MESSAGES = {
    "PathSwitchRequestAcknowledge": _path_switch_acknowledge,
    "PathSwitchRequestFailure": _path_switch_failure,
}
