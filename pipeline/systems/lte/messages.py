"""Hands each S1AP and X2AP message to its handler.

The module of each family of procedures names its handlers in up to three tables, which are joined here:

- `MESSAGES`: by protocol and message, for a handler that finds or makes its own transaction;
- `UE_MESSAGES`: by S1AP message, for a handler that is given the UE's context;
- `NAS_MESSAGES`: by NAS message, for a handler that is given the call.

`rrc.MESSAGES` stands apart: its handlers are given the UE's radio connection by `traced`.
"""

from collections.abc import Callable

from pipeline.engine.pool import Pool
from pipeline.engine.state import Call, Transaction
from pipeline.events import Nas, Signalling
from pipeline.records import SUCCESS
from pipeline.systems.lte import (
    connection,
    contexts,
    emm,
    erab,
    esm,
    identity,
    interface,
    paging,
    release,
    s1_handover,
    x2_handover,
)
from pipeline.systems.lte import nas as shared_nas
from pipeline.systems.lte.state import Connection, Context, Link

#: These hand back a NAS message that has been seen already.
RETURNS_NAS = frozenset({"NASNonDeliveryIndication", "RerouteNASRequest"})

MESSAGES: dict[tuple[str, str], Callable[[Pool, Link, Signalling], Transaction | None]] = {
    **connection.MESSAGES,
    **interface.MESSAGES,
    **paging.MESSAGES,
    **release.MESSAGES,
    **s1_handover.MESSAGES,
    **x2_handover.MESSAGES,
}

UE_MESSAGES: dict[str, Callable[[Pool, Context, Signalling], None]] = {
    **connection.UE_MESSAGES,
    **erab.UE_MESSAGES,
    **s1_handover.UE_MESSAGES,
    **x2_handover.UE_MESSAGES,
}

NAS_MESSAGES: dict[str, Callable[[Pool, Call, Nas, Signalling], None]] = {
    **emm.NAS_MESSAGES,
    **esm.NAS_MESSAGES,
}


def dispatch(pool: Pool, event: Signalling) -> Transaction | None:
    link = contexts.link_of(pool, event.link)
    on_context = UE_MESSAGES.get(event.message)
    transaction: Transaction | None
    if on_context is not None and event.protocol == "s1ap":
        transaction = contexts.find(pool, link, event)
        if transaction is None:
            pool.count("orphans")
            return None
        if "s1_connection" in transaction.pending and event.direction != "uplink":
            pool.settle(transaction, "s1_connection", SUCCESS)
        if event.cell and (event.cell != transaction.cell or event.tac != transaction.tac):
            contexts.locate(pool, transaction, event.cell, event.tac)
        on_context(pool, transaction, event)
    elif (on_link := MESSAGES.get((event.protocol, event.message))) is not None:
        transaction = on_link(pool, link, event)
    else:
        transaction = _other(pool, link, event)
    if type(transaction) is Context and transaction.number in pool.transactions:
        call = pool.state.calls[transaction.call]
        transaction.seen = call.seen = pool.now
        if event.nas or event.imei or pool.identity is not None:
            _learn(pool, transaction, call, event)
        if call.replaces:
            release.supersede(pool, call)
    return transaction


def _other(pool: Pool, link: Link, event: Signalling) -> Context | None:
    """A message that no procedure uses still belongs to its call."""
    if event.protocol != "s1ap":
        return None
    context = contexts.named_exactly(pool, link, event.enb_ue_id, event.mme_ue_id)
    if context is None:
        return contexts.current(pool, link, event.enb_ue_id) if event.direction == "uplink" else None
    if event.direction == "downlink":
        pool.settle(context, "s1_connection", SUCCESS)
    elif event.cell and not context.released:
        contexts.locate(pool, context, event.cell, event.tac)
    return context


def _learn(pool: Pool, context: Context, call: Call, event: Signalling) -> None:
    """Takes in what the message tells about the UE: who it is, and its NAS."""
    if pool.identity is not None:
        identity.identify(pool, call, pool.identity)
        paging.answered(pool, pool.identity.subscriber, context)
    if event.imei and not call.record.handset:
        call.record.handset = pool.identities.handset(event.imei)
    if event.nas and event.message not in RETURNS_NAS:
        take_nas(pool, call, event, context)


def take_nas(pool: Pool, call: Call, event: Signalling, carrier: Context | Connection) -> None:
    """Hands the message's NAS to its procedures. Once the carrier is released, only a late answer counts."""
    for nas in event.nas:
        if carrier.released and not shared_nas.crosses_release(call, nas, event):
            continue
        if nas.imei:
            call.record.handset = pool.identities.handset(nas.imei)
        on_nas = NAS_MESSAGES.get(nas.message)
        if on_nas is not None:
            on_nas(pool, call, nas, event)
