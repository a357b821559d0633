"""Which UE context an S1AP message is about, and a context's life from opening to closing.

UE ids are unique only within an association and are reused at once, so for a moment one eNB id
can mean two contexts: the one being released and its successor. The MME's id tells them apart.
"""

from typing import TypeVar

from pipeline.catalogue.procedures import CONNECTED_TIME
from pipeline.cells import enb_of
from pipeline.engine import calls, subscribers
from pipeline.engine.pool import Pool
from pipeline.engine.sightings import keep
from pipeline.engine.state import MINUTE, SECOND, Call
from pipeline.events import Signalling
from pipeline.records import SUCCESS, UNKNOWN
from pipeline.systems.cell_load import occupancy
from pipeline.systems.lte import connections, mobility
from pipeline.systems.lte.state import Context, Link, Lte, watched_by

#: Stragglers follow a release within moments, so a link need not remember many.
_RECENT = 16

_MAX_CELLS = 1_000_000

_T = TypeVar("_T")


def remember(recent: dict[int, _T], ue_id: int, value: _T) -> None:
    keep(recent, ue_id, value, _RECENT)


def link_of(pool: Pool, name: str) -> Link:
    lte, source = pool.of(Lte), pool.source.name
    try:
        link = lte.links[lte.sources[source].links[name]]
    except KeyError:
        watched = watched_by(pool, source)
        number = watched.links[name] = pool.next_number()
        link = Link(number, source, pool.now, enb=watched.enbs.get(name, ""), name=name)
        lte.links[number] = pool.transactions[number] = link
    link.seen = pool.now
    return link


def with_mme_ue_id(pool: Pool, mme_ue_id: int | None) -> list[Context]:
    """On any link, newest first."""
    lte = pool.of(Lte)
    if mme_ue_id not in lte.by_mme_ue_id:
        return []
    return list(map(lte.contexts.__getitem__, lte.by_mme_ue_id[mme_ue_id][::-1]))


def serving_at(pool: Pool, mmes: list[str], mme_ue_id: int | None) -> Context | None:
    """The context that has the UE which one of these MMEs knows by that id."""
    for context in with_mme_ue_id(pool, mme_ue_id):
        if context.mme in mmes and is_serving(pool, context) and pool.in_step(context.source):
            return context
    return None


def set_core_id(pool: Pool, context: Context, core_id: str) -> None:
    index = pool.of(Lte).by_core_id
    if index.get(context.core_id) == context.number:
        del index[context.core_id]
    context.core_id = core_id
    if core_id:
        index[core_id] = context.number


def known_to_mme(pool: Pool, mmes: list[str], gummei: str, mme_ue_id: int | None) -> Context | None:
    """As `serving_at`, for X2 and the path switch, which never use the id that a HeNB gateway gave."""
    context = pool.of(Lte).contexts.get(pool.of(Lte).by_core_id.get(f"{gummei} {mme_ue_id}", 0))
    if context is not None and is_serving(pool, context) and pool.in_step(context.source):
        return context
    context = serving_at(pool, mmes, mme_ue_id)
    return None if context is None or (context.core_id and gummei) else context


def is_serving(pool: Pool, context: Context) -> bool:
    return not context.released and pool.state.calls[context.call].serving == context.number


def current(pool: Pool, link: Link, enb_ue_id: int | None) -> Context | None:
    return None if enb_ue_id is None else pool.of(Lte).contexts.get(link.current.get(enb_ue_id, 0))


def named_exactly(pool: Pool, link: Link, enb_ue_id: int | None, mme_ue_id: int | None) -> Context | None:
    """The context that agrees with every id given. For messages that end one, where a guess does harm."""
    lte = pool.of(Lte)
    if mme_ue_id in lte.by_mme_ue_id:
        for number in lte.by_mme_ue_id[mme_ue_id][::-1]:
            known = lte.contexts[number]
            if known.link == link.number and (enb_ue_id is None or known.enb_ue_id in (enb_ue_id, None)):
                return known
    context = current(pool, link, enb_ue_id)
    if context is None or mme_ue_id is None:
        return context
    if context.mme_ue_id is None and mme_ue_id != context.former_mme_ue_id:
        set_mme_ue_id(pool, context, mme_ue_id)
        return context
    return None


