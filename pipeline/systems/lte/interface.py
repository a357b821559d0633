"""What concerns a whole association: setup, reset, error indication and its end (TS 36.413, 8.7)."""

from collections.abc import Callable

from pipeline.engine import calls, subscribers
from pipeline.engine.pool import Pool
from pipeline.engine.state import Transaction
from pipeline.events import Signalling
from pipeline.records import FAILURE, SUCCESS, UNKNOWN
from pipeline.systems.lte import contexts, release, x2_handover
from pipeline.systems.lte.state import Context, Link, Lte, watched_by

Handler = Callable[[Pool, Link, Signalling], Transaction | None]

#: Both nodes release the connection locally after one of these (10.6).
_UNKNOWN_ID_CAUSES = frozenset(
    {
        "radioNetwork:unknown-mme-ue-s1ap-id",
        "radioNetwork:unknown-enb-ue-s1ap-id",
        "radioNetwork:unknown-pair-ue-s1ap-id",
    }
)


def _contexts_on(pool: Pool, link: Link) -> list[Context]:
    return [pool.of(Lte).contexts[number] for number in sorted(link.contexts)]


def clear(pool: Pool, link: Link, cause: str = "") -> None:
    """Signalling does not say how the connections on the link ended, so they count in no ratio."""
    for context in _contexts_on(pool, link):
        release.lapse(pool, context, cause)
    x2_handover.end_all(pool, link, UNKNOWN, "")


def close_link(pool: Pool, link: Link, cause: str = "") -> None:
    clear(pool, link, cause)
    del watched_by(pool, link.source).links[link.name]
    del pool.of(Lte).links[link.number]
    calls.close(pool, link)


def _s1_setup_request(pool: Pool, link: Link, event: Signalling) -> Link:
    clear(pool, link, "sctp:restart")  # 8.7.3.1: setup erases all connections
    link.enb = event.enb
    pool.begin(link, "s1_setup")
    return link


def _s1_setup_response(pool: Pool, link: Link, event: Signalling) -> Link:
    pool.answer(link, "s1_setup", SUCCESS)
    if event.gummei:
        subscribers.note_gummei(pool, event.mme, event.gummei)
    return link


def _s1_setup_failure(pool: Pool, link: Link, event: Signalling) -> Link:
    pool.answer(link, "s1_setup", FAILURE, event.cause)
    return link


def _x2_setup_request(pool: Pool, link: Link, event: Signalling) -> Link:
    pool.begin(link, "x2_setup", f"x2_setup/{event.sender}").row.enb = event.enb
    return link


def _x2_setup_answer(outcome: str) -> Handler:
    def handle(pool: Pool, link: Link, event: Signalling) -> Link:
        pool.answer(link, f"x2_setup/{event.receiver}", outcome, event.cause)
        return link

    return handle


def _reset(pool: Pool, link: Link, event: Signalling) -> Link:
    reset(pool, link, [(ids.enb_ue_id, ids.mme_ue_id) for ids in event.reset], event.cause)
    return link


def reset(pool: Pool, link: Link, ids: list[tuple[int | None, int | None]], cause: str) -> None:
    """Without ids, it covers all connections."""
    if not ids:
        covered = _contexts_on(pool, link)
    else:
        named = (contexts.named_exactly(pool, link, *each) for each in ids)
        covered = list({context.number: context for context in named if context is not None}.values())
    for context in covered:
        # One whose eNB id has been given to another UE was gone before the Reset.
        if context.enb_ue_id is None or contexts.current(pool, link, context.enb_ue_id) is context:
            release.release(pool, context, cause, drop=True)
        release.lapse(pool, context)


def _x2_reset(pool: Pool, link: Link, event: Signalling) -> Link:
    x2_handover.end_all(pool, link, FAILURE, event.cause)
    return link


def _error_indication(pool: Pool, link: Link, event: Signalling) -> Transaction | None:
    if event.enb_ue_id is None and event.mme_ue_id is None:
        if event.direction == "downlink":
            pool.settle(link, "s1_setup", FAILURE, event.cause)
        return link
    context = contexts.named_exactly(pool, link, event.enb_ue_id, event.mme_ue_id)
    if context is not None and event.cause in _UNKNOWN_ID_CAUSES:
        release.release(pool, context, event.cause)
        pool.linger(context, pool.timer("context_release"))
    return context


def _association_ended(pool: Pool, link: Link, event: Signalling) -> None:
    watched_by(pool, link.source).enbs.pop(link.name, None)
    close_link(pool, link, f"sctp:{event.message.lower()}")


MESSAGES: dict[tuple[str, str], Handler] = {
    ("s1ap", "S1SetupRequest"): _s1_setup_request,
    ("s1ap", "S1SetupResponse"): _s1_setup_response,
    ("s1ap", "S1SetupFailure"): _s1_setup_failure,
    ("s1ap", "Reset"): _reset,
    ("s1ap", "ErrorIndication"): _error_indication,
    ("x2ap", "X2SetupRequest"): _x2_setup_request,
    ("x2ap", "X2SetupResponse"): _x2_setup_answer(SUCCESS),
    ("x2ap", "X2SetupFailure"): _x2_setup_answer(FAILURE),
    ("x2ap", "ResetRequest"): _x2_reset,
    ("sctp", "Abort"): _association_ended,
    ("sctp", "Shutdown"): _association_ended,
    ("sctp", "Restart"): _association_ended,
}
