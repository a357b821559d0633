"""A subscriber's day: idle time, sessions, and movement during both."""

from connectors.simulator.flows import (
    bearers,
    handover,
    interfaces,
    mdt,
    registration,
    robustness,
    security,
    service,
    traffic,
    voice,
)
from connectors.simulator.flows.connection import (
    INACTIVE,
    RADIO_FAILURE,
    UE_LOST,
    Connection,
    end_context,
    redirect,
)
from connectors.simulator.model.population import Subscriber
from connectors.simulator.model.scenario import SECOND
from connectors.simulator.model.world import Flow, World
from pipeline.records import FAILURE, SUCCESS

#: Sessions relative to the busiest hour, at each full hour UTC.
LOAD = (
    *(0.22, 0.15, 0.12, 0.12, 0.16, 0.30, 0.55, 0.75, 0.82, 0.85, 0.88, 0.92),
    *(0.90, 0.86, 0.86, 0.90, 0.96, 1.00, 0.98, 0.92, 0.82, 0.66, 0.48, 0.32),
)
_HOUR = 3600 * SECOND

#: T3412.
_PERIODIC_UPDATE = 54 * 60 * SECOND
_INACTIVITY = 10 * SECOND
#: How often a moving UE compares cells, when idle and when connected.
_RESELECTION, _MEASUREMENT = 30 * SECOND, 2 * SECOND
#: The offset of event A3.
_HYSTERESIS_DB = 3

_REGISTERED_AT_START = 0.95
#: Of this many subscribers, the MME remembers one from before the run.
_REMEMBERED_ONE_IN = 3
#: The share of sessions after which the battery runs out, and of those UEs that the MME also forgets.
_VANISHES, _PURGED = 0.006, 0.5
#: Shares of sessions.
_PAGED, _VOICE, _DETACH, _MODIFIED = 0.2, 0.06, 0.015, 0.03
#: The share of handovers that go to UMTS.
_TO_UMTS = 0.015
#: Below this level an eNB sends a UE to UMTS, after this time on average.
_EDGE_DBM, _REDIRECTED_AFTER = -92, 300 * SECOND


def load_at(ts_us: int) -> float:
    hour, into = divmod(ts_us % (24 * _HOUR), _HOUR)
    return LOAD[hour] + (LOAD[(hour + 1) % 24] - LOAD[hour]) * into / _HOUR


def live(world: World, subscriber: Subscriber) -> Flow[None]:
    _begin(world, subscriber)
    yield interfaces.READY
    while True:
        due = world.now + world.interval(subscriber.session_gap)
        while True:
            wake = min(due, world.end, subscriber.last_contact + _PERIODIC_UPDATE)
            if subscriber.pace:
                wake = min(wake, world.now + int(_RESELECTION * (0.5 + world.random())))
            yield max(wake - world.now, 0)
            if world.now >= world.end:
                return
            if _needs_update(world, subscriber):
                yield from _update(world, subscriber)
            if world.now >= due:
                break
        if world.random() < load_at(world.now):
            yield from _session(world, subscriber)


def _begin(world: World, subscriber: Subscriber) -> None:
    """Most UEs attached before the run. The MME authenticates each when it first hears from it."""
    security.assign_guti(world, subscriber)
    subscriber.registered = world.random() < _REGISTERED_AT_START
    subscriber.has_ims = subscriber.handset.volte
    subscriber.remembered = subscriber.number % _REMEMBERED_ONE_IN == 0
    if subscriber.registered:
        for erab in bearers.default_bearers(subscriber):
            subscriber.teid(erab.id)
    subscriber.tac = world.signals(subscriber)[0][0].site.tac
    subscriber.last_contact = world.now - int(world.random() * _PERIODIC_UPDATE)


def _needs_update(world: World, subscriber: Subscriber) -> bool:
    if subscriber.away or world.now >= subscriber.last_contact + _PERIODIC_UPDATE:
        return True
    return bool(subscriber.pace) and world.signals(subscriber)[0][0].site.tac != subscriber.tac


def _update(world: World, subscriber: Subscriber) -> Flow[None]:
    subscriber.last_contact = world.now
    if subscriber.registered and (cell := world.access(subscriber)):
        connection = Connection(world, subscriber, cell)
        if (yield from registration.update_when_idle(connection)):
            yield from _use_until_idle(connection)
        yield SECOND


