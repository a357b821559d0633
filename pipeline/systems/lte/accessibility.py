"""End-to-end E-RAB accessibility: one RRC Connection Request, followed to its first E-RAB.

The attempt's `kind` is the stage whose answer it waits for. Between stages it is empty, and an
attempt that ends there was never meant to get an E-RAB.
"""

from pipeline.catalogue.procedures import ERAB_ACCESS as KEY
from pipeline.engine.pool import Pool
from pipeline.events import Signalling
from pipeline.records import FAILURE, SUCCESS, UNKNOWN
from pipeline.systems.lte.state import Connection, trail_of

__all__ = ["KEY", "begin", "conclude", "cut_short", "follow", "rrc_failed"]

_STAGES = {"InitialUEMessage": "s1_connection", "InitialContextSetupRequest": "initial_context_setup"}
_RRC_FAILED = "rrc_setup"


def begin(pool: Pool, connection: Connection, establishment_cause: str) -> None:
    # Most of these want no E-RAB, so their RRC failures would count but not their successes.
    if establishment_cause != "mo-Signalling":
        pool.begin(connection, KEY)
        pool.extend(connection, KEY, pool.now + pool.timer("rrc_setup") + 1)


def rrc_failed(connection: Connection) -> None:
    if KEY in connection.pending:
        connection.pending[KEY].row.kind = _RRC_FAILED


def follow(pool: Pool, connection: Connection, event: Signalling) -> None:
    row = connection.pending[KEY].row
    if event.message in _STAGES:
        row.kind = _STAGES[event.message]
        pool.extend(connection, KEY, pool.now + pool.timer(row.kind))
    elif event.message == "InitialContextSetupResponse":
        pool.abandon(connection, KEY, SUCCESS if event.erabs else FAILURE)
    elif event.message == "InitialContextSetupFailure":
        pool.abandon(connection, KEY, FAILURE)
    elif row.kind == "s1_connection" and event.direction == "downlink":
        row.kind = ""


def cut_short(pool: Pool, connection: Connection, outcome: str, cause: str) -> None:
    stage = connection.pending[KEY].row.kind
    if stage != _RRC_FAILED:
        pool.abandon(connection, KEY, outcome if stage else UNKNOWN, cause)


def conclude(pool: Pool, connection: Connection) -> None:
    """A failed RRC setup counts only where a success could have been seen, or RRC alone would read 0 %."""
    attempt = connection.pending.get(KEY)
    if attempt is not None:
        shows_s1 = trail_of(pool, connection.source).shows_s1
        pool.abandon(connection, KEY, FAILURE if attempt.row.kind == _RRC_FAILED and shows_s1 else UNKNOWN)
