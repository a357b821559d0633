"""E-RAB management (TS 36.413, 8.2). One attempt for each E-RAB that a request names."""

from collections.abc import Callable
from functools import partial

from pipeline.catalogue.procedures import ERAB_END
from pipeline.engine import holders
from pipeline.engine.pool import Pool
from pipeline.events import Signalling
from pipeline.records import FAILURE, SUCCESS
from pipeline.systems.lte import contexts, endings, esm
from pipeline.systems.lte.state import Context

LEFT_BEHIND = "handover:erab-not-admitted"


def request(pool: Pool, context: Context, event: Signalling, procedure: str) -> None:
    for erab in event.erabs:
        qci = context.erabs.get(erab.id) if erab.qci is None else erab.qci
        pool.begin(context, procedure, f"{procedure}/{erab.id}", qci)


def response(pool: Pool, context: Context, event: Signalling, procedure: str) -> bool:
    """Settles a setup or modification. Returns whether any E-RAB in it had been asked for."""
    call = pool.state.calls[context.call]
    asked = False
    for erab in event.erabs:
        row = pool.settle(context, f"{procedure}/{erab.id}", SUCCESS)
        asked = asked or row is not None
        add(pool, context, erab.id, context.erabs.get(erab.id) if row is None else row.qci)
    for erab in event.failed_erabs:
        asked = pool.settle(context, f"{procedure}/{erab.id}", FAILURE, erab.cause) is not None or asked
        esm.erab_failed(pool, call, erab.id, erab.cause)
    return asked


def open_keys(context: Context, procedure: str) -> list[str]:
    return [key for key, attempt in context.pending.items() if attempt.row.procedure == procedure]


def add(pool: Pool, context: Context, erab_id: int, qci: int | None) -> None:
    context.erabs[erab_id] = qci
    record = pool.state.calls[context.call].record
    if qci is not None and qci not in record.qcis:
        record.qcis = tuple(sorted((*record.qcis, qci)))


def end(pool: Pool, context: Context, erab_id: int, normal: bool, at: int, cause: str) -> None:
    """Counts the end of an established E-RAB, whichever message brought it."""
    if erab_id in context.erabs:
        row = pool.row(context, ERAB_END, context.erabs.pop(erab_id))
        row.started_at = at
        pool.write(context, row, endings.outcome_of(cause, normal), cause)


def released(pool: Pool, context: Context, erab_id: int, cause: str) -> None:
    """A release that has no request and no answer."""
    normal = pool.is_normal(cause)
    row = pool.row(context, "erab_release", context.erabs.get(erab_id))
    pool.write(context, row, endings.outcome_of(cause, normal), cause)
    end(pool, context, erab_id, normal, pool.now, cause)


def left_behind(pool: Pool, source: Context, target: Context, taken: set[int]) -> None:
    """E-RABs that the target of a handover did not take over are released with no word (8.4.4.2)."""
    for erab_id in sorted(source.erabs.keys() - taken):
        target.erabs[erab_id] = source.erabs.pop(erab_id)
        released(pool, target, erab_id, LEFT_BEHIND)


def _answer(pool: Pool, context: Context, event: Signalling, procedure: str) -> None:
    if event.erabs:
        contexts.establish(pool, context)
    if not response(pool, context, event, procedure):
        pool.count("orphans")


def _setup_request(pool: Pool, context: Context, event: Signalling) -> None:
    request(pool, context, event, "erab_setup")
    holders.bind(pool, pool.state.calls[context.call], event.erabs)


def _release_command(pool: Pool, context: Context, event: Signalling) -> None:
    holders.free(pool, pool.state.calls[context.call], {erab.id for erab in event.erabs})
    request(pool, context, event, "erab_release")
    for erab in event.erabs:
        context.pending[f"erab_release/{erab.id}"].row.cause = erab.cause
        end(pool, context, erab.id, pool.is_normal(erab.cause), pool.now, erab.cause)


def _release_response(pool: Pool, context: Context, event: Signalling) -> None:
    keys = [f"erab_release/{erab.id}" for erab in event.erabs]
    if keys:
        contexts.establish(pool, context)
    elif not event.failed_erabs:
        keys = open_keys(context, "erab_release")  # both lists are optional
    rows = [
        pool.settle(context, key, SUCCESS, context.pending[key].row.cause)
        for key in keys
        if key in context.pending
    ]
    rows += [
        pool.settle(context, f"erab_release/{erab.id}", FAILURE, erab.cause) for erab in event.failed_erabs
    ]
    if not any(row is not None for row in rows):
        pool.count("orphans")


def _release_indication(pool: Pool, context: Context, event: Signalling) -> None:
    """The eNB has released the E-RABs on its own, and no answer follows."""
    contexts.establish(pool, context)
    for erab in event.erabs:
        released(pool, context, erab.id, erab.cause)


UE_MESSAGES: dict[str, Callable[[Pool, Context, Signalling], None]] = {
    "E-RABSetupRequest": _setup_request,
    "E-RABSetupResponse": partial(_answer, procedure="erab_setup"),
    "E-RABModifyRequest": partial(request, procedure="erab_modify"),
    "E-RABModifyResponse": partial(_answer, procedure="erab_modify"),
    "E-RABReleaseCommand": _release_command,
    "E-RABReleaseResponse": _release_response,
    "E-RABReleaseIndication": _release_indication,
}