def _session(world: World, subscriber: Subscriber) -> Flow[None]:
    if subscriber.registered and subscriber.away:
        return
    known = subscriber.registered and subscriber.identified
    paged = known and world.random() < _PAGED
    cell = (yield from service.page(world, subscriber)) if paged else world.access(subscriber)
    if cell is None:
        return
    connection = Connection(world, subscriber, cell)
    if not subscriber.registered:
        connected = yield from registration.attach(connection)
    elif known and not paged and world.random() < _DETACH:
        yield from registration.detach(connection)
        connected = False
    else:
        connected = yield from service.request_service(connection, "mt-Access" if paged else "mo-Data")
    if connected:
        yield from _use_until_idle(connection)
    subscriber.last_contact = world.now
    yield SECOND
    if subscriber.registered and world.random() < _VANISHES:
        # An implicit detach shows nothing on S1 (TS 23.401, 4.3.5.2). The UE comes back with its old GUTI.
        subscriber.detach()
        if world.random() < _PURGED:
            subscriber.purge()


def _use_until_idle(connection: Connection) -> Flow[None]:
    if (yield from _use(connection)):
        yield from end_context(connection, INACTIVE, SUCCESS)
    connection.subscriber.release_bearer(bearers.VOICE.id)  # a GBR bearer does not outlast a drop


def _use(connection: Connection) -> Flow[bool]:
    """Returns whether the UE is still connected when it falls silent."""
    world, subscriber = connection.world, connection.subscriber
    if connection.uu:
        yield from mdt.fetch_reports(connection.uu)
    if subscriber.handset.volte and not subscriber.has_ims:
        yield from bearers.connect_ims(connection)
    if not (yield from voice.call(connection)):
        return False
    if world.random() < _MODIFIED:
        yield from bearers.modify_context(connection)
    if subscriber.has_ims and world.random() < _VOICE and (yield from bearers.start_voice(connection)):
        if world.random() < 0.3:
            yield from bearers.modify_voice(connection)
        if not (yield from _stay(connection, world.interval(80), SECOND)):
            return False
        yield from bearers.end_voice(connection)
    return (yield from _stay(connection, world.interval(10), _INACTIVITY))


def _stay(connection: Connection, active: int, then: int) -> Flow[bool]:
    """Time passes and the UE may move. Activity stops when the run ends. Returns whether it is connected."""
    world, subscriber = connection.world, connection.subscriber
    until = max(min(world.now + active, world.end), world.now) + then
    doomed = world.mishap(0.003)
    if doomed:
        until -= int(world.random() * (until - world.now))
    step = _MEASUREMENT if subscriber.pace else 5 * _MEASUREMENT
    if connection.uu:
        step = min(step, 1000 * world.scenario.report_interval_ms)
    move = robustness.move if world.scenario.radio else handover.hand_over
    while world.now < until:
        wait = min(step, until - world.now)
        yield wait
        signals = world.signals(subscriber)
        best, rsrp = signals[0]
        if wait >= SECOND:
            traffic.use(connection, rsrp)
        if connection.uu:
            mdt.measure(connection.uu, signals)
        if world.fades(rsrp, wait / (20 * SECOND)):
            if not world.scenario.radio:
                yield from end_context(connection, UE_LOST, FAILURE)
            elif (yield from robustness.lose_link(connection)):
                continue
            return False
        if connection.uu and rsrp < _EDGE_DBM and world.random() < wait / _REDIRECTED_AFTER:
            yield from redirect(connection, connection.uu)
            return False
        if best is connection.cell or not subscriber.pace:
            continue
        if any(cell is connection.cell and level > rsrp - _HYSTERESIS_DB for cell, level in signals):
            continue
        to_umts = world.random() < _TO_UMTS
        if not (yield from handover.leave_for_umts(connection) if to_umts else move(connection, best)):
            return False
        if connection.cell.site.tac != subscriber.tac:
            yield from registration.update_when_connected(connection)
    if doomed:
        cause = world.one_of(
            *[UE_LOST] * 5, RADIO_FAILURE, "transport:transport-resource-unavailable", "misc:hardware-failure"
        )
        yield from end_context(connection, cause, FAILURE)
    return not doomed
