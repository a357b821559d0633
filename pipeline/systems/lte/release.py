"""How a context ends (TS 36.413, 8.3.2, 8.3.3 and 10.6), and whether that is a drop."""

from pipeline.catalogue.procedures import ABNORMAL_RELEASE_REQUEST
from pipeline.engine import calls
from pipeline.engine.pool import Pool
from pipeline.engine.state import SECOND, Call
from pipeline.events import Signalling
from pipeline.records import CANCELLED, FAILURE, SUCCESS, UNKNOWN
from pipeline.systems.lte import connections, contexts, departures, emm, endings, root_cause
from pipeline.systems.lte.state import Context, Link, Lte

HANDED_OVER = "radioNetwork:successful-handover"
_HANDOVER_CANCELLED = "radioNetwork:handover-cancelled"

#: The eNB may hold a superseded context until its inactivity timer runs out.
_LATE_RELEASE = 300 * SECOND


def release(pool: Pool, context: Context, cause: str, *, drop: bool = False) -> None:
    """Settles everything that the end of the context decides. The context itself is closed later."""
    if context.released:
        return
    call = pool.state.calls[context.call]
    serving = call.serving == context.number
    if serving and cause == "nas:detach":
        emm.detached(pool, call)  # the request may have been ciphered
    began = pool.now
    if context.release_requested_at is not None and cause != HANDED_OVER:
        began, cause, drop = context.release_requested_at, context.release_cause, False
    if context.superseded_at is not None:
        began = min(began, context.superseded_at)
    handed_over = cause == HANDED_OVER
    normal = handed_over or (not drop and pool.is_normal(cause)) or endings.is_excused(call, cause)
    lost = ""
    if context.departure is not None and serving and not handed_over and not call.detached:
        lost = departures.lost_with(pool, context, cause, began)
        if lost and normal:
            cause, normal = lost, False
    context.released = True
    contexts.retire(pool.of(Lte).links[context.link], context)
    contexts.count_connected_time(pool, context, began)

    if handed_over:
        pool.settle(context, "s1_ho_out_execution", SUCCESS)
    cut_short = CANCELLED if normal or cause == _HANDOVER_CANCELLED else FAILURE
    if serving and not normal:
        root_cause.note_drop(pool, context, by_reset=drop, in_handover=bool(lost))
    if context.connection:
        connections.context_ended(pool, context, cut_short, cause)
    for key in context.pending:
        pool.cut_short(context, key, cut_short, cause)
    if not serving:
        return

    outcome = endings.outcome_of(cause, normal)
    if not handed_over:
        for number in context.x2_handovers:
            handover = pool.of(Lte).x2_handovers.get(number)
            if handover is not None:
                for key in handover.pending:
                    pool.cut_short(handover, key, cut_short, cause)
                pool.linger(handover, connections.AFTERMATH)
        if call.pending or call.offered_guti:
            emm.connection_released(pool, call, cause, normal)
        if call.record.established:
            endings.note(pool, call, context, outcome, cause, began).erabs = context.erabs
    calls.conclude(pool, call, outcome, cause, began)


def supersede(pool: Pool, call: Call) -> None:
    """A UE has one S1 connection (TS 23.401, 5.3.4.1), so its earlier one ended when this call began."""
    earlier, call.replaces = pool.state.calls.get(call.replaces), 0
    context = None if earlier is None else pool.of(Lte).contexts.get(earlier.serving)
    if earlier is None or context is None or context.released or context.superseded_at is not None:
        return
    if not earlier.record.established or not pool.in_step(context.source):
        return
    if context.source != call.source and bool(context.connection) != (
        call.radio is not None and call.radio.visible
    ):
        return  # a tap and a trace may show the same connection
    if earlier.record.started_at <= call.record.started_at and call.record.purpose != "handover":
        end_at(pool, context, call.record.started_at)


def end_at(pool: Pool, context: Context, ts: int) -> None:
    """The subscriber opened another connection at that time."""
    context.superseded_at = ts
    if context.release_requested_at is None:
        contexts.count_connected_time(pool, context, ts)
        if context.expires is None:
            pool.linger(context, _LATE_RELEASE)


