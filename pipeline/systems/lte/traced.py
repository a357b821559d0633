"""Takes every event that is more than plain S1AP: that of a trace, of the radio, or of X2."""

from msgspec.structs import replace

from pipeline.engine import calls
from pipeline.engine.pool import Pool
from pipeline.engine.state import Call, Transaction, radio_of
from pipeline.events import Measurement, Signalling
from pipeline.records import SUCCESS, UNKNOWN
from pipeline.systems.lte import (
    accessibility,
    carriers,
    connections,
    contexts,
    failures,
    identity,
    mobility,
    nas_duplicates,
    release,
    rrc,
    rrc_reconfiguration,
    ue_handover,
)
from pipeline.systems.lte.messages import RETURNS_NAS, dispatch, take_nas
from pipeline.systems.lte.state import Connection, X2Handover, trail_of
from pipeline.systems.mdt import samples, sessions

#: A NAS message that a handset logged with no RRC around it.
_LOGGED_NAS = "log"
_RADIO = ("rrc", "mac", _LOGGED_NAS)
#: What a UE asks for when it leaves idle mode.
_INITIAL_NAS = {
    "AttachRequest": "attach",
    "TrackingAreaUpdateRequest": "tau",
    "DetachRequest": "detach",
    **dict.fromkeys(
        ("ServiceRequest", "ExtendedServiceRequest", "ControlPlaneServiceRequest"), "service_request"
    ),
}
_BROADCASTS = ("Paging", "SystemInformation", "MasterInformation")
#: Alone, these are the tail of a call that was not seen.
_STRAGGLERS = frozenset({"RRCConnectionRelease", "UEContextReleaseComplete", "ErrorIndication"})
_OPEN_CONTEXTS = frozenset({"InitialUEMessage", "PathSwitchRequest", "HandoverRequest"})


def signalling(pool: Pool, event: Signalling) -> Transaction | None:
    """Returns the transaction whose call the message's rows belong to."""
    transaction: Transaction | None = None
    connection = None
    if event.mdt_allowed:
        pool.state.consent_signalled = True
    if event.protocol == "x2ap":
        trail_of(pool).shows_x2 = True
    if event.rat == "lte":
        if event.message == "RandomAccessPreamble":
            rrc.preamble(pool, event)
        elif event.ue:
            connection = _connection_for(pool, event)
        if connection is not None:
            transaction, event = _on_connection(pool, connection, event)
        elif event.protocol not in _RADIO:
            transaction = dispatch(pool, event)
    call = None if transaction is None else pool.state.calls.get(transaction.call)
    trace = event.trace
    if trace is not None and trace.reference:
        sessions.handle(pool, call, event, trace)
    named = trace is None or not _selects_for_area_mdt(call, event)
    if event.reports or event.message in failures.X2_MESSAGES:
        named = failures.handle(pool, connection, call, event)
    pool.stored = event
    if named:
        return transaction
    pool.identity = None
    if not event.cell and transaction is not None:
        pool.stored = replace(event, cell=transaction.cell)
    return None


def _selects_for_area_mdt(call: Call | None, event: Signalling) -> bool:
    if event.trace is None or event.message != "LoggedMeasurementConfiguration":
        return event.trace is not None and bool(event.trace.privacy)
    session = None if call is None else radio_of(call).sessions.get(event.trace.reference)
    return session is None or session.leg.kind == sessions.AREA


def measurement(pool: Pool, event: Measurement) -> None:
    connection = connections.find(pool, event.ue) if event.ue else None
    if connection is None and event.ue and event.trace_reference:
        connection = connections.open_connection(pool, event.ue, "", event.cell)
        radio_of(pool.state.calls[connection.call]).measurements_only = True
    call = None if connection is None else _touch(pool, connection, event.trace_reference)
    if call is not None:
        radio_of(call).visible = True
    samples.from_measurement(pool, call, event)


def _touch(pool: Pool, connection: Connection, trace_reference: str) -> Call:
    call = pool.state.calls[connection.call]
    connection.seen = call.seen = pool.now
    context = connections.context_of(pool, connection)
    if context is not None:
        context.seen = pool.now
    if trace_reference and not connection.released:
        sessions.recorded(pool, call, trace_reference)
    return call


