"""What EMM and ESM procedures have in common. Their attempts belong to the call."""

from pipeline.engine.pool import Pool
from pipeline.engine.state import Attempt, Call
from pipeline.events import Nas, Signalling
from pipeline.records import FAILURE


def from_ue(event: Signalling) -> bool:
    return event.direction == "uplink" or event.message in ("InitialUEMessage", "UplinkNASTransport")


def crosses_release(call: Call, nas: Nas, event: Signalling) -> bool:
    """Whether the message is an answer that the UE sent before the release reached it."""
    return from_ue(event) and not nas.message.endswith("Request") and bool(call.pending or call.offered_guti)


def request(pool: Pool, call: Call, procedure: str, nas: Nas, event: Signalling, key: str = "") -> Attempt:
    attempt = pool.begin(call, procedure, key, nas.qci)
    attempt.from_ue = from_ue(event)
    attempt.row.kind = nas.kind
    attempt.row.apn = nas.apn
    call.begun.add(procedure)
    opens_call = procedure in ("attach", "service_request") and not call.record.established
    if nas.kind.startswith("emergency") or (opens_call and call.record.establishment_cause == "emergency"):
        call.record.emergency = True
        if procedure != "pdn_connectivity" or "attach" not in call.pending:
            attempt.also = "emergency_setup"
    return attempt


def answer(pool: Pool, call: Call, procedure: str, outcome: str, cause: str = "", key: str = "") -> None:
    """S1AP may have settled the attempt already, and then the NAS answer is no orphan."""
    if pool.settle(call, key or procedure, outcome, cause) is None and procedure not in call.begun:
        pool.count("orphans")


def fail(pool: Pool, call: Call, procedures: tuple[str, ...], cause: str) -> None:
    """Fails every open attempt of these procedures."""
    for key, attempt in list(call.pending.items()):
        if attempt.row.procedure in procedures:
            attempt.answered_at = None
            pool.settle(call, key, FAILURE, cause)