def lapse(pool: Pool, context: Context, cause: str = "") -> None:
    """Closes a context of which no more will be heard. Only a Release Request can tell how it ended."""
    if context.release_requested_at is not None:
        release(pool, context, context.release_cause)
    elif contexts.is_serving(pool, context):
        call = pool.state.calls[context.call]
        if context.superseded_at is not None:
            endings.note(pool, call, context, UNKNOWN, "", context.superseded_at)
            calls.conclude(pool, call, UNKNOWN, "", context.superseded_at)
        elif cause:
            contexts.count_connected_time(pool, context, pool.now)
            calls.conclude(pool, call, UNKNOWN, cause)
    contexts.close_context(pool, context)


def _request(pool: Pool, link: Link, event: Signalling) -> Context | None:
    context = contexts.named_exactly(pool, link, event.enb_ue_id, event.mme_ue_id)
    if context is None:
        pool.count("orphans")  # whether it was established, and in which cell, is not known
        return None
    # A repeat changes nothing, unless the radio link has failed since a normal request.
    repeated = context.release_requested_at is not None and (
        pool.is_normal(event.cause) or not pool.is_normal(context.release_cause)
    )
    if not context.released and not repeated:
        context.release_requested_at = pool.now
        context.release_cause = event.cause
        pool.linger(context, pool.timer("context_release"))
        if (
            endings.outcome_of(event.cause, pool.is_normal(event.cause)) == FAILURE
            and event.cause != HANDED_OVER
        ):
            call, row = pool.state.calls[context.call], pool.row(context, ABNORMAL_RELEASE_REQUEST)
            row.cause = event.cause
            call.complaints = [*(call.complaints or ()), row]
    return context


def _command(pool: Pool, link: Link, event: Signalling) -> Context | None:
    context = contexts.named_exactly(pool, link, event.enb_ue_id, event.mme_ue_id)
    if context is None:
        if event.enb_ue_id is None and event.mme_ue_id is not None:
            contexts.remember(link.commands, event.mme_ue_id, event.cause)
        return None
    if not context.released:
        pool.settle(context, "s1_connection", SUCCESS)
        release(pool, context, event.cause)
        pool.linger(context, pool.timer("context_release"))
    return context


def _complete(pool: Pool, link: Link, event: Signalling) -> Context | None:
    context = _awaiting_complete(pool, link, event)
    if context is None:
        pool.count("orphans")
        return None
    call = pool.state.calls[context.call]
    if event.mme_ue_id in link.commands and not context.released:
        # The Command was the MME's first word, so only this message ties its id to the eNB's.
        if "s1_connection" in context.pending:
            pool.abandon(context, "s1_connection", SUCCESS)
        release(pool, context, link.commands.pop(event.mme_ue_id))
    elif not context.released and context.release_requested_at is None:
        pool.count("orphans")
        if call.serving == context.number:
            calls.conclude(pool, call, UNKNOWN, "")
    if call.ending is not None and call.serving == context.number and pool.now >= call.ending.row.started_at:
        call.ending.row.duration_ms = (pool.now - call.ending.row.started_at) / 1000
    lapse(pool, context)
    return context


def _awaiting_complete(pool: Pool, link: Link, event: Signalling) -> Context | None:
    commanded = None
    for context in contexts.with_mme_ue_id(pool, event.mme_ue_id):
        if context.link == link.number and context.released:
            if context.enb_ue_id == event.enb_ue_id:
                return context
            commanded = context
    if commanded is not None:
        return commanded
    exact = contexts.named_exactly(pool, link, event.enb_ue_id, event.mme_ue_id)
    # With both ids reused, this is a second Complete for the predecessor.
    return None if exact is None or exact.former_mme_ue_id == event.mme_ue_id else exact


def _reroute(pool: Pool, link: Link, event: Signalling) -> Context | None:
    """The eNB repeats the request to another MME, where it is counted."""
    context = contexts.current(pool, link, event.enb_ue_id)
    if context is not None:
        pool.settle(context, "s1_connection", SUCCESS)
        contexts.close_context(pool, context)
    return context


MESSAGES = {
    ("s1ap", "UEContextReleaseRequest"): _request,
    ("s1ap", "UEContextReleaseCommand"): _command,
    ("s1ap", "UEContextReleaseComplete"): _complete,
    ("s1ap", "RerouteNASRequest"): _reroute,
}