def _is_arrival(event: Signalling) -> bool:
    return event.message == "HandoverRequest" and (event.protocol == "s1ap" or event.traced == "received")


def _connection_for(pool: Pool, event: Signalling) -> Connection | None:
    """An eNB gives a `ue` out again once its connection is over, so a beginning ends the one before."""
    message = event.message
    connection = connections.find(pool, event.ue)
    if message.startswith(_BROADCASTS):
        if connection is not None and message == "SystemInformationBlockType1":
            ue_handover.cell_read(pool, connection, event.cell)
        return None
    if connection is not None:
        if event.direction == "uplink" and event.protocol == "rrc" and "random_access" in connection.pending:
            rrc.heard(pool, connection)
        if not _begins_anew(pool, connection, event):
            return connection
        rrc.superseded(pool, connection)
    elif message in _STRAGGLERS or not _is_about_a_ue(event):
        return None
    cell = (_is_arrival(event) and event.target_cell) or event.cell
    successor = connections.open_connection(pool, event.ue, event.link, cell)
    if connection is not None and not connection.released:
        pool.linger(connection, connections.AFTERMATH)
    return successor


def _is_about_a_ue(event: Signalling) -> bool:
    if event.protocol == "s1ap":
        return event.enb_ue_id is not None or event.mme_ue_id is not None
    return event.protocol in _RADIO or event.message == "HandoverRequest"


def _begins_anew(pool: Pool, connection: Connection, event: Signalling) -> bool:
    message = event.message
    if message == "RandomAccessResponse":
        return connection.released
    if event.handset_log:
        call = pool.state.calls[connection.call]
        has_rrc = radio_of(call).visible
        if event.protocol == _LOGGED_NAS:
            return connection.released or (not has_rrc and _asks_anew(call, event))
        if not has_rrc and message in ("RRCConnectionRequest", "RRCConnectionSetupComplete"):
            return True
    if message in ("InitialUEMessage", "RRCConnectionSetupComplete"):
        return connection.released or (message == "InitialUEMessage" and bool(connection.context))
    if message == "RRCConnectionRequest" or _is_arrival(event):
        record = pool.state.calls[connection.call].record
        used = connection.requested or connection.context or record.established or record.purpose
        return bool(used or connection.released)
    return False


def _asks_anew(call: Call, event: Signalling) -> bool:
    """Without RRC, each request from idle mode begins a call, unless it repeats one that is open."""
    procedure = _INITIAL_NAS.get(event.nas[0].message) if event.nas and event.direction == "uplink" else None
    # Only RRC answers a service request, so here the earlier one is still open whatever became of it.
    return procedure is not None and (procedure not in call.pending or procedure == "service_request")


def _on_connection(pool: Pool, connection: Connection, event: Signalling) -> tuple[Transaction, Signalling]:
    call = _touch(pool, connection, event.trace_reference)
    radio = radio_of(call)
    radio.measurements_only = False
    if event.mdt_allowed or (event.mdt_allowed is not None and radio.mdt_allowed is None):
        radio.mdt_allowed, radio.mdt_plmns = event.mdt_allowed, event.mdt_plmns
    stored = event
    if event.nas and event.message not in RETURNS_NAS and not event.handset_log:
        unseen = nas_duplicates.unseen(pool, connection, event)
        if len(unseen) < len(event.nas):
            stored = replace(event, nas=unseen)
            # A copy loses its name, so that no procedure takes it up, but still tells who the UE is.
            event = replace(event, nas=tuple(n if n in unseen else replace(n, message="") for n in event.nas))
    if event.protocol in _RADIO:
        if event.protocol != _LOGGED_NAS:
            radio.visible = True
            stored = carriers.follow(radio, connection, stored)
            if ue_handover.KEY in connection.pending:
                ue_handover.follow(pool, connection, event)
            if event.direction == "uplink":
                radio.link_lost, radio.is_silent = "", False
        _on_radio(pool, connection, call, event)
        return connection, stored
    transaction = _on_network(pool, connection, call, event)
    return transaction if transaction is not None and transaction.call else connection, stored


