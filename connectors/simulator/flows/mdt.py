"""Trace jobs and their measurements (TS 32.422, 4.1.2; TS 37.320, 5.1), and a drive test."""

from math import hypot
from typing import Any

from connectors.simulator.flows.uu import Uu
from connectors.simulator.model.faults import Conditions
from connectors.simulator.model.network import EARFCN
from connectors.simulator.model.population import near
from connectors.simulator.model.radio import Signals
from connectors.simulator.model.reception import Reading
from connectors.simulator.model.scenario import SECOND
from connectors.simulator.model.world import Flow, World
from pipeline.events import Mdt, Measurement, Report, Trace

_ENB_INTERVAL = 10_240_000
_LOGGING = Mdt("logged-MDT-only", interval_ms=30_720, duration_s=600)
#: The share of releases after which a consenting UE logs, and the mean seconds until the log is fetched.
_LOGGED, _FETCHED_AFTER = 0.03, 3600
_IN_SERVICE_DBM = -124
_DRIVE_SPEED = 12


def activation(uu: Uu) -> Trace | None:
    """What the MME asks of the eNB for a subscriber who is traced by name."""
    if not uu.subscriber.trace_reference:
        return None
    interval = uu.world.scenario.report_interval_ms
    mdt = Mdt("immediate-MDT-and-Trace", measurements=("M1", "M2"), trigger="periodic", interval_ms=interval)
    return Trace(uu.reference, uu.session, "maximum", ("s1", "x2", "uu"), mdt)


def job_fields(uu: Uu | None, without_consent: bool | None = False) -> dict[str, Any]:
    """For the messages that give an eNB a UE's context. In an S1 handover, an absent IE says nothing."""
    consents = uu is not None and uu.subscriber.consents
    return {"trace": uu.activation if uu else None, "mdt_allowed": consents or without_consent}


def read(uu: Uu, signals: Signals) -> Reading:
    world = uu.world
    return Reading(uu.cell, signals, world.place_of(uu.subscriber), world.conditions, world.random)


def report(uu: Uu, signals: Signals) -> None:
    reading = read(uu, signals)
    measured = Report(
        rsrp_dbm=reading.rsrp,
        rsrq_db=reading.rsrq,
        location=reading.location() if uu.located else None,
        neighbours=reading.neighbours,
    )
    uu.up("MeasurementReport", reports=(measured,))


def measure(uu: Uu, signals: Signals) -> None:
    """Whatever is due: the UE's periodic report, and the eNB's record with headroom and timing advance."""
    world = uu.world
    if world.now >= uu.report_due:
        uu.report_due = world.now + 1000 * world.scenario.report_interval_ms
        report(uu, signals)
    if world.now >= uu.measurement_due:
        uu.measurement_due = world.now + _ENB_INTERVAL
        event = _measurement(world, uu.cell.id, "mro", reading := read(uu, signals), uu.located)
        event.power_headroom_db, event.timing_advance = reading.power_headroom(), reading.timing_advance()
        event.neighbours, event.ue = reading.neighbours, uu.ue
        uu.record()


def _measurement(world: World, cell: str, kind: str, reading: Reading, located: bool) -> Measurement:
    event = Measurement(
        1, world.now, world.source, cell=cell, kind=kind, rsrp_dbm=reading.rsrp, rsrq_db=reading.rsrq
    )
    if located:
        location = reading.location()
        event.latitude, event.longitude = location.latitude, location.longitude
    world.events.append(event)
    return event


def maybe_start_log(uu: Uu) -> None:
    world, subscriber = uu.world, uu.subscriber
    if subscriber.consents and not subscriber.log and world.random() < _LOGGED:
        uu.down("LoggedMeasurementConfiguration", trace=Trace(uu.reference, uu.session, mdt=_LOGGING))
        complete = world.now + (_LOGGING.duration_s or 0) * SECOND
        subscriber.log = (world.now // SECOND * SECOND, complete + world.interval(_FETCHED_AFTER), uu.session)


def _logged(uu: Uu, since: int) -> list[Report]:
    """Where the UE was is a function of time, so the log can be written when it is fetched."""
    world, entries = uu.world, []
    for elapsed_ms in range(0, (_LOGGING.duration_s or 0) * 1000, _LOGGING.interval_ms or 1):
        ts_us = since + (elapsed_ms // 1000 + 1) * SECOND
        conditions = Conditions(world.truth.faults, ts_us - world.start)
        place = uu.subscriber.position(ts_us - world.start)
        signals = world.signals_at(*place, conditions)
        cell, rsrp = signals[0]
        if rsrp >= _IN_SERVICE_DBM:
            reading = Reading(cell, signals, place, conditions, world.random)
            for neighbour in reading.neighbours:
                neighbour.arfcn = EARFCN
            entries.append(
                Report(
                    "logged", ts_us, cell.id, None, reading.rsrp, reading.rsrq,
                    location=reading.location() if uu.located else None, neighbours=reading.neighbours,
                    trace_reference=uu.reference,
                )
            )  # fmt: skip
    return entries


def fetch_reports(uu: Uu) -> Flow[None]:
    """The UE hands in what it has kept: the report of its last link failure, and its log."""
    world, subscriber = uu.world, uu.subscriber
    if subscriber.failure_report:
        failure, subscriber.failure_report = subscriber.failure_report, None
        yield from _fetch(uu, [failure], None)
    if subscriber.log and world.now >= subscriber.log[1]:
        (since, _, session), subscriber.log = subscriber.log, None
        if entries := _logged(uu, since):
            yield from _fetch(uu, entries, Trace(uu.reference, session))


def _fetch(uu: Uu, reports: list[Report], trace: Trace | None) -> Flow[None]:
    uu.ask("UEInformationRequest")
    yield uu.world.delay(30)
    uu.answer("UEInformationResponse", reports=tuple(reports), trace=trace)


def drive(world: World) -> Flow[None]:
    """A car goes from site to site, and measures the strongest cell every second."""
    x, y = near(world.rng, world.network.sites[0])
    while True:
        to_x, to_y = near(world.rng, world.one_of(*world.network.sites_around(x, y)))
        steps = max(round(hypot(to_x - x, to_y - y) / _DRIVE_SPEED), 1)
        east, north = (to_x - x) / steps, (to_y - y) / steps
        for _ in range(steps):
            yield SECOND
            if world.now >= world.end:
                return
            x, y = x + east, y + north
            signals = world.signals_at(x, y, world.conditions)
            cell = signals[0][0]
            reading = Reading(cell, signals, (x, y), world.conditions, world.random)
            _measurement(world, cell.id, "drive_test", reading, located=True)
