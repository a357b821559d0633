"""Measurement events, and the reports inside messages, become samples as far as privacy allows."""

from collections.abc import Sequence
from hashlib import blake2b

from pipeline.engine.pool import Pool
from pipeline.engine.radio import Radio, Session, Signal
from pipeline.engine.sightings import is_first
from pipeline.engine.state import Call, radio_of
from pipeline.events import Measurement, Neighbour, Report, Signalling
from pipeline.records import Sample
from pipeline.systems.mdt import privacy, sessions

IMMEDIATE, LOGGED, RLF = "immediate_mdt", "logged_mdt", "rlf_report"
_SOURCES = {"measurement": IMMEDIATE, "logged": LOGGED, "rlf": RLF}

_NOTHING_KNOWN = Radio()


def _with_neighbours(sample: Sample, neighbours: Sequence[Neighbour]) -> Sample:
    """The columns are for the serving cell's technology: a scrambling code would pass for a PCI."""
    heard = [(n.pci, n.arfcn, n.cell, n.rsrp_dbm, n.rsrq_db) for n in neighbours if n.rat == sample.rat]
    if heard:
        (
            sample.neighbour_pci,
            sample.neighbour_arfcn,
            sample.neighbour_cell,
            sample.neighbour_rsrp_dbm,
            sample.neighbour_rsrq_db,
        ) = zip(*heard, strict=True)
    return sample


def from_measurement(pool: Pool, call: Call | None, event: Measurement) -> None:
    sample = Sample(event.ts_us, event.source, event.rat, event.kind, event.cell)
    sample.rsrp_dbm, sample.rsrq_db, sample.sinr_db = event.rsrp_dbm, event.rsrq_db, event.sinr_db
    sample.rscp_dbm, sample.ecno_db = event.rscp_dbm, event.ecno_db
    sample.power_headroom_db, sample.timing_advance = event.power_headroom_db, event.timing_advance
    if event.latitude is not None and event.longitude is not None:
        sample.latitude, sample.longitude = event.latitude, event.longitude
        sample.uncertainty_m = event.uncertainty_m
    sample.earfcn, sample.pci, sample.cqi = event.earfcn, event.pci, event.cqi
    sample.trace_reference = event.trace_reference
    _with_neighbours(sample, event.neighbours)
    if call is None and not event.trace_reference:
        pool.output.results.samples.append(sample)
        return
    session = None if call is None else _session_of(call, sample)
    kept = _admit(pool, call, session, sample, is_mdt=event.kind in (IMMEDIATE, LOGGED))
    if kept and call is not None and event.kind != LOGGED:
        _note(pool, call, sample)


def from_reports(pool: Pool, call: Call | None, event: Signalling, cells: list[str], of_call: bool) -> bool:
    """Returns whether every sample may name its subscriber, and so the message that carried them.

    `cells` has the serving cell of each report. `of_call` is false for an RLF report of an earlier call.
    """
    named = True
    logs: dict[str, list[tuple[int, bool]]] = {}
    for report, cell in zip(event.reports, cells, strict=True):
        sample = _sample_of(event, report, cell)
        session = None if call is None else _session_of(call, sample)
        named = named and _is_named(session, sample)
        is_mdt = report.kind == "logged" or report.location is not None
        if report.kind == "rlf" and not is_first(pool, _fingerprint(report), _witness(event), pool.now):
            kept = not _objection(pool, call, session, sample, is_mdt)
        elif report.kind == "logged":
            kept = _admit(pool, call, session, sample, is_mdt, counted=False)
            logs.setdefault(sample.trace_reference, []).append((sample.ts, kept))
        else:
            kept = _admit(pool, call, session, sample, is_mdt)
        if kept and call is not None and (report.kind == "measurement" or (report.kind == "rlf" and of_call)):
            _note(pool, call, sample)
    for reference, entries in logs.items():
        if reference:
            number = None if event.trace is None else event.trace.session
            withheld = sum(not kept for _, kept in entries)
            sessions.delivered(pool, reference, number, max(entries)[0], len(entries), withheld)
    return named