def _on_radio(pool: Pool, connection: Connection, call: Call, event: Signalling) -> None:
    if event.cell and not connection.cell:
        connections.place(pool, connection, event.cell)
    handler = rrc.MESSAGES.get(event.message)
    if handler is not None:
        handler(pool, connection, event)
    _learn(pool, call, event)
    take_nas(pool, call, event, connection)
    if event.protocol == _LOGGED_NAS and event.nas:
        _without_rrc(call, event)


def _without_rrc(call: Call, event: Signalling) -> None:
    if not call.record.messages and event.direction == "uplink":
        call.record.purpose = _INITIAL_NAS.get(event.nas[0].message, "")
    for procedure in ("service_request", "cs_fallback"):
        if procedure in call.pending:
            call.pending[procedure].obscured = True  # their success shows only in RRC


def _learn(pool: Pool, call: Call, event: Signalling) -> None:
    if pool.identity is not None:
        identity.identify(pool, call, pool.identity)
    if event.imei and not call.record.handset:
        call.record.handset = pool.identities.handset(event.imei)


def _on_network(pool: Pool, connection: Connection, call: Call, event: Signalling) -> Transaction | None:
    if _is_arrival(event):
        call.record.purpose, connection.arriving_from = "handover", event.source_cell
        pool.linger(connection, pool.timer("x2_ho_in_preparation") + pool.timer("x2_ho_in_execution") + 2)
    leaving = rrc_reconfiguration.prepared(pool, connection)
    if event.protocol == "s1ap":
        _before_s1(pool, connection, call, event)
    transaction = dispatch(pool, event)
    call = pool.state.calls[connection.call]  # it may have joined that of the source eNB
    if transaction is None or transaction.call in (0, call.number):
        _learn(pool, call, event)
    if isinstance(transaction, X2Handover) and event.message == "HandoverRequest":
        connection.handover = transaction.number
        if not transaction.call:
            calls.join(call, transaction)
    if leaving is not None and leaving.row.outcome == SUCCESS:
        mobility.leaves(pool, call, leaving.row.source_cell, leaving.row.target_cell)
        if not connection.context:
            call.ending = None  # S1AP or X2AP tells how the call ended after all
            calls.establish(call)
            calls.conclude(pool, call, SUCCESS, release.HANDED_OVER)
            connections.wind_up(pool, connection)
    _follow_context(pool, connection, call)
    return transaction


def _before_s1(pool: Pool, connection: Connection, call: Call, event: Signalling) -> None:
    trail_of(pool).mme, trail_of(pool).shows_s1 = event.mme, True
    if accessibility.KEY in connection.pending:
        accessibility.follow(pool, connection, event)
    context = connections.context_of(pool, connection)
    if event.message in ("PathSwitchRequest", "HandoverNotify"):
        rrc_reconfiguration.handed_in(pool, connection)
        attempt = None if context is None else context.pending.get("s1_ho_in_execution")
        if attempt is not None and connection.confirmed_at is not None:
            attempt.row.enb_latency_ms = max(0, pool.now - connection.confirmed_at) / 1000
    if connection.context or event.message in _OPEN_CONTEXTS or not call.record.established:
        return
    # The trace began mid-call. RRC has shown that the context exists, so even its release counts.
    link = contexts.link_of(pool, event.link)
    if _is_about_a_ue(event) and contexts.named_exactly(pool, link, event.enb_ue_id, event.mme_ue_id) is None:
        call.ending = None  # S1AP or X2AP tells how the call ended after all
        connection.released, call.record.ended_at = False, None
        call.record.outcome, call.record.cause = UNKNOWN, ""
        contexts.establish(pool, contexts.open_context(pool, link, event))


def _follow_context(pool: Pool, connection: Connection, call: Call) -> None:
    """S1AP tells what RRC does not: the tracking area, and at times the cell."""
    context = connections.context_of(pool, connection)
    if context is None:
        return
    if context.cell and (context.cell, context.tac) != (connection.cell, connection.tac):
        connections.place(pool, connection, context.cell)
        for row in (*call.procedures, *(a.row for d in (call, connection) for a in d.pending.values())):
            if row.tac is None and row.cell == context.cell:
                row.tac = context.tac
    move, switch = radio_of(call).last_move, context.pending.get("path_switch")
    if switch is not None and move is not None and not switch.row.source_cell:
        switch.row.source_cell = move.source_cell
