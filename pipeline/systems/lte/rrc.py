"""Random access, and how an RRC connection is set up, secured, re-established and released (TS 36.331, 5.3).

An open attempt's `cause` says whose turn it is, and becomes the cause of a timeout.
"""

from collections.abc import Callable

from pipeline.catalogue.procedures import ENB_SILENT, UE_SILENT
from pipeline.cells import enb_of
from pipeline.engine import calls, subscribers
from pipeline.engine.pool import Pool
from pipeline.engine.sightings import keep
from pipeline.engine.state import SECOND, radio_of
from pipeline.events import Signalling
from pipeline.records import FAILURE, SUCCESS, TIMEOUT
from pipeline.systems.lte import accessibility, emm, mobility, rrc_reconfiguration, rrc_release, ue_handover
from pipeline.systems.lte.identifiers import split_guti
from pipeline.systems.lte.state import Connection, trail_of

Handler = Callable[[Pool, Connection, Signalling], None]

_REJECT = "rrc:reject"
_REQUESTS = ("random_access", "rrc_setup", "rrc_reestablishment")

#: The response window ends within 13 ms of the preamble (TS 36.321, 5.1.4). This allows for slow logging.
_RESPONSE_WINDOW = SECOND // 10


def preamble(pool: Pool, event: Signalling) -> None:
    keep(trail_of(pool).preambles, event.cell, pool.now)


def _random_access_response(pool: Pool, connection: Connection, event: Signalling) -> None:
    if "random_access" in connection.pending:
        pool.abandon(connection, "random_access", TIMEOUT, UE_SILENT)
    attempt = pool.begin(connection, "random_access")
    sent = trail_of(pool).preambles.pop(event.cell, None)
    if sent is not None and 0 <= pool.now - sent <= _RESPONSE_WINDOW:
        attempt.row.started_at, attempt.from_ue = sent, True


def heard(pool: Pool, connection: Connection) -> None:
    """The UE has sent an RRC message. Without the preamble, random access has no duration."""
    end = pool.settle if connection.pending["random_access"].from_ue else pool.abandon
    end(connection, "random_access", SUCCESS)


def _request(pool: Pool, connection: Connection, event: Signalling) -> None:
    connection.requested = True
    row = pool.begin(connection, "rrc_setup").row
    row.kind, row.cause = event.establishment_cause, ENB_SILENT
    call = pool.state.calls[connection.call]
    call.record.establishment_cause = event.establishment_cause
    accessibility.begin(pool, connection, event.establishment_cause)
    if event.s_tmsi:
        # Without S1AP no MME is named, so a trace's own must stand in.
        call.mme = trail_of(pool).mme
        subscribers.present(pool, call, event.s_tmsi, "")


def _grants(procedure: str) -> Handler:
    def handle(pool: Pool, connection: Connection, event: Signalling) -> None:
        attempt = connection.pending.get(procedure)
        if attempt is None:
            pool.count("orphans")
        else:
            attempt.row.cause = UE_SILENT

    return handle


def _rejects(procedure: str) -> Handler:
    def handle(pool: Pool, connection: Connection, event: Signalling) -> None:
        pool.answer(connection, procedure, FAILURE, _REJECT)
        _not_connected(pool, connection, procedure, FAILURE, _REJECT)

    return handle


def _not_connected(pool: Pool, connection: Connection, procedure: str, outcome: str, cause: str) -> None:
    """The UE is idle. Where there is an S1 context, its release says how the call ended."""
    if procedure == "rrc_setup":
        accessibility.rrc_failed(connection)
    if connection.context or connection.released:
        return
    call = pool.state.calls[connection.call]
    if not call.record.established:
        call.record.outcome, call.record.cause = outcome, cause
    elif procedure == "random_access":
        return
    else:
        emm.connection_released(pool, call, cause, normal=False)
    rrc_release.end(pool, connection, FAILURE, cause)


def _setup_complete(pool: Pool, connection: Connection, event: Signalling) -> None:
    pool.answer(connection, "rrc_setup", SUCCESS)
    connection.requested = True
    if event.nas and event.nas[0].guti:
        gummei, s_tmsi = split_guti(event.nas[0].guti)
        subscribers.present(pool, pool.state.calls[connection.call], s_tmsi, gummei)


def _security_command(pool: Pool, connection: Connection, event: Signalling) -> None:
    pool.begin(connection, "rrc_security")


def _security_complete(pool: Pool, connection: Connection, event: Signalling) -> None:
    pool.answer(connection, "rrc_security", SUCCESS)
    if not connection.context:
        # The eNB has keys, so the MME has accepted the UE. What follows may be ciphered.
        call = pool.state.calls[connection.call]
        calls.establish(call)
        for attempt in call.pending.values():
            attempt.obscured = True


