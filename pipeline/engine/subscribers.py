"""Follows a subscriber from one connection to the next by the temporary identity (TS 23.003, 2.8).

A UE can present an S-TMSI that the MME has since given to someone else. So a lookup only lends a
call its identity, and a call writes to the directory only once the network has confirmed it.
There are millions of entries, so they share one copy of each name of a cell, group or node.
"""

from itertools import islice
from sys import intern

from pipeline.engine.pool import IN_STEP, Pool
from pipeline.engine.state import Call, Subscriber
from pipeline.identity import Identity


def note_gummei(pool: Pool, mme: str, gummei: str) -> None:
    names = pool.state.gummeis.setdefault(gummei, [])
    if mme not in names:
        names.append(mme)


def names_of(pool: Pool, mme: str) -> list[str]:
    """The MME's own name, then those of its other addresses, which show the same GUMMEI."""
    others = (name for names in pool.state.gummeis.values() if mme in names for name in names)
    return list(dict.fromkeys((mme, *others)))


def _locate(pool: Pool, mme: str, s_tmsi: str, gummei: str) -> tuple[str, Subscriber] | None:
    directories = pool.state.subscribers
    entry = directories[mme].get(s_tmsi) if mme in directories else None
    if entry is not None and (not gummei or entry.gummei == gummei):
        return mme, entry
    if entry is not None and not entry.gummei and gummei not in pool.state.gummeis:
        return mme, entry  # where every accept is ciphered, no message says which GUMMEI an MME has
    for name in pool.state.gummeis.get(gummei, ()) if gummei else names_of(pool, mme):
        entry = directories[name].get(s_tmsi) if name in directories else None
        if entry is not None and (not gummei or entry.gummei in ("", gummei)):
            return name, entry
    return None


def _is_newer(pool: Pool, entry: Subscriber) -> bool:
    """Whether the entry describes a later time than the one at hand, as when a file arrives late."""
    return entry.source != pool.source.name and entry.since > pool.now + IN_STEP


def look_up(
    pool: Pool, mme: str, s_tmsi: str, gummei: str = "", attaching: bool = False
) -> Subscriber | None:
    """Whom the S-TMSI names. After a detach it may have gone to someone else in a ciphered message."""
    found = _locate(pool, mme, s_tmsi, gummei)
    if found is None or _is_newer(pool, found[1]):
        return None
    return None if found[1].detached and not found[1].assigned and not attaching else found[1]


def mark_detached(pool: Pool, mme: str, s_tmsi: str, holder: str) -> None:
    entry = look_up(pool, mme, s_tmsi)
    if entry is not None and holder == (entry.subscriber or entry.holder):
        entry.detached = True


def forget(pool: Pool, mme: str, s_tmsi: str, gummei: str = "") -> None:
    found = _locate(pool, mme, s_tmsi, gummei)
    if found is not None and not _is_newer(pool, found[1]):
        del pool.state.subscribers[found[0]][s_tmsi]


def present(pool: Pool, call: Call, s_tmsi: str, gummei: str, attaching: bool = False) -> None:
    """The UE names itself by a temporary identity."""
    call.s_tmsi = s_tmsi
    call.gummei = gummei
    entry = look_up(pool, call.mme, s_tmsi, gummei, attaching)
    if entry is not None:
        call.gummei = entry.gummei or gummei
        record = call.record
        if not record.subscriber:
            record.subscriber = entry.subscriber
            record.imsi_group = entry.imsi_group
            record.handset = entry.handset
            call.holder = entry.subscriber or entry.holder
        if not gummei and entry.call != call.number:
            call.replaces = entry.call  # an old GUTI proves nothing until the network accepts it
    if call.serving or call.radio is not None:
        index(pool, call)


def index(pool: Pool, call: Call) -> None:
    """Lets the messages of the core network find the call."""
    named = pool.state.named_calls
    if named is not None:
        unindex(pool, call)
        call.names = tuple(name for name in (call.record.subscriber, call.s_tmsi) if name)
        named.update(dict.fromkeys(call.names, call.number))


def unindex(pool: Pool, call: Call) -> None:
    named = pool.state.named_calls
    for name in call.names:
        if named is not None and named.get(name) == call.number:
            del named[name]