def find(pool: Pool, link: Link, event: Signalling) -> Context | None:
    """The context of a message that does not end one; a new context if the capture missed its start."""
    enb_ue_id, mme_ue_id = event.enb_ue_id, event.mme_ue_id
    context = pool.of(Lte).contexts[link.current[enb_ue_id]] if enb_ue_id in link.current else None
    if context is not None:
        if context.mme_ue_id == mme_ue_id:
            return context
        # The MME chooses its id in its first message, and again when it answers a path switch.
        if (context.mme_ue_id is None or "path_switch" in context.pending) and event.direction != "uplink":
            set_mme_ue_id(pool, context, mme_ue_id)
            return context
    exact = named_exactly(pool, link, enb_ue_id, mme_ue_id)
    if exact is not None or enb_ue_id is None:
        return exact
    if context is None:
        if mme_ue_id is not None and link.released.get(enb_ue_id) == mme_ue_id:
            return None
    elif mme_ue_id == context.former_mme_ue_id:
        return None
    elif event.direction == "uplink":
        return context  # the eNB is the authority on its own id
    return open_context(pool, link, event)


def open_context(pool: Pool, link: Link, event: Signalling, call: Call | None = None) -> Context:
    """A context of its own call, or one prepared for the handover of `call`."""
    number = pool.next_number()
    context = Context(number, event.source, pool.now, enb=link.enb, link=link.number, mme=event.mme)
    pool.of(Lte).contexts[number] = pool.transactions[number] = context
    link.contexts.add(number)
    set_enb_ue_id(pool, link, context, event.enb_ue_id)
    set_mme_ue_id(pool, context, event.mme_ue_id)
    if event.ue:
        call = connections.adopt(pool, event, context, call)
    if call is None:
        call = calls.begin(pool, f"{link.name} {context.enb_ue_id} {context.mme_ue_id} {pool.now}", "lte")
        call.serving, call.mme, call.enb = number, context.mme, context.enb
    calls.join(call, context)
    return context


def set_enb_ue_id(pool: Pool, link: Link, context: Context, enb_ue_id: int | None) -> None:
    if enb_ue_id is None or context.enb_ue_id is not None:
        return
    if enb_ue_id in link.current:
        displace(pool, link, enb_ue_id)
    context.enb_ue_id = enb_ue_id
    context.former_mme_ue_id = link.released.pop(enb_ue_id, None)
    link.current[enb_ue_id] = context.number


def displace(pool: Pool, link: Link, enb_ue_id: int) -> None:
    """The eNB has given the id to another UE. The MME may yet release the old context by its own id."""
    previous = current(pool, link, enb_ue_id)
    if previous is not None:
        retire(link, previous)
        count_connected_time(pool, previous, previous.seen)
        if previous.expires is None:
            pool.linger(previous, pool.default_timer)


def set_mme_ue_id(pool: Pool, context: Context, mme_ue_id: int | None) -> None:
    index = pool.of(Lte).by_mme_ue_id
    if context.mme_ue_id is not None:
        discard(index, context.mme_ue_id, context.number)
    context.mme_ue_id = mme_ue_id
    if mme_ue_id is not None:
        index.setdefault(mme_ue_id, []).append(context.number)


def discard(index: dict[int, list[int]], key: int, number: int) -> None:
    numbers = index.get(key)
    if numbers is not None and number in numbers:
        numbers.remove(number)
        if not numbers:
            del index[key]


def retire(link: Link, context: Context) -> None:
    """Frees the eNB's id. The context can still be found by the MME's."""
    enb_ue_id = context.enb_ue_id
    if enb_ue_id is not None and link.current.get(enb_ue_id) == context.number:
        del link.current[enb_ue_id]
        if context.mme_ue_id is not None:
            remember(link.released, enb_ue_id, context.mme_ue_id)


