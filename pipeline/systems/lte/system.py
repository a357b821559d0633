"""Plugs LTE into the engine."""

from pipeline.engine.pool import Pool
from pipeline.engine.state import MINUTE, SECOND, Call, Transaction
from pipeline.engine.system import System
from pipeline.events import Measurement, Signalling
from pipeline.records import FAILURE, TIMEOUT
from pipeline.systems.lte import (
    attach_steps,
    connections,
    contexts,
    departures,
    endings,
    interface,
    messages,
    notes,
    paging,
    release,
    resource_status,
    root_cause,
    rrc,
    rrc_release,
    small_cells,
    traced,
    voice,
    x2_handover,
)
from pipeline.systems.lte.routing import LteRules
from pipeline.systems.lte.state import Connection, Context, Link, Lte, Page, X2Handover, watched_by

#: By then no straggler of a released context will come.
_IDLE_LINK = 30 * SECOND


def _s1ap(pool: Pool, event: Signalling) -> Transaction | None:
    if event.ue or event.trace is not None:
        return traced.signalling(pool, event)
    return messages.dispatch(pool, event)


def _end_call(pool: Pool, call: Call) -> None:
    if call.ending is not None or call.complaints:
        endings.write(pool, call)
    if call.record.outcome in (FAILURE, TIMEOUT):
        root_cause.explain(pool, call)


def _drop_idle_links(pool: Pool) -> None:
    """Each slot has an object of its own for a link, which would add up in a large network."""
    if pool.is_slot and pool.now // MINUTE != pool.source.clock // MINUTE:
        watched, links = watched_by(pool, pool.source.name), pool.of(Lte).links
        for link in [links[number] for number in watched.links.values()]:
            if link.seen < pool.now - _IDLE_LINK and link.can_close() and not link.pending:
                interface.close_link(pool, link)


def _end_source(pool: Pool) -> None:
    for context in pool.of(Lte).contexts.values():
        if context.source == pool.source.name:
            until = context.release_requested_at
            contexts.count_connected_time(pool, context, pool.now if until is None else until)


def _forget_source(pool: Pool) -> None:
    pool.of(Lte).sources.pop(pool.source.name, None)


SYSTEM = System(
    state=Lte,
    routing=LteRules,
    notes=notes.HANDLERS,
    # A message of a technology that no system has may still be part of a trace session.
    takes={("lte", "s1ap"): _s1ap, ("lte", ""): traced.signalling, ("", ""): traced.signalling},
    unlisted=frozenset({"sctp"}),
    returns_nas=messages.RETURNS_NAS,
    events={Measurement: traced.measurement},
    closes={
        Context: release.lapse,
        X2Handover: x2_handover.close_handover,
        Connection: connections.close,
        Page: paging.close_page,
        Link: interface.close_link,
    },
    times_out={Connection: rrc.time_out, Page: paging.time_out},
    ends_call=_end_call,
    keep_house=_drop_idle_links,
    after_source=_forget_source,
)

#: The modules that watch messages after the other systems have.
MODULES = (
    resource_status.SYSTEM,
    small_cells.SYSTEM,
    voice.SYSTEM,
    attach_steps.SYSTEM,
    departures.SYSTEM,
    rrc_release.SYSTEM,
    System(end_source=_end_source),
)
