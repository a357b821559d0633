"""CS fallback (TS 23.272) and SRVCC (TS 23.216). Their attempts belong to the call, and flag it.

Where there is no S1AP, `rrc_release` settles a CS fallback.
"""

from pipeline.correlate.plane import Plane, Watcher
from pipeline.correlate.pool import Pool
from pipeline.correlate.state import Call, Dialogue
from pipeline.events import Signalling
from pipeline.procedures import handover
from pipeline.procedures.release import HANDED_OVER
from pipeline.records import CANCELLED, FAILURE, SUCCESS

_LEAVES_LTE = frozenset(
    {
        "radioNetwork:cs-fallback-triggered",
        "radioNetwork:interrat-redirection",
        "radioNetwork:ue-not-available-for-ps-service",
        "radioNetwork:redirection-towards-1xRTT",
    }
)


def _call(pool: Pool, dialogue: Dialogue | None) -> Call | None:
    return None if dialogue is None else pool.state.calls.get(dialogue.call)


def _indicated(pool: Pool, dialogue: Dialogue | None, event: Signalling) -> None:
    if event.cs_fallback and (call := _call(pool, dialogue)) is not None:
        call.record.cs_fallback = True
        pool.begin(call, "cs_fallback")


def _required(pool: Pool, dialogue: Dialogue | None, event: Signalling) -> None:
    call = _call(pool, dialogue)
    if call is None:
        return
    kind = handover.handover_type(event.handover_type)
    if "cs_fallback" in call.pending:
        call.pending["cs_fallback"].row.handover_type = kind
    if event.srvcc:
        call.record.srvcc = True
        handover.begin(pool, call, "srvcc", kind, call.cell, event.target_cell)


def _ends(procedure: str, outcome: str) -> Watcher:
    def watch(pool: Pool, dialogue: Dialogue | None, event: Signalling) -> None:
        if event.protocol == "s1ap" and (call := _call(pool, dialogue)) is not None:
            pool.settle(call, procedure, outcome, event.cause)

    return watch


def _release(pool: Pool, dialogue: Dialogue | None, event: Signalling) -> None:
    handed_over = event.cause == HANDED_OVER
    if not (handed_over or event.cause in _LEAVES_LTE) or (call := _call(pool, dialogue)) is None:
        return
    fallback = call.pending.get("cs_fallback")
    if fallback is not None and (not handed_over or fallback.row.handover_type.startswith("to_")):
        pool.settle(call, "cs_fallback", SUCCESS)
    if handed_over:
        pool.settle(call, "srvcc", SUCCESS)


PLANE = Plane(
    watches={
        "InitialContextSetupRequest": _indicated,
        "UEContextModificationRequest": _indicated,
        "UEContextModificationFailure": _ends("cs_fallback", FAILURE),
        "HandoverRequired": _required,
        "HandoverPreparationFailure": _ends("srvcc", FAILURE),
        "HandoverCancel": _ends("srvcc", CANCELLED),
        "UEContextReleaseRequest": _release,
        "UEContextReleaseCommand": _release,
    },
)
