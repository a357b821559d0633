"""Follows a subscriber by the gateway's end of its bearers, which stays the same across idle time.

Where NAS is ciphered the new GUTI cannot be read, but Initial Context Setup Request names the S1-U
address and TEID in clear (TS 23.401, 5.3.4.1). A gateway reuses the TEID of a deleted bearer, so a
bearer that is being created never tells who the UE is.
"""

from itertools import islice
from sys import intern

from pipeline.engine import subscribers
from pipeline.engine.pool import IN_STEP, Pool
from pipeline.engine.state import Call, Holder
from pipeline.events import Erab, Signalling
from pipeline.records import UNKNOWN

#: Begins the key of a holder whose IMSI has not been seen.
ANONYMOUS = "~"

#: Fifteen bearers, before and after a change of gateway.
_MOST_TUNNELS = 30


def _is_newer(pool: Pool, holder: Holder) -> bool:
    """Whether it describes a later time than the one at hand, as when a file arrives late."""
    return holder.seen > pool.now + IN_STEP and holder.source != pool.source.name


def holder_of(pool: Pool, call: Call) -> Holder | None:
    """Makes the call its UE's latest."""
    holders, record = pool.state.holders, call.record
    key = call.holder = call.holder or record.subscriber or ANONYMOUS + record.call_id
    holder = holders.get(key)
    if holder is None:
        holder = holders[key] = Holder(
            intern(record.imsi_group), intern(record.handset), pool.source.name, pool.now, call.number
        )
        if len(holders) > pool.settings.limits.subscribers:
            _evict(pool, key)
    elif _is_newer(pool, holder):
        return None
    elif holder.call != call.number:
        if holder.call in pool.state.calls:
            call.replaces = holder.call
        holder.source, holder.seen, holder.call = pool.source.name, pool.now, call.number
        holders[key] = holders.pop(key)  # the longest unused stand first
    return holder


def _keep_only(pool: Pool, holder: Holder, kept: list[tuple[int, str]]) -> None:
    staying = tuple(tunnel for _, tunnel in kept)
    for tunnel in holder.tunnels:
        if tunnel not in staying:
            del pool.state.tunnels[tunnel]
    holder.erabs, holder.tunnels = bytes(erab_id for erab_id, _ in kept), staying


def _bearers(holder: Holder) -> list[tuple[int, str]]:
    return list(zip(holder.erabs, holder.tunnels, strict=True))


def take_away(pool: Pool, tunnel: str) -> None:
    """The gateway has given the tunnel to another UE. One that has no bearer left has been detached."""
    key = pool.state.tunnels.get(tunnel)
    if key is None or _is_newer(pool, holder := pool.state.holders[key]):
        return
    _keep_only(pool, holder, [bearer for bearer in _bearers(holder) if bearer[1] != tunnel])
    if not holder.tunnels:
        subscribers.mark_detached(pool, holder.mme, holder.s_tmsi, key)


def bind(pool: Pool, call: Call, erabs: tuple[Erab, ...], complete: bool = False) -> None:
    """These tunnels are the call's. `complete` says that its UE has no others."""
    named = {erab.tunnel: erab.id for erab in erabs if erab.tunnel}
    if not named:
        return
    tunnels = pool.state.tunnels
    holder = None if call.disputed else holder_of(pool, call)
    if holder is not None and not holder.tunnels and len(erabs) == 1 and erabs[0].tunnel not in tunnels:
        holder.tunnels, holder.erabs = tuple(named), bytes(named.values())
        tunnels[erabs[0].tunnel] = call.holder
        return
    if holder is not None and holder.tunnels == tuple(named) and holder.erabs == bytes(named.values()):
        return
    for tunnel in named:
        if tunnel in tunnels and (holder is None or tunnels[tunnel] != call.holder):
            take_away(pool, tunnel)
    if holder is not None:
        kept = [] if complete else [bearer for bearer in _bearers(holder) if bearer[1] not in named]
        kept += [
            (i, tunnel) for tunnel, i in named.items() if tunnels.get(tunnel, call.holder) == call.holder
        ]
        _keep_only(pool, holder, kept[-_MOST_TUNNELS:])
        for tunnel in holder.tunnels:
            tunnels[tunnel] = call.holder


