"""Mobility robustness (TS 36.300, 22.4.2): handovers too early, too late or to the wrong cell; ping-pong."""

from pipeline.engine.pool import Pool
from pipeline.engine.radio import Finding, Move
from pipeline.engine.sightings import is_first, keep
from pipeline.engine.state import SECOND, Call, radio_of
from pipeline.events import Report, Signalling
from pipeline.records import MobilityEvent, Procedure
from pipeline.systems.lte.state import X2Handover, trail_of
from pipeline.systems.mdt import sessions

TOO_EARLY, TOO_LATE, WRONG_CELL, PING_PONG = "too_early", "too_late", "wrong_cell", "ping_pong"

_REPORT_TYPES = {"hoTooEarly": TOO_EARLY, "hoToWrongCell": WRONG_CELL}
_TITLES = {
    "RRCConnectionReestablishmentRequest": "Re-establishment request",
    "UEInformationResponse": "RLF report",
    "RLFIndication": "X2 RLF Indication",
    "HandoverReport": "X2 Handover Report",
}
_COURSES = {
    TOO_EARLY: "the link failed during or just after the handover, and the UE went back to the source",
    WRONG_CELL: "the link failed during or just after the handover, and the UE went to a third cell",
    TOO_LATE: "the link failed with no recent handover, and the UE went to another cell",
}


def moved(pool: Pool, call: Call, source_cell: str, target_cell: str) -> None:
    """The call has been handed over, and goes on in the target."""
    leaves(pool, call, source_cell, target_cell)
    radio = radio_of(call)
    radio.last_move = Move(pool.now, source_cell, target_cell)
    radio.signal = radio.headroom = radio.verdict = None
    if radio.sessions:
        sessions.follow(pool, call, target_cell, by_handover=True)


def leaves(pool: Pool, call: Call, source_cell: str, target_cell: str) -> None:
    if call.radio is not None:
        _check_return(pool, call.radio.last_move, source_cell, target_cell, f"call in {call.enb}")


def x2_completed(pool: Pool, handover: X2Handover, row: Procedure) -> None:
    """X2 alone has no calls. The MME's id for the UE ties one handover to the next."""
    if not handover.ue:
        return
    moves, key = trail_of(pool).x2_moves, f"{handover.link} {handover.ue}"
    _check_return(pool, moves.get(key), row.source_cell, row.target_cell, f"link {handover.link}")
    keep(moves, key, Move(pool.now, row.source_cell, row.target_cell))
    stale = pool.now - pool.settings.radio.ping_pong_s * SECOND
    while moves[oldest := next(iter(moves))].ts < stale:
        del moves[oldest]


def _check_return(pool: Pool, last: Move | None, source_cell: str, target_cell: str, witness: str) -> None:
    if last is None or (last.source_cell, last.target_cell) != (target_cell, source_cell):
        return
    stay_s = (pool.now - last.ts) / SECOND
    if 0 <= stay_s <= pool.settings.radio.ping_pong_s:
        evidence = f"Handed back after {stay_s:.1f} s"
        event = MobilityEvent(pool.now, pool.source.name, PING_PONG, target_cell, source_cell, "", evidence)
        _write(pool, event, witness)


def _write(pool: Pool, event: MobilityEvent, witness: str) -> None:
    source, target = event.source_cell, event.target_cell
    if source and target and source != target:
        key = f"{event.kind} {source} {target}"
        if is_first(pool, key, witness, event.ts):
            pool.output.results.mobility_events.append(event)


class Failure:
    """A connection failure as one message tells of it. `call` is the one that failed, if that is known."""

    def __init__(self, pool: Pool, event: Signalling, call: Call | None, reestablishment_cell: str) -> None:
        self._pool, self._event, self._call = pool, event, call
        self._cell = reestablishment_cell
        self._ts = pool.now

    def of_handover(self, source_cell: str, target_cell: str) -> None:
        """The link failed during this handover, or just after it."""
        if self._cell == source_cell != "":
            self._conclude(TOO_EARLY, source_cell, target_cell)
        elif target_cell and self._cell not in ("", target_cell):
            self._conclude(WRONG_CELL, source_cell, target_cell)

    def in_cell(self, cell: str, serving_dbm: float | None, best_neighbour_dbm: float | None) -> None:
        """The link failed after a long stay. Where no neighbour was usable, no handover would have helped."""
        weak = self._pool.settings.radio.weak_rsrp_dbm
        best_dbm = serving_dbm if best_neighbour_dbm is None else best_neighbour_dbm
        in_hole = best_dbm is not None and best_dbm < weak
        if cell and self._cell not in ("", cell) and not in_hole:
            self._conclude(TOO_LATE, cell, self._cell)

    def by_history(self, from_setup: bool) -> None:
        """Judges by what the call has shown. One met mid-call may have been handed over just before."""
        if self._call is None:
            return
        radio, rules = radio_of(self._call), self._pool.settings.radio
        recent = self._ts - rules.early_failure_s * SECOND
        if radio.last_move is not None and radio.last_move.ts >= recent:
            self.of_handover(radio.last_move.source_cell, radio.last_move.target_cell)
        elif from_setup or self._call.record.started_at < recent:
            signal = radio.signal
            if signal is not None and self._ts - signal.ts <= rules.evidence_s * SECOND:
                self.in_cell(self._call.cell, signal.rsrp_dbm, signal.best_neighbour_dbm)
            else:
                self.in_cell(self._call.cell, None, None)

    def by_report(self, report: Report, failed_cell: str) -> None:
        self._ts = self._ts if report.ts_us is None else report.ts_us
        self._cell = report.reestablishment_cell or self._cell
        since_ms, early_s = report.since_handover_ms, self._pool.settings.radio.early_failure_s
        if report.failure == "hof" or (since_ms is not None and since_ms <= early_s * 1000):
            self.of_handover(report.previous_cell, failed_cell)
        elif since_ms is not None or not report.previous_cell:
            self.in_cell(failed_cell, report.rsrp_dbm, best_neighbour(report))

    def by_handover_report(self) -> None:
        event = self._event
        kind = _REPORT_TYPES.get(event.kind)
        if kind is not None:
            self._cell = event.source_cell if kind == TOO_EARLY else self._cell
            self._conclude(kind, event.source_cell, event.target_cell)

    def _conclude(self, kind: str, source_cell: str, target_cell: str) -> None:
        pool, event = self._pool, self._event
        evidence = f"{_TITLES.get(event.message, event.message)}: {_COURSES[kind]}"
        if self._call is not None:
            radio_of(self._call).verdict = Finding(pool.now, f"handover_{kind}", evidence)
        row = MobilityEvent(self._ts, pool.source.name, kind, source_cell, target_cell, self._cell, evidence)
        # An eNB may send one RLF Indication at the request, and another once it has fetched the report.
        _write(pool, row, f"{event.message} {event.traced} {bool(event.reports)}")


def just_handed_over(pool: Pool, event: Signalling) -> Call | None:
    """The call that a handover gave the C-RNTI which the message names. Later it may be another's."""
    call = pool.state.calls.get(trail_of(pool).rntis.get(f"{event.pci} {event.c_rnti}", 0))
    move = None if call is None or call.radio is None else call.radio.last_move
    recent = move is not None and pool.now - move.ts <= pool.settings.radio.early_failure_s * SECOND
    return call if recent else None


def best_neighbour(report: Report) -> float | None:
    return max((n.rsrp_dbm for n in report.neighbours if n.rsrp_dbm is not None), default=None)
