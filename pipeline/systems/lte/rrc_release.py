"""How a call ends where only RRC shows it, and the UE's leaving LTE (TS 36.331, 5.3.8 and 5.4.3)."""

from pipeline.engine import calls
from pipeline.engine.pool import Pool
from pipeline.engine.state import Call, radio_of
from pipeline.engine.system import System
from pipeline.events import Signalling
from pipeline.records import CANCELLED, FAILURE, SUCCESS, UNKNOWN
from pipeline.systems.lte import connections, emm, endings, handover, rrc_reconfiguration, ue_handover
from pipeline.systems.lte.state import Connection, Lte

INTER_RAT = "inter_rat_ho_execution"


def end(pool: Pool, connection: Connection, outcome: str, cause: str, cut_short: str = UNKNOWN) -> None:
    """`cut_short` is the outcome of the RRC attempts that are open."""
    call = pool.state.calls[connection.call]
    calls.conclude(pool, call, outcome, cause)
    connections.wind_up(pool, connection, cut_short, "" if cut_short == UNKNOWN else cause)
    if call.record.established:
        endings.note(pool, call, connection, outcome, cause, pool.now)


def released(pool: Pool, connection: Connection, event: Signalling) -> None:
    call = pool.state.calls[connection.call]
    if event.redirection not in ("", "eutra", "nr") or event.cause == "rrc:cs-FallbackHighPriority":
        _falls_back(pool, call)
        pool.settle(call, "cs_fallback", SUCCESS)
    outcome, cause = SUCCESS, event.cause
    # A UE that logs the release has received it. An eNB also sends it to a UE that it has lost.
    if not call.record.established:
        outcome = UNKNOWN
    elif not (event.redirection or event.handset_log):
        if lost := rrc_reconfiguration.lost_in_handover(call, connection):
            outcome, cause = FAILURE, lost
        elif radio_of(call).is_silent or rrc_reconfiguration.awaits_ue(pool, connection):
            outcome = UNKNOWN
    emm.connection_released(pool, call, cause, normal=outcome != FAILURE)
    end(pool, connection, outcome, cause, FAILURE if outcome == FAILURE else CANCELLED)


def superseded(pool: Pool, connection: Connection) -> None:
    """The UE opens a new connection, and the release of this one was not seen."""
    if ue_handover.KEY in connection.pending:
        ue_handover.conclude(pool, connection)
    if INTER_RAT in connection.pending:
        left_lte(pool, connection, UNKNOWN)
    call = pool.state.calls[connection.call]
    if connection.context or connection.released or not call.record.established:
        return
    if call.detached:
        end(pool, connection, SUCCESS, "nas:detach")
    else:
        lost = radio_of(call).link_lost if pool.source.handset_log else ""
        end(pool, connection, FAILURE if lost else UNKNOWN, lost)


def _falls_back(pool: Pool, call: Call) -> None:
    """Sending the UE to the other technology is the answer to its request (TS 24.301, 5.6.1.4)."""
    if "cs_fallback" in call.pending:
        pool.settle(call, "service_request", SUCCESS)


def mobility_command(pool: Pool, connection: Connection, event: Signalling) -> None:
    if connection.context or connection.released:
        return
    call, kind = pool.state.calls[connection.call], handover.handover_type(event.handover_type)
    calls.establish(call)
    if event.cs_fallback:
        call.record.cs_fallback = True
        pool.begin(call, "cs_fallback")
    _falls_back(pool, call)
    if (fallback := call.pending.get("cs_fallback")) is not None:
        fallback.row.handover_type, fallback.answered_at = kind, pool.now
    if not event.handset_log:
        # A UE that comes back does so as another `ue`, so no failure could be seen.
        pool.settle(call, "cs_fallback", SUCCESS)
        return
    handover.begin(pool, connection, INTER_RAT, kind, connection.cell, "")
    if fallback is not None:
        pool.extend(call, "cs_fallback", connection.pending[INTER_RAT].deadline + 1)


def came_back(pool: Pool, connection: Connection, cause: str) -> None:
    """The UE did not reach the other technology, and asks for re-establishment (5.4.3.5)."""
    call = pool.state.calls[connection.call]
    pool.settle(connection, INTER_RAT, FAILURE, cause)
    if "cs_fallback" in call.pending:
        call.pending["cs_fallback"].answered_at = None
        pool.settle(call, "cs_fallback", FAILURE, cause)


def left_lte(pool: Pool, connection: Connection, outcome: str) -> None:
    """The UE has not asked for re-establishment. Leaving by handover makes no `context_release` row."""
    call, left_at = pool.state.calls[connection.call], connection.pending[INTER_RAT].row.started_at
    pool.abandon(connection, INTER_RAT, outcome)
    pool.settle(call, "cs_fallback", SUCCESS)
    calls.conclude(pool, call, outcome, "radioNetwork:successful-handover" if outcome == SUCCESS else "")
    call.record.ended_at = left_at
    connections.wind_up(pool, connection)


def end_source(pool: Pool) -> None:
    """Writes the outcomes that were waiting only for a message that might overrule them."""
    for connection in list(pool.of(Lte).connections.values()):
        if connection.source != pool.source.name:
            continue
        if ue_handover.KEY in connection.pending:
            ue_handover.conclude(pool, connection, UNKNOWN)
        if INTER_RAT in connection.pending:
            left_lte(pool, connection, UNKNOWN)


SYSTEM = System(end_source=end_source)
