"""Trace recording sessions (TS 32.422, 4.2 and 4.4), from activation to their end.

A signalling-based session follows its subscriber through handovers. An area-based one ends when
the UE changes cell (4.2.4.7), and has neither an identity nor an exact time.
"""

from msgspec.structs import replace

from pipeline.engine.pool import Pool
from pipeline.engine.radio import Radio, Session
from pipeline.engine.state import Call, radio_of
from pipeline.engine.system import System
from pipeline.events import Signalling, Trace
from pipeline.records import UNKNOWN, TraceLeg
from pipeline.systems.mdt.privacy import blurred

SIGNALLING, AREA = "signalling", "area"
ACTIVE, ENDED = "active", "ended"

_ACTIVATIONS = frozenset({"InitialContextSetupRequest", "HandoverRequest", "TraceStart"})
_AREA_MESSAGES = frozenset({"CellTrafficTrace", "LoggedMeasurementConfiguration"})
_ENDINGS = {
    "DeactivateTrace": "deactivated",
    "TraceFailureIndication": "failed",
    "TraceFailureNotification": "failed",
}

_MAX_SESSIONS = 16
_MAX_COURSE = 1000


def recorded(pool: Pool, call: Call, reference: str) -> None:
    """A trace job has recorded the call. It is area-based until an activation shows otherwise."""
    if reference not in radio_of(call).sessions:
        _open(pool, call, TraceLeg(pool.now, pool.source.name, reference, None, AREA))


def handle(pool: Pool, call: Call | None, event: Signalling, trace: Trace) -> None:
    session = None if call is None else radio_of(call).sessions.get(trace.reference)
    if session is not None and session.leg.state != ACTIVE:
        session = None
    leg = TraceLeg(pool.now, pool.source.name, trace.reference, trace.session, "")
    _configure(leg, trace)
    if event.message in _ACTIVATIONS:
        _activate(pool, call, session, leg, event)
    elif event.message in _AREA_MESSAGES:
        _select(pool, call, session, leg, event, trace)
    elif event.message in _ENDINGS:
        state = _ENDINGS[event.message]
        if call is not None and session is not None:
            session.leg.session = trace.session if session.leg.session is None else session.leg.session
            _end(pool, call, session, state, pool.now, event.cause)
        else:
            leg.kind = SIGNALLING if event.protocol != "trace" else ""
            leg.opens, leg.state, leg.ended_at, leg.cause = leg.session is None, state, pool.now, event.cause
            pool.output.results.trace_legs.append(leg)


def _configure(leg: TraceLeg, trace: Trace) -> None:
    leg.depth, leg.interfaces, leg.job_type = trace.depth, trace.interfaces, trace.privacy
    if (mdt := trace.mdt) is not None:
        leg.job_type, leg.measurements, leg.plmns = mdt.activation, mdt.measurements, mdt.plmns
        leg.area_cells, leg.area_tacs = mdt.cells, mdt.tacs
        leg.trigger, leg.threshold = mdt.trigger, mdt.threshold
        leg.interval_ms, leg.amount, leg.duration_s = mdt.interval_ms, mdt.amount, mdt.duration_s


def _activate(
    pool: Pool, call: Call | None, session: Session | None, leg: TraceLeg, event: Signalling
) -> None:
    if session is not None and session.leg.kind == SIGNALLING:
        return  # 4.2.3.6: a handover passes it on, and a second request is ignored
    leg.kind, leg.opens = SIGNALLING, event.message != "HandoverRequest"
    if call is None:
        leg.state = UNKNOWN
        leg.course = tuple(filter(None, [event.source_cell or event.cell]))
        pool.output.results.trace_legs.append(leg)
        return
    if session is not None:
        leg.reports_received = session.leg.reports_received
        leg.reports_withheld = session.leg.reports_withheld
    leg.call_id, leg.subscriber = call.record.call_id, call.record.subscriber
    leg.handovers = int(not leg.opens and not call.record.established)
    if leg.trigger == "periodic" and leg.interval_ms and is_immediate(leg):
        leg.reports_expected = 0
    if _open(pool, call, leg) and leg.opens:
        # It shows as active until the leg that ends it is written.
        start = replace(leg, reports_received=0, reports_withheld=0, reports_expected=None)
        pool.output.results.trace_legs.append(start)
        leg.opens = False


