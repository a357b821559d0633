"""RRC reconfiguration, and the radio's part in a handover (TS 36.331, 5.3.5).

A handover command that X2 or S1 has prepared is answered in another eNB, so it is no attempt here.
"""

from pipeline.catalogue.procedures import UE_SILENT
from pipeline.cells import enb_of
from pipeline.engine import calls
from pipeline.engine.pool import Pool
from pipeline.engine.sightings import keep
from pipeline.engine.state import Attempt, Call, radio_of
from pipeline.events import Signalling
from pipeline.records import FAILURE, SUCCESS
from pipeline.systems.lte import connections, contexts, emm, handover, mobility, ue_handover
from pipeline.systems.lte.state import Connection, Lte, trail_of

_INTRA = "intra_enb_ho_out_execution"
_RECONFIGURATION = "rrc_reconfiguration"
_ANSWERED_BY_UE = (_INTRA, _RECONFIGURATION, "rrc_security")


def _key(event: Signalling) -> str:
    return f"{_RECONFIGURATION}/{event.transaction}"


def prepared(pool: Pool, connection: Connection) -> Attempt | None:
    """The open execution of a handover to another eNB."""
    context = connections.context_of(pool, connection)
    if context is not None and "s1_ho_out_execution" in context.pending:
        return context.pending["s1_ho_out_execution"]
    over_x2 = pool.of(Lte).x2_handovers.get(connection.handover)
    return None if over_x2 is None else over_x2.pending.get("x2_ho_out_execution")


def target_of(pool: Pool, connection: Connection) -> str:
    """The cell that the UE has been told to go to, if that is known."""
    attempt = connection.pending.get(_INTRA) or prepared(pool, connection)
    return "" if attempt is None else attempt.row.target_cell


def lost_in_handover(call: Call, connection: Connection) -> str:
    """The cause, if the UE was told to go to another cell of this eNB and has not been heard since."""
    attempt = connection.pending.get(_INTRA)
    return UE_SILENT if attempt is not None and not attempt.obscured else radio_of(call).link_lost


def awaits_ue(pool: Pool, connection: Connection) -> bool:
    waiting = (attempt.row.procedure in _ANSWERED_BY_UE for attempt in connection.pending.values())
    return any(waiting) or prepared(pool, connection) is not None


def unanswered(pool: Pool, connection: Connection, key: str) -> None:
    """Notes a request that is about to time out, in case a release follows."""
    call = pool.state.calls[connection.call]
    if connection.pending[key].row.procedure in _ANSWERED_BY_UE:
        radio = radio_of(call)
        radio.link_lost, radio.is_silent = lost_in_handover(call, connection), True


def _reconfiguration(pool: Pool, connection: Connection, event: Signalling) -> None:
    if event.kind != "handover":
        pool.begin(connection, _RECONFIGURATION, _key(event))
        return
    if event.handset_log:
        ue_handover.command(pool, connection)
        return
    if event.c_rnti is not None:
        keep(trail_of(pool).rntis, f"{event.pci} {event.c_rnti}", connection.call)
    leaving = prepared(pool, connection)
    if leaving is not None:
        row = leaving.row
        if row.procedure == "s1_ho_out_execution" and row.enb_latency_ms is None:
            row.enb_latency_ms = max(0, pool.now - row.started_at) / 1000
        return
    trail = trail_of(pool)
    connection.target_pci = event.pci
    target_cell = trail.cells.get(f"{connection.enb} {event.pci}", "")
    handover.begin(pool, connection, _INTRA, handover.INTRA_LTE, connection.cell, target_cell)
    # Unless both S1 and X2 are in the trace, the UE may have left for another eNB.
    connection.pending[_INTRA].obscured = not target_cell and not (trail.shows_s1 and trail.shows_x2)


def _complete(pool: Pool, connection: Connection, event: Signalling) -> None:
    elsewhere = event.cell not in ("", connection.cell)
    if ue_handover.is_unanswered(connection) and _key(event) not in connection.pending:
        ue_handover.complete(pool, connection, event)
    elif _INTRA in connection.pending and (elsewhere or _key(event) not in connection.pending):
        _handed_over(pool, connection, event.cell)
    elif pool.settle(connection, _key(event), SUCCESS) is not None:
        if not connection.context:
            _configured(pool, pool.state.calls[connection.call])
    elif connection.arriving_from is not None or _is_awaited(pool, connection):
        connection.confirmed_at = pool.now
        handed_in(pool, connection)
    else:
        pool.count("orphans")
    arrive(pool, connection, event.cell)


def _configured(pool: Pool, call: Call) -> None:
    """After the first reconfiguration the eNB sends Initial Context Setup Response, which is not seen here.

    A later one says nothing about an open TAU or PDN request, which may yet be rejected.
    """
    radio = radio_of(call)
    if not radio.is_configured:
        radio.is_configured = True
        emm.context_established(pool, call)
    elif "cs_fallback" not in call.pending:
        pool.settle(call, "service_request", SUCCESS)


def _is_awaited(pool: Pool, connection: Connection) -> bool:
    """On a tap, X2 does not name the UE in the target, so its Complete is the first that is heard of it."""
    context = connections.context_of(pool, connection)
    if context is None:
        return not pool.state.calls[connection.call].record.messages
    return "s1_ho_in_execution" in context.pending


def _handed_over(pool: Pool, connection: Connection, cell: str) -> None:
    row, call = connection.pending[_INTRA].row, pool.state.calls[connection.call]
    moved = bool(connection.cell) and cell not in ("", connection.cell)
    row.target_cell = cell if moved else ""
    if moved and enb_of(cell) == connection.enb:
        keep(trail_of(pool).cells, f"{connection.enb} {connection.target_pci}", cell)
    else:
        # A change of keys within the cell, or an input that follows the UE to any eNB.
        row.procedure, row.kind, row.handover_type = _RECONFIGURATION, "handover", ""
    pool.settle(connection, _INTRA, SUCCESS)
    if moved:
        call.record.handovers += 1
        mobility.moved(pool, call, connection.cell, cell)


def handed_in(pool: Pool, connection: Connection) -> None:
    """The UE that another eNB announced is here."""
    if connection.arriving_from is not None:
        mobility.moved(pool, pool.state.calls[connection.call], connection.arriving_from, connection.cell)
        connection.arriving_from = None
        if not connection.released:
            connection.expires = None


def arrive(pool: Pool, connection: Connection, cell: str) -> None:
    """The UE has sent, in that cell, a message that only a UE with a context sends."""
    if connection.released:
        return
    context = connections.context_of(pool, connection)
    if not connection.context:
        calls.establish(pool.state.calls[connection.call])
    if cell and cell != connection.cell:
        if context is not None:
            contexts.locate(pool, context, cell, None)
        connections.place(pool, connection, cell)


def interrupted(pool: Pool, connection: Connection, cause: str) -> None:
    """The UE asks for re-establishment, so it will complete nothing that is open."""
    for key, attempt in list(connection.pending.items()):
        if key == _INTRA and attempt.obscured and not connection.context:
            pool.abandon(connection, key)
        elif attempt.row.procedure in _ANSWERED_BY_UE:
            pool.settle(connection, key, FAILURE, cause)


def _measurement_report(pool: Pool, connection: Connection, event: Signalling) -> None:
    arrive(pool, connection, event.cell)


MESSAGES = {
    "RRCConnectionReconfiguration": _reconfiguration,
    "RRCConnectionReconfigurationComplete": _complete,
    "MeasurementReport": _measurement_report,
}
