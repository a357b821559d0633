"""The S1 connection of a UE and its context (TS 36.413, 8.3.1, 8.3.4 and 8.6)."""

from pipeline.engine import subscribers
from pipeline.engine.pool import Pool
from pipeline.events import Signalling
from pipeline.records import CANCELLED, FAILURE, SUCCESS
from pipeline.systems.lte import contexts, emm, erab, identity, paging
from pipeline.systems.lte.identifiers import split_guti
from pipeline.systems.lte.state import Context, Link


def _initial_ue_message(pool: Pool, link: Link, event: Signalling) -> Context:
    context = contexts.open_context(pool, link, event)
    if event.cell:
        contexts.locate(pool, context, event.cell, event.tac)
        link.enb = link.enb or context.enb
    call = pool.state.calls[context.call]
    call.record.establishment_cause = event.establishment_cause or call.record.establishment_cause
    pool.begin(context, "s1_connection").row.kind = event.establishment_cause

    gummei, s_tmsi = "", event.s_tmsi
    if event.nas and event.nas[0].guti:
        # The GUTI also says which MME gave it out, so it is the better name.
        gummei, s_tmsi = split_guti(event.nas[0].guti)
    if s_tmsi:
        paging.answered(pool, s_tmsi, context)
        if pool.identity is None:
            subscribers.present(pool, call, s_tmsi, gummei)
    if call.record.subscriber:
        paging.answered(pool, call.record.subscriber, context)
    return context


def _nas_transport(pool: Pool, context: Context, event: Signalling) -> None:
    """Only the NAS message inside matters."""


def _setup_request(pool: Pool, context: Context, event: Signalling) -> None:
    pool.begin(context, "initial_context_setup")
    erab.request(pool, context, event, "erab_initial_setup")
    identity.context_requested(pool, pool.state.calls[context.call], event)


def _setup_response(pool: Pool, context: Context, event: Signalling) -> None:
    contexts.establish(pool, context)
    pool.answer(context, "initial_context_setup", SUCCESS)
    erab.response(pool, context, event, "erab_initial_setup")
    if context.pending:
        for key in erab.open_keys(context, "erab_initial_setup"):
            pool.abandon(context, key)  # the response lists it neither as set up nor as failed
    call = pool.state.calls[context.call]
    emm.context_established(pool, call)
    if context.released and call.record.outcome == CANCELLED:
        call.record.outcome = SUCCESS  # the response has crossed the Release Command


def _setup_failure(pool: Pool, context: Context, event: Signalling) -> None:
    pool.answer(context, "initial_context_setup", FAILURE, event.cause)
    for key in erab.open_keys(context, "erab_initial_setup"):
        pool.settle(context, key, FAILURE, event.cause)
    emm.context_failed(pool, pool.state.calls[context.call], event.cause)


def _modification_request(pool: Pool, context: Context, event: Signalling) -> None:
    pool.begin(context, "context_modification")


def _modification_response(pool: Pool, context: Context, event: Signalling) -> None:
    contexts.establish(pool, context)
    pool.answer(context, "context_modification", SUCCESS)
    # A UE that is already connected gets its CS fallback by a modification (TS 23.272, 6.2).
    pool.settle(pool.state.calls[context.call], "service_request", SUCCESS)


def _modification_failure(pool: Pool, context: Context, event: Signalling) -> None:
    pool.answer(context, "context_modification", FAILURE, event.cause)
    if context.established:
        pool.settle(pool.state.calls[context.call], "service_request", FAILURE, event.cause)


MESSAGES = {("s1ap", "InitialUEMessage"): _initial_ue_message}

UE_MESSAGES = {
    "UplinkNASTransport": _nas_transport,
    "DownlinkNASTransport": _nas_transport,
    "InitialContextSetupRequest": _setup_request,
    "InitialContextSetupResponse": _setup_response,
    "InitialContextSetupFailure": _setup_failure,
    "UEContextModificationRequest": _modification_request,
    "UEContextModificationResponse": _modification_response,
    "UEContextModificationFailure": _modification_failure,
}
