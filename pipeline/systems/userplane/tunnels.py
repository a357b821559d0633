"""Which context each S1-U tunnel belongs to. S1AP names both ends of every E-RAB.

The index costs time, so until the pool sees traffic the contexts only remember their E-RABs.
"""

from pipeline.engine.pool import Pool
from pipeline.engine.state import SECOND, Transaction
from pipeline.events import Erab, Signalling
from pipeline.systems.lte.state import Context, Lte
from pipeline.systems.userplane.state import Bearer, UserPlane, UserPlanePart

#: The last word on a tunnel is a TCP handshake that timed out.
_KEPT = 20 * SECOND
#: Packets that were on their way when the context ended.
_IN_FLIGHT = SECOND
_MOST_ERABS = 32
_MOST_ENBS = 1_000_000


def user_plane_of(pool: Pool) -> UserPlane:
    part = pool.of(UserPlanePart)
    if part.user_plane is None:
        part.user_plane = UserPlane()
        for _, context in sorted(pool.of(Lte).contexts.items()):
            _register(pool, context, context.downlinks, False, context.seen)
            _register(pool, context, context.uplinks, True, context.seen)
    return part.user_plane


def start(pool: Pool) -> None:
    user_plane_of(pool)


def note_enb(pool: Pool, address: str) -> None:
    enbs = user_plane_of(pool).enbs
    if len(enbs) < _MOST_ENBS:
        enbs.add(address)


def _describe(pool: Pool, bearer: Bearer, context: Context) -> None:
    record = pool.state.calls[context.call].record
    bearer.cell, bearer.enb, bearer.tac = context.cell, context.enb, context.tac
    bearer.qci = context.erabs.get(bearer.erab) or bearer.qci
    bearer.subscriber, bearer.imsi_group = record.subscriber, record.imsi_group
    bearer.handset, bearer.call_id = record.handset, record.call_id


def _register(pool: Pool, context: Context, erabs: tuple[Erab, ...], uplink: bool, since: int) -> None:
    plane = pool.of(UserPlanePart).user_plane
    # The uplink tunnel stays the same in a handover, and is the source's until the UE has arrived.
    if plane is None or (uplink and pool.state.calls[context.call].serving != context.number):
        return
    for erab in erabs:
        if not erab.tunnel:
            continue
        earlier = plane.bearers.get(erab.tunnel, [])[-1:]
        if earlier and (earlier[0].context, earlier[0].erab) == (context.number, erab.id):
            earlier[0].qci = erab.qci or earlier[0].qci
            continue
        bearer = Bearer(context.number, erab.id, uplink, since, qci=erab.qci)
        _describe(pool, bearer, context)
        plane.bearers[erab.tunnel] = [*earlier, bearer]
        if not uplink:
            note_enb(pool, erab.tunnel.rpartition("/")[0])


def named(pool: Pool, context: Transaction | None, event: Signalling) -> None:
    """Each node names the tunnel at which it receives."""
    if type(context) is not Context or not event.erabs or not event.erabs[0].tunnel:
        return
    uplink = event.direction == "downlink"
    erabs = (context.uplinks if uplink else context.downlinks) + event.erabs
    if len(erabs) > _MOST_ERABS:
        _retire(pool, context, erabs[:-_MOST_ERABS])
        erabs = erabs[-_MOST_ERABS:]
    if uplink:
        context.uplinks = erabs
    else:
        context.downlinks = erabs
    if pool.of(UserPlanePart).user_plane is not None and context.number in pool.transactions:
        _register(pool, context, event.erabs, uplink, pool.now)


def switching(pool: Pool, context: Transaction | None, event: Signalling) -> None:
    """After an X2 handover the uplink tunnels are the source's, unless the MME names others."""
    if isinstance(context, Context) and context.number in pool.transactions:
        source = pool.of(Lte).contexts.get(pool.state.calls[context.call].serving)
        if source is not None:
            context.uplinks = source.uplinks
        named(pool, context, event)


def arrived(pool: Pool, context: Transaction | None, event: Signalling) -> None:
    if isinstance(context, Context) and context.number in pool.transactions:
        _register(pool, context, context.uplinks, True, pool.now)
        named(pool, context, event)


def retire(pool: Pool, context: Context) -> None:
    if pool.of(UserPlanePart).user_plane is not None:
        _retire(pool, context, context.uplinks + context.downlinks)


def _retire(pool: Pool, context: Context, erabs: tuple[Erab, ...]) -> None:
    plane = pool.of(UserPlanePart).user_plane
    if plane is None:
        return
    for erab in erabs:
        for bearer in plane.bearers.get(erab.tunnel, ()):
            if bearer.context == context.number and bearer.until is None:
                _describe(pool, bearer, context)
                bearer.until = pool.now
                plane.retired.setdefault(pool.source.name, []).append((pool.now + _KEPT, erab.tunnel))


def forget_retired(pool: Pool, everything: bool = False) -> None:
    plane = pool.of(UserPlanePart).user_plane
    if plane is None:
        return
    retired = plane.retired.pop(pool.source.name, [])
    for due, tunnel in retired:
        until = plane.bearers[tunnel][-1].until if tunnel in plane.bearers else None
        if (everything or due < pool.now) and until is not None and until + _KEPT <= due:
            del plane.bearers[tunnel]
    if not everything and (rest := [entry for entry in retired if entry[0] >= pool.now]):
        plane.retired[pool.source.name] = rest


def context_of(pool: Pool, tunnel: str) -> Context | None:
    bearers = user_plane_of(pool).bearers.get(tunnel)
    return pool.of(Lte).contexts.get(bearers[-1].context) if bearers else None


def bearer_of(pool: Pool, tunnel: str, first_us: int, last_us: int) -> Bearer | None:
    """Who used the tunnel at that time."""
    bearers = user_plane_of(pool).bearers.get(tunnel)
    if not bearers:
        return None
    bearer = bearers[0] if last_us < bearers[-1].since else bearers[-1]
    if bearer.until is not None and first_us > bearer.until + _IN_FLIGHT:
        return None
    context = pool.of(Lte).contexts.get(bearer.context)
    if context is not None:
        if not pool.in_step(context.source):
            return None
        _describe(pool, bearer, context)
    return bearer
