"""The user plane during a handover: data forwarding and end markers (TS 36.300, 10.1.2.2)."""

from pipeline.engine.pool import Pool
from pipeline.engine.state import SECOND, Transaction
from pipeline.events import Signalling, Traffic
from pipeline.records import Forwarding
from pipeline.systems.lte.state import Context, Lte, X2Handover
from pipeline.systems.userplane.state import Handover, UserPlane, UserPlanePart

#: Forwarding is over long before this.
_LONGEST = 10 * SECOND


def acknowledged(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
    plane = pool.of(UserPlanePart).user_plane
    if plane is None or not isinstance(transaction, Context | X2Handover) or not transaction.pending:
        return
    handover = next(iter(transaction.pending.values())).row
    call = pool.state.calls.get(transaction.call)
    source = None if call is None else pool.of(Lte).contexts.get(call.serving)
    old_paths = {} if source is None or source is transaction else {e.id: e.tunnel for e in source.downlinks}
    for erab in event.erabs:
        record = Forwarding(pool.now, pool.source.name, handover.source_cell, handover.target_cell, erab.id)
        if call is not None:
            record.subscriber, record.imsi_group = call.record.subscriber, call.record.imsi_group
            record.call_id = call.record.call_id
        record.qci = None if source is None else source.erabs.get(erab.id)
        entry = Handover(record, old_paths.get(erab.id, ""), erab.forwarding)
        if entry.old_path or entry.forwarding:
            number = pool.next_number()
            plane.handovers[number] = entry
            plane.handover_tunnels.update({t: number for t in (entry.old_path, entry.forwarding) if t})


def take(plane: UserPlane, event: Traffic) -> Forwarding | None:
    """Notes what the summary tells of a handover. Returns that handover if this is its forwarding tunnel."""
    entry = plane.handovers.get(plane.handover_tunnels.get(event.tunnel, 0))
    if entry is None:
        return None
    record = entry.record
    if not record.started_at <= event.last_us <= record.started_at + _LONGEST:
        return None
    marker = None if event.end_marker_us is None else (event.end_marker_us - record.started_at) / 1000
    if event.tunnel != entry.forwarding:
        if record.old_path_end_marker_ms is None:
            record.old_path_end_marker_ms = marker
        return None
    record.packets = (record.packets or 0) + event.packets
    record.ip_bytes = (record.ip_bytes or 0) + event.ip_bytes
    if event.hop_received:
        record.lost = (record.lost or 0) + event.hop_expected - event.hop_received
    if event.packets and record.first_packet_ms is None:
        record.first_packet_ms = (event.first_us - record.started_at) / 1000
    if record.end_marker_ms is None:
        record.end_marker_ms = marker
    return record


def write_finished(pool: Pool, everything: bool = False) -> None:
    """A handover of which the tap saw no packet makes no row: it may have been on other wires."""
    plane = pool.of(UserPlanePart).user_plane
    if plane is None:
        return
    for number, entry in list(plane.handovers.items()):
        record = entry.record
        is_over = everything or record.started_at + _LONGEST + 2 * SECOND < pool.now
        if record.source != pool.source.name or not is_over:
            continue
        del plane.handovers[number]
        for tunnel in (entry.old_path, entry.forwarding):
            if plane.handover_tunnels.get(tunnel) == number:
                del plane.handover_tunnels[tunnel]
        if record.packets is not None or record.old_path_end_marker_ms is not None:
            pool.output.results.forwardings.append(record)
