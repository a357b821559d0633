"""Why a call dropped, where its last measurements or its signalling show it. Otherwise `unknown`."""

from pipeline.causes import cause_text
from pipeline.engine.pool import Pool
from pipeline.engine.radio import Finding, Radio, Signal
from pipeline.engine.state import SECOND, Call, radio_of
from pipeline.records import FAILURE, UNKNOWN
from pipeline.settings import RadioRules
from pipeline.systems.lte.state import Context

HANDOVER_FAILURE = "handover_failure"

#: Release causes that name the root cause themselves.
_BY_CAUSE = {
    "misc:hardware-failure": "equipment",
    "misc:om-intervention": "maintenance",
    "misc:control-processing-overload": "congestion",
    "misc:not-enough-user-plane-processing-resources": "congestion",
    "radioNetwork:radio-resources-not-available": "congestion",
    "radioNetwork:release-due-to-pre-emption": "congestion",
    "transport:transport-resource-unavailable": "transport",
    "transport:unspecified": "transport",
}
_HANDOVER_CAUSES = frozenset(
    {
        "handover:ue-never-arrived",
        "rrc:handoverFailure",
        "radioNetwork:tx2relocoverall-expiry",
        "radioNetwork:tS1relocoverall-expiry",
        "radioNetwork:ho-failure-in-target-EPC-eNB-or-target-system",
    }
)
#: Those that a bad radio link can be behind.
_RADIO_CAUSES = _HANDOVER_CAUSES | {
    "radioNetwork:radio-connection-with-ue-lost",
    "radioNetwork:failure-in-radio-interface-procedure",
    "radioNetwork:release-due-to-eutran-generated-reason",
    "radioNetwork:unspecified",
    *("rrc:reject", "rrc:otherFailure", "timer:ue-silent", "timer:enb-silent"),
}
_EXECUTIONS = ("s1_ho_out_execution", "x2_ho_out_execution", "intra_enb_ho_out_execution")


def note_drop(pool: Pool, context: Context, by_reset: bool, in_handover: bool) -> None:
    """Notes what is under way as the context is lost, before the release ends those attempts."""
    call = pool.state.calls[context.call]
    if by_reset:
        radio_of(call).ending = Finding(pool.now, "reset", "An S1 Reset covered the connection")
        return
    owners = (pool.transactions.get(n) for n in (context.number, context.connection, *context.x2_handovers))
    if in_handover or any(owner and name in owner.pending for owner in owners for name in _EXECUTIONS):
        evidence = "The link was lost while a handover was being executed"
        radio_of(call).ending = Finding(pool.now, HANDOVER_FAILURE, evidence)


def explain(pool: Pool, call: Call) -> None:
    """For a call that failed. Only a drop can have another root cause than `unknown`."""
    record = call.record
    record.root_cause = UNKNOWN
    if record.established and record.outcome == FAILURE and record.ended_at is not None:
        found = _find(pool.settings.radio, call.radio or Radio(), record.cause, record.ended_at)
        record.root_cause, record.evidence = found


def _find(rules: RadioRules, radio: Radio, cause: str, ended_at: int) -> tuple[str, str]:
    def is_fresh(ts: int) -> bool:
        return abs(ended_at - ts) <= rules.evidence_s * SECOND

    ending, verdict = radio.ending, radio.verdict
    if ending is not None and ending.root_cause != HANDOVER_FAILURE:
        return ending.root_cause, ending.evidence
    if cause not in _RADIO_CAUSES and (ending is None or cause in _BY_CAUSE):
        return (_BY_CAUSE[cause], _released(cause)) if cause in _BY_CAUSE else (UNKNOWN, "")
    if verdict is not None and is_fresh(verdict.ts):
        return verdict.root_cause, verdict.evidence
    if ending is not None:
        return ending.root_cause, ending.evidence
    if cause in _HANDOVER_CAUSES:
        return HANDOVER_FAILURE, _released(cause)
    if radio.signal is None or not is_fresh(radio.signal.ts):
        return UNKNOWN, f"No measurement in the last {rules.evidence_s:g} s" if radio.visible else ""
    headroom = radio.headroom[1] if radio.headroom is not None and is_fresh(radio.headroom[0]) else None
    root_cause, evidence = _by_measurement(rules, radio.signal, headroom)
    quoted = f" ({_values(radio.signal, headroom)})" if radio.quotable else ""
    return root_cause, f"Last measurement: {evidence}{quoted}"


def _released(cause: str) -> str:
    return f"Release cause: {cause_text(cause)}"


def _by_measurement(rules: RadioRules, signal: Signal, headroom: float | None) -> tuple[str, str]:
    """The text names thresholds only: a measured value would tie an anonymous sample to the call."""
    weak, neighbour = rules.weak_rsrp_dbm, signal.best_neighbour_dbm
    if neighbour is not None and neighbour >= max(weak, signal.rsrp_dbm + rules.neighbour_margin_db):
        stronger = f"a usable neighbour was at least {rules.neighbour_margin_db:g} dB stronger"
        return "handover_too_late", f"{stronger}, and no handover followed"
    if signal.rsrp_dbm < weak:
        return "weak_coverage", f"RSRP below {weak:g} dBm, and no clearly better neighbour"
    usable = f"RSRP of {weak:g} dBm or more"
    if signal.rsrq_db is not None and signal.rsrq_db <= rules.poor_rsrq_db:
        return "interference", f"{usable}, but RSRQ of {rules.poor_rsrq_db:g} dB or less"
    if headroom is not None and headroom <= rules.low_headroom_db:
        return "uplink_limited", f"{usable}, but a power headroom of {rules.low_headroom_db:g} dB or less"
    return UNKNOWN, "within every threshold"


def _values(signal: Signal, headroom: float | None) -> str:
    values = (
        ("RSRP", signal.rsrp_dbm, "dBm"),
        ("RSRQ", signal.rsrq_db, "dB"),
        ("best neighbour", signal.best_neighbour_dbm, "dBm"),
        ("headroom", headroom, "dB"),
    )
    return ", ".join(f"{name} {value:g} {unit}" for name, value, unit in values if value is not None)
