"""A handover within LTE, as the handset's own log shows it (TS 36.331, 5.3.5.4 and 5.3.5.6).

The UE logs its Complete before it has reached the target, and learns the target's identity from SIB1 after
that. So an answered attempt stays open until the next message shows where the UE is, or its timer runs out.
"""

from pipeline.catalogue.procedures import UE_SILENT
from pipeline.engine import calls
from pipeline.engine.pool import Pool
from pipeline.engine.state import SECOND, radio_of
from pipeline.events import Signalling
from pipeline.records import FAILURE, SUCCESS, TIMEOUT, UNKNOWN
from pipeline.systems.lte import connections, handover, mobility
from pipeline.systems.lte.state import Connection

KEY = "ue_ho_execution"

_REESTABLISHMENT = "RRCConnectionReestablishmentRequest"
_LEAVES = ("RRCConnectionRelease", "MobilityFromEUTRACommand")


def command(pool: Pool, connection: Connection) -> None:
    call = pool.state.calls[connection.call]
    calls.establish(call)
    handover.begin(pool, connection, KEY, handover.INTRA_LTE, connection.cell, "")
    connection.confirmed_at = None


def complete(pool: Pool, connection: Connection, event: Signalling) -> None:
    attempt = connection.pending[KEY]
    attempt.answered_at, attempt.row.target_cell = pool.now, event.cell
    connections.place(pool, connection, event.cell)


def is_unanswered(connection: Connection) -> bool:
    return KEY in connection.pending and connection.pending[KEY].answered_at is None


def cell_read(pool: Pool, connection: Connection, cell: str) -> None:
    """The first SIB1 since the command."""
    if KEY in connection.pending and not is_unanswered(connection):
        connection.pending[KEY].row.target_cell, connection.confirmed_at = cell, pool.now


def follow(pool: Pool, connection: Connection, event: Signalling) -> None:
    """Judges the open attempt by a later message of the connection."""
    attempt = connection.pending[KEY]
    row, answered_at = attempt.row, attempt.answered_at
    if event.message == _REESTABLISHMENT:
        if answered_at is None or event.cause != "rrc:otherFailure":
            attempt.answered_at, row.target_cell = None, ""
            pool.settle(connection, KEY, FAILURE, event.cause)
            connections.place(pool, connection, row.source_cell)
            return
        if connection.confirmed_at is not None and connection.confirmed_at - answered_at > SECOND:
            row.target_cell = ""  # so late a SIB1 may be that of the cell chosen after the link failed
        conclude(pool, connection)
    elif event.kind == "handover" or event.message in _LEAVES or (answered_at is not None and event.cell):
        conclude(pool, connection, UNKNOWN)
    elif answered_at is None and event.direction == "downlink":
        attempt.obscured = True  # the link works, so the log may lack the Complete


def conclude(pool: Pool, connection: Connection, unanswered: str = TIMEOUT) -> None:
    """No re-establishment has followed."""
    attempt, call = connection.pending[KEY], pool.state.calls[connection.call]
    row = attempt.row
    if attempt.answered_at is None:
        cause = UE_SILENT if unanswered == TIMEOUT and not attempt.obscured else ""
        calls.give_up(pool, connection, KEY, unanswered, cause)
        radio_of(call).link_lost = cause
        return
    pool.settle(connection, KEY, SUCCESS)
    connections.place(pool, connection, row.target_cell)
    if not row.target_cell or row.target_cell != row.source_cell:
        call.record.handovers += 1
        # A ping-pong and a handover too early are timed from the Complete.
        now, pool.now = pool.now, attempt.answered_at
        mobility.moved(pool, call, row.source_cell, row.target_cell)
        pool.now = now