def identify(pool: Pool, call: Call, identity: Identity) -> None:
    """The UE shows its IMSI, which overrules whatever its temporary identity suggested."""
    record = call.record
    if record.subscriber not in ("", identity.subscriber):
        record.handset = ""
        if not call.confirmed:
            call.contested = True
    record.subscriber = call.holder = identity.subscriber
    record.imsi_group = identity.imsi_group
    call.identified, call.disputed = True, False
    update(pool, call)


def confirm(pool: Pool, call: Call, assigned: bool = False) -> None:
    """The network has accepted the identity that the call uses."""
    if not call.s_tmsi or call.disputed:
        return
    call.confirmed = True
    call.contested = False
    since = pool.now
    found = _locate(pool, call.mme, call.s_tmsi, call.gummei)
    record = call.record
    if found is not None:
        name, entry = found
        if _is_newer(pool, entry):
            return
        if entry.subscriber == record.subscriber:
            since = min(since, entry.since)
            if entry.call != call.number and not assigned and entry.call in pool.state.calls:
                call.replaces = entry.call
            assigned = assigned or entry.assigned
        del pool.state.subscribers[name][call.s_tmsi]
    pool.state.subscribers.setdefault(call.mme, {})[call.s_tmsi] = Subscriber(
        record.subscriber,
        intern(record.imsi_group),
        intern(record.handset),
        intern(call.gummei),
        intern(call.cell),
        call.tac,
        pool.source.name,
        since,
        pool.now,
        call.number,
        "" if record.subscriber else call.holder,
        assigned,
    )
    holder = pool.state.holders.get(call.holder)
    if holder is not None:
        holder.mme, holder.s_tmsi = intern(call.mme), call.s_tmsi
    if found is None:
        _bound(pool)


def assign(pool: Pool, call: Call, gummei: str, s_tmsi: str) -> None:
    """The network gives the UE a new GUTI. The old one stays valid until the UE acknowledges."""
    note_gummei(pool, call.mme, gummei)
    if call.s_tmsi and not call.contested and (call.s_tmsi != s_tmsi or call.gummei not in ("", gummei)):
        call.former = (call.s_tmsi, call.gummei)
    call.gummei = gummei
    call.s_tmsi = s_tmsi
    confirm(pool, call, assigned=True)


def acknowledge(pool: Pool, call: Call) -> None:
    if call.former is not None:
        entry = look_up(pool, call.mme, *call.former)
        if entry is not None and entry.subscriber == call.record.subscriber:
            forget(pool, call.mme, *call.former)
        call.former = None


def lose_track(pool: Pool, call: Call) -> None:
    """An accept that cannot be read may have freed the S-TMSI for someone else."""
    if call.s_tmsi and not call.contested:
        forget(pool, call.mme, call.s_tmsi, call.gummei)
    call.s_tmsi = ""
    call.confirmed = call.offered_guti = False


def update(pool: Pool, call: Call) -> None:
    """Passes on what the call has learnt, unless a later call has taken the entry over."""
    holder = pool.state.holders.get(call.holder)
    if holder is not None and holder.call == call.number:
        holder.handset = intern(call.record.handset)
        holder.seen = max(holder.seen, call.seen)
    if not call.confirmed:
        return
    found = _locate(pool, call.mme, call.s_tmsi, call.gummei)
    if found is not None and found[1].call == call.number:
        entry, record = found[1], call.record
        entry.subscriber = record.subscriber
        entry.imsi_group = intern(record.imsi_group)
        entry.handset = intern(record.handset)
        entry.holder = "" if record.subscriber else call.holder
        entry.cell = intern(call.cell)
        entry.tac = call.tac
        entry.seen = max(entry.seen, call.seen)


def total(pool: Pool) -> int:
    return sum(map(len, pool.state.subscribers.values()))


def expire(pool: Pool, before: int) -> None:
    """Forgets what the current source has not seen since `before`."""
    source = pool.source.name
    for mme, directory in list(pool.state.subscribers.items()):
        for s_tmsi in [
            key for key, entry in directory.items() if entry.seen < before and entry.source == source
        ]:
            del directory[s_tmsi]
        if not directory:
            del pool.state.subscribers[mme]


def _bound(pool: Pool) -> None:
    """Each use moves an entry to the end of its directory, so the first are the longest unused."""
    limit = pool.settings.limits.subscribers
    if total(pool) > limit:
        directory = max(pool.state.subscribers.values(), key=len)
        oldest = list(islice(directory, 1 + limit // 100))
        for s_tmsi in oldest:
            del directory[s_tmsi]
        pool.count("evicted", len(oldest))
