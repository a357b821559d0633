"""A call from its first context to its detail record."""

from hashlib import blake2b

from pipeline import records
from pipeline.causes import cause_text
from pipeline.correlate import endings, subscribers
from pipeline.correlate.pool import Pool
from pipeline.correlate.state import Call, Context, Dialogue
from pipeline.epc import blame
from pipeline.mdt import sessions
from pipeline.radio import root_cause
from pipeline.records import FAILURE, SUCCESS, TIMEOUT, UNKNOWN


def begin(pool: Pool, origin: str, rat: str = "lte") -> Call:
    """`origin` comes from the traffic alone, so every engine and every reload gives the same id."""
    source, now = pool.source, pool.now
    record = records.Call(blake2b(origin.encode(), digest_size=8).hexdigest(), now, source.name, rat)
    number = pool.next_number()
    call = Call(number, source.name, now, number, rat=rat, record=record)
    pool.state.calls[number] = pool.dialogues[number] = call
    source.holding[number] = now
    return call


def open_call(pool: Pool, context: Context, link: str) -> Call:
    call = begin(pool, f"{link} {context.enb_ue_id} {context.mme_ue_id} {pool.now}")
    call.serving, call.mme, call.enb = context.number, context.mme, context.enb
    join(call, context)
    return call


def join(call: Call, dialogue: Dialogue) -> None:
    dialogue.call = call.number
    call.members += 1


def follow(call: Call, context: Dialogue) -> None:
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


def give_up(pool: Pool, owner: Dialogue, key: str, outcome: str = UNKNOWN, cause: str = "") -> None:
    """Ends an attempt for which no further answer will come."""
    attempt = owner.pending[key]
    if attempt.fallback is not None:
        pool.abandon(owner, key, *attempt.fallback)
    elif attempt.answered_at is not None and attempt.row.procedure == "authentication":
        pool.settle(owner, key, SUCCESS)  # the network never objected to the response
    elif attempt.obscured:
        pool.abandon(owner, key)
    else:
        pool.abandon(owner, key, outcome, cause)


def close(pool: Pool, dialogue: Dialogue) -> None:
    """What is still open becomes `unknown`. The call's record is written when its last member goes."""
    for key in list(dialogue.pending):
        give_up(pool, dialogue, key)
    del pool.dialogues[dialogue.number]
    call = pool.state.calls.get(dialogue.call)
    if call is not None and call is not dialogue:
        call.members -= 1
        if not call.members:
            _write_record(pool, call)


def _write_record(pool: Pool, call: Call) -> None:
    if call.ending is not None or call.complaints:
        endings.write(pool, call)
    close(pool, call)
    if call.holding:
        pool.stop_holding(call)
    record = call.record
    if record.ended_at is None:
        subscribers.update(pool, call)
    record.cell = call.cell
    record.cause_text = cause_text(record.cause)
    if record.outcome in (FAILURE, TIMEOUT):
        root_cause.explain(pool, call)
        blame.explain(call)
    if call.names:
        subscribers.unindex(pool, call)
    if call.radio is not None:
        sessions.close(pool, call)
    if call.radio is None or not call.radio.measurements_only:
        pool.output.results.calls.append(record)
    del pool.state.calls[call.number]