def free(pool: Pool, call: Call, erab_ids: set[int] | None = None) -> None:
    """The call's bearers with these ids, or all of them, have been deleted."""
    holder = pool.state.holders.get(call.holder)
    if holder is not None and not _is_newer(pool, holder):
        kept = [bearer for bearer in _bearers(holder) if erab_ids is not None and bearer[0] not in erab_ids]
        _keep_only(pool, holder, kept)


def recognise(pool: Pool, call: Call, event: Signalling) -> None:
    """Gives the call the subscriber who last held its tunnels, unless other evidence names another."""
    state, ours = pool.state, call.holder
    held: dict[str, list[str]] = {}
    for erab in event.erabs:
        key = state.tunnels.get(erab.tunnel)
        if key is None or _is_newer(pool, holder := state.holders[key]):
            continue
        if holder.erabs[holder.tunnels.index(erab.tunnel)] == erab.id:
            held.setdefault(key, []).append(erab.tunnel)
    if call.identified or call.disputed or not held or (len(held) == 1 and ours in held):
        return
    key, tunnels = next(iter(held.items()))
    holder, lender = state.holders[key], state.holders.get(ours)
    lender_has_bearers = lender is not None and bool(lender.tunnels)
    if len(held) > 1 or lender_has_bearers:
        dispute(pool, call, held)
    elif call.record.subscriber:
        if not key.startswith(ANONYMOUS):
            dispute(pool, call, held)
    elif _fits(pool, holder, tunnels, event):
        _adopt(pool, call, key, holder)


def _fits(pool: Pool, holder: Holder, tunnels: list[str], event: Signalling) -> bool:
    """One familiar tunnel among new ones, or another type of handset, is a reuse that the tap missed."""
    if event.imei and holder.handset not in ("", pool.identities.handset(event.imei)):
        return False
    return len(tunnels) == len(event.erabs) or holder.tunnels[0] in tunnels


def _adopt(pool: Pool, call: Call, key: str, holder: Holder) -> None:
    record = call.record
    call.holder, record.handset = key, holder.handset
    if not key.startswith(ANONYMOUS):
        record.subscriber, record.imsi_group = key, holder.imsi_group
        subscribers.index(pool, call)
    if call.s_tmsi and holder.s_tmsi not in ("", call.s_tmsi):
        former = subscribers.look_up(pool, holder.mme, holder.s_tmsi)
        if former is not None and key == (former.subscriber or former.holder):
            subscribers.forget(pool, holder.mme, holder.s_tmsi)
    subscribers.confirm(pool, call)


def dispute(pool: Pool, call: Call, held: dict[str, list[str]]) -> None:
    """The call has no subscriber. What is likely out of date is dropped, so that the next call has one."""
    state = pool.state
    entry = subscribers.look_up(pool, call.mme, call.s_tmsi, call.gummei)
    if call.holder in held:
        trusted = call.holder
    else:
        subscribers.forget(pool, call.mme, call.s_tmsi, call.gummei)
        trusted = next(iter(held))
        if len(held) > 1 or entry is None or state.holders[trusted].seen < entry.seen:
            trusted = ""
    for key, tunnels in held.items():
        for tunnel in tunnels if key != trusted else ():
            take_away(pool, tunnel)
    disown(pool, call)


def disown(pool: Pool, call: Call) -> None:
    record = call.record
    record.subscriber, record.imsi_group, record.handset = "", UNKNOWN, ""
    call.holder, call.disputed, call.confirmed = "", True, False
    subscribers.index(pool, call)


def _drop(pool: Pool, key: str) -> None:
    _keep_only(pool, pool.state.holders.pop(key), [])


def _evict(pool: Pool, newest: str) -> None:
    oldest = [
        key
        for key in islice(pool.state.holders, 1 + pool.settings.limits.subscribers // 100)
        if key != newest
    ]
    # One with an S-TMSI is counted when that is dropped.
    pool.count("evicted", sum(not pool.state.holders[key].s_tmsi for key in oldest))
    for key in oldest:
        _drop(pool, key)


def expire(pool: Pool, before: int) -> None:
    """Forgets the UEs that the current source has not seen since `before`."""
    source = pool.source.name
    for key in [
        key for key, holder in pool.state.holders.items() if holder.seen < before and holder.source == source
    ]:
        _drop(pool, key)