def _sample_of(event: Signalling, report: Report, cell: str) -> Sample:
    ts = event.ts_us if report.ts_us is None else report.ts_us
    sample = Sample(ts, event.source, event.rat, _SOURCES[report.kind], cell, report.rsrp_dbm, report.rsrq_db)
    sample.timing_advance = report.timing_advance
    sample.earfcn, sample.pci = report.earfcn, report.pci
    sample.trace_reference = report.trace_reference or event.trace_reference
    if (location := report.location) is not None:
        sample.latitude, sample.longitude = location.latitude, location.longitude
        sample.uncertainty_m = location.uncertainty_m
    return _with_neighbours(sample, report.neighbours)


def _fingerprint(report: Report) -> str:
    """X2 passes the UE's report on unchanged. Its time is left out, being worked out from the message's."""
    content = (report.cell, report.pci, report.rsrp_dbm, report.rsrq_db, report.since_handover_ms)
    heard = [(neighbour.pci, neighbour.rsrp_dbm) for neighbour in report.neighbours]
    numbers = [float(value) if isinstance(value, int) else value for value in (*content, *sum(heard, ()))]
    return blake2b(repr(numbers).encode(), digest_size=8).hexdigest()


def _witness(event: Signalling) -> str:
    return f"{event.protocol} {event.traced}"


def _session_of(call: Call, sample: Sample) -> Session | None:
    radio = radio_of(call)
    if sample.source not in (IMMEDIATE, LOGGED, RLF):
        return None
    if sample.source == LOGGED:
        return radio.sessions.get(sample.trace_reference)
    return sessions.collecting(radio, sample.trace_reference)


def _is_named(session: Session | None, sample: Sample) -> bool:
    """Only signalling-based MDT, for which the core has checked consent (4.6.1), names its subscriber."""
    if session is None or session.leg.kind != sessions.SIGNALLING:
        return False
    return session.leg.job_type.startswith("logged" if sample.source == LOGGED else "immediate")


def _objection(pool: Pool, call: Call | None, session: Session | None, sample: Sample, is_mdt: bool) -> str:
    radio = _NOTHING_KNOWN if call is None else radio_of(call)
    if session is not None and _is_named(session, sample):
        plmns = session.leg.plmns
    elif privacy.lacks_consent(pool, radio, is_mdt or (session is not None and session.is_mdt)):
        return privacy.NO_CONSENT
    else:
        plmns = radio.mdt_plmns
    reference = sample.trace_reference if session is None else session.leg.trace_reference
    return privacy.WRONG_PLMN if privacy.plmn_differs(sample.cell, reference, plmns) else ""


def _admit(
    pool: Pool, call: Call | None, session: Session | None, sample: Sample, is_mdt: bool, counted: bool = True
) -> bool:
    """Stores the sample with what it may keep, or withholds it."""
    objection = _objection(pool, call, session, sample, is_mdt)
    if session is not None:
        sample.trace_reference = session.leg.trace_reference
        # M2 comes at a rate of its own, so it would spoil the comparison with the reports expected.
        if counted and (sample.power_headroom_db is None or sample.rsrp_dbm is not None):
            session.leg.reports_received += 1
            session.leg.reports_withheld += bool(objection)
    if objection:
        pool.count(objection)
        return False
    if call is not None and _is_named(session, sample):
        record = call.record
        sample.subscriber, sample.call_id, sample.handset = record.subscriber, record.call_id, record.handset
    else:
        if call is not None and pool.settings.mdt_identity == "type_code":
            sample.handset = call.record.handset
        # An idle UE sends no message that its log's times could match.
        in_call = call is not None and not radio_of(call).measurements_only
        if sample.source == RLF or (in_call and sample.source != LOGGED):
            sample.ts = privacy.blurred(pool, sample.ts)
    pool.output.results.samples.append(sample)
    return True


def _note(pool: Pool, call: Call, sample: Sample) -> None:
    """Keeps the latest values, in case the call drops."""
    radio = radio_of(call)
    first = radio.signal is None and radio.headroom is None
    radio.quotable = bool(sample.call_id) and (first or radio.quotable)
    if sample.rsrp_dbm is not None:
        best = max((rsrp for rsrp in sample.neighbour_rsrp_dbm if rsrp is not None), default=None)
        radio.signal = Signal(pool.now, sample.rsrp_dbm, sample.rsrq_db, best)
    if sample.power_headroom_db is not None:
        radio.headroom = (pool.now, sample.power_headroom_db)