def _select(
    pool: Pool, call: Call | None, session: Session | None, leg: TraceLeg, event: Signalling, trace: Trace
) -> None:
    """The eNB has picked the UE for a job of its own."""
    leg.kind = AREA
    if call is None:
        leg.started_at, leg.state = blurred(pool, pool.now), UNKNOWN
        leg.course = (event.cell,) if event.cell else ()
        pool.output.results.trace_legs.append(leg)
        return
    if session is not None and session.leg.kind == SIGNALLING:
        return
    if session is not None and session.leg.session not in (None, trace.session):
        _end(pool, call, session, ENDED, pool.now)
        session = None
    session = session or _open(pool, call, leg)
    if session is not None:
        session.leg.session = trace.session
        session.is_mdt = session.is_mdt or bool(trace.privacy)
        if trace.mdt is not None or not session.leg.job_type:
            _configure(session.leg, trace)


def _open(pool: Pool, call: Call, leg: TraceLeg) -> Session | None:
    sessions = radio_of(call).sessions
    if len(sessions) >= _MAX_SESSIONS and leg.trace_reference not in sessions:
        return None
    leg.course = (call.cell,) if call.cell else ()
    sessions[leg.trace_reference] = session = Session(leg, pool.now)
    return session


def is_immediate(leg: TraceLeg) -> bool:
    return leg.job_type.startswith("immediate")


def collecting(radio: Radio, reference: str) -> Session | None:
    """The session that an immediate report belongs to. A subscriber's own MDT job comes first."""
    active = [session for session in radio.sessions.values() if session.leg.state == ACTIVE]
    for session in active:
        if session.leg.kind == SIGNALLING and is_immediate(session.leg):
            return session
    return next((s for s in active if reference in ("", s.leg.trace_reference)), None)


def delivered(pool: Pool, reference: str, number: int | None, ts: int, received: int, withheld: int) -> None:
    """Logged reports come in a later call than the one that configured them (4.5)."""
    leg = TraceLeg(blurred(pool, ts), pool.source.name, reference, number, "", number is None, "")
    leg.reports_received, leg.reports_withheld = received, withheld
    pool.output.results.trace_legs.append(leg)


def follow(pool: Pool, call: Call, cell: str, by_handover: bool) -> None:
    """The UE is now in that cell."""
    sessions = radio_of(call).sessions
    for reference, session in list(sessions.items()):
        leg = session.leg
        if leg.state != ACTIVE or not cell or leg.course[-1:] == (cell,):
            continue
        if not leg.course:
            leg.course = (cell,)
        elif leg.kind == AREA:
            _end(pool, call, session, ENDED, pool.now)
            del sessions[reference]
        else:
            _expect(pool, session, pool.now)
            leg.course = (*leg.course[1 - _MAX_COURSE :], cell)
            leg.handovers += by_handover


def _expect(pool: Pool, session: Session, until: int) -> None:
    """Adds the periodic reports of the stay in one cell. A handover restarts their count (TS 36.331)."""
    leg, stay, session.since = session.leg, max(0, until - session.since), until
    if leg.reports_expected is None or leg.interval_ms is None:
        return
    cell = leg.course[-1] if leg.course else ""
    tac = pool.state.tacs.get(cell)
    if (leg.area_cells and not cell) or (leg.area_tacs and tac is None):
        leg.reports_expected = None
    elif (not leg.area_cells or cell in leg.area_cells) and (not leg.area_tacs or tac in leg.area_tacs):
        due = stay // (leg.interval_ms * 1000)
        leg.reports_expected += min(due, leg.amount or due)


def _end(pool: Pool, call: Call, session: Session, state: str, at: int, cause: str = "") -> None:
    leg = session.leg
    leg.course = leg.course or ((call.cell,) if call.cell else ())
    _expect(pool, session, at)
    if not radio_of(call).visible:
        leg.reports_expected = None
    leg.state, leg.cause, leg.ended_at = state, cause, None if state == UNKNOWN else at
    if leg.kind == SIGNALLING:
        leg.subscriber = call.record.subscriber
    else:
        leg.started_at = blurred(pool, leg.started_at)
        leg.ended_at = None if leg.ended_at is None else blurred(pool, leg.ended_at)
    pool.output.results.trace_legs.append(replace(leg))


def close(pool: Pool, call: Call) -> None:
    """The call is over, or nothing more will be heard of it."""
    record = call.record
    if call.radio is None:
        return
    if record.purpose == "handover" and not record.established:
        return  # the UE never came
    for session in radio_of(call).sessions.values():
        if session.leg.state != ACTIVE:
            continue
        if record.ended_at is None:
            _end(pool, call, session, UNKNOWN, call.seen)
        elif session.leg.kind == AREA:
            _end(pool, call, session, ENDED, record.ended_at)
        elif record.cause == "radioNetwork:successful-handover":
            _end(pool, call, session, "handed_over", record.ended_at)
        else:
            _end(pool, call, session, ENDED, record.ended_at, record.cause)


SYSTEM = System(ends_call=close)