def _security_failure(pool: Pool, connection: Connection, event: Signalling) -> None:
    cause = "rrc:security-mode-failure"
    pool.answer(connection, "rrc_security", FAILURE, cause)
    if not connection.context:
        emm.context_failed(pool, pool.state.calls[connection.call], cause)


def _reestablishment_request(pool: Pool, connection: Connection, event: Signalling) -> None:
    call = pool.state.calls[connection.call]
    if "rrc_reestablishment" in connection.pending:
        _unanswered(pool, connection, "rrc_reestablishment")
    if not call.record.established:
        call.record.purpose = call.record.purpose or "reestablishment"
        if event.cause == "rrc:otherFailure":
            mobility.Failure(pool, event, mobility.just_handed_over(pool, event), event.cell).by_history(
                False
            )
    elif event.cause == "rrc:handoverFailure":
        target_cell = rrc_reconfiguration.target_of(pool, connection)
        mobility.Failure(pool, event, call, event.cell).of_handover(connection.cell, target_cell)
    elif event.cause == "rrc:otherFailure":
        mobility.Failure(pool, event, call, event.cell).by_history(connection.requested)
    if rrc_release.INTER_RAT in connection.pending:
        rrc_release.came_back(pool, connection, event.cause)
    rrc_reconfiguration.interrupted(pool, connection, event.cause)
    row = pool.begin(connection, "rrc_reestablishment").row
    row.kind, row.cause = event.cause.removeprefix("rrc:"), ENB_SILENT
    if event.cell:
        row.cell, row.enb, row.tac = event.cell, enb_of(event.cell), pool.state.tacs.get(event.cell)


def _reestablishment_complete(pool: Pool, connection: Connection, event: Signalling) -> None:
    pool.answer(connection, "rrc_reestablishment", SUCCESS)
    call = pool.state.calls[connection.call]
    radio = radio_of(call)
    radio.verdict = radio.last_move = radio.signal = radio.headroom = None
    rrc_reconfiguration.arrive(pool, connection, event.cell)


def _release(pool: Pool, connection: Connection, event: Signalling) -> None:
    """Where there is an S1 context, its release says how the call ended."""
    for procedure in _REQUESTS:
        if procedure in connection.pending:
            time_out(pool, connection, procedure)  # the eNB has given up waiting
    if not connection.context and not connection.released:
        rrc_release.released(pool, connection, event)


def _unanswered(pool: Pool, connection: Connection, key: str) -> str:
    cause = connection.pending[key].row.cause or UE_SILENT
    calls.give_up(pool, connection, key, TIMEOUT, cause)
    return cause


def time_out(pool: Pool, connection: Connection, key: str) -> None:
    if key == accessibility.KEY:
        accessibility.cut_short(pool, connection, TIMEOUT, "")
        accessibility.conclude(pool, connection)
    elif key == rrc_release.INTER_RAT:
        rrc_release.left_lte(pool, connection, SUCCESS)
    elif key == ue_handover.KEY:
        ue_handover.conclude(pool, connection)
    elif key in _REQUESTS:
        _not_connected(pool, connection, key, TIMEOUT, _unanswered(pool, connection, key))
    else:
        rrc_reconfiguration.unanswered(pool, connection, key)
        _unanswered(pool, connection, key)


def superseded(pool: Pool, connection: Connection) -> None:
    """The UE begins anew, so it has given up waiting (T300)."""
    for procedure in _REQUESTS[1:]:
        if procedure in connection.pending:
            time_out(pool, connection, procedure)
    rrc_release.superseded(pool, connection)


MESSAGES: dict[str, Handler] = {
    "RandomAccessResponse": _random_access_response,
    "RRCConnectionRequest": _request,
    "RRCConnectionSetup": _grants("rrc_setup"),
    "RRCConnectionReject": _rejects("rrc_setup"),
    "RRCConnectionSetupComplete": _setup_complete,
    "SecurityModeCommand": _security_command,
    "SecurityModeComplete": _security_complete,
    "SecurityModeFailure": _security_failure,
    "RRCConnectionReestablishmentRequest": _reestablishment_request,
    "RRCConnectionReestablishment": _grants("rrc_reestablishment"),
    "RRCConnectionReestablishmentReject": _rejects("rrc_reestablishment"),
    "RRCConnectionReestablishmentComplete": _reestablishment_complete,
    "RRCConnectionRelease": _release,
    "MobilityFromEUTRACommand": rrc_release.mobility_command,
    **rrc_reconfiguration.MESSAGES,
}
