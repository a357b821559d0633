"""S1 handover (TS 36.413, 8.4).

source eNB          MME            target eNB
Required     ->
                    Request   ->
                              <-   Request Acknowledge
             <-     Command
                              <-   Notify
             <-     Release Command (successful-handover)

The two legs have no UE id in common. The source's container, which the MME passes on unchanged,
ties them into one call.
"""

from pipeline.engine import holders, subscribers
from pipeline.engine.pool import Pool
from pipeline.events import Signalling
from pipeline.records import CANCELLED, FAILURE, SUCCESS
from pipeline.systems.lte import contexts, departures, erab, handover, release
from pipeline.systems.lte.state import Context, Link, Lte


def _required(pool: Pool, context: Context, event: Signalling) -> None:
    contexts.establish(pool, context)
    kind = handover.handover_type(event.handover_type)
    handover.leave_from(pool, context, event.source_cell)
    departures.stays(pool, context)
    if "s1_ho_out_execution" in context.pending:
        pool.abandon(context, "s1_ho_out_execution", CANCELLED)  # the UE is still here
    handover.begin(pool, context, "s1_ho_out_preparation", kind, context.cell, event.target_cell)
    contexts.discard(pool.of(Lte).leaving, context.container, context.number)
    context.container = event.container
    pool.of(Lte).leaving.setdefault(event.container, []).append(context.number)


def _command(pool: Pool, context: Context, event: Signalling) -> None:
    contexts.discard(pool.of(Lte).leaving, context.container, context.number)
    if contexts.is_serving(pool, context):
        departures.told(pool, context)
    handover.execute(
        pool, context, "s1_ho_out_execution", pool.answer(context, "s1_ho_out_preparation", SUCCESS)
    )


def _preparation_failure(pool: Pool, context: Context, event: Signalling) -> None:
    contexts.discard(pool.of(Lte).leaving, context.container, context.number)
    pool.answer(context, "s1_ho_out_preparation", FAILURE, event.cause)


def _cancel(pool: Pool, context: Context, event: Signalling) -> None:
    contexts.discard(pool.of(Lte).leaving, context.container, context.number)
    pool.settle(context, "s1_ho_out_preparation", CANCELLED, event.cause)
    departures.cancel(pool, context, "s1_ho_out_execution", context, event.cause)
    target = pool.of(Lte).contexts.get(context.handover_target)
    if target is not None:
        pool.settle(target, "s1_ho_in_preparation", CANCELLED, event.cause)
        departures.cancel(pool, target, "s1_ho_in_execution", None, event.cause)


def _source_of(pool: Pool, event: Signalling) -> Context | None:
    """The context whose Handover Required this request passes on, if there is exactly one."""
    candidates = []
    for number in pool.of(Lte).leaving.get(event.container, ()):
        context = pool.of(Lte).contexts[number]
        attempt = context.pending.get("s1_ho_out_preparation")
        if attempt is not None and pool.in_step(context.source):
            target_cell = attempt.row.target_cell
            if event.container or (target_cell and target_cell == event.target_cell):
                candidates.append(context)
    if len(candidates) == 1:
        return candidates[0]
    # Some MMEs keep the UE's id across the handover.
    same_id = contexts.serving_at(pool, subscribers.names_of(pool, event.mme), event.mme_ue_id)
    return same_id if same_id is not None and "s1_ho_out_preparation" in same_id.pending else None


def _request(pool: Pool, link: Link, event: Signalling) -> Context:
    source = _source_of(pool, event)
    context = contexts.open_context(
        pool, link, event, None if source is None else pool.state.calls[source.call]
    )
    if source is None:
        pool.state.calls[context.call].record.purpose = "handover"
        holders.recognise(pool, pool.state.calls[context.call], event)
    else:
        contexts.discard(pool.of(Lte).leaving, source.container, source.number)
        source.handover_target = context.number
    if event.target_cell:
        contexts.locate(pool, context, event.target_cell, None)
    for item in event.erabs:
        context.erabs[item.id] = item.qci
    source_cell = (source.cell if source is not None else "") or event.source_cell
    kind = handover.handover_type(event.handover_type)
    handover.begin(pool, context, "s1_ho_in_preparation", kind, source_cell, event.target_cell)
    pool.linger(context, pool.timer("s1_ho_in_preparation") + pool.timer("s1_ho_in_execution"))
    return context


def _acknowledge(pool: Pool, link: Link, event: Signalling) -> Context | None:
    context = _prepared(pool, link, event)
    if context is None:
        return None
    contexts.set_enb_ue_id(pool, link, context, event.enb_ue_id)
    for item in event.failed_erabs:
        context.erabs.pop(item.id, None)
    handover.execute(
        pool, context, "s1_ho_in_execution", pool.settle(context, "s1_ho_in_preparation", SUCCESS)
    )
    return context


def _failure(pool: Pool, link: Link, event: Signalling) -> Context | None:
    context = _prepared(pool, link, event)
    if context is not None:
        pool.settle(context, "s1_ho_in_preparation", FAILURE, event.cause)
        release.release(pool, context, event.cause)
        contexts.close_context(pool, context)
    return context


def _prepared(pool: Pool, link: Link, event: Signalling) -> Context | None:
    for context in contexts.with_mme_ue_id(pool, event.mme_ue_id):
        if context.link == link.number and context.enb_ue_id is None:
            return context
    pool.count("orphans")
    return None


def _notify(pool: Pool, context: Context, event: Signalling) -> None:
    attempt = context.pending.get("s1_ho_in_execution")
    if attempt is not None:
        attempt.row.target_cell = attempt.row.target_cell or context.cell
    pool.answer(context, "s1_ho_in_execution", SUCCESS)
    if context.released:
        return
    for erab_id, qci in context.erabs.items():
        erab.add(pool, context, erab_id, qci)
    source = contexts.arrive(pool, context)
    holders.bind(pool, pool.state.calls[context.call], context.uplinks)
    if source is not None:
        departures.arrived(source)
    if source is not None and not source.released:
        if context.erabs:
            erab.left_behind(pool, source, context, set(context.erabs))
        leaving = source.pending.get("s1_ho_out_execution")
        if leaving is not None:
            leaving.row.target_cell = leaving.row.target_cell or context.cell
        pool.linger(source, pool.timer("s1_ho_out_execution") + 1)


MESSAGES = {
    ("s1ap", "HandoverRequest"): _request,
    ("s1ap", "HandoverRequestAcknowledge"): _acknowledge,
    ("s1ap", "HandoverFailure"): _failure,
}

UE_MESSAGES = {
    "HandoverRequired": _required,
    "HandoverCommand": _command,
    "HandoverPreparationFailure": _preparation_failure,
    "HandoverCancel": _cancel,
    "HandoverNotify": _notify,
}
