"""A call from its first context to its detail record."""

from hashlib import blake2b

from pipeline import records
from pipeline.causes import cause_text
from pipeline.engine import subscribers
from pipeline.engine.pool import Pool
from pipeline.engine.state import Call, Transaction
from pipeline.records import FAILURE, SUCCESS, UNKNOWN


def begin(pool: Pool, origin: str, rat: str) -> Call:
    """`origin` comes from the traffic alone, so every engine and every reload gives the same id."""
    source, now = pool.source, pool.now
    record = records.Call(blake2b(origin.encode(), digest_size=8).hexdigest(), now, source.name, rat)
    number = pool.next_number()
    call = Call(number, source.name, now, number, rat=rat, record=record)
    pool.state.calls[number] = pool.transactions[number] = call
    source.holding[number] = now
    return call


def join(call: Call, transaction: Transaction) -> None:
    transaction.call = call.number
    call.members += 1


def follow(call: Call, context: Transaction) -> None:
    """The call is wherever its serving context is."""
    call.cell = context.cell
    call.enb = context.enb
    call.tac = context.tac
    if not call.record.first_cell:
        call.record.first_cell = context.cell


def establish(call: Call) -> None:
    """From now on the release decides the call's outcome."""
    record = call.record
    if not record.established:
        record.established = True
        record.outcome = UNKNOWN
        record.cause = ""


def conclude(pool: Pool, call: Call, outcome: str, cause: str, at: int | None = None) -> None:
    """The radio connection is over. Before establishment, what the UE came for decides the outcome."""
    record = call.record
    record.ended_at = pool.now if at is None else max(at, record.started_at)
    if record.established or (record.outcome == UNKNOWN and outcome == FAILURE):
        record.outcome = outcome
        record.cause = cause
    elif not record.cause:
        record.cause = cause
    subscribers.update(pool, call)


def give_up(pool: Pool, owner: Transaction, key: str, outcome: str = UNKNOWN, cause: str = "") -> None:
    """Ends an attempt for which no further answer will come."""
    attempt = owner.pending[key]
    if attempt.fallback is not None:
        pool.abandon(owner, key, *attempt.fallback)
    elif attempt.answered_at is not None and attempt.stands:
        pool.settle(owner, key, SUCCESS)
    elif attempt.obscured:
        pool.abandon(owner, key)
    else:
        pool.abandon(owner, key, outcome, cause)


def close(pool: Pool, transaction: Transaction) -> None:
    """What is still open becomes `unknown`. The call's record is written when its last member goes."""
    while transaction.pending:
        give_up(pool, transaction, next(iter(transaction.pending)))
    del pool.transactions[transaction.number]
    call = pool.state.calls.get(transaction.call)
    if call is not None:
        call.members -= 1
        if not call.members:
            _write_record(pool, call)


def _write_record(pool: Pool, call: Call) -> None:
    while call.pending:
        give_up(pool, call, next(iter(call.pending)))
    for end in pool.systems.ends_call:
        end(pool, call)
    if call.holding:
        pool.stop_holding(call)
    record = call.record
    if record.ended_at is None:
        subscribers.update(pool, call)
    record.cell = call.cell
    record.cause_text = cause_text(record.cause)
    if call.names:
        subscribers.unindex(pool, call)
    if call.radio is None or not call.radio.measurements_only:
        pool.output.results.calls.append(record)
    del pool.state.calls[call.number], pool.transactions[call.number]
