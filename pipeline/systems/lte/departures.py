"""A UE that is told to hand over and is never heard again has dropped, whatever cause S1 gives.

The source's context notes the command, and any later sign of the UE clears the note.
"""

from pipeline.engine.pool import Pool
from pipeline.engine.sightings import keep
from pipeline.engine.state import SECOND, Attempt, Transaction
from pipeline.engine.system import System, in_rat
from pipeline.events import Signalling
from pipeline.records import CANCELLED, FAILURE, SUCCESS
from pipeline.systems.lte.endings import UE_LOST
from pipeline.systems.lte.state import Connection, Context, Departure, Lte, trail_of

#: The cause of a drop in a handover that nobody cancelled.
NEVER_ARRIVED = "handover:ue-never-arrived"

#: These timers run out only if the UE has neither reached the target nor come back (TS 36.423, 8.2.1).
_GIVEN_UP = UE_LOST | {"radioNetwork:tx2relocoverall-expiry", "radioNetwork:tS1relocoverall-expiry"}
#: The release of a UE that has gone to another technology.
_LEFT_LTE = frozenset({"radioNetwork:cs-fallback-triggered", "radioNetwork:ue-not-available-for-ps-service"})

#: An uplink message that comes this soon after the command may have been sent before it.
_CROSSING = SECOND // 2
#: Without RRC, a cancelled handover lost the UE only if the release follows at once.
_AT_ONCE = 2 * SECOND
_HELD = "cancelled handover"


def told(pool: Pool, context: Context | None, over_air: bool = False) -> None:
    if context is not None and not context.released:
        _heard(pool, context)
        context.departure = Departure(pool.now, over_air)


def _heard(pool: Pool, context: Context) -> None:
    context.departure = None
    held = context.pending.get(_HELD)
    if held is not None:
        pool.abandon(context, _HELD, CANCELLED, held.row.cause)


def stays(pool: Pool, context: Context) -> None:
    """The source prepares another handover, or the target has the UE."""
    if context.departure is not None:
        _heard(pool, context)


def cancel(pool: Pool, owner: Transaction, key: str, source: Context | None, cause: str) -> None:
    """Ends an execution that the source cancels. It has failed if the UE then turns out to be lost."""
    attempt = owner.pending.get(key)
    departure = None if source is None else source.departure
    if departure is not None:
        departure.cancelled_at, departure.cause = pool.now, cause
    if attempt is None or attempt.fallback is not None:
        return
    if cause in _GIVEN_UP:
        pool.settle(owner, key, FAILURE, cause)
    elif source is None or departure is None or "_out_" not in key or _HELD in source.pending:
        pool.settle(owner, key, CANCELLED, cause)
    else:
        row = owner.pending.pop(key).row
        row.cause = cause
        if pool.now >= row.started_at:
            row.duration_ms = (pool.now - row.started_at) / 1000
        deadline = pool.begin(source, row.procedure, _HELD).deadline
        source.pending[_HELD] = Attempt(row, deadline, fallback=(CANCELLED, cause))


def arrived(owner: Transaction) -> None:
    """The UE is in the target, so the handover has succeeded even if its last message is never seen."""
    for key, attempt in owner.pending.items():
        if "_ho_" in key:
            attempt.fallback = SUCCESS, ""


def lost_with(pool: Pool, context: Context, cause: str, at: int) -> str:
    """The cause of the handover that lost the UE, which is being released for `cause`. Empty if none did."""
    departure = context.departure
    if departure is None or cause in _LEFT_LTE:
        return ""
    if departure.cause not in _GIVEN_UP:
        if trail_of(pool).reestablished.get(context.enb, -1) >= departure.ts:
            return ""
        if departure.cancelled_at is not None and not departure.over_air:
            idle = cause == "radioNetwork:user-inactivity"
            if idle or at - departure.cancelled_at > _AT_ONCE:
                return ""
    held = context.pending.get(_HELD)
    if held is not None:
        held.fallback = FAILURE, held.row.cause
    return departure.cause or NEVER_ARRIVED


def _context(pool: Pool, transaction: Transaction | None) -> Context | None:
    if isinstance(transaction, Connection):
        return pool.of(Lte).contexts.get(transaction.context)
    return transaction if isinstance(transaction, Context) else None


def _command(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
    if event.kind == "handover" or event.message == "MobilityFromEUTRACommand":
        told(pool, _context(pool, transaction), over_air=True)


def _sign_of_life(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
    context = _context(pool, transaction)
    if context is not None and context.departure is not None and pool.now - context.departure.ts > _CROSSING:
        _heard(pool, context)


def _complete(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
    context = _context(pool, transaction)
    if context is not None:
        stays(pool, context)
    elif transaction is not None and event.message == "RRCConnectionReestablishmentComplete":
        keep(trail_of(pool).reestablished, transaction.enb, pool.now)


def _released(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
    call = None if transaction is None else pool.state.calls.get(transaction.call)
    if call is not None:
        call.redirected = call.redirected or bool(event.redirection)


_FROM_THE_UE = ("MeasurementReport", "ULInformationTransfer", "UplinkNASTransport", "UEInformationResponse")

SYSTEM = System(
    watches=in_rat(
        "lte",
        {
            **dict.fromkeys(_FROM_THE_UE, _sign_of_life),
            "RRCConnectionReconfiguration": _command,
            "MobilityFromEUTRACommand": _command,
            "RRCConnectionReconfigurationComplete": _complete,
            "RRCConnectionReestablishmentComplete": _complete,
            "RRCConnectionRelease": _released,
        },
    )
)