def locate(pool: Pool, context: Context, cell: str, tac: int | None) -> None:
    """The message shows where the UE is."""
    call = pool.state.calls[context.call]
    tacs = pool.state.tacs
    if tac is None:
        tac = tacs.get(cell)
    elif len(tacs) < _MAX_CELLS:
        tacs[cell] = tac
    if not context.cell and (context.pending or call.pending or call.messages or call.procedures):
        _place_earlier_rows(call, context, cell, tac)
    elif context.cell and context.connected_since is not None and cell != context.cell:
        count_connected_time(pool, context, pool.now)
        context.connected_since = pool.now
    context.cell = cell
    # A home eNB's id is the whole identity of its one cell.
    context.enb = cell if pool.of(Lte).links[context.link].enb == cell else enb_of(cell)
    context.tac = tac
    if context.connected_since is not None:
        _occupy(pool, context)
    if call.serving == context.number:
        calls.follow(call, context)


def _place_earlier_rows(call: Call, context: Context, cell: str, tac: int | None) -> None:
    """A context met mid-call shows its cell only with its first uplink NAS message."""
    rows = [attempt.row for attempt in context.pending.values()]
    if call.members == 1 and not call.record.handovers:
        rows += call.procedures
        rows += [attempt.row for attempt in call.pending.values()]
        for message in call.messages:
            message.cell = message.cell or cell
    for row in rows:
        if not row.cell:
            row.cell, row.enb, row.tac = cell, enb_of(cell), tac


def _occupy(pool: Pool, context: Context) -> None:
    if context.cell and not context.counted_in and occupancy.enter(pool, context.source, context.cell):
        context.counted_in = context.cell
        if context.connection:
            occupancy.keep(pool, context.cell, gives_weight=False)


def establish(pool: Pool, context: Context) -> None:
    """The eNB has shown that it holds a context for the UE."""
    if context.established or context.released:
        return
    context.established = True
    context.connected_since = pool.now
    _occupy(pool, context)
    calls.establish(pool.state.calls[context.call])


def arrive(pool: Pool, context: Context) -> Context | None:
    """The UE has come to this context by handover. Returns the one it left."""
    call = pool.state.calls[context.call]
    context.expires = None
    establish(pool, context)
    if call.serving == context.number:
        return None
    previous = pool.of(Lte).contexts.get(call.serving)
    call.serving = context.number
    call.record.handovers += 1
    call.record.ended_at = call.ending = None
    call.record.outcome = UNKNOWN
    call.record.cause = ""
    if context.mme not in subscribers.names_of(pool, call.mme):
        call.confirmed = False  # the new MME will assign a GUTI of its own
    call.mme = context.mme
    mobility.moved(pool, call, call.cell, context.cell)
    calls.follow(call, context)
    if previous is not None:
        previous.departure = None
        count_connected_time(pool, previous, pool.now)
    return previous


def count_connected_time(pool: Pool, context: Context, until: int) -> None:
    """Stops the context's clock and counts its time in the minutes it covered."""
    start, context.connected_since = context.connected_since, None
    if start is None:
        return
    if context.counted_in:
        occupancy.leave(pool, context.source, context.counted_in)
        context.counted_in = ""
    # A context is forgotten after that much silence, so a longer gap is a jump of the clock.
    until = min(until, context.seen + int(pool.settings.timers.context * SECOND))
    start = max(start, until - 7 * 24 * 60 * MINUTE)
    while start < until:
        end = min(until, (start // MINUTE + 1) * MINUTE)
        row = pool.row(context, CONNECTED_TIME)
        row.started_at = start
        row.duration_ms = end // 1000 - start // 1000
        pool.write(context, row, SUCCESS)
        start = end


def close_context(pool: Pool, context: Context) -> None:
    if context.connected_since is not None:
        count_connected_time(pool, context, context.seen)
    if context.release is not None:
        pool.write(context, context.release, context.release.outcome, context.release.cause)
    if context.connection:
        connections.context_ended(pool, context)
    for see in pool.systems.sees_close.get(Context, ()):
        see(pool, context)
    if context.core_id:
        set_core_id(pool, context, "")
    lte = pool.of(Lte)
    link = lte.links[context.link]
    if not context.released:
        retire(link, context)
    link.contexts.remove(context.number)
    set_mme_ue_id(pool, context, None)
    if lte.leaving:
        discard(lte.leaving, context.container, context.number)
    del lte.contexts[context.number]
    calls.close(pool, context)
