"""A UE's connection in one eNB, which ties its RRC, S1AP and X2AP into one call."""

from pipeline.cells import enb_of
from pipeline.engine import calls, subscribers
from pipeline.engine.pool import Pool
from pipeline.engine.state import SECOND, Call, radio_of
from pipeline.events import Signalling
from pipeline.records import UNKNOWN
from pipeline.systems.lte import accessibility
from pipeline.systems.lte.state import Connection, Context, Lte, trail_of
from pipeline.systems.mdt import sessions

#: What follows a release, such as an RLF Indication, still belongs to the call for this long.
AFTERMATH = 5 * SECOND


def find(pool: Pool, ue: str) -> Connection | None:
    return pool.of(Lte).connections.get(trail_of(pool).connections.get(ue, 0))


def context_of(pool: Pool, connection: Connection) -> Context | None:
    return pool.of(Lte).contexts.get(connection.context)


def open_connection(pool: Pool, ue: str, link: str, cell: str) -> Connection:
    source, trail = pool.source, trail_of(pool)
    connection = Connection(pool.next_number(), source.name, pool.now, ue=ue)
    pool.of(Lte).connections[connection.number] = pool.transactions[connection.number] = connection
    trail.connections[ue] = connection.number
    # In a trace's steps of 10 ms, one `ue` can begin twice at the same time.
    twin = pool.state.calls.get(trail.latest_call)
    same_start = twin is not None and twin.record.started_at == pool.now
    origin = f"{link} {cell} {ue} {pool.now} {twin.record.call_id if twin and same_start else ''}"
    call = calls.begin(pool, origin, "lte")
    trail.latest_call = call.number
    calls.join(call, connection)
    if cell:
        place(pool, connection, cell)
    return connection


def place(pool: Pool, connection: Connection, cell: str) -> None:
    """Puts the connection and its call into the cell. The S1 context is the caller's to move."""
    call = pool.state.calls[connection.call]
    connection.cell, connection.enb, connection.tac = cell, enb_of(cell), pool.state.tacs.get(cell)
    if call.serving not in (0, connection.context):
        return  # the UE has yet to arrive here, or has left
    calls.follow(call, connection)
    if call.radio is not None and call.radio.sessions:
        sessions.follow(pool, call, cell, by_handover=False)


def adopt(pool: Pool, event: Signalling, context: Context, left: Call | None) -> Call | None:
    """The call that a new S1 context belongs to. `left` is that of the eNB which hands the UE over."""
    connection = find(pool, event.ue)
    if connection is None or connection.context:
        return left
    call = pool.state.calls[connection.call]
    connection.context, context.connection = context.number, connection.number
    connection.expires = None
    context.cell, context.enb, context.tac = connection.cell, connection.enb or context.enb, connection.tac
    if left is not None and not event.traced and call.holding and call.members == 1 and not call.pending:
        _merge(pool, connection, call, left)
        return left
    context.x2_handovers = (connection.handover,) if connection.handover else ()
    call.serving, call.mme = context.number, context.mme
    if left is not None and not call.record.subscriber:
        ours, theirs = call.record, left.record
        ours.subscriber, ours.imsi_group, ours.handset = theirs.subscriber, theirs.imsi_group, theirs.handset
        call.holder = left.holder
    return call


def _merge(pool: Pool, connection: Connection, call: Call, into: Call) -> None:
    """A tap sees both eNBs, so what began as a call of its own turns out to go on with another."""
    record = into.record
    for row in call.messages:
        record.messages = row.position = record.messages + 1
        row.call_id = record.call_id
    into.messages += call.messages
    into.procedures += call.procedures
    if not into.holding:
        pool.stop_holding(into)
    if call.radio is not None and call.radio.visible:
        radio_of(into).visible = True
    subscribers.unindex(pool, call)
    del pool.state.calls[call.number], pool.transactions[call.number], pool.source.holding[call.number]
    connection.arriving_from = None  # S1AP moves the call
    calls.join(into, connection)


def wind_up(pool: Pool, connection: Connection, outcome: str = UNKNOWN, cause: str = "") -> None:
    """The connection is over, which ends the RRC attempts that are open."""
    for key in list(connection.pending):
        if key == accessibility.KEY:
            accessibility.cut_short(pool, connection, outcome, cause)
        else:
            calls.give_up(pool, connection, key, outcome, cause)
    connection.released = True
    pool.linger(connection, AFTERMATH)


def context_ended(pool: Pool, context: Context, outcome: str = UNKNOWN, cause: str = "") -> None:
    connection = pool.of(Lte).connections.get(context.connection)
    if connection is not None:
        wind_up(pool, connection, outcome, cause)


def close(pool: Pool, connection: Connection) -> None:
    accessibility.conclude(pool, connection)
    known = trail_of(pool, connection.source).connections
    if known.get(connection.ue) == connection.number:
        del known[connection.ue]
    del pool.of(Lte).connections[connection.number]
    calls.close(pool, connection)
