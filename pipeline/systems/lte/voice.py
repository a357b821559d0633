"""CS fallback (TS 23.272) and SRVCC (TS 23.216). Their attempts belong to the call, and flag it.

Where there is no S1AP, `rrc_release` settles a CS fallback.
"""

from pipeline.engine.pool import Pool
from pipeline.engine.state import Call, Transaction
from pipeline.engine.system import System, Watcher, in_rat
from pipeline.events import Signalling
from pipeline.records import CANCELLED, FAILURE, SUCCESS
from pipeline.systems.lte import handover
from pipeline.systems.lte.release import HANDED_OVER

_LEAVES_LTE = frozenset(
    {
        "radioNetwork:cs-fallback-triggered",
        "radioNetwork:interrat-redirection",
        "radioNetwork:ue-not-available-for-ps-service",
        "radioNetwork:redirection-towards-1xRTT",
    }
)


def _call(pool: Pool, transaction: Transaction | None) -> Call | None:
    return None if transaction is None else pool.state.calls.get(transaction.call)


def _indicated(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
    if event.cs_fallback and (call := _call(pool, transaction)) is not None:
        call.record.cs_fallback = True
        pool.begin(call, "cs_fallback")


def _required(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
    call = _call(pool, transaction)
    if call is None:
        return
    kind = handover.handover_type(event.handover_type)
    if "cs_fallback" in call.pending:
        call.pending["cs_fallback"].row.handover_type = kind
    if event.srvcc:
        call.record.srvcc = True
        handover.begin(pool, call, "srvcc", kind, call.cell, event.target_cell)


def _ends(procedure: str, outcome: str) -> Watcher:
    def watch(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
        if event.protocol == "s1ap" and (call := _call(pool, transaction)) is not None:
            pool.settle(call, procedure, outcome, event.cause)

    return watch


def _release(pool: Pool, transaction: Transaction | None, event: Signalling) -> None:
    handed_over = event.cause == HANDED_OVER
    if not (handed_over or event.cause in _LEAVES_LTE) or (call := _call(pool, transaction)) is None:
        return
    fallback = call.pending.get("cs_fallback")
    if fallback is not None and (not handed_over or fallback.row.handover_type.startswith("to_")):
        pool.settle(call, "cs_fallback", SUCCESS)
    if handed_over:
        pool.settle(call, "srvcc", SUCCESS)


SYSTEM = System(
    watches=in_rat(
        "lte",
        {
            "InitialContextSetupRequest": _indicated,
            "UEContextModificationRequest": _indicated,
            "UEContextModificationFailure": _ends("cs_fallback", FAILURE),
            "HandoverRequired": _required,
            "HandoverPreparationFailure": _ends("srvcc", FAILURE),
            "HandoverCancel": _ends("srvcc", CANCELLED),
            "UEContextReleaseRequest": _release,
            "UEContextReleaseCommand": _release,
        },
    ),
)
